"""Paths that share their beginnings."""

from typing import NamedTuple

import numpy as np

from .arrays import Array, Mask


class Forest(NamedTuple):
    """Node i stands at ``vertices[i]``, and follows ``parents[i]`` unless that is negative.

    A vertex may have a node for each path through it. Without ``vertices``, node i is vertex i.
    """

    parents: Array
    vertices: Array | None = None

    def trace(self, node: int) -> list[int]:
        """The vertices from this node back to its root. A negative node gives none."""
        nodes = []
        while node >= 0:
            nodes.append(node)
            node = self.parents.item(node)
        return nodes if self.vertices is None else self.vertices[nodes].tolist()

    def _with_ancestors(self, nodes: Array) -> Mask:
        """Mark these nodes and all above them. Jumps double, so a long path takes few rounds."""
        is_kept = np.zeros(len(self.parents) + 1, bool)
        is_kept[nodes] = is_kept[-1] = True
        jumps = np.append(self.parents, -1)
        while not is_kept[above := jumps[is_kept]].all():
            is_kept[above] = True
            jumps = jumps[jumps]
        return is_kept[:-1]

    def pruned(self, nodes: Array) -> tuple["Forest", Array]:
        """Only the paths to these nodes, and their new numbers. -1 must stand for no node."""
        assert self.vertices is not None
        kept = np.flatnonzero(self._with_ancestors(nodes))
        numbers = np.full(len(self.parents) + 1, -1)
        numbers[kept] = np.arange(len(kept))
        return Forest(numbers[self.parents[kept]], self.vertices[kept]), numbers[nodes]


class Ranking(NamedTuple):
    """Each vertex's nearest sources. The arrays have a row per rank and a column per vertex."""

    distances: Array
    owners: Array
    #: The node of each predecessor in `paths`, or a negative number if there is none.
    nodes: Array
    paths: Forest
