"""One search for `LANES` sources, in the order of the distance from the nearest of them.

That order is nearly right for each member of a close group. Where it is not, a vertex improves
after its turn, and takes another at once, before the error can spread.

For sources far apart, that could repeat very often. So past some number of turns, a
vertex waits by the least of the lanes that changed. That lane is then final, as in Dijkstra's
search, and no vertex takes more than `LANES` further turns.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Mask, aligned_empty
from ..simd import LANES
from ..simd.heap import Heap, new_heap, pop, rise
from ..simd.intrinsics import ONE, lowest_bit
from ..simd.jit import helper, kernel
from ..simd.lanes import (
    label_if_less,
    label_place,
    lanes_less,
    least,
    least_gain,
    load_costs,
    load_labels,
    plus,
    store_lanes,
)
from ..simd.writer import Writer, new_writer, write_rows

# A ball stops growing while this many of its vertices wait for their turn.
_ENOUGH_WAITING = 4 * LANES


class EdgeLists(NamedTuple):
    """The edges out of each vertex."""

    starts: Array
    heads: Array


class Network(NamedTuple):
    """What a search reads."""

    exits: EdgeLists  # a path's first edge
    steps: EdgeLists  # its later edges
    edge_costs: Floats
    cost_mask: Any  # ``edge & cost_mask`` is the place of its cost, so equal costs take no work
    weights: Floats  # inf where passing through is barred or leads nowhere
    cutoff: float  # finite
    no_predecessor: int


class LaneState(NamedTuple):
    """One thread's state. ``tails`` has no rows if predecessors are not wanted."""

    table: Floats
    tails: Array
    nearest: Floats  # what a vertex last waited by, without its weight
    bar: Floats  # a gain below this moves its vertex into the heap, or up it


def new_workspace(
    source_charge: Floats, target_charge: Floats, predecessors: bool
) -> tuple[LaneState, Heap, Writer]:
    """Workspace for searches in a graph with these charges on its vertices."""
    size = len(source_charge)
    table = aligned_empty((size, LANES), np.float64)
    tails = aligned_empty((size * predecessors, LANES), np.int32)
    writer = new_writer(np.arange(size, dtype=np.uint32), source_charge, target_charge)
    return LaneState(table, tails, np.empty(size), np.empty(size)), new_heap(size), writer


@helper
def _cost(network: Network, edge: Any) -> Any:
    return network.edge_costs[edge & network.cost_mask]


@helper
def _wake(work: LaneState, heap: Heap, waiting: int, head: Any, cost: float, weight: float) -> int:
    """Have a vertex wait for a turn. Returns how many then do."""
    work.bar[head] = work.nearest[head] = cost
    slot = heap.slot[head]
    waiting += slot == 0
    rise(heap, slot if slot else np.uint32(waiting), head, cost + weight)
    return waiting


@helper
def _clear(network: Network, work: LaneState, heap: Heap) -> None:
    for vertex in range(len(work.table)):
        work.nearest[vertex] = np.inf
        heap.slot[vertex] = 0
        work.bar[vertex] = np.inf if network.weights[vertex] < np.inf else 0.0
        for lane in range(LANES):
            work.table[vertex, lane] = np.inf
    for vertex in range(len(work.tails)):
        for lane in range(LANES):
            work.tails[vertex, lane] = network.no_predecessor


@helper
def _leave_sources(network: Network, sources: Array, work: LaneState, heap: Heap) -> int:
    exits = network.exits
    waiting: Any = np.int64(0)  # a literal would compile `_wake` once more
    for lane in range(len(sources)):
        for edge in range(exits.starts[sources[lane]], exits.starts[sources[lane] + 1]):
            head, cost = exits.heads[edge], _cost(network, edge)
            work.table[head, lane] = cost
            if len(work.tails):
                work.tails[head, label_place(lane)] = sources[lane]
            if cost < work.bar[head]:
                waiting = _wake(work, heap, waiting, head, cost, network.weights[head])
    return waiting


@helper
def _gains(network: Network, first: Any, stop: Any, costs: Any, table: Floats) -> Any:
    """A bit for each of up to 64 edges that improves its head. Most do not, and store nothing."""
    heads = network.steps.heads
    gains = np.uint64(0)
    for edge in range(first, stop):
        gain = lanes_less(plus(costs, _cost(network, edge)), load_costs(table, heads[edge]))
        gains |= np.uint64(gain != 0) << np.uint64(edge - first)
    return gains


@helper
def _take_turn(
    network: Network, tail: Any, by_nearest: bool, work: LaneState, heap: Heap, waiting: int
) -> int:
    steps, table, tails = network.steps, work.table, work.tails
    weight = network.weights[tail]
    stop = steps.starts[tail + 1]
    costs = plus(load_costs(table, tail), weight)
    nearest = work.nearest[tail] + weight
    work.bar[tail] = np.inf
    for first in range(steps.starts[tail], stop, 64):
        gains = _gains(network, np.uint32(first), np.uint32(min(first + 64, stop)), costs, table)
        while gains:
            edge = np.uint32(first + lowest_bit(gains))
            gains &= gains - ONE
            head, step = steps.heads[edge], _cost(network, edge)
            offer, held = plus(costs, step), load_costs(table, head)
            store_lanes(table, head, least(offer, held))
            if len(tails):
                store_lanes(tails, head, label_if_less(offer, held, tail, load_labels(tails, head)))
            cost = nearest + step if by_nearest else least_gain(offer, held)
            if cost < work.bar[head]:
                cost = min(cost, work.nearest[head]) if by_nearest else cost
                waiting = _wake(work, heap, waiting, head, cost, network.weights[head])
    return waiting


@kernel
def search_groups(
    network: Network,
    sources: Array,
    rows: Array,
    turns_by_nearest: int,
    work: LaneState,
    heap: Heap,
    writer: Writer,
    out: Floats,
    predecessors: Array,
) -> int:
    """Fill these rows, and return how many turns that took."""
    turns = 0
    for first in range(0, len(sources), LANES):
        group, patience = sources[first : first + LANES], turns + turns_by_nearest
        _clear(network, work, heap)
        waiting = _leave_sources(network, group, work, heap)
        while waiting and heap.key[1] <= network.cutoff:
            tail = pop(heap, waiting)
            waiting = _take_turn(network, tail, turns < patience, work, heap, waiting - 1)
            turns += 1
        write_rows(writer, work.table, work.tails, group, rows[first:], out, predecessors)
    return turns


@kernel
def rank_in_groups(
    starts: Array, heads: Array, wanted: Array, free: Mask, patience: int, balls: Array, rank: Array
) -> None:
    """Number the ``free`` vertices, which ``wanted`` lists, so that each `LANES` lie close.

    It grows a breadth-first ball at a time. Each starts where the earlier ones first touched a
    free vertex, so the balls advance as a front and leave few stragglers behind.
    A group that has read ``patience`` edges is filled up with the next seeds.
    ``balls`` is workspace for three rows of a number per vertex, all -1.
    """
    # These are the ball's vertices, the seed of each vertex's last ball, and all vertices so far.
    members, last_seed, touched = balls[0], balls[1], balls[2]
    ranked = read = passed = touches = listed = 0
    while listed < len(wanted):
        if passed < touches:
            seed, passed = touched[passed], passed + 1
        else:
            seed, listed = wanted[listed], listed + 1
        members[0], last_seed[seed] = seed, seed
        done, size = 0, np.int64(free[seed])
        while done < size:
            vertex, done = members[done], done + 1
            if read < patience and size - done < _ENOUGH_WAITING:
                for edge in range(starts[vertex], starts[vertex + 1]):
                    head, read = heads[edge], read + 1
                    if last_seed[head] < 0:
                        touched[touches], touches = head, touches + 1
                    if last_seed[head] != seed:
                        members[size], last_seed[head], size = head, seed, size + 1
            if free[vertex]:
                free[vertex], rank[vertex], ranked = False, ranked, ranked + 1
                if ranked % LANES == 0:
                    read = 0
                    break
