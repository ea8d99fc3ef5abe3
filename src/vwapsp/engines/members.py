"""Groups as sources, for a solver that can start only at one vertex."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array, Floats, Indices
from ..runtime.threads import checkpoint, spans
from .base import BlockSolver, Query, Solver, Wants


class MemberByMember(BlockSolver):
    """A group's row is the least of its members' rows. ``build`` gives a solver of those."""

    def __init__(self, query: Query, build: Callable[[], Solver]) -> None:
        assert query.groups is not None
        self._groups = query.groups
        # Ties need the cost of reaching a member from the others, which its own 0 would hide.
        self._diagonal = np.inf if query.wants is Wants.TIES else 0
        self._solver = solver = build()
        self.threaded = solver.threaded
        self.picks_targets = solver.picks_targets
        self.block_size = max(1, solver.block_size * len(query.groups) // len(query.groups.members))

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        assert predecessors is None
        groups, solver = self._groups.take(sources), self._solver
        order = solver.order(groups.members)
        out.fill(np.inf)
        for span in spans(len(order), solver.block_size):
            checkpoint()
            chosen = np.sort(order[span])
            members, owners = groups.members[chosen], groups.site_of_each[chosen]
            rows = np.empty((len(members), out.shape[1]))
            solver.solve(members, np.arange(len(members)), rows, None)
            if not self.picks_targets:
                rows[np.arange(len(members)), members] = self._diagonal
            for owner, row in zip(owners, rows, strict=True):
                np.minimum(out[owner], row, out=out[owner])
