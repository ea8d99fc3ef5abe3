"""Read `Slots` and `Rows` in a kernel, whichever their form."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.arrays import Array
from ...simd.jit import helper, helper_for, kernel
from ...simd.steps import Grid, Lists, head_of, step_cost

if TYPE_CHECKING:
    from ...core.rows import Rows


def slots_of(neighbours: Any, owner: Any) -> Any:
    """A vertex's first slot, and the one after its last."""


def link_in(neighbours: Any, owner: Any, slot: Any) -> Any:
    """The other end of the link in one of its slots, and the cost. An empty one costs ``inf``."""


def slot_between(neighbours: Any, owner: Any, other: Any) -> Any:
    """The first that holds a link to this other end."""


@helper_for(slots_of, Lists)
def _slots_of_list(neighbours: Lists, owner: Any) -> Any:
    return np.uint64(neighbours.starts[owner]), np.uint64(neighbours.starts[owner + 1])


@helper_for(link_in, Lists)
def _link_in_list(neighbours: Lists, owner: Any, slot: Any) -> Any:
    return neighbours.heads[slot], neighbours.costs[slot]


@helper_for(slot_between, Lists)
def _slot_in_list(neighbours: Lists, owner: Any, other: Any) -> Any:
    slot, stop = slots_of(neighbours, owner)
    left = stop - slot
    while left > 1:  # a binary search
        half = left >> np.uint64(1)
        slot += half * np.uint64(neighbours.heads[slot + half - np.uint64(1)] < other)
        left -= half
    return slot


@helper_for(slots_of, Grid)
def _slots_of_cell(neighbours: Grid, owner: Any) -> Any:
    ways = np.uint64(neighbours.ways)
    return ways * owner, ways * owner + ways


@helper_for(link_in, Grid)
def _link_of_cell(neighbours: Grid, owner: Any, slot: Any) -> Any:
    way = np.int64(slot) - neighbours.ways * owner
    if not neighbours.open_ways[owner] >> way & 1:
        return np.uint32(owner), np.inf
    return head_of(neighbours, owner, way), step_cost(neighbours, owner, way)


@helper_for(slot_between, Grid)
def _slot_of_cell(neighbours: Grid, owner: Any, other: Any) -> Any:
    way = 0
    while head_of(neighbours, owner, way) != other or not neighbours.open_ways[owner] >> way & 1:
        way += 1
    return neighbours.ways * owner + way


@kernel
def find_slots(neighbours: Any, owner: Array, other: Array, slots: Array) -> None:
    """As `Slots.find`."""
    for pair in range(len(slots)):
        slots[pair] = slot_between(neighbours, owner[pair], other[pair])


@helper
def spread(rows: "Rows", row: int, whole: Array) -> None:
    """If a row is sparse, put its values at their vertices in an array for all of them."""
    for place in range(
        np.uint64(rows.starts[row]), np.uint64(min(rows.starts[row + 1], len(rows.columns)))
    ):
        whole[rows.columns[place]] = rows.values[place]
