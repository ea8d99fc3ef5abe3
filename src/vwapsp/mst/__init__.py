"""Spanning trees of a matrix's rows in the Hamming metric."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..core.bits import Bits
from ..core.disks import DiskBits
from ..core.floats import quietly
from ..core.tree import SpanningTree
from ..inputs.operands import read_bits
from ..inputs.scalars import Seed, read_choice, read_number, read_seed
from ..runtime.threads import run_all
from .euclidean import euclidean_edges
from .hamming import exact_edges, metric_of, weigh
from .lsh import lsh_edges


@quietly
def hamming_mst(
    rows: Any, *, method: str = "lsh", epsilon: float = 0.1, seed: Seed = 0
) -> SpanningTree:
    """A minimum or nearly minimum spanning tree of a 0/1 matrix's rows, under Hamming distance.

    Parameters
    ----------
    rows : (n, d) array-like, sparse matrix or DiskGraph
        Positive entries count as 1. Negative ones are refused, as are unequal ones with no 0 among
        them. For a tree of the columns, pass the transpose.
    method : {"lsh", "exact"}
        ``"exact"`` is Prim's algorithm, O(n² d). On any input, the tree of ``"lsh"`` weighs at most
        1 + epsilon times the minimum, except with probability at most 1 / n. It compares rows that
        agree on random samples of the columns, which takes far less than quadratic time if they are
        clustered. Where that would be slower than ``"exact"``, it gives the exact tree.
    epsilon : float
        The excess over the minimum that ``"lsh"`` may have; positive. A larger one is quicker.
    seed : int, Generator or None
        Seeds the sampling.

    Examples
    --------
    >>> hamming_mst([[0, 0, 0], [0, 0, 0], [0, 1, 1]])
    SpanningTree(3 rows, weight 2)
    """
    method = read_choice(method, "method", ("lsh", "exact"))
    epsilon, seed = read_number(epsilon, "epsilon"), read_seed(seed)
    if epsilon <= 0:
        raise ValueError(f'epsilon must be positive, not {epsilon}; or use method="exact"')
    metric = metric_of(read_bits(rows, "rows"))
    edges = exact_edges(metric) if method == "exact" else lsh_edges(metric, epsilon, seed)
    return weigh(edges, metric)


def row_tree(bits: Bits, seed: int) -> SpanningTree:
    """The solvers' tree: Euclidean for a disk graph, else within O(log n) as Algorithm 1 asks."""
    metric = metric_of(bits)
    if isinstance(bits, DiskBits):
        return weigh(euclidean_edges(bits), metric)
    return weigh(lsh_edges(metric, math.log2(bits.shape[0] + 2), seed), metric)


def reweighed(tree: SpanningTree, bits: Bits) -> SpanningTree:
    """The same tree, with the weight that it has on these rows."""
    return replace(tree, weight=int(metric_of(bits).distances(*tree.edges.T).sum()))


@dataclass(frozen=True)
class Side:
    """The ``"rows"`` or the ``"columns"`` of some matrices, with a tree for each matrix."""

    name: str
    trees: list[SpanningTree]

    @property
    def weight(self) -> int:
        """The weight of all the trees."""
        return sum(tree.weight for tree in self.trees)


def lighter_side(
    matrices: list[Bits], seed: int, workers: int, given: SpanningTree | None = None
) -> Side:
    """Theorem 2's choice between the rows and the columns. A given tree is weighed on both."""
    sides = {"columns": [bits.transposed for bits in matrices]}
    if matrices != sides["columns"]:  # a disk graph is its own transpose
        sides["rows"] = matrices

    def tree_of(bits: Bits) -> SpanningTree:
        return row_tree(bits, seed) if given is None else reweighed(given, bits)

    def side(name: str) -> Side:
        return Side(name, [tree_of(bits) for bits in sides[name]])

    return min(run_all(side, list(sides), workers), key=lambda found: found.weight)
