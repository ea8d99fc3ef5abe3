"""Random rasters of every kind, each beside its steps as the definition gives them."""

import itertools

import numpy as np
from numpy import inf

from vwapsp.core.raster import Raster, Stencil, moves_for
from vwapsp.inputs.rasters import RasterGraph

from ..support.examples import NUMBERS
from ..support.questions import Case
from ..support.reference import Example

SHAPES = [(1, 1), (1, 2), (2, 2), (1, 30), (29, 1), (3, 5), (2, 17), (7, 9), (11, 8)]


def random_numbers(rng, shape):
    numbers = NUMBERS[rng.choice(["equal", "ties", "uniform", "mostly zero", "wide"])](rng, shape)
    numbers[rng.random(shape) < rng.choice([0, 0.1, 0.4])] = inf
    return numbers


def random_case(rng, shape, connectivity, directed=False):
    """Cells may be narrower in some rows, as they are towards a pole."""
    cells = random_numbers(rng, shape)
    if rng.random() < 0.3:
        cells[rng.integers(shape[0]) :, rng.integers(shape[1]) :] = inf
    widths = rng.uniform(0.5, 2, shape[0]) if rng.random() < 0.5 else np.ones(shape[0])
    moves = moves_for(connectivity)
    given = random_numbers(rng, (cells.size, connectivity))
    lengths = np.ones((shape[0], connectivity))
    steps = np.full((cells.size, cells.size), inf)
    for (row, column), way in itertools.product(np.ndindex(shape), range(connectivity)):
        down, across = moves[way].tolist()
        if not 0 <= row + down < shape[0]:
            continue
        lengths[row, way] = np.hypot(down, across * (widths[row] + widths[row + down]) / 2)
        if not 0 <= column + across < shape[1]:
            continue
        met = [(0, 0), (down, across)]
        if abs(down * across) == 2:
            met += (
                [(down // 2, 0), (down // 2, across)]
                if abs(down) == 2
                else [(0, across // 2), (down, across // 2)]
            )
        cost = lengths[row, way] * np.mean([cells[row + a, column + b] for a, b in met])
        tail = row * shape[1] + column
        if cost < inf:
            steps[tail, tail + down * shape[1] + across] = given[tail, way] if directed else cost
    raster = Raster(cells, Stencil(shape, lengths))
    if directed:
        raster = raster.tabled(lambda tails, way: given[tails, way])
    weights = random_numbers(rng, shape) if rng.random() < 0.5 else None
    on_top = np.where(cells < inf, 0 if weights is None else weights, 0.0).ravel()
    example = Example(steps, on_top, True)
    return Case(RasterGraph(raster), example, list(np.ndindex(shape)), {"weights": weights})
