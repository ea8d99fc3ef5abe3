"""Step 1: the distances over paths of fewer than t edges, by t - 1 mixed products."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..core.arrays import Array, Floats, Indices
from ..engines.base import Charges, Query
from ..engines.bellman_ford.rounds import Rounds
from ..engines.bellman_ford.solver import ProductSolver
from ..mst import Side
from ..runtime.resources import fits
from ..runtime.threads import no_fork, run_all, spans
from ..simd import LANES
from .trees import product_over

Found = TypeVar("Found")

# Step 2 runs the products and step 4 needs their result. Any more is computed again there.
_MOST_BYTES_KEPT = 1 << 28
# Step 2 holds a table of witnesses per product.
_MOST_WITNESSES_HELD = 1 << 25


class ShortPaths:
    """Inner costs and predecessors, for the query's sources."""

    def __init__(self, query: Query, side: Side, t: int, kind: str) -> None:
        size = query.graph.size
        self._sources = np.unique(query.sources)
        # The kernels' time and memory are those of full lanes.
        compiled = query.compiled and 4 * len(self._sources) >= LANES
        free = Charges.free(size)
        self._query = replace(query, charges=free, max_edges=t - 1, compiled=compiled)
        self._product = product_over(self._query, side, kind)
        self._kept: tuple[Floats, Array] | None = None
        self.solver = ProductSolver(self._query, self._product)
        if compiled:
            with no_fork:
                from ..engines.bellman_ford.compiled import CompiledProductSolver
            self.solver = CompiledProductSolver(self._query, self._product, side.trees[0].order)
        self._lanes = min(self.solver.block_size, _MOST_WITNESSES_HELD // (size * t + 1))

    def watch(self, run: Callable[[Rounds, Indices], Found]) -> list[Found]:
        """Let ``run`` take the rounds of each block of sources to their end."""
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
