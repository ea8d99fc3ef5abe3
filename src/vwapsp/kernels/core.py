"""Floyd and Warshall's step on blocks of rows, for the dense core that elimination leaves.

Rows are padded to whole *lines* of `LANES` entries. Two rows at a time share each load of a
pivot's line, and a word lists the pivots of a block that either of them needs.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats, Words
from .intrinsics import lowest_bit
from .jit import helper, kernel
from .lanes import LANES, lanes_less, least, load_costs, plus, store_lanes
from .words import ONE

if TYPE_CHECKING:
    from ..solvers.arcs import Arcs

#: The rows in a block.
BLOCK = 32


@helper
def _relax_line(
    rows: Floats, entries: Floats, core: Floats, pair: int, first_pivot: Any, left: Any, line: Any
) -> None:
    """The last pair's two rows may be the same."""
    width = rows.shape[1] // LANES
    row, other = np.uint32(2 * pair), np.uint32(min(2 * pair + 1, len(rows) - 1))
    costs, other_costs = entries[row], entries[other]
    held, other_held = load_costs(rows, row * width + line), load_costs(rows, other * width + line)
    while left:
        pivot = np.uint32(first_pivot + lowest_bit(left))
        left &= left - ONE
        onward = load_costs(core, pivot * width + line)
        held = least(plus(onward, costs[pivot]), held)
        other_held = least(plus(onward, other_costs[pivot]), other_held)
    store_lanes(rows, row * width + line, held)
    store_lanes(rows, other * width + line, other_held)


@helper
def _relax(
    rows: Floats, entries: Floats, core: Floats, first_pivot: Any, needed: Words, lines: range
) -> None:
    """Offer each row the needed pivots' rows, at the cost of its entries for them."""
    # A line at a time, so that the pivots' part of it stays in the first cache.
    for line in lines:
        for pair in range((len(rows) + 1) // 2):
            if needed[pair]:
                _relax_line(rows, entries, core, pair, first_pivot, needed[pair], line)


@helper
def _find_needed(
    rows: Floats, entries: Floats, lines: range, finished: bool, needed: Words
) -> None:
    """A pivot must be reached, and if rows of pivots are finished, not as cheaply through them."""
    width = rows.shape[1] // LANES
    for pair in range(len(needed)):
        needed[pair] = 0
    for row in range(len(rows)):
        for line in lines:
            bar = plus(load_costs(rows, row * width + line), 0.0 if finished else np.inf)
            cheaper = lanes_less(load_costs(entries, row * width + line), bar)
            needed[row >> 1] |= cheaper << np.uint64(LANES * (line - lines.start))


@kernel
def load_block(core: Floats, block: int, arcs: "Arcs") -> None:
    """Fill a block with the costs of its rows' own arcs."""
    for row in range(BLOCK * block, min(BLOCK * block + BLOCK, len(core))):
        costs = core[row]
        for head in range(len(costs)):
            costs[head] = np.inf
        for arc in range(arcs.starts[row], arcs.starts[row + 1]):
            costs[arcs.ends[arc]] = arcs.costs[arc]
        costs[row] = 0


@kernel
def pass_through(
    core: Floats, block: int, entries: Floats, start: int, end: int, step: int, needed: Words
) -> None:
    """Let a block pass through a range of blocks in turn. ``needed`` is room for a word per pair.

    With a step of 1, each is itself or has passed itself, and ``entries`` is the block. With -1,
    each is finished, and ``entries`` has the costs to them that were taken out of the block.
    """
    rows = core[BLOCK * block : BLOCK * block + BLOCK]
    for other in range(start, end, step):
        first, stop = BLOCK * other, min(BLOCK * other + BLOCK, len(core))
        own_lines = range(first // LANES, (stop - 1) // LANES + 1)
        if other == block:
            for pivot in range(stop - first):
                for pair in range(len(needed)):
                    needed[pair] = ONE << np.uint64(pivot)
                _relax(rows, entries, core, first, needed, own_lines)
        _find_needed(rows, entries, own_lines, step < 0, needed)
        _relax(rows, entries, core, first, needed, range(core.shape[1] // LANES))
