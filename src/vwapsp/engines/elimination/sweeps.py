"""Give each source its row from a `Contraction`: climb, cross the core and sweep down.

This is PHAST. For a table between sites, only the arcs that the sources can climb and those that
lead down to the targets are kept, as in RPHAST. See Delling, Goldberg and Werneck, "Faster Batched
Shortest Paths in Road Networks" (2011).
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...core.arrays import Array, Floats, Indices, entries_of, offsets, owners
from ...core.backing import backing_of
from ...core.bits import SparseBits, valued_csr
from ...core.graph import Graph
from ...products.gather import Gather
from ...runtime.threads import PerThread, checkpoint, no_fork
from ...simd import LANES
from .. import bellman_ford, dense
from ..arcs import Arcs
from ..base import (
    NO_PREDECESSOR,
    BlockSolver,
    Charges,
    Query,
    Solver,
    Wants,
    no_rows,
    solve_all,
    write_lanes,
)
from ..dijkstra import DijkstraSolver
from .removal import Contraction, largest_solved_core, require_space, site_ends
from .zero_cycles import Components, name_predecessors

# NumPy holds the GIL between steps, so long steps matter more than staying in the cache.
_TABLE_ENTRIES = 1 << 20
# Up to here, Floyd and Warshall's method is quicker than a search from each vertex.
_SMALL_CORE = 400
# SciPy cannot be interrupted, so a block's searches read about this many arcs at most.
_SEARCHED_ARCS = 1 << 24
_PAIRS_PER_CALL = 1 << 20


def _core_solver(query: Query, contraction: Contraction) -> Solver:
    arcs = contraction.core
    size = contraction.core_size
    edges = SparseBits(arcs.starts, arcs.ends, (size, size))
    graph = Graph(
        backing_of(edges, arcs.costs), np.zeros(size), cycles_are_heavy=query.graph.add is np.add
    )
    core = Query(graph, np.arange(size), Charges.free(size), wants=query.wants)
    # Rounds of products read every arc about 16 times for each vertex.
    if 0 < size <= _SMALL_CORE or (graph.has_negative and size**2 <= 16 * len(arcs.ends)):
        return dense.build(core)
    return bellman_ford.build(core) if graph.has_negative else DijkstraSolver(core)


def _solve_core(query: Query, contraction: Contraction) -> tuple[Floats, Array]:
    """The core's distances, and the last vertex before the end of each path if wanted."""
    arcs = contraction.core
    size = contraction.core_size
    require_space(size * size * (8 + 16 * (query.wants is Wants.TREE)))
    everyone = np.arange(size)
    solver = _core_solver(query, contraction)
    distances, tails = solve_all(solver, everyone, size, query.wants is Wants.TREE, query.workers)
    if tails is None:
        return distances, np.empty((size, 0), np.int32)
    last_stop = np.zeros((size, size), np.int32)
    last_stop[owners(arcs.starts), arcs.ends] = arcs.lasts
    return distances, last_stop[np.maximum(tails, 0), everyone]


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

    def __init__(
        self, query: Query, contraction: Contraction, components: Components | None
    ) -> None:
        self._components = components
        self._hierarchy = contraction.hierarchy
        self._charges = query.charges
        self._core_arcs = contraction.core
        self._first_in_core = contraction.level_starts[-1]
        searched = contraction.core_size > largest_solved_core(query)
        self._solved = None if searched else _solve_core(query, contraction)
        down = self._hierarchy.down
        self.block_size = min(512, max(_TABLE_ENTRIES // contraction.width, 8))
        if searched:
            most = _SEARCHED_ARCS // (len(contraction.core.ends) + 1) + 1
            self.block_size = min(self.block_size, most)
        self._levels = [
            slice(*ends) for ends in itertools.pairwise(contraction.level_starts.tolist())
        ]
        starts = down.starts.astype(np.int64)
        self._descents = [
            Gather(starts[level.start : level.stop + 1], *down[1:], width=self.block_size)
            for level in self._levels
        ]
        self._add = query.graph.add
        self._positions = contraction.positions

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
        if self._solved is None:
            costs[:] = _search_core(self._core_arcs, starts, entries, reached[lanes, entries]).T
            return
        core, core_tails = self._solved
        crossings = Gather(starts, entries, reached[lanes, entries], entries, width=len(costs))
        via = None if tails is None else np.full(reached.shape, -1)
        crossings.relax(core, reached, via, self._add)
        costs[:] = reached.T
        if tails is not None and via is not None:
            lasts = core_tails[via, np.arange(len(costs))]
            np.copyto(tails, lasts.T, where=via.T >= 0)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        exits = self._hierarchy.exits
        position = self._hierarchy.position
        table = np.full((self._positions, len(sources)), np.inf)
        tails = None if predecessors is None else np.full(table.shape, NO_PREDECESSOR, np.int32)
        arcs, degrees = entries_of(exits.starts, sources)
        lanes = np.repeat(np.arange(len(sources)), degrees)
        table[exits.ends[arcs], lanes] = exits.costs[arcs]
        if tails is not None:
            tails[exits.ends[arcs], lanes] = exits.lasts[arcs]

        self._climb(table, tails)
        core = slice(self._first_in_core, None)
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

    def __init__(
        self, query: Query, contraction: Contraction, components: Components | None
    ) -> None:
        with no_fork:
            from .core import solve_core

        self._components = components
        self._hierarchy = contraction.hierarchy
        self._charges = query.charges
        self._core = solve_core(contraction, query.wants is Wants.TREE, query.workers)
        self._positions = contraction.positions
        self.block_size = LANES * max(1, _PAIRS_PER_CALL // (LANES * contraction.width))
        self._workspaces = PerThread()

    def _new_workspace(self, predecessors: bool) -> tuple[Any, Any]:
        from ...simd.writer import new_writer
        from .sweeps_kernel import new_workspace

        members = self._components.members if self._components else np.empty(0, np.uint32)
        work = new_workspace(
            self._positions, len(members), self._core, predecessors, NO_PREDECESSOR
        )
        writer = new_writer(self._hierarchy.position, self._charges.source, self._charges.target)
        writer.label_position[members] = len(work.table) + np.arange(len(members))
        return work, writer

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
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
