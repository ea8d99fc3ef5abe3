"""Dijkstra's algorithm, compiled, for few sources and for searches that stay local. Needs numba.

A search may have many starts, stops at its last target, and resets only what it touched. So it
takes O(m log n) time in the part of the graph that it reaches. Neighbours come from lists, from
offsets in a raster, or from a k-d tree of points; the last two need no edges to be built.

`labels` is the same search, on the same queue, for each vertex's k nearest sources.
"""

import numpy as np

from ...core.graph import Graph
from ...runtime.forks import no_fork
from ..base import Estimate, LocalSolver, Query


def build(query: Query) -> LocalSolver:
    """Next to nothing is set up."""
    with no_fork:
        from .solver import SearchSolver
    return SearchSolver(query)


def _nanoseconds_per_search(graph: Graph) -> float:
    if graph.disks:
        dim = graph.disks.points.shape[1]
        return graph.size * (250 + dim * min(graph.size, 16 << dim) / 12)
    if graph.raster:
        open_cells = int(np.count_nonzero(graph.raster.open_ways))
        return 3 * graph.size + 30 * open_cells + 5 * graph.edges.count
    # The larger a graph is, the more of its vertices are out of cache.
    return (30 * graph.size + 2 * graph.edges.count) * max(1, graph.size / 20_000) ** 0.25


def estimate(query: Query) -> Estimate:
    """If every search reaches the whole graph."""
    graph = query.graph
    edges = graph.edges.count * graph.backing.is_listed
    points = 40 * graph.disks.points.size if graph.disks else 0
    threads = min(query.workers, query.together)
    searches = len(query.sources) / min(max(threads, 1), 2)
    nanoseconds = 20 * graph.size + 5 * points + searches * _nanoseconds_per_search(graph)
    each = 50 + 16 * query.stops_early
    return Estimate(1e-9 * nanoseconds, 9 * edges + points + (4 + each * threads) * graph.size)
