"""The sweeps of the elimination method, `LANES` sources at a time."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Mask, aligned_empty
from ...simd import LANES
from ...simd.jit import helper, kernel
from ...simd.lanes import (
    label_if_less,
    label_place,
    least,
    load_costs,
    load_labels,
    plus,
    pull_labels,
    store_lanes,
)
from ...simd.writer import Writer, write_rows
from .core_labels_kernel import Core
from .crossing_kernel import Crossing, cross_core, new_crossing
from .entry_edges_kernel import enter_components

if TYPE_CHECKING:
    from ..arcs import Arcs
    from .contraction import Hierarchy
    from .entry_edges import Components


class Workspace(NamedTuple):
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
) -> Workspace:
    """Workspace for sweeps over this many positions and members."""
    eliminated, width = size - len(core.costs), core.costs.shape[1]
    table = aligned_empty((eliminated + width + 1, LANES), np.float64)
    tails = aligned_empty(((len(table) + members) * predecessors, LANES), np.int32)
    table[size:], tails[size:] = np.inf, no_predecessor
    return Workspace(
        table, tails, np.empty(size, bool), new_crossing(eliminated, width, predecessors)
    )


@helper
def _row_to_read(work: Workspace, place: Any) -> Any:
    return np.uint32(place if work.reached[place] else len(work.reached))


@helper
def _reach(work: Workspace, place: Any) -> None:
    held = _row_to_read(work, place)
    store_lanes(work.table, place, load_costs(work.table, held))
    if len(work.tails):
        store_lanes(work.tails, place, load_labels(work.tails, held))
    work.reached[place] = True


@helper
def _push_up(work: Workspace, tail: int, up: "Arcs") -> None:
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
def _pull_down(work: Workspace, head: Any, down: "Arcs") -> None:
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
def _leave_sources(work: Workspace, sources: Array, exits: "Arcs") -> None:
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
    work: Workspace,
    writer: Writer,
    out: Floats,
    predecessors: Array,
) -> None:
    """Fill these rows, one per source."""
    size = len(work.reached)
    eliminated = size - len(core.costs)
    for first in range(0, len(sources), LANES):
        component = sources[first : first + LANES]
        for place in range(size):
            work.reached[place] = False
        for place in range(eliminated, size):
            _reach(work, np.uint32(place))
        _leave_sources(work, component, hierarchy.exits)
        for tail in range(eliminated):
            if work.reached[tail]:
                _push_up(work, tail, hierarchy.up)
        cross_core(work.crossing, core, work.table, work.tails)
        for head in range(eliminated - 1, -1, -1):
            _pull_down(work, np.uint32(head), hierarchy.down)
        if components is not None and len(work.tails):
            enter_components(components, hierarchy.position, work.table, work.tails)
        write_rows(writer, work.table, work.tails, component, rows[first:], out, predecessors)
