"""The sweeps of the elimination method, `LANES` sources at a time."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats, Mask, aligned_empty
from .jit import helper, kernel
from .lanes import LANES, label_if_less, least, load_costs, load_labels, plus, store_lanes
from .transpose import Writer, write_rows

if TYPE_CHECKING:
    from ..solvers.arcs import Arcs
    from ..solvers.contraction import Hierarchy


class Room(NamedTuple):
    """One thread's state. ``tails`` has no rows if predecessors are not wanted.

    The tables end in a blank row, which stands in for every row not yet reached, so that they
    never need clearing.
    """

    table: Floats
    tails: Array
    reached: Mask
    best: Floats
    via: Array


def new_room(size: int, core_size: int, predecessors: bool, no_predecessor: int) -> Room:
    """Room for sweeps of a graph of this size."""
    table = aligned_empty((size + 1, LANES), np.float64)
    tails = aligned_empty(((size + 1) * predecessors, LANES), np.int32)
    table[size:], tails[size:] = np.inf, no_predecessor
    return Room(
        table, tails, np.empty(size, bool), np.empty(core_size), np.empty(core_size, np.int32)
    )


@helper
def _row_to_read(room: Room, place: Any) -> Any:
    return np.uint32(place if room.reached[place] else len(room.reached))


@helper
def _reach(room: Room, place: Any) -> None:
    held = _row_to_read(room, place)
    store_lanes(room.table, place, load_costs(room.table, held))
    if len(room.tails):
        store_lanes(room.tails, place, load_labels(room.tails, held))
    room.reached[place] = True


@helper
def _push_up(room: Room, tail: int, up: "Arcs") -> None:
    table, tails = room.table, room.tails
    costs = load_costs(table, tail)
    for arc in range(up.starts[tail], up.starts[tail + 1]):
        head = up.ends[arc]
        row = _row_to_read(room, head)
        offer, held = plus(costs, up.costs[arc]), load_costs(table, row)
        store_lanes(table, head, least(offer, held))
        if len(tails):
            labels = load_labels(tails, row)
            store_lanes(tails, head, label_if_less(offer, held, up.lasts[arc], labels))
        room.reached[head] = True


@helper
def _pull_down(room: Room, head: Any, down: "Arcs") -> None:
    table, tails, row = room.table, room.tails, _row_to_read(room, head)
    held, arcs = load_costs(table, row), range(down.starts[head], down.starts[head + 1])
    if len(tails):
        labels = load_labels(tails, row)
        for arc in arcs:
            offer = plus(load_costs(table, down.ends[arc]), down.costs[arc])
            labels = label_if_less(offer, held, down.lasts[arc], labels)
            held = least(offer, held)
        store_lanes(tails, head, labels)
    else:
        for arc in arcs:
            held = least(plus(load_costs(table, down.ends[arc]), down.costs[arc]), held)
    store_lanes(table, head, held)


@helper
def _cross_core(room: Room, core: Floats, core_tails: Array, lane: int) -> None:
    """Extend one lane from the core vertices that it has reached to all of them."""
    table, tails, reached, best, via = room
    base, heads = np.uint32(len(reached) - len(core)), range(len(core))
    for head in heads:
        best[head] = np.inf
    for entry in heads:
        cost, onward, lasts = table[base + entry, lane], core[entry], core_tails[entry]
        if not cost < best[entry]:
            continue  # an earlier entry serves everything that this one would
        if len(tails):
            for head in heads:
                offer, held, last, tail = cost + onward[head], best[head], lasts[head], via[head]
                via[head] = last if offer < held else tail
                best[head] = offer if offer < held else held
            via[entry] = tails[base + entry, lane]
        else:
            for head in heads:
                offer, held = cost + onward[head], best[head]
                best[head] = offer if offer < held else held
    for head in heads:
        if best[head] < table[base + head, lane]:
            table[base + head, lane] = best[head]
            if len(tails):
                tails[base + head, lane] = via[head]


@helper
def _leave_sources(room: Room, sources: Array, exits: "Arcs") -> None:
    for lane in range(len(sources)):
        for arc in range(exits.starts[sources[lane]], exits.starts[sources[lane] + 1]):
            _reach(room, exits.ends[arc])
            room.table[exits.ends[arc], lane] = exits.costs[arc]
            if len(room.tails):
                room.tails[exits.ends[arc], lane] = exits.lasts[arc]


@kernel
def sweep_rows(
    hierarchy: "Hierarchy",
    core: Floats,
    core_tails: Array,
    sources: Array,
    room: Room,
    writer: Writer,
    out: Floats,
    predecessors: Array,
) -> None:
    """Fill a row for each source."""
    size = len(room.reached)
    eliminated = size - len(core)
    for first in range(0, len(sources), LANES):
        group = sources[first : first + LANES]
        for place in range(size):
            room.reached[place] = False
        for place in range(eliminated, size):
            _reach(room, place)
        _leave_sources(room, group, hierarchy.exits)
        for tail in range(eliminated):
            if room.reached[tail]:
                _push_up(room, tail, hierarchy.up)
        for lane in range(len(group)):
            _cross_core(room, core, core_tails, lane)
        for head in range(eliminated - 1, -1, -1):
            _pull_down(room, np.uint32(head), hierarchy.down)
        write_rows(writer, room.table, room.tails, group, out[first:], predecessors[first:])
