"""The cost of a raster's step, for every kernel that needs one."""

from typing import Any

import numpy as np

from ..core.backing import Grid, Lists
from .jit import helper

__all__ = ["Grid", "Lists", "step_cost"]


@helper
def step_cost(grid: Grid, cell: Any, way: Any) -> float:
    """As `Raster.step_costs`, to the last bit. A way that is not open gives any number."""
    is_open = grid.open_ways[cell] >> way & 1
    if len(grid.table):
        return grid.table[
            np.uint64(len(grid.offsets) * np.int64(cell) + grid.places[way] * is_open)
        ]
    cells = grid.cells
    total = cells[cell] + cells[np.uint32(cell + grid.offsets[way] * is_open)]
    if len(grid.crossed):
        first = np.uint32(cell + grid.crossed[way, 0] * is_open)
        second = np.uint32(cell + grid.crossed[way, 1] * is_open)
        total += cells[first] + cells[second]
    row = np.uint32(np.uint32(cell) // np.uint32(grid.width) if len(grid.shares) > 1 else 0)
    return total * grid.shares[row, way]
