"""The one form in which rows pass from solvers to reducers, whether dense or sparse."""

import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array, Indices, Mask, cheapest_per_key, offsets, owners, pair_keys, starts_of


class Rows(NamedTuple):
    """Distances or predecessors. Row i is ``values[starts[i]:starts[i + 1]]``.

    ``columns`` says whose each value is. It is empty if every row has a value for every column.
    """

    starts: Indices
    columns: Indices
    values: Array

    @classmethod
    def dense(cls, block: Array) -> "Rows":
        """View a C-ordered matrix as rows."""
        starts = block.shape[1] * np.arange(len(block) + 1)
        return cls(starts, np.empty(0, np.uint32), block.reshape(-1))

    @classmethod
    def sparse(cls, height: int, rows: Indices, columns: Indices, values: Array) -> "Rows":
        """Make rows from the row of each value, which must ascend."""
        return cls(starts_of(rows, height), columns, values)

    @classmethod
    def stack(cls, pieces: Sequence["Rows"]) -> "Rows":
        """Put sparse rows one under another."""
        starts, columns, values = zip(*pieces, strict=True)
        counts = np.concatenate([np.diff(own) for own in starts])
        return cls(offsets(counts), np.concatenate(columns), np.concatenate(values))

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.starts) - 1

    @property
    def is_dense(self) -> bool:
        """Whether every row has a value for every column."""
        return len(self.columns) < len(self.values)

    @property
    def rows(self) -> Indices:
        """The row of each value."""
        return owners(self.starts)

    @property
    def matrix(self) -> Array:
        """Dense rows as a matrix."""
        return self.values.reshape(self.height, -1)

    def cut(self, span: slice) -> "Rows":
        """Some consecutive rows, as a view."""
        starts = self.starts[span.start : span.stop + 1]
        own = slice(starts[0], starts[-1])
        return Rows(starts - starts[0], self.columns[own], self.values[own])

    def only(self, chosen: Mask) -> "Rows":
        """The chosen values, as sparse rows."""
        places = np.flatnonzero(chosen)
        starts = np.searchsorted(places, self.starts)
        if self.is_dense:
            columns = places - self.starts[:-1].repeat(np.diff(starts))
            return Rows(starts, columns, self.values.take(places))
        return Rows(starts, self.columns.take(places), self.values.take(places))

    def finite(self, limit: float = np.inf) -> "Rows":
        """The finite values up to a limit, as sparse rows."""
        kept = self.values <= min(limit, sys.float_info.max)
        return self.only(kept) if self.is_dense or not kept.all() else self

    def least(self) -> "Rows":
        """Sort sparse rows, and keep only the least value in each row and column."""
        rows = self.rows
        kept = cheapest_per_key(pair_keys(rows, self.columns), self.values)
        return Rows.sparse(self.height, rows[kept], self.columns[kept], self.values[kept])

    def at(self, rows: Indices, columns: Indices) -> Array:
        """The distances in these rows and columns, with ``inf`` where none is listed."""
        if self.is_dense:
            return self.values.take(self.starts[rows] + columns)
        # Few are wanted of many, so the wanted ones are sorted and the listed ones are not.
        wanted, distinct = np.unique(pair_keys(rows, columns), return_inverse=True)
        listed = pair_keys(self.rows, self.columns)
        places = np.searchsorted(wanted, listed)
        is_wanted = np.append(wanted, -1)[places] == listed
        found = np.full(len(wanted), np.inf)
        found[places[is_wanted]] = self.values[is_wanted]
        return found[distinct]
