"""Give each source its row from a `Hierarchy`: climb, cross the core and sweep down.

This is PHAST. For a table between sites, only the arcs that the sources can climb and those that
lead down to the targets are kept, as in RPHAST. See Delling, Goldberg and Werneck, "Faster Batched
Shortest Paths in Road Networks" (2011).

A listed pair needs no sweep. As in a contraction hierarchy, it climbs from both of its ends, which
on roads takes some dozens of vertices each. The climbs meet below the core, or are joined by it.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...core.arrays import Array, Floats, Indices, entries_of, offsets
from ...core.bits import valued_csr
from ...core.rows import Rows
from ...products.gather import Gather
from ...runtime.threads import PerThread, checkpoint, no_fork, spans
from ...simd import LANES
from ..arcs import Arcs
from ..base import (
    NO_PREDECESSOR,
    BlockSolver,
    Charges,
    LocalSolver,
    Query,
    Reached,
    Solver,
    no_rows,
    write_lanes,
)
from .core import solve_core
from .removal import Hierarchy, largest_solved_core
from .zero_cycles import Components, name_predecessors

# A block has about this many entries. Long steps, which free the GIL, matter more than the cache.
_TABLE_ENTRIES = 1 << 20
# SciPy cannot be interrupted, so a block's searches read about this many arcs at most.
_SEARCHED_ARCS = 1 << 24
_LISTED_PAIRS_PER_CALL = 1 << 12


def _search_core(core: Arcs, starts: Indices, entries: Indices, costs: Floats) -> Floats:
    """Search from one added vertex per lane, whose arcs are that lane's list of entries."""
    size = len(core.starts) - 1
    lanes = len(starts) - 1
    joined = valued_csr(
        np.concatenate([core.costs, costs]),
        np.concatenate([core.starts, len(core.ends) + starts[1:]]),
        np.concatenate([core.ends, entries]),
        (size + lanes, size + lanes),
    )
    found: Floats = dijkstra(joined, indices=np.arange(size, size + lanes))
    return found[:, :size]


class PlainSweeps(BlockSolver):
    """Sweeps with NumPy, a level at a time."""

    def __init__(self, query: Query, hierarchy: Hierarchy, components: Components | None) -> None:
        self._components = components
        self._hierarchy = hierarchy
        self._charges = query.charges
        searched = hierarchy.core_size > largest_solved_core(query)
        self._solved = None if searched else solve_core(query, hierarchy.core)
        down = hierarchy.down
        self.block_size = min(512, max(_TABLE_ENTRIES // hierarchy.width, 8))
        if searched:
            most = _SEARCHED_ARCS // (len(hierarchy.core.ends) + 1) + 1
            self.block_size = min(self.block_size, most)
        self._levels = [
            slice(*ends) for ends in itertools.pairwise(hierarchy.level_starts.tolist())
        ]
        starts = down.starts.astype(np.int64)
        self._descents = [
            Gather(starts[level.start : level.stop + 1], *down[1:], width=self.block_size)
            for level in self._levels
        ]
        self._add = query.graph.add

    def _climb(self, table: Floats, tails: Array | None) -> None:
        """A source reaches few vertices on its way up, so this goes entry by entry."""
        up = self._hierarchy.up
        lanes = table.shape[1]
        flat = table.reshape(-1)
        for level in self._levels if len(up.ends) else ():
            checkpoint()
            reached = np.flatnonzero(table[level] < np.inf) + level.start * lanes
            rows, lane = np.divmod(reached, lanes)
            arcs, degrees = entries_of(up.starts, rows)
            entries = up.ends.take(arcs) * np.int64(lanes) + np.repeat(lane, degrees)
            offers = self._add(np.repeat(flat.take(reached), degrees), up.costs.take(arcs))
            held = None if tails is None else flat.take(entries)
            np.minimum.at(flat, entries, offers)
            if tails is not None:
                won = (offers < held) & (offers == flat.take(entries))
                tails.reshape(-1)[entries[won]] = up.lasts[arcs[won]]

    def _cross_core(self, costs: Floats, tails: Array | None) -> None:
        """Extend each lane from the core vertices that it has reached to all of them."""
        reached = costs.T.copy()
        lanes, entries = np.nonzero(reached < np.inf)
        starts = offsets(np.bincount(lanes, minlength=len(reached)))
        entry_costs = reached[lanes, entries]
        if self._solved is None:
            costs[:] = _search_core(self._hierarchy.core, starts, entries, entry_costs).T
            return
        core, core_tails = self._solved
        crossings = Gather(starts, entries, entry_costs, entries, width=len(costs))
        via = None if tails is None else np.full(reached.shape, -1)
        crossings.relax(core, reached, via, self._add)
        costs[:] = reached.T
        if tails is not None and via is not None:
            lasts = core_tails[via, np.arange(len(costs))]
            np.copyto(tails, lasts.T, where=via.T >= 0)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        exits = self._hierarchy.exits
        position = self._hierarchy.position
        table = np.full((self._hierarchy.positions, len(sources)), np.inf)
        tails = None if predecessors is None else np.full(table.shape, NO_PREDECESSOR, np.int32)
        arcs, degrees = entries_of(exits.starts, sources)
        lanes = np.repeat(np.arange(len(sources)), degrees)
        table[exits.ends[arcs], lanes] = exits.costs[arcs]
        if tails is not None:
            tails[exits.ends[arcs], lanes] = exits.lasts[arcs]

        self._climb(table, tails)
        core = slice(self._hierarchy.level_starts[-1], None)
        self._cross_core(table[core], None if tails is None else tails[core])
        for level, gather in zip(self._levels[::-1], self._descents[::-1], strict=True):
            gather.relax(table, table[level], None if tails is None else tails[level], self._add)
        write_lanes(table, tails, position, out, predecessors)
        if self._components and predecessors is not None:
            name_predecessors(self._components, predecessors)
        self._charges.add(out, sources, out)


class CompiledSweeps(Solver):
    """Sweeps `LANES` sources at a time."""

    grain = LANES

    def __init__(self, query: Query, hierarchy: Hierarchy, components: Components | None) -> None:
        self._components = components
        self._hierarchy = hierarchy
        self._charges = query.charges
        self._core = solve_core(query, hierarchy.core)
        self.block_size = LANES * max(1, _TABLE_ENTRIES // (LANES * hierarchy.width))
        self._workspaces = PerThread()

    def _new_workspace(self, predecessors: bool) -> tuple[Any, Any]:
        from ...simd.writer import new_writer
        from .sweeps_kernel import new_workspace

        members = self._components.members if self._components else np.empty(0, np.uint32)
        size = self._hierarchy.positions
        work = new_workspace(size, len(members), self._core, predecessors, NO_PREDECESSOR)
        writer = new_writer(self._hierarchy.position, self._charges.source, self._charges.target)
        writer.label_position[members] = len(work.table) + np.arange(len(members))
        return work, writer

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        with no_fork:
            from .sweeps_kernel import sweep_rows

        sweep_rows(
            self._hierarchy,
            self._core,
            self._components,
            sources.astype(np.uint32),
            rows.astype(np.uint32),
            *self._workspaces.get(self._new_workspace, predecessors is not None),
            out,
            no_rows(out.shape[1]) if predecessors is None else predecessors,
        )


class SiteTable(Solver):
    """``build`` gives sweeps with a row per distinct source, and a column per target's member."""

    picks_targets = True

    def __init__(self, query: Query, build: Callable[[Query], Solver]) -> None:
        assert query.targets is not None
        self._sources, self._targets = np.unique(query.sources), query.targets
        starts, ends = query.charges.source, query.charges.target
        charges = Charges(starts[self._sources], ends[self._targets.members])
        self._sweeps = build(replace(query, charges=charges))
        self.block_size = self._sweeps.block_size
        self.grain = self._sweeps.grain

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        numbers, targets = np.searchsorted(self._sources, sources), self._targets
        if targets.are_groups:
            block = np.empty((len(sources), len(targets.members)))
            self._sweeps.solve(numbers, np.arange(len(sources)), block, None)
            block[sources[:, None] == targets.members] = 0
            out[rows] = targets.least_of_members(block)
        else:
            self._sweeps.solve(numbers, rows, out, None)
            own = np.flatnonzero(sources[:, None] == targets.members)
            out[rows[own // len(targets)], own % len(targets)] = 0


class PairSolver(BlockSolver, LocalSolver):
    """Finds only the distances to each source's goals. The rest of a table stays ``inf``."""

    picks_targets = True

    def __init__(self, query: Query, hierarchy: Hierarchy) -> None:
        assert query.goals is not None
        assert query.targets is not None
        super().__init__(query)
        self.prefers_reach = True
        self.block_size = _TABLE_ENTRIES // len(query.targets) + 1
        self._goals, self._targets = query.goals, query.targets
        self._hierarchy = hierarchy
        self._core = solve_core(query, hierarchy.core).costs
        # The hierarchy numbers the sources and the targets as `site_ends` does.
        self._sources = np.unique(query.sources)
        self._position = np.zeros(query.graph.size, np.uint32)
        self._position[query.targets.members] = hierarchy.position
        self._workspaces = PerThread()

    def _to_goals(self, sources: Indices) -> Rows:
        """Sparse rows that list the targets which hold each source's goals."""
        with no_fork:
            from .sweeps_kernel import join_pairs, new_climbs

        goals = self._goals.vertices.take(np.searchsorted(self._goals.sources, sources))
        starts, ends = sources[goals.site_of_each], goals.members
        lists = np.searchsorted(self._sources, starts).astype(np.uint32)
        positions = self._position[ends]
        sizes = int(self._hierarchy.level_starts[-1]), len(self._core)
        forward, backward = self._workspaces.get(new_climbs, sizes)
        found = np.empty(len(ends))
        for span in spans(len(ends), _LISTED_PAIRS_PER_CALL):
            checkpoint()
            pairs = lists[span], positions[span]
            join_pairs(self._hierarchy, self._core, *pairs, forward, backward, found[span])
        found += self._query.charges.target[ends]
        found += self._query.charges.source[starts]
        found[starts == ends] = 0
        return self._targets.renumbered(Rows(goals.bounds, ends, found))

    def reach(self, sources: Indices) -> Iterator[Reached]:
        pairs_each = -(-len(self._goals.vertices.members) // len(self._goals.sources))
        for span in spans(len(sources), _LISTED_PAIRS_PER_CALL // pairs_each):
            yield Reached(span, self._to_goals(sources[span]), None)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        found = self._to_goals(sources)
        out.fill(np.inf)
        out[found.rows, found.columns] = found.values
