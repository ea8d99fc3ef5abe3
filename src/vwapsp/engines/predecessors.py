"""Keep predecessors free of cycles when paths are spliced from separate searches.

Two searches can cross a cycle of zero weight in opposite directions, and each then leaves a
vertex pointing at the other. A cycle too light for floats to notice does the same.
"""

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask
from ..core.graph import Graph
from .base import Query, Solver, Wants
from .frontier import FrontierSolver
from .searcher import searcher


def follow_to_end(pointers: Indices) -> Indices:
    """Follow each row's pointers as far as they go; an end points at itself."""
    for _ in range(pointers.shape[1].bit_length()):
        further = np.take_along_axis(pointers, pointers, axis=1)
        if np.array_equal(further, pointers):
            break
        pointers = further
    return pointers


def _broken_rows(sources: Indices, predecessors: Array) -> Mask:
    """The rows in which some chain of predecessors does not lead back to the source."""
    pointers = np.where(predecessors < 0, np.arange(predecessors.shape[1]), predecessors)
    pointers[np.arange(len(sources)), sources] = sources
    return np.any((follow_to_end(pointers) != sources[:, None]) & (predecessors >= 0), axis=1)


def may_cycle(graph: Graph) -> bool:
    """Whether spliced predecessors could form a cycle in this graph."""
    return not graph.always_climbs and graph.has_cycle


class _Repaired(Solver):
    """Redoes, with one plain search each, the rows whose predecessors form a cycle."""

    def __init__(self, solver: Solver, query: Query) -> None:
        self._solver = solver
        self.block_size = solver.block_size
        self.threaded = solver.threaded
        self._search = (FrontierSolver if query.graph.has_negative else searcher)(query)

    def order(self, sources: Indices) -> Indices:
        return self._solver.order(sources)

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        self._solver.solve(sources, rows, out, predecessors)
        if predecessors is not None:
            broken = _broken_rows(sources, predecessors[rows])
            self._search.redo(broken, sources, rows, out, predecessors)


def repaired(solver: Solver, query: Query) -> Solver:
    """The solver, with its predecessors checked and repaired if this query needs that."""
    needed = query.wants is Wants.TREE and may_cycle(query.graph)
    return _Repaired(solver, query) if needed else solver
