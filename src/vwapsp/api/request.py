"""Read and check the options that all distance functions share, once."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.arrays import Floats
from ..core.backing import SharedCost
from ..core.bits import SparseBits
from ..core.errors import NegativeCycleError
from ..core.graph import Graph
from ..core.links import Links
from ..core.negative_cycles import weigh_cycles
from ..core.sites import Sites
from ..engines.base import Charges, Problem, Solver
from ..inputs.graphs import read_edges
from ..inputs.rasters import RasterGraph
from ..inputs.scalars import (
    read_choice,
    read_count,
    read_flag,
    read_number,
    read_seed,
    read_workers,
)
from ..inputs.sites import NamedSites, read_sites, warn_of_walls
from ..inputs.tables import TableGraph
from ..inputs.vertices import Vertices
from ..inputs.warning import warn_caller
from ..inputs.weights import read_weights
from ..planner import METHODS, require_served
from ..run import Job, Sink, build_solver
from ..runtime.progress import Progress, ProgressOption

_ROUNDING = 1e-12
_NO_WEIGHTS = (
    "weights is missing, and the edges have no costs; pass a weight per vertex, or 1 for all, "
    "or edge_weights= to charge the edges. For a raster of costs, use raster_graph"
)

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
        labels, names = self.vertices.labels, self.sources.names
        start = labels[source] if names is None else names[source]
        end = labels[column] if self.targets is None else self.targets.name(column, self.vertices)
        return "from {!r} to {!r}".format(*((end, start) if self.turned else (start, end)))


@dataclass(frozen=True)
class Request:
    """A problem for the solvers, and what is needed to hand its rows back."""

    problem: Problem
    vertices: Vertices
    sources: NamedSites
    targets: NamedSites | None
    method: str
    links: Links | None
    #: Whether the rows are searches backwards, on the reversed graph.
    turned: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """The rows that the solver gives, and their width."""
        width = len(self.vertices if self.targets is None else self.targets.sites)
        return len(self.problem.sources), width

    @property
    def name_pair(self) -> Callable[[int, int], str]:
        """Says "from a to b", given one of the problem's sources and a column."""
        return _PairNames(self.vertices, self.sources, self.targets, self.turned)

    def changed(self, **fields: Any) -> "Request":
        """The same request with some fields of its problem replaced."""
        return replace(self, problem=replace(self.problem, **fields))

    def backwards(self) -> "Request":
        """The request for the distances *to* the sources."""
        charges = Charges(self.problem.charges.target, self.problem.charges.source)
        return replace(
            self.changed(graph=self.problem.graph.reversed, charges=charges), turned=True
        )

    def cheaper_way(self) -> "Request":
        """With far fewer targets than sources, the request for the transposed result."""
        height, width = self.shape
        if self.targets is None or 4 * width >= height:
            return self
        back = self.backwards()
        problem = replace(back.problem.starting_at(self.targets.sites), targets=self.sources.sites)
        return replace(back, problem=problem, sources=self.targets, targets=self.sources)

    def detached(self) -> "Request":
        """The same request, safe from later changes to the caller's sparse matrix."""
        graph = self.problem.graph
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
        build = build or partial(build_solver, self.problem, self.method, result_bytes)
        return Job(
            self.problem, build() if all(self.shape) else None, np.dtype(dtype), self.name_pair
        )

    def run(self, sink: Sink, progress: ProgressOption, dtype: DTypeLike = np.float64) -> None:
        """Plan, and give every row to the sink."""
        meter = Progress(progress, self.shape[0])
        with meter.reporting():
            job = self.job(dtype)
            job.run(sink, workers=self.problem.workers, advance=meter.advance)


def _share(weights: Floats, share: float) -> Floats:
    return weights * share if share else np.zeros(len(weights))  # 0 * inf would be NaN


def _negative_cycle_error(graph: Graph, vertices: Vertices, cycle: list[int]) -> NegativeCycleError:
    def shown(items: list[str]) -> list[str]:
        return items if len(items) <= 10 else [*items[:9], f"({len(items) - 9} more)"]

    labels, weights = [vertices.labels[vertex] for vertex in cycle], graph.weights[cycle]
    route = " -> ".join([*shown([repr(label) for label in labels]), repr(labels[0])])
    parts = f"its vertices weigh {', '.join(shown([f'{weight:.15g}' for weight in weights]))}"
    if len(cycle) > 10:
        parts += f", the least {weights.min():.15g} at {labels[weights.argmin()]!r}"
    degrees, heads, costs = graph.backing.out_of(np.array(cycle))
    if (costs := costs[heads == np.roll(cycle, -1).repeat(degrees)]).any():
        parts += f" and its edges cost {', '.join(shown([f'{cost:.15g}' for cost in costs]))}"
    error = NegativeCycleError(
        f"weights: the cycle {route} has negative total weight, so distances are undefined; "
        f"{parts}. If a value such as -9999 means closed or missing, write inf for it; otherwise "
        "raise a weight on the cycle or remove one of its edges"
    )
    error.cycle = labels
    return error


def _with_cycles_checked(graph: Graph, vertices: Vertices) -> Graph:
    if graph.path_bound > np.finfo(np.float64).max / 8:
        raise OverflowError(
            "weights: with negative values among them, their sums could overflow float64; "
            "scale them down"
        )
    verdict = weigh_cycles(graph)
    if verdict.negative_cycle:
        raise _negative_cycle_error(graph, vertices, verdict.negative_cycle)
    return replace(graph, cycles_are_heavy=True) if verdict.cycles_are_heavy else graph


def _with_slack(limit: float, graph: Graph) -> float:
    """Methods add in different orders, so a distance within rounding of the limit must stay."""
    if math.isinf(limit) or graph.is_whole():
        return limit
    return min(limit + _ROUNDING * abs(limit), sys.float_info.max)


def _warn_of_closed_ends(problem: Problem, sources: Sites, targets: Sites | None) -> None:
    source, target = problem.charges.source, problem.charges.target
    charged = {
        "source": source[sources.members],
        "target": target if targets is None else target[targets.members],
    }
    for end, charges in charged.items():
        if len(source) > 1 and len(charges) and charges.min() == np.inf:
            warn_caller(
                f"every {end} has the weight inf and endpoints charges it, so no distance is "
                "finite; "
                'to close them only to through traffic, pass endpoints="none"'
            )
            return


def read_request(
    graph: Any,
    weights: Any,
    *,
    sources: Any,
    endpoints: str,
    directed: bool,
    edge_weights: Any,
    limit: float,
    method: str,
    workers: int | None,
    seed: object,
    targets: Any = None,
    max_edges: int | None = None,
    predecessors: bool = False,
    backwards: bool = False,
    takes_groups: bool = True,
    choose_ends: Callable[[Vertices], tuple[NamedSites | None, NamedSites | None]] | None = None,
) -> Request:
    """Check everything, or raise an error that names the argument at fault.

    ``choose_ends`` reads the sources and the targets, if other arguments give them.
    """
    shares = ENDPOINTS[read_choice(endpoints, "endpoints", ENDPOINTS)]
    method = read_choice(method, "method", ("auto", *METHODS))
    directed, limit = read_flag(directed, "directed"), read_number(limit, "limit") + 0.0
    max_edges = None if max_edges is None else read_count(max_edges, "max_edges")
    workers, seed = read_workers(workers), read_seed(seed)

    if weights is None and edge_weights is None and not isinstance(graph, RasterGraph | TableGraph):
        raise TypeError(_NO_WEIGHTS)
    backing, vertices, costed, links = read_edges(graph, directed, edge_weights, workers)
    if weights is None and not costed:
        raise TypeError(_NO_WEIGHTS)
    canonical = Graph(backing, read_weights(0 if weights is None else weights, graph, vertices))
    if choose_ends:
        rows, columns = choose_ends(vertices)
    else:
        rows = read_sites(sources, vertices, "sources", takes_groups)
        columns = read_sites(targets, vertices, "targets", takes_groups)
    warn_of_walls(vertices, rows, columns)
    rows = rows or NamedSites(Sites(np.arange(len(vertices))))
    if limit < 0 and not canonical.has_negative:
        raise ValueError(f"limit must be at least 0 when no weight is negative, not {limit}")
    charges = Charges(*(_share(canonical.weights, share) for share in shares))
    limit = _with_slack(limit, canonical)
    if canonical.has_negative:
        canonical = _with_cycles_checked(canonical, vertices)
    if method == "auto" and max_edges is not None and max_edges >= len(vertices) - 1:
        max_edges = None  # no path has more, and so every method can serve
    problem = Problem(
        canonical, rows.sites.members, charges, limit, max_edges, predecessors, seed, workers
    )
    problem = replace(
        problem.starting_at(rows.sites), targets=None if columns is None else columns.sites
    )
    require_served(method, problem)
    request = Request(problem, vertices, rows, columns, method, links)
    request = request.backwards() if backwards else request
    _warn_of_closed_ends(request.problem, rows.sites, problem.targets)
    return request
