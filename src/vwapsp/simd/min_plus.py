"""The innermost tile of a blocked (min, +) product.

Both factors are packed in panels: `WIDE` rows of the left one, or columns of the right one, side
by side for the first pivot, then for the second, and so on.
"""

import numpy as np

from ..core.arrays import Floats
from .jit import helper
from .lanes import least, plus, store_vector, vector_loader

#: A tile of `TALL` × `WIDE` costs fills eight registers of 256 bits.
TALL, WIDE = 4, 8

load_wide = vector_loader(WIDE)


@helper
def lower_tile(
    costs: Floats,
    at: int,
    stride: int,
    left: Floats,
    left_at: int,
    right: Floats,
    right_at: int,
    pivots: int,
) -> None:
    """Lower the tile at a flat index of ``costs`` to the product of two panels, where less."""
    a, b = load_wide(costs, at), load_wide(costs, at + stride)
    c, d = load_wide(costs, at + 2 * stride), load_wide(costs, at + 3 * stride)
    for step in range(0, WIDE * pivots, WIDE):
        row = load_wide(right, right_at + step)
        column = np.uint64(left_at + step)
        a = least(plus(row, left[column]), a)
        b = least(plus(row, left[column + np.uint64(1)]), b)
        c = least(plus(row, left[column + np.uint64(2)]), c)
        d = least(plus(row, left[column + np.uint64(3)]), d)
    store_vector(costs, at, a)
    store_vector(costs, at + stride, b)
    store_vector(costs, at + 2 * stride, c)
    store_vector(costs, at + 3 * stride, d)
