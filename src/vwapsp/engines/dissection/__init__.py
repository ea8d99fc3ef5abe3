"""Nested dissection in the (min, +) algebra, for many sites on a cost raster. Needs numba.

It is the idea behind multifrontal Cholesky and customizable contraction hierarchies. A middle row
or column cuts the raster, recursively (`tree`). A rectangle's dense *front* holds the costs among
its separator, the ring of cells around it and the sites inside it. Pivoting on the separator leaves
the costs among the rest, which are merged into the parent's front (`fronts`). Sites are never
pivots, so the last front is the answer. An N × N raster takes about 10 N³ steps, nearly all in one
blocked product. For whole surfaces the pivots' rows are kept, and swept up and down as in PHAST.
"""

import numpy as np

from ...runtime.forks import no_fork
from ...simd import LANES
from ..base import Estimate, Problem, Solver
from .shapes import measure
from .sites import has_one_set_of_sites

# With more sites than this many times the root of the cells, their front outgrows the kept rows.
_SITES_PER_SIDE = 8


def _site_count(problem: Problem) -> int:
    return len(problem.sources) + len(problem.targets or ()) * (not has_one_set_of_sites(problem))


def carries_sites(problem: Problem) -> bool:
    """Whether to find only the distances between sites, and not whole surfaces."""
    few = _site_count(problem) ** 2 <= _SITES_PER_SIDE**2 * problem.graph.size
    return problem.wants_table and few


def obstacle(problem: Problem) -> str | None:
    """What the problem has that this method cannot serve, if anything."""
    raster = problem.graph.raster
    if raster is None:
        return "anything but the costs of a raster_graph that does not wrap round"
    if not raster.is_symmetric:
        return "costs that depend on direction"
    return "16 neighbours" if raster.stencil.ways > 8 else None


def build(problem: Problem) -> Solver:
    """Eliminate every cell. The graph must be a raster."""
    with no_fork:
        from .solver import BetweenSites, Surfaces
    return BetweenSites(problem) if carries_sites(problem) else Surfaces(problem)


def estimate(problem: Problem) -> Estimate:
    """From the raster's shape and its share of walls."""
    raster, size, sources = problem.graph.raster, problem.graph.size, len(problem.sources)
    assert raster is not None
    sites = _site_count(problem) * carries_sites(problem)
    bounds, open_share = (
        measure(raster.cells.shape, sites),
        np.count_nonzero(raster.open_ways) / max(size, 1),
    )
    seconds, workspace = (
        1e-9 * (200 * size + bounds.steps / 20),
        8 * bounds.live + 150 * min(size, problem.workers << 20),
    )
    if not sites:
        tables = min(problem.workers, -(-problem.together // LANES))
        seconds += 0.1e-9 * sources * bounds.kept * open_share
        workspace += (
            int(open_share * (8 * bounds.kept + 8 * bounds.entries))
            + (8 * LANES + 16) * tables * size
        )
    return Estimate(seconds, workspace)
