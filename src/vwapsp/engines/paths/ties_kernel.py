"""Find `TightSteps`, and share demand along them, in numba."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.intrinsics import ONE, lowest_bit
from ...simd.jit import helper, helper_for, kernel
from ...simd.steps import Grid, Lists, gaining_ways, head_of, step_cost
from .ties import SearchedRows, TightSteps, dearest_tie, doubt
from .trees_kernel import spread

if TYPE_CHECKING:
    from ...core.rows import Rows

# Counts of paths would overflow a float, so each has a scale, which is a power of this.
_LARGE = 2.0**400

_dearest_tie, _doubt = helper(dearest_tie), helper(doubt)


class TieWorkspace(NamedTuple):
    """One thread's state, with an entry per vertex."""

    node: Array  # These are all 0 between rows.
    found: Array  # These are the vertices of a row's nodes, in order.
    inner: Floats  # A sparse row is spread out here.
    credit: Floats  # This is minus the cost of leaving each, and all -inf between sparse rows.


def new_workspace(size: int) -> TieWorkspace:
    """Workspace for a graph of this size."""
    node, found = np.zeros((2, size), np.uint32)
    return TieWorkspace(node, found, np.empty(size), np.full(size, -np.inf))


@helper
def _span(starts: Array, index: Any) -> range:
    return range(np.uint64(starts[index]), np.uint64(starts[np.uint32(index + 1)]))


def list_within(into: Any, head: Any, bound: float, credit: Floats, steps: Any, used: Any) -> Any:
    """Append the slot, the tail's vertex and the cost of each step that arrives within the bound.

    Returns the steps used then, or more than there is room for if they might not fit.
    """


@helper_for(list_within, Lists)
def _list_edges(into: Any, head: Any, bound: float, credit: Floats, steps: Any, used: Any) -> Any:
    slots = _span(into.starts, head)
    if used + np.uint64(len(slots)) >= len(steps.keys):
        return used + np.uint64(len(slots))
    for slot in slots:  # Which steps are tight is hard to predict, so there is no branch.
        tail, cost = into.heads[slot], into.costs[slot]
        steps.keys[used], steps.tails[used], steps.costs[used] = slot, tail, cost
        used += np.uint64(cost - credit[tail] <= bound)
    return used


@helper_for(list_within, Grid)
def _list_ways(into: Any, head: Any, bound: float, credit: Floats, steps: Any, used: Any) -> Any:
    if used + np.uint64(into.ways) >= len(steps.keys):
        return used + np.uint64(into.ways)
    # The search's own quick test finds the candidates, with a margin because it rounds differently.
    ways = gaining_ways(into, head, -bound * (1 + 1e-14) - 1e-300, credit)
    while ways:
        way, ways = lowest_bit(ways), ways & ways - ONE
        tail, cost = head_of(into, head, way), step_cost(into, head, way)
        steps.keys[used], steps.tails[used], steps.costs[used] = into.ways * head + way, tail, cost
        used += np.uint64(cost - credit[tail] <= bound)
    return used


@helper
def _enrol(work: TieWorkspace, vertex: Any, first: int, count: Any) -> Any:
    """Give a vertex the next node if it has none, and return how many of the row's have one."""
    if not work.node[vertex]:
        work.node[vertex], work.found[count] = first + count, vertex
        count = np.uint32(count + 1)
    return count


@helper
def _walk_back(
    into: Any,
    searches: SearchedRows,
    row: int,
    work: TieWorkspace,
    steps: TightSteps,
    first: int,
    count: Any,
) -> tuple[Any, bool]:
    """Start from the ``count`` nodes so far. Returns their number then, and whether all fitted."""
    rows, origins, weights, tolerance = searches
    credit = work.credit
    spread(rows, row, work.inner)
    inner = work.inner if len(rows.columns) else rows.values[rows.starts[row] :]
    for vertex in rows.columns[rows.starts[row] : rows.starts[row + 1]]:
        credit[vertex] = -(inner[vertex] + weights[vertex])
    for index in range(0 if len(rows.columns) else len(weights)):
        credit[index] = -(inner[index] + weights[index])
    for origin in _span(origins.starts, row):
        credit[origins.columns[origin]] = -origins.values[origin]
    origin_count = len(_span(origins.starts, row))
    done, used = np.uint32(0), np.uint64(steps.starts[first])
    while done < count:
        head, is_origin, before = work.found[done], done < origin_count, used
        # A free way back to an origin is tight too, since it closes a cycle.
        best = -credit[head] - weights[head] if is_origin else inner[head]
        used = list_within(into, head, _dearest_tie(tolerance, best), credit, steps, used)
        if used >= len(steps.keys):
            return count, False
        for step in range(before, used):
            tail, steps.gaps[step] = steps.tails[step], 0
            count = _enrol(work, tail, first, count)
            steps.tails[step] = work.node[tail]
            steps.keys[step] = 2 * steps.keys[step] + (work.node[tail] < first + origin_count)
            if is_origin or used - before > 1:
                cost = steps.costs[step]
                size = abs(cost) + abs(weights[tail])
                steps.gaps[step] = _doubt(tolerance, best, cost - credit[tail] - best, size)
        done = np.uint32(done + 1)
        steps.starts[np.uint32(first + done)] = used
    return count, True


@kernel
def find_tight(
    into: Any,
    searches: SearchedRows,
    ends: "Rows",
    work: TieWorkspace,
    steps: TightSteps,
    row: int,
    size: int,
) -> tuple[int, int]:
    """Go on from this row, with ``size`` nodes so far, until the steps do not fit. Returns both."""
    inner, origins = searches.inner, searches.origins
    while row < len(ends.starts) - 1:
        count = np.uint32(0)
        for origin in _span(origins.starts, row):
            count = _enrol(work, origins.columns[origin], size, count)
            steps.origins[origin] = work.node[origins.columns[origin]]
        for end in _span(ends.starts, row):
            if ends.values[end] != 0:
                count = _enrol(work, ends.columns[end], size, count)
            steps.ends[end] = work.node[ends.columns[end]]
        count, fitted = _walk_back(into, searches, row, work, steps, size, count)
        for vertex in work.found[:count]:
            work.node[vertex] = 0
        for vertex in inner.columns[inner.starts[row] : inner.starts[row + 1]]:
            work.credit[vertex] = -np.inf
        if not fitted:
            break
        row, size = row + 1, size + count
    return row, size


class PathCounts(NamedTuple):
    """Workspace with an entry per node."""

    waiting: Array  # These count the steps out of each whose heads are not yet in order.
    order: Array
    scales: Array
    counts: Floats
    arriving: Floats


def new_counts(size: int) -> PathCounts:
    """Workspace for this many nodes."""
    waiting, order, scales = np.zeros((3, size + 1), np.uint32)
    return PathCounts(waiting, order, scales, np.empty(size), np.zeros(size))


@helper
def _rescaled(count: float, scales: Any) -> float:
    if scales == 0:
        return count
    return count / _LARGE if scales == 1 else count / _LARGE / _LARGE * (scales == 2)


@kernel
def share(steps: TightSteps, amounts: Floats, work: PathCounts, flows: Floats) -> bool:
    """Write the flow along each step, or return False if there is a cycle."""
    waiting, order, scales, counts, arriving = work
    starts, tails = steps.starts, steps.tails
    for end, node in enumerate(steps.ends):
        arriving[node] += amounts[end]
    for tail in tails:
        waiting[tail] += 1
    # Kahn's algorithm puts every node before those that lead to it.
    ready = done = np.uint32(0)
    for node in range(np.uint32(len(counts))):
        order[ready] = node
        ready = np.uint32(ready + (waiting[node] == 0))
    while done < ready:
        for step in _span(starts, order[done]):
            order[ready] = tail = tails[step]
            waiting[tail] -= 1
            ready = np.uint32(ready + (waiting[tail] == 0))
        done = np.uint32(done + 1)
    if ready < len(counts):
        return False
    for turn in range(len(counts) - 1, -1, -1):
        node = order[np.uint32(turn)]
        first, stop = np.uint64(starts[node]), np.uint64(starts[np.uint32(node + 1)])
        paths, scale = 1.0, np.uint32(0)
        if first < stop:
            paths, scale = counts[tails[first]], scales[tails[first]]
        for step in range(first + ONE, stop):
            theirs = scales[tails[step]]
            common = max(scale, theirs)
            paths = _rescaled(paths, common - scale)
            paths += _rescaled(counts[tails[step]], common - theirs)
            scale = common
        if paths > _LARGE:
            paths, scale = paths / _LARGE, np.uint32(scale + 1)
        counts[node], scales[node] = paths, scale
    for node in order[:ready]:
        into = _span(starts, node)
        for step in into:
            tail, flow = tails[step], arriving[node]
            if len(into) > 1:
                flow *= _rescaled(counts[tail] / counts[node], scales[node] - scales[tail])
            flows[step] = flow
            arriving[tail] += flow
    return True
