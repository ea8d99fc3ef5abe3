"""Cut a rectangle into a tree of fronts, assemble them, and pivot by a blocked (min, +) product.

A front lists its pivots, and then those of its parent's entries that it needs, in the parent's
order. So a triangle of a child's front lands in the same triangle of its parent's.

A front is symmetric, so only its upper triangle means anything. Tiles spill past it, into spare
rows and columns, and whatever they read or write there is never used.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.intrinsics import ONE, index_at, lowest_bit
from ...simd.jit import helper, kernel
from ...simd.lanes import TALL, WIDE, least, load_wide, lower_tile, plus, store_vector
from ...simd.steps import Grid, head_of, step_cost

#: The columns of `FrontTree.nodes`. A rectangle stops before its bottom and its right.
TOP, BOTTOM, LEFT, RIGHT, PARENT, DEPTH, FIRST, PIVOTS, SIZE, FIRST_SITE, STOP_SITE = range(11)
FIELDS = 11


class Attachments(NamedTuple):
    """The edges between sites and cells. Each node has the range of those at its own pivots."""

    sites: Array  # numbered on from the cells
    cells: Array
    costs: Floats


class FrontTree(NamedTuple):
    """Nodes are in preorder. Node 0 holds what its one child leaves, and pivots only on a seam."""

    nodes: Array
    entries: Array  # cells and sites, from each node's FIRST on
    places: Array  # beside them: where one that is no pivot lies in the parent's front


@helper
def _is_inside(cell: Any, width: Any, node: Array, margin: int, wraps: bool) -> Any:
    row = np.int64(np.uint32(cell) // np.uint32(width))
    column = np.int64(cell) - row * width
    within = (node[TOP] - margin <= row) & (row < node[BOTTOM] + margin)
    over_seam = wraps & (column + width < node[RIGHT] + margin)
    return within & (over_seam | (node[LEFT] - margin <= column) & (column < node[RIGHT] + margin))


@helper
def _take_attachments(
    node: Array, parent: Array, width: int, attached: Attachments, marks: Array, mark: int
) -> None:
    """Move the attachments inside the node out of its parent's range, and mark their sites."""
    node[FIRST_SITE] = stop = parent[FIRST_SITE]
    for index in range(stop, parent[STOP_SITE]):
        if _is_inside(attached.cells[index], width, node, 0, False):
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
    tree: FrontTree,
    wraps: bool,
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
    zero: Any = np.int64(0)  # A literal would compile `_push` once more.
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
            if entry < size:
                needed = _is_inside(entry, grid.width, node, 1, wraps)
            else:
                needed = marks[entry] == count
            used += np.uint64(needed)
        node[SIZE] = np.int64(used) - node[FIRST]
        count += 1
    return count


#: The pivots that are taken at once.
BLOCK = 64
#: The columns that `finish_pivots` takes at once.
STRIP = 2 * WIDE
# The packed pivots of this many columns stay in the second cache.
_COLUMNS_IN_CACHE = 384


class Front(NamedTuple):
    """Entry (i, j) is ``costs[i * stride + j]``."""

    costs: Floats
    stride: int
    entries: Array


class PackedPivots(NamedTuple):
    """A block of pivots' rows, `WIDE` columns at a time: as they are, and with their weights."""

    rows: Floats
    onward: Floats


def stride_for(size: Any) -> Any:
    """The room for a row: an odd number of cache lines, which spreads a column over the cache."""
    return WIDE * ((size + STRIP + WIDE) // WIDE | 1)


@helper
def _finish_strip(front: Front, weights: Floats, first: int, stop: int, column: int) -> None:
    costs, stride = front.costs, front.stride
    for row in range(first + 1, stop):
        at = row * stride + column
        left, right = load_wide(costs, at), load_wide(costs, at + WIDE)
        for pivot in range(first, row):
            cost = costs[np.uint64(pivot * stride + row)] + weights[front.entries[np.uint64(pivot)]]
            left = least(plus(load_wide(costs, pivot * stride + column), cost), left)
            right = least(plus(load_wide(costs, pivot * stride + column + WIDE), cost), right)
        store_vector(costs, at, left)
        store_vector(costs, at + WIDE, right)


@kernel
def finish_pivots(
    front: Front, weights: Floats, first: int, stop: int, start: int, end: int, packed: PackedPivots
) -> None:
    """Let each pivot's row pass through the block's earlier pivots, in these columns.

    The block's own columns must go first. Later ones are independent, and are also packed.
    """
    for column in range(start, end, STRIP):
        _finish_strip(front, weights, first, min(stop, column + STRIP), column)
        for part in range(column, column + STRIP * (column >= stop), WIDE):
            for pivot in range(first, stop):
                costs = load_wide(front.costs, pivot * front.stride + part)
                at = (part - stop) * (stop - first) + WIDE * (pivot - first)
                store_vector(packed.rows, at, costs)
                store_vector(packed.onward, at, plus(costs, weights[front.entries[pivot]]))


@kernel
def pass_through(
    front: Front, pivots: int, stop: int, start: int, end: int, packed: PackedPivots
) -> None:
    """Let some rows pass through the packed pivots, which come just before ``stop``.

    ``start`` and ``end`` count from there.
    """
    later = len(front.entries) - stop
    for chunk in range(start - start % WIDE, later, _COLUMNS_IN_CACHE):
        last = min(chunk + _COLUMNS_IN_CACHE, later)
        for row in range(start, min(end, last), TALL):
            diagonal = row & -WIDE
            for column in range(max(chunk, diagonal), last, WIDE):
                at = (stop + row) * front.stride + stop + column
                ours = diagonal * pivots + row - diagonal
                theirs = column * pivots
                lower_tile(
                    front.costs, at, front.stride, packed.onward, ours, packed.rows, theirs, pivots
                )


@kernel
def clear_rows(front: Front, start: int, end: int) -> None:
    """Set these rows of the triangle to ``inf``."""
    for row in range(start, end):
        costs = front.costs[row * front.stride + row : row * front.stride + len(front.entries)]
        for column in range(len(costs)):
            costs[column] = np.inf


@kernel
def merge_rows(child: Front, places: Array, start: int, end: int, parent: Front) -> None:
    """Lower the parent's front by these rows of the child's, which are no pivots."""
    for row in range(start, end):
        ours, theirs = np.uint64(row * child.stride), np.uint64(places[row] * parent.stride)
        for column in range(np.uint64(row + 1), np.uint64(len(child.entries))):
            cost, at = child.costs[ours + column], theirs + index_at(places, column)
            held = parent.costs[at]
            parent.costs[at] = cost if cost < held else held


@kernel
def add_edges(front: Front, node: Array, grid: Grid, attached: Attachments, slots: Array) -> None:
    """Enter the pivots' own edges. ``slots`` is workspace for each cell and site."""
    costs, stride, entries = front
    for slot in range(len(entries)):
        slots[entries[slot]] = slot
    for pivot in range(node[PIVOTS]):
        cell = entries[pivot]
        ways = np.uint64(grid.open_ways[cell])
        while ways:
            way, ways = lowest_bit(ways), ways & ways - ONE
            other = head_of(grid, cell, way)
            slot = slots[other]
            if pivot < slot < len(entries) and entries[slot] == other:
                step = step_cost(grid, cell, way)
                costs[pivot * stride + slot] = min(step, costs[pivot * stride + slot])
    for index in range(node[FIRST_SITE], node[STOP_SITE]):
        if grid.open_ways[attached.cells[index]]:
            at = slots[attached.cells[index]] * stride + slots[attached.sites[index]]
            costs[at] = min(attached.costs[index], costs[at])


class FrontStack(NamedTuple):
    """Workspace for one front of each depth."""

    costs: Floats
    starts: Array
    strides: Array


@helper
def _front_of(tree: FrontTree, node: Array, stack: FrontStack) -> Front:
    entries = tree.entries[node[FIRST] : node[FIRST] + node[SIZE]]
    return Front(stack.costs[stack.starts[node[DEPTH]] :], stack.strides[node[DEPTH]], entries)


@kernel
def eliminate_tree(
    tree: FrontTree,
    grid: Grid,
    weights: Floats,
    attached: Attachments,
    stack: FrontStack,
    packed: PackedPivots,
    slots: Array,
) -> None:
    """Leave node 0's front at the start of the stack."""
    zero: Any = np.int64(0)  # A literal would compile the other kernels once more.
    depth = 0
    for index in range(len(tree.nodes) - 1, 0, -1):
        node = tree.nodes[index]
        front = _front_of(tree, node, stack)
        pivots, size = node[PIVOTS], node[SIZE]
        if node[DEPTH] >= depth:  # a leaf
            clear_rows(front, zero, size)
        add_edges(front, node, grid, attached, slots)
        for first in range(0, pivots, BLOCK):
            stop = min(first + BLOCK, pivots)
            finish_pivots(front, weights, first, stop, first, stop, packed)
            finish_pivots(front, weights, first, stop, stop, size, packed)
            pass_through(front, stop - first, stop, zero, size - stop, packed)
        parent = _front_of(tree, tree.nodes[node[PARENT]], stack)
        depth = node[DEPTH]
        if index != node[PARENT] + 1 or not node[PARENT]:  # the first child to finish
            clear_rows(parent, zero, len(parent.entries))
        merge_rows(front, tree.places[node[FIRST] :], pivots, size, parent)
