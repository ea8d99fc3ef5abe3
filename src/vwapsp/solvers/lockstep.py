"""Searches that close sources share; `kernels.lockstep` explains them. Needs numba."""

import sys

import numpy as np

from ..arrays import Array, Floats, Indices, read_only
from ..bits import SparseBits
from ..graph import Graph
from ..kernels.groups import new_balls, rank_in_groups
from ..kernels.heap import Heap
from ..kernels.lanes import LANES
from ..kernels.lockstep import Lists, Network, Room, new_room, search_groups
from ..kernels.transpose import Writer, new_writer
from ..scratch import Scratch
from .base import NO_PREDECESSOR, Problem, Regrouping

_PAIRS_PER_CALL = 1 << 20
_EDGES_PER_CALL = 1 << 24
# After this many turns per vertex, a group's sources are taken to be far apart.
_HASTY_TURNS = 1.25
# Gathering a group may read this many times its share of the edges.
_PATIENCE = 16


def _lists(edges: SparseBits) -> Lists:
    return Lists(edges.starts.astype(np.uint32), edges.columns.view(np.uint32))


def _network(graph: Graph, pruned: SparseBits | None, cutoff: float) -> Network:
    edges = SparseBits.of(graph.edges.csr)
    steps = pruned or edges
    return Network(
        _lists(edges),
        _lists(steps),
        read_only(np.ascontiguousarray(graph.edge_costs)),
        np.uint32(0 if isinstance(graph.edge_costs, float) else 2**32 - 1),
        np.where(np.diff(steps.starts) > 0, graph.weights, np.inf),
        min(cutoff, sys.float_info.max),
        NO_PREDECESSOR,
    )


class LockstepSolver(Regrouping):
    """Needs weights and edge costs of at least 0.

    ``pruned`` comes from `pruning.relay_edges`.
    """

    grain = LANES
    threads_per_block = 4

    def __init__(self, problem: Problem, pruned: SparseBits | None) -> None:
        size = problem.graph.size
        self._network = _network(problem.graph, pruned, problem.cutoff)
        steps = len(self._network.steps.heads)
        self._charges, self._hasty_turns = problem.charges, int(_HASTY_TURNS * size)
        groups = min(_PAIRS_PER_CALL // (LANES * size), _EDGES_PER_CALL // (steps + 1))
        self.block_size = LANES * max(1, groups)
        self._scratch = Scratch()
        # An empty call compiles the kernel on this thread, where Ctrl-C can reach it.
        self.solve(problem.sources[:0], np.empty((0, size)), None)

    def regroup(self, sources: Indices) -> Indices:
        starts, heads = self._network.exits
        size = len(starts) - 1
        free, rank = np.zeros(size, bool), np.empty(size, np.uint32)
        free[sources] = True
        patience = _PATIENCE * LANES * len(heads) // max(len(sources), 1)
        wanted = sources.astype(np.uint32)
        rank_in_groups(starts, heads, wanted, free, patience, new_balls(size), rank)
        return np.argsort(rank[sources], kind="stable")

    def _new_rooms(self, predecessors: bool) -> tuple[Room, Heap, Writer]:
        size, charges = len(self._network.weights), self._charges
        writer = new_writer(np.arange(size, dtype=np.uint32), charges.source, charges.target)
        return *new_room(size, predecessors), writer

    def _search(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> Indices:
        size = out.shape[1]
        turns = np.empty(-(-len(sources) // LANES), np.int64)
        search_groups(
            self._network,
            sources.astype(np.uint32),
            rows.astype(np.uint32),
            self._hasty_turns,
            *self._scratch.get(self._new_rooms, predecessors is not None),
            out,
            np.empty((0, size), np.int32) if predecessors is None else predecessors,
            turns,
        )
        return turns

    def turns(self, group: Indices) -> int:
        """The work that one group takes."""
        out = np.empty((1, len(self._network.weights)))
        return int(self._search(group, np.zeros_like(group), out, None)[0])

    def scatter(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        self._search(sources, rows, out, predecessors)
