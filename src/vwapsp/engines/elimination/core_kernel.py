"""Floyd and Warshall's step on blocks of rows, for the dense core that elimination leaves.

Rows are padded to whole *lines* of `LANES` entries. Two rows at a time share each load of a
pivot's line, and a word lists the pivots of a block that either of them needs.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array, Floats, Words
from ...simd import LANES
from ...simd.intrinsics import ONE, lowest_bit
from ...simd.jit import helper, kernel
from ...simd.lanes import (
    label_place,
    lanes_less,
    least,
    load_costs,
    load_labels,
    plus,
    pull_labels,
    store_lanes,
)

if TYPE_CHECKING:
    from ..arcs import Arcs
    from .core import Core

#: The rows in a block.
BLOCK = 32


@helper
def _relax_line(
    rows: Floats, entries: Floats, core: Floats, pair: int, first_pivot: Any, left: Any, line: Any
) -> None:
    """Lower one line of a pair of rows. If the rows are odd in number, the last is used twice."""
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
    # The lines are the outer loop, so that the pivots' part of each stays in the first cache.
    for line in lines:
        for pair in range((len(rows) + 1) // 2):
            if needed[pair]:
                _relax_line(rows, entries, core, pair, first_pivot, needed[pair], line)


@helper
def _find_needed(
    rows: Floats, entries: Floats, lines: range, finished: bool, needed: Words
) -> None:
    """Mark the pivots that a pair reaches, less those that a finished row reaches as cheaply."""
    width = rows.shape[1] // LANES
    for pair in range(len(needed)):
        needed[pair] = 0
    for row in range(len(rows)):
        for line in lines:
            bar = plus(load_costs(rows, row * width + line), 0.0 if finished else np.inf)
            cheaper = lanes_less(load_costs(entries, row * width + line), bar)
            needed[row >> 1] |= cheaper << np.uint64(LANES * (line - lines.start))


@helper
def _load(rows: Floats, first: int, arcs: "Arcs") -> None:
    """Fill a block with the costs of its rows' own arcs."""
    for row in range(first, first + len(rows)):
        costs = rows[row - first]
        for head in range(len(costs)):
            costs[head] = np.inf
        for arc in range(arcs.starts[row], arcs.starts[row + 1]):
            costs[arcs.ends[arc]] = arcs.costs[arc]
        costs[row] = 0


@helper
def _take_out(rows: Floats, first: int, entries: Floats) -> None:
    """Move the costs to later blocks to ``entries``, to be compared with those through hubs."""
    width = rows.shape[1] // LANES
    for row in range(len(rows)):
        for line in range(row * width + (first + BLOCK) // LANES, row * width + width):
            costs = load_costs(rows, line)
            store_lanes(entries, line, costs)
            store_lanes(rows, line, plus(costs, np.inf))


@helper
def _pass_through(
    rows: Floats, entries: Floats, core: Floats, first: int, own: bool, up: bool, needed: Words
) -> None:
    """Let the rows pass through the block of pivots from ``first`` on, which may be their own."""
    stop = min(first + BLOCK, len(core))
    pivot_lines = range(first // LANES, (stop - 1) // LANES + 1)
    for pivot in range(stop - first if own else 0):
        for pair in range(len(needed)):
            needed[pair] = ONE << np.uint64(pivot)
        _relax(rows, entries, core, first, needed, pivot_lines)
    _find_needed(rows, entries, pivot_lines, up, needed)
    _relax(rows, entries, core, first, needed, range(core.shape[1] // LANES))


@kernel
def advance(
    core: Floats,
    arcs: "Arcs",
    up: bool,
    turn: int,
    start: int,
    stop: int,
    taken_out: Floats,
    needed: Words,
) -> None:
    """Take the block with this turn through those with the turns from ``start`` to ``stop``.

    ``taken_out`` is workspace for the block, and ``needed`` for a word per pair of its rows.
    """
    last = (len(core) - 1) // BLOCK
    first = BLOCK * (last - turn if up else turn)
    rows = core[first : first + BLOCK]
    entries = taken_out if up else rows
    if start == 0 and up:
        _take_out(rows, first, entries)
    elif start == 0:
        _load(rows, first, arcs)
    for other in range(start, min(stop, turn) if up else stop):
        pivots = BLOCK * (last - other if up else other)
        _pass_through(rows, entries, core, pivots, other == turn, up, needed)


@kernel
def label_rows(
    core: "Core", into: "Arcs", start: int, end: int, table: Floats, found: Array
) -> None:
    """Fill these rows of ``core.lasts``, once the costs are known.

    One pass over the arcs serves `LANES` rows, which beats carrying labels through the pivots.
    ``table`` is workspace for a row per vertex and ``found`` for one. Each then has a blank row.
    """
    size = len(core.costs)
    for first in range(start, end, LANES):
        lanes = range(min(LANES, end - first))
        for tail in range(size):
            for lane in lanes:
                table[tail, lane] = core.costs[first + lane, tail]
        for head in range(size):
            held, labels = load_costs(table, size), load_labels(found, 1)
            store_lanes(found, 0, pull_labels(table, into, np.uint32(head), held, labels)[1])
            for lane in lanes:
                core.lasts[first + lane, label_place(head)] = found[0, label_place(lane)]
