"""Solve the dense core that elimination leaves, in blocks of rows. Needs numba.

Going down, a block passes through the blocks above it and then itself. Going up, it passes
through the finished blocks below it. That is Floyd and Warshall's work without their barrier per
pivot: a thread keeps its block in cache, and needs the block before only for its last step.

With hubs last, many pivots are skipped: going down because they are not yet reached, and going
up because a hub already leads to them as cheaply.
"""

import numpy as np

from ..arrays import Floats, aligned_empty, owners
from ..chain import run_chain
from ..kernels.core import BLOCK, load_block, pass_through
from ..kernels.core_labels import Core, label_rows
from ..kernels.lanes import LANES
from ..threads import run_spans
from .arcs import Arcs, ArcSet, grouped
from .base import NO_PREDECESSOR
from .contraction import Contraction

_BLOCKS_PER_CALL = 12
_ARCS_PER_CALL = 1 << 18
_CORE_WORTH_THREADS = 450


def _distances(contraction: Contraction, workers: int) -> Floats:
    size = contraction.core_size
    # An odd number of lines spreads a column over the cache.
    core = aligned_empty((size, LANES * (-(-size // LANES) | 1)), np.float64)
    last = -(-size // BLOCK) - 1
    # Going up, a block's costs to later ones are set aside, to be compared with those via hubs.
    taken_out: dict[int, Floats] = {}

    def go_down(block: int, above: range) -> None:
        if above.start == 0:
            load_block(core, block, contraction.core)
        rows, stop = core[BLOCK * block :][:BLOCK], above.stop + (above.stop == block)
        pass_through(core, block, rows, above.start, stop, 1, np.empty(BLOCK // 2, np.uint64))

    def go_up(turn: int, below: range) -> None:
        block, needed = last - turn, np.empty(BLOCK // 2, np.uint64)
        if below.start == 0:
            rows = core[BLOCK * block :][:BLOCK]
            taken_out[block] = rows.copy()
            rows[:, BLOCK * (block + 1) :] = np.inf
        entries = taken_out.pop(block) if below.stop == turn else taken_out[block]
        pass_through(core, block, entries, last - below.start, last - below.stop, -1, needed)

    go_down(last + 1, range(0))  # past the last row: compiles where Ctrl-C can reach it
    for step in go_down, go_up:
        run_chain(step, last + 1, _BLOCKS_PER_CALL, workers)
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
    workers = workers if contraction.core_size >= _CORE_WORTH_THREADS else 1
    costs = _distances(contraction, workers)
    core = Core(costs, aligned_empty((len(costs) * predecessors, costs.shape[1]), np.int32))
    if predecessors:
        _label(core, contraction.core, workers)
    return core
