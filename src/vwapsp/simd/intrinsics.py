"""Instructions that numba lacks: how to define one, and those that work on words and indices.

Each is written as portable LLVM, which every processor lowers in its own way.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import helper


class Memory:
    """A contiguous array, read and written a vector at a time."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._context, self._builder = context, builder
        self._array = context.make_array(kind)(context, builder, value)
        self._element = context.get_data_type(kind.dtype)
        self.itemsize = context.get_abi_sizeof(self._element)
        self.holds_floats = isinstance(kind.dtype, types.Float)

    @property
    def width(self) -> Any:
        """The entries in a row of a matrix."""
        return self._builder.extract_value(self._array.shape, 1)

    def pointer(self, first: Any, width: int) -> Any:
        """Where the vector of this width at this flat index is."""
        builder = self._builder
        if self._context.enable_boundscheck:
            last = builder.add(first, first.type(width - 1))
            cgutils.do_boundscheck(self._context, builder, last, self._array.nitems)
        vector = ir.VectorType(self._element, width)
        return builder.bitcast(builder.gep(self._array.data, [first]), vector.as_pointer())

    def prefetch(self, index: Any) -> None:
        """Ask for an entry in the second cache. It may lie past the end."""
        builder, small = self._builder, ir.IntType(32)
        byte = builder.bitcast(builder.gep(self._array.data, [index]), cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [byte.type, small, small, small])
        request = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(request, [byte, small(0), small(2), small(1)])  # read, second cache, data

    def load(self, first: Any, width: int) -> Any:
        return self._builder.load(self.pointer(first, width), align=4)

    def scalar_pointer(self, index: Any) -> Any:
        return self._builder.bitcast(self.pointer(index, 1), self._element.as_pointer())

    def load_scalar(self, index: Any) -> Any:
        return self._builder.load_atomic(self.scalar_pointer(index), "monotonic", self.itemsize)

    def store(self, first: Any, vector: Any) -> None:
        # This fence costs no instruction. Without it, LLVM turns a change to some lanes into a
        # masked store, which many AMD processors emulate slowly.
        self._builder.fence("release", "singlethread")
        self._builder.store(vector, self.pointer(first, vector.type.count), align=4)


def _argument(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Arrays become `Memory`, also inside tuples."""
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return tuple(_argument(context, builder, *part) for part in parts)
    return Memory(context, builder, kind, value) if isinstance(kind, types.Array) else value


def instruction(result: Any, *parameters: Any) -> Callable[[Any], Callable[..., Any]]:
    """Make an intrinsic of a code generator.

    A parameter type of None takes any type. A result type of None is the first argument's.
    """

    def define(generate: Any) -> Callable[..., Any]:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(signature.args, values, strict=True)
            arguments = (_argument(context, builder, *pair) for pair in pairs)
            return generate(builder, *arguments) or context.get_dummy_value()

        def typed(*given: Any) -> Any:
            wanted = (g if p is None else p for p, g in zip(parameters, given, strict=True))
            return (given[0] if result is None else result)(*wanted), lower

        # Numba reads the number of arguments off the typing function.
        by_arity = [
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
            lambda _, a, b, c, d: typed(a, b, c, d),
            lambda _, a, b, c, d, e: typed(a, b, c, d, e),
        ]
        return cast(Callable[..., Any], intrinsic(by_arity[len(parameters) - 1]))

    return define


def repeated(builder: Any, scalar: Any, width: int) -> Any:
    """A vector of one scalar."""
    empty = ir.Constant(ir.VectorType(scalar.type, width), None)
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), width), None)
    single = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(single, empty, zeros)


def nonzero_flags(builder: Any, words: Any) -> Any:
    """A word whose bit k says whether ``words[k]`` is non-zero."""
    flags = builder.icmp_unsigned("!=", words, ir.Constant(words.type, None))
    return builder.zext(builder.bitcast(flags, ir.IntType(words.type.count)), ir.IntType(64))


#: The number of words that a search tests at once.
CHUNK = 8
ONE = np.uint64(1)


def padded_width(size: int) -> int:
    """The words in a dense row of this many bits, rounded up to whole chunks."""
    return -(-size // (64 * CHUNK)) * CHUNK


@helper
def bit(position: Any) -> Any:
    """The word that holds only this position's bit."""
    return ONE << np.uint64(position & 63)


@instruction(types.uint8, types.uint64)
def lowest_bit(builder: Any, word: Any) -> Any:
    """The index of the lowest one in a non-zero word."""
    return builder.trunc(builder.cttz(word, ir.IntType(1)(1)), ir.IntType(8))


@instruction(types.uint8, types.uint64)
def highest_bit(builder: Any, word: Any) -> Any:
    """The index of the highest one in a non-zero word."""
    zeros = builder.ctlz(word, ir.IntType(1)(1))
    return builder.trunc(builder.xor(zeros, word.type(63)), ir.IntType(8))


@instruction(types.int64, types.float64)
def float_bits(builder: Any, number: Any) -> Any:
    """A float's bits, which grow as its logarithm does if it is not negative."""
    return builder.bitcast(number, ir.IntType(64))


@instruction(types.uint32, None, types.int64)
def index_at(builder: Any, indices: Memory, index: Any) -> Any:
    """``indices[index]``, in a way that keeps LLVM from turning the loop into slow gathers."""
    return indices.load_scalar(index)


@instruction(types.int32, types.float64, types.float64, types.int32, types.int32)
def pick_if_less(builder: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    """A choice that LLVM is told not to turn into a branch."""
    picked = builder.select(builder.fcmp_ordered("<", left, right), if_less, otherwise)
    picked.set_metadata("unpredictable", builder.module.add_metadata([]))
    return picked


@instruction(types.void, None, types.int64)
def prefetch(builder: Any, array: Memory, index: Any) -> None:
    """Start loading ``array[index]``, which need not exist."""
    array.prefetch(index)


@instruction(types.uint64, None, types.int64, None, types.int64)
def chunk_overlaps(builder: Any, left: Memory, at: Any, right: Memory, other_at: Any) -> Any:
    """Bit k is set if ``left[at + k] & right[other_at + k]`` is non-zero, for k below `CHUNK`."""
    return nonzero_flags(builder, builder.and_(left.load(at, CHUNK), right.load(other_at, CHUNK)))


@instruction(types.void, None, types.int64, types.uint64, types.uint32)
def label_word(builder: Any, labels: Memory, first: Any, word: Any, label: Any) -> None:
    """``labels[first + b] |= label`` for each one b of the word, without a branch. It must fit."""
    chosen = builder.bitcast(word, ir.VectorType(ir.IntType(1), 64))
    held = labels.load(first, 64)
    label = builder.trunc(label, held.type.element)
    added = builder.and_(builder.sext(chosen, held.type), repeated(builder, label, 64))
    labels.store(first, builder.or_(held, added))
