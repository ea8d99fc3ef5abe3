"""Drop the edges that a shortest path needs only as its first, before elimination.

After a path's first edge, x → u matters only if x is the lightest vertex between u and some
vertex with no edge to u. That makes x a relay of u in the reversed graph; see `kernels.relays`.
"""

import sys

import numpy as np

from .. import costs
from ..arrays import offsets
from ..bits import SparseBits, ones_in, word_count
from ..graph import Graph
from .base import Problem


def seconds(graph: Graph) -> float:
    """The time that `relay_edges` takes, or ``inf`` if its reasoning fails for this graph."""
    if graph.has_negative or not isinstance(graph.edge_costs, float):
        return np.inf
    words = graph.size * word_count(graph.size)
    return costs.PRUNING_PER_EDGE * graph.edges.count + costs.PRUNING_PER_WORD * words


def relay_edges(problem: Problem) -> SparseBits:
    """Edges that suffice once a path has left its source, with no loop or repeat. Needs numba."""
    from .packing import find_relays, lay_out

    graph = problem.graph
    turned = Graph(SparseBits.of(graph.edges.csr.T.tocsr()), graph.weights)
    packed = lay_out(turned, problem.seed, problem.workers)
    places = ones_in(find_relays(packed, sys.float_info.max, problem.seed, problem.workers))
    entries, rows = places >> 6, packed.rows
    tails = packed.order[64 * rows.word[entries] + (places & 63)]
    heads = np.repeat(packed.order, np.diff(rows.starts))[entries]
    by_tail = np.argsort(tails.astype(np.min_scalar_type(graph.size)), kind="stable")
    starts = offsets(np.bincount(tails, minlength=graph.size))
    return SparseBits(starts, heads[by_tail], graph.edges.shape)
