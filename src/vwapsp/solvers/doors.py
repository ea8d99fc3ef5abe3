"""Turn the door by which a path enters a group of `zero_cycles` into its members' predecessors.

All routes inside a group are free, so two fixed trees serve every source. The members between the
door and the root follow the tree into the root, and all others the tree out of it.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from ..arrays import Array, Floats, Indices, offsets, owners
from ..bits import SparseBits, unit_csr
from .base import NO_PREDECESSOR, Solver
from .zero_cycles import ZeroCycles


class Groups(NamedTuple):
    """The members of each group, root first, with the two trees and the ends of every door."""

    starts: Array
    members: Array
    from_root: Array  # by place in ``members``: the vertex before
    to_root: Array  # by place: the place after, or a negative number at a root
    door_tails: Array  # vertices
    door_heads: Array  # places


def _trees(steps: SparseBits, roots: Indices) -> Indices:
    """The vertex before each on a way from its root. One added vertex leads to all the roots."""
    size, ends = steps.shape[0], np.append(steps.columns, roots.astype(np.int32))
    joined = unit_csr(np.append(steps.starts, len(ends)), ends)
    before: Indices = breadth_first_order(joined, size)[1][:size]
    before[roots] = NO_PREDECESSOR
    return before


def groups_of(cycles: ZeroCycles) -> Groups:
    """Find the two trees."""
    members = np.flatnonzero(cycles.merged)
    members = members[np.argsort(cycles.root[members], kind="stable")]
    roots, counts = np.unique(cycles.root[members], return_counts=True)
    within = cycles.within()
    from_root, to_root = _trees(within, roots), _trees(within.turned_lists(), roots)
    place = np.full(len(cycles.root) + 1, -1, np.int32)
    place[members] = np.arange(len(members))
    return Groups(
        starts=offsets(counts).astype(np.uint32),
        members=members.astype(np.uint32),
        from_root=from_root[members].astype(np.int32),
        to_root=place[to_root[members].clip(-1)],
        door_tails=cycles.doors.tails.astype(np.int32),
        door_heads=place[cycles.doors.heads],
    )


def _enter_groups(groups: Groups, predecessors: Array) -> None:
    doors = predecessors[:, groups.members[groups.starts[:-1]]]
    reached = doors >= 0
    trees = np.where(reached[:, owners(groups.starts)], groups.from_root, NO_PREDECESSOR)
    predecessors[:, groups.members] = trees
    rows, doors = np.nonzero(reached)[0], doors[reached]
    tails, places = groups.door_tails[doors], groups.door_heads[doors]
    while len(rows):
        heads, onward = groups.members[places], groups.to_root[places]
        predecessors[rows, heads] = tails
        going = onward >= 0
        rows, tails, places = rows[going], heads[going], onward[going]


class ThroughDoors(Solver):
    """Finishes the predecessors of a solver that labels each group with a door."""

    def __init__(self, solver: Solver, groups: Groups) -> None:
        self._solver, self._groups = solver, groups
        self.block_size, self.grain = solver.block_size, solver.grain

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self._solver.solve(sources, out, predecessors)
        if predecessors is not None:
            _enter_groups(self._groups, predecessors)
