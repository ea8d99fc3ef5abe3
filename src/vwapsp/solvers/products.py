"""Mixed products until nothing changes: Bellman and Ford's method, a block at a time."""

import numpy as np

from .. import costs
from ..arrays import Array, Floats, Indices
from ..bits import Bits, PackedBits
from ..graph import Graph
from ..mst import row_tree
from ..products.intervals import DirectProduct, RowTreeProduct, lane_count
from . import probing, squaring, whole_matrix
from .base import NO_PREDECESSOR, Charges, Problem, Proposal, Solver
from .in_order import InOrder
from .light_first import LightFirst, SomeRows
from .rounds import MOST_CLASSES, ClassProducts, EdgeProduct, MinProduct, Rounds

# Before a trial says otherwise: dense graphs seldom need more.
_TYPICAL_ROUNDS = 4
_LONGEST_TRIAL = 200
# Rounds and squares both end early, so they are compared on paths of no more edges than this.
_USUAL_EDGES = 8
_MOST_EDGES_TO_COUNT_HOPS = 128
# Even over a good tree, a product seldom takes fewer steps than this.
_LEAST_WORK_PER_VERTEX = 16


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
    tree_seconds = costs.TREE_OVERHEAD + costs.tree_seconds(bits)
    return not bits.is_sparse and direct_seconds > 2 * tree_seconds


def suits_trees(problem: Problem) -> bool:
    """Whether the rounds are likely to go over trees, rather than edge by edge."""
    few_costs = probing.distinct_costs(problem.graph) <= MOST_CLASSES
    return few_costs and _tree_pays(problem.graph.edges, len(problem.sources))


def _class_product(bits: Bits, problem: Problem) -> MinProduct:
    if _tree_pays(bits, len(problem.sources)):
        product = RowTreeProduct(bits, row_tree(bits, problem.seed, costs.QUICK_EPSILON).order)
        if product.work < bits.count + 4 * bits.shape[0]:
            return product
    return DirectProduct(bits)


def _choose_product(problem: Problem) -> tuple[MinProduct, Indices | None]:
    """The product, and the vertices in the order of its tree if it has one."""
    graph = problem.graph
    if _tree_pays(graph.edges, len(problem.sources)):
        classes = graph.cost_classes(MOST_CLASSES)
        if classes is not None:
            products = [(cost, _class_product(bits, problem)) for cost, bits in classes]
            by_class = ClassProducts(graph, products)
            if len(classes) == 1 or by_class.work < 2 * graph.edges.count:
                orders = (p.order for _, p in products if isinstance(p, RowTreeProduct))
                return by_class, next(orders, None)
    return EdgeProduct(graph), None


def _light_product(problem: Problem, heaviest: float) -> MinProduct | None:
    """The product through the vertices up to this weight, if that leaves out most."""
    graph = problem.graph
    light = np.flatnonzero(graph.weights <= heaviest)
    if graph.has_negative or not isinstance(graph.edge_costs, float):
        return None
    if not 0 < 2 * len(light) < graph.size or len(problem.sources) < costs.SOURCES_WORTH_A_TRIAL:
        return None
    rows = PackedBits(graph.edges.packed[light], graph.size)
    return ClassProducts(
        graph, [(graph.edge_costs, SomeRows(_class_product(rows, problem), light))]
    )


def _seconds_per_round(problem: Problem, work: int) -> float:
    size, sources = problem.graph.size, len(problem.sources)
    per_source = costs.GATHER_PER_ENTRY * work + costs.PRODUCT_PER_VERTEX * size
    return sources * per_source / (costs.THREAD_GAIN if sources > lane_count(size) else 1)


def _too_wide(problem: Problem, budget: float) -> bool:
    """Whether a round per hop is too slow already, where that is cheaper to see than a trial."""
    size, count = problem.graph.size, problem.graph.edges.count
    if count > _MOST_EDGES_TO_COUNT_HOPS * size or problem.cutoff < np.inf:
        return False
    work = min(count, _LEAST_WORK_PER_VERTEX * size)
    return probing.most_hops(problem) * _seconds_per_round(problem, work) > budget


def by_squaring(problem: Problem) -> Proposal | None:
    """If the rounds would go edge by edge, and take longer."""
    graph, most = problem.graph, problem.most_edges
    if problem.max_edges is None or most < 2 or graph.size > whole_matrix.MOST_VERTICES:
        return None
    if suits_trees(problem):
        return None
    squares, rounds = squaring.propose(problem, most, _USUAL_EDGES), min(most, _USUAL_EDGES) - 1
    work = (2 if isinstance(graph.edge_costs, float) else 4) * graph.edges.count
    return squares if squares.seconds < rounds * _seconds_per_round(problem, work) else None


def _by_rounds(problem: Problem, budget: float) -> Proposal | None:
    """Build the product, and find about how many rounds it takes."""
    graph, sources = problem.graph, len(problem.sources)
    dense = _tree_pays(graph.edges, sources)
    least = costs.PRODUCTS_OVERHEAD + 4 * costs.tree_seconds(graph.edges)
    least += _TYPICAL_ROUNDS * costs.PRODUCT_PER_VERTEX * graph.size * sources
    # Edge by edge, `relaxation` does the same rounds sooner.
    loses = least > budget or not suits_trees(problem)
    if budget < np.inf and (loses or _too_wide(problem, budget)):
        return None
    (product, order), farthest = _choose_product(problem), np.inf

    if problem.max_edges is not None:
        rounds = min(problem.max_edges, _TYPICAL_ROUNDS if dense else graph.size)
    elif dense:
        rounds, trial = 0, Rounds(graph, product, problem.probes, problem.cutoff, witnesses=False)
        for rounds, _ in enumerate(trial.run(_LONGEST_TRIAL)):
            if rounds * _seconds_per_round(problem, product.work) > budget:
                break
        farthest = float(trial.inner.max(initial=0))
    elif (
        graph.has_negative
        and sources >= costs.SOURCES_WORTH_A_TRIAL
        and probing.reaches_most(problem)
    ):
        rounds = probing.rounds_by_trial(problem, graph, graph.size)
    else:
        rounds = probing.rounds_from_hops(problem)
    # Other sources may go further: allow twice the trial's excess over the lightest vertex.
    heaviest = farthest + max(0.0, farthest - float(graph.weights.min(initial=farthest)))
    light = _light_product(problem, heaviest) if dense else None

    def solver() -> Solver:
        if light is None:
            return ProductSolver(graph, product, problem.charges, problem.cutoff, problem.max_edges)
        free = Charges.free(graph.size)
        quick, full = (ProductSolver(graph, p, free, problem.cutoff) for p in (light, product))
        return LightFirst(quick, full, heaviest, problem.charges)

    def build() -> Solver:
        # Alike sources are done with the same vertices, which later rounds then skip.
        return solver() if order is None else InOrder(solver(), order)

    usual = light or product
    return Proposal(
        costs.PRODUCTS_OVERHEAD * (dense or problem.max_edges is None)
        + rounds * _seconds_per_round(problem, usual.work)
        + costs.FILL_PER_PAIR * sources * graph.size,
        8 * (product.work + usual.work) + 160 * graph.size * lane_count(graph.size),
        f"it takes about {rounds} products of {usual.work:,} vector steps",
        build,
    )


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """A product per edge of the longest path, or per doubling of a bound on them."""
    return by_squaring(problem) or _by_rounds(problem, budget)
