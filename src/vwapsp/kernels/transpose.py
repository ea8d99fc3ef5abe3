"""Write a table with a column per source as rows of the result, a tile at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from ..arrays import Array, Floats, Indices, aligned_empty
from .jit import helper
from .lanes import LANES, label_place
from .lowering import Memory, instruction, repeated

_TILE = 256
# Partial cache lines are slow to write. So tiles overlap, and each row cuts them at its own lines.
_OVERLAP = 16
_STRIDE = _TILE + _OVERLAP
_TURN = 8
_LINE_BYTES = 64
# Shuffles are cheap on every processor only within segments of this size.
_SEGMENT_BYTES = 16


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
    padded = np.concatenate([position, np.zeros(_TURN, np.uint32)])
    tiles = aligned_empty((LANES, _STRIDE), np.float64), aligned_empty((LANES, _STRIDE), np.int32)
    return Writer(padded, padded.copy(), source_charge, target_charge, *tiles)


@instruction(types.void, None, None, types.int64, None)
def _turn(builder: Any, table: Memory, rows: Memory, first: Any, tile: Memory) -> None:
    """Copy the `_TURN` rows listed from ``first`` on to the columns from ``first`` on."""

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
    # The loads put a small square in each segment, and perfect shuffles transpose it there.
    lower = [k - k % side + k % side // 2 + k % 2 * _TURN for k in range(_TURN)]
    zips = lower, [place + side // 2 for place in lower]
    for lane in range(0, LANES, side):
        vectors = [gathered(starts[row::side], lane) for row in range(side)]
        for _ in range(side.bit_length() - 1):
            pairs = zip(vectors[: side // 2], vectors[side // 2 :], strict=True)
            vectors = [pick(*pair, places) for pair in pairs for places in zips]
        for row, vector in enumerate(vectors, lane):
            tile.store(builder.add(first, first.type(row * _STRIDE)), vector)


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
    """Write a tile's share of a row past the cache, with any charges added.

    Taking the GIL back is the fence that this needs.
    """
    width = _LINE_BYTES // target.itemsize
    first: Any = -np.int64(target.ctypes.data) % _LINE_BYTES // target.itemsize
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
        columns = range(0, min(_STRIDE, out.shape[1] - first), _TURN)
        for column in columns:
            _turn(table, writer.position[first:], column, writer.costs)
        for lane in range(len(sources)):
            charge, charges = writer.source_charge[sources[lane]], writer.target_charge[first:]
            _stream(writer.costs[lane], out[rows[lane], first:], first == 0, charge, charges)
        if len(tails):
            for column in columns:
                _turn(tails, writer.label_position[first:], column, writer.tails)
            for lane in range(len(sources)):
                labels = writer.tails[label_place(lane)]
                _stream(labels, predecessors[rows[lane], first:], first == 0, 0.0, None)
