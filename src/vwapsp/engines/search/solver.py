"""Run the compiled search from each source."""

import sys
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, Floats, Indices
from ...core.disks import DiskBits
from ...core.graph import Graph
from ...core.neighbours import Grid, Lists
from ...core.sites import Entries
from ...runtime.interrupts import checkpoint
from ...runtime.workspace import PerThread
from ..base import NO_PREDECESSOR, LocalSolver, Problem, Reached, no_rows
from . import lists_kernel, raster_kernel  # noqa: F401  # they register their `expand`
from .point_tree import build_tree, fresh_copy
from .points_kernel import PointTree
from .search_kernel import Prices, Queries, Results, State, new_state, search_rows

_PAIRS_PER_CALL = 1 << 20
_EDGES_PER_CALL = 1 << 26
_ENTRIES_PER_CALL = 1 << 16

Neighbours = Lists | Grid | PointTree


def _neighbours(graph: Graph) -> Neighbours:
    neighbours = graph.backing.neighbours()
    if isinstance(neighbours, DiskBits):
        return build_tree(neighbours, graph.shared_cost)
    return neighbours


class SearchSolver(LocalSolver):
    """Needs weights and edge costs of at least 0."""

    grain = 1

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        graph, charges = problem.graph, problem.charges
        self._neighbours, self._workspaces = _neighbours(graph), PerThread()
        cutoff = min(problem.cutoff, sys.float_info.max)
        self._prices = Prices(
            graph.weights, charges.source, charges.target, cutoff, not graph.costs_differ
        )
        goals = problem.goals.vertices if problem.goals else problem.targets
        self._goals = np.empty(0, np.uint32) if goals is None else goals.members.astype(np.uint32)
        edges = 0 if graph.disks else graph.edges.count
        self.block_size = max(1, min(_PAIRS_PER_CALL // graph.size, _EDGES_PER_CALL // (edges + 1)))

    def _new_workspace(self, predecessors: bool) -> tuple[Neighbours, Prices, State]:
        shared = self._neighbours
        own = fresh_copy(shared) if isinstance(shared, PointTree) else shared
        return own, self._prices, new_state(self._problem.graph.size, predecessors)

    def _queries(self, sources: Indices) -> Queries:
        problem, sites = self._problem, self._problem.sites(sources)
        stops_early = not problem.all_ties or problem.graph.always_climbs
        first: Indices = np.zeros(len(sources), np.int64)
        stop = first + len(self._goals) * stops_early
        if problem.goals and stops_early:
            index = np.searchsorted(problem.goals.sources, sources)
            first, stop = (
                problem.goals.vertices.bounds[index],
                problem.goals.vertices.bounds[index + 1],
            )
        return Queries(sites.bounds, sites.members.astype(np.uint32), first, stop, self._goals)

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        tails = no_rows(out.shape[1]) if predecessors is None else predecessors
        sparse = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0)
        results = Results(rows.astype(np.uint32), out, tails, NO_PREDECESSOR, *sparse)
        work = self._workspaces.get(self._new_workspace, predecessors is not None)
        search_rows(*work, self._queries(sources), 0, results)

    def reach(self, sources: Indices) -> Iterator[Reached]:
        paths = self._problem.predecessors
        work = self._workspaces.get(self._new_workspace, paths)
        queries = self._queries(sources)
        capacity = self._problem.graph.size + _ENTRIES_PER_CALL
        counts = np.empty(len(sources), np.int64)
        columns, distances = np.empty(capacity, np.int32), np.empty(capacity)
        tails = np.empty((1, capacity * paths), np.int32)
        dense = np.empty(0, np.uint32), np.empty((0, 0)), tails, NO_PREDECESSOR
        results, done = Results(*dense, counts, columns, distances), 0
        while done < len(sources):
            checkpoint()
            span = slice(done, done := search_rows(*work, queries, done, results))
            rows = np.repeat(np.arange(done - span.start, dtype=np.int32), counts[span])
            used = slice(len(rows))
            entries = Entries(rows, columns[used].copy(), distances[used].copy())
            yield Reached(span, entries, tails[0, used].copy() if paths else None)
