"""Multiply by the rows of light vertices only, where all distances are short.

No path of inner cost at most c passes a vertex heavier than c. So a row found without those
vertices is right if it nowhere exceeds c, and any other row is done again in full.
"""

import numpy as np

from ..arrays import Array, Floats, Indices, Mask
from .base import Charges, Solver, solve_all
from .rounds import MinProduct


class SomeRows:
    """A product with the rows of a few vertices, which takes the table of all."""

    def __init__(self, product: MinProduct, vertices: Indices) -> None:
        self._product, self._vertices = product, vertices
        self.work = product.work + len(vertices)

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        values, rows = self._product.minima(table[self._vertices], witnesses, wanted)
        # The witness of an infinite entry may be out of range.
        return values, None if rows is None else self._vertices.take(rows, mode="clip")


class LightFirst(Solver):
    """Both solvers must give inner costs, and ``light`` must use every vertex up to a weight."""

    def __init__(self, light: Solver, full: Solver, heaviest: float, charges: Charges) -> None:
        self._light, self._full, self._heaviest, self._charges = light, full, heaviest, charges
        self.block_size = full.block_size

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self._light.solve(sources, out, predecessors)
        unsure = np.flatnonzero(out.max(axis=1) > self._heaviest)
        if len(unsure):
            size, paths = out.shape[1], predecessors is not None
            out[unsure], tails = solve_all(self._full, sources[unsure], size, paths)
            if predecessors is not None:
                predecessors[unsure] = tails
        self._charges.add(out, sources, out)
