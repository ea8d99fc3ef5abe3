"""Nested dissection in the (min, +) algebra, for many sites on a cost raster. Needs numba.

It is the idea behind multifrontal Cholesky and customizable contraction hierarchies. A middle row
or column cuts the raster, recursively (`tree`). A rectangle's dense *front* holds the costs among
its separator, the ring of cells around it and the sites inside it. Pivoting on the separator leaves
the costs among the rest, which are merged into the parent's front (`fronts`). Sites are never
pivots, so the last front is the answer. An N × N raster takes about 10 N³ steps, nearly all in one
blocked product.
"""

from ...runtime.threads import no_fork
from ..base import Query, Solver, Wants
from ..dense import Solved
from .shapes import measure
from .sites import has_one_set_of_sites


def site_count(query: Query) -> int:
    """The length of the last front."""
    return len(query.sources) + len(query.targets or ()) * (not has_one_set_of_sites(query))


def obstacle(query: Query) -> str | None:
    """What the query has that this method cannot serve, if anything."""
    raster = query.graph.raster
    if raster is None:
        return "anything but the costs of a raster_graph that does not wrap round"
    if not raster.is_symmetric:
        return "costs that depend on direction"
    return "16 neighbours" if raster.stencil.ways > 8 else None


def can_serve(query: Query) -> bool:
    """Whether it wants a table, among so few sites that their front costs less than sweeps do."""
    if query.wants is not Wants.TABLE or obstacle(query):
        return False
    return site_count(query) ** 2 <= max(len(query.sources) / 10, 64) * query.graph.size


def build(query: Query) -> Solver:
    """Eliminate every cell. The query must want only a table, and have no `obstacle`."""
    with no_fork:
        from .table import between_sites
    return Solved(query.sources, between_sites(query), picks_targets=True)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    raster = query.graph.raster
    assert raster is not None
    fronts = 8 * measure(raster.cells.shape, site_count(query)).live
    return fronts + 150 * min(query.graph.size, query.workers << 20)
