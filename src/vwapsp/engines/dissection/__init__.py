"""Nested dissection in the (min, +) algebra, for many sites on a cost raster. Needs numba.

It is the idea behind multifrontal Cholesky and customizable contraction hierarchies. A middle row
or column cuts the raster, recursively (`tree`). A rectangle's dense *front* holds the costs among
its separator, the ring of cells around it and the sites inside it. Pivoting on the separator leaves
the costs among the rest, which are merged into the parent's front (`fronts`). Sites are never
pivots, so the last front is the answer. An N × N raster takes about 10 N³ steps, nearly all in one
blocked product.
"""

import numpy as np

from ...runtime.forks import no_fork
from ..base import Estimate, Query, Solver
from ..solved import Solved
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


def build(query: Query) -> Solver:
    """Eliminate every cell. The query must want only a table, and have no `obstacle`."""
    with no_fork:
        from .table import between_sites
    return Solved(query.sources, between_sites(query), picks_targets=True)


def estimate(query: Query) -> Estimate:
    """From the raster's shape and its share of walls."""
    raster = query.graph.raster
    size = query.graph.size
    assert raster is not None
    sites = site_count(query)
    cells = np.count_nonzero(raster.open_ways)
    bounds = measure(raster.cells.shape, sites)
    steps = bounds.steps * (cells / max(size, 1)) ** 2
    seconds = 1e-9 * (20 * size + 250 * cells + 25 * sites**2 + steps / 30)
    return Estimate(seconds, 8 * bounds.live + 150 * min(size, query.workers << 20))
