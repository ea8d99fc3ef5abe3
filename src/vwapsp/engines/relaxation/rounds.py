"""What the compiled rounds and NumPy's share: how many there may be, and what happens then."""

from abc import abstractmethod

from ...core.arrays import Array, Floats, Indices, Mask
from ...runtime.forks import cached_property
from ..base import Problem, Solver
from ..searcher import searcher


class Relaxation(Solver):
    """Needs ordinary addition, and any ``max_edges`` to be at least 2.

    If a search can serve the problem, it takes any source that needs more than ``patience`` rounds.
    """

    def __init__(self, problem: Problem, patience: int) -> None:
        self._problem = problem
        self._in_place = problem.max_edges is None
        self._may_give_up = problem.is_searchable
        self._most_rounds = patience if self._may_give_up else problem.most_edges - 1

    @cached_property
    def _search(self) -> Solver:
        return searcher(self._problem)

    @abstractmethod
    def relax(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> Mask:
        """As `solve`. Returns which rows the last round still changed."""

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        unsettled = self.relax(sources, rows, out, predecessors)
        if self._may_give_up and unsettled.any():
            self._search.redo(unsettled, sources, rows, out, predecessors)
