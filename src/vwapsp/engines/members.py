"""Groups as sources, for a solver that can start only at one vertex."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array, Floats, Indices
from ..runtime.threads import spans
from .base import BlockSolver, Query, Solver, solve_all


class MemberByMember(BlockSolver):
    """A group's row is the least of its members' rows. ``build`` gives a solver of those."""

    block_size = 1

    def __init__(self, query: Query, build: Callable[[], Solver]) -> None:
        assert query.groups is not None
        self._groups = query.groups
        self._solver = build()
        self.threaded = self._solver.threaded

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        members, solver = self._groups.take(sources).members, self._solver
        out.fill(np.inf)
        for span in spans(len(members), solver.block_size):
            rows = solve_all(solver, members[span], out.shape[1], predecessors=False)[0]
            np.minimum(out, rows.min(axis=0), out=out)
