"""The spanning trees that the products run over (Fact 2 and Theorem 1)."""

import math
from dataclasses import dataclass, replace

from ..core.graph import Graph
from ..core.tree import SpanningTree
from ..engines.bellman_ford.rounds import MOST_CLASSES, ClassProducts, EdgeProduct, MinProduct
from ..mst import row_tree
from ..mst.hamming import metric_of, weigh
from ..products.heap import HeapProduct
from ..products.intervals import ColumnTreeProduct, RowTreeProduct


@dataclass(frozen=True)
class Side:
    """The side of the adjacency matrix with the lighter trees: one tree per edge cost."""

    name: str
    trees: list[SpanningTree]
    weight: int

    def paper_t(self, size: int) -> int:
        """The t that balances t products against n / t searches."""
        return max(2, round(size / math.sqrt(size + self.weight or 1)))


def lighter_side(graph: Graph, seed: int, given: SpanningTree | None = None) -> Side:
    """Weigh trees of the rows and of the columns; a given tree is weighed on both."""
    classes = graph.cost_classes(MOST_CLASSES) or [(0.0, graph.edges)]
    rows = [bits for _, bits in classes]
    columns = [bits.transposed for bits in rows]
    sides = []
    for name, matrices in (("columns", columns), ("rows", rows)):
        if name == "rows" and rows == columns:
            break  # a disk graph is its own transpose
        trees = [
            row_tree(bits, seed)
            if given is None
            else replace(given, weight=weigh(given.edges, metric_of(bits)).weight)
            for bits in matrices
        ]
        sides.append(Side(name, trees, sum(tree.weight for tree in trees)))
    return min(sides, key=lambda side: side.weight)


def product_over(graph: Graph, side: Side, kind: str) -> MinProduct:
    """One mixed product per edge cost, or edge by edge if there are too many costs."""
    classes = graph.cost_classes(MOST_CLASSES)
    if classes is None:
        return EdgeProduct(graph)
    on_rows = side.name == "rows"
    form = HeapProduct if kind == "heap" else RowTreeProduct if on_rows else ColumnTreeProduct
    pairs = zip(classes, side.trees, strict=True)
    return ClassProducts(graph, [(cost, form(bits, tree.order)) for (cost, bits), tree in pairs])
