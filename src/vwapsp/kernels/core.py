"""Floyd and Warshall's step on blocks of rows, for the dense core that elimination leaves.

Rows are padded to whole *lines* of `LANES` entries.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from .jit import helper, kernel
from .lanes import LANES, least, load_costs, plus, store_lanes

if TYPE_CHECKING:
    from ..solvers.arcs import Arcs

#: The rows in a block.
BLOCK = 32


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


@helper
def _rows_of(core: Floats, block: int) -> tuple[int, int]:
    return min(BLOCK * block, len(core)), min(BLOCK * block + BLOCK, len(core))


@kernel
def load_block(core: Floats, block: int, arcs: "Arcs") -> None:
    """Fill a block with the costs of its rows' own arcs."""
    first, stop = _rows_of(core, block)
    for row in range(first, stop):
        costs = core[row]
        for head in range(len(costs)):
            costs[head] = np.inf
        for arc in range(arcs.starts[row], arcs.starts[row + 1]):
            costs[arcs.ends[arc]] = arcs.costs[arc]
        costs[row] = 0


@kernel
def pass_through(core: Floats, block: int, start: int, end: int, step: int) -> None:
    """Let a block pass through a range of blocks in turn. Each is itself, or has passed itself."""
    first, stop = _rows_of(core, block)
    for other in range(start, end, step):
        first_pivot, stop_pivot = _rows_of(core, other)
        pivots = range(np.uint32(first_pivot), np.uint32(stop_pivot))
        if other == block:
            own_lines = range(first // LANES, (stop - 1) // LANES + 1)
            for pivot in pivots:
                _relax(core, first, stop, range(pivot, np.uint32(pivot + 1)), own_lines)
        _relax(core, first, stop, pivots, range(core.shape[1] // LANES))
