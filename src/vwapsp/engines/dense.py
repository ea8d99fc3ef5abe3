"""Floyd and Warshall's method in NumPy, for small dense graphs.

Nothing needs setting up, and it takes O(n³) time, however few the sources.
"""

from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array, Floats
from ..core.graph import Graph
from ..runtime.threads import checkpoint, spans
from .base import NO_PREDECESSOR, Query, Solver, Wants
from .predecessors import repaired
from .solved import Solved

#: So that streaming stays in bounded memory, "auto" takes no larger graph.
MOST_VERTICES = 2000
# Rows are improved in blocks of this many entries, so that their offers stay in cache.
_BLOCK_ENTRIES = 1 << 15


def direct_costs(graph: Graph) -> Floats:
    """The inner costs of the paths of one edge."""
    if not graph.costs_differ:
        inner = np.where(graph.edges.block(np.arange(graph.size)), graph.edge_costs, np.inf)
    else:
        inner = np.full((graph.size, graph.size), np.inf)
        inner[graph.edges.coordinates()] = graph.edge_costs
    np.fill_diagonal(inner, np.inf)
    return inner


def offers_through(
    graph: Graph, before: Floats, after: Floats
) -> Iterator[tuple[int, slice, Floats]]:
    """For each pivot and block of rows, the costs of joining two paths at the pivot.

    The matrices are read as it goes, so they may be improved in between.
    """
    add = graph.add
    blocks = spans(graph.size, _BLOCK_ENTRIES // graph.size)
    for pivot, weight in enumerate(graph.weights.tolist()):
        checkpoint()
        onward = add(after[pivot], weight)
        for rows in blocks:
            yield pivot, rows, add(before[rows, pivot, None], onward)


def all_pairs(query: Query, inner: Floats, tails: Array | None = None) -> Solver:
    """The solver for a finished matrix of inner costs."""
    everyone = np.arange(len(inner))
    query.charges.add(inner, everyone, inner)
    return Solved(everyone, inner, tails)


def build(query: Query) -> Solver:
    """Find all pairs at once."""
    graph = query.graph
    tails = None
    inner = direct_costs(graph)
    if query.wants is Wants.TREE:
        own = np.arange(graph.size, dtype=np.int32)[:, None]
        tails = np.where(inner < np.inf, own, np.int32(NO_PREDECESSOR))
    for pivot, rows, offers in offers_through(graph, inner, inner):
        held = inner[rows]
        if tails is not None:
            np.copyto(tails[rows], tails[pivot], where=offers < held)
        np.minimum(held, offers, out=held)
    return repaired(all_pairs(query, inner, tails), query)


def is_dense_job(query: Query) -> bool:
    """Whether the graph is small, and reading every edge for every source takes about n³ steps."""
    size = query.graph.size
    steps = len(query.sources) * query.graph.edges.count
    return size <= MOST_VERTICES and size**3 <= 4 * steps


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    return (9 + 5 * (query.wants is Wants.TREE)) * query.graph.size**2
