"""What a sample of the edge costs, or one of SciPy's searches, tells a forecast."""

import numpy as np

from ..arrays import Array, Floats
from ..graph import Graph
from .base import Charges, Problem, once_per_problem, solve_all
from .dijkstra import DijkstraSolver

# Above about this density, the edge costs decide which method wins, and a search is a small price.
_LEAST_DENSITY = 1 / 8
_SAMPLED_COSTS = 256


def sampled_costs(graph: Graph) -> Floats:
    """Evenly spaced edges' costs."""
    every = np.atleast_1d(graph.edge_costs)
    return every[:: len(every) // _SAMPLED_COSTS + 1]


def distinct_costs(graph: Graph) -> int:
    """About how many there are, or the number of edges if a sample finds many."""
    distinct = len(np.unique(sampled_costs(graph)))
    return distinct if 4 * distinct <= _SAMPLED_COSTS else graph.edges.count


def has_few_costs(graph: Graph) -> bool:
    """Whether edges share a few costs, as suits `bitset`."""
    return distinct_costs(graph) < graph.edges.count


def search(problem: Problem, source: int) -> tuple[Floats, Array]:
    """One row of distances, with both ends' weights, and of predecessors."""
    graph = problem.graph
    solver = DijkstraSolver(graph, Charges(graph.weights, graph.weights), problem.cutoff)
    distances, tails = solve_all(solver, np.array([source]), graph.size, True)
    assert tails is not None
    return distances[0], tails[0]


def _is_dense(problem: Problem) -> bool:
    steps = len(problem.sources) * problem.graph.edges.count
    return steps > _LEAST_DENSITY * problem.graph.size**3


@once_per_problem
def _busiest_search(problem: Problem) -> tuple[int, Floats, Array]:
    """The probe with the most edges out, and its `search`."""
    probes = problem.probes
    source = int(probes[np.argmax(np.diff(problem.graph.edges.csr.indptr)[probes])])
    return source, *search(problem, source)


def dense_detours(problem: Problem) -> float:
    """The share of a source's edges that a detour beats. 0 unless the job is dense."""
    if not _is_dense(problem):
        return 0.0
    csr, (source, _, tails) = problem.graph.edges.csr, _busiest_search(problem)
    tails = tails[csr.indices[csr.indptr[source] : csr.indptr[source + 1]]]
    return np.count_nonzero((tails >= 0) & (tails != source)) / max(len(tails), 1)


def dense_costs_in_play(problem: Problem) -> float:
    """The distinct costs that a vertex can pay before a search has reached every vertex.

    It is a mean over the vertices, and ``inf`` unless the job is dense, with few costs.
    """
    graph = problem.graph
    if not _is_dense(problem) or not has_few_costs(graph):
        return np.inf
    distances = _busiest_search(problem)[1]
    if np.isinf(distances).any():
        return np.inf
    spare = (distances - graph.weights).max() - distances
    return float(np.searchsorted(np.unique(sampled_costs(graph)), spare, side="right").mean())
