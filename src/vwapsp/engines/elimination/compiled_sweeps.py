"""The sweeps of the elimination method in numba, over a core solved by Floyd–Warshall."""

import numpy as np

from ...core.arrays import Array, Floats, Indices
from ...runtime.threads import PerThread
from ...simd import LANES
from ...simd.writer import Writer, new_writer
from ..base import NO_PREDECESSOR, Query, Solver, Wants, no_rows
from .contraction import Contraction
from .core import solve_core
from .entry_edges import Components
from .sweeps_kernel import Workspace, new_workspace, sweep_rows

_PAIRS_PER_CALL = 1 << 20


class CompiledSweeps(Solver):
    """Sweeps `LANES` sources at a time."""

    grain = LANES

    def __init__(
        self, query: Query, contraction: Contraction, components: Components | None
    ) -> None:
        self._components = components
        self._hierarchy = contraction.hierarchy
        self._charges = query.charges
        self._core = solve_core(contraction, query.wants is Wants.TREE, query.workers)
        self._positions = contraction.positions
        self.block_size = LANES * max(1, _PAIRS_PER_CALL // (LANES * contraction.width))
        self._workspaces = PerThread()

    def _new_workspace(self, predecessors: bool) -> tuple[Workspace, Writer]:
        members = self._components.members if self._components else np.empty(0, np.uint32)
        work = new_workspace(
            self._positions, len(members), self._core, predecessors, NO_PREDECESSOR
        )
        writer = new_writer(self._hierarchy.position, self._charges.source, self._charges.target)
        writer.label_position[members] = len(work.table) + np.arange(len(members))
        return work, writer

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        sweep_rows(
            self._hierarchy,
            self._core,
            self._components,
            sources.astype(np.uint32),
            rows.astype(np.uint32),
            *self._workspaces.get(self._new_workspace, predecessors is not None),
            out,
            no_rows(out.shape[1]) if predecessors is None else predecessors,
        )
