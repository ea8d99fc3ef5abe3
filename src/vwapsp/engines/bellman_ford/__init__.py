"""Bellman and Ford's method by mixed products (the paper's Lemma 1): ``method="products"``.

With the rows in the order of a Hamming spanning tree, a round takes O(n log n + tree weight) steps
per source, in place of O(m). It suits dense and clustered graphs, and needs only NumPy.
"""

import numpy as np

from ...core.arrays import Indices
from ...core.bits import PackedBits
from ...products import MinProduct
from ...products.intervals import RowTreeProduct, lane_count, quickest_product, tree_pays
from .. import dense
from ..base import MANY_SOURCES, Query, Solver
from .light_first import LightFirst, SomeRows
from .rounds import MOST_CLASSES, ClassProducts, EdgeProduct, Rounds
from .solver import ProductSolver
from .squaring import squaring as squaring

# Dense graphs seldom need more.
_TYPICAL_ROUNDS = 4
_LONGEST_TRIAL = 200


def _lanes(query: Query) -> int:
    return _TYPICAL_ROUNDS * len(query.sources)


def _suits_trees(query: Query) -> bool:
    graph = query.graph
    return tree_pays(graph.edges, _lanes(query)) and graph.has_few_costs(MOST_CLASSES)


def suits_squaring(query: Query) -> bool:
    """Whether rounds would go edge by edge over a small dense graph, and for long."""
    winding = query.graph.costs_differ or query.graph.has_negative
    many = (query.max_edges or 0) > 2 and dense.is_dense_job(query)
    return many and winding and not _suits_trees(query)


def _product(query: Query) -> tuple[MinProduct, Indices | None]:
    """The product, and the vertices in the order of its tree if it has one."""
    graph = query.graph
    if _suits_trees(query) and (classes := graph.cost_classes(MOST_CLASSES)):
        products = [(c, quickest_product(bits, _lanes(query), query.seed)) for c, bits in classes]
        by_class = ClassProducts(graph, products)
        if len(classes) == 1 or by_class.work < 2 * graph.edges.count:
            orders = (p.order for _, p in products if isinstance(p, RowTreeProduct))
            return by_class, next(orders, None)
    return EdgeProduct(graph), None


def _heaviest_needed(query: Query, product: MinProduct) -> float:
    """About the greatest weight on any shortest path, from a few sources."""
    graph = query.graph
    if not query.is_searchable or graph.costs_differ or len(query.sources) < MANY_SOURCES:
        return np.inf
    trial = Rounds(graph, product, query.probes, query.cutoff, witnesses=False)
    for _ in trial.run(_LONGEST_TRIAL):
        pass
    # Other sources may go further: allow twice the trial's excess over the lightest vertex.
    farthest = float(trial.inner.max(initial=0))
    return farthest + max(0.0, farthest - float(graph.weights.min(initial=farthest)))


def build(query: Query) -> Solver:
    """A product per edge of the longest path."""
    graph = query.graph
    product, tree_order = _product(query)
    heaviest = _heaviest_needed(query, product) if _suits_trees(query) else np.inf
    light = np.flatnonzero(graph.weights <= heaviest)
    if not 0 < 2 * len(light) < graph.size:
        return ProductSolver(query, product, tree_order)
    rows = PackedBits(graph.edges.packed[light], graph.size)
    some = SomeRows(quickest_product(rows, _lanes(query), query.seed), light)
    quick = ClassProducts(graph, [(graph.shared_cost, some)])
    return LightFirst(query, product, tree_order, quick, heaviest)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    size = query.graph.size + 1
    runs = query.graph.edges.count / (32 if _suits_trees(query) else 1)
    return 16 * runs + 160 * size * lane_count(size)
