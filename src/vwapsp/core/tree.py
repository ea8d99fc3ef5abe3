"""Spanning trees and their traversal."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from .arrays import Array, Indices, cheapest_per_key, inverse
from .bits import SparseBits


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


def components(edges: Indices, size: int) -> Indices:
    """The number of each vertex's component in a forest."""
    forest = SparseBits.at(edges[:, 0], edges[:, 1], (size, size)).csr
    return connected_components(forest, directed=False)[1]


def lightest_forest(edges: Indices, lengths: Array, size: int) -> Indices:
    """Kruskal's algorithm: the indices of the candidate edges in a minimum spanning forest."""
    low, high = np.minimum(*edges.T), np.maximum(*edges.T)
    distinct = cheapest_per_key(low.astype(np.int64) * size + high, lengths)
    by_length = np.argsort(lengths[distinct], kind="stable")
    # Ranks stand in for lengths: SciPy drops a zero, and a rank names its edge.
    ranks = inverse(by_length) + 1.0
    ends = low[distinct].astype(np.int32), high[distinct].astype(np.int32)
    forest = minimum_spanning_tree(csr_array((ranks, ends), shape=(size, size)))
    return distinct[by_length[forest.data.astype(np.int64) - 1]]


def join_duplicates(edges: Indices, kept: Indices, kind: Indices) -> Indices:
    """Extend a tree over distinct items to all of them.

    Item i equals item ``kept[kind[i]]``, and ``edges`` index into ``kept``.
    """
    copies = np.flatnonzero(kept[kind] != np.arange(len(kind)))
    return np.concatenate([kept[edges], np.column_stack([kept[kind[copies]], copies])])
