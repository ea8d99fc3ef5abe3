"""Neighbours from lists of edges."""

from typing import Any

import numpy as np

from ...simd.intrinsics import ONE, index_at, lowest_bit, prefetch
from ...simd.jit import helper_for
from ...simd.steps import Lists
from .search_kernel import Prices, State, expand, offer, prepare, restore


@helper_for(expand, Lists)
def _expand(neighbours: Lists, tail: Any, cost: float, prices: Prices, state: State) -> Any:
    starts, heads, costs, mask = neighbours
    first, stop = np.uint64(starts[tail]), np.uint64(starts[tail + 1])
    while first < stop:
        # Which edges gain is hard to predict, so up to 64 are tested without a branch.
        gains, last = np.uint64(0), min(first + np.uint64(64), stop)
        for edge in range(first, last):
            gain = cost + costs[edge & mask] < state.costs[index_at(heads, edge)]
            gains |= np.uint64(gain) << edge - first
        while gains:
            edge, gains = first + lowest_bit(gains), gains & gains - ONE
            offer(tail, heads[edge], cost + costs[edge & mask], prices, state)
        first = last
    return np.int64(stop - np.uint64(starts[tail]))


@helper_for(prepare, Lists)
def _prepare(neighbours: Lists, tail: Any, state: State) -> None:
    first = np.uint64(neighbours.starts[tail])
    prefetch(neighbours.heads, first)
    prefetch(neighbours.costs, first & neighbours.cost_mask)
    prefetch(state.costs, tail)


@helper_for(restore, Lists)
def _restore(neighbours: Lists, state: State) -> None:
    pass
