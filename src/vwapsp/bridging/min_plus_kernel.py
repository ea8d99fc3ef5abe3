"""The blocked (min, +) product, with a witness for each entry that it lowers.

Tiles note only which batch of pivots last lowered an entry. The pivot is then found in that batch.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Floats
from ..simd import LANES
from ..simd.intrinsics import ONE, lowest_bit
from ..simd.jit import helper, kernel
from ..simd.lanes import TALL, WIDE, lanes_less, load_costs, lower_tile, store_lanes

_BATCH = 32


class BatchedTile(NamedTuple):
    """One thread's entries in rows of `LANES`, those before a batch, and each one's last batch."""

    costs: Floats
    before: Floats
    batch: Array


def new_tile() -> BatchedTile:
    """Workspace for `lower_block`."""
    costs, before = np.empty((2, TALL * WIDE // LANES, LANES))
    return BatchedTile(costs, before, np.empty(TALL * WIDE, np.int64))


@helper
def _lower_in_batches(tile: BatchedTile, left: Floats, first_row: int, right: Floats) -> None:
    """The factors are one panel each."""
    pivots = len(right) // WIDE
    for first in range(0, pivots, _BATCH):
        for part in range(len(tile.costs)):
            store_lanes(tile.before, part, load_costs(tile.costs, part))
        at = first * WIDE
        count = min(_BATCH, pivots - first)
        lower_tile(tile.costs, 0, WIDE, left, at + first_row, right, at, count)
        for part in range(len(tile.costs)):
            lowered = lanes_less(load_costs(tile.costs, part), load_costs(tile.before, part))
            while lowered:
                tile.batch[part * LANES + lowest_bit(lowered)] = first
                lowered &= lowered - ONE


@kernel
def lower_block(
    left: Floats,
    right: Floats,
    first: int,
    stop: int,
    labels: Array,
    tile: BatchedTile,
    out: Floats,
    witnesses: Array,
) -> None:
    """Lower ``out`` in a range of the right factor's panels. Each row of a factor is a panel.

    A lowered entry's witness is its first best pivot's label. ``witnesses`` may have no rows.
    """
    height, width = out.shape
    for panel in range(first, stop):
        for top in range(0, height, TALL):
            ours = left[top // WIDE]
            theirs = right[panel]
            for entry in range(TALL * WIDE):
                row = min(top + entry // WIDE, height - 1)
                column = min(panel * WIDE + entry % WIDE, width - 1)
                tile.costs[entry // LANES, entry % LANES] = out[row, column]
                tile.batch[entry] = -1
            _lower_in_batches(tile, ours, top % WIDE, theirs)
            # The factors are padded with inf, so nothing outside the matrix was lowered.
            for entry in range(TALL * WIDE):
                if tile.batch[entry] >= 0:
                    row = np.uint64(top + entry // WIDE)
                    column = np.uint64(panel * WIDE + entry % WIDE)
                    cost = out[row, column] = tile.costs[entry // LANES, entry % LANES]
                    if len(witnesses):
                        at = np.uint64(tile.batch[entry] * WIDE)
                        wide = np.uint64(WIDE)
                        while ours[at + row % wide] + theirs[at + column % wide] != cost:
                            at += wide
                        witnesses[row, column] = labels[at // wide, column]
