"""The sweeps of the elimination method, `LANES` sources at a time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, Floats, Mask
from .core import extend
from .intrinsics import (
    index_at,
    label_if_less,
    least,
    load_costs,
    load_labels,
    plus,
    store_lanes,
)
from .jit import helper, kernel

if TYPE_CHECKING:
    from ..solvers.arcs import Arcs
    from ..solvers.contraction import Hierarchy

# Rows of the table that are transposed together, so that they stay in the first cache.
_TILE = 128


@helper
def _push_up(table: Floats, tails: Array, tail: int, up: "Arcs", reached: Mask) -> None:
    costs = load_costs(table, tail)
    for arc in range(up.starts[tail], up.starts[tail + 1]):
        head = up.ends[arc]
        offer, held = plus(costs, up.costs[arc]), load_costs(table, head)
        store_lanes(table, head, least(offer, held))
        if len(tails):
            labels = load_labels(tails, head)
            store_lanes(tails, head, label_if_less(offer, held, up.lasts[arc], labels))
        reached[head] = True


@helper
def _pull_down(table: Floats, tails: Array, head: Any, down: "Arcs") -> None:
    held, arcs = load_costs(table, head), range(down.starts[head], down.starts[head + 1])
    if len(tails):
        labels = load_labels(tails, head)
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
def _cross_core(
    core: Floats,
    core_tails: Array,
    table: Floats,
    tails: Array,
    lane: int,
    best: Floats,
    via: Array,
) -> None:
    """Extend one lane from the core vertices that it has reached to all of them."""
    base = np.uint32(len(table) - len(core))
    for head in range(len(core)):
        best[head] = np.inf
    for entry in range(len(core)):
        cost = table[base + entry, lane]
        if cost < best[entry]:  # else an earlier entry serves everything that this one would
            extend(best, via, cost, core, core_tails, entry)
            if len(tails):
                via[entry] = tails[base + entry, lane]
    for head in range(len(core)):
        if best[head] < table[base + head, lane]:
            table[base + head, lane] = best[head]
            if len(tails):
                tails[base + head, lane] = via[head]


@kernel
def sweep_rows(
    hierarchy: "Hierarchy",
    core: Floats,
    core_tails: Array,
    sources: Array,
    source_charge: Floats,
    target_charge: Floats,
    table: Floats,
    tails: Array,
    reached: Mask,
    best: Floats,
    via: Array,
    out: Floats,
    predecessors: Array,
) -> None:
    """Fill a row for each of up to `LANES` sources.

    ``table``, ``tails`` and ``reached`` come in blank. ``tails`` has no rows if predecessors
    are not wanted.
    """
    exits, up, down, position = hierarchy
    size, eliminated = len(table), len(table) - len(core)
    for lane in range(len(sources)):
        for arc in range(exits.starts[sources[lane]], exits.starts[sources[lane] + 1]):
            table[exits.ends[arc], lane] = exits.costs[arc]
            reached[exits.ends[arc]] = True
            if len(tails):
                tails[exits.ends[arc], lane] = exits.lasts[arc]
    for tail in range(eliminated):
        if reached[tail]:
            _push_up(table, tails, tail, up, reached)
    for lane in range(len(sources)):
        _cross_core(core, core_tails, table, tails, lane, best, via)
    for head in range(eliminated - 1, -1, -1):
        _pull_down(table, tails, np.uint32(head), down)

    for first in range(0, size, _TILE):
        targets = range(np.uint32(first), np.uint32(min(first + _TILE, size)))
        for lane in range(len(sources)):
            charge = source_charge[sources[lane]]
            row = out[lane]
            if len(tails):
                row_tails = predecessors[lane]
                for target in targets:
                    place = index_at(position, target)
                    row[target] = table[place, lane] + charge + target_charge[target]
                    row_tails[target] = tails[place, lane]
            else:
                for target in targets:
                    place = index_at(position, target)
                    row[target] = table[place, lane] + charge + target_charge[target]
