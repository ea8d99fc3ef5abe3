"""Prune a sparse graph on its lists of edges; see `pruning`. Needs numba."""

import numpy as np

from ..arrays import Array, aligned_empty
from ..bits import SparseBits
from ..kernels.pruning import Hubs, Stretches, keep_relays, pack_hubs, turn_lists
from ..kernels.words import padded_width
from ..threads import run_spans
from .base import Problem
from .relay_order import lightest_first

_EDGES_PER_CALL = 1 << 14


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


def relay_edges(problem: Problem, longest_list: float) -> SparseBits:
    """As `pruning.relay_edges`. Lists that are any longer are read as dense rows."""
    weights, csr, size = problem.graph.weights, problem.graph.edges.csr, problem.graph.size
    starts, everyone = csr.indptr.astype(np.uint32), np.arange(size, dtype=np.uint32)
    order = lightest_first(
        everyone, weights, lambda: problem.graph.edges.column_counts, problem.seed
    )
    into = _turned(Stretches(starts[:-1], starts[1:], csr.indices.astype(np.uint32)), order)
    hubs, passable = _hubs(into, longest_list), weights < np.inf
    kept = Stretches(into.firsts, np.empty_like(into.stops), np.empty_like(into.entries))

    def keep(span: slice) -> None:
        seen = aligned_empty((padded_width(size),), np.uint64)
        keep_relays(into, hubs, passable, span.start, span.stop, seen, kept)

    keep(slice(0, 0))  # compiles where Ctrl-C can reach it
    per_call = _EDGES_PER_CALL * size // (csr.nnz + size)
    run_spans(keep, size, per_call, per_call // 4 + 1, problem.workers)
    out = _turned(kept, everyone)
    return SparseBits(np.append(0, out.stops), out.entries.view(np.int32), (size, size))
