"""The sweeps of the elimination method, `LANES` sources at a time."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats, Mask, aligned_empty
from .core_labels import Core, pull_labels
from .crossing import Crossing, cross_core, new_crossing
from .doors import enter_groups
from .jit import helper, kernel
from .lanes import (
    LANES,
    label_if_less,
    label_place,
    least,
    load_costs,
    load_labels,
    plus,
    store_lanes,
)
from .transpose import Writer, write_rows

if TYPE_CHECKING:
    from ..solvers.arcs import Arcs
    from ..solvers.contraction import Hierarchy
    from ..solvers.doors import Groups


class Room(NamedTuple):
    """One thread's state. ``tails`` has no rows if predecessors are not wanted.

    The tables end in blank rows. The first stands in for every row not yet reached, so that they
    never need clearing. ``tails`` then has a row for each member of a cycle of zero weight.
    """

    table: Floats
    tails: Array
    reached: Mask
    crossing: Crossing


def new_room(size: int, members: int, core: Core, predecessors: bool, no_predecessor: int) -> Room:
    """Room for sweeps over this many positions and members."""
    eliminated, width = size - len(core.costs), core.costs.shape[1]
    table = aligned_empty((eliminated + width + 1, LANES), np.float64)
    tails = aligned_empty(((len(table) + members) * predecessors, LANES), np.int32)
    table[size:], tails[size:] = np.inf, no_predecessor
    return Room(table, tails, np.empty(size, bool), new_crossing(eliminated, width, predecessors))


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
    table, row = room.table, _row_to_read(room, head)
    held = load_costs(table, row)
    if len(room.tails):
        held, labels = pull_labels(table, down, head, held, load_labels(room.tails, row))
        store_lanes(room.tails, head, labels)
    else:
        for arc in range(down.starts[head], down.starts[head + 1]):
            held = least(plus(load_costs(table, down.ends[arc]), down.costs[arc]), held)
    store_lanes(table, head, held)


@helper
def _leave_sources(room: Room, sources: Array, exits: "Arcs") -> None:
    for lane in range(len(sources)):
        for arc in range(exits.starts[sources[lane]], exits.starts[sources[lane] + 1]):
            _reach(room, exits.ends[arc])
            room.table[exits.ends[arc], lane] = exits.costs[arc]
            if len(room.tails):
                room.tails[exits.ends[arc], label_place(lane)] = exits.lasts[arc]


@kernel
def sweep_rows(
    hierarchy: "Hierarchy",
    core: Core,
    groups: "Groups | None",
    sources: Array,
    rows: Array,
    room: Room,
    writer: Writer,
    out: Floats,
    predecessors: Array,
) -> None:
    """Fill these rows, one per source."""
    size = len(room.reached)
    eliminated = size - len(core.costs)
    for first in range(0, len(sources), LANES):
        group = sources[first : first + LANES]
        for place in range(size):
            room.reached[place] = False
        for place in range(eliminated, size):
            _reach(room, np.uint32(place))
        _leave_sources(room, group, hierarchy.exits)
        for tail in range(eliminated):
            if room.reached[tail]:
                _push_up(room, tail, hierarchy.up)
        cross_core(room.crossing, core, room.table, room.tails)
        for head in range(eliminated - 1, -1, -1):
            _pull_down(room, np.uint32(head), hierarchy.down)
        if groups is not None and len(room.tails):
            enter_groups(groups, hierarchy.position, room.table, room.tails)
        write_rows(writer, room.table, room.tails, group, rows[first:], out, predecessors)
