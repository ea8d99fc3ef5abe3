"""Single instructions that numba lacks, as portable LLVM: each CPU lowers them its own way."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

#: The number of sources that an elimination sweep carries in one vector.
LANES = 16
#: The number of words that a search tests at once.
CHUNK = 8


class _Lanes(types.Type):  # type: ignore[misc]
    """`LANES` numbers that stay in registers."""

    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


register_model(_Lanes)(_LanesModel)
_COSTS, _LABELS = _Lanes(types.float64), _Lanes(types.int32)


class _Array:
    """A contiguous array, read and written a vector at a time."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._context, self._builder = context, builder
        self._array = context.make_array(kind)(context, builder, value)
        self._element = context.get_data_type(kind.dtype)

    def _pointer(self, first: Any, width: int) -> Any:
        builder = self._builder
        if self._context.enable_boundscheck:
            last = builder.add(first, first.type(width - 1))
            cgutils.do_boundscheck(self._context, builder, last, self._array.nitems)
        vector = ir.VectorType(self._element, width)
        return builder.bitcast(builder.gep(self._array.data, [first]), vector.as_pointer())

    def load(self, first: Any, width: int) -> Any:
        return self._builder.load(self._pointer(first, width), align=4)

    def load_scalar(self, index: Any) -> Any:
        pointer = self._builder.bitcast(self._pointer(index, 1), self._element.as_pointer())
        return self._builder.load_atomic(pointer, "monotonic", 4)

    def store(self, first: Any, vector: Any) -> None:
        self._builder.store(vector, self._pointer(first, vector.type.count), align=4)


def _instruction(result: Any, *parameters: Any) -> Callable[[Any], Callable[..., Any]]:
    """Make an intrinsic of a code generator. A parameter type of None takes any type."""

    def define(generate: Any) -> Callable[..., Any]:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            arguments = [
                _Array(context, builder, kind, value) if isinstance(kind, types.Array) else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            return generate(builder, *arguments) or context.get_dummy_value()

        def typed(*given: Any) -> Any:
            wanted = (g if p is None else p for p, g in zip(parameters, given, strict=True))
            return result(*wanted), lower

        # Numba reads the number of arguments off the typing function.
        by_arity = [
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
            lambda _, a, b, c, d: typed(a, b, c, d),
        ]
        return cast(Callable[..., Any], intrinsic(by_arity[len(parameters) - 1]))

    return define


def _repeated(builder: Any, scalar: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, width), None)
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), width), None)
    single = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(single, empty, zeros)


def _flags(builder: Any, words: Any) -> Any:
    """A word whose bit k says whether ``words[k]`` is non-zero."""
    flags = builder.icmp_unsigned("!=", words, ir.Constant(words.type, None))
    return builder.zext(builder.bitcast(flags, ir.IntType(words.type.count)), ir.IntType(64))


@_instruction(types.uint8, types.uint64)
def lowest_bit(builder: Any, word: Any) -> Any:
    """The index of the lowest one in a non-zero word."""
    return builder.trunc(builder.cttz(word, ir.IntType(1)(1)), ir.IntType(8))


@_instruction(types.int64, types.float64)
def float_bits(builder: Any, number: Any) -> Any:
    """A float's bits, which grow as its logarithm does if it is not negative."""
    return builder.bitcast(number, ir.IntType(64))


@_instruction(types.uint32, None, types.int64)
def index_at(builder: Any, indices: _Array, index: Any) -> Any:
    """``indices[index]``, in a way that keeps LLVM from turning the loop into slow gathers."""
    return indices.load_scalar(index)


@_instruction(types.uint64, None, types.int64, None, types.int64)
def chunk_overlaps(builder: Any, left: _Array, at: Any, right: _Array, other_at: Any) -> Any:
    """Bit k is set if ``left[at + k] & right[other_at + k]`` is non-zero, for k below `CHUNK`."""
    return _flags(builder, builder.and_(left.load(at, CHUNK), right.load(other_at, CHUNK)))


@_instruction(types.void, None, types.int64, types.uint64, types.uint32)
def label_word(builder: Any, labels: _Array, first: Any, word: Any, label: Any) -> None:
    """``labels[first + b] = label`` for each one b of the word, without a branch."""
    chosen = builder.bitcast(word, ir.VectorType(ir.IntType(1), 64))
    held = labels.load(first, 64)
    labels.store(first, builder.select(chosen, _repeated(builder, label, 64), held))


def _load_row(builder: Any, table: _Array, row: Any) -> Any:
    return table.load(builder.mul(row, row.type(LANES)), LANES)


@_instruction(types.uint64, None, types.int64, types.uint64)
def lanes_meeting(builder: Any, table: _Array, row: Any, word: Any) -> Any:
    """Bit k is set if ``table[row, k] & word`` is non-zero."""
    return _flags(
        builder, builder.and_(_load_row(builder, table, row), _repeated(builder, word, LANES))
    )


@_instruction(types.uint64, None, types.int64, types.uint64, types.uint64)
def clear_in_lanes(builder: Any, table: _Array, row: Any, lanes: Any, word: Any) -> Any:
    """``table[row, k] &= ~word`` for each one k of ``lanes``. Returns the union of the row."""
    held = _load_row(builder, table, row)
    chosen = builder.bitcast(
        builder.trunc(lanes, ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES)
    )
    cleared = builder.and_(held, _repeated(builder, builder.not_(word), LANES))
    kept = builder.select(chosen, cleared, held)
    table.store(builder.mul(row, row.type(LANES)), kept)
    signature = ir.FunctionType(word.type, [kept.type])
    union = cgutils.get_or_insert_function(
        builder.module, signature, f"llvm.vector.reduce.or.v{LANES}i64"
    )
    return builder.call(union, [kept])


#: ``table[row]``, from a table of `LANES` columns.
load_costs = _instruction(_COSTS, None, types.int64)(_load_row)
load_labels = _instruction(_LABELS, None, types.int64)(_load_row)


@_instruction(types.void, None, types.int64, None)
def store_lanes(builder: Any, table: _Array, row: Any, lanes: Any) -> None:
    """``table[row] = lanes``."""
    table.store(builder.mul(row, row.type(LANES)), lanes)


@_instruction(_COSTS, _COSTS, types.float64)
def plus(builder: Any, lanes: Any, cost: Any) -> Any:
    """``lanes + cost``."""
    return builder.fadd(lanes, _repeated(builder, cost, LANES))


@_instruction(_COSTS, _COSTS, _COSTS)
def least(builder: Any, offer: Any, held: Any) -> Any:
    """``minimum(offer, held)``."""
    return builder.select(builder.fcmp_ordered("<", offer, held), offer, held)


@_instruction(_LABELS, _COSTS, _COSTS, types.int32, _LABELS)
def label_if_less(builder: Any, offer: Any, held: Any, label: Any, labels: Any) -> Any:
    """``where(offer < held, label, labels)``."""
    better = builder.fcmp_ordered("<", offer, held)
    return builder.select(better, _repeated(builder, label, LANES), labels)
