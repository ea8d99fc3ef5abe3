"""The best Dijkstra's algorithm of this install, for whoever needs a few searches."""

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask
from ..core.graph import Graph
from ..core.raster import Raster, RasterBacking
from ..core.sites import Sites
from ..runtime.threads import checkpoint, no_fork
from .base import NO_PREDECESSOR, Charges, LocalSolver, Query
from .dijkstra import DijkstraSolver


def searcher(query: Query) -> LocalSolver:
    """The compiled search if kernels run, or else SciPy's. No weight or cost may be negative."""
    if not query.compiled:
        return DijkstraSolver(query)
    with no_fork:
        from .search.solver import SearchSolver
    return SearchSolver(query)


def inherit_owners(tails: Array, owners: Array, compiled: bool) -> None:
    """Give each vertex that has a predecessor, and so far the owner -1, the owner of its root."""
    if compiled:
        with no_fork:
            from .search.solver import spread_owners
        spread_owners(tails, owners)
    else:
        roots = np.where(tails < 0, np.arange(len(tails)), tails)
        while not np.array_equal(roots, roots := roots.take(roots)):  # The jumps double.
            checkpoint()
        owners[:] = owners.take(roots)


def lower_surface(
    raster: Raster, distances: Floats, owners: Array, seeds: Indices, limit: float, compiled: bool
) -> Mask:
    """Lower a kept surface along all paths from some of its cells, and mark the cells that fell.

    ``distances`` and ``owners`` are flat, contiguous, and changed in place. A path starts at its
    seed's distance, which must be finite, and passes on its owner. The seeds must include each
    cell that has fallen since the last call. The kernel then visits only the cells that fall.
    """
    tails = np.full(len(distances), NO_PREDECESSOR, np.int32)
    seeds, free = np.unique(seeds), np.zeros(len(distances))
    query = Query(Graph(RasterBacking(raster), free), seeds, Charges(distances, free), limit)
    query = query.starting_at(Sites(seeds, np.array([0, len(seeds)])))
    if compiled:
        with no_fork:
            from .search.solver import SearchSolver
        SearchSolver(query).lower(query.sources, distances[None], tails[None])
    else:
        found, before = np.empty_like(distances), np.empty_like(tails)
        DijkstraSolver(query).fill(query.sources, found[None], before[None])
        np.copyto(tails, before, where=found < distances)
        np.minimum(distances, found, out=distances)
    owners[fell := tails >= 0] = -1
    inherit_owners(tails, owners, compiled)
    return fell
