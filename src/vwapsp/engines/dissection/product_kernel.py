"""Pivot on a block of a front's rows, by a blocked (min, +) product.

A front is symmetric, so only its upper triangle means anything. Tiles spill past it, into spare
rows and columns, and whatever they read or write there is never used.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.jit import helper, kernel
from ...simd.lanes import TALL, WIDE, least, load_wide, lower_tile, plus, store_vector

#: The pivots that are taken at once.
BLOCK = 64
#: The columns that `finish_pivots` takes at once.
STRIP = 2 * WIDE
# The packed pivots of this many columns stay in the second cache.
_COLUMNS_IN_CACHE = 384


class Front(NamedTuple):
    """Entry (i, j) is ``costs[i * stride + j]``."""

    costs: Floats
    stride: int
    entries: Array


class Packed(NamedTuple):
    """A block of pivots' rows, `WIDE` columns at a time: as they are, and with their weights."""

    rows: Floats
    onward: Floats


def stride_for(size: Any) -> Any:
    """An odd number of cache lines spreads a column over the cache."""
    return WIDE * ((size + STRIP + WIDE) // WIDE | 1)


@helper
def _finish_strip(front: Front, weights: Floats, first: int, stop: int, column: int) -> None:
    costs, stride = front.costs, front.stride
    for row in range(first + 1, stop):
        at = row * stride + column
        left, right = load_wide(costs, at), load_wide(costs, at + WIDE)
        for pivot in range(first, row):
            cost = costs[np.uint64(pivot * stride + row)] + weights[front.entries[np.uint64(pivot)]]
            left = least(plus(load_wide(costs, pivot * stride + column), cost), left)
            right = least(plus(load_wide(costs, pivot * stride + column + WIDE), cost), right)
        store_vector(costs, at, left)
        store_vector(costs, at + WIDE, right)


@kernel
def finish_pivots(
    front: Front, weights: Floats, first: int, stop: int, start: int, end: int, packed: Packed
) -> None:
    """Let each pivot's row pass through the block's earlier pivots, in these columns.

    The block's own columns must go first. Later ones are independent, and are also packed.
    """
    for column in range(start, end, STRIP):
        _finish_strip(front, weights, first, min(stop, column + STRIP), column)
        for part in range(column, column + STRIP * (column >= stop), WIDE):
            for pivot in range(first, stop):
                costs = load_wide(front.costs, pivot * front.stride + part)
                at = (part - stop) * (stop - first) + WIDE * (pivot - first)
                store_vector(packed.rows, at, costs)
                store_vector(packed.onward, at, plus(costs, weights[front.entries[pivot]]))


@kernel
def pass_through(
    front: Front, pivots: int, stop: int, start: int, end: int, packed: Packed
) -> None:
    """Let some rows pass through the packed pivots, which come just before ``stop``.

    ``start`` and ``end`` count from there.
    """
    later = len(front.entries) - stop
    for chunk in range(start - start % WIDE, later, _COLUMNS_IN_CACHE):
        last = min(chunk + _COLUMNS_IN_CACHE, later)
        for row in range(start, min(end, last), TALL):
            diagonal = row & -WIDE
            for column in range(max(chunk, diagonal), last, WIDE):
                at = (stop + row) * front.stride + stop + column
                ours = diagonal * pivots + row - diagonal
                theirs = column * pivots
                lower_tile(
                    front.costs, at, front.stride, packed.onward, ours, packed.rows, theirs, pivots
                )
