"""Give a solver its sources in an order of the vertices that keeps alike ones together."""

import numpy as np

from ..arrays import Array, Floats, Indices, inverse
from .base import Regrouping, Solver


class InOrder(Regrouping):
    """The rows do not change, only which of them share a block."""

    def __init__(self, solver: Solver, order: Indices) -> None:
        self._solver, self._position = solver, inverse(order)
        self.block_size, self.threaded = solver.block_size, solver.threaded

    def regroup(self, sources: Indices) -> Indices:
        return np.argsort(self._position[sources], kind="stable")

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self._solver.solve(sources, out, predecessors)

    def scatter(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        block = np.empty((len(sources), out.shape[1]))
        tails = None if predecessors is None else np.empty(block.shape, np.int32)
        self.solve(sources, block, tails)
        out[rows] = block
        if predecessors is not None:
            predecessors[rows] = tails
