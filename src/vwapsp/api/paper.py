"""The paper's algorithm as a public function, with its dials and its working on show."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..bridging import prepare
from ..core.arrays import Indices
from ..core.floats import quietly
from ..engines.base import Solver, Wants
from ..engines.bellman_ford import MOST_CLASSES
from ..inputs.operands import read_tree
from ..inputs.scalars import Seed, read_choice, read_count
from ..planner import uses_kernels
from ..runtime.progress import ProgressOption
from .matrix import fill_paths, read_destination
from .request import read_request
from .results import ShortestPaths


class BridgingResult(ShortestPaths):
    """The result of `bridging_apsp`: a `ShortestPaths`, and how the algorithm got there.

    Attributes
    ----------
    bridges : integer array
        The positions of the bridging set, ascending.
    t : int
        Paths of fewer than t edges came from products, and the rest over bridges.
    side : {"rows", "columns"}
        The side of the adjacency matrix whose tree was lighter, and was used.
    tree_weight : int
        That tree's weight, summed over the edge costs if each has its own.
    """

    def __init__(
        self, paths: ShortestPaths, bridges: Indices, t: int, side: str, tree_weight: int
    ) -> None:
        vars(self).update(vars(paths))
        self.bridges = np.array(bridges)
        self.t = t
        self.side = side
        self.tree_weight = tree_weight

    def _summary(self) -> str:
        return (
            f"{super()._summary()}, t={self.t}, {len(self.bridges):,} bridges, "
            f"tree of the {self.side} weighs {self.tree_weight:,}"
        )


@quietly
def bridging_apsp(
    graph: Any,
    weights: Any = None,
    *,
    t: int | None = None,
    product: str = "intervals",
    tree: Any = None,
    sources: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    dtype: DTypeLike | None = None,
    out: Any = None,
    workers: int | None = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> BridgingResult:
    """Shortest paths by Lingas and Sledneu's algorithm.

    It takes t - 1 mixed products, finds at most (n / t) ln(n²) + 1 *bridges* that meet every
    longer shortest path, runs Dijkstra's algorithm from and to those, and combines. That is
    O(n² sqrt(n + tree weight)) time up to logarithms. Weights must be at least 0.

    The options not listed here are those of `shortest_paths`.

    Parameters
    ----------
    t : int, optional
        At least 1. By default the paper's n / sqrt(n + tree weight).
    product : {"intervals", "heap"}
        How to multiply: as `mixed_right_product` does by default, or by Algorithm 1.
    tree : SpanningTree or list of edges, optional
        A tree that spans the vertices; a list names them as ``sources`` does. It is used on
        whichever side of the adjacency matrix it weighs less.

    Examples
    --------
    >>> chain = np.eye(9, k=1)
    >>> result = bridging_apsp(chain, 1, t=3)
    >>> result.bridges, result.path(0, 4)
    (array([2, 5, 6]), [0, 1, 2, 3, 4])
    """
    product = read_choice(product, "product", ("intervals", "heap"))
    t = None if t is None else read_count(t, "t", 1)
    request = read_request(
        graph,
        weights,
        sources=sources,
        endpoints=endpoints,
        directed=directed,
        edge_weights=edge_weights,
        limit=limit,
        method="bridging",
        workers=workers,
        seed=seed,
        wants=Wants.TREE,
        takes_groups=False,
    )
    inputs = {"graph": graph, "weights": weights, "edge_weights": edge_weights, "sources": sources}
    dtype = read_destination(out, dtype, request.shape, **inputs)
    # A small job stays in NumPy, as with "auto", since it ends before numba could be imported.
    compiled = product != "heap" and uses_kernels(request.query, "auto")
    query = replace(request.query, compiled=compiled)
    given = None if tree is None else read_tree(tree, request.vertices)
    if (product == "heap" or given) and query.graph.cost_classes(MOST_CLASSES) is None:
        raise ValueError(
            f'tree= and product="heap" need at most {MOST_CLASSES} distinct edge weights; '
            "leave both out, and the products go edge by edge"
        )
    working: list[Any] = []

    def build() -> Solver:
        solver, bridges, length, side = prepare(query, t, product, given)
        working.extend([bridges, length, side.name, side.weight])
        return solver

    paths = fill_paths(request, dtype, out, progress, build)
    return BridgingResult(paths, *working)
