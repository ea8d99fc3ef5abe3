"""Listed pairs, by the query of a contraction hierarchy in place of a sweep. Needs numba.

A pair climbs from both of its ends, which on roads takes some dozens of vertices each. The two
climbs meet below the core, or are joined by its table of distances.
"""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, Floats, Indices
from ...core.rows import Rows
from ...runtime.threads import PerThread, checkpoint, spans
from ..base import BlockSolver, LocalSolver, Query, Reached
from .core import solve_core
from .pairs_kernel import Climb, join_pairs, new_climb
from .removal import Contraction

_PAIRS_PER_CALL = 1 << 12
_ENTRIES_PER_BLOCK = 1 << 20


class PairSolver(BlockSolver, LocalSolver):
    """Finds only the distances to each source's goals. The rest of a table stays ``inf``."""

    picks_targets = True

    def __init__(self, query: Query, contraction: Contraction) -> None:
        assert query.goals is not None
        assert query.targets is not None
        super().__init__(query)
        self.prefers_reach = True
        self.block_size = _ENTRIES_PER_BLOCK // len(query.targets) + 1
        self._goals, self._targets = query.goals, query.targets
        self._hierarchy = contraction.hierarchy
        self._core = solve_core(contraction, False, query.workers).costs
        self._removed = int(contraction.level_starts[-1])
        # The hierarchy numbers the sources and the targets as `site_ends` does.
        self._sources = np.unique(query.sources)
        self._position = np.zeros(query.graph.size, np.uint32)
        self._position[query.targets.members] = contraction.hierarchy.position
        self._workspaces = PerThread()

    def _new_climbs(self, removed: int) -> tuple[Climb, Climb]:
        return new_climb(removed, len(self._core)), new_climb(removed, len(self._core))

    def _to_goals(self, sources: Indices) -> Rows:
        """Sparse rows that list the targets which hold each source's goals."""
        goals = self._goals.vertices.take(np.searchsorted(self._goals.sources, sources))
        starts, ends = sources[goals.site_of_each], goals.members
        lists = np.searchsorted(self._sources, starts).astype(np.uint32)
        positions = self._position[ends]
        forward, backward = self._workspaces.get(self._new_climbs, self._removed)
        found = np.empty(len(ends))
        for span in spans(len(ends), _PAIRS_PER_CALL):
            checkpoint()
            pairs = lists[span], positions[span]
            join_pairs(self._hierarchy, self._core, *pairs, forward, backward, found[span])
        found += self._query.charges.target[ends]
        found += self._query.charges.source[starts]
        found[starts == ends] = 0
        return self._targets.renumbered(Rows(goals.bounds, ends, found))

    def reach(self, sources: Indices) -> Iterator[Reached]:
        pairs_each = -(-len(self._goals.vertices.members) // len(self._goals.sources))
        for span in spans(len(sources), _PAIRS_PER_CALL // pairs_each):
            yield Reached(span, self._to_goals(sources[span]), None)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        found = self._to_goals(sources)
        out.fill(np.inf)
        out[found.rows, found.columns] = found.values
