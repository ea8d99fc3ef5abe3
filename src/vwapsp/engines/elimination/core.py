"""Solve the dense core that elimination leaves. In NumPy, another engine does that.

The kernels take blocks of rows in two passes. Going down, a block passes through the blocks above
it and then itself. Going up, it passes through the finished blocks below it. That is Floyd and
Warshall's work without their barrier per pivot: threads take a wave of blocks through all earlier
waves, and only the rest is serial.

With hubs last, many pivots are skipped: going down because they are not yet reached, and going
up because a hub already leads to them as cheaply.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, aligned_empty, owners
from ...core.backing import backing_of
from ...core.bits import SparseBits
from ...core.graph import Graph
from ...runtime.threads import checkpoint, no_fork, run_all, run_spans, spans
from ...simd import LANES
from .. import bellman_ford, dense
from ..arcs import Arcs, ArcSet, grouped
from ..base import NO_PREDECESSOR, Charges, Query, Solver, Wants, no_rows, solve_all
from ..dijkstra import DijkstraSolver
from .removal import require_space

# Up to here, Floyd and Warshall's method is quicker than a search from each vertex.
_SMALL_CORE = 400
_ARCS_PER_CALL = 1 << 18
_BLOCKS_PER_THREAD = 2


class Core(NamedTuple):
    """Rows of distances, and of each path's last vertex but one if predecessors are wanted.

    The kernels pad the rows to whole lines of `LANES` entries.
    """

    costs: Floats
    lasts: Array


def _engine(query: Query, arcs: Arcs) -> Solver:
    """The best NumPy engine for all pairs of the core."""
    size = len(arcs.starts) - 1
    backing = backing_of(SparseBits(arcs.starts, arcs.ends, (size, size)), arcs.costs)
    graph = Graph(backing, np.zeros(size), cycles_are_heavy=query.graph.add is np.add)
    core = Query(graph, np.arange(size), Charges.free(size), wants=query.wants)
    # Rounds of products read every arc about 16 times for each vertex.
    if 0 < size <= _SMALL_CORE or (graph.has_negative and size**2 <= 16 * len(arcs.ends)):
        return dense.build(core)
    return bellman_ford.build(core) if graph.has_negative else DijkstraSolver(core)


def _solve_in_numpy(query: Query, arcs: Arcs, paths: bool) -> Core:
    size = len(arcs.starts) - 1
    everyone = np.arange(size)
    distances, tails = solve_all(_engine(query, arcs), everyone, size, paths, query.workers)
    if tails is None:
        return Core(distances, no_rows(size))
    lasts = np.zeros((size, size), np.int32)
    lasts[owners(arcs.starts), arcs.ends] = arcs.lasts
    return Core(distances, lasts[np.maximum(tails, 0), everyone])


def _distances(arcs: Arcs, workers: int) -> Floats:
    with no_fork:
        from .core_kernel import BLOCK, advance

    size = len(arcs.starts) - 1
    # An odd number of lines spreads a column over the cache.
    width = LANES * (-(-size // LANES) | 1)
    blocks = -(-size // BLOCK)
    core = aligned_empty((size, width), np.float64)
    taken_out = aligned_empty((min(_BLOCKS_PER_THREAD * workers, blocks), BLOCK, width), np.float64)

    def take(up: bool, start: int, stop: int | None, turn: int) -> None:
        entries = taken_out[turn % len(taken_out)]
        needed = np.empty(BLOCK // 2, np.uint64)
        advance(core, arcs, up, turn, start, turn + 1 if stop is None else stop, entries, needed)

    for up, wave in itertools.product((False, True), spans(blocks, len(taken_out))):
        turns = range(wave.start, wave.stop)
        if wave.start:
            run_all(partial(take, up, 0, wave.start), turns, workers)
        for turn in turns:
            take(up, wave.start, None, turn)
            checkpoint()
    return core


def _label(core: Core, arcs: Arcs, workers: int) -> None:
    from .core_kernel import label_rows

    size = len(core.costs)
    tails = owners(arcs.starts)
    # Many shortcuts are outdone by other paths, and so end none that is shortest.
    useful = ArcSet(tails, *arcs[1:])[arcs.costs <= core.costs[tails, arcs.ends]]
    into = grouped(useful.heads, useful.tails, useful, size)

    def label(span: slice) -> None:
        table = aligned_empty((size + 1, LANES), np.float64)
        table.fill(np.inf)
        found = np.full((2, LANES), NO_PREDECESSOR, np.int32)
        label_rows(core, into, span.start, span.stop, table, found)

    run_spans(label, size, LANES * (_ARCS_PER_CALL // (len(into.ends) + size + 1)), LANES, workers)


def solve_core(query: Query, arcs: Arcs) -> Core:
    """All pairs of the core that has these arcs."""
    size, paths = len(arcs.starts) - 1, query.wants is Wants.TREE
    require_space((8 + paths * (4 if query.compiled else 16)) * size**2)
    if not query.compiled:
        return _solve_in_numpy(query, arcs, paths)
    costs = _distances(arcs, query.workers)
    core = Core(costs, aligned_empty((size * paths, costs.shape[1]), np.int32))
    if paths:
        _label(core, arcs, query.workers)
    return core
