"""Write a table with a column per source as rows of the result, a tile at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from ..arrays import Array, Floats, Indices, aligned_empty
from .jit import helper
from .lanes import LANES, label_place
from .lowering import Memory, instruction

# Each row of a tile ends in partial cache lines, which are slow to write, so tiles are wide.
_TILE = 2048
# Padding keeps the rows of a tile from competing for one set of the cache.
_STRIDE = _TILE + 16
_TURN = 8
_LINE_BYTES = 64
# Shuffles are cheap on every processor only within segments of this size.
_SEGMENT_BYTES = 16


class Writer(NamedTuple):
    """Each target's row of the table, the charges for the two ends, and one thread's tiles."""

    position: Array
    source_charge: Floats
    target_charge: Floats
    costs: Floats
    tails: Array


def new_writer(position: Indices, source_charge: Floats, target_charge: Floats) -> Writer:
    """Room for `write_rows`."""
    padded = np.concatenate([position, np.zeros(_TURN, np.uint32)])
    tiles = aligned_empty((LANES, _STRIDE), np.float64), aligned_empty((LANES, _STRIDE), np.int32)
    return Writer(padded, source_charge, target_charge, *tiles)


@instruction(types.void, None, None, types.int64, None)
def _turn(builder: Any, table: Memory, rows: Memory, first: Any, tile: Memory) -> None:
    """Copy the `_TURN` rows listed from ``first`` on to the columns from ``first % _TILE`` on."""

    def pick(left: Any, right: Any, places: Sequence[int]) -> Any:
        mask = ir.VectorType(ir.IntType(32), len(places))(list(places))
        return builder.shuffle_vector(left, right, mask)

    def gathered(starts: list[Any], lane: int) -> Any:
        if len(starts) == 1:
            return table.load(builder.add(starts[0], first.type(lane)), side)
        half = len(starts) // 2
        halves = gathered(starts[:half], lane), gathered(starts[half:], lane)
        return pick(*halves, range(side * len(starts)))

    side = _SEGMENT_BYTES // table.itemsize
    indices = (rows.load_scalar(builder.add(first, first.type(k))) for k in range(_TURN))
    starts = [builder.mul(builder.zext(index, first.type), first.type(LANES)) for index in indices]
    column = builder.and_(first, first.type(_TILE - 1))
    # The loads put a small square in each segment, and perfect shuffles transpose it there.
    lower = [k - k % side + k % side // 2 + k % 2 * _TURN for k in range(_TURN)]
    zips = lower, [place + side // 2 for place in lower]
    for lane in range(0, LANES, side):
        vectors = [gathered(starts[row::side], lane) for row in range(side)]
        for _ in range(side.bit_length() - 1):
            pairs = zip(vectors[: side // 2], vectors[side // 2 :], strict=True)
            vectors = [pick(*pair, places) for pair in pairs for places in zips]
        for row, vector in enumerate(vectors, lane):
            tile.store(builder.add(column, first.type(row * _STRIDE)), vector)


@instruction(types.void, None, None, types.int64)
def _stream_line(builder: Any, source: Memory, target: Memory, first: Any) -> None:
    """Copy one whole cache line of the target, without bringing it into the cache."""
    width = _LINE_BYTES // target.itemsize
    store = builder.store(source.load(first, width), target.pointer(first, width), _LINE_BYTES)
    store.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))


@helper
def _stream(source: Array, target: Array) -> None:
    """Fill the target past the cache. Taking the GIL back is the fence that this needs."""
    width = _LINE_BYTES // target.itemsize
    first: Any = -np.int64(target.ctypes.data) % _LINE_BYTES // target.itemsize
    index = 0
    # One loop, as separate ones for the ragged ends would be vectorised at length.
    while index < len(target):
        if first <= index <= len(target) - width:
            _stream_line(source, target, index)
            index += width
        else:
            target[index] = source[index]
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
        stop = min(first + _TILE, out.shape[1])
        for target in range(first, stop, _TURN):
            _turn(table, writer.position, target, writer.costs)
            if len(tails):
                _turn(tails, writer.position, target, writer.tails)
        for lane in range(len(sources)):
            inner, row = writer.costs[lane], out[rows[lane], first:stop]
            charge, charges = writer.source_charge[sources[lane]], writer.target_charge[first:stop]
            for target in range(len(row)):
                inner[target] = inner[target] + charge + charges[target]
            _stream(inner, row)
            if len(tails):
                _stream(writer.tails[label_place(lane)], predecessors[rows[lane], first:stop])
