"""The best Dijkstra's algorithm of this install, for whoever needs a few searches."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..core.arrays import Array, Floats, Indices, Mask
from ..core.bits import valued_csr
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


def _lower_by_scipy(query: Query, seeds: Indices, distances: Floats, tails: Array) -> None:
    """Search from one more vertex, whose edge to each seed costs that seed's distance."""
    size, steps = query.graph.size, query.graph.edges.csr
    starts = np.append(steps.indptr, steps.nnz + len(seeds))
    heads = np.concatenate([steps.indices, seeds], dtype=np.int32)
    costs = np.concatenate([query.graph.backing.cost_per_edge(), distances[seeds]])
    matrix = valued_csr(costs, starts, heads, (size + 1, size + 1))
    found, before = dijkstra(matrix, indices=size, limit=query.limit, return_predecessors=True)
    fell = np.flatnonzero(found[:size] < distances)
    distances[fell], tails[fell] = found[fell], before[fell]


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
    query = Query(Graph(RasterBacking(raster), free), seeds, Charges(free, free), limit)
    query = query.starting_at(Sites(seeds, np.array([0, len(seeds)])))
    if compiled:
        with no_fork:
            from .search.solver import SearchSolver
        SearchSolver(query).lower(query.sources, distances[None], tails[None])
    else:
        _lower_by_scipy(query, seeds, distances, tails)
    owners[fell := tails >= 0] = -1
    inherit_owners(tails, owners, compiled)
    return fell
