"""Cut a rectangle recursively, and list the front of each piece.

A front lists its pivots, and then those of its parent's entries that it needs, in the parent's
order. So a triangle of a child's front lands in the same triangle of its parent's.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.jit import helper, kernel
from ...simd.steps import Grid

#: The columns of `Tree.nodes`. A rectangle stops before its bottom and its right.
TOP, BOTTOM, LEFT, RIGHT, PARENT, DEPTH, FIRST, PIVOTS, SIZE, FIRST_SITE, STOP_SITE = range(11)
FIELDS = 11


class Attachments(NamedTuple):
    """Each node has a range of them: those of its own pivots."""

    sites: Array  # numbered on from the cells
    cells: Array
    costs: Floats


class Tree(NamedTuple):
    """Nodes are in preorder. Node 0 has no pivots, and holds what its one child leaves."""

    nodes: Array
    entries: Array  # cells and sites, from each node's FIRST on
    places: Array  # beside them: where one that is no pivot lies in the parent's front


@helper
def _is_inside(cell: Any, width: Any, node: Array, margin: int) -> Any:
    row = np.int64(np.uint32(cell) // np.uint32(width))
    column = np.int64(cell) - row * width
    within = (node[TOP] - margin <= row) & (row < node[BOTTOM] + margin)
    return within & (node[LEFT] - margin <= column) & (column < node[RIGHT] + margin)


@helper
def _take_attachments(
    node: Array, parent: Array, width: int, attached: Attachments, marks: Array, mark: int
) -> None:
    """Move those inside the node out of its parent's range, and mark their sites."""
    node[FIRST_SITE] = stop = parent[FIRST_SITE]
    for index in range(stop, parent[STOP_SITE]):
        if _is_inside(attached.cells[index], width, node, 0):
            sites, cells, costs = attached
            marks[sites[index]] = mark
            sites[index], sites[stop] = sites[stop], sites[index]
            cells[index], cells[stop] = cells[stop], cells[index]
            costs[index], costs[stop] = costs[stop], costs[index]
            stop += 1
    node[STOP_SITE] = parent[FIRST_SITE] = stop


@helper
def _push(
    waiting: Array, count: Any, top: int, bottom: int, left: int, right: int, parent: Any
) -> int:
    row = waiting[count]
    row[TOP], row[BOTTOM], row[LEFT], row[RIGHT], row[PARENT] = top, bottom, left, right, parent
    return count + 1


@kernel
def dissect(
    grid: Grid,
    attached: Attachments,
    tree: Tree,
    leaf_area: int,
    leaves_pivot: bool,
    waiting: Array,
    marks: Array,
) -> int:
    """Fill in a tree from its node 0, and return the number of nodes.

    Without ``leaves_pivot`` the leaves have no pivots, for each to start a tree of its own.
    ``waiting`` is workspace for a node per level, and ``marks`` has a 0 for each site.
    """
    nodes, entries, places = tree
    size = len(grid.open_ways)
    root = nodes[0]
    zero: Any = np.int64(0)  # a literal would compile `_push` once more
    pending = _push(waiting, zero, root[TOP], root[BOTTOM], root[LEFT], root[RIGHT], zero)
    count = 1
    used = np.uint64(root[SIZE])
    while pending:
        pending -= 1
        node = nodes[count]
        for field in range(PARENT + 1):
            node[field] = waiting[pending, field]
        parent = nodes[node[PARENT]]
        top, bottom, left, right = node[TOP], node[BOTTOM], node[LEFT], node[RIGHT]
        if (bottom - top) * (right - left) <= leaf_area:
            bottom = bottom if leaves_pivot else top
        elif bottom - top >= right - left:
            middle = (top + bottom) // 2
            pending = _push(waiting, pending, top, middle, left, right, count)
            pending = _push(waiting, pending, middle + 1, bottom, left, right, count)
            top, bottom = middle, middle + 1
        else:
            middle = (left + right) // 2
            pending = _push(waiting, pending, top, bottom, left, middle, count)
            pending = _push(waiting, pending, top, bottom, middle + 1, right, count)
            left, right = middle, middle + 1
        node[DEPTH], node[FIRST] = parent[DEPTH] + 1, used
        for row in range(top, bottom):
            for cell in range(row * grid.width + left, row * grid.width + right):
                entries[used] = cell
                used += np.uint64(grid.open_ways[cell] != 0)
        node[PIVOTS] = np.int64(used) - node[FIRST]
        _take_attachments(node, parent, grid.width, attached, marks, count)
        theirs = entries[parent[FIRST] : parent[FIRST] + parent[SIZE]]
        for place in range(len(theirs)):
            entry = theirs[place]
            entries[used], places[used] = entry, place
            needed = (
                _is_inside(entry, grid.width, node, 1) if entry < size else marks[entry] == count
            )
            used += np.uint64(needed)
        node[SIZE] = np.int64(used) - node[FIRST]
        count += 1
    return count
