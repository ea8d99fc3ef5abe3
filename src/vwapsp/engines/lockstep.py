"""One Dijkstra search for sixteen close sources, for spatial graphs. Needs numba.

They see the rest of the graph in nearly the same order, so they share one heap, and an edge is one
vector operation. A group takes from about one search's time, if it is close, to sixteen.
On a raster, `tiles` serves under this name.
"""

import sys
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Indices, read_only
from ..core.bits import SparseBits
from ..runtime.threads import PerThread, no_fork
from ..simd import LANES
from .base import NO_PREDECESSOR, Query, Solver, no_rows
from .pruning import pruned

_PAIRS_PER_CALL = 1 << 20
_EDGES_PER_CALL = 1 << 24
# After this many turns per vertex, a group's sources are taken to be far apart.
_TURNS_BY_NEAREST = 1.25
# Gathering a group may read this many times its share of the edges.
_PATIENCE = 16


def in_close_groups(starts: Array, heads: Array, sources: Indices) -> Indices:
    """An order of the sources in which each `LANES` lie close. The lists of edges are uint32."""
    with no_fork:
        from .lockstep_kernel import rank_in_groups

    size = len(starts) - 1
    rank = np.empty(size, np.uint32)
    free = np.zeros(size, bool)
    free[sources] = True
    patience = _PATIENCE * LANES * len(heads) // max(len(sources), 1)
    balls = np.full((3, size), -1, np.int32)
    rank_in_groups(starts, heads, sources.astype(np.int32), free, patience, balls, rank)
    return np.argsort(rank[sources], kind="stable")


class LockstepSolver(Solver):
    """Needs weights and edge costs of at least 0. ``turns_by_nearest`` is per vertex."""

    grain = LANES

    def __init__(self, query: Query, turns_by_nearest: float = _TURNS_BY_NEAREST) -> None:
        with no_fork:
            from .lockstep_kernel import EdgeLists, Network

        graph = query.graph
        size = graph.size
        exits, onward = (
            EdgeLists(edges.starts.astype(np.uint32), edges.columns.view(np.uint32))
            for edges in (SparseBits.of(graph.edges.csr), SparseBits.of(graph.onward.edges.csr))
        )
        self._network = Network(
            exits,
            onward,
            read_only(np.ascontiguousarray(graph.edge_costs)),
            np.uint32(2**32 - 1 if graph.costs_differ else 0),
            np.where(np.diff(onward.starts) > 0, graph.weights, np.inf),
            min(query.cutoff, sys.float_info.max),
            NO_PREDECESSOR,
        )
        self._charges = query.charges
        self._turns_by_nearest = int(turns_by_nearest * size)
        groups = min(_PAIRS_PER_CALL // (LANES * size), _EDGES_PER_CALL // (len(onward.heads) + 1))
        self.block_size = LANES * max(1, groups)
        self._workspaces = PerThread()

    def order(self, sources: Indices) -> Indices:
        return in_close_groups(*self._network.exits, sources)

    def _new_workspace(self, predecessors: bool) -> tuple[Any, Any, Any]:
        from .lockstep_kernel import new_workspace

        return new_workspace(self._charges.source, self._charges.target, predecessors)

    def search(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> int:
        """As `solve`. Returns how many turns the vertices took."""
        from .lockstep_kernel import search_groups

        return search_groups(
            self._network,
            sources.astype(np.uint32),
            rows.astype(np.uint32),
            self._turns_by_nearest,
            *self._workspaces.get(self._new_workspace, predecessors is not None),
            out,
            no_rows(out.shape[1]) if predecessors is None else predecessors,
        )

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        self.search(sources, rows, out, predecessors)


def build(query: Query) -> Solver:
    """The solver, on pruned edges if that pays."""
    return LockstepSolver(pruned(query))


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    tables = min(query.workers, -(-query.together // LANES))
    return 24 * query.graph.edges.count + 250 * tables * query.graph.size
