"""The sweeps of the elimination method in NumPy, over a core that another method solves."""

import itertools

import numpy as np

from ..arrays import Array, Floats, Indices, entries_of, offsets, owners, spans
from ..bits import SparseBits
from ..graph import Graph
from ..interrupts import checkpoint
from ..products.gather import Gather
from . import dijkstra, floyd_warshall, products
from .base import NO_PREDECESSOR, Charges, Problem, Proposal, Solver, solve_all
from .contraction import Contraction

# NumPy holds the GIL between steps, so long steps matter more than staying in the cache.
_TABLE_ENTRIES = 1 << 20
#: A sweep spends about as long on a vertex as on this many arcs.
ARCS_PER_VERTEX = 5


def propose_core(problem: Problem, contraction: Contraction) -> Proposal:
    """How to find all distances within the core."""
    arcs, size = contraction.core, contraction.core_size
    edges = SparseBits(arcs.starts, arcs.ends, (size, size))
    arc_costs = arcs.costs if len(arcs.costs) else 0.0
    graph = Graph(edges, np.zeros(size), arc_costs, cycles_are_heavy=problem.graph.add is np.add)
    core = Problem(
        graph,
        np.arange(size),
        Charges.free(size),
        predecessors=problem.predecessors,
        seed=problem.seed,
    )
    proposal = (products if graph.has_negative else dijkstra).propose(core, 1.0, np.inf)
    assert proposal is not None
    return floyd_warshall.propose(core, 1.0, proposal.seconds) or proposal


def _solve_core(problem: Problem, contraction: Contraction, solver: Solver) -> tuple[Floats, Array]:
    """The core's distances, and the last vertex before the end of each path if wanted."""
    arcs, size = contraction.core, contraction.core_size
    everyone = np.arange(size)
    distances, tails = solve_all(solver, everyone, size, problem.predecessors, problem.workers)
    if tails is None:
        return distances, np.empty((size, 0), np.int32)
    last_stop = np.zeros((size, size), np.int32)
    last_stop[owners(arcs.starts), arcs.ends] = arcs.lasts
    return distances, last_stop[np.maximum(tails, 0), everyone]


def block_size(size: int) -> int:
    """The sources to sweep at once, on a graph of this size."""
    return min(512, max(_TABLE_ENTRIES // size, 8))


class PlainSweeps(Solver):
    """Sweeps with NumPy, a level at a time."""

    def __init__(self, problem: Problem, contraction: Contraction, core_solver: Solver) -> None:
        self._hierarchy, self._charges = contraction.hierarchy, problem.charges
        self._core, self._core_tails = _solve_core(problem, contraction, core_solver)
        size, down = problem.graph.size, self._hierarchy.down
        self.block_size = block_size(size)
        self._levels = [
            slice(*ends) for ends in itertools.pairwise(contraction.level_starts.tolist())
        ]
        starts = down.starts.astype(np.int64)
        self._descents = [
            Gather(starts[level.start : level.stop + 1], *down[1:], width=self.block_size)
            for level in self._levels
        ]
        self._add, self._positions = problem.graph.add, contraction.positions

    def _climb(self, table: Floats, tails: Array | None) -> None:
        """A source reaches few vertices on its way up, so this goes entry by entry."""
        up, lanes, flat = self._hierarchy.up, table.shape[1], table.reshape(-1)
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
        crossings = Gather(starts, entries, reached[lanes, entries], entries, width=len(costs))
        via = None if tails is None else np.full(reached.shape, -1)
        crossings.relax(self._core, reached, via, self._add)
        costs[:] = reached.T
        if tails is not None and via is not None:
            lasts = self._core_tails[via, np.arange(len(costs))]
            np.copyto(tails, lasts.T, where=via.T >= 0)

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        exits, position = self._hierarchy.exits, self._hierarchy.position
        table = np.full((self._positions, len(sources)), np.inf)
        tails = None if predecessors is None else np.full(table.shape, NO_PREDECESSOR, np.int32)
        arcs, degrees = entries_of(exits.starts, sources)
        lanes = np.repeat(np.arange(len(sources)), degrees)
        table[exits.ends[arcs], lanes] = exits.costs[arcs]
        if tails is not None:
            tails[exits.ends[arcs], lanes] = exits.lasts[arcs]

        self._climb(table, tails)
        core = slice(len(table) - len(self._core), None)
        self._cross_core(table[core], None if tails is None else tails[core])
        for level, gather in zip(self._levels[::-1], self._descents[::-1], strict=True):
            gather.relax(table, table[level], None if tails is None else tails[level], self._add)
        for span in spans(len(position), 512):  # transposing in tiles stays in cache
            out[:, span] = table.take(position[span], axis=0).T
            if predecessors is not None and tails is not None:
                predecessors[:, span] = tails.take(position[span], axis=0).T
        self._charges.add(out, sources, out)
