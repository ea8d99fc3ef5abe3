"""Solve the dense core that elimination leaves, in blocks of rows. Needs numba.

Going down, a block passes through the blocks above it and then itself. Going up, it passes
through the finished blocks below it. That is Floyd and Warshall's work without their barrier per
pivot: a thread keeps its block in cache, and needs the block before only for its last step.

With hubs last, many pivots are skipped: going down because they are not yet reached, and going
up because a hub already leads to them as cheaply.
"""

import time

import numpy as np

from ..arrays import Floats, aligned_empty, owners
from ..interrupts import checkpoint
from ..kernels.chain import ALL_FINISHED, MUST_WAIT, new_chain
from ..kernels.core import BLOCK, advance
from ..kernels.core_labels import Core, label_rows
from ..kernels.lanes import LANES
from ..threads import run_spans, run_together
from .arcs import Arcs, ArcSet, grouped
from .base import NO_PREDECESSOR
from .contraction import Contraction

_STEPS_PER_CALL = 1 << 27
_ARCS_PER_CALL = 1 << 18
# The last two passes of each block wait for the block before, so more threads would only queue.
_BLOCKS_PER_THREAD = 5
_NAP_SECONDS = 50e-6


def _distances(contraction: Contraction, workers: int) -> Floats:
    size, arcs = contraction.core_size, contraction.core
    # An odd number of lines spreads a column over the cache.
    width, blocks = LANES * (-(-size // LANES) | 1), -(-size // BLOCK)
    core = aligned_empty((size, width), np.float64)
    quota = 1 + _STEPS_PER_CALL // (BLOCK * BLOCK * width)
    threads = max(1, min(workers, blocks // _BLOCKS_PER_THREAD))
    window = 3 * threads - 2  # a thread that would wait starts on a later block
    taken_out = aligned_empty((window, BLOCK, width), np.float64)
    ways = (new_chain(blocks, window), False), (new_chain(blocks, window), True)

    def work(_: int) -> None:
        needed = np.empty(BLOCK // 2, np.uint64)
        for chain, up in ways:
            state = 0
            while state != ALL_FINISHED:
                state = advance(core, arcs, chain, up, taken_out, needed, quota)
                if state == MUST_WAIT:
                    time.sleep(_NAP_SECONDS)  # the thread that it waits for may need its core
                checkpoint()

    # An empty call compiles the kernel on this thread, where Ctrl-C can reach it.
    advance(core, arcs, *ways[0], taken_out, np.empty(0, np.uint64), 0)
    run_together(work, threads)
    return core


def _label(core: Core, arcs: Arcs, workers: int) -> None:
    size, tails = len(core.costs), owners(arcs.starts)
    # Many shortcuts are outdone by other paths, and so end none that is shortest.
    useful = ArcSet(tails, *arcs[1:])[arcs.costs <= core.costs[tails, arcs.ends]]
    into = grouped(useful.heads, useful.tails, useful, size)

    def label(span: slice) -> None:
        table = aligned_empty((size + 1, LANES), np.float64)
        table.fill(np.inf)
        found = np.full((2, LANES), NO_PREDECESSOR, np.int32)
        label_rows(core, into, span.start, span.stop, table, found)

    label(slice(0, 0))  # compiles where Ctrl-C can reach it
    run_spans(label, size, LANES * (_ARCS_PER_CALL // (len(into.ends) + size + 1)), LANES, workers)


def solve_core(contraction: Contraction, predecessors: bool, workers: int) -> Core:
    """The distances within the core, and the last vertex of each path if wanted."""
    costs = _distances(contraction, workers)
    core = Core(costs, aligned_empty((len(costs) * predecessors, costs.shape[1]), np.int32))
    if predecessors:
        _label(core, contraction.core, workers)
    return core
