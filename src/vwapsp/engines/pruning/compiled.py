"""Prune a graph on its lists of edges, with dense rows for hubs. Needs numba."""

import numpy as np

from ...core.arrays import Array, aligned_empty
from ...core.bits import SparseBits
from ...runtime.threads import run_spans
from ...simd.intrinsics import padded_width
from ..base import Query
from ..weight_order import lightest_first
from .dominance_kernel import Hubs, Stretches, keep_undominated, pack_hubs, turn_lists

_EDGES_PER_CALL = 1 << 14
# Reading this many columns of a dense row takes as long as one entry of a list.
_COLUMNS_READ_PER_STEP = 256


def _turned(lists: Stretches, order: Array) -> Stretches:
    firsts, stops = np.zeros((2, len(order)), np.uint32)
    turned = Stretches(firsts, stops, np.empty((lists.stops - lists.firsts).sum(), np.uint32))
    turn_lists(lists, order, turned)
    return turned


def _hubs(lists: Stretches, longest_list: float) -> Hubs:
    size = len(lists.firsts)
    owners = np.flatnonzero(lists.stops - lists.firsts > longest_list).astype(np.uint32)
    words = aligned_empty((len(owners), padded_width(size)), np.uint64)
    words.fill(0)
    pack_hubs(lists, owners, words)
    row = np.full(size, size, np.uint32)
    row[owners] = np.arange(len(owners))
    return Hubs(row, words)


def undominated_edges(query: Query) -> SparseBits:
    """Needs weights of at least 0."""
    weights = query.graph.weights
    csr = query.graph.edges.csr
    size = query.graph.size
    starts = csr.indptr.astype(np.uint32)
    everyone = np.arange(size, dtype=np.uint32)
    order = lightest_first(everyone, weights, lambda: query.graph.edges.column_counts, query.seed)
    into = _turned(Stretches(starts[:-1], starts[1:], csr.indices.astype(np.uint32)), order)
    hubs = _hubs(into, size / _COLUMNS_READ_PER_STEP)
    passable = weights < np.inf
    kept = Stretches(into.firsts, np.empty_like(into.stops), np.empty_like(into.entries))

    def keep(span: slice) -> None:
        seen = aligned_empty((padded_width(size),), np.uint64)
        keep_undominated(into, hubs, passable, span.start, span.stop, seen, kept)

    per_call = _EDGES_PER_CALL * size // (csr.nnz + size)
    run_spans(keep, size, per_call, per_call // 4 + 1, query.workers)
    out = _turned(kept, everyone)
    return SparseBits(np.append(0, out.stops), out.entries.view(np.int32), (size, size))
