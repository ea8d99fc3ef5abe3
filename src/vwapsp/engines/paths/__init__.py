"""Walk back from the targets of some searches, touching only the vertices on their paths.

`trees` follows predecessors, `ties` follows every path that ties, and `hops` does the same for many
sources at once where all steps cost the same. This file has what they share.

The *ends* of a walk are sparse `Rows`, with an amount for each vertex that a search's paths lead
to. An amount of 0 skips an end, and every other end must have been reached.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Indices, find_in_lists, owners, pair_keys, read_only, starts_of
from ...core.backing import Backing, Grid, Links, Lists
from ...core.bits import valued_csr
from ...core.raster import RasterBacking, RasterBits
from ...core.rows import Rows
from ...runtime.resources import require_memory
from ...runtime.threads import no_fork, spans

# The arrays for the paths in this many entries stay in cache.
_ENTRIES_AT_ONCE = 1 << 16


def for_kernels(rows: Rows) -> Rows:
    """The same rows, with the one type of columns that the kernels are compiled for."""
    return rows._replace(columns=rows.columns.astype(np.uint32, copy=False))


def dense_ends(amounts: Floats) -> Rows:
    """A C-ordered matrix as the ends of a walk, which must list their columns."""
    columns = np.tile(np.arange(amounts.shape[1], dtype=np.uint32), len(amounts))
    return Rows.dense(amounts)._replace(columns=columns)


def few_at_a_time(
    distances: Rows, searched: Rows | None, width: int
) -> Iterator[tuple[slice, Rows, Rows]]:
    """Cut a block's rows into pieces that stay in cache. A dense row counts as ``width`` long."""
    assert searched is not None
    height = _ENTRIES_AT_ONCE // width if searched.is_dense else searched.height
    for span in spans(searched.height, height):
        yield span, distances.cut(span), for_kernels(searched.cut(span))


class Places:
    """Finds a row's entry for a vertex, in NumPy."""

    def __init__(self, rows: Rows) -> None:
        self._starts = rows.starts
        self._order: Indices | None = None
        if not rows.is_dense:
            keys = np.append(pair_keys(rows.rows, rows.columns), np.iinfo(np.int64).max)
            self._order = np.argsort(keys)
            self._keys = keys[self._order]

    def of(self, rows: Indices, vertices: Indices) -> Indices:
        """Their places among the values, or -1 where there is none."""
        if self._order is None:
            return self._starts[rows] + vertices
        keys = pair_keys(rows, vertices)
        ranks = np.searchsorted(self._keys, keys)
        return np.where(self._keys[ranks] == keys, self._order[ranks], -1)


@dataclass(frozen=True, eq=False)
class Slots:
    """Numbers the links that a walk reads. A link's *slot* is its place in their lists or ways.

    Each vertex owns the links out of it or, if ``by_head``, those into it. A walk reports what
    passes along a link under a *key*: twice its slot, plus 1 if it is the first step of the path.
    """

    neighbours: Lists | Grid
    by_head: bool
    compiled: bool
    #: For lists: the place of each slot's link among those that were given, or in ``edges.csr``.
    places: Indices | None = None
    #: For a grid: the raster's edges.
    cells: RasterBits | None = None

    @classmethod
    def of(
        cls, backing: Backing, by_head: bool, compiled: bool, links: Links | None = None
    ) -> "Slots":
        """For these sorted links, or else the backing's edges. No path needs a loop."""
        if compiled and isinstance(backing, RasterBacking) and not backing.is_listed:
            edges = (backing.reversed if by_head else backing).edges
            return cls(edges.raster.grid(), by_head, compiled, cells=edges)
        if links is None:
            count = backing.edges.count
            require_memory(60 * count, f"a list of about {count:,} edges", "use a smaller graph")
        tails, heads = (links.tails, links.heads) if links else backing.edges.coordinates()
        places = np.flatnonzero(tails != heads)
        starts, others = starts_of(tails.take(places), backing.edges.shape[0]), heads.take(places)
        if by_head:
            turned = valued_csr(places, starts, others, backing.edges.shape).T.tocsr()
            starts, others, places = turned.indptr, turned.indices, turned.data
        lists = Lists(
            read_only(starts.astype(np.int64, copy=False)),
            read_only(others.astype(np.int32, copy=False).view(np.uint32)),
            read_only((links.costs if links else backing.cost_per_edge())[places]),
            np.uint64(2**64 - 1),
        )
        return cls(lists, by_head, compiled, places)

    def __len__(self) -> int:
        held = self.neighbours
        return len(held.open_ways) * held.ways if isinstance(held, Grid) else len(held.heads)

    def find(self, owner: Indices, other: Indices) -> Indices:
        """The slot of the first link between each of these pairs. There must be one."""
        if self.cells:
            return np.int64(self.cells.raster.stencil.ways) * owner + self.cells.ways(owner, other)
        assert isinstance(self.neighbours, Lists)
        starts, heads = self.neighbours[:2]
        if not self.compiled:
            return find_in_lists(starts, heads, owner, other)
        with no_fork:
            from .trees_kernel import find_slots
        slots = np.empty(len(owner), np.int64)
        find_slots(starts, heads, owner, other, slots)
        return slots

    def ends(self, slots: Indices) -> tuple[Indices, Indices]:
        """The tail and the head of the link in each of these."""
        held = self.neighbours
        if isinstance(held, Grid):
            owner, way = np.divmod(slots, held.ways)
            other = held.heads(owner, way)
        else:
            owner, other = owners(held.starts).take(slots), held.heads.view(np.int32).take(slots)
        return (other, owner) if self.by_head else (owner, other)
