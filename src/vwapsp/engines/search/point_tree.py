"""Build the k-d tree of a disk graph's points, in O(n log n) time."""

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.bits import pack
from ...core.disks import DiskBits
from ...runtime.threads import checkpoint
from .points_kernel import LEAF, PointTree


def _split_at_medians(points: Floats, leaves: int) -> Indices:
    """A row of vertices per leaf. A few rows have -1 in place of one."""
    size = len(points)
    # Some points stand in twice, so that all nodes of a level are equally large.
    copies = np.linspace(0, size, -size % leaves, endpoint=False).astype(np.int64)
    axes = np.concatenate([points, points[copies]]).T.copy()
    nodes = np.arange(axes.shape[1])[None]
    while len(nodes) < leaves:
        checkpoint()
        sample = axes[:, nodes[:, :: nodes.shape[1] // 8]]
        widest = (sample.max(axis=2) - sample.min(axis=2)).argmax(axis=0)
        halves = np.argpartition(axes[widest[:, None], nodes], nodes.shape[1] // 2, axis=1)
        nodes = np.take_along_axis(nodes, halves, axis=1).reshape(2 * len(nodes), -1)
    return np.where(nodes < size, nodes, -1)


def build_tree(disks: DiskBits, edge_cost: float) -> PointTree:
    """With every point unseen. A thread must search its own `fresh_copy`."""
    size, dim = disks.points.shape
    leaves = 1 << ((size - 1) // LEAF).bit_length()
    members = _split_at_medians(disks.points, leaves)
    vertex = np.pad(members, ((0, 0), (0, LEAF - members.shape[1])), constant_values=-1)
    used, place = vertex >= 0, np.empty(size, np.uint32)
    place[vertex[used]] = np.flatnonzero(used)
    points = np.where(used[:, None], disks.points[vertex].transpose(0, 2, 1), np.nan).copy()
    boxes = np.empty((2 * leaves, dim, 2))
    for side, (outer, empty) in enumerate(((np.fmin, np.inf), (np.fmax, -np.inf))):
        level, boxes[0, :, side] = outer.reduce(points, axis=2, initial=empty), empty
        while len(level):
            boxes[len(level) : 2 * len(level), :, side] = level
            level = outer(level[:-1:2], level[1::2])
    rule, full = (
        (disks.box.copy(), disks.scale, disks.threshold, edge_cost),
        (boxes, pack(used).ravel()),
    )
    scratch = np.empty((2, max(LEAF, dim)))
    return PointTree(points, vertex.ravel().astype(np.uint32), place, *rule, *full, *full, scratch)


def fresh_copy(tree: PointTree) -> PointTree:
    """The same tree with its own copy of all that a search changes."""
    return tree._replace(
        boxes=tree.full_boxes.copy(), unseen=tree.full_leaves.copy(), scratch=tree.scratch.copy()
    )
