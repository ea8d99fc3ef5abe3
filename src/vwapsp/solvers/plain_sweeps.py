"""The sweeps of the elimination method in NumPy, over a core that another method solves."""

import itertools

import numpy as np

from ..arrays import Array, Floats, Indices, entries_of, offsets, owners, spans
from ..bits import SparseBits
from ..graph import Graph
from ..products.gather import Gather
from . import dijkstra, products
from .arcs import Arcs, grouped
from .base import NO_PREDECESSOR, Charges, Problem, Proposal, Solver, solve_all
from .contraction import Contraction

_TABLE_ENTRIES = 1 << 19


def propose_core(problem: Problem, contraction: Contraction) -> Proposal:
    """How to find all distances within the core."""
    arcs, size = contraction.core, contraction.core_size
    edges = SparseBits(offsets(np.bincount(arcs.tails, minlength=size)), arcs.heads, (size, size))
    graph = Graph(edges, np.zeros(size), arcs.costs if len(arcs.costs) else 0.0)
    core = Problem(graph, np.arange(size), Charges.free(size), seed=problem.seed)
    proposal = (products if graph.has_negative else dijkstra).propose(core, 1.0, np.inf)
    assert proposal is not None
    return proposal


def _solve_core(problem: Problem, contraction: Contraction, solver: Solver) -> tuple[Floats, Array]:
    """The core's distances, and the last vertex before the end of each path if wanted."""
    arcs, size = contraction.core, contraction.core_size
    everyone = np.arange(size)
    distances, tails = solve_all(solver, everyone, size, problem.predecessors, problem.workers)
    if tails is None:
        return distances, np.empty((size, 0), np.int32)
    last_stop = np.zeros((size, size), np.int32)
    last_stop[arcs.tails, arcs.heads] = arcs.lasts
    return distances, last_stop[np.maximum(tails, 0), everyone]


def _by_level(arcs: Arcs, bounds: list[int]) -> list[tuple[slice, Gather]]:
    """For each level, its rows of the table and the arcs that they pull along."""
    starts = arcs.starts.astype(np.int64)
    return [
        (slice(first, stop), Gather(starts[first : stop + 1], arcs.ends, arcs.costs, arcs.lasts))
        for first, stop in itertools.pairwise(bounds)
    ]


class PlainSweeps(Solver):
    """Sweeps with NumPy, a level at a time."""

    def __init__(self, problem: Problem, contraction: Contraction, core_solver: Solver) -> None:
        self._hierarchy, self._charges = contraction.hierarchy, problem.charges
        self._core, self._core_tails = _solve_core(problem, contraction, core_solver)
        size, up = problem.graph.size, self._hierarchy.up
        bounds = contraction.level_starts.tolist()
        self._climbs = _by_level(grouped(up.ends, owners(up.starts), up, size), [*bounds, size])
        self._descents = _by_level(self._hierarchy.down, bounds)[::-1]
        self._add = problem.graph.add
        self.block_size = max(1, min(128, max(_TABLE_ENTRIES // size, 8)))

    def _cross_core(self, costs: Floats, tails: Array | None) -> None:
        """Extend each lane from the core vertices that it has reached to all of them."""
        everyone = np.arange(len(costs))
        for lane, reached in enumerate(costs.T.copy()):
            entries = np.flatnonzero(reached < np.inf)
            if not len(entries):
                continue
            offers = self._add(self._core[entries], reached[entries, None])
            costs[:, lane] = best = offers.min(axis=0)
            if tails is not None:
                lasts = self._core_tails[entries[offers.argmin(axis=0)], everyone]
                np.copyto(tails[:, lane], lasts, where=best < reached)

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        exits, position = self._hierarchy.exits, self._hierarchy.position
        table = np.full((len(position), len(sources)), np.inf)
        tails = None if predecessors is None else np.full(table.shape, NO_PREDECESSOR, np.int32)
        arcs, degrees = entries_of(exits.starts, sources)
        lanes = np.repeat(np.arange(len(sources)), degrees)
        table[exits.ends[arcs], lanes] = exits.costs[arcs]
        if tails is not None:
            tails[exits.ends[arcs], lanes] = exits.lasts[arcs]

        def pull(levels: list[tuple[slice, Gather]]) -> None:
            for rows, gather in levels:
                gather.relax(table, table[rows], None if tails is None else tails[rows], self._add)

        pull(self._climbs)
        core = self._climbs[-1][0]
        self._cross_core(table[core], None if tails is None else tails[core])
        pull(self._descents)
        for span in spans(len(position), 512):  # transposing in tiles stays in cache
            out[:, span] = table.take(position[span], axis=0).T
            if predecessors is not None and tails is not None:
                predecessors[:, span] = tails.take(position[span], axis=0).T
        self._charges.add(out, sources, out)
