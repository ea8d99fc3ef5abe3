"""Prepare the graph for the kernels, and run them: from each source, or with k labels."""

import math
import sys
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, Floats, Indices, offsets
from ...core.backing import Grid, Lists
from ...core.bits import pack
from ...core.disks import DiskBits
from ...core.forest import Forest, Ranking
from ...core.rows import Rows
from ...runtime.progress import note_set_up
from ...runtime.resources import fits
from ...runtime.threads import PerThread, checkpoint, run_spans, spans
from ..base import NO_PREDECESSOR, LocalSolver, Query, Reached, Wants, no_rows
from . import search_kernel, tie_share
from .labels_kernel import SLOT, Labels, go_on, inherit, start, write_ranks
from .points_kernel import LEAF, PointTree
from .queue_kernel import new_queue
from .search_kernel import TOUCHED, Prices, SearchList, SearchOutput, SearchState

_PAIRS_PER_CALL = 1 << 20
_EDGES_PER_CALL = 1 << 26
_ENTRIES_PER_CALL = 1 << 16
_LABELS_PER_CALL = 1 << 18
#: A kernel pauses after testing this many edges, which takes up to about 0.1 s.
WORK_PER_CALL = 1 << 23
# With longer lists the queue takes little of the time, and exact order lets a search end sooner.
_MOST_DEGREE = 32
_NO_SITE = 2**32 - 1

Neighbours = Lists | Grid | PointTree


def _sample(count: int) -> Indices:
    """Places spaced by the golden ratio, so that they fall in step with no raster's width."""
    return (np.arange(256) * 0.6180339887498949 % 1 * count).astype(np.int64)


def buckets_per_unit(query: Query, neighbours: object) -> float:
    """So many that four steps in five leave their bucket, or 0 for exact order.

    The number changes the time of a search, and no distance.
    """
    graph = query.graph
    if not isinstance(neighbours, Lists | Grid) or not 0 < graph.degree <= _MOST_DEGREE:
        return 0.0
    heads = _sample(graph.size)
    if isinstance(neighbours, Lists):
        costs = neighbours.costs[_sample(len(neighbours.costs))]
    else:  # Where nearly all cells are walls, only the sources show what steps cost.
        starts = query.sites(query.sources[:8]).members[:8]
        _, heads, costs = graph.backing.out_of(np.concatenate([heads, starts]))
    steps = costs + graph.weights[heads]
    steps = np.sort(steps[(steps > 1e-300) & (steps < np.inf)])
    return 1 / float(steps[len(steps) // 5]) if len(steps) else 0.0


def _split_at_medians(points: Floats, leaves: int) -> Indices:
    """A row of vertices per leaf. A few rows have -1 in place of one."""
    size = len(points)
    # Some points stand in twice, so that all nodes of a level are equally large.
    copies = np.linspace(0, size, -size % leaves, endpoint=False).astype(np.int64)
    axes = np.concatenate([points, points[copies]]).T.copy()
    nodes = np.arange(axes.shape[1])[None]
    while len(nodes) < leaves:
        checkpoint()
        sample = axes[:, nodes[:, :: nodes.shape[1] // 8]]
        widest = (sample.max(axis=2) - sample.min(axis=2)).argmax(axis=0)
        halves = np.argpartition(axes[widest[:, None], nodes], nodes.shape[1] // 2, axis=1)
        nodes = np.take_along_axis(nodes, halves, axis=1).reshape(2 * len(nodes), -1)
    return np.where(nodes < size, nodes, -1)


def _point_tree(disks: DiskBits, edge_cost: float) -> PointTree:
    """The k-d tree of a disk graph's points, all unseen. It takes O(n log n) time."""
    size, dim = disks.points.shape
    leaves = 1 << ((size - 1) // LEAF).bit_length()
    members = _split_at_medians(disks.points, leaves)
    vertex = np.pad(members, ((0, 0), (0, LEAF - members.shape[1])), constant_values=-1)
    used, place = vertex >= 0, np.empty(size, np.uint32)
    place[vertex[used]] = np.flatnonzero(used)
    points = np.where(used[:, None], disks.points[vertex].transpose(0, 2, 1), np.nan).copy()
    boxes = np.empty((2 * leaves, dim, 2))
    for side, (outer, empty) in enumerate(((np.fmin, np.inf), (np.fmax, -np.inf))):
        level, boxes[0, :, side] = outer.reduce(points, axis=2, initial=empty), empty
        while len(level):
            boxes[len(level) : 2 * len(level), :, side] = level
            level = outer(level[:-1:2], level[1::2])
    rule, full = (
        (disks.box.copy(), disks.scale, disks.threshold, edge_cost),
        (boxes, pack(used).ravel()),
    )
    scratch = np.empty((2, max(LEAF, dim)))
    return PointTree(points, vertex.ravel().astype(np.uint32), place, *rule, *full, *full, scratch)


def _neighbours(query: Query, reuses_steps: bool) -> Neighbours:
    """Slopes are slow to price, so they go in a table if it will be read often and fits well."""
    graph, raster = query.graph, query.graph.raster
    if raster and raster.pace and reuses_steps and fits(24 * raster.stencil.ways * graph.size):
        return raster.tabled(query.workers).grid()
    steps = graph.backing.neighbours()
    return _point_tree(steps, graph.shared_cost) if isinstance(steps, DiskBits) else steps


def _prices(query: Query) -> Prices:
    cutoff = min(query.cutoff, sys.float_info.max)
    return Prices(
        weights=query.graph.weights,
        has_weights=bool(query.graph.weights.max(initial=0)),
        source_charge=query.charges.source,
        target_charge=query.charges.target,
        has_target_charge=bool(query.charges.target.max(initial=0)),
        cutoff=cutoff,
        past_cutoff=math.nextafter(cutoff, math.inf),
        costs_are_equal=not query.graph.costs_differ,
        tie_share=tie_share(query),
    )


def _dense_output(rows: Indices, out: Floats, tails: Array) -> SearchOutput:
    sparse = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0)
    return SearchOutput(rows.astype(np.uint32), out, tails, NO_PREDECESSOR, *sparse)


class SearchSolver(LocalSolver):
    """Needs weights and edge costs of at least 0."""

    grain = 1

    def __init__(self, query: Query, reuses_steps: bool = False) -> None:
        super().__init__(query)
        graph = query.graph
        self._neighbours = _neighbours(query, reuses_steps)
        self._buckets_per_unit = buckets_per_unit(query, self._neighbours)
        self._prices = _prices(query)
        self._workspaces = PerThread()
        goals = query.goals.vertices if query.goals else query.targets
        self._goals = np.empty(0, np.uint32) if goals is None else goals.members.astype(np.uint32)
        edges = 0 if graph.disks else graph.edges.count
        self.block_size = max(1, min(_PAIRS_PER_CALL // graph.size, _EDGES_PER_CALL // (edges + 1)))

    def _workspace(self, costs: Floats, tails: Array) -> tuple[Neighbours, SearchState]:
        own = self._neighbours
        if isinstance(own, PointTree):  # A search deletes the points that it has seen.
            boxes, unseen = own.full_boxes.copy(), own.full_leaves.copy()
            own = own._replace(boxes=boxes, unseen=unseen, scratch=own.scratch.copy())
        return own, search_kernel.new_state(costs, tails, self._buckets_per_unit)

    def _listed(self, sources: Indices) -> SearchList:
        goals = self._query.goals
        sites = self._query.sites(sources)
        first: Indices = np.zeros(len(sources), np.int64)
        stop = first + len(self._goals)
        if goals:
            index = np.searchsorted(goals.sources, sources)
            first, stop = goals.vertices.bounds[index], goals.vertices.bounds[index + 1]
        return SearchList(sites.bounds, sites.members.astype(np.uint32), first, stop, self._goals)

    def _run(
        self, sources: Indices, results: SearchOutput, neighbours: Neighbours, state: SearchState
    ) -> Iterator[slice]:
        """Yield the sources that each call of the kernel finishes, if it finishes any."""
        searches, done = self._listed(sources), 0
        while done < len(sources):
            first = done
            done = search_kernel.search_rows(
                neighbours, self._prices, state, searches, first, results, WORK_PER_CALL
            )
            if done > first:
                yield slice(first, done)
            elif len(self._query.sources) == 1:
                note_set_up(int(state.counts[TOUCHED]) / len(state.costs))
            checkpoint()

    def _searches(self, sources: Indices, results: SearchOutput, paths: bool) -> Iterator[slice]:
        """As `_run`, in a workspace of this thread."""
        # While a search is paused its workspace is out of the list, so that no other can get it.
        idle: list[tuple[Neighbours, SearchState]] = self._workspaces.get(lambda _: [], paths)
        if not idle:
            size = self._query.graph.size
            idle.append(self._workspace(np.full(size, np.inf), np.empty(size * paths, np.int32)))
        workspace = idle.pop()
        for span in self._run(sources, results, *workspace):
            if span.stop == len(sources):
                idle.append(workspace)
            yield span

    def lower(self, source: Indices, out: Floats, tails: Array) -> None:
        """Search from one source within a row of the result, whose costs so far prune the search.

        ``tails`` has one row or none. It changes only where a cost falls or is ``inf``.
        """
        workspace = self._workspace(out[0], tails.ravel())
        for _ in self._run(source, _dense_output(np.arange(1), out, tails), *workspace):
            pass

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        tails = no_rows(out.shape[1]) if predecessors is None else predecessors
        if len(sources) == len(self._query.sources) == 1:  # A lone search needs no second row.
            row = slice(rows[0], rows[0] + 1)
            out[row] = np.inf
            self.lower(sources, out[row], tails[row])
            return
        for _ in self._searches(sources, _dense_output(rows, out, tails), len(tails) > 0):
            pass

    def reach(self, sources: Indices) -> Iterator[Reached]:
        paths = self._query.wants is Wants.TREE
        room = self._query.graph.size + _ENTRIES_PER_CALL
        counts = np.empty(len(sources), np.int64)
        columns, distances = np.empty(room, np.int32), np.empty(room)
        tails = np.empty((1, room * paths), np.int32)
        dense = np.empty(0, np.uint32), np.empty((0, 0)), tails, NO_PREDECESSOR
        for span in self._searches(
            sources, SearchOutput(*dense, counts, columns, distances), paths
        ):
            starts = offsets(counts[span])
            used = slice(starts[-1])
            rows = Rows(starts, columns[used].copy(), distances[used].copy())
            yield Reached(span, rows, tails[0, used].copy() if paths else None)


def rank_sources(query: Query, k: int) -> Ranking:
    """Each vertex's k nearest sources, by one search.

    The graph must be searchable and hold no points, and k n must be under 2^30.
    """
    size = query.graph.size
    slots = k * size
    steps = _neighbours(query, reuses_steps=True)
    prices = _prices(query)
    labels = Labels(
        k,
        width=steps.width if isinstance(steps, Grid) else 0,
        slots=np.array([(np.inf, _NO_SITE, -1)], SLOT).repeat(slots),
        costs=np.full(size, np.inf),
        parents=np.empty(2 * slots, np.int32),
        vertices=np.empty(2 * slots, np.int32),
        turns=np.zeros(1, np.int64),
        site=np.zeros(1, np.uint32),
        queue=new_queue(slots, buckets_per_unit(query, steps)),
    )
    labels.queue.horizon[0] = prices.past_cutoff
    sites = query.sites(query.sources)
    start(prices, labels, sites.members.astype(np.uint32), sites.site_of_each.astype(np.uint32))
    while go_on(steps, prices, labels, WORK_PER_CALL):
        note_set_up(int(labels.turns[0]) / slots)

    results = np.empty((k, size)), np.empty((k, size), np.int64), np.empty((k, size), np.int32)

    def write(span: slice) -> None:
        write_ranks(prices, labels, span.start, span.stop, results)

    run_spans(write, size, _LABELS_PER_CALL // k, 1, query.workers)
    used = slice(labels.turns[0])
    return Ranking(*results, Forest(labels.parents[used], labels.vertices[used]))


def spread_owners(predecessors: Array, owners: Array) -> None:
    """Replace each -1 by the owner of the vertex's root, if it has a predecessor. O(n) time."""
    for span in spans(len(owners), _LABELS_PER_CALL):
        checkpoint()
        inherit(predecessors, owners, span.start, span.stop)
