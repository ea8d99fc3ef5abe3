"""Random rasters of every kind, each beside its steps as the definition gives them."""

import numpy as np

from vwapsp.core.raster import Raster, Stencil, moves_for
from vwapsp.core.terrain import over_terrain
from vwapsp.inputs.rasters import RasterGraph

from ..contract.test_rasters import random_costs
from ..contract.test_terrain import no_steep_climbs
from ..support.questions import Case
from ..support.reference import Example
from ..support.steps import steps_of

SHAPES = [(1, 1), (1, 2), (2, 2), (1, 30), (29, 1), (3, 5), (2, 17), (7, 9), (11, 8)]


def random_case(rng, shape, connectivity, directed=False):
    """Cells may be narrower in some rows, as they are towards a pole."""
    cells = random_costs(rng, shape)
    if rng.random() < 0.3:
        cells[rng.integers(shape[0]) :, rng.integers(shape[1]) :] = np.inf
    widths = rng.uniform(0.5, 2, shape[0]) if rng.random() < 0.5 else np.ones(shape[0])

    def length(row, down, across):
        return np.hypot(down, across * (widths[row] + widths[(row + down) % shape[0]]) / 2)

    lengths = np.array([length(row, *moves_for(connectivity).T) for row in range(shape[0])])
    tight_walls = bool(rng.integers(2))
    raster = Raster(cells, Stencil(shape, lengths), tight_walls)
    slopes = {"elevation": rng.random(shape), "pace": no_steep_climbs} if directed else {}
    if directed:
        raster = over_terrain(raster, **slopes)
    weights = random_costs(rng, shape) if rng.random() < 0.5 else None
    on_top = np.where(cells < np.inf, 0 if weights is None else weights, 0.0).ravel()
    example = Example(steps_of(cells, connectivity, length, tight_walls, **slopes), on_top, True)
    return Case(RasterGraph(raster), example, list(np.ndindex(shape)), {"weights": weights})
