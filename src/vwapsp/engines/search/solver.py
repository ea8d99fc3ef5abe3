"""Run the compiled search from each source."""

import math
import sys
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, Floats, Indices, offsets
from ...core.backing import Grid, Lists
from ...core.disks import DiskBits
from ...core.graph import Graph
from ...core.rows import Rows
from ...runtime.progress import note_set_up
from ...runtime.threads import PerThread, checkpoint
from ..base import NO_PREDECESSOR, LocalSolver, Query, Reached, Wants, no_rows
from . import lists_kernel, raster_kernel  # noqa: F401  # they register their `expand`
from .point_tree import build_tree, fresh_copy
from .points_kernel import PointTree
from .search_kernel import TOUCHED, Prices, Queries, Results, State, new_state, search_rows
from .width import buckets_per_unit

_PAIRS_PER_CALL = 1 << 20
_EDGES_PER_CALL = 1 << 26
_ENTRIES_PER_CALL = 1 << 16
#: A kernel pauses after testing this many edges, which takes up to about 0.1 s.
WORK_PER_CALL = 1 << 23

Neighbours = Lists | Grid | PointTree


def _neighbours(graph: Graph) -> Neighbours:
    neighbours = graph.backing.neighbours()
    if isinstance(neighbours, DiskBits):
        return build_tree(neighbours, graph.shared_cost)
    return neighbours


def prices_of(query: Query) -> Prices:
    """What a kernel needs to know of the query, beside its edges."""
    graph = query.graph
    charges = query.charges
    has_weights = bool(graph.weights.max(initial=0))
    cutoff = min(query.cutoff, sys.float_info.max)
    return Prices(
        graph.weights,
        has_weights,
        charges.source,
        charges.target,
        bool(charges.target.max(initial=0)),
        cutoff,
        math.nextafter(cutoff, math.inf),
        not graph.costs_differ,
        query.wants is Wants.TIES,
    )


def _no_workspaces(predecessors: bool) -> list[tuple[Neighbours, State]]:
    return []


class SearchSolver(LocalSolver):
    """Needs weights and edge costs of at least 0."""

    grain = 1

    def __init__(self, query: Query) -> None:
        super().__init__(query)
        graph = query.graph
        self._neighbours = _neighbours(graph)
        self._buckets_per_unit = buckets_per_unit(query, self._neighbours)
        self._prices = prices_of(query)
        self._workspaces = PerThread()
        goals = query.goals.vertices if query.goals else query.targets
        self._goals = np.empty(0, np.uint32) if goals is None else goals.members.astype(np.uint32)
        edges = 0 if graph.disks else graph.edges.count
        self.block_size = max(1, min(_PAIRS_PER_CALL // graph.size, _EDGES_PER_CALL // (edges + 1)))

    def _new_workspace(self, predecessors: bool) -> tuple[Neighbours, State]:
        shared = self._neighbours
        own = fresh_copy(shared) if isinstance(shared, PointTree) else shared
        return own, new_state(self._query.graph.size, predecessors, self._buckets_per_unit)

    def _queries(self, sources: Indices) -> Queries:
        goals = self._query.goals
        sites = self._query.sites(sources)
        first: Indices = np.zeros(len(sources), np.int64)
        stop = first + len(self._goals)
        if goals:
            index = np.searchsorted(goals.sources, sources)
            first, stop = goals.vertices.bounds[index], goals.vertices.bounds[index + 1]
        return Queries(sites.bounds, sites.members.astype(np.uint32), first, stop, self._goals)

    def _searches(self, sources: Indices, results: Results, paths: bool) -> Iterator[slice]:
        """The sources that each call of the kernel finishes, if any."""
        # While a search is paused its workspace is out of the list, so that no other can get it.
        idle = self._workspaces.get(_no_workspaces, paths)
        neighbours, state = idle.pop() if idle else self._new_workspace(paths)
        queries = self._queries(sources)
        done = 0
        while done < len(sources):
            first = done
            done = search_rows(
                neighbours, self._prices, state, queries, first, results, WORK_PER_CALL
            )
            if done == len(sources):
                idle.append((neighbours, state))
            if done > first:
                yield slice(first, done)
            elif len(self._query.sources) == 1:
                note_set_up(int(state.counts[TOUCHED]) / len(state.costs))
            checkpoint()

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        tails = no_rows(out.shape[1]) if predecessors is None else predecessors
        sparse = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0)
        results = Results(rows.astype(np.uint32), out, tails, NO_PREDECESSOR, *sparse)
        for _ in self._searches(sources, results, predecessors is not None):
            pass

    def reach(self, sources: Indices) -> Iterator[Reached]:
        paths = self._query.wants is Wants.TREE
        room = self._query.graph.size + _ENTRIES_PER_CALL
        counts = np.empty(len(sources), np.int64)
        columns, distances = np.empty(room, np.int32), np.empty(room)
        tails = np.empty((1, room * paths), np.int32)
        dense = np.empty(0, np.uint32), np.empty((0, 0)), tails, NO_PREDECESSOR
        for span in self._searches(sources, Results(*dense, counts, columns, distances), paths):
            starts = offsets(counts[span])
            used = slice(starts[-1])
            rows = Rows(starts, columns[used].copy(), distances[used].copy())
            yield Reached(span, rows, tails[0, used].copy() if paths else None)
