"""What a sample of the edge costs, or a search from one source, tells a forecast."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ..arrays import Array, Floats, Indices, entries_of
from ..graph import Graph
from ..interrupts import checkpoint
from .base import Charges, Problem, once_per_problem, solve_all
from .dijkstra import DijkstraSolver

# Above about this density, the edge costs decide which method wins, and a search is a small price.
_LEAST_DENSITY = 1 / 8
_SAMPLED_COSTS = 256
_LONGEST_TRIAL = 24
# From this mean degree on, counting hops seldom spares a trial, and can take longer.
_MOST_DEGREE_TO_COUNT_HOPS = 32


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


@once_per_problem
def _unit_lengths(problem: Problem) -> csr_array:
    return problem.graph.edges.unit_lengths()


@once_per_problem
def breadth_first(problem: Problem, source: int) -> tuple[Indices, Indices]:
    """The vertices that a source reaches, in order, and each vertex's predecessor."""
    order, tails = breadth_first_order(_unit_lengths(problem), source)
    return order, tails


@once_per_problem
def survey(problem: Problem) -> tuple[int, float]:
    """A source that reaches far, and the most of that which its search has queued at once."""
    size, searches = problem.graph.size, []
    for probe in problem.probes:
        searches.append(breadth_first(problem, probe))
        if 4 * len(searches[-1][0]) > size:
            break
    order, tails = max(searches, key=lambda search: len(search[0]))
    queued = 1 + np.cumsum(np.bincount(tails[order[1:]], minlength=size)[order] - 1)
    return order[0], queued.max() / len(order)


def is_acyclic(problem: Problem) -> bool:
    """As `Graph.is_acyclic`, but quick to deny it of an undirected graph."""
    csr, source = problem.graph.edges.csr, _busiest_probe(problem)
    for head in csr.indices[csr.indptr[source] : csr.indptr[source + 1]][:2]:
        if head != source and source in csr.indices[csr.indptr[head] : csr.indptr[head + 1]]:
            return False
    return problem.graph.is_acyclic


def clustering(problem: Problem) -> float:
    """The share of the second steps from a source that end at its own neighbours."""
    csr, staying, steps = problem.graph.edges.csr, 0, 0
    is_neighbour = np.zeros(problem.graph.size, bool)
    for probe in problem.probes:
        neighbours = csr.indices[csr.indptr[probe] : csr.indptr[probe + 1]]
        ends = csr.indices[entries_of(csr.indptr, neighbours)[0]]
        is_neighbour[neighbours] = True
        staying, steps = staying + int(is_neighbour.take(ends).sum()), steps + len(ends)
        is_neighbour[neighbours] = False
    return staying / max(steps, 1)


@once_per_problem
def search(problem: Problem, source: int) -> tuple[Floats, Array]:
    """One row of distances, with both ends' weights, and of predecessors."""
    graph = problem.graph
    solver = DijkstraSolver(graph, Charges(graph.weights, graph.weights), problem.cutoff)
    distances, tails = solve_all(solver, np.array([source]), graph.size, True)
    assert tails is not None
    return distances[0], tails[0]


def depth(problem: Problem, source: int) -> int:
    """The most edges on any path of a `search`."""
    tails = search(problem, source)[1]
    edges, ahead = (tails >= 0).astype(np.int32), np.where(tails >= 0, tails, source)
    while (further := edges.take(ahead)).any():
        edges, ahead = edges + further, ahead.take(ahead)
    return int(edges.max())


def hops(problem: Problem, source: int) -> int:
    """The most edges that a source needs to reach anything that it can."""
    order, tails = breadth_first(problem, source)
    vertex, edges = order.item(-1), 0
    while (vertex := tails.item(vertex)) >= 0:
        edges += 1
    return edges


@once_per_problem
def most_hops(problem: Problem) -> int:
    """The most `hops` of a few of the sources."""
    return max((hops(problem, probe) for probe in np.unique(problem.probes[:3])), default=0)


def rounds_from_hops(problem: Problem) -> int:
    """A guess at Bellman and Ford's rounds on a sparse graph, where a trial could be long."""
    graph, rounds = problem.graph, 2 * most_hops(problem)
    if graph.has_negative:
        rounds += math.isqrt(graph.size)  # such paths go out of their way
    return min(rounds, graph.size)


def _busiest_probe(problem: Problem) -> int:
    probes = problem.probes
    return int(probes[np.argmax(np.diff(problem.graph.edges.csr.indptr)[probes])])


def reaches_most(problem: Problem) -> bool:
    """Whether the probe of `rounds_by_trial` sees enough of the graph to speak for any source."""
    return 4 * len(breadth_first(problem, _busiest_probe(problem))[0]) > 3 * problem.graph.size


def _rounds_to_settle(problem: Problem, steps: Graph, most: int) -> int:
    csr, source, into = problem.graph.edges.csr, _busiest_probe(problem), steps.reversed.edges.csr
    heads = np.flatnonzero(np.diff(into.indptr))
    tails, starts = into.indices.astype(np.intp), into.indptr[heads]
    inner, own = np.full(steps.size, np.inf), slice(*csr.indptr[source : source + 2])
    inner[csr.indices[own]] = problem.graph.cost_per_edge()[own]
    for rounds in range(1, most):
        checkpoint()
        offers = (inner + steps.weights).take(tails) + steps.reversed.edge_costs
        best, held = np.minimum.reduceat(offers, starts), inner[heads]
        if not (best < held).any():
            return rounds
        inner[heads] = np.minimum(best, held)
    return most


def rounds_by_trial(problem: Problem, steps: Graph, most: int) -> int:
    """As `rounds_from_hops`, but a probe tries up to ``most``. Its later edges are ``steps``."""
    counts_hops = problem.graph.edges.count < _MOST_DEGREE_TO_COUNT_HOPS * steps.size
    if counts_hops and most_hops(problem) >= _LONGEST_TRIAL:
        return rounds_from_hops(problem)
    rounds = _rounds_to_settle(problem, steps, min(most, _LONGEST_TRIAL))
    return rounds if rounds < _LONGEST_TRIAL else max(rounds, rounds_from_hops(problem))


def _busiest_search(problem: Problem) -> tuple[int, Floats, Array]:
    """The probe with the most edges out, and its `search`."""
    source = _busiest_probe(problem)
    return source, *search(problem, source)


def is_dense(problem: Problem) -> bool:
    """Whether the job is large and dense enough for the next two findings."""
    steps = len(problem.sources) * problem.graph.edges.count
    return steps > _LEAST_DENSITY * problem.graph.size**3


def dense_detours(problem: Problem) -> float:
    """The share of a source's edges that a detour beats. 0 unless the job is dense."""
    if not is_dense(problem):
        return 0.0
    csr, (source, _, tails) = problem.graph.edges.csr, _busiest_search(problem)
    tails = tails[csr.indices[csr.indptr[source] : csr.indptr[source + 1]]]
    return np.count_nonzero((tails >= 0) & (tails != source)) / max(len(tails), 1)


def dense_costs_in_play(problem: Problem) -> float:
    """The distinct costs that a vertex can pay before a search has reached every vertex.

    It is a mean over the vertices, and ``inf`` unless the job is dense, with few costs.
    """
    graph = problem.graph
    if not is_dense(problem) or not has_few_costs(graph):
        return np.inf
    distances = _busiest_search(problem)[1]
    if np.isinf(distances).any():
        return np.inf
    spare = (distances - graph.weights).max() - distances
    return float(np.searchsorted(np.unique(sampled_costs(graph)), spare, side="right").mean())
