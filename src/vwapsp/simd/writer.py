"""Write a table with a column per source as rows of the result.

`turn` transposes a few rows in registers, into a tile that stays in the first cache. `stream` then
writes each row of the tile past the cache, a cache line at a time.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from ..core.arrays import Array, Floats, Indices, aligned_empty
from . import LANES
from .intrinsics import Memory, instruction, repeated
from .jit import helper
from .lanes import place_of_label

#: The rows that `turn` takes. It divides `LANES`.
TURN = 8
# Shuffles are cheap on every processor only within segments of this size.
_SEGMENT_BYTES = 16


@instruction(types.void, None, None, types.int64, None, types.int64)
def turn(builder: Any, table: Memory, rows: Memory, first: Any, tile: Memory, corner: Any) -> None:
    """Copy the `TURN` rows listed from ``first`` on to columns of the tile, from a flat index on.

    Each lane gets a row there, in the order of the lanes even if they hold labels.
    """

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
    indices = (rows.load_scalar(builder.add(first, first.type(k))) for k in range(TURN))
    starts = [builder.mul(builder.zext(index, first.type), first.type(LANES)) for index in indices]
    # The loads put a small square in each segment, and perfect shuffles transpose it there.
    lower = [k - k % side + k % side // 2 + k % 2 * TURN for k in range(TURN)]
    zips = lower, [place + side // 2 for place in lower]
    for lane in range(0, LANES, side):
        vectors = [gathered(starts[row::side], lane) for row in range(side)]
        for _ in range(side.bit_length() - 1):
            pairs = zip(vectors[: side // 2], vectors[side // 2 :], strict=True)
            vectors = [pick(*pair, places) for pair in pairs for places in zips]
        for place, vector in enumerate(vectors, lane):
            row = place if table.holds_floats else place_of_label(place)
            tile.store(builder.add(corner, builder.mul(tile.width, first.type(row))), vector)


#: An array, or three that stand for ``values[keys[places[i]]]``, in that order.
Source = Array | tuple[Array, Array, Array]

_LINE_BYTES = 64
_WRITES = instruction(types.void, None, None, types.int64, types.float64, None)


def _looked_up(builder: Any, source: tuple[Memory, ...], first: Any, width: int) -> Any:
    """Load a vector entry by entry, since gathers are slower on many processors."""
    (values, keys, places), found = source, []
    for offset in range(width):
        place = places.load_scalar(builder.add(first, first.type(offset)))
        key = keys.load_scalar(builder.zext(place, first.type))
        found.append(builder.load(values.scalar_pointer(builder.zext(key, first.type))))
    vector = ir.VectorType(found[0].type, width)(None)
    for offset, value in enumerate(found):
        vector = builder.insert_element(vector, value, first.type(offset))
    return vector


def _entries(builder: Any, source: Any, first: Any, width: int, charge: Any, charges: Any) -> Any:
    if isinstance(source, Memory):
        entries = source.load(first, width)
    else:
        entries = _looked_up(builder, source, first, width)
    if not isinstance(charges, Memory):
        return entries
    entries = builder.fadd(entries, charges.load(first, width))  # in the order of `Charges.add`
    return builder.fadd(entries, repeated(builder, charge, width))


@_WRITES
def _write_entry(builder: Any, source: Any, target: Memory, index: Any, *charges: Any) -> None:
    target.store(index, _entries(builder, source, index, 1, *charges))


@_WRITES
def _write_line(builder: Any, source: Any, target: Memory, first: Any, *charges: Any) -> None:
    width = _LINE_BYTES // target.itemsize
    line = _entries(builder, source, first, width, *charges)
    store = builder.store(line, target.pointer(first, width), _LINE_BYTES)
    store.set_metadata("nontemporal", builder.module.add_metadata([ir.IntType(32)(1)]))


@helper
def stream(
    source: Source, target: Array, leading: bool, most: int, charge: float, charges: Floats | None
) -> None:
    """Write costs with their charges, or labels if ``charges`` is None.

    It writes up to ``most`` entries from the target's first whole cache line on and, if
    ``leading``, those before that line. The stores need a fence, which taking the GIL provides.
    """
    itemsize = 4 if charges is None else 8  # numba would divide by the array's at run time
    width = _LINE_BYTES // itemsize
    first: Any = -np.int64(target.ctypes.data) % _LINE_BYTES // itemsize
    index, stop = 0 if leading else first, min(first + most, len(target))
    # One loop serves the ragged ends too, since LLVM would take long to vectorise separate ones.
    while index < stop:
        if first <= index <= stop - width:
            _write_line(source, target, index, charge, charges)
            index += width
        else:
            _write_entry(source, target, index, charge, charges)
            index += 1


# A row of a tile has sixteen cache lines, so that a tile takes half of a first cache of 32 kB.
_COSTS, _LABELS = 128, 256
# Partial cache lines are slow to write. So tiles overlap, and each row cuts them at its own lines.
_COST_STRIDE, _LABEL_STRIDE = _COSTS + 8, _LABELS + 16


class Writer(NamedTuple):
    """Each target's row in each table, the charges for the two ends, and one thread's tiles."""

    position: Array
    label_position: Array
    source_charge: Floats
    target_charge: Floats
    costs: Floats
    tails: Array


def new_writer(position: Indices, source_charge: Floats, target_charge: Floats) -> Writer:
    """Workspace for `write_rows`."""
    padded = np.concatenate([position, np.zeros(TURN, np.uint32)])
    costs = aligned_empty((LANES, _COST_STRIDE), np.float64)
    tails = aligned_empty((LANES, _LABEL_STRIDE), np.int32)
    return Writer(padded, padded.copy(), source_charge, target_charge, costs, tails)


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
    size = out.shape[1]
    for first in range(0, size, _COSTS):
        for column in range(0, min(_COST_STRIDE, size - first), TURN):
            turn(table, writer.position, first + column, writer.costs, column)
        for lane in range(len(sources)):
            charge, charges = writer.source_charge[sources[lane]], writer.target_charge[first:]
            stream(writer.costs[lane], out[rows[lane], first:], first == 0, _COSTS, charge, charges)
    # Labels get their own pass, since two tables and their tiles would not stay in cache together.
    for first in range(0, size if len(tails) else 0, _LABELS):
        for column in range(0, min(_LABEL_STRIDE, size - first), TURN):
            turn(tails, writer.label_position, first + column, writer.tails, column)
        for lane in range(len(sources)):
            row = predecessors[rows[lane], first:]
            stream(writer.tails[lane], row, first == 0, _LABELS, 0.0, None)
