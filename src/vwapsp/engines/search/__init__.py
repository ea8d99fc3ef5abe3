"""Dijkstra's algorithm, compiled, for few sources and for searches that stay local. Needs numba.

A search may have many starts, stops at its last target, and resets only what it touched. So it
takes O(m log n) time in the part of the graph that it reaches. Neighbours come from lists, from
offsets in a raster, or from a k-d tree of points; the last two need no edges to be built.

`labels_kernel` is the same search, on the same queue, for each vertex's k nearest sources.
"""

from ...core.floats import FLOAT64_PRECISION
from ...runtime.threads import no_fork
from ..base import MANY_SOURCES, LocalSolver, Query, Wants

# This many searches of a whole terrain repay a table of its steps.
_TABLE_SEARCHES = 5


def tie_share(query: Query) -> float:
    """By what share a search must go past its last goal, to settle every path that may tie."""
    graph = query.graph
    slack = graph.precision + (2 * graph.size + 32) * FLOAT64_PRECISION
    return 4 * slack if query.wants is Wants.TIES else 0.0


def build(query: Query) -> LocalSolver:
    """A search from each source. On terrain, searches that overlap share a table of the steps."""
    with no_fork:
        from .solver import SearchSolver
    raster, searches = query.graph.raster, float(len(query.sources))
    if raster and raster.pace and searches >= _TABLE_SEARCHES and query.stops_early:
        probes = query.probes[: 1 + len(query.sources) // MANY_SOURCES]
        reached = sum(len(found.distances.values) for found in SearchSolver(query).reach(probes))
        searches *= reached / (len(probes) * query.graph.size)
    return SearchSolver(query, reuses_steps=searches >= _TABLE_SEARCHES)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    graph = query.graph
    edges = graph.edges.count * graph.backing.is_listed
    points = 40 * graph.disks.points.size if graph.disks else 0
    each = 38 + 12 * (len(query.sources) > 1) + 16 * query.stops_early
    return 9 * edges + points + (4 + each * min(query.workers, query.together)) * graph.size
