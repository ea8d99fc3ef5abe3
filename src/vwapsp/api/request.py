"""Read and check the options that all distance functions share, once."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.arrays import Floats, Indices
from ..core.backing import SharedCost
from ..core.bits import SparseBits
from ..core.floats import ROUNDING
from ..core.graph import Graph
from ..core.sites import Goals, Sites
from ..engines.base import Charges, Query, Solver, Wants
from ..inputs.graphs import Edges, read_graph
from ..inputs.scalars import (
    read_choice,
    read_count,
    read_number,
    read_seed,
    read_workers,
)
from ..inputs.sites import NamedSites, read_sites, warn_of_walls
from ..inputs.vertices import Vertices
from ..inputs.warning import warn_caller
from ..planner import METHODS, require_served, starts_from_groups, uses_kernels
from ..run import Job, Part, build_solver
from ..runtime.progress import Progress, ProgressOption, log_plan
from ..sinks import Sink
from .cycles import with_cycles_checked

#: A public function's ``locals()``.
Arguments = Mapping[str, Any]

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
        labels = self.vertices.labels
        names = self.sources.names
        start = labels[source] if names is None else names[source]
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
    #: Whether the rows are searches backwards, on the reversed graph.
    turned: bool = False

    @property
    def vertices(self) -> Vertices:
        """Their names."""
        return self.edges.vertices

    @property
    def shape(self) -> tuple[int, int]:
        """The rows that the solver gives, and their width."""
        width = len(self.vertices if self.targets is None else self.targets.sites)
        return len(self.query.sources), width

    @property
    def columns(self) -> Sites:
        """The targets, even if they are all the vertices."""
        return Sites(np.arange(len(self.vertices))) if self.targets is None else self.targets.sites

    @property
    def uses_kernels(self) -> bool:
        """The back end, for a sink."""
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

    def stopping_at(self, goals: Goals) -> "Request":
        """Unless a search that stops early could be taken for one whose sums overflowed."""
        return self.changed(goals=goals) if 2 * self.query.graph.path_bound < np.inf else self

    def backwards(self) -> "Request":
        """The request for the distances *to* the sources."""
        charges = Charges(self.query.charges.target, self.query.charges.source)
        return replace(self.changed(graph=self.query.graph.reversed, charges=charges), turned=True)

    def cheaper_way(self) -> "Request":
        """With far fewer targets than sources, the request for the transposed result."""
        height, width = self.shape
        if self.targets is None or 4 * width >= height:
            return self
        sources = self.sources.sites
        everyone = np.arange(len(self.vertices))
        is_everyone = not sources.are_groups and np.array_equal(sources.members, everyone)
        return self.backwards().between(self.targets, None if is_everyone else self.sources)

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
    ) -> Job:
        """Plan and set up, unless ``build`` gives the solver."""
        solver = None
        if not all(self.shape):
            log_plan(self.method, "there is nothing to solve")
        elif build:
            log_plan(self.method, "it was asked for")
            solver = build()
        else:
            solver = build_solver(self.query, self.method, result_bytes)
        return Job(self.query, solver, np.dtype(dtype), self.name_pair)

    def run(self, sink: Sink, progress: ProgressOption, dtype: DTypeLike = np.float64) -> None:
        """Plan, and give every row to the sink."""
        meter = Progress(progress, self.shape[0])
        with meter.reporting():
            job = self.job(dtype)
            job.run(sink, workers=self.query.workers, advance=meter.advance)

    def reduce(
        self, new_part: Callable[[], Part], merge: Callable[[Part], None], progress: ProgressOption
    ) -> None:
        """Plan, and give every row to one of some sinks, as `Job.reduce` does."""
        meter = Progress(progress, self.shape[0])
        with meter.reporting():
            self.job().reduce(new_part, merge, self.query.workers, meter.advance)

    def member_by_member(self) -> tuple["Request", Indices]:
        """A request that can give paths, and the source that each of its rows stands for.

        It has a row for each member of a group, unless one search can serve the whole group.
        """
        groups = self.query.groups
        if groups is None or starts_from_groups(self.query, self.method):
            return self, np.arange(self.shape[0])
        return self.between(NamedSites(Sites(groups.members)), self.targets), groups.site_of_each


def _charges(weights: Floats, shares: tuple[float, float]) -> Charges:
    def share_of(share: float) -> Floats:
        if share == 1:
            return weights
        return weights * share if share else np.zeros(len(weights))  # 0 * inf would be NaN

    return Charges(*map(share_of, shares))


def _with_slack(limit: float, graph: Graph, shares: tuple[float, float]) -> float:
    """Methods add in different orders, so a distance within rounding of the limit must stay."""
    if math.isinf(limit):
        return limit
    largest_sum = graph.path_bound if graph.has_negative else limit
    if largest_sum < 2**53 * (min(shares) or 1) and graph.is_whole():
        return limit
    return min(limit + ROUNDING * abs(limit), sys.float_info.max)


def _warn_of_closed_ends(query: Query, sources: Sites, targets: Sites | None) -> None:
    source, target = query.charges.source, query.charges.target
    charged = {
        "source": source[sources.members],
        "target": target if targets is None else target[targets.members],
    }
    for end, charges in charged.items():
        if len(source) > 1 and len(charges) and charges.min() == np.inf:
            warn_caller(
                f"every {end} has the weight inf and endpoints charges it, so no distance is "
                'finite; to close them only to through traffic, pass endpoints="none"'
            )
            return


def read_request(
    arguments: Arguments,
    *,
    wants: Wants = Wants.ROWS,
    backwards: bool = False,
    takes_groups: bool = True,
    choose_ends: Callable[[Vertices], tuple[NamedSites | None, NamedSites | None]] | None = None,
) -> Request:
    """Check the options of `apsp` that a function has, or raise an error that names the fault.

    ``choose_ends`` reads the sources and the targets, if other arguments give them.
    """
    shares = ENDPOINTS[read_choice(arguments["endpoints"], "endpoints", ENDPOINTS)]
    method = read_choice(arguments["method"], "method", ("auto", *METHODS))
    limit = read_number(arguments["limit"], "limit") + 0.0
    if (max_edges := arguments.get("max_edges")) is not None:
        max_edges = read_count(max_edges, "max_edges")
    workers = read_workers(arguments["workers"])
    seed = read_seed(arguments["seed"])
    graph, edges = read_graph(
        arguments["graph"],
        arguments["weights"],
        arguments["directed"],
        arguments["edge_weights"],
        workers,
    )
    vertices = edges.vertices
    if choose_ends:
        rows, columns = choose_ends(vertices)
    else:
        rows = read_sites(arguments["sources"], vertices, "sources", takes_groups)
        columns = read_sites(arguments.get("targets"), vertices, "targets", takes_groups)
    warn_of_walls(vertices, rows, columns)
    rows = rows or NamedSites(Sites(np.arange(len(vertices))))
    if limit < 0 and not graph.has_negative:
        raise ValueError(f"limit must be at least 0 when no weight is negative, not {limit}")
    if graph.has_negative:
        graph = with_cycles_checked(graph, vertices)
    if method == "auto" and max_edges is not None and max_edges >= len(vertices) - 1:
        max_edges = None  # no path has more, and so every method can serve
    query = Query(
        graph,
        rows.sites.members,
        _charges(graph.weights, shares),
        _with_slack(limit, graph, shares),
        max_edges,
        wants,
        seed,
        workers,
        targets=None if columns is None else columns.sites,
    ).starting_at(rows.sites)
    require_served(method, query)
    request = Request(query, edges, rows, columns, method)
    request = request.backwards() if backwards else request
    _warn_of_closed_ends(request.query, rows.sites, query.targets)
    return request
