"""The best Dijkstra's algorithm for a query, for whoever needs a few searches."""

from . import search
from .base import LocalSolver, Query
from .dijkstra import DijkstraSolver


def searcher(query: Query) -> LocalSolver:
    """The compiled search if kernels run, or else SciPy's. No weight or cost may be negative."""
    return search.build(query) if query.compiled else DijkstraSolver(query)
