"""Neighbours from a k-d tree of the points that are still unseen.

All edges cost the same, so the first vertex to reach a point fixes its distance. Settling a vertex
is then one range query that reports and deletes. Boxes shrink as points go, so most queries end
near the root.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Words
from ...simd.intrinsics import ONE, lowest_bit
from ...simd.jit import helper, helper_for
from .search_kernel import TOUCHED, Prices, SearchState, expand, offer, prepare, restore

#: The places in a leaf. Over half of them are used.
LEAF = 32


class PointTree(NamedTuple):
    """Node 1 is the root, k has the children 2k and 2k + 1, and the later half are the leaves.

    The rule for an edge is that of `DiskBits`. The last three arrays are one thread's own.
    """

    points: Floats  # (leaf, axis, LEAF), padded with NaN
    vertex: Array  # by place
    place: Array  # by vertex
    periods: Floats
    scale: float
    threshold: float
    edge_cost: float
    full_boxes: Floats  # (node, axis, low and high)
    full_leaves: Words
    boxes: Floats  # of the unseen points; from inf to -inf if there are none
    unseen: Words  # a bit per place of each leaf
    scratch: Floats  # (2, LEAF or the dimension): the centre, and a leaf's squared gaps


@helper
def _is_near(tree: PointTree, node: Any) -> bool:
    """Rounding is monotone, so a box is never further than a point in it."""
    square = 0.0
    for axis in range(len(tree.periods)):
        centre = tree.scratch[0, axis]
        below, above = tree.boxes[node, axis, 0] - centre, centre - tree.boxes[node, axis, 1]
        gap, around = max(below, above, 0.0), tree.periods[axis] + min(below, above)
        gap = (around if around < gap else gap) * tree.scale
        square += gap * gap
    return square <= tree.threshold


@helper
def _within_radius(tree: PointTree, leaf: Any) -> Any:
    squares = tree.scratch[1]
    for place in range(LEAF):
        squares[place] = 0.0
    for axis in range(len(tree.periods)):
        centre, period, others = tree.scratch[0, axis], tree.periods[axis], tree.points[leaf, axis]
        for place in range(LEAF):
            gap = abs(centre - others[place])
            gap = (period - gap if period - gap < gap else gap) * tree.scale
            squares[place] += gap * gap
    near = np.uint64(0)
    for place in range(LEAF):
        near |= np.uint64(squares[place] <= tree.threshold) << np.uint64(place)
    return near


@helper
def _shrink(tree: PointTree, leaf: Any) -> None:
    boxes = tree.boxes
    for axis in range(len(tree.periods)):
        low, high, left = np.inf, -np.inf, tree.unseen[leaf]
        while left:
            coordinate, left = tree.points[leaf, axis, lowest_bit(left)], left & left - ONE
            low, high = min(low, coordinate), max(high, coordinate)
        node = np.uint32(len(tree.unseen) + leaf)
        while node and (low != boxes[node, axis, 0] or high != boxes[node, axis, 1]):
            boxes[node, axis, 0], boxes[node, axis, 1] = low, high
            sibling, node = np.uint32(node ^ 1), np.uint32(node >> 1)
            low, high = min(low, boxes[sibling, axis, 0]), max(high, boxes[sibling, axis, 1])


@helper_for(expand, PointTree)
def _expand(neighbours: PointTree, tail: Any, cost: float, prices: Prices, state: Any) -> Any:
    tree = neighbours
    cost += tree.edge_cost
    node = np.uint32(1)
    tested = 0
    for axis in range(len(tree.periods)):
        tree.scratch[0, axis] = tree.points[tree.place[tail] // LEAF, axis, tree.place[tail] % LEAF]
    while node and cost <= prices.cutoff:
        tested += len(tree.periods)
        if _is_near(tree, node):
            if node < len(tree.unseen):
                node = np.uint32(2 * node)
                continue
            leaf = np.uint32(node - len(tree.unseen))
            found = tree.unseen[leaf] & _within_radius(tree, leaf)
            if found:
                tree.unseen[leaf] ^= found
                _shrink(tree, leaf)
            while found:
                offer(state, tail, tree.vertex[LEAF * leaf + lowest_bit(found)], cost, prices)
                found &= found - ONE
        # The walk goes on to the next subtree, or past the root to 0.
        node = np.uint32((node + 1) >> lowest_bit(np.uint64(node + 1)))
        node = np.uint32(node * (node > 1))
    return tested


@helper_for(prepare, PointTree)
def _prepare(neighbours: PointTree, tail: Any, state: Any) -> None:
    pass


@helper_for(restore, PointTree)
def _restore(neighbours: PointTree, state: SearchState) -> None:
    tree = neighbours
    for vertex in state.touched[: state.counts[TOUCHED]]:
        leaf = np.uint32(tree.place[vertex] // LEAF)
        node = np.uint32((len(tree.unseen) + leaf) * (tree.unseen[leaf] != tree.full_leaves[leaf]))
        tree.unseen[leaf] = tree.full_leaves[leaf]
        while node:
            for axis in range(len(tree.periods)):
                for side in range(2):
                    tree.boxes[node, axis, side] = tree.full_boxes[node, axis, side]
            node = np.uint32(node >> 1)
