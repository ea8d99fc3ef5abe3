"""Neighbours from offsets in a raster."""

from typing import Any

import numpy as np

from ...simd.intrinsics import ONE, lowest_bit
from ...simd.jit import helper_for
from ...simd.steps import Grid, step_cost
from .search_kernel import Prices, State, expand, offer, restore


@helper_for(expand, Grid)
def _expand(neighbours: Grid, tail: Any, cost: float, prices: Prices, state: State) -> None:
    directions = neighbours.open_ways[tail]
    # Which steps gain is hard to predict, so all are tested without a branch.
    gains = np.uint64(0)
    for way in range(len(neighbours.offsets)):
        head = np.uint32(tail + neighbours.offsets[way] * (directions >> way & 1))
        gain = cost + step_cost(neighbours, tail, way) < state.costs[head]
        gains |= np.uint64(gain) << np.uint64(way)
    gains &= np.uint64(directions)
    while gains:
        way, gains = lowest_bit(gains), gains & gains - ONE
        head = np.uint32(tail + neighbours.offsets[way])
        offer(tail, head, cost + step_cost(neighbours, tail, way), prices, state)


@helper_for(restore, Grid)
def _restore(neighbours: Grid, state: State) -> None:
    pass
