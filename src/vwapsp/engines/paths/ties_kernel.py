"""Find `TightSteps`, and share demand along them, in numba."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.jit import helper, kernel
from .ties import SearchedRows, TightSteps, dearest_tie, doubt
from .trees_kernel import link_in, slots_of, spread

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
    onward: Floats  # These are the costs of leaving. They are all inf between sparse rows.


def new_workspace(size: int) -> TieWorkspace:
    """Workspace for a graph of this size."""
    node, found = np.zeros((2, size), np.uint32)
    return TieWorkspace(node, found, np.empty(size), np.full(size, np.inf))


@helper
def _span(starts: Array, index: Any) -> range:
    return range(np.uint64(starts[index]), np.uint64(starts[np.uint32(index + 1)]))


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
    onward = work.onward
    spread(rows, row, work.inner)
    inner = work.inner if len(rows.columns) else rows.values[rows.starts[row] :]
    for vertex in rows.columns[rows.starts[row] : rows.starts[row + 1]]:
        onward[vertex] = inner[vertex] + weights[vertex]
    for index in range(0 if len(rows.columns) else len(weights)):
        onward[index] = inner[index] + weights[index]
    spread(origins, row, onward)
    origin_count = len(_span(origins.starts, row))
    done, used = np.uint32(0), np.uint64(steps.starts[first])
    while done < count:
        head, before = work.found[done], used
        low, high = slots_of(into, head)
        if used + (high - low) >= len(steps.keys):
            return count, False
        # A free way back to an origin is tight too, since it closes a cycle.
        best = onward[head] - weights[head] if done < origin_count else inner[head]
        bound = _dearest_tie(tolerance, best)
        # Which steps are tight is hard to predict, so all are tested without a branch.
        for slot in range(low, high):
            tail, cost = link_in(into, head, slot, onward, bound)
            steps.keys[used] = slot
            used += np.uint64(onward[tail] + cost <= bound)
        for step in range(before, used):
            tail, cost = link_in(into, head, np.uint64(steps.keys[step]), onward, bound)
            count = _enrol(work, tail, first, count)
            steps.tails[step], steps.costs[step] = work.node[tail], cost
            steps.keys[step] = 2 * steps.keys[step] + (work.node[tail] < first + origin_count)
            gap, size = onward[tail] + cost - best, abs(cost) + abs(weights[tail])
            steps.gaps[step] = _doubt(tolerance, best, gap, size)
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
            work.onward[vertex] = np.inf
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


def new_counts(size: int) -> PathCounts:
    """Workspace for this many nodes."""
    waiting, order, scales = np.zeros((3, size + 1), np.uint32)
    return PathCounts(waiting, order, scales, np.empty(size))


@helper
def _rescaled(count: float, scales: Any) -> float:
    if scales == 0:
        return count
    return count / _LARGE if scales == 1 else count / _LARGE / _LARGE * (scales == 2)


@kernel
def share(starts: Array, tails: Array, arriving: Floats, work: PathCounts, flows: Floats) -> bool:
    """Write the flow along each step, or return False if there is a cycle."""
    waiting, order, scales, counts = work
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
    for node in order[:ready][::-1]:
        paths, scale = 0.0, np.uint32(0)
        for step in _span(starts, node):
            theirs = scales[tails[step]]
            common = max(scale, theirs)
            paths = _rescaled(paths, common - scale)
            paths += _rescaled(counts[tails[step]], common - theirs)
            scale = common
        if paths > _LARGE:
            paths, scale = paths / _LARGE, np.uint32(scale + 1)
        counts[node], scales[node] = paths or 1.0, scale
    for node in order[:ready]:
        for step in _span(starts, node):
            tail = tails[step]
            part = _rescaled(counts[tail] / counts[node], scales[node] - scales[tail])
            flows[step] = arriving[node] * part
            arriving[tail] += flows[step]
    return True
