"""The search itself, and how it reads lists of edges and rasters.

Vertices wait by their inner cost plus their own weight.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.intrinsics import ONE, index_at, lowest_bit, prefetch
from ...simd.jit import helper, helper_for, kernel
from ...simd.steps import (
    Grid,
    Lists,
    gaining_ways,
    head_of,
    prefetch_around,
    prefetch_steps,
    step_cost,
)
from .queue_kernel import NOTHING, BucketQueue, add, clear, coming, new_queue, take

#: A vertex is prefetched this many turns before its own.
TURNS_AHEAD = 6


class Prices(NamedTuple):
    """What paths pay at vertices, and when a search may stop."""

    weights: Floats
    has_weights: bool  # Weights of 0 are never read, which spares the cache.
    source_charge: Floats
    target_charge: Floats
    has_target_charge: bool
    cutoff: float  # finite
    past_cutoff: float  # the next float
    costs_are_equal: bool  # If all edges cost the same, the first way into a vertex is its best.
    tie_share: float  # Keys within this share of the last goal's are taken too.


class SearchState(NamedTuple):
    """One thread's workspace. Between searches, nothing is reached or a goal."""

    costs: Floats  # with the source's charge but not the target's; -inf at a start
    tails: Array  # none if predecessors are not wanted
    is_goal: Array
    touched: Array
    counts: Array
    furthest: Floats  # one number: the highest key taken
    queue: BucketQueue


TOUCHED, _GOALS_LEFT, _GOALS_SEEN, _IS_UNDER_WAY = range(4)


def new_state(costs: Floats, tails: Array, buckets_per_unit: float) -> SearchState:
    """A workspace around these arrays."""
    size = len(costs)
    return SearchState(
        costs=costs,
        tails=tails,
        is_goal=np.zeros(size, np.uint8),
        touched=np.empty(size + 1, np.uint32),
        counts=np.zeros(4, np.int64),
        furthest=np.zeros(1),
        queue=new_queue(size, buckets_per_unit),
    )


class SearchList(NamedTuple):
    """Search i runs from ``starts[bounds[i]:bounds[i + 1]]``, and may stop at its last goal.

    Its goals are ``goals[first_goal[i]:stop_goal[i]]``, or all vertices if that is empty.
    """

    bounds: Array
    starts: Array
    first_goal: Array
    stop_goal: Array
    goals: Array


def expand(neighbours: Any, tail: Any, cost: float, prices: Prices, state: Any) -> Any:
    """`offer` each neighbour this cost plus its edge's, and return about how many were tested.

    Each kind of neighbours has its own. Offers that are not under ``state.costs`` may be skipped.
    """


def offer(state: Any, tail: Any, head: Any, cost: float, prices: Prices) -> None:
    """Note a way into a vertex, if it gains. Each kind of state has its own."""


def prepare(neighbours: Any, tail: Any, state: Any) -> None:
    """Start loading what `expand` will read."""


def restore(neighbours: Any, state: SearchState) -> None:
    """Undo whatever a search changed in them."""


@helper_for(offer, SearchState)
def _offer(state: SearchState, tail: Any, head: Any, cost: float, prices: Prices) -> None:
    held, counts = state.costs[head], state.counts
    if cost < held and cost <= prices.cutoff:
        state.touched[np.uint64(counts[TOUCHED])] = head
        counts[TOUCHED] += held == np.inf
        state.costs[head] = cost
        if len(state.tails):
            state.tails[head] = tail
        if prices.has_weights:
            # A closed vertex leads nowhere, but its turn tells that its cost is final.
            key = cost + prices.weights[head]
            cost = key if key < np.inf else cost
        add(state.queue, head, cost)


@helper
def _begin(prices: Prices, state: SearchState, starts: Array, goals: Array) -> None:
    counts = state.counts
    counts[_IS_UNDER_WAY] = 1
    state.furthest[0] = 0.0
    state.queue.horizon[0] = prices.past_cutoff
    for start in starts:
        key = state.costs[start]  # A start that already has a cost goes on from that.
        if key == np.inf:
            key = prices.source_charge[start]
            state.costs[start] = -np.inf
            state.touched[counts[TOUCHED]] = start
            counts[TOUCHED] += 1
        if 0 <= key < np.inf:
            add(state.queue, start, key)
    counts[_GOALS_LEFT] = 0
    counts[_GOALS_SEEN] = counts[TOUCHED]
    for goal in goals:
        if state.costs[goal] == np.inf and not state.is_goal[goal]:
            state.is_goal[goal] = 1
            counts[_GOALS_LEFT] += 1
    if len(goals) and not counts[_GOALS_LEFT]:
        _draw_horizon(prices, state)


@helper
def _draw_horizon(prices: Prices, state: SearchState) -> None:
    """Stop the search at the furthest key so far. Only lower keys can still improve a goal."""
    key = state.furthest[0]
    key = key + prices.tie_share * key + 1e-300 if prices.tie_share else key
    state.queue.horizon[0] = min(key, state.queue.horizon[0])


@helper
def _count_goals(tail: Any, prices: Prices, state: SearchState) -> None:
    """Count the goals that are now final: the vertex just taken, or with equal costs its heads."""
    counts = state.counts
    if prices.costs_are_equal and not prices.tie_share:
        for place in range(counts[_GOALS_SEEN], counts[TOUCHED]):
            counts[_GOALS_LEFT] -= state.is_goal[state.touched[np.uint64(place)]]
        counts[_GOALS_SEEN] = counts[TOUCHED]
    else:
        counts[_GOALS_LEFT] -= state.is_goal[tail]
        state.is_goal[tail] = 0
    if not counts[_GOALS_LEFT]:
        _draw_horizon(prices, state)


@helper
def _go_on(neighbours: Any, prices: Prices, state: SearchState, work: int) -> int:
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
def _distance(vertex: Any, prices: Prices, state: SearchState) -> float:
    """Read a vertex's distance, and reset its cost for the next search."""
    cost, state.costs[vertex] = state.costs[vertex], np.inf
    if prices.has_target_charge:
        return 0.0 if cost < 0 else cost + prices.target_charge[vertex]
    return 0.0 if cost < 0 else cost


class SearchOutput(NamedTuple):
    """Dense rows, or if ``rows`` is empty the room for sparse ones."""

    rows: Array
    out: Floats
    predecessors: Array
    no_predecessor: int
    counts: Array
    columns: Array
    distances: Floats


@helper
def _write_entries(prices: Prices, state: SearchState, results: SearchOutput, used: int) -> None:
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
def _write_row(prices: Prices, state: SearchState, results: SearchOutput, row: Any) -> None:
    """The rows may be the workspace's own arrays, since each entry is read before it is written."""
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
    state: SearchState,
    searches: SearchList,
    first: int,
    results: SearchOutput,
    work: int,
) -> int:
    """Do the searches from ``first`` on, and return the first that is not done.

    It pauses after about ``work`` edges, or if the entries might not fit. Called again with what
    it returned, it goes on where it was.
    """
    counts, used = state.counts, 0
    for index in range(first, len(searches.first_goal)):
        if not len(results.rows) and used + len(state.costs) > len(results.columns):
            return index
        goals = searches.goals[searches.first_goal[index] : searches.stop_goal[index]]
        if not counts[_IS_UNDER_WAY]:
            starts = searches.starts[searches.bounds[index] : searches.bounds[index + 1]]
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
        counts[TOUCHED] = counts[_IS_UNDER_WAY] = 0
    return len(searches.first_goal)


@helper_for(expand, Lists)
def _expand_list(neighbours: Lists, tail: Any, cost: float, prices: Prices, state: Any) -> Any:
    starts, heads, costs, mask = neighbours
    first, stop = np.uint64(starts[tail]), np.uint64(starts[tail + 1])
    while first < stop:
        # Which edges gain is hard to predict, so up to 64 are tested without a branch.
        gains, last = np.uint64(0), min(first + np.uint64(64), stop)
        for edge in range(first, last):
            gain = cost + costs[edge & mask] < state.costs[index_at(heads, edge)]
            gains |= np.uint64(gain) << edge - first
        while gains:
            edge, gains = first + lowest_bit(gains), gains & gains - ONE
            offer(state, tail, heads[edge], cost + costs[edge & mask], prices)
        first = last
    return np.int64(stop - np.uint64(starts[tail]))


@helper_for(prepare, Lists)
def _prepare_list(neighbours: Lists, tail: Any, state: Any) -> None:
    first = np.uint64(neighbours.starts[tail])
    prefetch(neighbours.heads, first)
    prefetch(neighbours.costs, first & neighbours.cost_mask)
    prefetch(state.costs, tail)


@helper_for(expand, Grid)
def _expand_cell(neighbours: Grid, tail: Any, cost: float, prices: Prices, state: Any) -> Any:
    gains = gaining_ways(neighbours, tail, cost, state.costs)
    while gains:
        way, gains = lowest_bit(gains), gains & gains - ONE
        head = head_of(neighbours, tail, way)
        offer(state, tail, head, cost + step_cost(neighbours, tail, way), prices)
    return neighbours.ways


@helper_for(prepare, Grid)
def _prepare_cell(neighbours: Grid, tail: Any, state: Any) -> None:
    prefetch_around(neighbours, state.costs, tail)
    prefetch_steps(neighbours, tail)


@helper_for(restore, Lists)
@helper_for(restore, Grid)
def _restore_nothing(neighbours: Any, state: SearchState) -> None:
    pass
