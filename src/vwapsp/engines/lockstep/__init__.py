"""One Dijkstra search for sixteen close sources, for spatial graphs. Needs numba.

They see the rest of the graph in nearly the same order, so they share one heap, and an edge is one
vector operation. A group takes from about one search's time, if it is close, to sixteen.
On a raster, `tiles` serves under this name.
"""

from ...runtime.forks import no_fork
from ...simd import LANES
from ..base import Estimate, Problem, Solver
from ..pruning import pruned


def build(problem: Problem) -> Solver:
    """Prune the edges."""
    with no_fork:
        from .solver import LockstepSolver
    return LockstepSolver(pruned(problem))


def estimate(problem: Problem) -> Estimate:
    """If the groups are close."""
    size = problem.graph.size + 1
    edges = problem.graph.edges.count
    tables = min(problem.workers, -(-problem.together // LANES))
    seconds = 1e-9 * len(problem.sources) * (4 * size + 0.05 * edges)
    return Estimate(seconds, 24 * edges + 250 * tables * size)
