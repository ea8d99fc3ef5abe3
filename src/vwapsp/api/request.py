"""Read and check the options that all questions share, and carry a query to its solver."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..cluster import Cluster
from ..core.arrays import Floats, Indices
from ..core.backing import SharedCost
from ..core.bits import SparseBits
from ..core.negative_cycles import with_cycles_checked
from ..core.sites import Goals, Pairs, Sites
from ..engines.base import Charges, Query, Solver, Wants
from ..inputs.graphs import Edges, read_graph
from ..inputs.pairs import read_group_pairs, read_pairs
from ..inputs.scalars import Seed, read_choice, read_count, read_number, read_seed, read_workers
from ..inputs.sites import NamedSites, read_sites, warn_of_walls
from ..inputs.vertices import Vertices
from ..limits import Limit
from ..planner import METHODS, Choice, choose, require_served, splits_groups, uses_kernels
from ..reducers import Reducer
from ..run import Job
from ..runtime.extras import is_instance
from ..runtime.progress import Progress, ProgressOption, log_plan, warn_caller
from ..runtime.resources import require_memory

#: The shares of the source's and the target's weight that each rule charges.
ENDPOINTS = {
    "both": (1.0, 1.0),
    "source": (1.0, 0.0),
    "target": (0.0, 1.0),
    "half": (0.5, 0.5),
    "none": (0.0, 0.0),
}


@dataclass(frozen=True)
class _PairNames:
    vertices: Vertices
    sources: NamedSites
    targets: NamedSites | None
    turned: bool

    def __call__(self, source: int, column: int) -> str:
        labels, sites = self.vertices.labels, self.sources.sites
        row = source if sites.are_groups else int(np.argmax(sites.members == source))
        start = self.sources.name(row, self.vertices)
        end = labels[column] if self.targets is None else self.targets.name(column, self.vertices)
        return "from {!r} to {!r}".format(*((end, start) if self.turned else (start, end)))


@dataclass(frozen=True)
class Request:
    """A query for the solvers, and what is needed to hand its rows back."""

    query: Query
    #: The graph as it was given.
    edges: Edges
    sources: NamedSites
    targets: NamedSites | None
    method: str
    limit: Limit
    #: The entries of the table that are wanted, if only some are.
    pairs: Pairs | None = None
    #: The ``distributed.Client`` whose workers solve the rows, if threads do not.
    client: Any = None
    #: Whether the rows are searches backwards, on the reversed graph.
    turned: bool = False

    @property
    def vertices(self) -> Vertices:
        """Their names."""
        return self.edges.vertices

    @property
    def shape(self) -> tuple[int, int]:
        """The rows that the solver gives, and their width."""
        return self.query.shape

    @property
    def columns(self) -> Sites:
        """The targets, even if they are all the vertices."""
        return Sites(np.arange(len(self.vertices))) if self.targets is None else self.targets.sites

    @property
    def uses_kernels(self) -> bool:
        """The back end, for a reducer."""
        return uses_kernels(self.query, self.method)

    @property
    def name_pair(self) -> Callable[[int, int], str]:
        """Says "from a to b", given one of the query's sources and a column."""
        return _PairNames(self.vertices, self.sources, self.targets, self.turned)

    def changed(self, **fields: Any) -> "Request":
        """The same request with some fields of its query replaced."""
        return replace(self, query=replace(self.query, **fields))

    def between(self, sources: NamedSites, targets: NamedSites | None) -> "Request":
        """The same request for other rows and columns."""
        query = self.query.starting_at(sources.sites)
        query = replace(query, targets=None if targets is None else targets.sites)
        return replace(self, query=query, sources=sources, targets=targets)

    def for_pairs(self, pairs: Pairs) -> "Request":
        """The request for only these entries, so that each search may stop at its own targets."""
        request, graph = replace(self, pairs=pairs), self.query.graph
        # Many pairs of large groups would list the graph many times over.
        is_long = np.diff(self.columns.bounds)[pairs.columns].sum() > len(pairs) + 16 * graph.size
        # A search that has stopped early must not be taken for one whose sums overflowed.
        if is_long or 2 * graph.path_bound == np.inf:
            return request.changed(goals=None)
        ends = self.columns.take(pairs.columns)
        starts = self.query.sources[pairs.rows[ends.site_of_each]]
        return request.changed(goals=Goals.of_pairs(starts, ends.members))

    def backwards(self) -> "Request":
        """The request for the distances the other way: from the targets *to* each source."""
        charges = Charges(self.query.charges.target, self.query.charges.source)
        request = self.changed(graph=self.query.graph.reversed, charges=charges)
        return replace(request, turned=not self.turned)

    def cheaper_way(self) -> "Request":
        """This request, or its transpose if searching from the targets is far less work."""
        height, width = self.shape
        if self.targets is None or width * (4 if self.pairs is None else 1) >= height:
            return self
        request = self.backwards().between(self.targets, self.sources)
        if self.pairs is not None:
            return request.for_pairs(Pairs(self.pairs.columns, self.pairs.rows))
        sources = self.sources.sites
        everyone = np.arange(len(self.vertices))
        is_everyone = not sources.are_groups and np.array_equal(sources.members, everyone)
        return request.between(self.targets, None) if is_everyone else request

    def member_by_member(self) -> tuple["Request", Indices]:
        """A request that can give paths, and the source that each of its rows stands for.

        It has a row for each member of a group, unless one search should serve the whole group.
        """
        groups = self.query.groups
        if groups is None or not splits_groups(self.query, self.method):
            return self, np.arange(self.shape[0])
        request = self.between(NamedSites(Sites(groups.members)), self.targets)
        return request.changed(goals=None), groups.site_of_each

    def detached(self) -> "Request":
        """The same request, safe from later changes to the caller's sparse matrix."""
        graph = self.query.graph
        if graph.costs_differ or not isinstance(graph.edges, SparseBits):
            return self
        edges = SparseBits(graph.edges.starts, graph.edges.columns.copy(), graph.edges.shape)
        return self.changed(graph=replace(graph, backing=SharedCost(edges, graph.shared_cost)))

    def job(
        self,
        dtype: DTypeLike = np.float64,
        result_bytes: int = 0,
        build: Callable[[], Solver] | None = None,
        choice: Choice | None = None,
    ) -> Job:
        """Plan and set up beside a result still to come, unless ``build`` gives the solver."""
        query = replace(self.query, compiled=self.uses_kernels)
        if build:
            log_plan(self.method, "it was asked for")
            return Job(query, build(), self.limit, np.dtype(dtype), self.name_pair)
        inner = replace(query, charges=query.inner_charges) if query.charges_late else query
        choice = choice or choose(inner, self.method, result_bytes)
        log_plan(choice.method, choice.reason)
        require_memory(
            choice.workspace_bytes + result_bytes,
            f'the workspace of method="{choice.method}"' + " with the result" * (result_bytes > 0),
            'pass method="auto", ' * (self.method != "auto")
            + "ask for fewer sources at a time, " * (result_bytes > 0 and query.together > 1)
            + "free some memory, or use a smaller graph",
        )
        query = replace(query, workers=choice.workers)
        return Job(query, choice.build(), self.limit, np.dtype(dtype), self.name_pair)

    def runner(self, job: Job) -> Job | Cluster:
        """What solves the job's rows for one reducer: its own threads, or the cluster."""
        return Cluster(self.client, job) if self.client and all(self.shape) else job

    def run(
        self,
        reducer: Reducer[Any],
        progress: ProgressOption,
        dtype: DTypeLike = np.float64,
        choice: Choice | None = None,
    ) -> Any:
        """Plan unless the choice is made, give every row to the reducer, and return its result."""
        with (meter := Progress(progress, self.shape[0])).reporting():
            return self.runner(self.job(dtype, choice=choice)).run(
                reducer, slice(None), meter.advance
            )


def _charges(weights: Floats, shares: tuple[float, float]) -> Charges:
    def share_of(share: float) -> Floats:
        if share == 1:
            return weights
        return weights * share if share else np.zeros(len(weights))  # 0 * inf would be NaN

    return Charges(*map(share_of, shares))


def read_limit(limit: Any) -> float:
    """A float32 limit stands for every number that rounds to it, such as a distance passed back."""
    number = read_number(limit, "limit") + 0.0
    given = np.asarray(limit)
    if given.dtype.kind != "f" or given.dtype.itemsize >= 8 or np.isinf(number):
        return number
    return min((number + float(np.nextafter(given, np.inf))) / 2, sys.float_info.max)


def _warn_of_closed_ends(request: Request) -> None:
    query = request.query
    charged = {
        "source": query.charges.source[request.sources.sites.members],
        "target": query.charges.target[
            slice(None) if query.targets is None else query.targets.members
        ],
    }
    for end, charges in charged.items():
        if query.graph.size > 1 and len(charges) and charges.min() == np.inf:
            warn_caller(
                f"every {end} has the weight inf and endpoints charges it, so no distance is "
                'finite; to close them only to through traffic, pass endpoints="none"'
            )
            return


def _read_pairs(
    pairs: Any, groups: Any, vertices: Vertices
) -> tuple[NamedSites, NamedSites, Pairs]:
    """The distinct starts and the distinct ends, and each pair's place in their table."""
    every = None
    if groups is None:
        sides = [side.sites.members for side in read_pairs(pairs, vertices)]
    else:
        every, *sides = read_group_pairs(pairs, vertices, groups)

    def named(used: Indices) -> NamedSites:
        if every is None or every.names is None:
            return NamedSites(Sites(used))
        return NamedSites(every.sites.take(used), [every.names[i] for i in used.tolist()])

    (starts, rows), (ends, columns) = (np.unique(side, return_inverse=True) for side in sides)
    return named(starts), named(ends), Pairs(rows, columns)


def read_request(
    graph: Any,
    weights: Any,
    *,
    sources: Any = None,
    targets: Any = None,
    pairs: Any = None,
    groups: Any = None,
    endpoints: str,
    directed: bool,
    edge_weights: Any,
    limit: float,
    max_edges: int | None = None,
    method: str,
    workers: Any,
    seed: Seed,
    wants: Wants = Wants.ROWS,
    backwards: bool = False,
    takes_groups: bool = True,
    takes_client: bool = False,
    choose_ends: Callable[[Vertices], tuple[NamedSites | None, NamedSites | None]] | None = None,
) -> Request:
    """Check the options of `apsp` that a function has, or raise an error that names the fault.

    ``choose_ends`` reads the sources and the targets, if other arguments give them.
    """
    shares = ENDPOINTS[read_choice(endpoints, "endpoints", ENDPOINTS)]
    method = read_choice(method, "method", ("auto", *METHODS))
    limit = read_limit(limit)
    max_edges = None if max_edges is None else read_count(max_edges, "max_edges")
    client = workers if is_instance(workers, "distributed", "Client") else None
    if client and not takes_client:
        raise TypeError(
            "workers must be a number of threads here; a Client serves apsp, distances_within, "
            "distance_summary, path_sums, path_loads and routes"
        )
    workers = read_workers(None if client else workers)
    seed = read_seed(seed)
    if pairs is not None and (sources is not None or targets is not None):
        raise TypeError(
            "pairs has the start and the end of each pair; leave out sources and targets"
        )

    graph, edges = read_graph(graph, weights, directed, edge_weights, workers)
    vertices, listed = edges.vertices, None
    rows: NamedSites | None
    columns: NamedSites | None
    if pairs is not None:
        rows, columns, listed = _read_pairs(pairs, groups, vertices)
    elif choose_ends:
        rows, columns = choose_ends(vertices)
    else:
        rows = read_sites(sources, vertices, "sources", takes_groups)
        columns = read_sites(targets, vertices, "targets", takes_groups)
    warn_of_walls(vertices, rows, columns)
    rows = rows or NamedSites(Sites(np.arange(len(vertices))))
    if graph.has_negative:
        graph = with_cycles_checked(graph, vertices.labels)
    elif limit < 0:
        raise ValueError(f"limit must be at least 0 when no weight is negative, not {limit}")
    if method == "auto" and max_edges is not None and max_edges >= len(vertices) - 1:
        max_edges = None  # no path has more, and so every method can serve

    bounds = Limit.of(limit, graph, halves=0.5 in shares)
    charges = _charges(graph.weights, shares)
    query = Query(
        graph, rows.sites.members, charges, bounds.possibly_within, max_edges, wants, seed, workers
    )
    request = Request(query, edges, rows, columns, method, bounds, client=client)
    request = request.between(rows, columns)
    require_served(method, request.query)
    request = request.backwards() if backwards else request
    _warn_of_closed_ends(request)
    return request if listed is None else request.for_pairs(listed)
