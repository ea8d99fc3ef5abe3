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
from ...simd.heap import Heap, new_heap, pop, rise
from ...simd.intrinsics import (
    CHUNK,
    ONE,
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

# This many words of rows take 10 MB. On a smaller graph, prefetching costs more than it saves.
_WORDS_IN_CACHE = 1 << 19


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

    heap: Heap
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
        new_heap(size),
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
def _next_key(graph: SearchGraph, source: Any, tail: Any, work: ScanState) -> float:
    """Move a vertex on to its next row that can still reach something, and return its key."""
    rows, row = graph.rows, work.next_row[tail]
    for entry in range(rows.starts[row + 1], rows.starts[graph.first_row[tail + 1]]):
        if rows.bits[entry] & work.unseen[rows.word[entry]]:
            while rows.starts[row + 1] <= entry:
                row = np.uint32(row + 1)
            key = graph.row_cost[row]
            if tail != source:
                key = work.scan_cost[work.scan_of[tail]] + (graph.weights[tail] + key)
            work.next_row[tail] = row
            return key
    return np.inf


@helper
def _queue_held(
    graph: SearchGraph, held: Any, seen_to: Any, cutoff: float, waiting: int, work: ScanState
) -> int:
    """Queue the held vertices that may still reach something. Returns how many then wait."""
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
                waiting += 1
                rise(work.heap, np.uint32(waiting), head, key)
                if len(graph.rows.word) > _WORDS_IN_CACHE:
                    _prefetch_row(graph, work.next_row[head] if graph.costs_differ else head)
    return waiting


@helper
def _search(graph: SearchGraph, source: Any, cutoff: float, work: ScanState) -> bool:
    rows, heap, unseen = graph.rows, work.heap, work.unseen
    reset(unseen, graph.targets, source)
    seen_to = advance(unseen, graph.targets, np.uint64(0))
    for place in range(len(work.scan_of)):
        work.scan_of[place] = 0
    scans = 0
    waiting: Any = np.int64(0)  # A literal would compile the helpers once more.
    if graph.first_row[source] < graph.first_row[source + 1]:
        work.next_row[source] = graph.first_row[source]
        rise(heap, np.uint32(1), source, graph.row_cost[graph.first_row[source]])
        waiting += 1

    held, held_until = np.uint64(0), np.inf
    while (waiting or held) and not all_seen(unseen, seen_to):
        if held and (not waiting or heap.key[1] >= held_until):
            waiting = _queue_held(graph, held, seen_to, cutoff, waiting, work)
            held = np.uint64(0)
            if not waiting:
                break
        cost = heap.key[1]
        tail = pop(heap, waiting)
        waiting -= 1
        row = work.next_row[tail] if graph.costs_differ else tail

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
        key = _next_key(graph, source, tail, work) if graph.costs_differ else np.inf
        if key <= cutoff:
            waiting += 1
            rise(heap, np.uint32(waiting), tail, key)
    return all_seen(unseen, seen_to)


@kernel
def search_rows(
    graph: SearchGraph,
    sources: Array,
    rows: Array,
    cutoff: float,
    source_charge: Floats,
    target_charge: Floats,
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
        complete[index] = _search(graph, graph.position[source], cutoff, work)
        costs = work.scan_cost, work.scan_of, graph.position
        stream(costs, out[row], True, len(graph.position), source_charge[source], target_charge)
        if len(predecessors):
            tails = work.scan_tail, work.scan_of, graph.position
            stream(tails, predecessors[row], True, len(graph.position), 0.0, None)
