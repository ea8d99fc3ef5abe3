"""Eliminate a raster: threads take whole subtrees, and then share each large front above them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.arrays import Array, Floats, aligned_empty, offsets
from ...core.graph import Graph
from ...core.rows import Rows
from ...runtime.progress import note_set_up
from ...runtime.threads import PerThread, run_all, run_spans, spans
from ...simd.lanes import TALL, WIDE
from .fronts_kernel import Stack, add_edges, clear_rows, eliminate_tree, merge_rows
from .product_kernel import (
    BLOCK,
    STRIP,
    Front,
    Packed,
    finish_pivots,
    pass_through,
    stride_for,
)
from .shapes import LEAF_AREA, measure
from .tree_kernel import (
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
    TOP,
    Attachments,
    Tree,
    dissect,
)

# A subtree takes some tens of milliseconds, and its fronts stay in cache.
_SUBTREE_AREA = 1 << 16
# What subtrees leave is held until their wave is done.
_SUBTREES_PER_THREAD = 8
_STEPS_PER_CALL = 1 << 24
_MOST_DEPTH = 70


def _new_front(entries: Array) -> Front:
    stride = int(stride_for(len(entries)))
    return Front(aligned_empty((stride * (len(entries) + TALL),), np.float64), stride, entries)


def _new_packed(size: int) -> Packed:
    return Packed(*aligned_empty((2, BLOCK * stride_for(size)), np.float64))


class Elimination:
    """Pivots on every cell, which leaves the costs among the sites that are attached to them."""

    def __init__(self, graph: Graph, sites: int, attached: Rows, workers: int) -> None:
        raster = graph.raster
        assert raster is not None
        self._shape = raster.cells.shape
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

    def _tree(self, root: Array, outer: Array, leaf_area: int, leaves_pivot: bool) -> Tree:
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
        tree = Tree(nodes, entries, places)
        count = dissect(self._grid, self._attached, tree, leaf_area, leaves_pivot, waiting, marks)
        return tree._replace(nodes=nodes[:count])

    def _subtree(self, top: Tree, index: int) -> Front:
        outer = top.entries[top.nodes[index, FIRST] :][: top.nodes[index, SIZE]]
        tree = self._tree(top.nodes[index], outer, LEAF_AREA, leaves_pivot=True)
        sizes = np.zeros(tree.nodes[:, DEPTH].max() + 1, np.int64)
        np.maximum.at(sizes, tree.nodes[:, DEPTH], tree.nodes[:, SIZE])
        places = offsets(stride_for(sizes) * (sizes + TALL))
        stack = Stack(aligned_empty((int(places[-1]),), np.float64), places, stride_for(sizes))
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

    def _assembled(self, tree: Tree, index: int, children: dict[int, Front]) -> Front:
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

    def _pivot(self, front: Front, first: int, stop: int, packed: Packed) -> None:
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
        top = self._tree(whole, self._sites, area, leaves_pivot=False)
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
        return costs.reshape(-1, stride)[: len(self._sites), : len(self._sites)]
