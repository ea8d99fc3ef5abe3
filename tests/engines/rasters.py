"""Random rasters of every kind, each beside its steps as the definition gives them."""

import numpy as np

from vwapsp.core.raster import PACES, Raster, over_terrain
from vwapsp.core.stencil import Stencil, moves_for
from vwapsp.inputs.rasters import RasterGraph

from ..contract import test_terrain
from ..contract.test_rasters import random_costs
from ..support.questions import Case
from ..support.reference import Example
from ..support.steps import steps_of, with_crossings

SHAPES = [(1, 1), (1, 2), (2, 2), (1, 30), (29, 1), (3, 5), (2, 17), (7, 9), (11, 8)]


def random_raster(rng, shape, connectivity, directed=False):
    """A raster and its true steps. Lengths may vary by row or by cell, or the raster may wrap."""
    cells = random_costs(rng, shape)
    if rng.random() < 0.3:
        cells[rng.integers(shape[0]) :, rng.integers(shape[1]) :] = np.inf
    widths = rng.uniform(0.5, 2, shape[0]) if rng.random() < 0.5 else np.ones(shape[0])

    def length(row, down, across):
        return np.hypot(down, across * (widths[row] + widths[(row + down) % shape[0]]) / 2)

    lengths = np.array([[length(row, *moves_for(connectivity).T)] for row in range(shape[0])])
    rules = {"tight_walls": bool(rng.integers(2)), "wraps": shape[1] >= 5 and rng.random() < 0.5}
    if directed:
        pace, defined = test_terrain.PACES[rng.integers(3)]
        rules |= {"elevation": rng.random(shape), "pace": defined}
    steps = steps_of(cells, connectivity, length, **rules)
    if not directed and not rules["wraps"] and rng.random() < 0.5:
        # Lengths that grow evenly along the rows are met exactly by any lattice.
        lengths = lengths * np.linspace(1, shape[1], rng.integers(2, 5))[:, None]
        steps *= 1 + np.minimum.outer(*[np.arange(cells.size)] * 2) % shape[1]
    raster = Raster(cells, Stencil(shape, lengths, rules["wraps"]), rules["tight_walls"])
    if directed:
        raster = over_terrain(raster, rules["elevation"], PACES.get(pace, pace))
    return raster, steps


def random_case(rng, shape, connectivity, directed=False):
    raster, steps = random_raster(rng, shape, connectivity, directed)
    weights = random_costs(rng, shape) if rng.random() < 0.5 else None
    on_top = np.where(raster.cells < np.inf, 0 if weights is None else weights, 0.0)
    example = Example(with_crossings(steps, on_top, raster.stencil.wraps), on_top.ravel(), True)
    return Case(RasterGraph(raster), example, list(np.ndindex(shape)), {"weights": weights})
