"""Bellman and Ford's rounds in NumPy, over only the pairs that the last round improved."""

import sys
from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Floats, Indices, changes, entries_of
from ..interrupts import checkpoint
from .base import NO_PREDECESSOR, Problem, Solver

_PAIRS_PER_CALL = 1 << 20
_EDGES_PER_CALL = 1 << 22


def block_size(problem: Problem) -> int:
    """Many sources share the fixed cost of a round, but each may offer along every edge."""
    size, edges = problem.graph.size + 1, problem.graph.edges.count + 1
    return max(1, min(_PAIRS_PER_CALL // size, _EDGES_PER_CALL // edges))


class FrontierSolver(Solver):
    """Serves negative weights and a bound on the number of edges."""

    def __init__(self, problem: Problem) -> None:
        self._graph, self._charges = problem.graph, problem.charges
        self._csr, self._rounds = problem.graph.edges.csr, problem.most_edges
        self._cutoff = min(problem.cutoff, sys.float_info.max)
        self.block_size = block_size(problem)

    def _offers(self, pairs: Indices, onward: Floats) -> tuple[Indices, Floats, Indices]:
        """The pair and the cost at the end of each edge out of these pairs, and their degrees."""
        graph, tails = self._graph, pairs % self._graph.size
        edges, degrees = entries_of(self._csr.indptr, tails)
        places, offers = (pairs - tails).repeat(degrees), onward.repeat(degrees)
        places += self._csr.indices.take(edges)
        if not isinstance(graph.edge_costs, float):
            return places, graph.add(offers, graph.edge_costs.take(edges)), degrees
        return places, graph.add(offers, graph.edge_costs) if graph.edge_costs else offers, degrees

    def rounds(self, sources: Indices, out: Floats, predecessors: Array | None) -> Iterator[int]:
        """Fill the rows with inner costs, and ``-inf`` at their sources. Yields edges read.

        A pair of a source and a vertex is named by its place in these rows, laid end to end.
        """
        graph, size, inner = self._graph, self._graph.size, out.reshape(-1)
        pairs: Indices = size * np.arange(len(sources)) + sources
        onward = np.zeros(len(sources))
        inner.fill(np.inf)
        inner[pairs] = -np.inf  # so no cycle improves on it
        for _ in range(self._rounds):
            if not len(pairs):
                return
            checkpoint()
            places, offers, degrees = self._offers(pairs, onward)
            gains, read = np.flatnonzero(offers < inner.take(places)), len(places)
            places, offers = places.take(gains), offers.take(gains)
            np.minimum.at(inner, places, offers)
            if predecessors is not None:
                best, tails = offers == inner.take(places), (pairs % size).repeat(degrees)
                predecessors.put(places[best], tails.take(gains[best]))
            places.sort()
            pairs = places[changes(places)]
            onward = graph.add(inner.take(pairs), graph.weights.take(pairs % size))
            if not (going := onward <= self._cutoff).all():
                pairs, onward = pairs[going], onward[going]
            yield read

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        if predecessors is not None:
            predecessors.fill(NO_PREDECESSOR)
        for _ in self.rounds(sources, out, predecessors):
            pass
        out[np.arange(len(sources)), sources] = 0
        self._charges.add(out, sources, out)
