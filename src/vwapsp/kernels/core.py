"""Floyd and Warshall's algorithm in blocks, for the dense core that elimination leaves.

Rows are padded to whole *lines* of `LANES` entries. ``tails`` has no columns if predecessors
are not wanted.
"""

from typing import Any

import numpy as np

from ..arrays import Array, Floats
from .jit import helper, kernel
from .lanes import LANES, label_if_less, least, load_costs, load_labels, plus, store_lanes


@helper
def _relax_line(core: Floats, tails: Array, row: Any, pivots: range, line: Any) -> None:
    lines = core.shape[1] // LANES
    held, costs = load_costs(core, row * lines + line), core[row]
    if tails.shape[1]:
        labels = load_labels(tails, row * lines + line)
        for pivot in pivots:
            offer = plus(load_costs(core, pivot * lines + line), costs[pivot])
            labels = label_if_less(offer, held, load_labels(tails, pivot * lines + line), labels)
            held = least(offer, held)
        store_lanes(tails, row * lines + line, labels)
    else:
        for pivot in pivots:
            held = least(plus(load_costs(core, pivot * lines + line), costs[pivot]), held)
    store_lanes(core, row * lines + line, held)


@kernel
def pivot_rows(
    core: Floats, tails: Array, first: int, stop: int, first_pivot: int, stop_pivot: int
) -> None:
    """Let rows ``first:stop`` pass through the pivots. The pivots' own rows must go first."""
    rows = range(np.uint32(first), np.uint32(stop))
    pivots = range(np.uint32(first_pivot), np.uint32(stop_pivot))
    if first == first_pivot:
        for pivot in pivots:
            for line in range(first // LANES, (stop - 1) // LANES + 1):
                for row in rows:
                    _relax_line(core, tails, row, range(pivot, np.uint32(pivot + 1)), line)
    # A line at a time, so that the pivots' part of it stays in the first cache.
    for line in range(core.shape[1] // LANES):
        for row in rows:
            _relax_line(core, tails, row, pivots, line)
