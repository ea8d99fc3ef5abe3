"""Put the sources in close groups, and run a search for each."""

import sys

import numpy as np

from ...core.arrays import Array, Floats, Indices, read_only
from ...core.bits import SparseBits
from ...runtime.threads import PerThread
from ...simd import LANES
from ...simd.heap import Heap
from ...simd.writer import Writer, new_writer
from ..base import NO_PREDECESSOR, Query, Solver, no_rows
from .grouping_kernel import new_balls, rank_in_groups
from .search_kernel import Lists, Network, Workspace, new_workspace, search_groups

_PAIRS_PER_CALL = 1 << 20
_EDGES_PER_CALL = 1 << 24
# After this many turns per vertex, a group's sources are taken to be far apart.
_TURNS_BY_NEAREST = 1.25
# Gathering a group may read this many times its share of the edges.
_PATIENCE = 16


def _lists(edges: SparseBits) -> Lists:
    return Lists(edges.starts.astype(np.uint32), edges.columns.view(np.uint32))


def _network(query: Query) -> Network:
    graph = query.graph
    steps = SparseBits.of(graph.onward.edges.csr)
    return Network(
        _lists(SparseBits.of(graph.edges.csr)),
        _lists(steps),
        read_only(np.ascontiguousarray(graph.edge_costs)),
        np.uint32(2**32 - 1 if graph.costs_differ else 0),
        np.where(np.diff(steps.starts) > 0, graph.weights, np.inf),
        min(query.cutoff, sys.float_info.max),
        NO_PREDECESSOR,
    )


class LockstepSolver(Solver):
    """Needs weights and edge costs of at least 0. ``turns_by_nearest`` is per vertex."""

    grain = LANES

    def __init__(self, query: Query, turns_by_nearest: float = _TURNS_BY_NEAREST) -> None:
        size = query.graph.size
        self._network = _network(query)
        steps = len(self._network.steps.heads)
        self._charges = query.charges
        self._turns_by_nearest = int(turns_by_nearest * size)
        groups = min(_PAIRS_PER_CALL // (LANES * size), _EDGES_PER_CALL // (steps + 1))
        self.block_size = LANES * max(1, groups)
        self._workspaces = PerThread()

    def order(self, sources: Indices) -> Indices:
        starts, heads = self._network.exits
        size = len(starts) - 1
        rank = np.empty(size, np.uint32)
        free = np.zeros(size, bool)
        free[sources] = True
        patience = _PATIENCE * LANES * len(heads) // max(len(sources), 1)
        wanted = sources.astype(np.uint32)
        rank_in_groups(starts, heads, wanted, free, patience, new_balls(size), rank)
        return np.argsort(rank[sources], kind="stable")

    def _new_workspace(self, predecessors: bool) -> tuple[Workspace, Heap, Writer]:
        size = len(self._network.weights)
        charges = self._charges
        writer = new_writer(np.arange(size, dtype=np.uint32), charges.source, charges.target)
        return *new_workspace(size, predecessors), writer

    def search(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> Indices:
        """As `solve`. Returns the turns that each group took."""
        size = out.shape[1]
        turns = np.empty(-(-len(sources) // LANES), np.int64)
        search_groups(
            self._network,
            sources.astype(np.uint32),
            rows.astype(np.uint32),
            self._turns_by_nearest,
            *self._workspaces.get(self._new_workspace, predecessors is not None),
            out,
            no_rows(size) if predecessors is None else predecessors,
            turns,
        )
        return turns

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        self.search(sources, rows, out, predecessors)
