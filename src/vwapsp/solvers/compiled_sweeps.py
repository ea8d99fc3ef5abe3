"""The sweeps of the elimination method in numba, over a core solved by Floyd–Warshall."""

import functools

import numpy as np

from ..arrays import Array, Floats, Indices, aligned_empty, spans
from ..kernels.core import pivot_rows
from ..kernels.intrinsics import LANES
from ..kernels.sweeps import sweep_rows
from ..threads import run_all
from .base import NO_PREDECESSOR, Problem, Solver
from .contraction import Contraction

_PAIRS_PER_CALL = 1 << 19
_PIVOTS = 64
_CORE_WORTH_THREADS = 400


def _solve_core(problem: Problem, contraction: Contraction) -> tuple[Floats, Array]:
    """The core's distances, and the last vertex before the end of each path if wanted."""
    arcs, size = contraction.core, contraction.core_size
    core = np.full((size, size), np.inf)
    core[arcs.tails, arcs.heads] = arcs.costs
    np.fill_diagonal(core, 0)
    tails = np.zeros((size, size * problem.predecessors), np.int32)
    if problem.predecessors:
        tails[arcs.tails, arcs.heads] = arcs.lasts

    def pivot(pivots: slice, rows: slice) -> None:
        pivot_rows(core, tails, rows.start, rows.stop, pivots.start, pivots.stop)

    blocks = spans(size, _PIVOTS)
    for pivots in blocks:
        pivot(pivots, pivots)  # after which the other rows only read these
        others = [rows for rows in blocks if rows != pivots]
        workers = problem.workers if size >= _CORE_WORTH_THREADS else 1
        run_all(functools.partial(pivot, pivots), others, workers)
    return core, tails


class CompiledSweeps(Solver):
    """Sweeps `LANES` sources at a time."""

    grain = LANES

    def __init__(self, problem: Problem, contraction: Contraction) -> None:
        self._hierarchy, self._charges = contraction.hierarchy, problem.charges
        self._core, self._core_tails = _solve_core(problem, contraction)
        size = problem.graph.size
        self.block_size = LANES * max(1, _PAIRS_PER_CALL // (LANES * size))
        # An empty call compiles the kernel on this thread, where Ctrl-C can reach it.
        self.solve(problem.sources[:0], np.empty((0, size)), None)

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        size, core = out.shape[1], self._core
        table = aligned_empty((size, LANES), np.float64)
        tails = aligned_empty((0 if predecessors is None else size, LANES), np.int32)
        if predecessors is None:
            predecessors = np.empty((0, size), np.int32)
        for span in spans(len(sources), LANES) or [slice(0, 0)]:
            table.fill(np.inf)
            tails.fill(NO_PREDECESSOR)
            sweep_rows(
                self._hierarchy,
                core,
                self._core_tails,
                sources[span].astype(np.uint32),
                self._charges.source,
                self._charges.target,
                table,
                tails,
                np.zeros(size, bool),
                np.empty(len(core)),
                np.empty(len(core), np.int32),
                out[span],
                predecessors[span],
            )
