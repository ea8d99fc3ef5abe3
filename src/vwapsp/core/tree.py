"""Trees and other graphs with no cycle, and the orders in which to visit them."""

from dataclasses import dataclass

import numpy as np

from ..runtime.threads import checkpoint
from .arrays import Indices, changes, entries_of, offsets
from .bits import SparseBits

# A level with fewer vertices and edges than this is quicker in a loop than in NumPy.
_WIDE_LEVEL = 100


@dataclass(frozen=True, eq=False, repr=False)
class SpanningTree:
    """A spanning tree over the rows of a 0/1 matrix, as `hamming_mst` returns it.

    Attributes
    ----------
    edges : (n - 1, 2) integer array
        The pairs of rows that the tree joins.
    weight : int
        The total Hamming distance across the edges.
    order : (n,) integer array
        The rows in preorder. Stepping through it flips at most ``2 * weight`` bits.
    """

    edges: Indices
    weight: int
    order: Indices

    def __repr__(self) -> str:
        return f"SpanningTree({len(self.order):,} rows, weight {self.weight:,})"


def preorder(edges: Indices, size: int) -> Indices:
    """The vertices of a tree in depth-first order from vertex 0."""
    # SciPy's depth_first_order is quadratic on stars, which duplicate rows produce.
    neighbours = SparseBits.at(edges.ravel(), edges[:, ::-1].ravel(), (size, size))
    starts, adjacent = neighbours.starts.tolist(), neighbours.columns.tolist()
    visited = bytearray(size)
    order = []
    stack = [0] if size else []
    while stack:
        vertex = stack.pop()
        if not visited[vertex]:
            visited[vertex] = True
            order.append(vertex)
            stack += adjacent[starts[vertex] : starts[vertex + 1]]
    return np.array(order, np.int64)


def depths(starts: Indices, heads: Indices) -> Indices:
    """The most edges on a path to each vertex, or -1 if a cycle leads to it. Kahn's algorithm."""
    starts, heads = starts.astype(np.int64), heads.astype(np.intp)
    waiting = np.bincount(heads, minlength=len(starts) - 1)
    found = np.full(len(waiting), -1)
    # A memoryview reads one number far sooner than an array does.
    start_of, head_of, waiting_for, depth_of = (
        array.data for array in (starts, heads, waiting, found)
    )
    level: Indices | list[int] = np.flatnonzero(waiting == 0)
    depth = 0
    while len(level):
        if (
            len(level) < _WIDE_LEVEL
            and sum(start_of[v + 1] - start_of[v] for v in level) < _WIDE_LEVEL
        ):
            ready = []
            for tail in level:
                depth_of[tail] = depth
                for head in head_of[start_of[tail] : start_of[tail + 1]]:
                    waiting_for[head] -= 1
                    if not waiting_for[head]:
                        ready.append(head)
            level = ready
        else:
            checkpoint()
            found[level] = depth
            after = heads.take(entries_of(starts, np.asarray(level))[0])
            np.subtract.at(waiting, after, 1)
            after = np.sort(after[waiting.take(after) == 0])
            level = after[changes(after)]
        depth += 1
    return found


def by_level(depth: Indices) -> tuple[Indices, Indices]:
    """Places in order of their depth, which is at least 0, and where each level starts."""
    return np.argsort(depth, kind="stable"), offsets(np.bincount(depth))
