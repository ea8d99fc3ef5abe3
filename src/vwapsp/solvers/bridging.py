"""The paper's algorithm (Lemma 2): short paths by products, long ones over a bridging set."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import costs
from ..arrays import Array, Floats, Indices, spans
from ..graph import Graph
from ..interrupts import checkpoint
from ..memory import require_memory
from ..mst import row_tree
from ..mst.hamming import metric_of, weigh
from ..products.heap import HeapProduct
from ..products.intervals import ColumnTreeProduct, RowTreeProduct, lane_count
from ..threads import run_all
from ..tree import SpanningTree
from .base import NO_PREDECESSOR, Charges, Problem, Proposal, Solver, solve_all
from .dijkstra import DijkstraSolver, search_seconds
from .hitting_set import greedy_hitting_set
from .predecessors import follow_to_end, mended
from .products import ProductSolver
from .rounds import MOST_CLASSES, ClassProducts, EdgeProduct, MinProduct, Rounds

_WAYS_OUT = 'choose another t, pass fewer sources, or use apsp with method="auto"'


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


def _product(graph: Graph, side: Side, kind: str) -> MinProduct:
    classes = graph.cost_classes(MOST_CLASSES)
    if classes is None:
        return EdgeProduct(graph)
    on_rows = side.name == "rows"
    form = HeapProduct if kind == "heap" else RowTreeProduct if on_rows else ColumnTreeProduct
    pairs = zip(classes, side.trees, strict=True)
    return ClassProducts(graph, [(cost, form(bits, tree.order)) for (cost, bits), tree in pairs])


def _paths_to_hit(rounds: Rounds, sources: Indices, t: int) -> Indices:
    """The t vertices of each path that strictly improved in product t - 1.

    Every longer shortest path with the fewest edges starts with one of these pairs, and
    strict improvement rules out a repeated vertex even on cycles of zero weight.
    """
    heads, lanes = sources, np.arange(len(sources))
    witnesses = []
    for step in rounds.run(t - 1):
        assert step.tails is not None
        witnesses.append(step.tails.astype(np.int32))
        if len(witnesses) == t - 1:
            heads, lanes = np.nonzero(step.improved)
    if len(witnesses) < t - 1:
        return np.empty((0, t), np.int32)
    columns = [heads]
    for tails in reversed(witnesses):
        columns.append(tails[columns[-1], lanes])
    return np.stack(columns, axis=1, dtype=np.int32)


def _bridging_set(problem: Problem, product: MinProduct, t: int) -> Indices:
    graph, sources = problem.graph, np.unique(problem.sources)
    if t >= graph.size or not len(sources):
        return np.empty(0, np.int64)  # no path has t edges
    sizes: list[int] = []

    def paths_from(span: slice) -> Indices:
        rounds = Rounds(graph, product, sources[span], problem.cutoff, witnesses=True)
        paths = _paths_to_hit(rounds, sources[span], t)
        sizes.append(paths.nbytes)
        require_memory(4 * sum(sizes), "indexing the paths that bridges must hit", _WAYS_OUT)
        return paths

    # A block keeps a witness table per product.
    lanes = min(lane_count(graph.size), (1 << 25) // (graph.size * t))
    paths = np.concatenate(run_all(paths_from, spans(len(sources), lanes), problem.workers))
    return greedy_hitting_set(paths, graph.size)


class BridgingSolver(Solver):
    """Needs weights and edge costs of at least 0, and serves only the problem's sources."""

    def __init__(self, problem: Problem, side: Side, t: int, kind: str) -> None:
        graph, size = problem.graph, problem.graph.size
        product, free = _product(graph, side, kind), Charges.free(size)
        self.bridges = _bridging_set(problem, product, t)
        self._short = ProductSolver(graph, product, free, problem.cutoff, max_edges=t - 1)
        self._weights, self._charges = graph.weights, problem.charges
        self.block_size, self.threaded = self._short.block_size, kind != "heap"
        if len(self.bridges):
            require_memory(28 * len(self.bridges) * size, "the bridges' distances", _WAYS_OUT)
            (self._from, self._from_tails), (self._to, _) = (
                solve_all(DijkstraSolver(way, free), self.bridges, size, wanted)
                for way, wanted in ((graph, problem.predecessors), (graph.reversed, False))
            )

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self._short.solve(sources, out, predecessors)
        offers = np.empty(out.shape)
        for index, bridge in enumerate(self.bridges):
            checkpoint()
            passing = self._to[index, sources] + self._weights[bridge]
            passing[sources == bridge] = 0
            np.add(passing[:, None], self._from[index], out=offers)
            offers[:, bridge] = np.inf  # an earlier bridge, or a short path, serves this one
            if predecessors is not None and self._from_tails is not None:
                np.copyto(predecessors, self._from_tails[index], where=offers < out)
            np.minimum(out, offers, out=out)
        self._charges.add(out, sources, out)


class LeftHeapSolver(Solver):
    """Bridging with Algorithm 1 on the rows.

    The heap's left product yields columns of the result, so this solves the reversed graph
    from every vertex first, and keeps all of it.
    """

    def __init__(self, problem: Problem, side: Side, t: int) -> None:
        size, everyone = problem.graph.size, np.arange(problem.graph.size)
        require_memory(40 * size * size, "heap products on the rows", 'use product="intervals"')
        mirror = replace(
            problem, graph=problem.graph.reversed, sources=everyone, charges=Charges.free(size)
        )
        solver = BridgingSolver(mirror, side, t, "heap")
        self._columns, onward = solve_all(mended(solver, mirror), everyone, size, predecessors=True)
        assert onward is not None
        # Row u leads every vertex to u. The vertex before u ends each of those chains.
        ends = (onward < 0) | (onward == everyone[:, None])
        before = follow_to_end(np.where(ends, everyone, onward))
        self._tails = np.where(onward < 0, NO_PREDECESSOR, before)
        self._charges = problem.charges
        self.bridges, self.block_size = solver.bridges, solver.block_size

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self._charges.add(self._columns[:, sources].T, sources, out)
        if predecessors is not None:
            predecessors[:] = self._tails[:, sources].T


def prepare(
    problem: Problem, side: Side, t: int, kind: str = "intervals"
) -> tuple[Solver, Indices]:
    """The solver for this kind of product, and its bridging set."""
    solver = (
        LeftHeapSolver(problem, side, t)
        if (kind, side.name) == ("heap", "rows")
        else BridgingSolver(problem, side, t, kind)
    )
    return mended(solver, problem), solver.bridges


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """Only on request: on no graph measured is it faster than ``"products"`` and Dijkstra."""
    if budget < np.inf:
        return None
    graph, size, sources = problem.graph, problem.graph.size, len(problem.sources)
    side = lighter_side(graph, problem.seed)
    t = side.paper_t(size)
    bridges = size / t
    products = 2 * t * sources * (size + 2 * side.weight) + bridges * sources * size
    searches = 2 * bridges * search_seconds(size, graph.edges.count)
    return Proposal(
        costs.GATHER_PER_ENTRY * products / costs.THREAD_GAIN + searches,
        64 * side.weight + 160 * size * lane_count(size),
        f"a tree of the {side.name} weighs {side.weight:,}, so t = {t}",
        lambda: prepare(problem, side, t)[0],
    )
