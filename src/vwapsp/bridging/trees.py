"""The spanning trees that the products run over (Fact 2 and Theorem 1)."""

import math

from ..core.bits import Bits
from ..core.tree import SpanningTree
from ..engines.base import Query
from ..engines.bellman_ford.rounds import MOST_CLASSES, ClassProducts, EdgeProduct
from ..mst import Side, lighter_side
from ..products import MinProduct
from ..products.heap import HeapProduct
from ..products.intervals import ColumnTreeProduct, RowTreeProduct
from ..runtime.threads import no_fork


def side_of(query: Query, given: SpanningTree | None = None) -> Side:
    """The side of the adjacency matrix with the lighter trees: one tree per edge cost."""
    graph = query.graph
    classes = graph.cost_classes(MOST_CLASSES) or [(0.0, graph.edges)]
    return lighter_side([bits for _, bits in classes], query.seed, query.workers, given=given)


def paper_t(size: int, side: Side) -> int:
    """The t that balances t products against n / t searches."""
    return max(2, round(size / math.sqrt(size + side.weight or 1)))


def _product(bits: Bits, side: str, tree: SpanningTree, kind: str, compiled: bool) -> MinProduct:
    if kind == "heap":
        return HeapProduct(bits, tree.order)
    if not compiled:
        return (RowTreeProduct if side == "rows" else ColumnTreeProduct)(bits, tree.order)
    with no_fork:
        from ..products.compiled import quickest
    return quickest(bits, side, tree)


def product_over(query: Query, side: Side, kind: str) -> MinProduct:
    """One mixed product per edge cost, or edge by edge if there are too many costs."""
    graph = query.graph
    classes = graph.cost_classes(MOST_CLASSES)
    if classes is None:
        return EdgeProduct(graph)
    products = [
        (cost, _product(bits, side.name, tree, kind, query.compiled))
        for (cost, bits), tree in zip(classes, side.trees, strict=True)
    ]
    return ClassProducts(graph, products)
