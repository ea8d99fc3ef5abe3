"""Write a table with a column per source as rows of the result, a tile at a time."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Indices, aligned_empty
from .jit import helper
from .lanes import LANES
from .streaming import stream
from .turning import TURN, turn

_TILE = 256
# Partial cache lines are slow to write. So tiles overlap, and each row cuts them at its own lines.
_OVERLAP = 16
_STRIDE = _TILE + _OVERLAP


class Writer(NamedTuple):
    """Each target's row in each table, the charges for the two ends, and one thread's tiles."""

    position: Array
    label_position: Array
    source_charge: Floats
    target_charge: Floats
    costs: Floats
    tails: Array


def new_writer(position: Indices, source_charge: Floats, target_charge: Floats) -> Writer:
    """Room for `write_rows`."""
    padded = np.concatenate([position, np.zeros(TURN, np.uint32)])
    tiles = aligned_empty((LANES, _STRIDE), np.float64), aligned_empty((LANES, _STRIDE), np.int32)
    return Writer(padded, padded.copy(), source_charge, target_charge, *tiles)


@helper
def write_rows(
    writer: Writer,
    table: Floats,
    tails: Array,
    sources: Array,
    rows: Array,
    out: Floats,
    predecessors: Array,
) -> None:
    """Fill these rows, one per source. ``tails`` has no rows if they are not wanted."""
    for first in range(0, out.shape[1], _TILE):
        columns = range(0, min(_STRIDE, out.shape[1] - first), TURN)
        for column in columns:
            turn(table, writer.position, first + column, writer.costs, column)
        for lane in range(len(sources)):
            charge, charges = writer.source_charge[sources[lane]], writer.target_charge[first:]
            stream(writer.costs[lane], out[rows[lane], first:], first == 0, _TILE, charge, charges)
        if len(tails):
            for column in columns:
                turn(tails, writer.label_position, first + column, writer.tails, column)
            for lane in range(len(sources)):
                row = predecessors[rows[lane], first:]
                stream(writer.tails[lane], row, first == 0, _TILE, 0.0, None)
