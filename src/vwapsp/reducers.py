"""Where rows go. Each question has a reducer, which turns blocks of rows into its answer."""

from abc import ABC, abstractmethod
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .core.arrays import Array, Floats, Indices, as_index
from .core.rows import Rows
from .engines.base import LocalSolver
from .runtime.resources import require_memory

Part = TypeVar("Part")


class Block(NamedTuple):
    """The finished rows of some sources."""

    #: Which of the job's sources these are.
    positions: Indices
    #: A column per target. Sparse rows list only what is finite and within the limit.
    distances: Rows
    #: A column per vertex: the predecessors if a tree is wanted, or the inner costs if ties are.
    searched: Rows | None = None


class Reducer(ABC, Generic[Part]):
    """It holds no lock, and it pickles, so threads and the workers of a cluster can share it.

    All that changes is in a *part*, which holds the answer for some of the sources, and pickles
    too. Any thread may `add` to a part of its own. One at a time merges parts into the total.
    """

    #: Whether it takes only sparse rows. Local searches then cost nothing per vertex.
    sparse_only = False
    #: Whether parts must be fixed beforehand and merged in order, as sums of floats must.
    in_order = False
    #: Whether it does its own searches, so that its blocks have positions and no rows.
    searches_itself = False
    #: The memory that each thread needs while it adds a block.
    bytes_per_vertex = 0

    @abstractmethod
    def empty(self) -> Part:
        """A part for no sources."""

    @abstractmethod
    def add(self, part: Part, block: Block) -> None:
        """Add these rows to a part."""

    @abstractmethod
    def merge(self, total: Part, part: Part) -> None:
        """Add a part to the total, which began as an empty part."""

    def result(self, total: Part) -> Any:
        """The answer, once every part has been merged."""
        return total

    def prefers_sparse(self, solver: LocalSolver) -> bool:
        """Whether this solver should list only what its searches reach."""
        return self.sparse_only or solver.prefers_reach


class Pieces(Reducer[list[Any]]):
    """A reducer whose part is a list, with a piece for each block."""

    @abstractmethod
    def piece(self, block: Block) -> Any:
        """What the answer needs of these rows."""

    def empty(self) -> list[Any]:
        return []

    def add(self, part: list[Any], block: Block) -> None:
        part.append(self.piece(block))

    def merge(self, total: list[Any], part: list[Any]) -> None:
        total += part


class Matrix(Reducer[list[Block]]):
    """Fills arrays with a row per source. Threads write to them at once, and leave parts empty.

    A pickled copy leaves the arrays behind, so its parts carry the rows back to them.
    """

    def __init__(self, out: Array, predecessors: Array | None = None) -> None:
        self.out: Array | None = np.asarray(out)  # np.matrix has its own rules
        self.predecessors = predecessors

    def __getstate__(self) -> dict[str, None]:
        return {"out": None, "predecessors": None}

    @property
    def takes_solver_output(self) -> bool:
        """Whether a solver can write straight into the arrays."""
        return self.out is not None and self.out.dtype == np.float64 and self.out.flags.carray

    def prefers_sparse(self, solver: LocalSolver) -> bool:
        return solver.prefers_reach and self.predecessors is None

    def empty(self) -> list[Block]:
        return []

    def add(self, part: list[Block], block: Block) -> None:
        positions, distances, searched = block
        if self.out is None:
            part.append(block)
        elif distances.is_dense:
            self.out[as_index(positions)] = distances.matrix
        else:
            self.out[as_index(positions)] = np.inf
            self.out[positions[distances.rows], distances.columns] = distances.values
        if self.predecessors is not None and searched is not None:
            self.predecessors[as_index(positions)] = searched.matrix

    def merge(self, total: list[Block], part: list[Block]) -> None:
        for block in part:
            self.add(total, block)


class Nowhere(Pieces):
    """For a run that only checks its rows."""

    def piece(self, block: Block) -> None:
        pass


# Additions wait in lists until there is one for every so many places.
_PLACES_PER_LISTED = 8


class Tally:
    """Totals by place, in time and memory that follow the number of additions.

    It combines amounts in the order in which they come, so that its last bits can be repeated.
    """

    def __init__(self, size: int, combine: np.ufunc = np.add, initial: float = 0.0) -> None:
        self._size = size
        self._combine = combine
        self._initial = initial
        self._lists: list[tuple[Indices, Floats]] = []
        self._listed = 0
        self._totals: Floats | None = None

    def add(self, places: Indices, amounts: Floats) -> None:
        """Neither array may change afterwards."""
        self._lists.append((places, amounts))
        self._listed += len(places)
        if self._totals is not None or _PLACES_PER_LISTED * self._listed > self._size:
            self.totals()

    def absorb(self, other: "Tally") -> None:
        """Add all that another has."""
        if other._totals is not None:
            self._combine(self.totals(), other._totals, out=self._totals)
        for places, amounts in other._lists:
            self.add(places, amounts)

    def totals(self) -> Floats:
        """One for each place."""
        if self._totals is None:
            what = f"a table of {self._size:,} totals"
            require_memory(8 * self._size, what, "use fewer workers or sources, or a smaller graph")
            self._totals = np.full(self._size, self._initial)
        for places, amounts in self._lists:
            self._combine.at(self._totals, places, amounts)
        self._lists.clear()
        return self._totals

    def amounts(self) -> tuple[Indices, Floats]:
        """Places, which may repeat, and amounts that combine to their totals."""
        if self._totals is None:
            places, amounts = zip((np.arange(0), np.empty(0)), *self._lists, strict=True)
            return np.concatenate(places), np.concatenate(amounts)
        used = np.flatnonzero(self._totals != self._initial)
        return used, self._totals[used]
