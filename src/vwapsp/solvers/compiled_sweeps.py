"""The sweeps of the elimination method in numba, over a core solved by Floyd–Warshall."""

import numpy as np

from ..arrays import Array, Floats, Indices
from ..kernels.lanes import LANES
from ..kernels.sweeps import Room, new_room, sweep_rows
from ..kernels.transpose import Writer, new_writer
from ..scratch import Scratch
from .base import NO_PREDECESSOR, Problem, Solver
from .contraction import Contraction
from .core import solve_core
from .doors import Groups

_PAIRS_PER_CALL = 1 << 20


class CompiledSweeps(Solver):
    """Sweeps `LANES` sources at a time."""

    grain = LANES

    def __init__(self, problem: Problem, contraction: Contraction, groups: Groups | None) -> None:
        self._groups = groups
        self._hierarchy, self._charges = contraction.hierarchy, problem.charges
        self._core = solve_core(contraction, problem.predecessors, problem.workers)
        self._positions, size = contraction.positions, problem.graph.size
        self.block_size = LANES * max(1, _PAIRS_PER_CALL // (LANES * size))
        self._scratch = Scratch()
        # An empty call compiles the kernel on this thread, where Ctrl-C can reach it.
        tails = np.empty((0, size), np.int32) if problem.predecessors else None
        self.solve(problem.sources[:0], np.empty((0, size)), tails)

    def _new_rooms(self, predecessors: bool) -> tuple[Room, Writer]:
        members = self._groups.members if self._groups else np.empty(0, np.uint32)
        room = new_room(self._positions, len(members), self._core, predecessors, NO_PREDECESSOR)
        writer = new_writer(self._hierarchy.position, self._charges.source, self._charges.target)
        writer.label_position[members] = len(room.table) + np.arange(len(members))
        return room, writer

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        sweep_rows(
            self._hierarchy,
            self._core,
            self._groups,
            sources.astype(np.uint32),
            np.arange(len(sources), dtype=np.uint32),
            *self._scratch.get(self._new_rooms, predecessors is not None),
            out,
            np.empty((0, out.shape[1]), np.int32) if predecessors is None else predecessors,
        )
