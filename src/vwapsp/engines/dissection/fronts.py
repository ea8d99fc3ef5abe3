"""Eliminate a raster: threads take whole subtrees, and then share each large front above them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Indices, aligned_empty, offsets
from ...core.graph import Graph
from ...core.sites import Entries
from ...runtime.progress import note_set_up
from ...runtime.threads import run_all, run_spans, spans
from ...runtime.workspace import PerThread
from ...simd.min_plus import TALL, WIDE
from .fronts_kernel import Stack, add_edges, clear_rows, eliminate_tree, keep_pivots, merge_rows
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


class Pivots(NamedTuple):
    """A tree with its pivots' rows, each node's from its start on."""

    tree: Tree
    rows: Floats
    starts: Indices


def _new_front(entries: Array) -> Front:
    stride = int(stride_for(len(entries)))
    return Front(aligned_empty((stride * (len(entries) + TALL),), np.float64), stride, entries)


def _new_packed(size: int) -> Packed:
    return Packed(*aligned_empty((2, BLOCK * stride_for(size)), np.float64))


class Elimination:
    """With ``keep``, `kept` gains the rows of each tree, the topmost last."""

    def __init__(
        self, graph: Graph, sites: int, attached: Entries, workers: int, keep: bool
    ) -> None:
        raster = graph.raster
        assert raster is not None
        self._shape, self._workers, self._keep = raster.cells.shape, workers, keep
        self._grid = raster.grid()
        self._weights = graph.weights
        self._sites = np.arange(graph.size, graph.size + sites, dtype=np.uint32)
        ends = self._sites[attached.rows], attached.columns.astype(np.uint32)
        self._attached, self._workspaces = (
            Attachments(*ends, attached.distances.copy()),
            PerThread(),
        )
        self.kept: list[Pivots] = []

    def _per_vertex(self, _: None = None) -> Array:
        return np.zeros(len(self._weights) + len(self._sites), np.uint32)

    def _tree(self, root: Array, outer: Array, leaf_area: int, hollow: bool) -> Pivots:
        """Dissect a node's rectangle. ``outer`` lists the ring and the sites that it must keep."""
        shape = int(root[BOTTOM] - root[TOP]), int(root[RIGHT] - root[LEFT])
        bounds = measure(shape, leaf_area=leaf_area, enclosed=True)
        sites = min(_MOST_DEPTH * (root[STOP_SITE] - root[FIRST_SITE]), bounds.nodes * len(outer))
        nodes = np.empty((bounds.nodes + 1, FIELDS), np.int64)
        entries, places = np.empty((2, len(outer) + bounds.entries + sites + 1), np.uint32)
        nodes[0], entries[: len(outer)] = root, outer
        nodes[0, [DEPTH, FIRST, PIVOTS, SIZE]] = 0, 0, 0, len(outer)
        waiting, marks = (
            np.empty((_MOST_DEPTH, FIELDS), np.int64),
            self._workspaces.get(self._per_vertex, None),
        )
        marks[len(self._weights) :] = 0
        tree = Tree(nodes, entries, places)
        nodes = nodes[
            : dissect(self._grid, self._attached, tree, leaf_area, hollow, waiting, marks)
        ]
        starts = offsets(nodes[:, PIVOTS] * nodes[:, SIZE] * self._keep)
        return Pivots(tree._replace(nodes=nodes), np.empty(starts[-1]), starts)

    def _subtree(self, top: Tree, index: int) -> tuple[Front, Pivots]:
        outer = top.entries[top.nodes[index, FIRST] :][: top.nodes[index, SIZE]]
        tree, rows, starts = pivots = self._tree(top.nodes[index], outer, LEAF_AREA, hollow=False)
        sizes = np.zeros(tree.nodes[:, DEPTH].max() + 1, np.int64)
        np.maximum.at(sizes, tree.nodes[:, DEPTH], tree.nodes[:, SIZE])
        places = offsets(stride_for(sizes) * (sizes + TALL))
        stack = Stack(aligned_empty((int(places[-1]),), np.float64), places, stride_for(sizes))
        work = stack, _new_packed(sizes.max()), self._workspaces.get(self._per_vertex, None)
        eliminate_tree(tree, self._grid, self._weights, self._attached, *work, rows, starts)
        return Front(stack.costs[: places[1]].copy(), int(stack.strides[0]), outer), pivots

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
        add_edges(
            front, node, self._grid, self._attached, self._workspaces.get(self._per_vertex, None)
        )
        return front

    def _pivot(self, front: Front, first: int, stop: int, packed: Packed) -> None:
        later, pivots = len(front.entries) - stop, stop - first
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

    def run(self, share_of_job: float) -> Floats:
        """Returns the sites' front, of which only the upper triangle means anything."""
        whole = np.zeros(FIELDS, np.int64)
        whole[[BOTTOM, RIGHT, STOP_SITE]] = *self._shape, len(self._attached.costs)
        area = min(_SUBTREE_AREA, max(LEAF_AREA, len(self._weights) // 4))
        top, rows, starts = topmost = self._tree(whole, self._sites, area, hollow=True)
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
                pivots, packed = int(top.nodes[index, PIVOTS]), _new_packed(len(front.entries))
                for block in spans(pivots, BLOCK):
                    self._pivot(front, block.start, block.stop, packed)
                keep_pivots(front, pivots * self._keep, rows[starts[index] :])
            elif index not in done:
                # The first goes alone, so that its kernels compile where Ctrl-C can reach them.
                count = min(len(leaves), _SUBTREES_PER_THREAD * self._workers if done else 1)
                wave = [leaves.pop() for _ in range(count)]
                done |= self._wave(top, wave)
            note_set_up(share_of_job * (1 - index / len(top.nodes)))
        self.kept += [topmost] * self._keep
        costs, stride, _ = done[0]
        return costs.reshape(-1, stride)[: len(self._sites), : len(self._sites)]

    def _wave(self, top: Tree, leaves: list[int]) -> dict[int, Front]:
        solved = run_all(partial(self._subtree, top), leaves, self._workers)
        self.kept += [pivots for _, pivots in solved if self._keep]
        return {leaf: front for leaf, (front, _) in zip(leaves, solved, strict=True)}
