"""The table of methods: how to run each, and what it can serve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from .. import bridging
from ..core.graph import Graph
from ..engines import (
    bellman_ford,
    bitset,
    dense,
    dijkstra,
    dissection,
    elimination,
    frontier,
    lockstep,
    relaxation,
    search,
    tiles,
    topological,
)
from ..engines.base import Estimate, Query, Solver, Wants
from ..runtime.extras import require_numba


@dataclass(frozen=True)
class Method:
    """A row of the table."""

    build: Callable[[Query], Solver]
    estimate: Callable[[Query], Estimate]
    negative_weights: bool = False
    max_edges: bool = False
    #: Whether one search can start from a whole group.
    groups: bool = False
    paths: bool = True
    kernels: Literal["none", "optional", "needed"] = "none"
    #: For a method that is made for one kind of graph: what a query has that it cannot serve.
    obstacle: Callable[[Query], str | None] = lambda query: None
    #: The engine that serves under the same name on a raster, if there is one.
    on_raster: "Method | None" = None

    def for_graph(self, graph: Graph) -> "Method":
        """Itself, or what takes its place on this graph."""
        return self.on_raster if self.on_raster and graph.raster else self


METHODS = {
    "dijkstra": Method(dijkstra.build, dijkstra.estimate, groups=True),
    "separator": Method(dijkstra.build_pruned, dijkstra.estimate, groups=True),
    "search": Method(search.build, search.estimate, groups=True, kernels="needed"),
    "dissection": Method(
        dissection.build,
        dissection.estimate,
        groups=True,
        paths=False,
        kernels="needed",
        obstacle=dissection.obstacle,
    ),
    "bitset": Method(bitset.build, bitset.estimate, kernels="needed"),
    "lockstep": Method(
        lockstep.build,
        lockstep.estimate,
        kernels="needed",
        on_raster=Method(tiles.build, tiles.estimate, groups=True, kernels="needed"),
    ),
    "relaxation": Method(
        relaxation.build,
        relaxation.estimate,
        negative_weights=True,
        max_edges=True,
        kernels="optional",
    ),
    "elimination": Method(
        elimination.build, elimination.estimate, negative_weights=True, kernels="optional"
    ),
    "topological": Method(
        topological.TopologicalSolver, topological.estimate, negative_weights=True
    ),
    "frontier": Method(
        frontier.FrontierSolver, frontier.estimate, negative_weights=True, max_edges=True
    ),
    "products": Method(
        bellman_ford.build, bellman_ford.estimate, negative_weights=True, max_edges=True
    ),
    "floyd_warshall": Method(dense.floyd_warshall, dense.estimate, negative_weights=True),
    "bridging": Method(bridging.build, bridging.estimate, kernels="optional"),
}


def _unserved(method: Method, query: Query) -> tuple[str, str] | None:
    """What it cannot serve, and a method that can."""
    if query.max_edges is not None and not method.max_edges:
        return "max_edges", "products"
    if query.graph.has_negative and not method.negative_weights:
        return "negative weights", "products"
    if obstacle := method.obstacle(query):
        return obstacle, "search"
    return ("paths", "search") if query.wants is Wants.TREE and not method.paths else None


def require_served(name: str, query: Query) -> None:
    """Raise unless the named method can run this query here."""
    if name == "auto":
        return
    if unserved := _unserved(METHODS[name], query):
        raise ValueError(
            'method="{}" cannot serve {}; use method="{}" or "auto"'.format(name, *unserved)
        )
    if METHODS[name].kernels == "needed":
        require_numba(f'method="{name}"')
