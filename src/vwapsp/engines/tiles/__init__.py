"""``method="lockstep"`` on a raster: sixteen close sources share a search by tiles. Needs numba.

A cell holds a vector of costs, one for each source. Square tiles wait in a heap, and in its turn
a tile is swept down, right, up and left until nothing changes. It then offers the gains in its
margin to its neighbours, which wait for a turn if they take any. This is the heap-cell method of
Chacon and Vladimirsky (2012), on a graph and in lanes. Any order of turns gives the same distances.
"""

import numpy as np

from ...runtime.threads import no_fork
from ...simd import LANES
from ..base import Query, Solver, Wants
from .layout import Layout


def build(query: Query) -> Solver:
    """Copy the steps into tiles. The graph must be a raster."""
    with no_fork:
        from .solver import TileSolver
    return TileSolver(query)


def spread(query: Query) -> float:
    """About what share of the ground to be searched `LANES` neighbouring sources lie in.

    The ground is the box around the sources and their targets, or else around the open cells.
    """
    raster = query.graph.raster
    count = query.together
    assert raster is not None
    if count < 2:
        return 0.0
    if query.targets is None:
        is_open = raster.open_ways.reshape(raster.cells.shape) > 0
        ground = np.flatnonzero(is_open.any(axis=1)), np.flatnonzero(is_open.any(axis=0))
    else:
        ground = np.divmod(query.targets.members, raster.cells.shape[1])
    share = min(LANES / count, 1)

    def of_batch(index: int) -> float:
        cells = query.sites(query.sources[index * count :][:count]).members
        height, width = (
            np.ptp(own) / (np.ptp(np.concatenate([own, others])) + 1)
            for own, others in zip(np.divmod(cells, raster.cells.shape[1]), ground, strict=True)
        )
        along_a_line = (max(height, width) * share) ** 2
        return float(max(height * width * share, along_a_line))

    last = len(query.sources) // count - 1
    return float(np.median([of_batch(index) for index in {0, last // 2, last}]))


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    raster = query.graph.raster
    size = query.graph.size
    assert raster is not None
    places = Layout(raster).places
    threads = min(query.workers, -(-query.together // LANES))
    walks = query.wants in (Wants.TREE, Wants.TIES)
    per_lane = (12 if query.wants is Wants.TREE else 8) * (places + size * walks)
    return 8 * raster.stencil.ways * places + 8 * size + threads * (LANES * per_lane + 8 * size)
