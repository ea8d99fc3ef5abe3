"""Tables between sites, from sweeps that are restricted to them, as in RPHAST.

Only the arcs that the sources can climb, and those that lead down to the targets, are kept.
See Delling, Goldberg and Werneck, "Faster Batched Shortest Paths in Road Networks" (2011).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Floats, Indices, entries_of
from ..base import Charges, Problem, Solver


def site_ends(problem: Problem) -> tuple[Indices, Indices] | None:
    """The distinct sources in order and the targets' members, if the sweeps can keep to those."""
    # A limit under 0 would blank the table's zeros.
    if problem.targets is None or not problem.wants_table or problem.limit < 0:
        return None
    return np.unique(problem.sources), problem.targets.members


class SiteTable(Solver):
    """``build`` gives sweeps whose rows and columns are numbered as by `site_ends`."""

    picks_targets = True

    def __init__(self, problem: Problem, build: Callable[[Problem], Solver]) -> None:
        ends = site_ends(problem)
        assert ends is not None
        assert problem.targets is not None
        self._sources, members = ends
        self._group_starts = problem.targets.starts
        charges = Charges(problem.charges.source[self._sources], problem.charges.target[members])
        self._sweeps = build(replace(problem, charges=charges))
        self.block_size = self._sweeps.block_size
        self.grain = self._sweeps.grain
        # A list per source of the columns that are its own vertex.
        by_vertex = np.argsort(members)
        self._own_columns = by_vertex[np.isin(members[by_vertex], self._sources)]
        self._own_starts = np.append(
            np.searchsorted(members[self._own_columns], self._sources), len(self._own_columns)
        )
        self._width = len(members)

    def _to_members(self, sources: Indices, rows: Indices, out: Floats) -> None:
        numbers = np.searchsorted(self._sources, sources)
        self._sweeps.solve(numbers, rows, out, None)
        places, counts = entries_of(self._own_starts, numbers)
        out[rows.repeat(counts), self._own_columns[places]] = 0

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        if self._group_starts is None:
            self._to_members(sources, rows, out)
            return
        block = np.empty((len(sources), self._width))
        self._to_members(sources, np.arange(len(sources)), block)
        out[rows] = np.minimum.reduceat(block, self._group_starts[:-1], axis=1)
