"""Share demand among tied paths in numba, a source at a time.

The vertices on a source's paths are its *nodes*, numbered from 1 as they are found.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.jit import helper, kernel
from .slots_kernel import link_in, slots_of, spread

if TYPE_CHECKING:
    from .rows import Ends
    from .ties import Flows, Searches

DONE, FULL, ENDLESS = range(3)
# Counts of paths would overflow a float, so each has a scale: a power of this.
_LARGE = 2.0**400
_SOURCE = 1


class Nodes(NamedTuple):
    """An entry per node, except for the first three, which have one per vertex."""

    number: Array  # all 0 between rows
    inner: Floats  # of a sparse row
    onward: Floats  # the cost of leaving it; all inf between sparse rows
    vertex: Array
    starts: Array  # of the tight steps into it
    waiting: Array  # the tight steps out of it whose heads are not yet in order
    order: Array
    scales: Array
    counts: Floats
    arriving: Floats


def new_nodes(size: int) -> Nodes:
    """One thread's workspace."""
    whole, real = np.empty((5, size + 2), np.uint32), np.empty((2, size + 2))
    return Nodes(np.zeros(size, np.uint32), np.empty(size), np.full(size, np.inf), *whole, *real)


@helper
def _rescaled(count: float, scales: Any) -> float:
    if scales == 0:
        return count
    return count / _LARGE if scales == 1 else count / _LARGE / _LARGE * (scales == 2)


@helper
def _enrol(nodes: Nodes, vertex: Any, count: Any) -> Any:
    """Give a vertex the next number if it has none. Returns how many then have one."""
    if not nodes.number[vertex]:
        count = np.uint32(count + 1)
        nodes.number[vertex], nodes.vertex[count] = count, vertex
        nodes.waiting[count], nodes.arriving[count] = 0, 0
    return count


@helper
def _find_tight(
    into: Any, searches: "Searches", row: int, count: Any, nodes: Nodes, tails: Array, slots: Array
) -> tuple[Any, bool]:
    """Walk back from the nodes so far. Returns their number then, and whether the steps fitted."""
    source, rows = searches.sources[row], searches.inner
    weights, onward = searches.weights, nodes.onward
    spread(rows, row, nodes.inner)
    inner = nodes.inner if len(rows.columns) else rows.values[rows.starts[row] :]
    for vertex in rows.columns[rows.starts[row] : rows.starts[row + 1]]:
        onward[vertex] = inner[vertex] + weights[vertex]
    for index in range(0 if len(rows.columns) else len(weights)):
        onward[index] = inner[index] + weights[index]
    onward[source] = 0
    node, found = np.uint32(_SOURCE), np.uint32(0)
    while node <= count:
        head = nodes.vertex[node]
        first, stop = slots_of(into, head)
        if found + (stop - first) >= len(slots):
            return count, False
        # So a free way back to the source is tight too.
        bound = -weights[head] if head == source else inner[head]
        bound += searches.rounding * min(abs(bound), 1e308) + searches.floors[row]
        nodes.starts[node] = found
        # Which steps are tight is hard to predict, so all are tested without a branch.
        for slot in range(first, stop):
            tail, cost = link_in(into, head, slot)
            slots[found] = slot
            found = np.uint32(found + (onward[tail] + cost <= bound))
        for step in range(nodes.starts[node], found):
            tail = link_in(into, head, np.uint64(slots[step]))[0]
            count = _enrol(nodes, tail, count)
            tails[step] = nodes.number[tail]
            nodes.waiting[tails[step]] += 1
        node = np.uint32(node + 1)
    nodes.starts[node] = found
    return count, True


@helper
def _steps_into(nodes: Nodes, node: Any) -> range:
    return range(nodes.starts[node], nodes.starts[np.uint32(node + 1)])


@helper
def _order_sinks_first(nodes: Nodes, tails: Array, count: Any) -> bool:
    """Returns whether there is no cycle."""
    ready = done = np.uint32(0)
    for node in range(np.uint32(_SOURCE), np.uint32(count + 1)):
        nodes.order[ready] = node
        ready = np.uint32(ready + (nodes.waiting[node] == 0))
    while done < ready:
        for step in _steps_into(nodes, nodes.order[done]):
            nodes.order[ready] = tail = tails[step]
            nodes.waiting[tail] -= 1
            ready = np.uint32(ready + (nodes.waiting[tail] == 0))
        done = np.uint32(done + 1)
    return ready == count


@helper
def _count_paths(nodes: Nodes, tails: Array, count: Any) -> bool:
    """Returns whether every node has one."""
    for turn in range(count - 1, -1, -1):
        node = nodes.order[np.uint32(turn)]
        paths, scale = 1.0 if node == _SOURCE else 0.0, np.uint32(0)
        for step in _steps_into(nodes, node):
            theirs = nodes.scales[tails[step]]
            common = max(scale, theirs)
            paths = _rescaled(paths, common - scale)
            paths += _rescaled(nodes.counts[tails[step]], common - theirs)
            scale = common
        if paths == 0:
            return False
        if paths > _LARGE:
            paths, scale = paths / _LARGE, np.uint32(scale + 1)
        nodes.counts[node], nodes.scales[node] = paths, scale
    return True


@helper
def _send_back(nodes: Nodes, tails: Array, count: Any, keys: Array, amounts: Floats) -> None:
    """Turn the steps' slots into keys, and give each its amount."""
    for node in nodes.order[:count]:
        for step in _steps_into(nodes, node):
            tail = tails[step]
            share = nodes.counts[tail] / nodes.counts[node]
            flow = nodes.arriving[node] * _rescaled(share, nodes.scales[node] - nodes.scales[tail])
            nodes.arriving[tail] += flow
            keys[step], amounts[step] = 2 * keys[step] + (tail == _SOURCE), flow


@kernel
def share(
    into: Any,
    searches: "Searches",
    ends: "Ends",
    first: int,
    nodes: Nodes,
    tails: Array,
    flows: "Flows",
) -> tuple[int, int, int]:
    """Do rows from ``first`` on. ``tails`` is workspace as long as the flows.

    Returns the next row, the flows used, and any reason why that row failed.
    """
    row, used, status = first, 0, DONE
    while row < len(searches.sources) and status == DONE:
        count = _enrol(nodes, searches.sources[row], np.uint32(0))
        for end in range(np.uint64(ends.starts[row]), np.uint64(ends.starts[row + 1])):
            if ends.amounts[end] != 0:
                count = _enrol(nodes, ends.vertices[end], count)
                nodes.arriving[nodes.number[ends.vertices[end]]] += ends.amounts[end]
        keys = flows.keys[used:]
        inner = searches.inner
        fitted = True
        if count > _SOURCE:
            count, fitted = _find_tight(into, searches, row, count, nodes, tails, keys)
        for vertex in nodes.vertex[_SOURCE : count + 1]:
            nodes.number[vertex] = 0
        for vertex in inner.columns[inner.starts[row] : inner.starts[row + 1]]:
            nodes.onward[vertex] = np.inf
        if not fitted:
            status = FULL
        elif count == _SOURCE:
            row += 1
        elif _order_sinks_first(nodes, tails, count) and _count_paths(nodes, tails, count):
            _send_back(nodes, tails, count, keys, flows.amounts[used:])
            used += nodes.starts[count + 1]
            row += 1
        else:
            status = ENDLESS
    return row, used, status
