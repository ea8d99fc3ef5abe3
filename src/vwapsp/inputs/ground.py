"""The arguments that `raster_graph` and `geo_graph` share: the cells, and the kind of step."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats
from ..core.raster import Raster, Stencil
from ..core.terrain import PACES, Pace, over_terrain
from ..runtime.resources import require_memory, usable_cores
from .cells import CellNames
from .layers import Axes, Layer, markers_of, read_layer
from .scalars import is_number, read_choice, read_count, read_flag, read_floats, read_number
from .warning import warn_caller


class Ground(NamedTuple):
    """A cost per cell, with ``inf`` for a wall, and any elevations."""

    cells: Floats
    heights: Floats | None
    axes: Axes | None


def _read_grid(values: Any, name: str, nodata: Any) -> Layer:
    size = math.prod(getattr(values, "shape", ()))  # known before a lazy array is read
    if size >= 2**31:
        raise ValueError(f"{name} has {size:,} cells; at most 2**31 - 1 are supported")
    require_memory(10 * size, f"a raster of {size:,} cells", "crop or resample it")
    layer = read_layer(values, name, nodata)
    shape = layer.values.shape
    if len(shape) != 2:
        advice = "; pick one band" * (len(shape) > 2)
        raise ValueError(f"{name} must have shape (rows, columns), not {shape}{advice}")
    return layer


def _read_costs(costs: Any, nodata: Any) -> Ground:
    grid, axes = _read_grid(costs, "costs", nodata)
    if grid.dtype == bool and nodata is None and not np.ma.filled(grid, True).all():
        if 0 in markers_of(costs):
            grid = np.ma.masked_equal(grid, False)
        else:
            warn_caller(
                "costs is Boolean, so its False cells are free to cross; to make them walls, pass "
                "nodata=0, and to keep them free, costs.astype(float)"
            )
    cells = read_floats(grid, "costs")
    np.putmask(cells, np.isnan(cells), np.inf)
    if cells.min(initial=0) < 0:
        row, column = np.argwhere(cells < 0)[0].tolist()
        value = str(np.ma.getdata(grid)[row, column])
        raise ValueError(
            f"costs: the cell ({row}, {column}) is {value}, but costs must be at least 0; if that "
            f"marks missing data, pass nodata={value}"
        )
    cells += 0.0  # turns -0.0 into 0.0
    return Ground(cells, None, axes)


def _warn_of_markers(heights: Floats, cells: Floats, nodata: Any) -> None:
    """A marker of the costs, such as 0 or 255, may well be a true height. -9999 is not."""
    if nodata is not None and nodata < 0:
        for row, column in np.argwhere((heights == nodata) & (cells < np.inf))[:1].tolist():
            warn_caller(
                f"nodata marks only the costs, but the elevation of the cell ({row}, {column}) is "
                f"{nodata} too; if that is a gap, mask it, as with np.ma.masked_equal"
            )


def read_ground(costs: Any, elevation: Any, nodata: Any) -> Ground:
    """``nodata`` belongs to the costs, or to the elevation if they are one number."""
    if nodata is not None and not is_number(nodata := np.asarray(nodata)[()]):
        raise TypeError(f"nodata must be one number, not {nodata!r}")
    if is_number(costs) or getattr(costs, "shape", None) == ():
        if elevation is None:
            raise ValueError(
                "costs must have shape (rows, columns); it can be one number only beside elevation"
            )
        cost = read_number(np.asarray(costs), "costs", 0) + 0.0
        grid, axes = _read_grid(elevation, "elevation", nodata)
        heights = read_floats(grid, "elevation")
        return Ground(np.where(np.isfinite(heights), cost, np.inf), heights, axes)
    ground = _read_costs(costs, nodata)
    if elevation is None:
        return ground
    cells, _, axes = ground
    layer = _read_grid(elevation, "elevation", None)
    heights = read_floats(CellNames(cells, axes).aligned(layer, "elevation"), "elevation")
    heights = heights.reshape(cells.shape)
    _warn_of_markers(heights, cells, nodata)
    np.putmask(cells, ~np.isfinite(heights), np.inf)
    return Ground(cells, heights, axes or layer.axes)


def _checked(pace: Pace, cost: Floats, slope: Floats) -> Floats:
    paces = read_floats(pace(cost, slope), "the result of pace")
    if paces.shape not in ((), slope.shape):
        raise ValueError(
            f"pace must return a number for each slope, but for {len(slope):,} slopes its result "
            f"has shape {paces.shape}"
        )
    return np.broadcast_to(paces, slope.shape)


class Steps:
    """The options that say which steps there are, and what they cost."""

    def __init__(self, connectivity: Any, tight_walls: Any, pace: Any, has_elevation: bool) -> None:
        self.connectivity = read_count(connectivity, "connectivity")
        if self.connectivity not in (4, 8, 16):
            raise ValueError(
                f"connectivity must be 4 or 8, or 16 with the knight's moves, not {connectivity}"
            )
        self._tight_walls = read_flag(tight_walls, "tight_walls")
        self._pace: Pace
        if callable(pace):
            self._pace = partial(_checked, pace)
            self._workers = 1  # the caller's function need not be safe on threads
        else:
            self._pace = PACES[read_choice(pace, "pace", PACES)]
            self._workers = usable_cores()
        if not has_elevation and pace != "tobler":
            raise ValueError("pace turns slopes into costs, so it needs elevation")

    def over(self, ground: Ground, stencil: Stencil) -> Raster:
        """The raster with these steps."""
        flat = Raster(ground.cells, stencil, self._tight_walls)
        if ground.heights is None:
            return flat
        return over_terrain(flat, ground.heights, self._pace, self._workers)
