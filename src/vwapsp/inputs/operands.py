"""The arguments of the paper's functions: 0/1 matrices, and ``tree=``."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..core.arrays import Indices
from ..core.bits import Bits
from ..core.tree import SpanningTree, preorder
from .graphs import read_edges
from .links import foreign
from .matrices import HasDisks, read_entries, read_matrix, read_pattern
from .rasters import RasterGraph
from .tables import TableGraph
from .vertices import Vertices


def read_bits(matrix: Any, name: str) -> Bits:
    """A 0/1 matrix of any shape, or a graph's edges. Positive entries count as 1."""
    if isinstance(matrix, HasDisks | RasterGraph | TableGraph) or foreign(matrix):
        return read_edges(matrix).backing.edges
    matrix = read_matrix(matrix, name)
    bits, valued = read_pattern(matrix, name)
    if valued or not bits.count:
        values = read_entries(matrix, name).values if issparse(matrix) else matrix
        low, high = (values.min(), values.max()) if np.ma.count(values) else (0, 0)
        # The pattern would merge two states coded as -1 and 1, as 1 and 2, or as 0 and inf.
        uniform = low < high and bits.count in (0, bits.shape[0] * bits.shape[1])
        if low < 0 or (uniform and ((values == low) | (values == high)).all()):
            raise ValueError(
                f"{name} must hold zeros and ones, but its entries run from {low:g} to {high:g}; "
                f"say which count as 1 by a comparison, such as {name} != 0 or {name} > 0"
            )
    return bits


def _labels_along(matrix: Any, axis: int) -> list[Any]:
    """The labels on one axis of a pandas frame or a DataArray. Other matrices have none."""
    if hasattr(matrix, "indexes"):
        return list(matrix.indexes.get(matrix.dims[axis], []))
    return list(matrix.axes[axis]) if hasattr(matrix, "axes") else []


def require_conformable(names: str, given: tuple[Any, Any], left: Any, right: Any) -> None:
    """Reject two factors whose inner axes do not match. ``names`` has a letter for each."""
    first, second = names[0], names[1]
    if left.shape[1] != right.shape[0]:
        raise ValueError(
            f"{first} has shape {left.shape} and {second} has shape {right.shape}; "
            f"{first} needs as many columns as {second} has rows"
        )
    columns, rows = _labels_along(given[0], 1), _labels_along(given[1], 0)
    if columns != rows and set(columns) == set(rows):
        raise ValueError(
            f"the columns of {first} and the rows of {second} have the same labels in different "
            f"orders; reindex {second} to match, or pass {second}.to_numpy() to go by position"
        )


def _read_pairs(tree: Any, vertices: Vertices) -> Indices:
    """The positions of the two ends of each listed edge."""
    expected = "tree must be a SpanningTree from hamming_mst or a list of edges (u, v)"
    if isinstance(tree, str) or issparse(tree) or not isinstance(tree, Iterable):
        raise TypeError(f"{expected}, not {type(tree).__name__}")
    ends: list[Any] = []
    for edge in np.asarray(tree).tolist() if hasattr(tree, "__array__") else tree:
        pair = list(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else []
        if len(pair) != 2:
            raise TypeError(f"{expected}, but it holds {edge!r}")
        ends += pair
    return vertices.position_of_each(ends, "tree").reshape(-1, 2)


def read_tree(tree: Any, vertices: Vertices, items: str = "vertices of the graph") -> SpanningTree:
    """A tree that spans the vertices, not yet weighed; ``items`` says what they are.

    A list of edges names them as ``sources`` does, and a `SpanningTree` by position.
    """
    size = len(vertices)
    advice = f"it must span the {size} {items}; list {max(size - 1, 0)} edges, or use hamming_mst"
    if built := isinstance(tree, SpanningTree):
        given = np.asarray(tree.order)
        permutes = given.shape == (size,) and np.array_equal(np.sort(given), np.arange(size))
        if not (permutes and given.dtype.kind in "iu" and np.isin(tree.edges, given).all()):
            raise ValueError(f"tree is not over the indices below {size}, but {advice}")
    edges = _read_pairs(tree.edges, Vertices(size)) if built else _read_pairs(tree, vertices)
    if len(edges) != max(size - 1, 0):
        raise ValueError(f"tree has {len(edges)} edges, but {advice}")
    order = preorder(edges, size)
    if len(order) < size:
        first, cut_off = vertices.labels[0], vertices.labels[min({*range(size)} - {*order})]
        raise ValueError(f"tree does not connect {first!r} to {cut_off!r}, but {advice}")
    return SpanningTree(edges, 0, given.astype(np.int64) if built else order)
