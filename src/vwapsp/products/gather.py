"""Reduce many lists of table rows at once: the vector step under every plain solver."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask
from ..core.floats import Add
from ..runtime.threads import checkpoint

# A tile is then 1 MB: in cache, yet long enough to be worth the GIL.
_TILE_NUMBERS = 1 << 17
_TILE_OVER_FREE_PADDING = 32


def padded_tiles(starts: Indices, width: int) -> Iterator[tuple[Indices, Indices]]:
    """Lists of like length, longest first, and their entries in a column each.

    A column is padded by repeating its last entry. Empty lists are left out.
    ``width`` is about that of the table rows that the entries will stand for.
    """
    most, lengths = _TILE_NUMBERS // max(width, 1), np.diff(starts)
    longest_first = np.argsort(-lengths, kind="stable")
    negated = -lengths[longest_first]
    first, filled = 0, np.count_nonzero(negated)
    while first < filled:
        depth = -int(negated[first])
        similar = int(np.searchsorted(negated, -((3 * depth + 3) // 4), side="right")) - first
        count = min(max(similar, most // _TILE_OVER_FREE_PADDING // depth), most // depth)
        lists = longest_first[first : min(first + max(count, 1), filled)]
        yield lists, starts[lists] + np.minimum(np.arange(depth)[:, None], lengths[lists] - 1)
        first += len(lists)


def winning_labels(offers: Floats, best: Floats, labels: Indices) -> Indices:
    """For each column of a tile and each lane, the greatest label whose offer is the best."""
    return ((offers == best) * labels).max(axis=0)


@dataclass(frozen=True)
class _PaddedLists:
    outputs: Indices
    rows: Indices
    costs: Floats | None
    labels: Indices | None


class Gather:
    """Output i combines the table rows ``rows[starts[i]:starts[i + 1]]``.

    ``ufunc.reduceat`` would do, but it walks down columns and is several times slower.
    Each entry may carry a cost to add, and a label to report when it wins a minimum.
    ``width`` is about that of the tables to come.
    """

    def __init__(
        self,
        starts: Indices,
        rows: Indices,
        costs: Floats | None = None,
        labels: Indices | None = None,
        width: int = 32,
    ) -> None:
        self.size = len(starts) - 1
        self._tiles = [
            _PaddedLists(
                outputs,
                rows[entries],
                None if costs is None else costs[entries][:, :, None],
                None if labels is None else labels[entries][:, :, None],
            )
            for outputs, entries in padded_tiles(starts, width)
        ]

    def reduce(self, table: Array, out: Array, ufunc: np.ufunc, wanted: Mask | None = None) -> None:
        """Overwrite the wanted outputs that have any entries. ``ufunc`` must be idempotent."""
        for tile in self._tiles:
            checkpoint()
            outputs, rows = tile.outputs, tile.rows
            if wanted is not None:
                chosen = wanted[outputs]
                outputs, rows = outputs[chosen], rows.compress(chosen, axis=1)
            if len(outputs):
                out[outputs] = ufunc.reduce(table.take(rows, axis=0), axis=0)

    def relax(self, table: Floats, out: Floats, winners: Array | None, add: Add) -> None:
        """Lower ``out`` to the least row plus cost, noting the label wherever it falls."""
        for tile in self._tiles:
            checkpoint()
            offers = table.take(tile.rows, axis=0)
            if tile.costs is not None:
                in_place = add is np.add
                offers = np.add(offers, tile.costs, offers) if in_place else add(offers, tile.costs)
            best, held = offers.min(axis=0), out[tile.outputs]
            if winners is not None:
                assert tile.labels is not None
                label = winning_labels(offers, best, tile.labels)
                winners[tile.outputs] = np.where(best < held, label, winners[tile.outputs])
            out[tile.outputs] = np.minimum(best, held, out=best)
