"""Products with a 0/1 matrix.

Internally a product takes a *table* with one row per row of that matrix and one column, or
*lane*, per independent query, so every step is a vector operation across the lanes.
"""

from typing import Protocol

from ..core.arrays import Floats, Indices, Mask


class MinProduct(Protocol):
    """A mixed product with a fixed 0/1 matrix."""

    work: int

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        """For each column, the least table entry among its ones, and which row that is.

        A column that is not ``wanted`` may be left at ``inf``.
        """
