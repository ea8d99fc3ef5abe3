"""What a walk starts from: the rows of some searches, and the ends of the paths to follow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Indices, owners, pair_keys, starts_of
from ...core.rows import Rows
from ...runtime.threads import spans

# The arrays for the paths in this many entries stay in cache.
_ENTRIES_AT_ONCE = 1 << 16


class Ends(NamedTuple):
    """Row i has the ends from ``starts[i]`` to ``starts[i + 1]``. An amount of 0 skips one."""

    starts: Indices
    vertices: Array
    amounts: Floats

    @classmethod
    def dense(cls, vertices: Indices, amounts: Floats) -> "Ends":
        """From a row of amounts for each search, all for the same vertices."""
        starts = len(vertices) * np.arange(len(amounts) + 1)
        return cls(starts, np.tile(vertices.astype(np.uint32), len(amounts)), amounts.ravel())

    @classmethod
    def sparse(cls, count: int, rows: Indices, vertices: Indices, amounts: Floats) -> "Ends":
        """From the row of each, in ascending order."""
        return cls(starts_of(rows, count), vertices.astype(np.uint32), amounts)


def for_walking(searched: Rows | None) -> Rows:
    """What was searched, in the types that kernels take."""
    assert searched is not None
    return searched._replace(columns=searched.columns.astype(np.uint32, copy=False))


def few_at_a_time(block: Array) -> Iterator[tuple[slice, Rows]]:
    """The rows of a dense block."""
    for span in spans(len(block), _ENTRIES_AT_ONCE // block.shape[1]):
        yield span, Rows.dense(block[span])


class Places:
    """Finds a row's entry for a vertex, in NumPy."""

    def __init__(self, rows: Rows) -> None:
        self._starts = rows.starts
        self._order: Indices | None = None
        if len(rows.columns):
            keys = pair_keys(owners(rows.starts), rows.columns)
            self._order = np.argsort(keys)
            self._keys = keys[self._order]

    def of(self, rows: Indices, vertices: Indices) -> Indices:
        """Their places among the values, or -1 where there is none."""
        if self._order is None:
            return self._starts[rows] + vertices
        keys = pair_keys(rows, vertices)
        ranks = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[ranks] == keys, self._order[ranks], -1)
