"""Floyd and Warshall's algorithm in blocks, for the dense core that elimination leaves.

Rows are padded to whole *lines* of `LANES` entries.
"""

from typing import Any

import numpy as np

from ..arrays import Floats
from .jit import helper, kernel
from .lanes import LANES, least, load_costs, plus, store_lanes


@helper
def _relax_line(core: Floats, row: Any, other: Any, pivots: range, line: Any) -> None:
    """Two rows share each load of a pivot's line. They may be the same."""
    lines, costs, other_costs = core.shape[1] // LANES, core[row], core[other]
    held, other_held = load_costs(core, row * lines + line), load_costs(core, other * lines + line)
    for pivot in pivots:
        onward = load_costs(core, pivot * lines + line)
        held = least(plus(onward, costs[pivot]), held)
        other_held = least(plus(onward, other_costs[pivot]), other_held)
    store_lanes(core, row * lines + line, held)
    store_lanes(core, other * lines + line, other_held)


@helper
def _relax(core: Floats, first: int, stop: int, pivots: range, lines: range) -> None:
    # A line at a time, so that the pivots' part of it stays in the first cache.
    for line in lines:
        for row in range(first, stop, 2):
            _relax_line(core, np.uint32(row), np.uint32(min(row + 1, stop - 1)), pivots, line)


@kernel
def pivot_rows(core: Floats, first: int, stop: int, first_pivot: int, stop_pivot: int) -> None:
    """Let rows ``first:stop`` pass through the pivots. The pivots' own rows must go first."""
    pivots = range(np.uint32(first_pivot), np.uint32(stop_pivot))
    if first == first_pivot:
        own_lines = range(first // LANES, (stop - 1) // LANES + 1)
        for pivot in pivots:
            _relax(core, first, stop, range(pivot, np.uint32(pivot + 1)), own_lines)
    _relax(core, first, stop, pivots, range(core.shape[1] // LANES))
