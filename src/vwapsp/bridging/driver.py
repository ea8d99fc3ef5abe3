"""The proof of the paper's Lemma 2, step by step.

1. t - 1 mixed products give the distances over paths of fewer than t edges.
2. A *bridging set* of about (n / t) ln n vertices meets every longer shortest path.
3. Dijkstra's algorithm runs from each bridge, and to it.
4. A distance is the least of step 1's and those over each bridge.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Indices
from ..core.graph import Graph
from ..engines.base import NO_PREDECESSOR, BlockSolver, Charges, Problem, Solver, solve_all
from ..engines.bellman_ford.rounds import Rounds
from ..engines.bellman_ford.solver import ProductSolver
from ..engines.predecessors import follow_to_end, repaired
from ..engines.searcher import searcher
from ..mst.sides import Side
from ..products import MinProduct
from ..products.intervals import lane_count
from ..runtime.interrupts import checkpoint
from ..runtime.memory import require_memory
from ..runtime.threads import run_all, spans
from .hitting_set import greedy_hitting_set
from .trees import product_over

_WAYS_OUT = 'choose another t, pass fewer sources, or use apsp with method="auto"'


def _short_paths(problem: Problem, product: MinProduct, t: int) -> ProductSolver:
    """Step 1. Its rows are computed when they are asked for."""
    free = Charges.free(problem.graph.size)
    return ProductSolver(replace(problem, charges=free, max_edges=t - 1), product)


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
    """Step 2."""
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


class _Searches(NamedTuple):
    """Inner costs, with a row per bridge."""

    to_bridge: Floats
    from_bridge: Floats
    predecessors: Array | None


def _bridge_searches(problem: Problem, bridges: Indices) -> _Searches:
    """Step 3."""
    size = problem.graph.size
    require_memory(28 * len(bridges) * size, "the bridges' distances", _WAYS_OUT)

    def search(graph: Graph, predecessors: bool) -> tuple[Floats, Array | None]:
        solver = searcher(Problem(graph, bridges, Charges.free(size), compiled=problem.compiled))
        return solve_all(solver, bridges, size, predecessors)

    return _Searches(
        search(problem.graph.reversed, False)[0], *search(problem.graph, problem.predecessors)
    )


class BridgingSolver(BlockSolver):
    """Needs weights and edge costs of at least 0, and serves only the problem's sources."""

    def __init__(self, problem: Problem, side: Side, t: int, kind: str) -> None:
        product = product_over(problem.graph, side, kind)
        self._short = _short_paths(problem, product, t)
        self.bridges = _bridging_set(problem, product, t)
        self._searches = _bridge_searches(problem, self.bridges) if len(self.bridges) else None
        self._weights, self._charges = problem.graph.weights, problem.charges
        self.block_size, self.threaded = self._short.block_size, kind != "heap"

    def _combine(
        self, searches: _Searches, sources: Indices, inner: Floats, predecessors: Array | None
    ) -> None:
        """Step 4."""
        offers = np.empty(inner.shape)
        for index, bridge in enumerate(self.bridges):
            checkpoint()
            passing = searches.to_bridge[index, sources] + self._weights[bridge]
            passing[sources == bridge] = 0
            np.add(passing[:, None], searches.from_bridge[index], out=offers)
            offers[:, bridge] = np.inf  # an earlier bridge, or a short path, serves this one
            if predecessors is not None and searches.predecessors is not None:
                np.copyto(predecessors, searches.predecessors[index], where=offers < inner)
            np.minimum(inner, offers, out=inner)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self._short.fill(sources, out, predecessors)
        if self._searches:
            self._combine(self._searches, sources, out, predecessors)
        self._charges.add(out, sources, out)


class LeftHeapSolver(BlockSolver):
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
        self._columns, onward = solve_all(
            repaired(solver, mirror), everyone, size, predecessors=True
        )
        assert onward is not None
        # Row u leads every vertex to u. The vertex before u ends each of those chains.
        ends = (onward < 0) | (onward == everyone[:, None])
        before = follow_to_end(np.where(ends, everyone, onward))
        self._tails = np.where(onward < 0, NO_PREDECESSOR, before)
        self._charges = problem.charges
        self.bridges, self.block_size = solver.bridges, solver.block_size

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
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
    return repaired(solver, problem), solver.bridges
