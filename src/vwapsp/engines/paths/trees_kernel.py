"""Find links in `Slots`, and grow `PathTrees`, in numba.

Every step of a tree comes after the one before it, so one pass adds along them.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.intrinsics import ONE, index_at
from ...simd.jit import helper, kernel

if TYPE_CHECKING:
    from ...core.rows import Rows
    from .trees import PathTrees


@kernel
def find_slots(starts: Array, heads: Array, owner: Array, other: Array, slots: Array) -> None:
    """As `Slots.find`, by a binary search of each owner's list."""
    for pair in range(len(slots)):
        slot = np.uint64(starts[owner[pair]])
        left = np.uint64(starts[owner[pair] + 1]) - slot
        while left > 1:
            half = left >> ONE
            slot += half * np.uint64(heads[slot + half - ONE] < other[pair])
            left -= half
        slots[pair] = slot


@helper
def spread(rows: "Rows", row: int, whole: Array) -> None:
    """If a row is sparse, put its values at their vertices in an array for all of them."""
    for place in range(
        np.uint64(rows.starts[row]), np.uint64(min(rows.starts[row + 1], len(rows.columns)))
    ):
        whole[rows.columns[place]] = rows.values[place]


class TreeWorkspace(NamedTuple):
    """One thread's state, with an entry per vertex."""

    step_into: Array  # These are all 0 between rows.
    path: Array
    predecessors: Array


def new_workspace(size: int) -> TreeWorkspace:
    """Workspace for a graph of this size."""
    return TreeWorkspace(
        np.zeros(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.int32)
    )


@kernel
def grow(rows: "Rows", ends: "Rows", work: TreeWorkspace, trees: "PathTrees") -> int:
    """Returns the number of steps."""
    step_into, path = work.step_into, work.path
    count = np.uint32(0)
    for row in range(len(rows.starts) - 1):
        spread(rows, row, work.predecessors)
        predecessors = work.predecessors if len(rows.columns) else rows.values[rows.starts[row] :]
        first = count
        for end in range(np.uint64(ends.starts[row]), np.uint64(ends.starts[row + 1])):
            trees.last[end] = 0
            if ends.values[end] == 0:
                continue
            # Walk back to the source or to a known path, then number the new steps forwards.
            tail, length = ends.columns[end], np.uint32(0)
            while not step_into[tail] and predecessors[tail] >= 0:
                path[length] = tail
                tail, length = np.uint32(predecessors[tail]), np.uint32(length + 1)
            step = step_into[tail]
            while length:
                length = np.uint32(length - 1)
                head = index_at(path, length)
                trees.tails[count], trees.heads[count] = tail, head
                count = np.uint32(count + 1)
                trees.before[count] = step
                step_into[head] = step = count
                tail = head
            trees.last[end] = step
        for head in trees.heads[first:count]:
            step_into[head] = 0
    trees.before[0] = 0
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
