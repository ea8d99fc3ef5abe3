"""``method="lockstep"`` on a raster: sixteen close sources share a search by tiles. Needs numba.

A cell holds a vector of costs, one for each source. Square tiles wait in a heap, and in its turn
a tile is swept down, right, up and left until nothing changes. It then hands the cells at its edge
to its neighbours, which wait for a turn if any has improved. This is the heap-cell method of Chacon
and Vladimirsky (2012), on a graph and in lanes. Any order of turns gives the same distances.
"""

from ...runtime.forks import no_fork
from ...simd import LANES
from ..base import Estimate, Problem, Solver
from .layout import Layout


def build(problem: Problem) -> Solver:
    """Copy the steps into tiles. The graph must be a raster."""
    with no_fork:
        from .solver import TileSolver
    return TileSolver(problem)


def estimate(problem: Problem) -> Estimate:
    """From the tiles that are not all walls."""
    raster = problem.graph.raster
    assert raster is not None
    places = Layout(raster).places
    groups = -(-problem.together // LANES)
    seconds = 1e-9 * len(problem.sources) * raster.count
    per_thread = (12 if problem.predecessors else 8) * LANES * places
    shared = 8 * raster.stencil.ways * places + 8 * problem.graph.size
    return Estimate(seconds, shared + min(problem.workers, groups) * per_thread)
