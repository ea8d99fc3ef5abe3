"""SciPy's Dijkstra, with each vertex's weight moved onto the edges that enter or leave it."""

import functools
import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .. import costs
from ..arrays import Array, Floats, Indices, entries_of, offsets
from ..extras import has_numba
from ..geometry import DiskBits
from ..graph import Graph
from .base import Charges, Problem, Proposal, Solver

# SciPy cannot be interrupted, so each call gets about this much work.
_SECONDS_PER_CALL = 0.2
_PAIRS_PER_CALL = 1 << 19


def search_seconds(vertices: float, edges: float, costs_differ: bool = False) -> float:
    """The time of one search that reaches this much."""
    # Of d offers in random order, about ln d are the best so far, and each of those is queued.
    queued = vertices * max(1, math.log1p(edges / max(vertices, 1)) * costs_differ)
    return costs.DIJKSTRA_PER_VERTEX * queued + costs.DIJKSTRA_PER_EDGE * edges


def listing_seconds(graph: Graph) -> float:
    """The time to list the edges, which only a graph of points is slow to do."""
    return costs.DISK_LISTING_PER_EDGE * graph.edges.count * isinstance(graph.edges, DiskBits)


class DijkstraSolver(Solver):
    """Needs weights and edge costs of at least 0.

    ``steps`` may have just the edges that paths need after their first.
    """

    threaded = False

    def __init__(
        self, graph: Graph, charges: Charges, cutoff: float = np.inf, steps: Graph | None = None
    ) -> None:
        steps = steps or graph
        csr = steps.edges.csr
        # Charged on the way in, a vertex is queued only once, which SciPy does much faster.
        self._charged_on_entry = np.array_equal(charges.target, graph.weights)
        if self._charged_on_entry:
            lengths = graph.weights.take(csr.indices)
        else:
            lengths = np.repeat(graph.weights, np.diff(csr.indptr))
        lengths += steps.edge_costs
        self._matrix = csr_array((lengths, csr.indices, csr.indptr), shape=csr.shape)
        self._needs_copies = steps is not graph or not self._charged_on_entry
        self._graph, self._charges, self._cutoff = graph, charges, cutoff
        seconds = search_seconds(graph.size + 1, csr.nnz, not isinstance(graph.edge_costs, float))
        by_memory = _PAIRS_PER_CALL // (graph.size + 1)
        self.block_size = max(1, min(int(_SECONDS_PER_CALL / seconds), by_memory, 256))

    def _with_free_copies(self, sources: Indices) -> csr_array:
        """The graph, plus a copy of each source that has all its edges and is not charged for."""
        matrix, whole = self._matrix, self._graph.edges.csr
        edges, degrees = entries_of(whole.indptr, sources)
        heads, first_steps = whole.indices[edges], self._graph.cost_per_edge()[edges]
        if self._charged_on_entry:
            first_steps += self._graph.weights.take(heads)
        parts = (
            np.concatenate([matrix.data, first_steps]),
            np.concatenate([matrix.indices, heads]),
            np.concatenate([matrix.indptr[:-1], matrix.nnz + offsets(degrees)]).astype(np.int32),
        )
        return csr_array(parts, shape=(matrix.shape[0] + len(sources),) * 2)

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        size = out.shape[1]
        matrix, starts = self._matrix, sources
        if self._needs_copies:
            matrix, starts = self._with_free_copies(sources), size + np.arange(len(sources))
        found = dijkstra(
            matrix, indices=starts, limit=self._cutoff, return_predecessors=predecessors is not None
        )
        if predecessors is not None:
            found, tails = found
            predecessors[:] = np.where(tails[:, :size] >= size, sources[:, None], tails[:, :size])
        if self._charged_on_entry:
            np.add(found[:, :size], self._charges.source[sources, None], out=out)
        else:
            self._charges.add(found[:, :size], sources, out)


def estimate(problem: Problem, reach: float) -> float:
    """Seconds for the whole problem, if a search reaches this share of the graph."""
    size, edges = problem.graph.size, problem.graph.edges.count
    search = search_seconds(size, edges, not isinstance(problem.graph.edge_costs, float))
    per_source = reach * search + 3 * costs.FILL_PER_PAIR * size
    return costs.DIJKSTRA_SETUP_PER_EDGE * edges + len(problem.sources) * per_source


def is_small(problem: Problem) -> bool:
    """Whether SciPy would finish before any planning or compiling could pay off."""
    return estimate(problem, reach=1.0) < costs.SMALL_JOB


def may_compile(problem: Problem) -> bool:
    """Whether a step that NumPy can also do should go to the kernels."""
    return not is_small(problem) and has_numba()


def propose(problem: Problem, reach: float, budget: float) -> Proposal:
    """A search from each source."""
    graph = problem.graph
    return Proposal(
        estimate(problem, reach) + listing_seconds(graph),
        30 * graph.edges.count + 64 * graph.size,
        "SciPy's search needs next to no set-up",
        functools.partial(DijkstraSolver, graph, problem.charges, problem.cutoff),
    )
