"""What the compiled rounds and NumPy's share: how many there may be, and what happens then."""

from abc import abstractmethod

from ...core.arrays import Array, Floats, Indices, Mask
from ...runtime.threads import cached_property
from ..base import Query, Solver
from ..searcher import searcher


class Relaxation(Solver):
    """Needs ordinary addition, and any ``max_edges`` to be at least 2.

    If a search can serve the query, it takes any source that needs more than ``patience`` rounds.
    """

    def __init__(self, query: Query, patience: int) -> None:
        self._query = query
        self._in_place = query.max_edges is None
        self._may_give_up = query.is_searchable
        self._most_rounds = patience if self._may_give_up else query.most_edges - 1

    @cached_property
    def _search(self) -> Solver:
        return searcher(self._query)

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
