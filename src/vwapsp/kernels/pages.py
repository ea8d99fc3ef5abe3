"""Make the system hand over fresh memory, without the GIL and until told to stop."""

from typing import Any

from llvmlite import ir
from numba import types

from ..arrays import Array
from .intrinsics import index_at
from .jit import kernel
from .lowering import Memory, instruction


@instruction(types.void, None, types.int64)
def _touch(builder: Any, words: Memory, index: Any) -> None:
    """Atomically replace a 0 with a 0: a write to the system, but one that can undo no other."""
    zero = ir.IntType(32)(0)
    builder.cmpxchg(words.scalar_pointer(index), zero, zero, "monotonic")


@kernel
def touch_pages(words: Array, stride: int, stop: Array) -> int:
    """Touch one word in each stride, until another thread sets ``stop[0]``. No value changes.

    Returns the index to go on from.
    """
    index = 0
    while index < len(words) and not index_at(stop, 0):
        _touch(words, index)
        index += stride
    return index
