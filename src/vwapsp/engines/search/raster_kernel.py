"""Neighbours from offsets in a raster."""

from typing import Any

import numpy as np

from ...simd.intrinsics import ONE, lowest_bit, prefetch
from ...simd.jit import helper, helper_for
from ...simd.steps import Grid, step_cost
from .search_kernel import Prices, State, expand, offer, prepare, restore


@helper_for(expand, Grid)
def _expand(neighbours: Grid, tail: Any, cost: float, prices: Prices, state: State) -> Any:
    # Which steps gain is hard to predict, so all are tested without a branch.
    left = np.uint64(neighbours.open_ways[tail])
    gains = np.uint64(0)
    while left:
        way, left = lowest_bit(left), left & left - ONE
        head = np.uint32(tail + neighbours.offsets[way])
        gain = cost + step_cost(neighbours, tail, way) < state.costs[head]
        gains |= np.uint64(gain) << np.uint64(way)
    while gains:
        way, gains = lowest_bit(gains), gains & gains - ONE
        head = np.uint32(tail + neighbours.offsets[way])
        offer(tail, head, cost + step_cost(neighbours, tail, way), prices, state)
    return len(neighbours.offsets)


@helper
def prefetch_steps(grid: Grid, cell: Any) -> None:
    """Start loading what the costs of a cell's steps are made of."""
    if len(grid.table):
        prefetch(grid.table, len(grid.offsets) * np.int64(cell))
        prefetch(grid.table, len(grid.offsets) * np.int64(cell) + 8)
    else:
        for row in range(-1, 2):
            prefetch(grid.cells, cell + row * grid.width)


@helper_for(prepare, Grid)
def _prepare(neighbours: Grid, tail: Any, state: State) -> None:
    prefetch(neighbours.open_ways, tail)
    for row in range(-1, 2):
        prefetch(state.costs, tail + row * neighbours.width)
    prefetch_steps(neighbours, tail)


@helper_for(restore, Grid)
def _restore(neighbours: Grid, state: State) -> None:
    pass
