"""Steps whose cost depends on their slope, and so on their direction."""

from collections.abc import Callable

import numpy as np

from .arrays import Floats, Indices
from .raster import Raster

#: From the mean cost of some steps' cells, and their slopes, to their costs per unit of length.
Pace = Callable[[Floats, Floats], Floats]


def tobler(cost: Floats, slope: Floats) -> Floats:
    """Tobler's hiking function, in seconds per metre: 6 km/h on a slight descent."""
    return cost * 0.6 * np.exp(3.5 * np.abs(slope + 0.05))


def langmuir(cost: Floats, slope: Floats) -> Floats:
    """Naismith's rule with Langmuir's corrections, as in the defaults of GRASS's ``r.walk``."""
    per_slope = np.where(slope >= 0, 6.0, np.where(slope >= -0.2125, 1.9998, -1.9998))
    return cost + 0.72 + per_slope * slope


PACES: dict[str, Pace] = {"tobler": tobler, "langmuir": langmuir}


def over_terrain(flat: Raster, elevation: Floats, pace: Pace, workers: int = 1) -> Raster:
    """The raster whose steps cost their length times their pace. Open cells need an elevation."""
    heights = elevation.ravel()
    stencil = flat.stencil

    def cost_of(cells: Indices, way: int) -> Floats:
        heads = stencil.heads(cells, way)
        lengths = stencil.length(cells, way)
        rises = heights.take(heads) - heights.take(cells)
        runs = np.where(lengths > 0, lengths, np.inf)  # the cells at a pole are one point
        paces = pace(flat.total(cells, way) / flat.cells_per_step, rises / runs)
        if not paces.min() >= 0:
            wrong = int(np.argmin(paces >= 0))
            start, end = (divmod(int(ends[wrong]), stencil.shape[1]) for ends in (cells, heads))
            raise ValueError(
                f"pace is {paces[wrong]:g} at the slope {(rises / runs)[wrong]:.6g}, on the "
                f"step from {start} to {end}; it must be at least 0, or inf to close the step"
            )
        return np.fmin(lengths * paces, np.inf) + 0.0  # 0 × inf is closed too, and -0.0 is 0.0

    with np.errstate(invalid="ignore"):
        return flat.tabled(cost_of, workers)
