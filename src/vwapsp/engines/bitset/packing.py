"""Lay a graph out for the first-visit search, and find its dominated edges. Needs numba.

Vertices are renumbered so that each row touches few words. The preorder of a partition tree gives
about as few as that of the paper's spanning tree, in a fraction of the time.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Array, Floats, Indices, Words, changes, entries_of, inverse, offsets
from ...core.bits import (
    Bits,
    PackedBits,
    SparseBits,
    csr_from_blocks,
    pack,
    require_csr_memory,
    word_count,
)
from ...core.disks import DiskBits
from ...core.graph import Graph
from ...runtime.threads import PerThread, run_all, run_spans, spans
from ...simd import LANES
from ...simd.intrinsics import padded_width
from ..pruning import lightest_first
from . import packing_kernel as words
from .search_kernel import SearchGraph

#: Some rows, as the parts of `WordRows`, with counts in place of starts.
Piece = tuple[Array, Array, Array, Words]

_STEPS_PER_CALL = 1 << 19
# Each column is told apart by the first few sampled rows that contain it.
_DEPTH = 6
_SAMPLED_ONES_PER_COLUMN = 12


def _sampled_rows(edges: Bits, rows: Indices) -> tuple[SparseBits, Indices]:
    """Lists that include these rows, and which of the lists they are."""
    if isinstance(edges, SparseBits):
        return edges, rows
    block = csr_from_blocks(lambda some: edges.block(rows[some]), (len(rows), edges.shape[1]))
    return SparseBits.of(block), np.arange(len(rows))


def _trie_order(edges: Bits, seed: int) -> Indices:
    """Sort the columns by a random sample of their bits, as one round of LSH does."""
    size = edges.shape[0]
    count = min(size, _SAMPLED_ONES_PER_COLUMN * size * size // max(edges.count, 1))
    # A sparse graph needs all its rows, and their given order often has locality worth keeping.
    rng = np.random.default_rng(seed)
    rows = np.arange(size) if count == size else rng.choice(size, count, replace=False)
    lists, chosen = _sampled_rows(edges, rows)
    holders = np.full((_DEPTH, size), count, np.uint32)
    columns = lists.columns.view(np.uint32)
    words.note_holders(chosen, lists.starts, columns, np.zeros(size, np.uint8), holders)
    keys = holders.astype(np.min_scalar_type(count))
    keys[1::2] = count - keys[1::2]  # as in a Gray code, so that adjacent subtrees are alike
    return np.lexsort(keys[::-1])


def word_order(edges: Bits, seed: int) -> Indices:
    """The vertices, with those that share in-neighbours close together."""
    if isinstance(edges, DiskBits):
        return KDTree(edges.normalized()[0], leafsize=8).indices
    return _trie_order(edges, seed)


def _unsigned(indices: Indices) -> Array:
    return indices.astype(np.uint32)


def _piece(
    builder: Callable[..., int], arguments: tuple[object, ...], rows: int, capacity: int, size: int
) -> Piece:
    """Pack some rows with one of the builder kernels, and gather their words into chunks."""
    counts, chunked = np.empty((2, rows), np.uint32)
    word, bits = np.empty(capacity + 1, np.uint32), np.empty(capacity + 1, np.uint64)
    width = padded_width(size)
    capacity = min(4 * builder(*arguments, counts, word, bits), rows * width)
    entries = np.empty(capacity + 1, np.uint32), np.empty(capacity + 1, np.uint64)
    scratch = np.zeros(width, np.uint64), np.zeros(width, np.uint32)
    total = words.form_chunks(counts, word, bits, *scratch, chunked, *entries)
    return counts, chunked, entries[0][:total], entries[1][:total]


def _assemble(build: Callable[[slice], Piece], parts: list[slice], workers: int) -> words.WordRows:
    pieces = run_all(build, parts or [slice(0, 0)], workers)
    counts, chunked, word, bits = (np.concatenate(c) for c in zip(*pieces, strict=True))
    if len(word) > 2**32 - 128:
        raise ValueError('graph has over 2**32 words of edges; use method="products"')
    starts = _unsigned(offsets(counts))
    return words.WordRows(starts, starts[:-1] + chunked, word, bits)


def _pack_lists(lists: SparseBits, rows: Indices, position: Array, workers: int) -> words.WordRows:
    width = word_count(len(position))
    lengths = np.diff(lists.starts)
    columns = lists.columns.view(np.uint32)

    def build(span: slice) -> Piece:
        chosen = _unsigned(rows[span])
        arguments = chosen, lists.starts, columns, position, np.zeros(width, np.uint64)
        capacity = int(np.minimum(lengths[chosen], width).sum())
        return _piece(words.pack_lists, arguments, len(chosen), capacity, len(position))

    per_call = _STEPS_PER_CALL * len(rows) // (lists.count + 1)
    return _assemble(build, spans(len(rows), per_call), workers)


def _pack_dense(packed: Words, order: Array, workers: int) -> words.WordRows:
    def build(span: slice) -> Piece:
        rows = order[span]
        capacity = len(rows) * packed.shape[1]
        return _piece(words.pack_words, (rows, packed, order), len(rows), capacity, len(order))

    return _assemble(build, spans(len(order), _STEPS_PER_CALL // len(order)), workers)


def _pack_disks(disks: DiskBits, order: Array, workers: int) -> words.WordRows:
    size, dim = disks.points.shape
    padded = np.full((64 * word_count(size), dim), np.nan)
    padded[:size] = disks.points[order]
    points = np.ascontiguousarray(padded.reshape(-1, 64, dim).transpose(0, 2, 1))
    bounds = np.nanmin(points, axis=2), np.nanmax(points, axis=2)
    cells = words.Cells(points, *bounds, disks.box.copy(), disks.scale, disks.threshold)

    def build(span: slice) -> Piece:
        home = span.start // 64
        rows = span.stop - span.start
        nearby = np.empty(len(points), np.uint32)
        nearby = nearby[: words.cells_in_reach(cells, home, nearby)]
        arguments = cells, home, nearby, np.empty(64)
        return _piece(words.pack_disks, arguments, rows, rows * len(nearby), size)

    return _assemble(build, spans(size, 64), workers)


def _split_by_cost(graph: Graph, order: Array, workers: int) -> tuple[SparseBits, Indices, Floats]:
    """One list of heads per vertex and distinct cost, the lists per vertex, and their costs."""
    csr = graph.edges.csr
    edge_costs = graph.backing.cost_per_edge()

    def split(span: slice) -> tuple[Array, Array, Array, Array]:
        vertices = order[span]
        edges, degrees = entries_of(csr.indptr, vertices)
        tails = np.repeat(np.arange(len(vertices), dtype=np.uint16), degrees)
        cheapest_first = np.argsort(edge_costs[edges])
        edges = edges[cheapest_first[np.argsort(tails[cheapest_first], kind="stable")]]
        first = np.flatnonzero(changes(tails) | changes(edge_costs[edges]))
        lists = np.bincount(tails[first], minlength=len(vertices))
        return (
            csr.indices[edges],
            np.diff(first, append=len(edges)),
            lists,
            edge_costs[edges[first]],
        )

    per_call = min(2**16, 2**16 * graph.size // (csr.nnz + 1))
    pieces = run_all(split, spans(graph.size, per_call), workers)
    heads, lengths, lists, row_cost = (np.concatenate(c) for c in zip(*pieces, strict=True))
    return SparseBits(offsets(lengths), heads, (len(lengths), graph.size)), lists, row_cost


def lay_out(graph: Graph, seed: int, workers: int) -> SearchGraph:
    """Renumber a non-empty graph and pack its rows. No edge counts as dominated yet."""
    edges = graph.edges
    size = graph.size
    order = _unsigned(word_order(edges, seed))
    position = inverse(order)
    first_row: Indices
    if not graph.costs_differ:
        first_row = np.arange(size + 1)
        row_cost = np.full(size, graph.edge_costs)
        if graph.disks:
            rows = _pack_disks(graph.disks, order, workers)
        elif isinstance(edges, PackedBits):
            rows = _pack_dense(edges.packed, order, workers)
        else:
            rows = _pack_lists(edges.lists(), order, position, workers)
    else:
        lists, per_vertex, row_cost = _split_by_cost(graph, order, workers)
        first_row = offsets(per_vertex)
        rows = _pack_lists(lists, np.arange(len(row_cost)), position, workers)
    leads_on = np.diff(rows.starts[first_row]) > 0
    weights = np.where(leads_on, graph.weights[order], np.inf)
    first_step = weights + np.append(row_cost, 0)[first_row[:-1]]
    return SearchGraph(
        rows=rows,
        undominated=rows.bits,
        targets=words.find_targets(rows, size),
        order=order,
        position=position,
        weights=weights,
        first_step=first_step,
        least_step=float(first_step.min()),
        first_row=_unsigned(first_row),
        row_cost=row_cost,
        costs_differ=graph.costs_differ,
    )


def list_rows(graph: SearchGraph, bits: Words) -> SparseBits:
    """Unsorted lists of the ones in ``bits``, which lie beside the graph's one row per vertex."""
    size = len(graph.order)
    count = int(np.bitwise_count(bits).sum(dtype=np.int64))
    require_csr_memory(count)
    starts = np.zeros(size + 1, np.int64)
    columns = np.empty(count, np.int32)
    words.list_ones(graph.rows, bits, graph.order, graph.position, starts, columns)
    return SparseBits(starts, columns, (size, size))


def _degrees(rows: words.WordRows) -> Indices:
    return np.diff(offsets(np.bitwise_count(rows.bits))[rows.starts])


def find_undominated(graph: SearchGraph, heaviest: float, seed: int, workers: int) -> Words:
    """The heads, up to a weight, that may continue a path. Each vertex must have one row."""
    size, width = len(graph.order), len(graph.targets.enterable)
    light = _unsigned(np.flatnonzero(graph.weights <= heaviest))
    light = lightest_first(light, graph.weights, lambda: _degrees(graph.rows), seed)
    rank = np.full(64 * width, size, np.uint32)
    rank[light] = np.arange(len(light))
    ranking = words.WeightOrder(pack(rank[None] < size)[0], light, rank)
    undominated = np.empty_like(graph.rows.bits)
    scratch = PerThread()

    def mark(span: slice) -> None:
        group = scratch.get(words.new_group, size)
        words.mark_undominated(
            graph.rows, graph.targets, ranking, span.start, span.stop, group, undominated
        )

    groups = min(32, 200 * _STEPS_PER_CALL // (len(undominated) + size))
    run_spans(mark, size, LANES * groups, 2 * LANES, workers)
    return undominated
