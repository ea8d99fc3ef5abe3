"""Bellman and Ford's rounds in NumPy, over only the pairs that the last round improved.

There is no set-up, and the work follows the changes: O(m) a round at worst, but far less where
few sources or a small ``max_edges`` keep the frontier thin.
"""

import sys

import numpy as np

from ..core.arrays import Array, Floats, Indices, changes, entries_of
from ..runtime.threads import checkpoint
from .base import NO_PREDECESSOR, BlockSolver, Query, Solver

_PAIRS_PER_CALL = 1 << 20
_EDGES_PER_CALL = 1 << 22


def _block_size(query: Query) -> int:
    """Many sources share the fixed cost of a round, but each may offer along every edge."""
    size = query.graph.size + 1
    edges = query.graph.edges.count + 1
    return max(1, min(_PAIRS_PER_CALL // size, _EDGES_PER_CALL // edges))


class FrontierSolver(BlockSolver):
    """Serves negative weights and a bound on the number of edges."""

    def __init__(self, query: Query) -> None:
        self._graph = query.graph
        self._charges = query.charges
        self._csr = query.graph.edges.csr
        self._rounds = query.most_edges
        self._cutoff = min(query.cutoff, sys.float_info.max)
        self.block_size = _block_size(query)

    def _offers(self, pairs: Indices, onward: Floats) -> tuple[Indices, Floats, Indices]:
        """The pair and the cost at the end of each edge out of these pairs, and their degrees."""
        graph = self._graph
        tails = pairs % self._graph.size
        edges, degrees = entries_of(self._csr.indptr, tails)
        places, offers = (pairs - tails).repeat(degrees), onward.repeat(degrees)
        places += self._csr.indices.take(edges)
        if graph.costs_differ or graph.shared_cost:
            offers = graph.add(offers, graph.backing.cost_per_edge()[edges])
        return places, offers, degrees

    def _relax(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        """Fill the rows with inner costs, and ``-inf`` at their sources.

        A pair of a source and a vertex is named by its place in these rows, laid end to end.
        """
        graph = self._graph
        size = self._graph.size
        inner = out.reshape(-1)
        pairs: Indices = size * np.arange(len(sources)) + sources
        onward = np.zeros(len(sources))
        inner.fill(np.inf)
        inner[pairs] = -np.inf  # so no cycle improves on it
        for _ in range(self._rounds):
            if not len(pairs):
                return
            checkpoint()
            places, offers, degrees = self._offers(pairs, onward)
            gains = np.flatnonzero(offers < inner.take(places))
            places, offers = places.take(gains), offers.take(gains)
            np.minimum.at(inner, places, offers)
            if predecessors is not None:
                best = offers == inner.take(places)
                tails = (pairs % size).repeat(degrees)
                predecessors.put(places[best], tails.take(gains[best]))
            places.sort()
            pairs = places[changes(places)]
            onward = graph.add(inner.take(pairs), graph.weights.take(pairs % size))
            if not (going := onward <= self._cutoff).all():
                pairs, onward = pairs[going], onward[going]

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        if predecessors is not None:
            predecessors.fill(NO_PREDECESSOR)
        self._relax(sources, out, predecessors)
        out[np.arange(len(sources)), sources] = 0
        self._charges.add(out, sources, out)


def build(query: Query) -> Solver:
    """Nothing is set up."""
    return FrontierSolver(query)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    edges = query.graph.edges.count
    read = min(edges, (1 + query.graph.degree) ** min(query.most_edges, 32))
    at_once = min(query.workers * _block_size(query), len(query.sources))
    return at_once * (48 * read + 8 * query.graph.size) + 9 * edges
