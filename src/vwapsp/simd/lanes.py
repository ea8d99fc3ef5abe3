"""Instructions that treat several costs as one vector, such as a row of `LANES` columns."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import models, register_model

from ..core.arrays import Floats
from . import LANES
from .intrinsics import Memory, instruction, nonzero_flags, repeated
from .jit import helper

#: A tile of `TALL` × `WIDE` costs fills eight registers of 256 bits.
TALL, WIDE = 4, 8

# On AVX2, labels are stored with some pairs of lanes swapped. That is the order in which AVX2
# narrows a comparison of costs most cheaply. The kernel cache is keyed by these features too.
_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
_SWAPPED = int("+avx2" in _FEATURES and "+avx512f" not in _FEATURES)


def place_of_label(lane: Any) -> Any:
    """Where a row of labels holds this lane's. Lanes may count on into further rows."""
    return lane ^ 6 * ((lane >> 1 ^ lane >> 2) & _SWAPPED)


label_place = helper(place_of_label)


class _Lanes(types.Type):  # type: ignore[misc]
    """Numbers that stay in registers."""

    def __init__(self, element: Any, count: int = LANES) -> None:
        self.element, self.count = element, count
        super().__init__(f"Lanes({element}, {count})")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


register_model(_Lanes)(_LanesModel)
_COSTS, _LABELS = _Lanes(types.float64), _Lanes(types.int32)


def _load_row(builder: Any, table: Memory, row: Any) -> Any:
    """Generate ``table[row]``."""
    return table.load(builder.mul(row, row.type(LANES)), LANES)


@instruction(types.uint64, None, types.int64, types.uint64)
def lanes_meeting(builder: Any, table: Memory, row: Any, word: Any) -> Any:
    """Bit k is set if ``table[row, k] & word`` is non-zero."""
    return nonzero_flags(
        builder, builder.and_(_load_row(builder, table, row), repeated(builder, word, LANES))
    )


@instruction(types.uint64, None, types.int64, types.uint64, types.uint64)
def clear_in_lanes(builder: Any, table: Memory, row: Any, lanes: Any, word: Any) -> Any:
    """``table[row, k] &= ~word`` for each one k of ``lanes``. Returns the union of the row."""
    held = _load_row(builder, table, row)
    chosen = builder.bitcast(
        builder.trunc(lanes, ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES)
    )
    cleared = builder.and_(held, repeated(builder, builder.not_(word), LANES))
    kept = builder.select(chosen, cleared, held)
    table.store(builder.mul(row, row.type(LANES)), kept)
    signature = ir.FunctionType(word.type, [kept.type])
    union = cgutils.get_or_insert_function(
        builder.module, signature, f"llvm.vector.reduce.or.v{LANES}i64"
    )
    return builder.call(union, [kept])


#: ``table[row]``, from a table of `LANES` columns.
load_costs = instruction(_COSTS, None, types.int64)(_load_row)
load_labels = instruction(_LABELS, None, types.int64)(_load_row)


@instruction(types.void, None, types.int64, None)
def store_lanes(builder: Any, table: Memory, row: Any, lanes: Any) -> None:
    """``table[row] = lanes``."""
    table.store(builder.mul(row, row.type(LANES)), lanes)


@instruction(_Lanes(types.float64, WIDE), None, types.int64)
def load_wide(builder: Any, array: Memory, first: Any) -> Any:
    """Load `WIDE` costs from a flat index."""
    return array.load(first, WIDE)


@instruction(types.void, None, types.int64, None)
def store_vector(builder: Any, array: Memory, first: Any, vector: Any) -> None:
    """Store at a flat index."""
    array.store(first, vector)


@instruction(None, None, types.float64)
def plus(builder: Any, lanes: Any, cost: Any) -> Any:
    """``lanes + cost``."""
    return builder.fadd(lanes, repeated(builder, cost, lanes.type.count))


@instruction(None, None, None)
def least(builder: Any, offer: Any, held: Any) -> Any:
    """``minimum(offer, held)``."""
    return builder.select(builder.fcmp_ordered("<", offer, held), offer, held)


def _labels_if_less(builder: Any, offer: Any, held: Any, offered: Any, labels: Any) -> Any:
    """Generate ``where(offer < held, offered, labels)``."""
    better = builder.fcmp_ordered("<", offer, held)
    if _SWAPPED:
        halves = ir.VectorType(ir.IntType(32), 2 * LANES)
        wide = builder.bitcast(builder.sext(better, ir.VectorType(ir.IntType(64), LANES)), halves)
        upper = labels.type([2 * place_of_label(lane) + 1 for lane in range(LANES)])
        better = builder.icmp_signed(
            "<", builder.shuffle_vector(wide, wide, upper), labels.type(None)
        )
    return builder.select(better, offered, labels)


labels_if_less = instruction(_LABELS, _COSTS, _COSTS, _LABELS, _LABELS)(_labels_if_less)


@instruction(_LABELS, _COSTS, _COSTS, types.int32, _LABELS)
def label_if_less(builder: Any, offer: Any, held: Any, label: Any, labels: Any) -> Any:
    """As `labels_if_less`, with one label for every lane."""
    return _labels_if_less(builder, offer, held, repeated(builder, label, LANES), labels)


@instruction(_LABELS, _LABELS)
def in_lane_order(builder: Any, labels: Any) -> Any:
    """A row of labels with lane k's at place k, as NumPy reads it."""
    places = labels.type([place_of_label(lane) for lane in range(LANES)])
    return builder.shuffle_vector(labels, labels, places)


@instruction(types.uint64, _COSTS, _COSTS)
def lanes_less(builder: Any, offer: Any, held: Any) -> Any:
    """Bit k is set if ``offer[k] < held[k]``."""
    better = builder.bitcast(builder.fcmp_ordered("<", offer, held), ir.IntType(LANES))
    return builder.zext(better, ir.IntType(64))


@instruction(types.float64, _COSTS, _COSTS)
def least_gain(builder: Any, offer: Any, held: Any) -> Any:
    """``min(offer[offer < held])``, or ``inf``."""
    none = offer.type([float("inf")] * LANES)
    gains = builder.select(builder.fcmp_ordered("<", offer, held), offer, none)
    signature = ir.FunctionType(ir.DoubleType(), [gains.type])
    name = f"llvm.vector.reduce.fmin.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [gains])


@helper
def pull_labels(table: Floats, into: Any, head: Any, held: Any, labels: Any) -> Any:
    """Improve a head's costs and labels by its arcs in, which are `Arcs`, and return both."""
    for arc in range(into.starts[head], into.starts[head + 1]):
        offer = plus(load_costs(table, into.ends[arc]), into.costs[arc])
        labels = label_if_less(offer, held, into.lasts[arc], labels)
        held = least(offer, held)
    return held, labels


@helper
def lower_tile(
    costs: Floats,
    at: int,
    stride: int,
    left: Floats,
    left_at: int,
    right: Floats,
    right_at: int,
    pivots: int,
) -> None:
    """The innermost tile of a blocked (min, +) product, at a flat index of ``costs``.

    The tile keeps the lesser of its own costs and the product of two *panels*. A panel holds `WIDE`
    rows of the left factor, or columns of the right one, side by side for each pivot in turn.
    """
    a, b = load_wide(costs, at), load_wide(costs, at + stride)
    c, d = load_wide(costs, at + 2 * stride), load_wide(costs, at + 3 * stride)
    for step in range(0, WIDE * pivots, WIDE):
        row = load_wide(right, right_at + step)
        column = np.uint64(left_at + step)
        a = least(plus(row, left[column]), a)
        b = least(plus(row, left[column + np.uint64(1)]), b)
        c = least(plus(row, left[column + np.uint64(2)]), c)
        d = least(plus(row, left[column + np.uint64(3)]), d)
    store_vector(costs, at, a)
    store_vector(costs, at + stride, b)
    store_vector(costs, at + 2 * stride, c)
    store_vector(costs, at + 3 * stride, d)


#: Arithmetic on two vectors, lane by lane.
added = instruction(None, None, None)(lambda builder, one, other: builder.fadd(one, other))
multiplied = instruction(None, None, None)(lambda builder, one, other: builder.fmul(one, other))
divided = instruction(None, None, None)(lambda builder, one, other: builder.fdiv(one, other))


@instruction(_COSTS, types.uint64, _COSTS, _COSTS)
def chosen(builder: Any, word: Any, if_set: Any, otherwise: Any) -> Any:
    """Lane k comes from the first vector if bit k is set, and else from the second."""
    words = repeated(builder, word, LANES)
    bits = words.type([1 << lane for lane in range(LANES)])
    is_set = builder.icmp_unsigned("==", builder.and_(words, bits), bits)
    return builder.select(is_set, if_set, otherwise)


@instruction(types.float64, _COSTS)
def summed(builder: Any, lanes: Any) -> Any:
    """``lanes.sum()``, by halves, so that it rounds alike on every processor."""
    while half := lanes.type.count // 2:
        places = ir.VectorType(ir.IntType(32), half)
        low, high = (places(list(range(first, first + half))) for first in (0, half))
        lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, each) for each in (low, high)))
    return builder.extract_element(lanes, ir.IntType(32)(0))
