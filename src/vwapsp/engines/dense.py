"""Floyd and Warshall's method in NumPy, for small dense graphs.

Nothing needs setting up, and it takes O(n³) time, however few the sources.
"""

import numpy as np

from ..core.arrays import Array, Floats, Indices
from ..core.graph import Graph
from ..runtime.threads import checkpoint, spans
from .base import NO_PREDECESSOR, Query, Solver, Wants
from .predecessors import repaired

_PAIRS_PER_CALL = 1 << 17
# Rows are improved in blocks of this many entries, so that their offers stay in cache.
_BLOCK_ENTRIES = 1 << 15


class Solved(Solver):
    """Copies out the rows of a method that finds its whole answer at once."""

    threaded = False

    def __init__(
        self,
        sources: Indices,
        distances: Floats,
        predecessors: Array | None = None,
        picks_targets: bool = False,
    ) -> None:
        self._by_source = np.argsort(sources)
        self._sorted = sources[self._by_source]
        self._distances = distances
        self._predecessors = predecessors
        self.picks_targets = picks_targets
        self.block_size = _PAIRS_PER_CALL // (distances.shape[1] + 1) + 1

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        held = self._by_source[np.searchsorted(self._sorted, sources)]
        out[rows] = self._distances[held]
        if predecessors is not None and self._predecessors is not None:
            predecessors[rows] = self._predecessors[held]


def _direct_costs(graph: Graph) -> Floats:
    """The inner costs of the paths of one edge."""
    if not graph.costs_differ:
        inner = np.where(graph.edges.block(np.arange(graph.size)), graph.edge_costs, np.inf)
    else:
        inner = np.full((graph.size, graph.size), np.inf)
        inner[graph.edges.coordinates()] = graph.edge_costs
    np.fill_diagonal(inner, np.inf)
    return inner


def all_pairs(query: Query, inner: Floats, tails: Array | None = None) -> Solver:
    """The solver for a finished matrix of inner costs."""
    everyone = np.arange(len(inner))
    query.charges.add(inner, everyone, inner)
    return Solved(everyone, inner, tails)


def build(query: Query) -> Solver:
    """Find all pairs at once."""
    graph = query.graph
    tails = None
    inner = _direct_costs(graph)
    if query.wants is Wants.TREE:
        own = np.arange(graph.size, dtype=np.int32)[:, None]
        tails = np.where(inner < np.inf, own, np.int32(NO_PREDECESSOR))
    blocks = spans(graph.size, _BLOCK_ENTRIES // graph.size)
    for pivot, weight in enumerate(graph.weights.tolist()):
        checkpoint()
        onward = graph.add(inner[pivot], weight)
        for rows in blocks:
            held, offers = inner[rows], graph.add(inner[rows, pivot, None], onward)
            if tails is not None:
                np.copyto(tails[rows], tails[pivot], where=offers < held)
            np.minimum(held, offers, out=held)
    return repaired(all_pairs(query, inner, tails), query)


def is_dense_job(query: Query) -> bool:
    """Whether reading every edge for every source takes about n³ steps.

    The matrix then takes about as much memory as the edges or the result, at any size.
    """
    return query.graph.size**3 <= 4 * len(query.sources) * query.graph.edges.count


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    return (9 + 5 * (query.wants is Wants.TREE)) * query.graph.size**2
