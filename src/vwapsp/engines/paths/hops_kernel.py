"""The two passes of `hops`, in numba. A *word* has a bit for each lane."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, aligned_empty
from ...simd import LANES
from ...simd.intrinsics import index_at
from ...simd.jit import helper, kernel
from ...simd.lanes import added, chosen, divided, load_costs, multiplied, plus, store_lanes, summed


class HopWorkspace(NamedTuple):
    """One thread's state. The counts and the words are all 0 between groups."""

    #: Each vertex's paths from each source. On the way back they become the load that each of
    #: those paths carries. The last row stays 0.
    counts: Floats
    #: For each vertex, the lanes that have reached it so far, and those that reach it at a later
    #: level than the one at hand.
    passed: Array
    coming: Array
    #: The vertices of every level, with their lanes, and where each level starts.
    vertices: Array
    words: Array
    levels: Array
    #: The edges out of one vertex that some of its lanes use.
    edges: Array


def new_workspace(shape: tuple[int, int]) -> HopWorkspace:
    """Workspace for a graph of this size and this highest degree."""
    size, degree = shape
    counts = aligned_empty((size + 1, LANES), np.float64)
    counts.fill(0)
    passed, coming = np.zeros((2, size), np.uint16)
    vertices, words = (np.empty(LANES * size + 1, kind) for kind in (np.uint32, np.uint16))
    levels, edges = np.zeros(size + 2, np.uint64), np.empty(degree, np.uint64)
    return HopWorkspace(counts, passed, coming, vertices, words, levels, edges)


@helper
def _note(work: HopWorkspace, vertex: Any, word: Any, used: Any) -> Any:
    """Put a vertex in the next level, and return the entries used. There is no branch to miss."""
    work.vertices[used] = vertex
    used += np.uint64(work.coming[vertex] == 0)
    work.coming[vertex] |= word
    return used


@helper
def _list_edges(work: HopWorkspace, edges: Any, entry: Any, words: Array, flip: Any) -> Any:
    """List and count the edges from an entry to heads whose ``words ^ flip`` share a lane."""
    starts, heads = edges
    tail, word, count = work.vertices[entry], work.words[entry], np.uint64(0)
    for edge in range(np.uint64(starts[tail]), np.uint64(starts[np.uint32(tail + 1)])):
        work.edges[count] = edge
        count += np.uint64(word & (words[index_at(heads, edge)] ^ flip) != 0)
    return count


@helper
def _count_paths(work: HopWorkspace, edges: Any, sources: Array, hops: int) -> int:
    """Search forwards, and return the number of levels."""
    counts, levels, heads = work.counts, work.levels, edges[1]
    zero, used, level = load_costs(counts, len(counts) - 1), np.uint64(0), 0
    for lane, source in enumerate(sources):
        counts[source, lane] = 1
        used = _note(work, source, 1 << lane, used)
    while levels[level] < used:
        levels[level + 1] = used
        for entry in range(levels[level], used):
            vertex = work.vertices[entry]
            work.words[entry], work.coming[vertex] = work.coming[vertex], 0
            work.passed[vertex] |= work.words[entry]
        for entry in range(levels[level], used if level < hops else levels[level]):
            paths = load_costs(counts, work.vertices[entry])
            for edge in work.edges[: _list_edges(work, edges, entry, work.passed, -1)]:
                head = heads[edge]
                word = work.words[entry] & ~work.passed[head]
                store_lanes(
                    counts, head, added(load_costs(counts, head), chosen(word, paths, zero))
                )
                used = _note(work, head, word, used)
        level += 1
    return level


@helper
def _send_back(work: HopWorkspace, edges: Any, depth: int, amount: float, totals: Floats) -> int:
    """Load the edges, from the last level to the first. Returns as `load_groups` does."""
    counts, levels, heads = work.counts, work.levels, edges[1]
    reached = all_paths = zero = load_costs(counts, len(counts) - 1)
    one = plus(zero, 1.0)
    for level in range(depth - 1, -1, -1):
        is_first = np.uint64(level == 0)
        for entry in range(levels[level], levels[level + 1]):
            tail, word = work.vertices[entry], work.words[entry]
            paths = load_costs(counts, tail)
            reached, all_paths = added(reached, chosen(word, one, zero)), added(all_paths, paths)
            carried = divided(one, paths)
            if level < depth - 1:
                for edge in work.edges[: _list_edges(work, edges, entry, work.coming, 0)]:
                    head = heads[edge]
                    onward = chosen(word & work.coming[head], load_costs(counts, head), zero)
                    carried = added(carried, onward)
                    totals[edge + edge + is_first] += amount * summed(multiplied(paths, onward))
            store_lanes(counts, tail, chosen(word, carried, paths))
        for entry in range(levels[level], levels[level + 1]):
            work.coming[work.vertices[entry]] |= work.words[entry]
    for vertex in work.vertices[: levels[depth]]:
        store_lanes(counts, vertex, zero)
        work.passed[vertex] = work.coming[vertex] = 0
    return int(summed(reached)) if summed(all_paths) < 1e300 else -1


@kernel
def load_groups(
    work: HopWorkspace, edges: Any, sources: Array, hops: int, amount: float, totals: Floats
) -> int:
    """``edges`` has the lists' starts and heads. Returns the pairs joined, or -1 on overflow."""
    reached = 0
    for first in range(0, len(sources), LANES):
        depth = _count_paths(work, edges, sources[first : first + LANES], hops)
        more = _send_back(work, edges, depth, amount, totals)
        if more < 0:
            return -1
        reached += more
    return reached - len(sources)
