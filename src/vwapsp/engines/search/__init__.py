"""Dijkstra's algorithm, compiled, for few sources and for searches that stay local. Needs numba.

A search may have many starts, stops at its last target, and resets only what it touched. So it
takes O(m log n) time in the part of the graph that it reaches. Neighbours come from lists, from
offsets in a raster, or from a k-d tree of points; the last two need no edges to be built.
"""

from ...runtime.forks import no_fork
from ..base import Estimate, LocalSolver, Problem


def build(problem: Problem) -> LocalSolver:
    """Next to nothing is set up."""
    with no_fork:
        from .solver import SearchSolver
    return SearchSolver(problem)


def estimate(problem: Problem) -> Estimate:
    """If every search reaches the whole graph."""
    graph, size = problem.graph, problem.graph.size + 1
    edges = graph.edges.count * graph.backing.is_listed
    points = 40 * graph.disks.points.size if graph.disks else 0
    threads = min(problem.workers, problem.together)
    seconds = 1e-9 * len(problem.sources) * ((100 if points else 30) * size + edges)
    return Estimate(seconds, 9 * edges + points + (16 + 56 * threads) * size)
