"""Take a sweep's lanes across the solved core.

Each lane enters the core at its own few vertices. So the core's part of the table is turned, to
give every lane a row like those of the core, and turned back afterwards.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, aligned_empty
from ...simd import LANES
from ...simd.intrinsics import ONE, highest_bit
from ...simd.jit import helper
from ...simd.lanes import (
    label_place,
    labels_if_less,
    lanes_less,
    least,
    load_costs,
    load_labels,
    plus,
    store_lanes,
)
from ...simd.writer import TURN, turn
from .core_labels_kernel import Core


class Crossing(NamedTuple):
    """One thread's state. ``tails`` has no rows if predecessors are not wanted."""

    places: Array  # of the core's columns in the sweep's table
    lines: Array  # of ``costs`` and ``tails``, in the order in which they are turned back
    costs: Floats  # a row per lane
    tails: Array
    best: Floats  # all inf between lanes


def new_crossing(first_place: int, width: int, predecessors: bool) -> Crossing:
    """Workspace for a core that starts at this place, and whose padded rows are this wide."""
    places = np.arange(width, dtype=np.uint32)
    lines = places % LANES * (width // LANES) + places // LANES
    costs = aligned_empty((LANES, width), np.float64)
    tails = aligned_empty((LANES * predecessors, width), np.int32)
    best = aligned_empty((width,), np.float64)
    best.fill(np.inf)
    return Crossing(places + np.uint32(first_place), lines, costs, tails, best)


@helper
def _enter(core: Core, entry: Any, cost: float, best: Floats, labels: Array, first: Any) -> None:
    """Offer an entry's row. The lane's labels start at the line ``first``."""
    lines = len(best) // LANES
    for line in range(lines):
        offer = plus(load_costs(core.costs, entry * lines + line), cost)
        held = load_costs(best, line)
        store_lanes(best, line, least(offer, held))
        if len(labels):
            lasts, own = load_labels(core.lasts, entry * lines + line), first + line
            store_lanes(labels, own, labels_if_less(offer, held, lasts, load_labels(labels, own)))


@helper
def _cross(work: Crossing, core: Core, tails: Array, lane: Any, blank: int) -> None:
    """Extend one lane from the core vertices that it has reached to all of them."""
    lines, place = len(work.best) // LANES, np.uint32(label_place(lane))
    first, first_label = lane * lines, place * lines
    for line in range(lines if len(tails) else 0):
        store_lanes(work.tails, first_label + line, load_labels(tails, blank))
    for line in range(lines - 1, -1, -1):  # hubs first, as they serve most of the other entries
        entries, left = load_costs(work.costs, first + line), ~np.uint64(0)
        while left := left & lanes_less(entries, load_costs(work.best, line)):
            bit = highest_bit(left)
            entry, left = np.uint32(LANES * line + bit), left ^ ONE << bit
            _enter(core, entry, work.costs[lane, entry], work.best, work.tails, first_label)
            if len(tails):
                work.tails[place, np.uint32(label_place(entry))] = tails[work.places[entry], place]
    for line in range(lines):
        best = load_costs(work.best, line)
        store_lanes(work.costs, first + line, best)
        store_lanes(work.best, line, plus(best, np.inf))


@helper
def cross_core(work: Crossing, core: Core, table: Floats, tails: Array) -> None:
    """The tables must end in blank rows: one for each column that pads the core, and one more."""
    for first in range(0, len(work.places), TURN):
        turn(table, work.places, first, work.costs, first)
    for lane in range(LANES):
        _cross(work, core, tails, np.uint32(lane), len(table) - 1)
    for first in range(0, len(work.places), TURN):
        corner = LANES * work.places[first // LANES * LANES] + first % LANES
        turn(work.costs, work.lines, first, table, corner)
        if len(tails):
            turn(work.tails, work.lines, first, tails, corner)
