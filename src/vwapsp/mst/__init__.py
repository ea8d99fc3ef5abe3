"""Spanning trees of a matrix's rows in the Hamming metric.

`hamming` has the exact tree and `lsh` the approximate one. For a disk graph, Lemma 8 takes the
points' Euclidean tree instead. Borůvka's algorithm on k-d trees finds that: unlike a Delaunay
triangulation, it works in any dimension, in a periodic box, and on collinear points.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Indices, cheapest_per_key
from ..core.bits import Bits
from ..core.disks import DiskBits
from ..core.floats import quietly
from ..core.tree import SpanningTree
from ..inputs.operands import read_bits
from ..inputs.scalars import Seed, read_choice, read_number, read_seed
from ..runtime.threads import checkpoint, no_fork, run_all, spans
from .hamming import components, exact_edges, join_duplicates, lightest_forest, metric_of, weigh
from .lsh import lsh_edges

_NEIGHBOURS = 12
_QUERIES_AT_ONCE = 1 << 12


def _nearest(
    among: Floats, box: Floats | None, points: Floats, count: int
) -> tuple[Floats, Indices]:
    with no_fork:
        from scipy.spatial import KDTree
    tree, answers = KDTree(among, boxsize=box), []
    for span in spans(len(points), _QUERIES_AT_ONCE):
        checkpoint()
        answers.append(tree.query(points[span], count))
    return np.concatenate([a[0] for a in answers]), np.concatenate([a[1] for a in answers])


def _shortest_exits(
    points: Floats, box: Floats | None, part: Indices, gaps: Floats, neighbours: Indices
) -> tuple[Indices, Floats]:
    """The shortest edge out of each part, given every point's nearest few neighbours."""
    everyone = np.arange(len(points))
    foreign = np.where(part[neighbours] != part[:, None], gaps, np.inf)
    column = foreign.argmin(axis=1)
    gap, partner = foreign[everyone, column], neighbours[everyone, column]

    best = np.full(part.max() + 1, np.inf)
    np.minimum.at(best, part, gap)
    unsure = gaps[:, -1] < best[part]
    # Two parts differ in some bit of their numbers, so these searches cover all pairs.
    for bit in range(int(part.max()).bit_length()):
        for side in (0, 1):
            here = (part >> bit) & 1 == side
            asking, others = np.flatnonzero(unsure & here), np.flatnonzero(~here)
            if len(asking):
                found, index = _nearest(points[others], box, points[asking], 1)
                closer = found < gap[asking]
                gap[asking[closer]], partner[asking[closer]] = found[closer], others[index[closer]]
    leaving = cheapest_per_key(part, gap)
    return np.column_stack([leaving, partner[leaving]]), gap[leaving]


def _euclidean_edges(disks: DiskBits) -> Indices:
    """The edges of a minimum spanning tree of the points. It is deterministic."""
    points, box, _ = disks.normalized()
    points, kept, kind = np.unique(points, axis=0, return_index=True, return_inverse=True)
    size = len(points)
    edges, lengths = np.empty((0, 2), np.int64), np.empty(0)
    if size > 1:
        nearest = _nearest(points, box, points, min(_NEIGHBOURS, size))
    while len(edges) < size - 1:
        exits, gaps = _shortest_exits(points, box, components(edges, size), *nearest)
        edges, lengths = np.concatenate([edges, exits]), np.concatenate([lengths, gaps])
        acyclic = lightest_forest(edges, lengths, size)  # Tied exits can close a cycle.
        edges, lengths = edges[acyclic], lengths[acyclic]
    return join_duplicates(edges, kept, kind.ravel())


@quietly
def hamming_mst(
    rows: Any, *, method: str = "lsh", epsilon: float = 0.1, seed: Seed = 0
) -> SpanningTree:
    """A minimum or nearly minimum spanning tree of a 0/1 matrix's rows, under Hamming distance.

    Parameters
    ----------
    rows : (n, d) array-like, sparse matrix or DiskGraph
        Positive entries count as 1. Negative ones are refused, as is a matrix of two values that
        would count alike, such as 1 and 2. For a tree of the columns, pass the transpose.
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
        return weigh(_euclidean_edges(bits), metric)
    return weigh(lsh_edges(metric, 4 * math.log2(bits.shape[0] + 2), seed), metric)


def reweighed(tree: SpanningTree, bits: Bits) -> SpanningTree:
    """The same tree, with the weight that it has on these rows."""
    return replace(tree, weight=int(metric_of(bits).distances(*tree.edges.T).sum()))


class Side(NamedTuple):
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
    if matrices != sides["columns"]:  # A disk graph is its own transpose.
        sides["rows"] = matrices

    def side(name: str) -> Side:
        trees = [reweighed(given, bits) if given else row_tree(bits, seed) for bits in sides[name]]
        return Side(name, trees)

    return min(run_all(side, list(sides), workers), key=lambda found: found.weight)
