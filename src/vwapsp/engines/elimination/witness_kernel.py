"""Drop each arc for which a cheaper path of two arcs is a *witness* that no shortest path takes it.

No cost may be negative. Both arcs of a witness then cost less than the arc that they replace,
even after rounding, so all such arcs can go at once.
"""

from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array, Floats, Mask
from ...simd.jit import kernel
from .removal_kernel import arcs_of, put

if TYPE_CHECKING:
    from ..arcs import Arcs


@kernel
def find_witnesses(arcs: "Arcs", start: int, stop: int, best: Floats, stays: Mask) -> None:
    """Say which arcs out of these tails have none. ``best`` is workspace, an entry per vertex."""
    for tail in range(start, stop):
        for arc in arcs_of(arcs, tail):
            best[arcs.ends[arc]] = arcs.costs[arc]
        for arc in arcs_of(arcs, tail):
            cost = arcs.costs[arc]
            if cost <= best[arcs.ends[arc]]:
                for second in arcs_of(arcs, arcs.ends[arc]):
                    head = arcs.ends[second]
                    offer, held = cost + arcs.costs[second], best[head]
                    best[head] = offer if offer < held else held
        for arc in arcs_of(arcs, tail):
            stays[arc] = arcs.costs[arc] <= best[arcs.ends[arc]]


@kernel
def keep_arcs(arcs: "Arcs", size: int, stays: Mask, ins: Array) -> None:
    """Close the lists up, and keep the count of arcs into each vertex."""
    first = place = np.uint32(0)
    for tail in range(size):
        stop = arcs.starts[tail + 1]
        for arc in range(first, stop):
            ins[arcs.ends[arc]] -= not stays[arc]
            put(arcs, place, arcs.ends[arc], arcs.costs[arc], arcs.lasts[arc])
            place = np.uint32(place + stays[arc])
        arcs.starts[tail + 1] = place
        first = stop
