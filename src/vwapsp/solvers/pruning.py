"""Drop the edges that a shortest path needs only as its first, before elimination.

After a path's first edge, x → u matters only if x is the lightest vertex between u and some
vertex with no edge to u. That makes x a relay of u in the reversed graph; see `kernels.relays`.
"""

import sys

import numpy as np

from .. import costs
from ..bits import SparseBits, word_count
from ..geometry import DiskBits
from ..graph import Graph
from .base import Problem, once_per_problem


def seconds(graph: Graph) -> float:
    """The time that `relay_edges` takes, or ``inf`` if its reasoning fails for this graph."""
    if graph.has_negative or not isinstance(graph.edge_costs, float):
        return np.inf
    words = graph.size * word_count(graph.size)
    return costs.PRUNING_PER_EDGE * graph.edges.count + costs.PRUNING_PER_WORD * words


@once_per_problem
def relay_edges(problem: Problem) -> SparseBits:
    """Edges that suffice once a path has left its source, with no loop or repeat. Needs numba."""
    from .packing import find_relays, lay_out, list_rows

    edges, seed, workers = problem.graph.edges, problem.seed, problem.workers
    turned = edges if isinstance(edges, DiskBits) else SparseBits.of(edges.csr.T.tocsr())
    packed = lay_out(Graph(turned, problem.graph.weights), seed, workers)
    into = list_rows(packed, find_relays(packed, edges.count, sys.float_info.max, seed, workers))
    return into.turned_lists()
