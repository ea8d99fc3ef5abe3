"""The first-visit search.

Every edge out of x costs the same, so in Dijkstra's order the first vertex to reach u fixes
its distance: *scanning* x is ``new = row[x] & unseen``. Where edge costs differ, x has one row
per distinct cost and scans them in turn, cheapest first.

A reached vertex is *held*, as a bit of its word, until the search is within one step of its key.
By then it is often plain that it can reach nothing, and it is never queued.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Mask, Words, aligned_empty
from ...simd.intrinsics import (
    CHUNK,
    ONE,
    bit,
    float_bits,
    label_word,
    lowest_bit,
    padded_width,
    prefetch,
)
from ...simd.jit import helper, kernel
from ...simd.writer import stream
from .packing_kernel import (
    Targets,
    WordRows,
    advance,
    all_seen,
    may_hit,
    new_unseen,
    next_hits,
    reset,
)

_NONE = np.uint32(2**32 - 1)
_BUCKETS_PER_VERTEX = 4
# This many words of rows take 10 MB. On a smaller graph, prefetching costs more than it saves.
_WORDS_IN_CACHE = 1 << 19


class LogBuckets(NamedTuple):
    """A monotone priority queue of vertices: buckets on a log scale, each a skew heap.

    A bucket usually holds one vertex, so push and pop are O(1). Skewed or equal keys crowd the
    buckets, but the heaps keep that to O(log n) amortised. ``root[b]`` means something only while
    bit b of ``filled`` is set.
    """

    key: Floats
    left: Array
    right: Array
    root: Array
    filled: Words
    least_bits: int
    shift: int


def new_queue(size: int, least: float, greatest: float) -> LogBuckets:
    """A queue whose buckets span these keys. Others are legal, and share the end buckets."""
    least_bits, greatest_bits = np.array([least, max(least, greatest)]).view(np.int64).tolist()
    shift = ((greatest_bits - least_bits) // (_BUCKETS_PER_VERTEX * size)).bit_length()
    words = ((greatest_bits - least_bits) >> shift) // 64 + 1
    left, right = np.empty((2, size), np.uint32)
    root, filled = np.empty(64 * words, np.uint32), np.zeros(words, np.uint64)
    return LogBuckets(np.empty(size), left, right, root, filled, least_bits, shift)


@helper
def _merge(queue: LogBuckets, top: Any, other: Any) -> Any:
    """Merge two heaps. On a tie ``top`` stays above, so equal keys form a plain stack."""
    key, left, right = queue.key, queue.left, queue.right
    if key[other] < key[top]:
        top, other = other, top
    root = top
    while True:
        below = right[top]
        right[top] = left[top]
        if below == _NONE:
            left[top] = other
            return root
        if key[other] < key[below]:
            below, other = other, below
        left[top] = below
        top = below


@helper
def push(queue: LogBuckets, vertex: Any, key: float) -> None:
    """Add a vertex whose key is no less than the last one popped."""
    step = (float_bits(key) - queue.least_bits) >> queue.shift
    bucket = np.uint32(min(max(step, 0), len(queue.root) - 1))
    queue.key[vertex] = key
    queue.left[vertex] = queue.right[vertex] = _NONE
    if queue.filled[bucket >> 6] & bit(bucket):
        vertex = _merge(queue, vertex, queue.root[bucket])
    queue.root[bucket] = vertex
    queue.filled[bucket >> 6] |= bit(bucket)


@helper
def _first_bucket(queue: LogBuckets, cursor: Any) -> Any:
    """The first bucket in use, and its word of ``filled``."""
    while queue.filled[cursor] == 0:
        cursor = np.uint32(cursor + 1)
    return 64 * cursor + lowest_bit(queue.filled[cursor]), cursor


@helper
def least_key(queue: LogBuckets, cursor: Any) -> Any:
    """The key that `pop` would remove."""
    return queue.key[queue.root[_first_bucket(queue, cursor)[0]]]


@helper
def pop(queue: LogBuckets, cursor: Any) -> Any:
    """Remove a vertex of least key. Returns it and the word of ``filled`` to go on from."""
    bucket, cursor = _first_bucket(queue, cursor)
    vertex = queue.root[bucket]
    left, right = queue.left[vertex], queue.right[vertex]
    if left == _NONE:
        queue.filled[cursor] &= queue.filled[cursor] - ONE
    else:
        queue.root[bucket] = left if right == _NONE else _merge(queue, left, right)
    return vertex, cursor


class SearchGraph(NamedTuple):
    """A graph with its vertices renumbered into tree order."""

    rows: WordRows
    undominated: Words  # beside rows.bits: the heads that may be worth scanning next
    targets: Targets
    order: Array
    position: Array
    weights: Floats  # inf where passing through is barred or leads nowhere
    first_step: Floats  # a vertex's weight plus the cost of its first row
    least_step: float  # the least first_step
    first_row: Array  # of each vertex, then the number of rows
    row_cost: Floats
    costs_differ: bool  # if not, row v is the only row of vertex v


class ScanState(NamedTuple):
    """One thread's state. Scans that reach something count from 1; 0 means unreached."""

    unseen: Words
    scan_of: Array  # per vertex, padded to whole words
    scan_cost: Floats
    scan_tail: Array
    next_row: Array
    held_word: Array  # with held_bits, a list of words
    held_bits: Words


def new_workspace(size: int, no_predecessor: int) -> ScanState:
    """Workspace for searches in a graph of this size."""
    scan_cost, scan_tail = np.empty(size + 1), np.empty(size + 1, np.int32)
    scan_cost[0], scan_tail[0] = np.inf, no_predecessor
    label = np.uint16 if size < 2**16 else np.uint32  # narrow ones take half the instructions
    return ScanState(
        new_unseen(size),
        aligned_empty((64 * padded_width(size),), label),
        scan_cost,
        scan_tail,
        np.empty(size, np.uint32),
        np.empty(size + 1, np.uint32),
        np.empty(size + 1, np.uint64),
    )


@helper
def _prefetch_row(graph: SearchGraph, row: Any) -> None:
    """In a large graph, a row can come from memory while its vertex waits in the queue."""
    first = graph.rows.starts[row]
    for chunk in range(3):
        entry = first + chunk * CHUNK
        prefetch(graph.rows.bits, entry)
        prefetch(graph.rows.word, entry)
        prefetch(graph.undominated, entry)


@helper
def _queue_next_row(
    graph: SearchGraph, source: Any, tail: Any, cutoff: float, queue: LogBuckets, work: ScanState
) -> int:
    """Queue a vertex again for its next row that can still reach something. Returns 1 or 0."""
    rows, row = graph.rows, work.next_row[tail]
    for entry in range(rows.starts[row + 1], rows.starts[graph.first_row[tail + 1]]):
        if rows.bits[entry] & work.unseen[rows.word[entry]]:
            while rows.starts[row + 1] <= entry:
                row = np.uint32(row + 1)
            key = graph.row_cost[row]
            if tail != source:
                key = work.scan_cost[work.scan_of[tail]] + (graph.weights[tail] + key)
            if key > cutoff:
                break
            work.next_row[tail] = row
            push(queue, tail, key)
            return 1
    return 0


@helper
def _queue_held(
    graph: SearchGraph, held: Any, seen_to: Any, cutoff: float, queue: LogBuckets, work: ScanState
) -> int:
    """Queue the held vertices that may still reach something. Returns how many."""
    queued = 0
    for index in range(held):
        heads = work.held_bits[index]
        while heads:
            head = np.uint32(64 * work.held_word[index] + lowest_bit(heads))
            heads &= heads - ONE
            if not (graph.costs_differ or may_hit(work.unseen, graph.targets, seen_to, head)):
                continue
            key = work.scan_cost[work.scan_of[head]] + graph.first_step[head]
            if key <= cutoff:
                if graph.costs_differ:
                    work.next_row[head] = graph.first_row[head]
                push(queue, head, key)
                if len(graph.rows.word) > _WORDS_IN_CACHE:
                    _prefetch_row(graph, work.next_row[head] if graph.costs_differ else head)
                queued += 1
    return queued


@helper
def _search(
    graph: SearchGraph, source: Any, cutoff: float, queue: LogBuckets, work: ScanState
) -> bool:
    rows, unseen = graph.rows, work.unseen
    reset(unseen, graph.targets, source)
    seen_to = advance(unseen, graph.targets, np.uint64(0))
    for place in range(len(work.scan_of)):
        work.scan_of[place] = 0
    for place in range(len(queue.filled)):
        queue.filled[place] = 0
    scans, waiting, cursor = 0, 0, np.uint32(0)
    if graph.first_row[source] < graph.first_row[source + 1]:
        work.next_row[source] = graph.first_row[source]
        push(queue, source, graph.row_cost[graph.first_row[source]])
        waiting = 1

    held, held_until = np.uint64(0), np.inf
    while (waiting or held) and not all_seen(unseen, seen_to):
        if held and (not waiting or least_key(queue, cursor) >= held_until):
            waiting += _queue_held(graph, held, seen_to, cutoff, queue, work)
            held = np.uint64(0)
            if not waiting:
                break
        tail, cursor = pop(queue, cursor)
        waiting -= 1
        row, cost = work.next_row[tail] if graph.costs_differ else tail, queue.key[tail]

        stretch, hits = rows.starts[row], np.uint64(0)
        if may_hit(unseen, graph.targets, seen_to, row):
            stretch, hits = next_hits(rows, row, stretch, unseen)
        if hits:
            held_until = held_until if held else cost + graph.least_step
            scans += 1
            work.scan_cost[scans], work.scan_tail[scans] = cost, graph.order[tail]
        while hits:
            entry = np.uint32(stretch + lowest_bit(hits))
            place = rows.word[entry]
            new = rows.bits[entry] & unseen[place]
            unseen[place] ^= new
            label_word(work.scan_of, 64 * place, new, scans)
            new &= graph.undominated[entry]
            work.held_word[held], work.held_bits[held] = place, new
            held += np.uint64(new != 0)
            hits &= hits - ONE
            if not hits:
                stretch, hits = next_hits(rows, row, np.uint32(stretch + 64), unseen)
        seen_to = advance(unseen, graph.targets, seen_to)
        if graph.costs_differ:
            waiting += _queue_next_row(graph, source, tail, cutoff, queue, work)
    return all_seen(unseen, seen_to)


@kernel
def search_rows(
    graph: SearchGraph,
    sources: Array,
    rows: Array,
    cutoff: float,
    source_charge: Floats,
    target_charge: Floats,
    queue: LogBuckets,
    work: ScanState,
    out: Floats,
    predecessors: Array,
    complete: Mask,
) -> None:
    """Fill a row per source, and note which reached every enterable vertex.

    ``cutoff`` must be finite. ``predecessors`` has no rows if they are not wanted.
    """
    for index in range(len(sources)):
        source, row = sources[index], rows[index]
        complete[index] = _search(graph, graph.position[source], cutoff, queue, work)
        costs = work.scan_cost, work.scan_of, graph.position
        stream(costs, out[row], True, len(graph.position), source_charge[source], target_charge)
        if len(predecessors):
            tails = work.scan_tail, work.scan_of, graph.position
            stream(tails, predecessors[row], True, len(graph.position), 0.0, None)
