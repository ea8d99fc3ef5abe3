"""Mixed products until nothing changes: Bellman and Ford's method, a block at a time."""

import numpy as np

from .. import costs
from ..arrays import Array, Floats, Indices
from ..bits import Bits
from ..graph import Graph
from ..mst import row_tree
from ..products.intervals import DirectProduct, RowTreeProduct, lane_count
from .base import NO_PREDECESSOR, Charges, Problem, Proposal, Solver
from .rounds import MOST_CLASSES, ClassProducts, EdgeProduct, MinProduct, Rounds

# Before a trial says otherwise: dense graphs seldom need more.
_TYPICAL_ROUNDS = 4


class ProductSolver(Solver):
    """Serves negative weights and a bound on the number of edges."""

    def __init__(
        self,
        graph: Graph,
        product: MinProduct,
        charges: Charges,
        cutoff: float = np.inf,
        max_edges: int | None = None,
    ) -> None:
        self._graph, self._product, self._charges = graph, product, charges
        self._cutoff, self._max_edges = cutoff, max_edges
        self.block_size = lane_count(graph.size)

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        rounds = Rounds(self._graph, self._product, sources, self._cutoff, predecessors is not None)
        tails = np.full(rounds.inner.shape, NO_PREDECESSOR, np.int32)
        for step in rounds.run(self._max_edges):
            if predecessors is not None and step.tails is not None:
                np.copyto(tails, step.tails, where=step.improved)
        rounds.inner[sources, np.arange(len(sources))] = 0
        self._charges.add(rounds.inner.T, sources, out)
        if predecessors is not None:
            predecessors[:] = tails.T


def _tree_pays(bits: Bits, sources: int) -> bool:
    direct_seconds = costs.GATHER_PER_ENTRY * bits.count * sources * _TYPICAL_ROUNDS
    return not bits.is_sparse and direct_seconds > 2 * costs.tree_seconds(bits)


def _class_product(bits: Bits, problem: Problem) -> MinProduct:
    if _tree_pays(bits, len(problem.sources)):
        product = RowTreeProduct(bits, row_tree(bits, problem.seed, costs.QUICK_EPSILON).order)
        if product.work < bits.count + 4 * bits.shape[0]:
            return product
    return DirectProduct(bits)


def _choose_product(problem: Problem) -> MinProduct:
    graph = problem.graph
    if _tree_pays(graph.edges, len(problem.sources)):
        classes = graph.cost_classes(MOST_CLASSES)
        if classes is not None:
            products = [(cost, _class_product(bits, problem)) for cost, bits in classes]
            by_class = ClassProducts(graph, products)
            if len(classes) == 1 or by_class.work < 2 * graph.edges.count:
                return by_class
    return EdgeProduct(graph)


def _workspace(graph: Graph) -> int:
    return 24 * graph.edges.count + 160 * graph.size * lane_count(graph.size)


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """Build the product, and count the rounds that a few sources take."""
    graph, sources = problem.graph, len(problem.sources)
    least = 4 * costs.tree_seconds(graph.edges)
    least += _TYPICAL_ROUNDS * costs.PRODUCT_PER_VERTEX * graph.size * sources
    if budget < np.inf and (least > budget or not _tree_pays(graph.edges, sources)):
        return None
    product = _choose_product(problem)
    per_source = costs.GATHER_PER_ENTRY * product.work + costs.PRODUCT_PER_VERTEX * graph.size
    per_round = sources * per_source / costs.THREAD_GAIN
    rounds = _TYPICAL_ROUNDS
    if sources >= costs.SOURCES_WORTH_A_TRIAL:
        trial = Rounds(graph, product, problem.probes, problem.cutoff, witnesses=False)
        for rounds, _ in enumerate(trial.run(problem.max_edges)):
            if rounds * per_round > budget:
                break
    return Proposal(
        rounds * per_round + costs.FILL_PER_PAIR * sources * graph.size,
        _workspace(graph),
        f"about {rounds} products of {product.work:,} vector steps reach the fixed point",
        lambda: ProductSolver(graph, product, problem.charges, problem.cutoff, problem.max_edges),
    )
