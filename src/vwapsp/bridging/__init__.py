"""Lingas and Sledneu's algorithm: all pairs in Õ(n² √(n + tree weight)) time (their Theorem 2).

This file follows the proof of their Lemma 2.

1. t - 1 mixed products give the distances over paths of fewer than t edges.
2. A *bridging set* of about (n / t) ln n vertices meets every longer shortest path.
3. Dijkstra's algorithm runs from each bridge, and to it.
4. A distance is the least of step 1's and those over each bridge.
"""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask, aligned_empty
from ..core.bits import Bits, SparseBits
from ..core.graph import Graph
from ..core.tree import SpanningTree
from ..engines.base import NO_PREDECESSOR, Charges, Query, Solver, solve_all
from ..engines.bellman_ford import MOST_CLASSES, ClassProducts, EdgeProduct, ProductSolver, Rounds
from ..engines.dense import all_pairs
from ..engines.predecessors import follow_to_end, repaired
from ..engines.searcher import searcher
from ..mst import Side, lighter_side
from ..products import MinProduct
from ..products.heap import HeapProduct
from ..products.intervals import ColumnTreeProduct, RowTreeProduct, lane_count
from ..runtime.resources import fits, require_memory
from ..runtime.threads import checkpoint, no_fork, run_all, spans
from ..simd import LANES

_WAYS_OUT = 'choose another t, pass fewer sources, or use apsp with method="auto"'
# Step 4 needs the products that step 2 ran. A result larger than this is computed again.
_MOST_BYTES_KEPT = 1 << 28
# Step 2 holds a table of witnesses for each product, so it takes fewer sources when t is large.
_MOST_WITNESSES_HELD = 1 << 25
_SUMS_PER_CALL = 1 << 24


def _mixed_product(query: Query, side: Side, kind: str) -> MinProduct:
    """One mixed product per edge cost, or edge by edge if there are too many costs."""
    classes = query.graph.cost_classes(MOST_CLASSES)
    if classes is None:
        return EdgeProduct(query.graph)

    def product(bits: Bits, tree: SpanningTree) -> MinProduct:
        if kind == "heap":
            return HeapProduct(bits, tree.order)
        if not query.compiled:
            return (RowTreeProduct if side.name == "rows" else ColumnTreeProduct)(bits, tree.order)
        with no_fork:
            from ..products.compiled import quickest
        return quickest(bits, side.name, tree)

    pairs = zip(classes, side.trees, strict=True)
    return ClassProducts(query.graph, [(cost, product(bits, tree)) for (cost, bits), tree in pairs])


class _CompiledRounds(Rounds):
    """Rounds for up to `LANES` sources, which are repeated to fill the lanes. Needs numba."""

    def __init__(self, graph: Graph, product: MinProduct, sources: Indices, cutoff: float) -> None:
        super().__init__(graph, product, np.resize(sources, LANES), cutoff, witnesses=True)
        self._all_lanes, self._used = (self.inner, self.tails), slice(len(sources))
        self.inner, self.tails = self.inner[:, self._used], self.tails[:, self._used]

    def _accept(self, offers: Floats, tails: Indices | None) -> tuple[Mask, Floats, Mask]:
        with no_fork:
            from .steps_kernel import accept

        graph, shape = self._graph, offers.shape
        offered = np.ascontiguousarray(offers), np.ascontiguousarray(tails, np.int32)
        improved, table, wanted = np.zeros(shape, bool), np.empty(shape), np.empty(shape[0], bool)
        least_offer = np.full((1, LANES), np.inf)
        steps = graph.weights, graph.least_edge_cost, self._cutoff
        accept(offered, self._all_lanes, steps, least_offer, improved, table, wanted)
        return improved[:, self._used], table, wanted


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


def _in_lanes(rows: Array) -> Array:
    """A few rows as the first columns of a table of `LANES`. The other columns are 0."""
    table = aligned_empty((rows.shape[1], LANES), rows.dtype.type)
    table[:, : len(rows)], table[:, len(rows) :] = rows.T, 0
    return table


class LongPaths:
    """Step 3 finds the inner costs up to and through each bridge, and from it onward."""

    def __init__(self, query: Query, bridges: Indices, compiled: bool) -> None:
        size = query.graph.size
        require_memory(32 * len(bridges) * size, "the bridges' distances", _WAYS_OUT)

        def search(graph: Graph, predecessors: bool) -> tuple[Floats, Array | None]:
            free = Charges.free(size)
            searches = Query(graph, bridges, free, workers=query.workers, compiled=query.compiled)
            return solve_all(searcher(searches), bridges, size, predecessors, query.workers)

        own = np.arange(len(bridges)), bridges
        self._through = search(query.graph.reversed, False)[0] + query.graph.weights[bridges, None]
        self._through[own] = 0  # An inner cost leaves out the source.
        onward, lasts = search(query.graph, True)
        onward[own] = np.inf  # A path that ends at a bridge is short, or passes an earlier one.
        # The kernel reads these by target, and NumPy by bridge.
        self._onward = np.asarray(onward, order="F" if compiled else "C")
        self._lasts = np.asarray(lasts, order="F" if compiled else "C")
        self._compiled = compiled

    def lower(self, sources: Indices, inner: Floats, tails: Array) -> None:
        """Step 4, a (min, +) product: take the first best bridge wherever it lowers these rows."""
        through = self._through[:, sources]
        if not self._compiled:
            for before, after, lasts in zip(through, self._onward, self._lasts, strict=True):
                checkpoint()
                offers = before[:, None] + after
                np.copyto(tails, lasts, where=offers < inner)
                np.minimum(inner, offers, out=inner)
            return
        with no_fork:
            from .steps_kernel import cross_bridges

        through, costs, labels = _in_lanes(through.T), _in_lanes(inner), _in_lanes(tails)
        for span in spans(len(costs), _SUMS_PER_CALL // len(through)):
            checkpoint()
            onward, lasts = self._onward.T[span], self._lasts.T[span]
            cross_bridges(through, onward, lasts, costs[span], labels[span])
        inner[:], tails[:] = costs.T[: len(sources)], labels.T[: len(sources)]


class BridgingSolver(ProductSolver):
    """Needs weights and edge costs of at least 0, and serves only the query's sources."""

    def __init__(self, query: Query, side: Side, t: int, kind: str) -> None:
        self._sources = np.unique(query.sources)
        # The kernels always work on all their lanes, so a few sources go to NumPy.
        compiled = query.compiled and 4 * len(self._sources) >= LANES
        short = replace(query, max_edges=t - 1, compiled=compiled)
        super().__init__(short, _mixed_product(short, side, kind), side.trees[0].order)
        self.block_size = LANES if compiled else self.block_size
        self.threaded = kind != "heap"
        self._kept: tuple[Floats, Array] | None = None
        self.bridges = self._bridging_set(t)
        self._long = LongPaths(query, self.bridges, compiled) if len(self.bridges) else None

    def rounds(self, product: MinProduct, sources: Indices, witnesses: bool) -> Rounds:
        if self._query.compiled:
            return _CompiledRounds(self._query.graph, product, sources, self._query.cutoff)
        return super().rounds(product, sources, witnesses)

    def _bridging_set(self, t: int) -> Indices:
        """Steps 1 and 2: a set that meets the paths of t vertices from all the sources."""
        count, size = shape = len(self._sources), self._query.graph.size
        if t >= size or not count:
            return np.empty(0, np.int64)  # No path has t edges.
        order = self.order(self._sources)
        if 12 * count * size <= _MOST_BYTES_KEPT and fits(8 * 12 * count * size):
            self._kept = np.empty(shape), np.empty(shape, np.int32)
        sizes: list[int] = []

        def paths_from(span: slice) -> Indices:
            rows = order[span]
            rounds = self.rounds(self._product, self._sources[rows], witnesses=True)
            paths = _paths_to_hit(rounds, self._sources[rows], t)
            sizes.append(paths.nbytes)
            require_memory(4 * sum(sizes), "indexing the paths that bridges must hit", _WAYS_OUT)
            if self._kept:
                self._kept[0][rows], self._kept[1][rows] = rounds.inner.T, rounds.tails.T
                self._kept[0][rows, self._sources[rows]] = 0
            return paths

        blocks = spans(count, min(self.block_size, _MOST_WITNESSES_HELD // (size * t + 1)))
        paths = np.concatenate(run_all(paths_from, blocks, self._query.workers))
        return greedy_hitting_set(paths, size)

    def order(self, sources: Indices) -> Indices:
        return np.arange(len(sources)) if self._kept else super().order(sources)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        tails = np.empty(out.shape, np.int32) if predecessors is None else predecessors
        if self._kept:
            rows = np.searchsorted(self._sources, sources)
            out[:], tails[:] = self._kept[0][rows], self._kept[1][rows]
        else:
            out[:] = self.inner_costs(self._product, sources, predecessors)
        if self._long:
            self._long.lower(sources, out, tails)
        self._query.charges.add(out, sources, out)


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
