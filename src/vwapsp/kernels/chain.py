"""Share out tasks of which each takes in the outcome of every task before it.

Their steps are too short to pass through Python, so threads claim them inside a kernel. None
holds a claim while it waits or once it has returned, so a thread may come late or leave early.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..arrays import Array
from .jit import helper
from .lowering import Memory, instruction

# Looking for work this often takes about as long as the shortest sleep.
_LOOKS = 1 << 14

#: What `claim` gives in place of a task.
ALL_FINISHED, MUST_WAIT = -1, -2


class Chain(NamedTuple):
    """How far each task has got. Tasks finish in order, and then stay busy."""

    finished: Array  # one number
    taken_in: Array
    busy: Array
    window: int  # at most this many tasks are begun and not finished


def new_chain(tasks: int, window: int) -> Chain:
    """The state before any step."""
    taken_in, busy = np.zeros((2, tasks), np.int32)
    return Chain(np.zeros(1, np.int32), taken_in, busy, window)


@instruction(types.int32, None, types.int64)
def _read(builder: Any, numbers: Memory, index: Any) -> Any:
    """``numbers[index]``, which makes visible all that its writer had done before."""
    return builder.load_atomic(numbers.scalar_pointer(index), "acquire", 4)


@instruction(types.void, None, types.int64, types.int32)
def _write(builder: Any, numbers: Memory, index: Any, value: Any) -> None:
    builder.store_atomic(value, numbers.scalar_pointer(index), "release", 4)


@instruction(types.int32, None, types.int64, types.int32)
def _swap(builder: Any, numbers: Memory, index: Any, value: Any) -> Any:
    """Write and read in one step."""
    return builder.atomic_rmw("xchg", numbers.scalar_pointer(index), value, "acq_rel")


@helper
def claim(chain: Chain, most: int) -> tuple[int, int, int]:
    """The earliest task that can go on, and a range of up to ``most`` for it to take in.

    The step whose range stops at the task itself finishes it.
    """
    for _ in range(_LOOKS):
        finished = _read(chain.finished, 0)
        if finished == len(chain.busy):
            return ALL_FINISHED, 0, 0
        for task in range(finished, min(finished + chain.window, len(chain.busy))):
            has_work = task == finished or _read(chain.taken_in, task) < finished
            if has_work and not _read(chain.busy, task) and not _swap(chain.busy, task, 1):
                start = _read(chain.taken_in, task)  # another thread may have moved it on
                return task, start, min(start + most, _read(chain.finished, 0))
    return MUST_WAIT, 0, 0


@helper
def release(chain: Chain, task: int, stop: int) -> None:
    """Note a claim as carried out."""
    _write(chain.taken_in, task, stop)
    if stop == task:
        _write(chain.finished, 0, task + 1)
    else:
        _write(chain.busy, task, 0)
