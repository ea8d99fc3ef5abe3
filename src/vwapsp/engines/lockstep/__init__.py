"""One Dijkstra search for sixteen close sources, for spatial graphs. Needs numba.

They see the rest of the graph in nearly the same order, so they share one heap, and an edge is one
vector operation. A group takes from about one search's time, if it is close, to sixteen.
On a raster, `tiles` serves under this name.
"""

from ...runtime.threads import no_fork
from ...simd import LANES
from ..base import Query, Solver
from ..pruning import pruned


def build(query: Query) -> Solver:
    """Prune the edges."""
    with no_fork:
        from .solver import LockstepSolver
    return LockstepSolver(pruned(query))


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    tables = min(query.workers, -(-query.together // LANES))
    return 24 * query.graph.edges.count + 250 * tables * query.graph.size
