"""Where rows go. Each question has a sink, and `run.Job` fills it."""

from typing import NamedTuple

import numpy as np

from .core.arrays import Array, Floats, Indices, as_index
from .core.sites import Entries
from .engines.base import LocalSolver, Reached


class Block(NamedTuple):
    """Finished rows, with a column per target. The other arrays have one per vertex."""

    distances: Floats
    predecessors: Array | None
    #: The inner costs, if the query reads `all_ties`.
    inner: Floats | None = None


class Sink:
    """Threads call it at once, each with positions among the sources of its own."""

    #: What each thread needs while it takes rows.
    bytes_per_vertex = 0

    def buffer(self) -> Block | None:
        """Arrays with a row per position that the solver may fill directly, if there are any."""
        return None

    def accept(self, positions: Indices, block: Block) -> None:
        """Take rows that were not filled directly."""
        raise NotImplementedError

    def prefers_entries(self, solver: LocalSolver) -> bool:
        """Whether this solver should give only the finite distances."""
        return False

    def accept_entries(self, positions: Indices, entries: Entries) -> None:
        """Take those, with the rows numbered from 0."""
        raise NotImplementedError

    def accept_reached(self, positions: Indices, entries: Entries, reached: Reached) -> None:
        """The same, with all that the searches reached on their way."""
        self.accept_entries(positions, entries)


class SparseSink(Sink):
    """A sink that needs only finite distances, so that local searches cost nothing per vertex."""

    def prefers_entries(self, solver: LocalSolver) -> bool:
        return True


class PathSink(Sink):
    """A sink that follows paths, through dense rows or through what local searches reached."""

    bytes_per_vertex = 40

    def prefers_entries(self, solver: LocalSolver) -> bool:
        return solver.prefers_reach


class Matrix(Sink):
    """Arrays in memory."""

    def __init__(self, out: Array, predecessors: Array | None = None) -> None:
        self._block = Block(np.asarray(out), predecessors)  # np.matrix has its own rules

    def buffer(self) -> Block | None:
        out = self._block.distances
        return self._block if out.dtype == np.float64 and out.flags.carray else None

    def accept(self, positions: Indices, block: Block) -> None:
        for ours, theirs in zip(self._block, block, strict=True):
            if ours is not None:
                ours[as_index(positions)] = theirs

    def prefers_entries(self, solver: LocalSolver) -> bool:
        return solver.prefers_reach and self._block.predecessors is None

    def accept_entries(self, positions: Indices, entries: Entries) -> None:
        self._block.distances[as_index(positions)] = np.inf
        self._block.distances[positions[entries.rows], entries.columns] = entries.distances


class Nowhere(Sink):
    """For a run that only checks its rows."""

    def accept(self, positions: Indices, block: Block) -> None:
        pass
