"""What a walk starts from: the rows of some searches, and the ends of the paths to follow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Indices, owners, pair_keys, starts_of
from ...runtime.threads import spans
from ..base import Reached

# The arrays for the paths in this many entries stay in cache.
_ENTRIES_AT_ONCE = 1 << 16


class Rows(NamedTuple):
    """Inner costs or predecessors. Row i is ``values[starts[i]:starts[i + 1]]``.

    ``vertices`` says whose each value is. It is empty if every row has one for every vertex.
    """

    starts: Indices
    vertices: Array
    values: Array

    @classmethod
    def dense(cls, block: Array) -> "Rows":
        """From a C-ordered array."""
        starts = block.shape[1] * np.arange(len(block) + 1)
        return cls(starts, np.empty(0, np.uint32), block.reshape(-1))

    @classmethod
    def of(cls, reached: Reached) -> "Rows":
        """The predecessors of what some searches reached, or if there are none the inner costs."""
        span, (rows, vertices, inner), tails = reached
        starts = starts_of(rows, span.stop - span.start)
        return cls(starts, vertices.astype(np.uint32), inner if tails is None else tails)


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


def few_at_a_time(block: Array) -> Iterator[tuple[slice, Rows]]:
    """The rows of a dense block."""
    for span in spans(len(block), _ENTRIES_AT_ONCE // block.shape[1]):
        yield span, Rows.dense(block[span])


class Places:
    """Finds a row's entry for a vertex, in NumPy."""

    def __init__(self, rows: Rows) -> None:
        self._starts = rows.starts
        self._order: Indices | None = None
        if len(rows.vertices):
            keys = pair_keys(owners(rows.starts), rows.vertices)
            self._order = np.argsort(keys)
            self._keys = keys[self._order]

    def of(self, rows: Indices, vertices: Indices) -> Indices:
        """Their places among the values, or -1 where there is none."""
        if self._order is None:
            return self._starts[rows] + vertices
        keys = pair_keys(rows, vertices)
        ranks = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[ranks] == keys, self._order[ranks], -1)
