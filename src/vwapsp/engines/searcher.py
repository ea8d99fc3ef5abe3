"""The best Dijkstra's algorithm for a problem, for whoever needs a few searches."""

from . import search
from .base import LocalSolver, Problem
from .dijkstra import DijkstraSolver


def searcher(problem: Problem) -> LocalSolver:
    """The compiled search if kernels run, or else SciPy's. No weight or cost may be negative."""
    return search.build(problem) if problem.compiled else DijkstraSolver(problem)
