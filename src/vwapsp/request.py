"""Read and check the options that all distance functions share, once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Floats, Indices
from .bits import SparseBits
from .errors import NegativeCycleError
from .graph import Graph
from .inputs.graphs import read_edges
from .inputs.scalars import (
    read_choice,
    read_count,
    read_flag,
    read_number,
    read_seed,
    read_workers,
)
from .inputs.vertices import Vertices
from .inputs.weights import read_weights
from .planning import METHODS, require_served
from .solvers.base import Charges, Problem
from .solvers.dijkstra import is_small
from .solvers.negative_cycles import weigh_cycles

#: The shares of the source's and the target's weight that each rule charges.
ENDPOINTS = {
    "both": (1.0, 1.0),
    "source": (1.0, 0.0),
    "target": (0.0, 1.0),
    "half": (0.5, 0.5),
    "none": (0.0, 0.0),
}


@dataclass(frozen=True)
class Request:
    """A problem for the solvers, and what is needed to hand its rows back."""

    problem: Problem
    vertices: Vertices
    targets: Indices | None
    method: str
    #: Whether the rows are searches backwards from the targets, and so the transposed result.
    turned: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the result."""
        width = len(self.vertices if self.targets is None else self.targets)
        return len(self.problem.sources), width

    def cheaper_way(self) -> "Request":
        """With far fewer targets than sources, the same request on the reversed graph."""
        problem = self.problem
        few_targets = self.targets is not None and 4 * len(self.targets) < len(problem.sources)
        if self.targets is None or not few_targets or is_small(problem):
            return self
        charges = Charges(problem.charges.target, problem.charges.source)
        back = replace(problem, graph=problem.graph.reversed, sources=self.targets, charges=charges)
        return replace(self, problem=back, targets=problem.sources, turned=True)

    def in_batches(self, rows: int) -> "Request":
        """The same request, for a caller who takes this many consecutive rows at a time."""
        return replace(self, problem=replace(self.problem, batch=rows))

    def detached(self) -> "Request":
        """The same request, safe from later changes to the caller's sparse matrix."""
        graph = self.problem.graph
        if not isinstance(graph.edges, SparseBits):
            return self
        edges = SparseBits(graph.edges.starts, graph.edges.columns.copy(), graph.edges.shape)
        return replace(self, problem=replace(self.problem, graph=replace(graph, edges=edges)))


def _share(weights: Floats, share: float) -> Floats:
    return weights * share if share else np.zeros(len(weights))  # 0 * inf would be NaN


def _with_cycles_checked(graph: Graph, vertices: Vertices) -> Graph:
    if graph.path_bound > np.finfo(np.float64).max / 8:
        raise OverflowError(
            "weights: with negative values among them, their sums could overflow float64; "
            "scale them down"
        )
    verdict = weigh_cycles(graph)
    if cycle := [repr(vertices.labels[vertex]) for vertex in verdict.negative_cycle]:
        shown = cycle if len(cycle) <= 10 else [*cycle[:9], f"({len(cycle) - 9} more)"]
        raise NegativeCycleError(
            f"weights: the cycle {' -> '.join([*shown, cycle[0]])} has negative total weight, so "
            "distances are undefined; raise a weight on it or remove one of its edges"
        )
    return replace(graph, cycles_are_heavy=True) if verdict.cycles_are_heavy else graph


def read_request(
    graph: Any,
    weights: Any,
    *,
    sources: Any,
    endpoints: str,
    directed: bool,
    edge_weights: bool | str | None,
    limit: float,
    method: str,
    workers: int | None,
    seed: object,
    targets: Any = None,
    max_edges: int | None = None,
    predecessors: bool = False,
) -> Request:
    """Check everything, or raise an error that names the argument at fault."""
    shares = ENDPOINTS[read_choice(endpoints, "endpoints", ENDPOINTS)]
    method = read_choice(method, "method", ("auto", *METHODS))
    directed, limit = read_flag(directed, "directed"), read_number(limit, "limit") + 0.0
    max_edges = None if max_edges is None else read_count(max_edges, "max_edges")
    workers, seed = read_workers(workers), read_seed(seed)

    edges, edge_costs, vertices = read_edges(graph, directed, edge_weights, workers)
    canonical = Graph(edges, read_weights(weights, graph, vertices), edge_costs)
    rows = np.arange(len(vertices)) if sources is None else vertices.positions(sources, "sources")
    columns = None if targets is None else vertices.positions(targets, "targets")
    if limit < 0 and not canonical.has_negative:
        raise ValueError(f"limit must be at least 0 when no weight is negative, not {limit}")
    charges = Charges(*(_share(canonical.weights, share) for share in shares))
    if canonical.has_negative:
        canonical = _with_cycles_checked(canonical, vertices)
    if method == "auto" and max_edges is not None and max_edges >= len(vertices) - 1:
        max_edges = None  # no path has more, and so every method can serve
    problem = Problem(canonical, rows, charges, limit, max_edges, predecessors, seed, workers)
    require_served(method, problem)
    return Request(problem, vertices, columns, method)
