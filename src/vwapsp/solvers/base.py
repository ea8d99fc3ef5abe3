"""What every solver is given, and what it offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numpy as np

from ..arrays import Array, Floats, Indices
from ..graph import Graph
from ..threads import run_spans

Details = ParamSpec("Details")
Finding = TypeVar("Finding")

NO_PREDECESSOR = -9999


@dataclass(frozen=True, eq=False)
class Charges:
    """What a path pays for starting and for ending at each vertex.

    Solvers find *inner* costs, which leave both ends out, and add these as they write a row.
    Nothing is ever subtracted, so small weights survive beside large or infinite ones.
    """

    source: Floats
    target: Floats

    @classmethod
    def free(cls, size: int) -> "Charges":
        """No charges, which leaves the inner costs."""
        return cls(np.zeros(size), np.zeros(size))

    def add(self, inner: Floats, sources: Indices, out: Floats) -> None:
        """Write the distances for these rows of inner costs.

        The target comes first, as it must in SciPy's search, so that both round alike.
        """
        np.add(inner, self.target, out=out)
        out += self.source[sources, None]


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked request for rows of the distance matrix. The graph has no negative cycle."""

    graph: Graph
    sources: Indices
    charges: Charges
    limit: float = np.inf
    max_edges: int | None = None
    predecessors: bool = False
    seed: int = 0
    workers: int = 1
    #: The sources in each of the batches that must be solved one after another, if any must.
    batch: int | None = None
    #: What `once_per_problem` remembers. A copy made by `replace` starts with nothing.
    findings: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def cutoff(self) -> float:
        """The inner cost past which a search may stop."""
        return np.inf if self.graph.has_negative else self.limit

    @property
    def is_searchable(self) -> bool:
        """Whether Dijkstra's algorithm can serve it."""
        return self.max_edges is None and not self.graph.has_negative

    @property
    def most_edges(self) -> int:
        """A bound on the edges of a shortest path."""
        size = self.graph.size
        return size if self.max_edges is None else min(self.max_edges, size)

    def blocks(self, size: int) -> int:
        """About how many blocks of at most this size the sources take."""
        return -(-len(self.sources) // min(size, self.batch or size))

    @cached_property
    def probes(self) -> Indices:
        """A few of the sources, to try a method on."""
        count = min(8, len(self.sources))
        return np.random.default_rng(0).choice(self.sources, count, replace=False)


def once_per_problem(
    find: Callable[Concatenate[Problem, Details], Finding],
) -> Callable[Concatenate[Problem, Details], Finding]:
    """Let the methods that are weighed for a problem share a step of planning."""

    @wraps(find)
    def recall(problem: Problem, /, *details: Details.args, **named: Details.kwargs) -> Finding:
        key = find.__qualname__, details, *named.items()
        if key not in problem.findings:
            problem.findings[key] = find(problem, *details, **named)
        return cast(Finding, problem.findings[key])

    return recall


class Solver(ABC):
    """Computes rows of distances. Any number of threads may call `solve` at once."""

    #: How many sources to pass at a time: enough for speed, few enough for Ctrl-C.
    block_size: int
    #: False if the solver holds the GIL, so that more threads would only slow it.
    threaded = True
    #: If set, blocks may shrink to multiples of this at little cost, so that threads end together.
    grain: int | None = None
    #: With a grain: how many threads get enough out of one full block to repay starting them.
    threads_per_block = 1

    def share_out(self, task: Callable[[slice], None], sources: int, workers: int) -> None:
        """Call ``task`` on blocks of this many sources that suit the solver."""
        workers, step = workers if self.threaded else 1, self.grain or self.block_size
        each = max(-(-sources // workers), self.block_size // self.threads_per_block)
        run_spans(task, sources, min(self.block_size, each + -each % step), step, workers)

    @abstractmethod
    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        """Fill C-ordered rows of distances, and of predecessors if they are given.

        The caller sets the diagonal, and blanks what is past the limit or charged ``inf``.
        """


class Regrouping(Solver):
    """A solver that is much faster if it may choose which sources go together."""

    @abstractmethod
    def regroup(self, sources: Indices) -> Indices:
        """The order in which to pass these sources, as their positions."""

    @abstractmethod
    def scatter(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        """As `solve`, but into these rows."""

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self.scatter(sources, np.arange(len(sources)), out, predecessors)


@dataclass(frozen=True)
class Proposal:
    """A method's forecast for a problem, and the way to go ahead with it."""

    seconds: float
    workspace: int
    reason: str
    build: Callable[[], Solver]
    #: If the forecast is only a hope: what to do to get a true one, should this one win.
    trial: Callable[[], "Proposal"] | None = None


def solve_all(
    solver: Solver, sources: Indices, size: int, predecessors: bool, workers: int = 1
) -> tuple[Floats, Array | None]:
    """Rows that one solver needs of another. The diagonal is set to 0 and no predecessor."""
    rows = np.empty((len(sources), size))
    tails = np.empty(rows.shape, np.int32) if predecessors else None

    def solve(span: slice) -> None:
        solver.solve(sources[span], rows[span], None if tails is None else tails[span])

    solver.share_out(solve, len(sources), workers)
    diagonal = np.arange(len(sources)), sources
    rows[diagonal] = 0
    if tails is not None:
        tails[diagonal] = NO_PREDECESSOR
    return rows, tails
