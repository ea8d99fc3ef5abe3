"""A `Forest` in numba. Every step comes after the one before it, so one pass adds along them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.intrinsics import index_at
from ...simd.jit import kernel
from .slots_kernel import spread

if TYPE_CHECKING:
    from ...core.rows import Rows
    from .forest import Forest
    from .rows import Ends


class Workspace(NamedTuple):
    """One thread's state, with an entry per vertex."""

    step_into: Array  # all 0 between rows
    path: Array
    predecessors: Array


def new_workspace(size: int) -> Workspace:
    """Workspace for a graph of this size."""
    return Workspace(np.zeros(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.int32))


@kernel
def grow(rows: "Rows", ends: "Ends", work: Workspace, forest: "Forest") -> int:
    """Returns the number of steps."""
    step_into, path = work.step_into, work.path
    count = np.uint32(0)
    for row in range(len(rows.starts) - 1):
        spread(rows, row, work.predecessors)
        predecessors = work.predecessors if len(rows.columns) else rows.values[rows.starts[row] :]
        first = count
        for end in range(np.uint64(ends.starts[row]), np.uint64(ends.starts[row + 1])):
            forest.last[end] = 0
            if ends.amounts[end] == 0:
                continue
            # Back to the source or to a path that is known, and then forwards again.
            tail, length = ends.vertices[end], np.uint32(0)
            while not step_into[tail] and predecessors[tail] >= 0:
                path[length] = tail
                tail, length = np.uint32(predecessors[tail]), np.uint32(length + 1)
            step = step_into[tail]
            while length:
                length = np.uint32(length - 1)
                head = index_at(path, length)
                forest.tails[count], forest.heads[count] = tail, head
                count = np.uint32(count + 1)
                forest.before[count] = step
                step_into[head] = step = count
                tail = head
            forest.last[end] = step
        for head in forest.heads[first:count]:
            step_into[head] = 0
    forest.before[0] = 0
    return int(count)


@kernel
def sum_down(before: Array, totals: Floats) -> None:
    """Add to each step's value those of the steps before it."""
    for step in range(np.uint64(1), np.uint64(len(before))):
        totals[step] += totals[before[step]]


@kernel
def sum_up(before: Array, last: Array, amounts: Floats, totals: Floats) -> None:
    """Add each end's amount to every step of its path."""
    for end in range(len(last)):
        totals[last[end]] += amounts[end]
    for step in range(len(before) - 1, 0, -1):
        totals[before[np.uint64(step)]] += totals[np.uint64(step)]
