"""What every solver is given, and what it offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..core.arrays import Array, Floats, Indices, Mask, as_index, inverse
from ..core.graph import Graph
from ..core.rows import Rows
from ..core.sites import Goals, Sites
from ..runtime.threads import cached_property, checkpoint, run_spans, spans

NO_PREDECESSOR = -9999
#: With fewer sources, preparing shared work takes longer than it saves.
MANY_SOURCES = 64
_PROBES = 8
_VERTICES_IN_CACHE = 1 << 15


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


class Wants(Enum):
    """What will be read of each search."""

    #: The distance to every vertex.
    ROWS = auto()
    #: The distances to the targets alone.
    TABLE = auto()
    #: Distances and predecessors.
    TREE = auto()
    #: The inner cost of every vertex that is, within rounding, no further than a target.
    TIES = auto()


@dataclass(frozen=True, eq=False)
class Query:
    """A checked request for rows of the distance matrix. The graph has no negative cycle."""

    graph: Graph
    #: Vertices, or the numbers of `groups`.
    sources: Indices
    charges: Charges
    limit: float = np.inf
    max_edges: int | None = None
    wants: Wants = Wants.ROWS
    seed: int = 0
    workers: int = 1
    #: The sources in each of the batches that must be solved one after another, if any must.
    batch: int | None = None
    groups: Sites | None = None
    #: The only columns that will be read, if not all will.
    targets: Sites | None = None
    #: The only vertices that each source's row will be read at, if that differs among them.
    goals: Goals | None = None
    #: Whether kernels run. The planner decides that once.
    compiled: bool = False
    #: Whether a probe has found that searches reach little of the graph.
    is_local: bool = False

    def __post_init__(self) -> None:
        # Distances alone are a table exactly when there are targets, however the query was made.
        if self.wants in (Wants.ROWS, Wants.TABLE):
            object.__setattr__(self, "wants", Wants.ROWS if self.targets is None else Wants.TABLE)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows of the result, and their width."""
        return len(self.sources), self.graph.size if self.targets is None else len(self.targets)

    @property
    def charges_late(self) -> bool:
        """Whether the solver leaves the charges out, since ties are told by inner costs."""
        return self.wants is Wants.TIES

    @property
    def inner_charges(self) -> Charges:
        """What such a solver still charges: a group's members for starting, since they differ."""
        free = Charges.free(self.graph.size)
        return free if self.groups is None else replace(free, source=self.charges.source)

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

    @property
    def stops_early(self) -> bool:
        """Whether searches may well end long before they have reached all that they can."""
        has_goals = self.goals is not None or (
            self.targets is not None and self.wants is not Wants.TABLE
        )
        return self.cutoff < np.inf or (self.compiled and has_goals)

    @property
    def paths_exceed_limit(self) -> bool:
        """Whether a path within the limit can pass a vertex beyond it, and need its predecessor."""
        return self.wants is Wants.TREE and self.limit < np.inf and not self.graph.always_climbs

    @property
    def together(self) -> int:
        """The most sources that a solver is given at once."""
        return min(self.batch or len(self.sources), len(self.sources))

    @cached_property
    def probes(self) -> Indices:
        """A few of the sources, to try a search from."""
        count = min(_PROBES, len(self.sources))
        return np.random.default_rng(0).choice(self.sources, count, replace=False)

    def starting_at(self, sites: Sites) -> "Query":
        """The same query for other sources."""
        if sites.are_groups:
            return replace(self, sources=np.arange(len(sites)), groups=sites)
        return replace(self, sources=sites.members, groups=None)

    def member_by_member(self) -> "Query":
        """The same query, with a row for each member of its groups."""
        if self.groups is None:
            return self
        return replace(self.starting_at(Sites(self.groups.members)), goals=None)

    def sites(self, sources: Indices) -> Sites:
        """The vertices that these of its sources stand for."""
        return Sites(sources) if self.groups is None else self.groups.take(sources)


class Solver(ABC):
    """Computes rows of distances. It pickles, and any number of threads may call it at once."""

    #: How many sources to pass at a time: enough for speed, few enough for Ctrl-C.
    block_size: int
    #: False if the solver holds the GIL, so that more threads would only slow it.
    threaded = True
    #: If set, blocks may shrink to multiples of this at little cost, so that threads end together.
    grain: int | None = None
    #: Whether `solve` gives the distances to the query's targets alone, with their zeros.
    picks_targets = False

    def order(self, sources: Indices) -> Indices:
        """The order in which to pass these sources, as their positions."""
        return np.arange(len(sources))

    @abstractmethod
    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        """Fill these rows of C-ordered arrays, one per source.

        The caller sets the diagonal, and blanks what is past the limit or charged ``inf``.
        """

    def share_out(
        self, task: Callable[[slice], object], sources: int, workers: int, at_least: int = 0
    ) -> None:
        """Call ``task`` on blocks of this many sources, of the solver's size or of a larger one."""
        workers = workers if self.threaded else 1
        step = self.grain or self.block_size
        each = -(-sources // workers)
        most = min(max(self.block_size, at_least), each + -each % step)
        run_spans(task, sources, most, step, workers)

    def redo(
        self,
        doubtful: Mask,
        sources: Indices,
        rows: Indices,
        out: Floats,
        predecessors: Array | None,
    ) -> None:
        """Solve the rows that another solver may have got wrong."""
        sources, rows = sources[doubtful], rows[doubtful]
        for span in spans(len(sources), self.block_size):
            checkpoint()
            self.solve(sources[span], rows[span], out, predecessors)


class Idle(Solver):
    """For a query with no sources or no targets."""

    block_size = 1

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        pass


class BlockSolver(Solver):
    """A solver whose rows must lie together, as NumPy's do."""

    @abstractmethod
    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        """As `solve`, for arrays of just these rows."""

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        if isinstance(span := as_index(rows), slice):
            self.fill(sources, out[span], None if predecessors is None else predecessors[span])
            return
        block = np.empty((len(rows), out.shape[1]))
        tails = None if predecessors is None else np.empty(block.shape, np.int32)
        self.fill(sources, block, tails)
        out[rows] = block
        if predecessors is not None:
            predecessors[rows] = tails


class Reached(NamedTuple):
    """What some searches reached, as sparse rows.

    The entries include the diagonal, and may include some beyond the limit. Those past the last
    target or goal may be too high.
    """

    #: Which of the sources they started from.
    span: slice
    distances: Rows
    #: The predecessor of each entry, if the query wants them.
    tails: Array | None


class LocalSolver(Solver):
    """A solver that can also list what a source reaches, in time that follows its size."""

    def __init__(self, query: Query) -> None:
        self._query = query
        #: Whether `reach` is likely to be the quicker way even to dense rows.
        self.prefers_reach = query.stops_early or query.is_local

    def order(self, sources: Indices) -> Indices:
        """Local searches from neighbours find most of what they read still in cache."""
        graph = self._query.graph
        many = self._query.is_local and _VERTICES_IN_CACHE < graph.size <= 4 * len(sources)
        # SciPy sorts each vertex's neighbours in quadratic time.
        if (
            not (many and graph.backing.is_listed)
            or np.diff(graph.edges.csr.indptr).max() ** 2 > graph.size
        ):
            return super().order(sources)
        by_place = reverse_cuthill_mckee(graph.edges.csr, symmetric_mode=True)
        sites = self._query.sites(sources)
        return np.argsort(inverse(by_place)[sites.members[sites.bounds[:-1]]], kind="stable")

    @abstractmethod
    def reach(self, sources: Indices) -> Iterator[Reached]:
        """Some of the sources at a time."""


def no_rows(width: int) -> Array:
    """What kernels take in place of predecessors that are not wanted."""
    return np.empty((0, width), np.int32)


def solve_all(
    solver: Solver, sources: Indices, size: int, predecessors: bool, workers: int = 1
) -> tuple[Floats, Array | None]:
    """Rows that one solver needs of another. The diagonal is set to 0 and no predecessor."""
    rows = np.empty((len(sources), size))
    tails = np.empty(rows.shape, np.int32) if predecessors else None

    def solve(span: slice) -> None:
        solver.solve(sources[span], np.arange(span.start, span.stop), rows, tails)

    solver.share_out(solve, len(sources), workers)
    diagonal = np.arange(len(sources)), sources
    rows[diagonal] = 0
    if tails is not None:
        tails[diagonal] = NO_PREDECESSOR
    return rows, tails


def write_lanes(
    table: Floats, tails: Array | None, position: Indices, out: Floats, predecessors: Array | None
) -> None:
    """Turn tables with a row per position and a lane per source into rows of the result."""
    for span in spans(len(position), 512):  # transposing in tiles stays in cache
        out[:, span] = table.take(position[span], axis=0).T
        if predecessors is not None and tails is not None:
            predecessors[:, span] = tails.take(position[span], axis=0).T


class MemberByMember(BlockSolver):
    """Serves groups with the solver that ``build`` gives, which starts only at single vertices.

    A group's row is the least of its members' rows.
    """

    def __init__(self, query: Query, build: Callable[[], Solver]) -> None:
        assert query.groups is not None
        self._groups = query.groups
        # Ties need the cost of reaching a member from the others, which its own 0 would hide.
        self._diagonal = np.inf if query.wants is Wants.TIES else 0
        self._solver = solver = build()
        self.threaded = solver.threaded
        self.picks_targets = solver.picks_targets
        self.block_size = max(1, solver.block_size * len(query.groups) // len(query.groups.members))

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        assert predecessors is None
        groups, solver = self._groups.take(sources), self._solver
        order = solver.order(groups.members)
        out.fill(np.inf)
        for span in spans(len(order), solver.block_size):
            checkpoint()
            chosen = np.sort(order[span])
            members, owners = groups.members[chosen], groups.site_of_each[chosen]
            rows = np.empty((len(members), out.shape[1]))
            solver.solve(members, np.arange(len(members)), rows, None)
            if not self.picks_targets:
                rows[np.arange(len(members)), members] = self._diagonal
            for owner, row in zip(owners, rows, strict=True):
                np.minimum(out[owner], row, out=out[owner])
