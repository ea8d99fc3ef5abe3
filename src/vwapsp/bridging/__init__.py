"""Lingas and Sledneu's algorithm: all pairs in Õ(n² √(n + tree weight)) time (their Theorem 2).

This file follows the proof of their Lemma 2. The matrix work of steps 1 and 4 is in `products`.

1. t - 1 mixed products give the distances over paths of fewer than t edges.
2. A *bridging set* of about (n / t) ln n vertices meets every longer shortest path.
3. Dijkstra's algorithm runs from each bridge, and to it.
4. A distance is the least of step 1's and those over each bridge.
"""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Floats, Indices
from ..core.bits import SparseBits
from ..core.graph import Graph
from ..core.tree import SpanningTree
from ..engines.base import NO_PREDECESSOR, BlockSolver, Charges, Query, Solver, Wants, solve_all
from ..engines.bellman_ford import MOST_CLASSES, Rounds
from ..engines.dense import all_pairs
from ..engines.predecessors import follow_to_end, repaired
from ..engines.searcher import searcher
from ..mst import Side, lighter_side
from ..products.intervals import lane_count
from ..runtime.resources import require_memory
from ..runtime.threads import checkpoint
from .products import MinPlus, ShortPaths

_WAYS_OUT = 'choose another t, pass fewer sources, or use apsp with method="auto"'


def greedy_hitting_set(paths: Indices, size: int) -> Indices:
    """Fact 1: a few vertices, in ascending order, that meet each row of ``paths``.

    With t distinct vertices in a row, the commonest vertex is on at least t / size of the
    rows still unhit. So N rows are all hit after (size / t) ln N + 1 picks at most.
    """
    count, length = paths.shape
    on_path = SparseBits(np.arange(count + 1) * length, paths.ravel(), (count, size))
    through = on_path.turned_lists()
    unhit = np.ones(count, bool)
    load = np.diff(through.starts)
    chosen = []
    while count:
        checkpoint()
        vertex = load.argmax()
        met = through.columns[through.starts[vertex] : through.starts[vertex + 1]]
        met = met[unhit[met]]
        unhit[met] = False
        load -= np.bincount(paths[met].ravel(), minlength=size)
        count -= len(met)
        chosen.append(vertex)
    return np.sort(np.array(chosen, np.int64))


def _paths_to_hit(rounds: Rounds, sources: Indices, t: int) -> Indices:
    """The t vertices of each path that strictly improved in product t - 1.

    Every longer shortest path with the fewest edges starts with one of these pairs, and
    strict improvement rules out a repeated vertex even on cycles of zero weight.
    """
    heads = sources
    lanes = np.arange(len(sources))
    witnesses = []
    for improved in rounds.run(t - 1):
        witnesses.append(rounds.tails.copy())
        if len(witnesses) == t - 1:
            heads, lanes = np.nonzero(improved)
    if len(witnesses) < t - 1:
        return np.empty((0, t), np.int32)
    columns = [heads]
    for tails in reversed(witnesses):
        columns.append(tails[columns[-1], lanes])
    return np.stack(columns, axis=1, dtype=np.int32)


def _bridging_set(query: Query, short: ShortPaths, t: int) -> Indices:
    """Step 2: a set that meets the paths of t vertices from all the sources."""
    size = query.graph.size
    if t >= size or not len(query.sources):
        return np.empty(0, np.int64)  # No path has t edges.
    sizes: list[int] = []

    def paths_from(rounds: Rounds, sources: Indices) -> Indices:
        paths = _paths_to_hit(rounds, sources, t)
        sizes.append(paths.nbytes)
        require_memory(4 * sum(sizes), "indexing the paths that bridges must hit", _WAYS_OUT)
        return paths

    return greedy_hitting_set(np.concatenate(short.watch(paths_from)), size)


def _bridge_searches(query: Query, bridges: Indices) -> tuple[Floats, MinPlus]:
    """Step 3 gives step 4's factors: the costs up to and through each bridge, and from it."""
    size = query.graph.size
    require_memory(28 * len(bridges) * size, "the bridges' distances", _WAYS_OUT)

    def search(graph: Graph, predecessors: bool) -> tuple[Floats, Array | None]:
        free = Charges.free(size)
        searches = Query(graph, bridges, free, workers=query.workers, compiled=query.compiled)
        return solve_all(searcher(searches), bridges, size, predecessors, query.workers)

    through = search(query.graph.reversed, False)[0] + query.graph.weights[bridges, None]
    onward, predecessors = search(query.graph, query.wants is Wants.TREE)
    own = np.arange(len(bridges)), bridges
    through[own] = 0  # An inner cost leaves out the source.
    onward[own] = np.inf  # A path that ends at a bridge is short, or passes an earlier one.
    return through, MinPlus(onward, predecessors, query.compiled)


class BridgingSolver(BlockSolver):
    """Needs weights and edge costs of at least 0, and serves only the query's sources."""

    def __init__(self, query: Query, side: Side, t: int, kind: str) -> None:
        self._short = ShortPaths(query, side, t, kind)  # step 1
        self.bridges = _bridging_set(query, self._short, t)  # step 2
        self._long = _bridge_searches(query, self.bridges) if len(self.bridges) else None  # step 3
        self._charges = query.charges
        self.block_size = self._short.solver.block_size
        self.threaded = kind != "heap"

    def order(self, sources: Indices) -> Indices:
        return self._short.order(sources)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self._short.fill(sources, out, predecessors)
        if self._long:
            through, onward = self._long
            onward.lower(out, through[:, sources], predecessors)  # step 4
        self._charges.add(out, sources, out)


def _by_left_products(query: Query, side: Side, t: int) -> tuple[Solver, Indices]:
    """Bridging with Algorithm 1 on the rows.

    The heap's left product yields columns of the result, so this solves the reversed graph
    from every vertex first, and keeps all of it.
    """
    size = query.graph.size
    everyone = np.arange(size)
    require_memory(40 * size * size, "heap products on the rows", 'use product="intervals"')
    free = Charges.free(size)
    mirror = replace(query, graph=query.graph.reversed, sources=everyone, charges=free)
    solver = BridgingSolver(mirror, side, t, "heap")
    columns, onward = solve_all(repaired(solver, mirror), everyone, size, predecessors=True)
    assert onward is not None
    # Row u leads every vertex to u. The vertex before u ends each of those chains.
    ends = (onward < 0) | (onward == everyone[:, None])
    before = follow_to_end(np.where(ends, everyone, onward))
    tails = np.where(onward < 0, NO_PREDECESSOR, before)
    return all_pairs(query, columns.T, tails.T), solver.bridges


def prepare(
    query: Query, t: int | None = None, kind: str = "intervals", tree: SpanningTree | None = None
) -> tuple[Solver, Indices, int, Side]:
    """The solver for this kind of product, with its bridges, its t and its trees."""
    graph = query.graph
    classes = graph.cost_classes(MOST_CLASSES) or [(0.0, graph.edges)]
    side = lighter_side([bits for _, bits in classes], query.seed, query.workers, tree)
    # The paper's t balances t products against n / t searches.
    t = t or max(2, round(graph.size / math.sqrt(graph.size + side.weight or 1)))
    if (kind, side.name) == ("heap", "rows"):
        solver, bridges = _by_left_products(query, side, t)
    else:
        solver = BridgingSolver(query, side, t, kind)
        bridges = solver.bridges
    return repaired(solver, query), bridges, t, side


def build(query: Query) -> Solver:
    """The solver with the paper's own t."""
    return prepare(query)[0]


def workspace(query: Query) -> float:
    """The bytes that a solver needs. Steps 2 and 3 check their own, which depend on the tree."""
    size = query.graph.size + 1
    return query.graph.edges.count + 160 * size * lane_count(size)
