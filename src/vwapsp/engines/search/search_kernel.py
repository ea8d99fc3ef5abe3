"""The search itself. Vertices wait by their inner cost plus their own weight."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.heap import Heap, new_heap, pop, rise
from ...simd.jit import helper, kernel


class Prices(NamedTuple):
    """What paths pay at vertices."""

    weights: Floats
    source_charge: Floats
    target_charge: Floats
    cutoff: float  # finite
    first_visit_is_final: bool  # as it is if all edges cost the same


class State(NamedTuple):
    """One thread's workspace. Between searches, nothing is reached or a goal."""

    costs: Floats  # with the source's charge but not the target's; -inf at a start
    tails: Array  # none if predecessors are not wanted
    is_goal: Array
    touched: Array
    counts: Array
    heap: Heap


_WAITING, TOUCHED, _GOALS_LEFT = range(3)


def new_state(size: int, predecessors: bool) -> State:
    """Workspace for searches in a graph of this size."""
    tails, touched = np.empty(size * predecessors, np.int32), np.empty(size, np.uint32)
    is_goal, counts = np.zeros(size, np.uint8), np.zeros(3, np.int64)
    return State(np.full(size, np.inf), tails, is_goal, touched, counts, new_heap(size))


class Queries(NamedTuple):
    """Search i runs from ``starts[bounds[i]:bounds[i + 1]]``, and may stop at its last goal.

    Its goals are ``goals[first_goal[i]:stop_goal[i]]``, or all vertices if that is empty.
    """

    bounds: Array
    starts: Array
    first_goal: Array
    stop_goal: Array
    goals: Array


def expand(neighbours: Any, tail: Any, cost: float, prices: Prices, state: State) -> None:
    """`offer` each neighbour this cost plus its edge's. Each kind of neighbours has its own."""


def restore(neighbours: Any, state: State) -> None:
    """Undo whatever a search changed in them."""


@helper
def offer(tail: Any, head: Any, cost: float, prices: Prices, state: State) -> None:
    """Note a way into a vertex, if it is the best so far."""
    held, counts = state.costs[head], state.counts
    if cost < held and cost <= prices.cutoff:
        if held == np.inf:
            state.touched[counts[TOUCHED]] = head
            counts[TOUCHED] += 1
            if prices.first_visit_is_final:
                counts[_GOALS_LEFT] -= state.is_goal[head]
        state.costs[head] = cost
        if len(state.tails):
            state.tails[head] = tail
        slot, weight = state.heap.slot[head], prices.weights[head]
        counts[_WAITING] += slot == 0
        # A closed vertex waits only to be known as final.
        key = cost + weight if weight < np.inf else cost
        rise(state.heap, slot if slot else np.uint32(counts[_WAITING]), head, key)


@helper
def _is_over(prices: Prices, state: State) -> bool:
    counts = state.counts
    if not (counts[_GOALS_LEFT] and counts[_WAITING]) or state.heap.key[1] > prices.cutoff:
        return True
    return prices.first_visit_is_final and counts[TOUCHED] == len(state.costs)


@helper
def _search(neighbours: Any, prices: Prices, state: State, starts: Array, goals: Array) -> None:
    counts, heap = state.counts, state.heap
    counts[_WAITING], counts[TOUCHED], counts[_GOALS_LEFT] = 0, 0, len(goals) == 0
    for start in starts:
        state.touched[counts[TOUCHED]], state.costs[start] = start, -np.inf
        counts[TOUCHED] += 1
        counts[_WAITING] += 1
        rise(heap, np.uint32(counts[_WAITING]), start, prices.source_charge[start])
    for goal in goals:
        if state.costs[goal] == np.inf and not state.is_goal[goal]:
            state.is_goal[goal] = 1
            counts[_GOALS_LEFT] += 1
    while not _is_over(prices, state):
        cost, tail = heap.key[1], pop(heap, counts[_WAITING])
        counts[_WAITING] -= 1
        if len(goals) and not prices.first_visit_is_final:
            counts[_GOALS_LEFT] -= state.is_goal[tail]
        if prices.weights[tail] < np.inf or state.costs[tail] < 0:
            expand(neighbours, tail, cost, prices, state)
    for slot in range(1, counts[_WAITING] + 1):
        heap.slot[heap.vertex[slot]] = 0
    for goal in goals:
        state.is_goal[goal] = 0
    restore(neighbours, state)


@helper
def _distance(vertex: Any, prices: Prices, state: State) -> float:
    """Read it, and leave the vertex unreached."""
    cost, state.costs[vertex] = state.costs[vertex], np.inf
    return 0.0 if cost < 0 else cost + prices.target_charge[vertex]


class Results(NamedTuple):
    """Dense rows, or if ``rows`` is empty the room for sparse ones."""

    rows: Array
    out: Floats
    predecessors: Array
    no_predecessor: int
    counts: Array
    columns: Array
    distances: Floats


@kernel
def search_rows(
    neighbours: Any, prices: Prices, state: State, queries: Queries, first: int, results: Results
) -> int:
    """Do the searches from ``first`` on, until one more might not fit. Returns the next."""
    size, used = len(state.costs), 0
    for index in range(first, len(queries.first_goal)):
        if not len(results.rows) and used + size > len(results.columns):
            return index
        starts = queries.starts[queries.bounds[index] : queries.bounds[index + 1]]
        goals = queries.goals[queries.first_goal[index] : queries.stop_goal[index]]
        _search(neighbours, prices, state, starts, goals)
        if not len(results.rows):
            results.counts[index] = state.counts[TOUCHED]
            for vertex in state.touched[: state.counts[TOUCHED]]:
                results.columns[used] = vertex
                if len(state.tails):
                    is_start = state.costs[vertex] < 0
                    tail = results.no_predecessor if is_start else state.tails[vertex]
                    results.predecessors[0, used] = tail
                results.distances[used] = _distance(vertex, prices, state)
                used += 1
            continue
        row = results.rows[index]
        for vertex in range(len(state.tails)):
            reached = 0 <= state.costs[vertex] < np.inf
            results.predecessors[row, vertex] = (
                state.tails[vertex] if reached else results.no_predecessor
            )
        for vertex in range(size):
            results.out[row, vertex] = _distance(vertex, prices, state)
    return len(queries.first_goal)
