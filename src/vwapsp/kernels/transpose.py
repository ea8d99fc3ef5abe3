"""Write a table with a column per source as rows of the result, a tile at a time."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from ..arrays import Array, Floats, Indices, aligned_empty
from .jit import helper
from .lanes import LANES
from .lowering import Memory, instruction, repeated
from .turning import TURN, turn

_TILE = 256
# Partial cache lines are slow to write. So tiles overlap, and each row cuts them at its own lines.
_OVERLAP = 16
_STRIDE = _TILE + _OVERLAP
_LINE_BYTES = 64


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


@instruction(types.void, None, None, types.int64, types.float64, None)
def _stream_line(
    builder: Any, source: Memory, target: Memory, first: Any, charge: Any, charges: Any
) -> None:
    """Write one whole cache line of the target, without bringing it into the cache."""
    width = _LINE_BYTES // target.itemsize
    line = source.load(first, width)
    if isinstance(charges, Memory):
        line = builder.fadd(line, repeated(builder, charge, width))
        line = builder.fadd(line, charges.load(first, width))
    store = builder.store(line, target.pointer(first, width), _LINE_BYTES)
    store.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))


@helper
def _stream(
    source: Array, target: Array, leading: bool, charge: float, charges: Floats | None
) -> None:
    """Write a tile's share of a row past the cache: costs with their charges, or else labels.

    Taking the GIL back is the fence that this needs.
    """
    itemsize = 4 if charges is None else 8  # numba would divide by the array's at run time
    width = _LINE_BYTES // itemsize
    first: Any = -np.int64(target.ctypes.data) % _LINE_BYTES // itemsize
    index, stop = 0 if leading else first, min(first + _TILE, len(target))
    # One loop, as separate ones for the ragged ends would be vectorised at length.
    while index < stop:
        if first <= index <= stop - width:
            _stream_line(source, target, index, charge, charges)
            index += width
        else:
            entry = source[index]
            target[index] = entry if charges is None else entry + charge + charges[index]
            index += 1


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
            _stream(writer.costs[lane], out[rows[lane], first:], first == 0, charge, charges)
        if len(tails):
            for column in columns:
                turn(tails, writer.label_position, first + column, writer.tails, column)
            for lane in range(len(sources)):
                labels = writer.tails[lane]
                _stream(labels, predecessors[rows[lane], first:], first == 0, 0.0, None)
