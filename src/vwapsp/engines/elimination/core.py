"""Solve the dense core that elimination leaves, in blocks of rows. Needs numba.

Going down, a block passes through the blocks above it and then itself. Going up, it passes
through the finished blocks below it. That is Floyd and Warshall's work without their barrier per
pivot: threads take a wave of blocks through all earlier waves, and only the rest is serial.

With hubs last, many pivots are skipped: going down because they are not yet reached, and going
up because a hub already leads to them as cheaply.
"""

import itertools
from functools import partial

import numpy as np

from ...core.arrays import Floats, aligned_empty, owners
from ...runtime.threads import checkpoint, run_all, run_spans, spans
from ...simd import LANES
from ..arcs import Arcs, ArcSet, grouped
from ..base import NO_PREDECESSOR
from .core_kernel import BLOCK, Core, advance, label_rows
from .removal import Contraction, require_space

_ARCS_PER_CALL = 1 << 18
_BLOCKS_PER_THREAD = 2


def _distances(contraction: Contraction, workers: int) -> Floats:
    size = contraction.core_size
    arcs = contraction.core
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


def solve_core(contraction: Contraction, predecessors: bool, workers: int) -> Core:
    """The distances within the core, and the last vertex of each path if wanted."""
    require_space((8 + 4 * predecessors) * contraction.core_size**2)
    costs = _distances(contraction, workers)
    core = Core(costs, aligned_empty((len(costs) * predecessors, costs.shape[1]), np.int32))
    if predecessors:
        _label(core, contraction.core, workers)
    return core
