"""The sweeps of the elimination method in numba, over a core solved by Floyd–Warshall."""

import numpy as np

from ..arrays import Array, Floats, Indices
from ..kernels.lanes import LANES
from ..kernels.sweeps import new_room, sweep_rows
from ..kernels.transpose import new_writer
from .arcs import Arcs, grouped
from .base import NO_PREDECESSOR, Problem, Solver
from .contraction import Contraction
from .core import solve_core

_PAIRS_PER_CALL = 1 << 20


def _edges_into_core(problem: Problem, contraction: Contraction) -> Arcs:
    """By the position of the head, from any position. There are none if no paths are wanted."""
    position = contraction.hierarchy.position
    steps = contraction.steps[: None if problem.predecessors else 0]
    steps = steps[position.take(steps.heads) >= contraction.level_starts[-1]]
    return grouped(position[steps.heads], position[steps.tails], steps, contraction.positions)


class CompiledSweeps(Solver):
    """Sweeps `LANES` sources at a time."""

    grain = LANES

    def __init__(self, problem: Problem, contraction: Contraction) -> None:
        self._hierarchy, self._charges = contraction.hierarchy, problem.charges
        self._core = solve_core(contraction, problem.workers)
        self._into_core = _edges_into_core(problem, contraction)
        self._positions, size = contraction.positions, problem.graph.size
        self.block_size = LANES * max(1, _PAIRS_PER_CALL // (LANES * size))
        # An empty call compiles the kernel on this thread, where Ctrl-C can reach it.
        self.solve(problem.sources[:0], np.empty((0, size)), None)

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        size, core_width = out.shape[1], self._core.shape[1]
        sweep_rows(
            self._hierarchy,
            self._core,
            self._into_core,
            sources.astype(np.uint32),
            np.arange(len(sources), dtype=np.uint32),
            new_room(self._positions, core_width, predecessors is not None, NO_PREDECESSOR),
            new_writer(self._hierarchy.position, self._charges.source, self._charges.target),
            out,
            np.empty((0, size), np.int32) if predecessors is None else predecessors,
        )
