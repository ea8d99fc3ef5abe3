"""Drop each arc that has a *witness*: a path of two arcs that can take its place.

Both of those must cost less than the arc, even after rounding, so that all such arcs can go at
once. That holds for a cheaper path if no cost is negative, and for a tie if none is lost in a sum.
"""

from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array, Floats, Mask
from ...simd.jit import helper, kernel
from .removal_kernel import arcs_of, put

if TYPE_CHECKING:
    from ..arcs import Arcs


@helper
def _is_best(cost: float, other: float, ties: bool) -> bool:
    return (cost < other) | ((cost == other) & (not ties))


@kernel
def find_witnesses(
    arcs: "Arcs", start: int, stop: int, ties: bool, best: Floats, stays: Mask
) -> None:
    """Say which arcs out of these tails have none. ``best`` is workspace, an entry per vertex."""
    for tail in range(start, stop):
        for arc in arcs_of(arcs, tail):
            best[arcs.ends[arc]] = np.inf
        for arc in arcs_of(arcs, tail):
            cost = arcs.costs[arc]
            if _is_best(cost, best[arcs.ends[arc]], ties):
                for second in arcs_of(arcs, arcs.ends[arc]):
                    head = arcs.ends[second]
                    offer, held = cost + arcs.costs[second], best[head]
                    best[head] = offer if offer < held else held
        for arc in arcs_of(arcs, tail):
            stays[arc] = _is_best(arcs.costs[arc], best[arcs.ends[arc]], ties)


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
