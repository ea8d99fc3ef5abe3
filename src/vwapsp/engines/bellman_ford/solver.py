"""Rounds of products for a block of sources."""

import numpy as np

from ...core.arrays import Array, Floats, Indices, inverse
from ...products import MinProduct
from ...products.intervals import lane_count
from ..base import NO_PREDECESSOR, BlockSolver, Problem
from .rounds import Rounds


class ProductSolver(BlockSolver):
    """Serves negative weights and a bound on the number of edges."""

    def __init__(
        self, problem: Problem, product: MinProduct, tree_order: Indices | None = None
    ) -> None:
        self._problem, self._product = problem, product
        self._position = None if tree_order is None else inverse(tree_order)
        self.block_size = lane_count(problem.graph.size)

    def order(self, sources: Indices) -> Indices:
        """Alike sources are done with the same vertices, which later rounds then skip."""
        if self._position is None:
            return super().order(sources)
        return np.argsort(self._position[sources], kind="stable")

    def inner_costs(
        self, product: MinProduct, sources: Indices, predecessors: Array | None
    ) -> Floats:
        """A row per source, with 0 on the diagonal. It also fills any predecessors."""
        problem = self._problem
        rounds = Rounds(problem.graph, product, sources, problem.cutoff, predecessors is not None)
        tails = np.full(rounds.inner.shape, NO_PREDECESSOR, np.int32)
        for step in rounds.run(problem.max_edges):
            if predecessors is not None and step.tails is not None:
                np.copyto(tails, step.tails, where=step.improved)
        rounds.inner[sources, np.arange(len(sources))] = 0
        if predecessors is not None:
            predecessors[:] = tails.T
        return rounds.inner.T

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        inner = self.inner_costs(self._product, sources, predecessors)
        self._problem.charges.add(inner, sources, out)
