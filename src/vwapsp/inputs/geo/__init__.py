"""The graph of a map."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.floats import quietly
from ...core.raster import Raster
from ...runtime.extras import is_instance, require
from ..layers import Axes, is_path, open_layer, read_layer
from ..rasters import RasterGraph, Steps, read_ground
from ..scalars import read_number
from ..warning import warn_caller
from .grid import MapCells, MapGrid, read_crs, upright
from .shapes import cells_of


class GeoGraph(RasterGraph):
    """A `RasterGraph` that knows where its cells lie. Make one with `geo_graph`.

    Its vertices are still (row, column), in the order of the layer that it was made from.
    """

    def __init__(self, raster: Raster, axes: Axes | None, grid: MapGrid) -> None:
        super().__init__(raster, axes)
        self._grid = grid
        self._vertices = MapCells(raster.cells, axes, grid)

    @property
    def crs(self) -> Any:
        """The ``rasterio.crs.CRS`` of the map, or None."""
        return self._grid.crs

    @property
    def transform(self) -> Any:
        """The ``affine.Affine`` from a (column, row) to the (x, y) of that cell's corner."""
        return self._grid.transform

    @quietly
    def cells(self, points: Any, *, snap: float = 0) -> Indices:
        """The (row, column) under each point, as an array of shape (k, 2).

        A point outside the raster is an error. It takes time linear in the points, and in the
        cells too if any point is snapped.

        Parameters
        ----------
        points : (x, y) pairs, GeoSeries or GeoDataFrame
            Pairs are in the graph's CRS, with longitudes from -180 or from 0. Points of GeoPandas
            may have any CRS.
        snap : float
            A point on a wall moves to the nearest open cell whose centre is within this many
            metres. If there is none, it stays.
        """
        return cells_of(points, self._grid, self._cells, read_number(snap, "snap", 0))

    def coordinates(self, cells: Any) -> Floats:
        """The x and y of these cells' centres, as an array of shape (k, 2).

        ``cells`` takes the forms that ``sources`` does, such as a mask or `Route.vertices`.
        """
        places = np.divmod(self._vertices.positions(cells, "cells"), self.shape[1])
        return self._grid.centres(np.column_stack(places))

    def to_xarray(self, values: Any) -> Any:
        """A copy of the values as a DataArray, whose ``.rio.to_raster(path)`` writes a GeoTIFF.

        It has the graph's coordinates, CRS and transform. NoData is NaN for floats, and ``inf``
        becomes NaN. It is -1 for integers, as in `Nearest.owners`. Booleans become bytes, with 255.

        Parameters
        ----------
        values : array-like
            A value per cell, flat or in the raster's shape; or a row of them per band, as from
            `apsp`.
        """
        layer = read_layer(values, "values")
        grid = layer.values if layer.axes is None else self._vertices.aligned(layer, "values")
        if grid.shape[-2:] != self.shape and grid.shape[-1:] == (self._cells.size,):
            grid = grid.reshape(*grid.shape[:-1], *self.shape)
        if grid.shape[-2:] != self.shape or grid.ndim > 3:
            raise ValueError(
                f"values has shape {layer.values.shape}, but the raster's is {self.shape}; pass a "
                "value per cell, or a row of them per band"
            )
        if grid.dtype == bool:
            return self._grid.data_array(np.ma.filled(grid.astype(np.uint8), 255), 255)
        if grid.dtype.kind in "iu":
            signed = grid.astype(np.promote_types(grid.dtype, np.int16))
            return self._grid.data_array(np.ma.filled(signed, -1), -1)
        floats = np.ma.filled(grid.astype(np.promote_types(grid.dtype, np.float32)), np.nan)
        np.putmask(floats, np.isinf(floats), np.nan)
        return self._grid.data_array(floats, np.nan)


def _opened(layer: Any, name: str) -> Any:
    if is_instance(layer, "xarray", "Dataset"):
        raise TypeError(f"{name} is a Dataset; pass one of its variables, {list(layer.data_vars)}")
    return open_layer(layer, name, masked=True) if is_path(layer) else layer


@quietly
def geo_graph(
    costs: Any,
    *,
    connectivity: int = 8,
    nodata: Any = None,
    elevation: Any = None,
    pace: Any = "tobler",
    tight_walls: bool = False,
    crs: Any = None,
) -> GeoGraph:
    """The graph of a GeoTIFF or another map, with lengths in metres. It needs ``vwapsp[geo]``.

    On longitude and latitude, a step's length is the geodesic between its cells' centres, and a
    grid that spans 360° wraps round. The grid must be evenly spaced and not rotated. Other layers,
    here and in any call, are paths or DataArrays on the same grid, or arrays in its shape. Time
    and memory are as for `raster_graph`.

    Parameters
    ----------
    costs : path, DataArray or float
        One band of costs per metre. Its NoData, scale and offset are applied. It can be one number
        if ``elevation`` is a layer.
    connectivity, nodata, pace, tight_walls
        As for `raster_graph`.
    elevation : path or DataArray, optional
        In metres, whatever the unit of the CRS.
    crs : optional
        For a layer that has none, such as ``"EPSG:4326"``. With no CRS at all, lengths are in the
        map's units, with a warning.

    Examples
    --------
    >>> import xarray as xr
    >>> friction = xr.DataArray(np.ones((2, 3)), {"y": [60.1, 60.0], "x": [10.0, 10.1, 10.2]})
    >>> land = geo_graph(friction, crs="EPSG:4326")
    >>> land.cells([(10.02, 59.99)])
    array([[1, 0]])
    >>> metres = land.to_xarray(nearest_source(land, sources=(1, 0)).distances)
    >>> metres.sel(y=60.0).values.round()
    array([    0.,  5580., 11160.])
    """
    require("rioxarray", "geo", "geo_graph")
    steps = Steps(connectivity, tight_walls, pace, elevation is not None)
    layers = {"costs": _opened(costs, "costs"), "elevation": _opened(elevation, "elevation")}
    mapped = [name for name, layer in layers.items() if is_instance(layer, "xarray", "DataArray")]
    if not mapped:
        raise TypeError(
            "costs or elevation must be a path or a DataArray, to place the cells on the map; for "
            "plain arrays, use raster_graph"
        )
    first, *others = mapped
    crs = read_crs(next(filter(None, (layers[name].rio.crs for name in mapped)), None), crs)
    layers[first] = upright(layers[first], first)
    grid = MapGrid(layers[first], crs, first)
    for name in others:
        grid.require_same_map(Axes.of(layers[name]), name)
    if not crs:
        warn_caller(
            f"{first} has no CRS, so lengths are in the map's units, which may be degrees; to have "
            'them in metres, pass crs=, such as "EPSG:4326" for longitude and latitude'
        )
    stencil = grid.metric.stencil(grid.shape, grid.transform, steps.connectivity)
    ground = read_ground(layers["costs"], layers["elevation"], nodata)
    return GeoGraph(steps.over(ground, stencil), ground.axes, grid)
