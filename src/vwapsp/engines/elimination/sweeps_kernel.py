"""The sweeps of the elimination method, `LANES` sources at a time: climb, cross the core, descend.

Each lane enters the core at its own few vertices. So the core's part of the table is turned, to
give every lane a row like those of the core, and turned back afterwards.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Mask, aligned_empty
from ...simd import LANES
from ...simd.intrinsics import ONE, highest_bit
from ...simd.jit import helper, kernel
from ...simd.lanes import (
    label_if_less,
    label_place,
    labels_if_less,
    lanes_less,
    least,
    load_costs,
    load_labels,
    plus,
    pull_labels,
    store_lanes,
)
from ...simd.writer import TURN, Writer, turn, write_rows
from .core_kernel import Core

if TYPE_CHECKING:
    from ..arcs import Arcs
    from .removal import Hierarchy
    from .zero_cycles import Components


class Crossing(NamedTuple):
    """One thread's state. ``tails`` has no rows if predecessors are not wanted."""

    places: Array  # of the core's columns in the sweep's table
    lines: Array  # of ``costs`` and ``tails``, in the order in which they are turned back
    costs: Floats  # a row per lane
    tails: Array
    best: Floats  # all inf between lanes


def _new_crossing(first_place: int, width: int, predecessors: bool) -> Crossing:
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
def _cross_core(work: Crossing, core: Core, table: Floats, tails: Array) -> None:
    """Cross in every lane. The tables end in a blank row per padding column, and one more."""
    for first in range(0, len(work.places), TURN):
        turn(table, work.places, first, work.costs, first)
    for lane in range(LANES):
        _cross(work, core, tails, np.uint32(lane), len(table) - 1)
    for first in range(0, len(work.places), TURN):
        corner = LANES * work.places[first // LANES * LANES] + first % LANES
        turn(work.costs, work.lines, first, table, corner)
        if len(tails):
            turn(work.tails, work.lines, first, tails, corner)


@helper
def _enter_components(
    components: "Components", position: Array, table: Floats, tails: Array
) -> None:
    """Turn each component's entry edges into its members' predecessors.

    The tables end in a blank row, and ``tails`` goes on with a row for each member.
    """
    never, blank = load_costs(table, len(table) - 1), load_labels(tails, len(table) - 1)
    labels = tails[len(table) :]
    for component in range(len(components.starts) - 1):
        root = position[components.members[components.starts[component]]]
        costs = load_costs(table, root)
        for member in range(components.starts[component], components.starts[component + 1]):
            before = components.from_root[member]
            store_lanes(labels, member, label_if_less(costs, never, before, blank))
        for lane in range(LANES):  # in the order of the labels
            entry = tails[root, lane]
            if entry >= 0:
                tail, member = components.entry_tails[entry], components.entry_heads[entry]
                while member >= 0:
                    labels[np.uint32(member), lane] = tail
                    tail = np.int32(components.members[np.uint32(member)])
                    member = components.to_root[np.uint32(member)]


class SweepTables(NamedTuple):
    """One thread's state. ``tails`` has no rows if predecessors are not wanted.

    The tables end in blank rows. The first stands in for every row not yet reached, so that they
    never need clearing. ``tails`` then has a row for each member of a cycle of zero weight.
    """

    table: Floats
    tails: Array
    reached: Mask
    crossing: Crossing


def new_workspace(
    size: int, members: int, core: Core, predecessors: bool, no_predecessor: int
) -> SweepTables:
    """Workspace for sweeps over this many positions and members."""
    eliminated, width = size - len(core.costs), core.costs.shape[1]
    table = aligned_empty((eliminated + width + 1, LANES), np.float64)
    tails = aligned_empty(((len(table) + members) * predecessors, LANES), np.int32)
    table[size:], tails[size:] = np.inf, no_predecessor
    return SweepTables(
        table, tails, np.empty(size, bool), _new_crossing(eliminated, width, predecessors)
    )


@helper
def _row_to_read(work: SweepTables, place: Any) -> Any:
    return np.uint32(place if work.reached[place] else len(work.reached))


@helper
def _reach(work: SweepTables, place: Any) -> None:
    held = _row_to_read(work, place)
    store_lanes(work.table, place, load_costs(work.table, held))
    if len(work.tails):
        store_lanes(work.tails, place, load_labels(work.tails, held))
    work.reached[place] = True


@helper
def _push_up(work: SweepTables, tail: int, up: "Arcs") -> None:
    table, tails = work.table, work.tails
    costs = load_costs(table, tail)
    for arc in range(up.starts[tail], up.starts[tail + 1]):
        head = up.ends[arc]
        row = _row_to_read(work, head)
        offer, held = plus(costs, up.costs[arc]), load_costs(table, row)
        store_lanes(table, head, least(offer, held))
        if len(tails):
            labels = load_labels(tails, row)
            store_lanes(tails, head, label_if_less(offer, held, up.lasts[arc], labels))
        work.reached[head] = True


@helper
def _pull_down(work: SweepTables, head: Any, down: "Arcs") -> None:
    table, row = work.table, _row_to_read(work, head)
    held = load_costs(table, row)
    if len(work.tails):
        held, labels = pull_labels(table, down, head, held, load_labels(work.tails, row))
        store_lanes(work.tails, head, labels)
    else:
        for arc in range(down.starts[head], down.starts[head + 1]):
            held = least(plus(load_costs(table, down.ends[arc]), down.costs[arc]), held)
    store_lanes(table, head, held)


@helper
def _leave_sources(work: SweepTables, sources: Array, exits: "Arcs") -> None:
    for lane in range(len(sources)):
        for arc in range(exits.starts[sources[lane]], exits.starts[sources[lane] + 1]):
            _reach(work, exits.ends[arc])
            work.table[exits.ends[arc], lane] = exits.costs[arc]
            if len(work.tails):
                work.tails[exits.ends[arc], label_place(lane)] = exits.lasts[arc]


@kernel
def sweep_rows(
    hierarchy: "Hierarchy",
    core: Core,
    components: "Components | None",
    sources: Array,
    rows: Array,
    work: SweepTables,
    writer: Writer,
    out: Floats,
    predecessors: Array,
) -> None:
    """Fill these rows, one per source."""
    size = len(work.reached)
    eliminated = size - len(core.costs)
    for first in range(0, len(sources), LANES):
        group = sources[first : first + LANES]
        for place in range(size):
            work.reached[place] = False
        for place in range(eliminated, size):
            _reach(work, np.uint32(place))
        _leave_sources(work, group, hierarchy.exits)
        for tail in range(eliminated):
            if work.reached[tail]:
                _push_up(work, tail, hierarchy.up)
        _cross_core(work.crossing, core, work.table, work.tails)
        for head in range(eliminated - 1, -1, -1):
            _pull_down(work, np.uint32(head), hierarchy.down)
        if components is not None and len(work.tails):
            _enter_components(components, hierarchy.position, work.table, work.tails)
        write_rows(writer, work.table, work.tails, group, rows[first:], out, predecessors)
