"""The sweeps of the elimination method in NumPy, over a core that another method solves."""

import itertools

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ...core.arrays import Array, Floats, Indices, entries_of, offsets, owners
from ...core.backing import backing_of
from ...core.bits import SparseBits, valued_csr
from ...core.graph import Graph
from ...products.gather import Gather
from ...runtime.threads import checkpoint
from .. import bellman_ford, dense
from ..arcs import Arcs
from ..base import (
    NO_PREDECESSOR,
    BlockSolver,
    Charges,
    Query,
    Solver,
    Wants,
    solve_all,
    write_lanes,
)
from ..dijkstra import DijkstraSolver
from .contraction import Contraction
from .entry_edges import Components, name_predecessors
from .removal import largest_solved_core, require_space

# NumPy holds the GIL between steps, so long steps matter more than staying in the cache.
_TABLE_ENTRIES = 1 << 20
# Up to here, Floyd and Warshall's method is quicker than a search from each vertex.
_SMALL_CORE = 400
# SciPy cannot be interrupted, so a block's searches read about this many arcs at most.
_SEARCHED_ARCS = 1 << 24


def _core_solver(query: Query, contraction: Contraction) -> Solver:
    arcs = contraction.core
    size = contraction.core_size
    edges = SparseBits(arcs.starts, arcs.ends, (size, size))
    graph = Graph(
        backing_of(edges, arcs.costs), np.zeros(size), cycles_are_heavy=query.graph.add is np.add
    )
    core = Query(graph, np.arange(size), Charges.free(size), wants=query.wants)
    if 0 < size <= _SMALL_CORE or (graph.has_negative and size <= dense.MOST_VERTICES):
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
