"""The search itself. Vertices wait by their inner cost plus their own weight."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.jit import helper, kernel
from .queue_kernel import NOTHING, Queue, add, clear, coming, new_queue, take

# With `Prices.all_ties`, keys within this share of the last goal's are taken too.
_TIED = 3e-12
#: How long before its turn a vertex is prefetched.
TURNS_AHEAD = 6


class Prices(NamedTuple):
    """What paths pay at vertices, and when a search may stop."""

    weights: Floats
    has_weights: bool  # if not, they are never read, which spares the cache
    source_charge: Floats
    target_charge: Floats
    has_target_charge: bool
    cutoff: float  # finite
    past_cutoff: float  # the next float
    costs_are_equal: bool  # of the edges; a vertex's best way in is then from the least key
    all_ties: bool


class State(NamedTuple):
    """One thread's workspace. Between searches, nothing is reached or a goal."""

    costs: Floats  # with the source's charge but not the target's; -inf at a start
    tails: Array  # none if predecessors are not wanted
    is_goal: Array
    touched: Array
    counts: Array
    furthest: Floats  # one number: the highest key taken
    queue: Queue


#: ``counts[TOUCHED]`` is 0 unless a search is under way.
TOUCHED, _GOALS_LEFT, _GOALS_SEEN = range(3)


def new_state(size: int, predecessors: bool, buckets_per_unit: float) -> State:
    """Workspace for searches in a graph of this size."""
    return State(
        costs=np.full(size, np.inf),
        tails=np.empty(size * predecessors, np.int32),
        is_goal=np.zeros(size, np.uint8),
        touched=np.empty(size + 1, np.uint32),
        counts=np.zeros(3, np.int64),
        furthest=np.zeros(1),
        queue=new_queue(size, buckets_per_unit),
    )


class Queries(NamedTuple):
    """Search i runs from ``starts[bounds[i]:bounds[i + 1]]``, and may stop at its last goal.

    Its goals are ``goals[first_goal[i]:stop_goal[i]]``, or all vertices if that is empty.
    """

    bounds: Array
    starts: Array
    first_goal: Array
    stop_goal: Array
    goals: Array


def expand(neighbours: Any, tail: Any, cost: float, prices: Prices, state: State) -> Any:
    """`offer` each neighbour this cost plus its edge's, and return about how many were tested.

    Each kind of neighbours has its own.
    """


def prepare(neighbours: Any, tail: Any, state: State) -> None:
    """Start loading what `expand` will read."""


def restore(neighbours: Any, state: State) -> None:
    """Undo whatever a search changed in them."""


@helper
def offer(tail: Any, head: Any, cost: float, prices: Prices, state: State) -> None:
    """Note a way into a vertex, if it is the best so far."""
    held, counts = state.costs[head], state.counts
    if cost < held and cost <= prices.cutoff:
        state.touched[np.uint64(counts[TOUCHED])] = head
        counts[TOUCHED] += held == np.inf
        state.costs[head] = cost
        if len(state.tails):
            state.tails[head] = tail
        if prices.has_weights:
            # A closed vertex waits only to be known as final.
            key = cost + prices.weights[head]
            cost = key if key < np.inf else cost
        add(state.queue, head, cost)


@helper
def _begin(prices: Prices, state: State, starts: Array, goals: Array) -> None:
    counts = state.counts
    state.furthest[0] = 0.0
    state.queue.horizon[0] = prices.past_cutoff
    for start in starts:
        if state.costs[start] == np.inf:
            state.costs[start] = -np.inf
            state.touched[counts[TOUCHED]] = start
            counts[TOUCHED] += 1
            if prices.source_charge[start] < np.inf:
                add(state.queue, start, prices.source_charge[start])
    counts[_GOALS_LEFT] = 0
    counts[_GOALS_SEEN] = counts[TOUCHED]
    for goal in goals:
        if state.costs[goal] == np.inf and not state.is_goal[goal]:
            state.is_goal[goal] = 1
            counts[_GOALS_LEFT] += 1
    if len(goals) and not counts[_GOALS_LEFT]:
        _draw_horizon(prices, state)


@helper
def _draw_horizon(prices: Prices, state: State) -> None:
    """No key from the furthest on can improve a goal, but some below it may still be waiting."""
    key = state.furthest[0]
    key = key + _TIED * key + 1e-300 if prices.all_ties else key
    state.queue.horizon[0] = min(key, state.queue.horizon[0])


@helper
def _count_goals(tail: Any, prices: Prices, state: State) -> None:
    """Count the one just taken or, if edges cost the same, those just touched."""
    counts = state.counts
    if prices.costs_are_equal and not prices.all_ties:
        for place in range(counts[_GOALS_SEEN], counts[TOUCHED]):
            counts[_GOALS_LEFT] -= state.is_goal[state.touched[np.uint64(place)]]
        counts[_GOALS_SEEN] = counts[TOUCHED]
    else:
        counts[_GOALS_LEFT] -= state.is_goal[tail]
        state.is_goal[tail] = 0
    if not counts[_GOALS_LEFT]:
        _draw_horizon(prices, state)


@helper
def _go_on(neighbours: Any, prices: Prices, state: State, work: int) -> int:
    """Search until that much work is done. Returns what is left of it: over 0 if it has ended."""
    counts, queue = state.counts, state.queue
    while work > 0:
        item = take(queue)
        if item == NOTHING:
            break
        later = coming(queue, TURNS_AHEAD)
        if later != NOTHING:
            prepare(neighbours, np.uint32(later), state)
        tail = np.uint32(item)
        key = cost = state.costs[tail]
        if cost < 0:
            key = prices.source_charge[tail]
        elif prices.has_weights:
            key += prices.weights[tail]
        work -= 4
        if key < queue.horizon[0]:
            work -= expand(neighbours, tail, key, prices, state)
        state.furthest[0] = max(state.furthest[0], key if key < np.inf else cost)
        if counts[_GOALS_LEFT]:
            _count_goals(tail, prices, state)
        if prices.costs_are_equal and counts[TOUCHED] == len(state.costs):
            _draw_horizon(prices, state)
    return work


@helper
def _distance(vertex: Any, prices: Prices, state: State) -> float:
    """Read it, and leave the vertex unreached."""
    cost, state.costs[vertex] = state.costs[vertex], np.inf
    if prices.has_target_charge:
        return 0.0 if cost < 0 else cost + prices.target_charge[vertex]
    return 0.0 if cost < 0 else cost


class Results(NamedTuple):
    """Dense rows, or if ``rows`` is empty the room for sparse ones."""

    rows: Array
    out: Floats
    predecessors: Array
    no_predecessor: int
    counts: Array
    columns: Array
    distances: Floats


@helper
def _write_entries(prices: Prices, state: State, results: Results, used: int) -> None:
    for place in range(state.counts[TOUCHED]):
        vertex, entry = state.touched[place], np.uint64(used + place)
        results.columns[entry] = vertex
        if len(state.tails):
            is_start = state.costs[vertex] < 0
            results.predecessors[0, entry] = (
                results.no_predecessor if is_start else state.tails[vertex]
            )
        results.distances[entry] = _distance(vertex, prices, state)


@helper
def _write_row(prices: Prices, state: State, results: Results, row: Any) -> None:
    for vertex in range(len(state.tails)):
        is_reached = (state.costs[vertex] >= 0) & (state.costs[vertex] < np.inf)
        tail = state.tails[vertex]
        results.predecessors[row, vertex] = tail if is_reached else results.no_predecessor
    for vertex in range(len(state.costs)):
        results.out[row, vertex] = _distance(vertex, prices, state)


@kernel
def search_rows(
    neighbours: Any,
    prices: Prices,
    state: State,
    queries: Queries,
    first: int,
    results: Results,
    work: int,
) -> int:
    """Do the searches from ``first`` on, and return the first that is not done.

    It pauses after about ``work`` edges, or if the entries might not fit. Called again with what
    it returned, it goes on where it was.
    """
    counts, used = state.counts, 0
    for index in range(first, len(queries.first_goal)):
        if not len(results.rows) and used + len(state.costs) > len(results.columns):
            return index
        goals = queries.goals[queries.first_goal[index] : queries.stop_goal[index]]
        if not counts[TOUCHED]:
            starts = queries.starts[queries.bounds[index] : queries.bounds[index + 1]]
            _begin(prices, state, starts, goals)
        work = _go_on(neighbours, prices, state, work)
        if work <= 0:
            return index
        if len(results.rows):
            _write_row(prices, state, results, results.rows[index])
        else:
            _write_entries(prices, state, results, used)
            results.counts[index] = counts[TOUCHED]
            used += counts[TOUCHED]
        for goal in goals:
            state.is_goal[goal] = 0
        restore(neighbours, state)
        clear(state.queue)
        counts[TOUCHED] = 0
    return len(queries.first_goal)
