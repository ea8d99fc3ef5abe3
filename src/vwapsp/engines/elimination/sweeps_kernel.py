"""Questions to a hierarchy: sweeps for `LANES` sources at a time, and then climbs for listed pairs.

In a sweep, each lane enters the core at its own few vertices. So the core's part of the table is
turned, to give every lane a row like those of the core, and turned back afterwards.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Mask, aligned_empty
from ...simd import LANES
from ...simd.heap import Heap, new_heap, pop, rise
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

if TYPE_CHECKING:
    from ..arcs import Arcs
    from .core import Core
    from .removal import Hierarchy
    from .zero_cycles import Components


class Crossing(NamedTuple):
    """The core's part of `SweepTables`, turned."""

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
def _enter(core: "Core", entry: Any, cost: float, best: Floats, labels: Array, first: Any) -> None:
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
def _cross(work: Crossing, core: "Core", tails: Array, lane: Any, blank: int) -> None:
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
def _cross_core(work: Crossing, core: "Core", table: Floats, tails: Array) -> None:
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
    size: int, members: int, core: "Core", predecessors: bool, no_predecessor: int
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
    core: "Core",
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


class Climb(NamedTuple):
    """One thread's search from one end. Between searches, every cost is ``inf``."""

    costs: Floats  # by position
    below: Array  # the positions that it has reached below the core
    entries: Array  # those that it has reached in the core
    counts: Array  # of the two lists, and of the positions that wait in the heap
    heap: Heap


_BELOW, _ENTRIES, _WAITING = range(3)


def new_climbs(sizes: tuple[int, int]) -> list[Climb]:
    """Workspace for both ends, given the number of positions below the core and in it."""
    lists = ([np.empty(size, np.uint32) for size in sizes] for _ in range(2))
    return [
        Climb(np.full(sum(sizes), np.inf), below, entries, np.zeros(3, int), new_heap(len(below)))
        for below, entries in lists
    ]


@helper
def _offer(climb: Climb, position: Any, cost: float) -> None:
    held, counts = climb.costs[position], climb.counts
    climb.costs[position] = cost if cost < held else held
    if held == np.inf and cost < np.inf:
        if position < len(climb.below):
            counts[_WAITING] += 1
            rise(climb.heap, np.uint32(counts[_WAITING]), position, np.float64(position))
        else:
            climb.entries[counts[_ENTRIES]] = position
            counts[_ENTRIES] += 1


@helper
def _ascend(climb: Climb, arcs: "Arcs") -> None:
    """Arcs lead to later positions, so the earliest one that waits is final, whatever the signs."""
    counts = climb.counts
    while counts[_WAITING]:
        position = pop(climb.heap, counts[_WAITING])
        climb.below[counts[_BELOW]] = position
        counts[_BELOW] += 1
        counts[_WAITING] -= 1
        cost = climb.costs[position]
        for arc in range(arcs.starts[position], arcs.starts[position + 1]):
            _offer(climb, arcs.ends[arc], cost + arcs.costs[arc])


@helper
def _thin_entries(climb: Climb, core: Floats, is_forward: bool) -> None:
    """Keep the cheapest entry, drop those that the core serves as well from it, and so on.

    That leaves a few of perhaps hundreds, and `_join` takes the product of two such numbers.
    """
    costs, entries, first_in_core = climb.costs, climb.entries, np.uint32(len(climb.below))
    kept, count = 0, climb.counts[_ENTRIES]
    while kept < count:
        cheapest, cost = kept, np.inf
        for index in range(kept, count):
            if costs[entries[index]] < cost:
                cheapest, cost = index, costs[entries[index]]
        entries[kept], entries[cheapest] = entries[cheapest], entries[kept]
        hub = entries[kept] - first_in_core
        kept += 1
        others, count = entries[kept:count], kept
        for entry in others:
            other = entry - first_in_core
            stays = costs[entry] < cost + (core[hub, other] if is_forward else core[other, hub])
            costs[entry] = costs[entry] if stays else np.inf
            entries[count] = entry
            count += stays
    climb.counts[_ENTRIES] = count


@helper
def _clear(climb: Climb) -> None:
    for position in climb.below[: climb.counts[_BELOW]]:
        climb.costs[position] = np.inf
    for position in climb.entries[: climb.counts[_ENTRIES]]:
        climb.costs[position] = np.inf
    climb.counts[_BELOW] = climb.counts[_ENTRIES] = 0


@helper
def _join(forward: Climb, core: Floats, backward: Climb) -> float:
    """The least cost of a path whose two halves meet below the core, or are joined across it."""
    best, first_in_core = np.inf, np.uint32(len(forward.below))
    for position in backward.below[: backward.counts[_BELOW]]:
        best = min(best, forward.costs[position] + backward.costs[position])
    for entry in forward.entries[: forward.counts[_ENTRIES]]:
        cost, row = forward.costs[entry], core[entry - first_in_core]
        for way_out in backward.entries[: backward.counts[_ENTRIES]]:
            best = min(best, cost + row[way_out - first_in_core] + backward.costs[way_out])
    return best


@kernel
def join_pairs(
    hierarchy: "Hierarchy",
    core: Floats,
    sources: Array,
    targets: Array,
    forward: Climb,
    backward: Climb,
    inner: Floats,
) -> None:
    """Find each pair's inner cost. Sources are lists of ``exits``, and targets are positions.

    Consecutive pairs with one source share its climb.
    """
    exits = hierarchy.exits
    for pair in range(len(sources)):
        source = sources[pair]
        if pair == 0 or source != sources[pair - 1]:
            _clear(forward)
            for arc in range(exits.starts[source], exits.starts[source + 1]):
                _offer(forward, exits.ends[arc], exits.costs[arc])
            _ascend(forward, hierarchy.up)
            _thin_entries(forward, core, True)
        _clear(backward)
        _offer(backward, targets[pair], np.float64(0))
        _ascend(backward, hierarchy.down)
        _thin_entries(backward, core, False)
        inner[pair] = _join(forward, core, backward)
