"""Rounds that keep up with a compiled product. Needs numba, and weights and costs of at least 0."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Indices, Mask
from ...core.graph import Graph
from ...products import MinProduct
from ...runtime.threads import checkpoint
from ...simd import LANES
from ..base import Query
from .rounds import Rounds
from .rounds_kernel import State, accept
from .solver import ProductSolver


class CompiledRounds(Rounds):
    """For 1 to `LANES` sources, which are repeated to fill the lanes."""

    def __init__(self, graph: Graph, product: MinProduct, sources: Indices, cutoff: float) -> None:
        super().__init__(graph, product, np.resize(sources, LANES), cutoff, witnesses=True)
        self._used = slice(len(sources))
        self._state = State(
            inner=self.inner,
            tails=self.tails,
            improved=np.empty(self.inner.shape, bool),
            onward=np.empty(self.inner.shape),
            least_offer=np.empty((1, LANES)),
            unsettled=np.empty(graph.size, bool),
        )
        self.inner = self.inner[:, self._used]
        self.tails = self.tails[:, self._used]

    def run(self, most: int | None) -> Iterator[Mask]:
        graph = self._graph
        state = self._state
        witnesses: Indices | None
        offers, witnesses = self._first_offers()
        last = graph.size if most is None else min(most, graph.size)
        for number in range(1, last + 1):
            checkpoint()
            offers = np.ascontiguousarray(offers)
            witnesses = np.ascontiguousarray(witnesses, np.int32)
            goes_on = accept(
                offers, witnesses, graph.weights, graph.least_edge_cost, self._cutoff, state
            )
            yield state.improved[:, self._used]
            if number == last or not goes_on:
                return
            offers, witnesses = self._product.minima(state.onward, True, state.unsettled)


class CompiledProductSolver(ProductSolver):
    """Its rounds always keep their witnesses."""

    def __init__(self, query: Query, product: MinProduct, tree_order: Indices) -> None:
        super().__init__(query, product, tree_order)
        self.block_size = LANES

    def rounds(self, product: MinProduct, sources: Indices, witnesses: bool) -> Rounds:
        return CompiledRounds(self._query.graph, product, sources, self._query.cutoff)
