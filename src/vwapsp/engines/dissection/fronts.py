"""Eliminate a raster: threads take whole subtrees, and then share each large front above them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.arrays import Array, Floats, aligned_empty, offsets
from ...core.graph import Graph
from ...core.rows import Rows
from ...core.sites import Sites
from ...runtime.progress import note_set_up
from ...runtime.threads import PerThread, run_all, run_spans, spans
from ...simd.lanes import TALL, WIDE
from ..base import Query
from . import LEAF_AREA, has_one_set_of_sites, measure
from .fronts_kernel import (
    BLOCK,
    BOTTOM,
    DEPTH,
    FIELDS,
    FIRST,
    FIRST_SITE,
    LEFT,
    PARENT,
    PIVOTS,
    RIGHT,
    SIZE,
    STOP_SITE,
    STRIP,
    TOP,
    Attachments,
    Front,
    FrontStack,
    FrontTree,
    PackedPivots,
    add_edges,
    clear_rows,
    dissect,
    eliminate_tree,
    finish_pivots,
    merge_rows,
    pass_through,
    stride_for,
)

# A subtree takes some tens of milliseconds, and its fronts stay in cache.
_SUBTREE_AREA = 1 << 16
# The fronts that subtrees leave are held until their wave is done, so a wave has only this many.
_SUBTREES_PER_THREAD = 8
_STEPS_PER_CALL = 1 << 24
_MOST_DEPTH = 70


def _new_front(entries: Array) -> Front:
    stride = int(stride_for(len(entries)))
    return Front(aligned_empty((stride * (len(entries) + TALL),), np.float64), stride, entries)


def _new_packed(size: int) -> PackedPivots:
    return PackedPivots(*aligned_empty((2, BLOCK * stride_for(size)), np.float64))


class Dissection:
    """Pivots on every cell, which leaves the costs among the sites that are attached to them."""

    def __init__(self, graph: Graph, sites: int, attached: Rows, workers: int) -> None:
        raster = graph.raster
        assert raster is not None
        self._shape = raster.cells.shape
        self._wraps = raster.stencil.wraps
        self._grid = raster.grid()
        self._weights = graph.weights
        self._workers = workers
        self._sites = np.arange(graph.size, graph.size + sites, dtype=np.uint32)
        ends = self._sites[attached.rows], attached.columns.astype(np.uint32)
        self._attached = Attachments(*ends, attached.values.copy())
        self._workspaces = PerThread()

    def _per_vertex(self) -> Array:
        """This thread's workspace, with an entry for each cell and site."""
        count = len(self._weights) + len(self._sites)
        return self._workspaces.get(lambda count: np.zeros(count, np.uint32), count)

    def _tree(self, root: Array, outer: Array, leaf_area: int, leaves_pivot: bool) -> FrontTree:
        """Dissect a node's rectangle. ``outer`` lists the ring and the sites that it must keep."""
        shape = int(root[BOTTOM] - root[TOP]), int(root[RIGHT] - root[LEFT])
        bounds = measure(shape, leaf_area=leaf_area, enclosed=True)
        sites = min(_MOST_DEPTH * (root[STOP_SITE] - root[FIRST_SITE]), bounds.nodes * len(outer))
        nodes = np.empty((bounds.nodes + 1, FIELDS), np.int64)
        entries, places = np.empty((2, len(outer) + bounds.entries + sites + 1), np.uint32)
        entries[: len(outer)] = outer
        nodes[0] = root
        nodes[0, [DEPTH, FIRST, PIVOTS, SIZE]] = 0, 0, 0, len(outer)
        waiting = np.empty((_MOST_DEPTH, FIELDS), np.int64)
        marks = self._per_vertex()
        marks[len(self._weights) :] = 0
        tree = FrontTree(nodes, entries, places)
        rules = self._wraps, leaf_area, leaves_pivot
        count = dissect(self._grid, self._attached, tree, *rules, waiting, marks)
        return tree._replace(nodes=nodes[:count])

    def _subtree(self, top: FrontTree, index: int) -> Front:
        outer = top.entries[top.nodes[index, FIRST] :][: top.nodes[index, SIZE]]
        tree = self._tree(top.nodes[index], outer, LEAF_AREA, leaves_pivot=True)
        sizes = np.zeros(tree.nodes[:, DEPTH].max() + 1, np.int64)
        np.maximum.at(sizes, tree.nodes[:, DEPTH], tree.nodes[:, SIZE])
        places = offsets(stride_for(sizes) * (sizes + TALL))
        stack = FrontStack(aligned_empty((int(places[-1]),), np.float64), places, stride_for(sizes))
        work = stack, _new_packed(sizes.max()), self._per_vertex()
        eliminate_tree(tree, self._grid, self._weights, self._attached, *work)
        return Front(stack.costs[: places[1]].copy(), int(stack.strides[0]), outer)

    def _share(
        self, task: Callable[[int, int], None], count: int, steps_each: int, grain: int
    ) -> None:
        most = _STEPS_PER_CALL // (steps_each + 1)
        run_spans(
            lambda span: task(span.start, span.stop),
            count,
            min(most, count // 4),
            grain,
            self._workers,
        )

    def _assembled(self, tree: FrontTree, index: int, children: dict[int, Front]) -> Front:
        node = tree.nodes[index]
        front = _new_front(tree.entries[node[FIRST] :][: node[SIZE]])

        def assemble(start: int, end: int) -> None:
            clear_rows(front, start, end)
            for number, child in children.items():
                first, pivots, size = tree.nodes[number, [FIRST, PIVOTS, SIZE]].tolist()
                places = tree.places[first : first + size]
                low, high = (pivots + np.searchsorted(places[pivots:], [start, end])).tolist()
                merge_rows(child, places, low, high, front)

        self._share(assemble, len(front.entries), 16 * len(front.entries), 1)
        add_edges(front, node, self._grid, self._attached, self._per_vertex())
        return front

    def _pivot(self, front: Front, first: int, stop: int, packed: PackedPivots) -> None:
        later = len(front.entries) - stop
        pivots = stop - first
        finish = partial(finish_pivots, front, self._weights, first, stop)
        finish(first, stop, packed)
        self._share(
            lambda start, end: finish(stop + start, stop + end, packed), later, pivots**2, STRIP
        )
        self._share(
            lambda start, end: pass_through(front, pivots, stop, start, end, packed),
            later,
            pivots * later // 2,
            4 * WIDE,
        )

    def run(self) -> Floats:
        """Returns the sites' front, of which only the upper triangle means anything."""
        whole = np.zeros(FIELDS, np.int64)
        whole[[BOTTOM, RIGHT, STOP_SITE]] = *self._shape, len(self._attached.costs)
        area = min(_SUBTREE_AREA, max(LEAF_AREA, len(self._weights) // 4))
        # If the raster wraps, its first column is a seam that borders the rest on both sides.
        whole[LEFT] = self._wraps
        seam = np.arange(self._shape[0] * self._wraps, dtype=np.uint32) * np.uint32(self._shape[1])
        seam = seam[self._grid.open_ways[seam] != 0]
        top = self._tree(whole, np.concatenate([seam, self._sites]), area, leaves_pivot=False)
        top.nodes[0, PIVOTS] = len(seam)
        children: list[list[int]] = [[] for _ in top.nodes]
        for index in range(1, len(top.nodes)):
            children[top.nodes[index, PARENT]].append(index)
        leaves = [index for index, own in enumerate(children) if not own]
        done: dict[int, Front] = {}
        for index in reversed(range(len(top.nodes))):
            if children[index]:
                front = done[index] = self._assembled(
                    top, index, {k: done.pop(k) for k in children[index]}
                )
                packed = _new_packed(len(front.entries))
                for block in spans(int(top.nodes[index, PIVOTS]), BLOCK):
                    self._pivot(front, block.start, block.stop, packed)
            elif index not in done:
                count = min(len(leaves), _SUBTREES_PER_THREAD * self._workers)
                wave = [leaves.pop() for _ in range(count)]
                fronts = run_all(partial(self._subtree, top), wave, self._workers)
                done |= zip(wave, fronts, strict=True)
            note_set_up(1 - index / len(top.nodes))
        costs, stride, _ = done[0]
        sites = slice(len(seam), len(seam) + len(self._sites))
        return costs.reshape(-1, stride)[sites, sites]


def _attachments(graph: Graph, sites: Sites, charges: Floats) -> Rows:
    """The cost between a site and a cell, without the cell's own weight. Pairs may repeat."""
    members = sites.members
    if np.array_equal(charges[members], graph.weights[members]):  # The pivot pays the charge.
        return sites.own_rows()
    degrees, heads, costs = graph.backing.out_of(members)
    return Rows(offsets(degrees)[sites.bounds], heads, costs + charges[members].repeat(degrees))


def between_sites(query: Query) -> Floats:
    """A row per source and a column per target."""
    graph = query.graph
    charges = query.charges
    targets = query.targets
    assert targets is not None
    sources = query.sites(query.sources)
    count = len(sources)
    attached = leaving = _attachments(graph, sources, charges.source)
    first_target = 0 if has_one_set_of_sites(query) else count
    if first_target:
        arriving = _attachments(graph, targets, charges.target)
        attached = Rows.stack([leaving, arriving])
    front = Dissection(graph, first_target + len(targets), attached, query.workers).run()
    table = front[:count, first_target:].copy()
    if not first_target:
        np.copyto(table, front.T, where=np.tri(count, k=-1, dtype=bool))
    # Paths with no cell between their ends pass no pivot.
    direct = leaving._replace(values=leaving.values + charges.target[leaving.columns])
    for entries in (direct, sources.own_rows()):
        found = targets.renumbered(entries)
        np.minimum.at(table, (found.rows, found.columns), found.values)
    return table
