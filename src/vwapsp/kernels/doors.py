"""The step of `solvers.doors`, on the tables of a sweep."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Floats
from .jit import helper
from .lanes import LANES, label_if_less, load_costs, load_labels, store_lanes

if TYPE_CHECKING:
    from ..solvers.doors import Groups


@helper
def enter_groups(groups: "Groups", position: Array, table: Floats, tails: Array) -> None:
    """Turn each group's doors into its members' predecessors.

    The tables end in a blank row, and ``tails`` goes on with a row for each member.
    """
    never, blank = load_costs(table, len(table) - 1), load_labels(tails, len(table) - 1)
    labels = tails[len(table) :]
    for group in range(len(groups.starts) - 1):
        root = position[groups.members[groups.starts[group]]]
        costs = load_costs(table, root)
        for member in range(groups.starts[group], groups.starts[group + 1]):
            before = groups.from_root[member]
            store_lanes(labels, member, label_if_less(costs, never, before, blank))
        for lane in range(LANES):  # in the order of the labels
            door = tails[root, lane]
            if door >= 0:
                tail, member = groups.door_tails[door], groups.door_heads[door]
                while member >= 0:
                    labels[np.uint32(member), lane] = tail
                    tail = np.int32(groups.members[np.uint32(member)])
                    member = groups.to_root[np.uint32(member)]
