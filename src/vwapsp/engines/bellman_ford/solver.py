"""Rounds of products for a block of sources."""

import numpy as np

from ...core.arrays import Array, Floats, Indices, inverse
from ...products import MinProduct
from ...products.intervals import lane_count
from ..base import BlockSolver, Query
from .rounds import Rounds


class ProductSolver(BlockSolver):
    """Serves negative weights and a bound on the number of edges."""

    def __init__(
        self, query: Query, product: MinProduct, tree_order: Indices | None = None
    ) -> None:
        self._query = query
        self._product = product
        self._position = None if tree_order is None else inverse(tree_order)
        self.block_size = lane_count(query.graph.size)

    def order(self, sources: Indices) -> Indices:
        """Alike sources are done with the same vertices, which later rounds then skip."""
        if self._position is None:
            return super().order(sources)
        return np.argsort(self._position[sources], kind="stable")

    def rounds(self, product: MinProduct, sources: Indices, witnesses: bool) -> Rounds:
        """The rounds for a block of sources, not yet run."""
        return Rounds(self._query.graph, product, sources, self._query.cutoff, witnesses)

    def inner_costs(
        self, product: MinProduct, sources: Indices, predecessors: Array | None
    ) -> Floats:
        """A row per source, with 0 on the diagonal. It also fills any predecessors."""
        rounds = self.rounds(product, sources, predecessors is not None)
        for _ in rounds.run(self._query.max_edges):
            pass
        rounds.inner[sources, np.arange(len(sources))] = 0
        if predecessors is not None:
            predecessors[:] = rounds.tails.T
        return rounds.inner.T

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        inner = self.inner_costs(self._product, sources, predecessors)
        self._query.charges.add(inner, sources, out)
