"""Assemble fronts, and eliminate a whole subtree of them."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.intrinsics import ONE, index_at, lowest_bit
from ...simd.jit import helper, kernel
from ...simd.steps import Grid, step_cost
from .product_kernel import BLOCK, Front, Packed, finish_pivots, pass_through
from .tree_kernel import (
    DEPTH,
    FIRST,
    FIRST_SITE,
    PARENT,
    PIVOTS,
    SIZE,
    STOP_SITE,
    Attachments,
    Tree,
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
            other = np.uint32(cell + grid.offsets[way])
            slot = slots[other]
            if pivot < slot < len(entries) and entries[slot] == other:
                step = step_cost(grid, cell, way)
                costs[pivot * stride + slot] = min(step, costs[pivot * stride + slot])
    for index in range(node[FIRST_SITE], node[STOP_SITE]):
        if grid.open_ways[attached.cells[index]]:
            at = slots[attached.cells[index]] * stride + slots[attached.sites[index]]
            costs[at] = min(attached.costs[index], costs[at])


class Stack(NamedTuple):
    """Workspace for one front of each depth."""

    costs: Floats
    starts: Array
    strides: Array


@helper
def _front_of(tree: Tree, node: Array, stack: Stack) -> Front:
    entries = tree.entries[node[FIRST] : node[FIRST] + node[SIZE]]
    return Front(stack.costs[stack.starts[node[DEPTH]] :], stack.strides[node[DEPTH]], entries)


@kernel
def eliminate_tree(
    tree: Tree,
    grid: Grid,
    weights: Floats,
    attached: Attachments,
    stack: Stack,
    packed: Packed,
    slots: Array,
) -> None:
    """Leave node 0's front at the start of the stack."""
    zero: Any = np.int64(0)  # a literal would compile the other kernels once more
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
