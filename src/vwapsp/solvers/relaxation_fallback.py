"""Leave to SciPy the sources whose rounds of `relaxation` have not ended in time."""

from functools import cached_property

from ..arrays import Array, Floats, Indices
from .base import Problem, Solver, solve_all
from .dijkstra import DijkstraSolver


class WithFallback(Solver):
    """What the compiled rounds and NumPy's share. The search is built only if it is needed."""

    def __init__(self, problem: Problem) -> None:
        self._graph, self._charges, self._cutoff = problem.graph, problem.charges, problem.cutoff

    @cached_property
    def _search(self) -> Solver:
        return DijkstraSolver(self._graph, self._charges, self._cutoff)

    def _search_instead(
        self, rows: Indices, sources: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        if len(rows):
            paths = predecessors is not None
            out[rows], tails = solve_all(self._search, sources[rows], self._graph.size, paths)
            if predecessors is not None:
                predecessors[rows] = tails
