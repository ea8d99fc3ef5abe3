"""Bridging for `LANES` sources: what step 1 does between two products, and all of step 4.

Each table has a row per vertex, or per bridge, and a lane per source.
"""

import numpy as np

from ..core.arrays import Array, Floats, Mask
from ..simd import LANES
from ..simd.intrinsics import ONE, lowest_bit
from ..simd.jit import kernel
from ..simd.lanes import (
    in_lane_order,
    label_if_less,
    lanes_less,
    least,
    load_costs,
    load_labels,
    plus,
    store_lanes,
)


@kernel
def accept(
    offered: tuple[Floats, Array],
    held: tuple[Floats, Array],
    steps: tuple[Floats, float, float],
    least_offer: Floats,
    improved: Mask,
    onward: Floats,
    wanted: Mask,
) -> None:
    """As `Rounds._accept`. ``improved`` starts as False, and the row ``least_offer`` as inf."""
    (offers, witnesses), (inner, tails), (weights, least_cost, cutoff) = offered, held, steps
    for vertex in range(len(inner)):
        for lane in range(LANES):
            onward[vertex, lane] = np.inf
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
    for vertex in range(len(inner)):
        wanted[vertex] = lanes_less(load_costs(least_offer, 0), load_costs(inner, vertex)) != 0


@kernel
def cross_bridges(
    through: Floats, onward: Floats, lasts: Array, inner: Floats, tails: Array
) -> None:
    """Offer each vertex the way over each bridge. ``onward`` and ``lasts`` have a column for it."""
    for head in range(len(inner)):
        held, labels = load_costs(inner, head), in_lane_order(load_labels(tails, head))
        for bridge in range(len(through)):
            offer = plus(load_costs(through, bridge), onward[head, bridge])
            labels = label_if_less(offer, held, lasts[head, bridge], labels)
            held = least(offer, held)
        store_lanes(inner, head, held)
        store_lanes(tails, head, in_lane_order(labels))
