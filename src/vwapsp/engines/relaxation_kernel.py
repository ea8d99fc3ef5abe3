"""Bellman and Ford's rounds, for `LANES` sources at a time."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Mask, aligned_empty
from ..simd import LANES
from ..simd.jit import helper, kernel
from ..simd.lanes import (
    label_place,
    lanes_less,
    least,
    load_costs,
    load_labels,
    plus,
    pull_labels,
    store_lanes,
)
from ..simd.writer import Writer, write_rows

if TYPE_CHECKING:
    from .arcs import Arcs


class RoundPlan(NamedTuple):
    """Vertices take positions in the order in which a round visits them."""

    exits: "Arcs"  # by source vertex, to positions
    into: "Arcs"  # by position, from positions; a cost includes its tail's weight
    bounds: Array  # of runs of positions, of which every second one is a small strong component
    most_rounds: int


class RoundTables(NamedTuple):
    """One thread's state. Each table ends in a row for the unreached. ``tails`` may be empty.

    Rounds write to ``twin`` and ``costs`` by turns. If these are two arrays, each round lets a
    path grow by one edge only. If they are one, it grows by more, and fewer rounds are needed.
    """

    costs: Floats
    twin: Floats
    tails: Array


def new_tables(
    size: int, in_place: bool, predecessors: bool, unreached: float, no_predecessor: int
) -> RoundTables:
    """Workspace for this many positions. Nothing that costs ``unreached`` or more is ever noted."""
    costs = aligned_empty((size + 1, LANES), np.float64)
    twin = costs if in_place else aligned_empty(costs.shape, np.float64)
    tails = aligned_empty(((size + 1) * predecessors, LANES), np.int32)
    costs[size:], twin[size:], tails[size:] = unreached, unreached, no_predecessor
    return RoundTables(costs, twin, tails)


@helper
def _start(exits: "Arcs", sources: Array, tables: RoundTables) -> None:
    costs, _, tails = tables
    size = len(costs) - 1
    for place in range(size):
        store_lanes(costs, place, load_costs(costs, size))
        if len(tails):
            store_lanes(tails, place, load_labels(tails, size))
    for lane in range(len(sources)):
        for arc in range(exits.starts[sources[lane]], exits.starts[sources[lane] + 1]):
            if exits.costs[arc] < costs[size, lane]:
                costs[exits.ends[arc], lane] = exits.costs[arc]
                if len(tails):
                    tails[exits.ends[arc], label_place(lane)] = exits.lasts[arc]


@helper
def _lower(into: "Arcs", places: range, costs: Floats, new: Floats, tails: Array) -> Any:
    """Offer these positions their arcs, and return a mask of the lanes that changed."""
    changed = np.uint64(0)
    for place in places:
        head = np.uint32(place)
        held = before = load_costs(costs, head)
        if len(tails):
            held, labels = pull_labels(costs, into, head, held, load_labels(tails, head))
            store_lanes(tails, head, labels)
        else:
            for arc in range(into.starts[head], into.starts[head + 1]):
                held = least(plus(load_costs(costs, into.ends[arc]), into.costs[arc]), held)
        store_lanes(new, head, held)
        changed |= lanes_less(held, before)
    return changed


@helper
def _round(plan: RoundPlan, costs: Floats, new: Floats, tails: Array) -> Any:
    """Lower every position once, and each small strong component until it is settled."""
    changed = np.uint64(0)
    for run in range(len(plan.bounds) - 1):
        places = range(plan.bounds[run], plan.bounds[run + 1])
        again = True
        while again:
            gains = _lower(plan.into, places, costs, new, tails)
            changed |= gains
            again = gains != 0 and run % 2 == 1
    return changed


@kernel
def relax_rows(
    plan: RoundPlan,
    sources: Array,
    rows: Array,
    progress: tuple[int, int],
    rounds_to_do: int,
    tables: RoundTables,
    writer: Writer,
    out: Floats,
    predecessors: Array,
    settled: Mask,
) -> tuple[int, int]:
    """Go on filling these rows, one per source, and note those that a last round left alone.

    ``progress`` is the rows that are written and the rounds done since. Returns it, moved on.
    """
    first, rounds = progress
    while first < len(sources) and rounds_to_do:
        group = sources[first : first + LANES]
        if not rounds:
            _start(plan.exits, group, tables)
        old, new = (tables.twin, tables.costs) if rounds & 1 else (tables.costs, tables.twin)
        changed = _round(plan, old, new, tables.tails)
        rounds, rounds_to_do = rounds + 1, rounds_to_do - 1
        if not changed or rounds >= plan.most_rounds:
            write_rows(writer, new, tables.tails, group, rows[first:], out, predecessors)
            for lane in range(len(group)):
                settled[first + lane] = not changed >> np.uint64(lane) & np.uint64(1)
            first, rounds = first + len(group), 0
    return first, rounds
