"""One Dijkstra search for sixteen close sources, for spatial graphs. Needs numba.

They see the rest of the graph in nearly the same order, so they share one heap, and an edge is one
vector operation. A group takes from about one search's time, if it is close, to sixteen.
On a raster, `tiles` serves under this name.
"""

from ...runtime.forks import no_fork
from ...simd import LANES
from ..base import Estimate, Query, Solver
from ..pruning import pruned


def build(query: Query) -> Solver:
    """Prune the edges."""
    with no_fork:
        from .solver import LockstepSolver
    return LockstepSolver(pruned(query))


def estimate(query: Query) -> Estimate:
    """If the groups are close."""
    size = query.graph.size + 1
    edges = query.graph.edges.count
    tables = min(query.workers, -(-query.together // LANES))
    seconds = 1e-9 * len(query.sources) * (4 * size + 0.05 * edges)
    return Estimate(seconds, 24 * edges + 250 * tables * size)
