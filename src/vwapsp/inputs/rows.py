"""The rows of a link table, and columns that are given beside it."""

from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Indices
from .columns import index_of, items_of, missing_in, only_column, read_column
from .scalars import number_in, read_floats, require_numbers
from .warning import warn_caller


class Rows:
    """A table's rows: their number, the ones that hold a link, and any pandas index."""

    def __init__(self, count: int, used: Indices, index: Any) -> None:
        self.count = count
        self.used = used
        self.index = index

    def name(self, row: Any) -> str:
        """A row in a message."""
        row = int(row)
        label = row if self.index is None else self.index[row : row + 1].tolist()[0]
        return f"row {row}" if label == row else f"row {row} (labelled {label!r})"

    def gap(self, row: Any, name: str) -> ValueError:
        """The error for a missing value."""
        return ValueError(
            f"{name} is missing in {self.name(row)}; fill it in or drop the row. "
            "If read_csv took a name such as NA for a gap, pass keep_default_na=False"
        )

    def _order(self, own: Any, name: str) -> Indices | slice:
        """Where each row is in a column that has its own index."""
        index = self.index
        if own is None or index is None or own.equals(index):
            return slice(None)
        if own.is_unique and index.is_unique and own.nlevels == index.nlevels:
            order = own.get_indexer(index)
            if order.min() >= 0:
                return order
        if own.nlevels > 1 or not np.array_equal(own, np.arange(self.count)):
            cause = "has other labels" if index.is_unique else "repeats labels, as after concat"
            warn_caller(
                f"{name} is read by position, though its index differs from the table's index, "
                f"which {cause}; make the graph from table.reset_index(drop=True), or if the rows "
                "are in the same order, pass .to_numpy()"
            )
        return slice(None)

    def column(self, given: Any, name: str) -> Array:
        """A value per row, in the table's order."""
        values = read_column(given, name)
        if len(values) != self.count:
            raise ValueError(
                f"{name} has {len(values):,} values, but the table has {self.count:,} rows"
            )
        return values[self._order(index_of(only_column(given)), name)]

    def numbers(self, given: Any, name: str, rows: Indices) -> Floats:
        """The numbers in these ascending rows of a column, which has no gap there."""
        values = self.column(given, name)
        values = values if len(rows) == self.count else values[rows]
        for row in rows[missing_in(values)][:1]:
            raise self.gap(row, name)
        if values.dtype.kind not in "biuf":
            items = items_of(values)
            read = [number_in(item) if isinstance(item, str) else None for item in items]
            items = [
                item if number is None else number for item, number in zip(items, read, strict=True)
            ]
            require_numbers(items, lambda link: f"{name} in {self.name(rows[link])}")
            values = np.array(items, object)
        floats = read_floats(values, name)
        floats += 0.0  # turns -0.0 into 0.0
        return floats

    def costs(self, given: Any, name: str) -> Floats:
        """A cost per row. Empty rows are closed."""
        costs = numbers = self.numbers(given, name, self.used)
        if len(numbers) < self.count:
            costs = np.full(self.count, np.inf)
            costs[self.used] = numbers
        for row in np.flatnonzero(~(costs > -np.inf))[:1]:
            raise ValueError(
                f"{name} is {costs[row]} in {self.name(row)}; use a finite cost, or inf to close "
                "the link"
            )
        return costs
