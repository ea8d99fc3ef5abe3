"""Multiply by the rows of light vertices only, where all distances are short.

No path of inner cost at most c passes a vertex heavier than c. So a row found without those
vertices is right if it nowhere exceeds c, and any other row is done again in full.
"""

import numpy as np

from ...core.arrays import Array, Floats, Indices, Mask
from ...products import MinProduct
from ..base import Query
from .solver import ProductSolver


class SomeRows:
    """A product with the rows of a few vertices, which takes the table of all."""

    def __init__(self, product: MinProduct, vertices: Indices) -> None:
        self._product = product
        self._vertices = vertices
        self.work = product.work + len(vertices)

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        values, rows = self._product.minima(table[self._vertices], witnesses, wanted)
        # The witness of an infinite entry may be out of range.
        return values, None if rows is None else self._vertices.take(rows, mode="clip")


class LightFirst(ProductSolver):
    """``light`` must use every vertex up to the weight ``heaviest``."""

    def __init__(
        self,
        query: Query,
        product: MinProduct,
        tree_order: Indices | None,
        light: MinProduct,
        heaviest: float,
    ) -> None:
        super().__init__(query, product, tree_order)
        self._light = light
        self._heaviest = heaviest
        self._full = ProductSolver(query, product)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        out[:] = self.inner_costs(self._light, sources, predecessors)
        doubtful = out.max(axis=1) > self._heaviest
        self._query.charges.add(out, sources, out)
        self._full.redo(doubtful, sources, np.arange(len(sources)), out, predecessors)
