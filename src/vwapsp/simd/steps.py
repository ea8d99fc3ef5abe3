"""Where a raster's step ends and what it costs, for every kernel that needs to know.

What depends on the cell alone is plain arithmetic, which the compiler lifts out of loops over ways.
"""

import math
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.backing import Grid, Lists
from .intrinsics import ONE, lowest_bit, prefetch
from .jit import helper

__all__ = [
    "Grid",
    "Lists",
    "gaining_ways",
    "head_of",
    "prefetch_around",
    "prefetch_steps",
    "step_cost",
]


@helper
def _row_and_column(grid: Grid, cell: Any) -> tuple[Any, Any]:
    row = np.int64((cell + 0.5) * (1 / grid.width))  # This is exact below 2**31 cells.
    return row, np.int64(cell) - row * grid.width


@helper
def _cells_of(grid: Grid, cell: Any, way: Any) -> tuple[Any, Any, Any]:
    """A step's head and the two cells that it crosses. Only a knight's differ from its ends."""
    column = _row_and_column(grid, cell)[1]
    side = np.uint64(min(column, 2) + max(column + 3 - grid.width, 0))
    offsets = grid.offsets[side, np.uint64(way)]
    return np.uint32(cell + offsets[0]), np.uint32(cell + offsets[1]), np.uint32(cell + offsets[2])


@helper
def head_of(grid: Grid, cell: Any, way: Any) -> Any:
    """Where an open step ends."""
    return _cells_of(grid, cell, way)[0]


@helper
def _length(grid: Grid, cell: Any, head: Any, way: Any, is_usual: bool) -> float:
    """As `Stencil.length`, to the last bit."""
    lengths = grid.lengths
    last_row, last_column = len(lengths) - 1, lengths.shape[1] - 1
    if is_usual or not last_column:
        return lengths[np.uint64(min(_row_and_column(grid, cell)[0], last_row)), 0, np.uint64(way)]
    forward = np.uint64(max(np.int64(way), grid.ways - 1 - np.int64(way)))
    row, column = _row_and_column(grid, min(np.uint32(cell), head))
    y, x = (row + grid.lattice[0]) * grid.lattice[2], (column + grid.lattice[1]) * grid.lattice[3]
    above, left = np.uint32(y), np.uint32(x)
    below, right = np.uint32(above + (above < last_row)), np.uint32(left + (left < last_column))
    upper, lower = lengths[above, left, forward], lengths[below, left, forward]
    upper += (x - left) * (lengths[above, right, forward] - upper)
    lower += (x - left) * (lengths[below, right, forward] - lower)
    return upper + (y - above) * (lower - upper)


@helper
def _pace(grid: Grid, mean: float, rise: float, length: float, is_exact: bool) -> float:
    """As in `core.raster.PACES`, or a close lower bound that has a series in place of ``exp``."""
    rise = rise * grid.direction if grid.direction else -abs(rise)
    slope = rise / (length if length > 0 else np.inf)
    if grid.is_tobler:
        x = 3.5 * abs(slope + 0.05)
        return mean * 0.6 * (math.exp(x) if is_exact else 0.999999 + x + x * x * (0.5 + x * 0.1666))
    return mean + 0.72 + math.copysign(1.0, slope + 0.2125) * max(6.0 * slope, 1.9998 * slope)


@helper
def _cost(grid: Grid, cell: Any, way: Any, is_exact: bool, is_usual: bool) -> float:
    """A step's cost or a lower bound. ``is_usual`` rules out a table, a lattice and weights.

    The flags must be literals, so that each use compiles to only the branches that it needs.
    """
    head, first, second = _cells_of(grid, cell, way)
    if not is_usual and len(grid.table):
        there = grid.ways * np.int64(cell) + np.int64(way)
        back = grid.ways * (np.int64(head) + 1) - 1 - np.int64(way)
        cost = grid.table[np.uint64(there if grid.direction > 0 else back)]
    else:
        mean = grid.cells[np.uint32(cell)] + grid.cells[head]
        if grid.ways == 16:
            mean = (mean + (grid.cells[first] + grid.cells[second])) * 0.5
        mean *= 0.5
        length = _length(grid, cell, head, way, is_usual)
        if len(grid.heights):
            rise = grid.heights[head] - grid.heights[np.uint32(cell)]
            mean = _pace(grid, mean, rise, length, is_exact)
        cost = mean * length
    if not is_usual and len(grid.weights):
        cost += grid.weights[first] / 2 + grid.weights[second] / 2 if first != cell else 0.0
    return cost


@helper
def step_cost(grid: Grid, cell: Any, way: Any) -> float:
    """The cost of an open step. It differs from `Raster.step_costs` only in how ``exp`` rounds."""
    return _cost(grid, cell, way, True, False)


@helper
def _gaining(grid: Grid, cell: Any, ways: Any, cost: float, held: Floats, is_usual: bool) -> Any:
    gains = np.uint64(0)
    while ways:
        way, ways = lowest_bit(ways), ways & ways - ONE
        gain = cost + _cost(grid, cell, way, False, is_usual) < held[head_of(grid, cell, way)]
        gains |= np.uint64(gain) << np.uint64(way)
    return gains


@helper
def gaining_ways(grid: Grid, cell: Any, cost: float, held: Floats) -> Any:
    """A bit for each step that may lower its head's cost. No branch could predict which do."""
    ways = np.uint64(grid.open_ways[cell])
    is_usual = not (len(grid.table) or len(grid.weights) or grid.lengths.shape[1] > 1)
    left = ways if len(grid.heights) or not is_usual else np.uint64(0)
    while left:  # Where steps take long to price, those to cheaper cells are dropped first.
        way, left = lowest_bit(left), left & left - ONE
        ways ^= np.uint64(held[head_of(grid, cell, way)] <= cost) << np.uint64(way)
    if is_usual:
        return _gaining(grid, cell, ways, cost, held, True)
    return _gaining(grid, cell, ways, cost, held, False)


@helper
def prefetch_around(grid: Grid, layer: Floats, cell: Any) -> None:
    """Start loading a layer's values at a cell's neighbours."""
    reach = 2 if grid.ways == 16 else 1
    for row in range(-reach, reach + 1):
        prefetch(layer, cell + row * grid.width - reach)
        prefetch(layer, cell + row * grid.width + reach)


@helper
def prefetch_steps(grid: Grid, cell: Any) -> None:
    """Start loading what the costs of a cell's steps are made of."""
    prefetch(grid.open_ways, cell)
    if len(grid.table):
        prefetch(grid.table, grid.ways * np.int64(cell))
        prefetch(grid.table, grid.ways * np.int64(cell) + 8)
    else:
        prefetch_around(grid, grid.cells, cell)
        if len(grid.heights):
            prefetch_around(grid, grid.heights, cell)
