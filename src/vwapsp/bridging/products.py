"""The matrix work of bridging: step 1's mixed products, and step 4's (min, +) product."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..core.arrays import Array, Floats, Indices, aligned_empty
from ..core.bits import Bits
from ..core.tree import SpanningTree
from ..engines.base import Charges, Query, no_rows
from ..engines.bellman_ford import (
    MOST_CLASSES,
    ClassProducts,
    CompiledProductSolver,
    EdgeProduct,
    ProductSolver,
    Rounds,
)
from ..mst import Side
from ..products import MinProduct
from ..products.heap import HeapProduct
from ..products.intervals import ColumnTreeProduct, RowTreeProduct
from ..runtime.resources import fits
from ..runtime.threads import checkpoint, no_fork, run_all, spans
from ..simd import LANES

Found = TypeVar("Found")

# Step 4 needs the products that step 2 ran. A result larger than this is computed again.
_MOST_BYTES_KEPT = 1 << 28
# Step 2 holds a table of witnesses for each product, so it takes fewer sources when t is large.
_MOST_WITNESSES_HELD = 1 << 25
_SUMS_PER_CALL = 1 << 28


def _product(bits: Bits, side: str, tree: SpanningTree, kind: str, compiled: bool) -> MinProduct:
    if kind == "heap":
        return HeapProduct(bits, tree.order)
    if not compiled:
        return (RowTreeProduct if side == "rows" else ColumnTreeProduct)(bits, tree.order)
    with no_fork:
        from ..products.compiled import quickest
    return quickest(bits, side, tree)


def _product_over(query: Query, side: Side, kind: str) -> MinProduct:
    """One mixed product per edge cost, or edge by edge if there are too many costs."""
    graph = query.graph
    classes = graph.cost_classes(MOST_CLASSES)
    if classes is None:
        return EdgeProduct(graph)
    products = [
        (cost, _product(bits, side.name, tree, kind, query.compiled))
        for (cost, bits), tree in zip(classes, side.trees, strict=True)
    ]
    return ClassProducts(graph, products)


class ShortPaths:
    """Step 1: the inner costs and predecessors over paths of fewer than t edges."""

    def __init__(self, query: Query, side: Side, t: int, kind: str) -> None:
        size = query.graph.size
        self._sources = np.unique(query.sources)
        # The kernels always work on all their lanes, so a few sources go to NumPy.
        compiled = query.compiled and 4 * len(self._sources) >= LANES
        free = Charges.free(size)
        self._query = replace(query, charges=free, max_edges=t - 1, compiled=compiled)
        self._product = _product_over(self._query, side, kind)
        self._kept: tuple[Floats, Array] | None = None
        self.solver = ProductSolver(self._query, self._product)
        if compiled:
            self.solver = CompiledProductSolver(self._query, self._product, side.trees[0].order)
        self._lanes = min(self.solver.block_size, _MOST_WITNESSES_HELD // (size * t + 1))

    def watch(self, run: Callable[[Rounds, Indices], Found]) -> list[Found]:
        """Give each block to ``run``, which must finish its rounds, and keep the result."""
        shape = len(self._sources), self._query.graph.size
        needed = 12 * shape[0] * shape[1]
        if needed <= _MOST_BYTES_KEPT and fits(8 * needed):
            self._kept = np.empty(shape), np.empty(shape, np.int32)
        order = self.solver.order(self._sources)

        def run_block(span: slice) -> Found:
            rows = order[span]
            sources = self._sources[rows]
            rounds = self.solver.rounds(self._product, sources, witnesses=True)
            found = run(rounds, sources)
            if self._kept:
                self._kept[0][rows] = rounds.inner.T
                self._kept[0][rows, sources] = 0
                self._kept[1][rows] = rounds.tails.T
            return found

        return run_all(run_block, spans(len(order), self._lanes), self._query.workers)

    def order(self, sources: Indices) -> Indices:
        """As `Solver.order`."""
        return np.arange(len(sources)) if self._kept else self.solver.order(sources)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        """As `BlockSolver.fill`."""
        if not self._kept:
            self.solver.fill(sources, out, predecessors)
            return
        rows = np.searchsorted(self._sources, sources)
        out[:] = self._kept[0][rows]
        if predecessors is not None:
            predecessors[:] = self._kept[1][rows]


def _panels(factor: Floats) -> Floats:
    """A row for each few columns, which holds them pivot by pivot."""
    with no_fork:
        from ..simd.lanes import WIDE
    pivots, width = factor.shape
    whole = width // WIDE
    panels = aligned_empty((whole + 1, pivots, WIDE), np.float64)
    panels[:whole] = factor[:, : whole * WIDE].reshape(pivots, whole, WIDE).swapaxes(0, 1)
    panels[whole] = np.inf
    panels[whole, :, : width % WIDE] = factor[:, whole * WIDE :]
    return panels.reshape(whole + 1, pivots * WIDE)


class MinPlus:
    """Multiplies by a right factor with a row per pivot, whose entries may have labels."""

    def __init__(self, right: Floats, labels: Array | None, compiled: bool) -> None:
        self._right = _panels(right) if compiled else right
        self._labels = labels
        self._compiled = compiled

    def lower(self, out: Floats, left: Floats, witnesses: Array | None) -> None:
        """Lower ``out`` to the product, and note there the label of the first best pivot.

        ``left`` is transposed: it too has a row per pivot.
        """
        labels = self._labels
        if witnesses is None or labels is None:
            witnesses = labels = no_rows(out.shape[1])
        lower = self._lower_by_tiles if self._compiled else self._lower_by_pivots
        lower(out, left, labels, witnesses)

    def _lower_by_pivots(self, out: Floats, left: Floats, labels: Array, witnesses: Array) -> None:
        offers = np.empty(out.shape)
        for pivot, row in enumerate(self._right):
            checkpoint()
            np.add(left[pivot, :, None], row, out=offers)
            if len(witnesses):
                np.copyto(witnesses, labels[pivot], where=offers < out)
            np.minimum(out, offers, out=out)

    def _lower_by_tiles(self, out: Floats, left: Floats, labels: Array, witnesses: Array) -> None:
        with no_fork:
            from .min_plus_kernel import lower_block, new_tile
        panels, tile = _panels(left), new_tile()
        for span in spans(len(self._right), _SUMS_PER_CALL // panels.size):
            checkpoint()
            lower_block(panels, self._right, span.start, span.stop, labels, tile, out, witnesses)
