"""The order of weight that decides which edges are dominated."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array, Floats, Indices, changes


def lightest_first(
    vertices: Array, weights: Floats, degrees: Callable[[], Indices], seed: int
) -> Array:
    """These vertices in the order in which they are tried."""
    by_weight = vertices[np.argsort(weights[vertices])]
    if changes(weights[by_weight]).all():
        return by_weight
    # Ties go to hubs, then at random. In tree order each vertex would add a sliver, and be kept.
    vertices = np.random.default_rng(seed).permutation(vertices)
    return vertices[np.lexsort((-np.frexp(degrees()[vertices])[1], weights[vertices]))]
