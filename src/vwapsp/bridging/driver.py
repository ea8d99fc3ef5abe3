"""The proof of the paper's Lemma 2, step by step.

1. t - 1 mixed products give the distances over paths of fewer than t edges.
2. A *bridging set* of about (n / t) ln n vertices meets every longer shortest path.
3. Dijkstra's algorithm runs from each bridge, and to it.
4. A distance is the least of step 1's and those over each bridge.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Floats, Indices
from ..core.graph import Graph
from ..engines.base import NO_PREDECESSOR, BlockSolver, Charges, Query, Solver, Wants, solve_all
from ..engines.bellman_ford.rounds import Rounds
from ..engines.dense import all_pairs
from ..engines.predecessors import follow_to_end, repaired
from ..engines.searcher import searcher
from ..mst import Side
from ..runtime.resources import require_memory
from .hitting_set import greedy_hitting_set
from .min_plus import BlockedMinPlus, MinPlus
from .short_paths import ShortPaths

_WAYS_OUT = 'choose another t, pass fewer sources, or use apsp with method="auto"'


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
    """Step 2."""
    size = query.graph.size
    if t >= size or not len(query.sources):
        return np.empty(0, np.int64)  # no path has t edges
    sizes: list[int] = []

    def paths_from(rounds: Rounds, sources: Indices) -> Indices:
        paths = _paths_to_hit(rounds, sources, t)
        sizes.append(paths.nbytes)
        require_memory(4 * sum(sizes), "indexing the paths that bridges must hit", _WAYS_OUT)
        return paths

    return greedy_hitting_set(np.concatenate(short.watch(paths_from)), size)


def _bridge_searches(query: Query, bridges: Indices) -> tuple[Floats, Floats, Array | None]:
    """Step 3: the inner costs to each bridge and from it, and the predecessors from it."""
    size = query.graph.size
    require_memory(28 * len(bridges) * size, "the bridges' distances", _WAYS_OUT)

    def search(graph: Graph, predecessors: bool) -> tuple[Floats, Array | None]:
        free = Charges.free(size)
        searches = Query(graph, bridges, free, workers=query.workers, compiled=query.compiled)
        return solve_all(searcher(searches), bridges, size, predecessors, query.workers)

    return search(query.graph.reversed, False)[0], *search(query.graph, query.wants is Wants.TREE)


class _OverBridges:
    """Step 4: the (min, +) product of the costs up to and through a bridge with those from it."""

    def __init__(self, query: Query, bridges: Indices) -> None:
        through, onward, predecessors = _bridge_searches(query, bridges)
        own = np.arange(len(bridges)), bridges
        through += query.graph.weights[bridges, None]
        through[own] = 0  # an inner cost leaves out the source
        onward[own] = np.inf  # an earlier bridge, or a short path, serves this one
        self._through = through
        self._onward = (BlockedMinPlus if query.compiled else MinPlus)(onward, predecessors)

    def lower(self, sources: Indices, inner: Floats, predecessors: Array | None) -> None:
        self._onward.lower(inner, self._through[:, sources], predecessors)


class BridgingSolver(BlockSolver):
    """Needs weights and edge costs of at least 0, and serves only the query's sources."""

    def __init__(self, query: Query, side: Side, t: int, kind: str) -> None:
        self._short = ShortPaths(query, side, t, kind)  # step 1
        self.bridges = _bridging_set(query, self._short, t)  # step 2
        # Step 3 runs here, and step 4 for each block of sources.
        self._long = _OverBridges(query, self.bridges) if len(self.bridges) else None
        self._charges = query.charges
        self.block_size = self._short.solver.block_size
        self.threaded = kind != "heap"

    def order(self, sources: Indices) -> Indices:
        return self._short.order(sources)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self._short.fill(sources, out, predecessors)
        if self._long:
            self._long.lower(sources, out, predecessors)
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


def prepare(query: Query, side: Side, t: int, kind: str = "intervals") -> tuple[Solver, Indices]:
    """The solver for this kind of product, and its bridging set."""
    if (kind, side.name) == ("heap", "rows"):
        solver, bridges = _by_left_products(query, side, t)
    else:
        solver = BridgingSolver(query, side, t, kind)
        bridges = solver.bridges
    return repaired(solver, query), bridges
