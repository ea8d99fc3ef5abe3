"""What a round does between two products, for `LANES` sources."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Mask
from ..simd import LANES
from ..simd.intrinsics import ONE, lowest_bit
from ..simd.jit import kernel
from ..simd.lanes import lanes_less, load_costs


class RoundState(NamedTuple):
    """The first four have a row per vertex. ``onward`` is the next product's table."""

    inner: Floats
    tails: Array
    improved: Mask
    onward: Floats
    least_offer: Floats  # one row
    unsettled: Mask


@kernel
def accept(
    offers: Floats,
    witnesses: Array,
    weights: Floats,
    least_cost: float,
    cutoff: float,
    state: RoundState,
) -> bool:
    """Take each offer that is strictly less. Returns whether another round could improve any."""
    inner, tails, improved, onward, least_offer, unsettled = state
    for lane in range(LANES):
        least_offer[0, lane] = np.inf
    for vertex in range(len(inner)):
        for lane in range(LANES):
            onward[vertex, lane] = np.inf
        for lane in range(LANES):
            improved[vertex, lane] = False
        gains = lanes_less(load_costs(offers, vertex), load_costs(inner, vertex))
        while gains:
            gain = lowest_bit(gains)
            cost = inner[vertex, gain] = offers[vertex, gain]
            tails[vertex, gain] = witnesses[vertex, gain]
            improved[vertex, gain] = True
            passed = onward[vertex, gain] = cost + weights[vertex]
            if passed + least_cost <= cutoff:
                least_offer[0, gain] = min(least_offer[0, gain], passed + least_cost)
            gains &= gains - ONE
    any_unsettled = False
    for vertex in range(len(inner)):
        unsettled[vertex] = lanes_less(load_costs(least_offer, 0), load_costs(inner, vertex)) != 0
        any_unsettled |= unsettled[vertex]
    return any_unsettled
