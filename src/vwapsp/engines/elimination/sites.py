"""Tables between sites, from sweeps that are restricted to them, as in RPHAST.

Only the arcs that the sources can climb, and those that lead down to the targets, are kept.
See Delling, Goldberg and Werneck, "Faster Batched Shortest Paths in Road Networks" (2011).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, Floats, Indices, entries_of
from ..base import Charges, Query, Solver, Wants


def site_ends(query: Query) -> tuple[Indices, Indices] | None:
    """The distinct sources in order and the targets' members, if the sweeps can keep to those."""
    # A limit under 0 would blank the table's zeros.
    if query.targets is None or query.wants is not Wants.TABLE or query.limit < 0:
        return None
    return np.unique(query.sources), query.targets.members


class SiteTable(Solver):
    """``build`` gives sweeps whose rows and columns are numbered as by `site_ends`."""

    picks_targets = True

    def __init__(self, query: Query, build: Callable[[Query], Solver]) -> None:
        ends = site_ends(query)
        assert ends is not None
        assert query.targets is not None
        self._sources, members = ends
        self._group_starts = query.targets.starts
        charges = Charges(query.charges.source[self._sources], query.charges.target[members])
        self._sweeps = build(replace(query, charges=charges))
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
