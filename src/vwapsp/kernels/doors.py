"""The compiled step of `solvers.doors`."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from .intrinsics import prefetch
from .jit import kernel

if TYPE_CHECKING:
    from ..solvers.doors import Groups


@kernel
def enter_groups(groups: "Groups", predecessors: Array) -> None:
    """Replace each reached group's door by the predecessors of its members."""
    for source in range(len(predecessors)):
        row = predecessors[source]
        for group in range(len(groups.starts) - 1):
            first, stop = groups.starts[group], groups.starts[group + 1]
            door = row[groups.members[first]]
            if door < 0:
                continue
            for place in range(first, stop):
                row[groups.members[place]] = groups.from_root[place]
                # The rows were written past the cache, so fetch this place in the next one.
                prefetch(row, len(row) + groups.members[place])
            tail, head = groups.door_tails[door], groups.door_heads[door]
            while head >= 0:
                row[np.uint32(head)] = tail
                tail, head = head, groups.to_root[np.uint32(head)]
