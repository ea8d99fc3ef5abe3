"""A contraction hierarchy's query: climb from both ends, and meet below the core or cross it."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.heap import Heap, new_heap, pop, rise
from ...simd.jit import helper, kernel

if TYPE_CHECKING:
    from ..arcs import Arcs
    from .removal import Hierarchy


class Climb(NamedTuple):
    """One thread's search from one end. Between searches, every cost is ``inf``."""

    costs: Floats  # by position
    below: Array  # the positions that it has reached below the core
    entries: Array  # those that it has reached in the core
    counts: Array  # of the two lists, and of the positions that wait in the heap
    heap: Heap


_BELOW, _ENTRIES, _WAITING = range(3)


def new_climb(removed: int, core_size: int) -> Climb:
    """Workspace for a hierarchy with so many positions below the core and in it."""
    lists = np.empty(removed, np.uint32), np.empty(core_size, np.uint32)
    costs = np.full(removed + core_size, np.inf)
    return Climb(costs, *lists, np.zeros(3, np.int64), new_heap(removed))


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
