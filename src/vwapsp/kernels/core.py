"""Floyd and Warshall's algorithm, for the dense core that elimination leaves."""

import numpy as np

from ..arrays import Array, Floats
from .jit import helper, kernel


@helper
def extend(
    row: Floats, tails: Array, cost: float, core: Floats, core_tails: Array, via: int
) -> None:
    """Lower a row to ``cost`` plus the core's row ``via``; ``core_tails`` may have no columns."""
    onward = core[via]
    if core_tails.shape[1]:
        lasts = core_tails[via]
        for head in range(len(row)):
            offer, held, last, tail = cost + onward[head], row[head], lasts[head], tails[head]
            tails[head] = last if offer < held else tail
            row[head] = offer if offer < held else held
    else:
        for head in range(len(row)):
            offer, held = cost + onward[head], row[head]
            row[head] = offer if offer < held else held


@kernel
def pivot_rows(
    core: Floats, core_tails: Array, first: int, stop: int, first_pivot: int, stop_pivot: int
) -> None:
    """Let rows ``first:stop`` pass through each pivot in turn."""
    for pivot in range(first_pivot, stop_pivot):
        for row in range(first, stop):
            if row != pivot and core[row, pivot] < np.inf:
                extend(core[row], core_tails[row], core[row, pivot], core, core_tails, pivot)
