"""Lengths in metres, from coordinates on a plane or on an ellipsoid.

Where a raster's cells lie: its CRS and its transform, from a DataArray and back to one.
"""

import math
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats, Indices
from ...core.raster import Stencil, moves_for
from ...runtime.extras import require
from ..layers import SAME_PLACE, Axes, Layer, grid_mapping, require_one_band
from ..rasters import CellNames, off_the_grid
from ..warning import warn_caller


class Plane:
    """Projected coordinates, in a unit of this many metres."""

    #: What a trip round the globe adds to x.
    turn = math.inf

    def __init__(self, metres: float) -> None:
        self._metres = metres

    def between(self, starts: Floats, ends: Floats) -> Floats:
        """The distances between points, whose last axis holds x and y."""
        return np.linalg.norm(ends - starts, axis=-1) * self._metres

    def in_space(self, points: Floats) -> Floats:
        """Cartesian coordinates in metres, for a k-d tree."""
        return points * self._metres

    def stencil(self, shape: tuple[int, int], transform: Any, connectivity: int) -> Stencil:
        """The moves of a grid, with their lengths."""
        height = abs(transform.e) * self._metres
        width = abs(transform.a) * self._metres
        return Stencil.planar(shape, connectivity, (height, width))


class Ellipsoid:
    """Longitude and latitude, in a unit of this many degrees. It answers as a `Plane` does."""

    def __init__(self, geod: Any, degrees: float) -> None:
        self._geod = geod
        self._degrees = degrees
        self.turn = 360 / degrees

    def _in_degrees(self, points: Floats) -> tuple[Floats, Floats]:
        # Rounding can put a row at the pole just beyond it.
        return points[..., 0] * self._degrees, np.clip(points[..., 1] * self._degrees, -90, 90)

    def between(self, starts: Floats, ends: Floats) -> Floats:
        starts, ends = np.broadcast_arrays(starts, ends)
        return self._geod.inv(*self._in_degrees(starts), *self._in_degrees(ends))[2]

    def in_space(self, points: Floats) -> Floats:
        pyproj = require("pyproj", "geo", "geo_graph")
        to_space = pyproj.Transformer.from_pipeline(f"+proj=cart {self._geod.initstring}")
        return np.column_stack(to_space.transform(*self._in_degrees(points), np.zeros(len(points))))

    def stencil(self, shape: tuple[int, int], transform: Any, connectivity: int) -> Stencil:
        latitudes = transform.f + transform.e * (np.arange(shape[0]) + 0.5)
        furthest = np.abs(latitudes).max()
        if furthest > self.turn / 4 + abs(transform.e) / 100:
            raise ValueError(
                f"the CRS has longitude and latitude, but the raster's y reaches {furthest:.10g}, "
                "which is beyond the pole; give it the CRS that its coordinates are in"
            )
        columns_round = round(self.turn / abs(transform.a))
        if shape[1] > columns_round:
            warn_caller(
                f"the raster spans more than 360°, so its two sides are not joined; keep its first "
                f"{columns_round:,} columns, and it will wrap round"
            )
        lengths = self._lengths_by_row(latitudes, transform.a, moves_for(connectivity))
        return Stencil(shape, lengths, wraps=shape[1] == columns_round)

    def _lengths_by_row(self, latitudes: Floats, width: float, moves: Indices) -> Floats:
        rows = np.arange(len(latitudes))[:, None] + moves[:, 0]
        starts = np.stack(np.broadcast_arrays(0.0, latitudes[:, None]), axis=-1)
        across = np.abs(moves[:, 1] * width)  # so that east and west tie to the last bit
        ends = np.stack(np.broadcast_arrays(across, latitudes.take(rows, mode="clip")), axis=-1)
        lengths = self.between(starts, ends)
        inside = (rows >= 0) & (rows < len(latitudes))
        return np.where(inside, lengths, lengths.max() or 1.0)


def metric_of(crs: Any) -> Plane | Ellipsoid:
    """How a pyproj CRS measures. With none, a unit of the map counts as a metre."""
    if crs is None:
        return Plane(1.0)
    unit = crs.axis_info[0].unit_conversion_factor  # in radians or in metres
    return Ellipsoid(crs.get_geod(), math.degrees(unit)) if crs.is_geographic else Plane(unit)


def upright(layer: Any, name: str) -> Any:
    """A DataArray with only its y and x dimensions, in that order."""
    require_one_band(layer, name)
    if {"lat", "lon"} <= set(layer.dims):
        dims = "lat", "lon"
    else:
        try:
            dims = layer.rio.y_dim, layer.rio.x_dim
        except require("rioxarray.exceptions", "geo", "geo_graph").MissingSpatialDimensionError:
            raise ValueError(
                f"{name} has the dimensions {layer.dims}; rename those of the map to 'y' and 'x'"
            ) from None
    layer = layer.squeeze([dim for dim in layer.dims if dim not in dims]).transpose(*dims)
    return layer.rio.set_spatial_dims(x_dim=dims[1], y_dim=dims[0])


def _plan_view(crs: Any) -> Any:
    """As a pyproj CRS, without any height."""
    return require("pyproj", "geo", "geo_graph").CRS.from_user_input(crs).to_2d()


def _is_same(crs: Any, other: Any) -> bool:
    return _plan_view(crs).equals(_plan_view(other), ignore_axis_order=True)


def read_crs(own: Any, given: Any) -> Any:
    """A layer's CRS, or else the one given, as rasterio has them."""
    if given is None:
        return own
    try:
        crs = require("rioxarray.crs", "geo", "geo_graph").crs_from_user_input(given)
    except (RuntimeError, ValueError) as error:
        raise ValueError(f'crs={given!r} is unknown; name one as in "EPSG:4326"') from error
    if own and not _is_same(own, crs):
        raise ValueError(
            f"crs is {_plan_view(crs).name}, but the layer has its own, {_plan_view(own).name}; "
            "convert the layer with rio.reproject, or correct its CRS with rio.write_crs"
        )
    return own or crs


def _edge_and_step(centres: Array, edge: float, step: float, name: str) -> tuple[float, float]:
    """Along one axis. The stored ones are exact, but stale in a thinned or flipped layer."""

    def fits(tolerance: float) -> bool:
        errors = np.abs(centres - (edge + step * (np.arange(len(centres)) + 0.5)))
        rounding = np.abs(np.spacing(centres))
        return step != 0 and bool((errors <= tolerance * abs(step) + rounding).all())

    if len(centres) > 1 and not fits(1e-6):
        step = (float(centres[-1]) - float(centres[0])) / (len(centres) - 1)
        edge = float(centres[0]) - step / 2
    if not fits(SAME_PLACE):
        raise ValueError(
            f"the coordinates of {name} are not evenly spaced; sort them, or resample it with "
            "interp or rio.reproject_match"
        )
    return edge, step


def _read_transform(layer: Any, name: str) -> Any:
    if not layer.size:
        raise ValueError(f"{name} has no cells; if it was cut out, check the order of the bounds")
    transform = layer.rio.transform()
    if transform.b or transform.d:
        raise ValueError(
            f"{name} is on a rotated grid; straighten it first, as with "
            "layer.rio.reproject(layer.rio.crs), or with rio.reproject_match"
        )
    if not set(layer.dims) <= set(layer.indexes):
        raise ValueError(
            f"{name} has no coordinates for {layer.dims}; add them, or use raster_graph"
        )
    y, x = (layer[dim].to_numpy() for dim in layer.dims)
    if transform.is_identity and 1 in layer.shape:
        # None is stored. Only one side of a cell makes steps, so it may as well be square.
        side = max(np.ptp(x), np.ptp(y)) / (layer.size - 1) if layer.size > 1 else 1
        transform = transform.from_gdal(x[0] - side / 2, side, 0, y[0] + side / 2, 0, -side)
    left, width = _edge_and_step(x, transform.c, transform.a, name)
    top, height = _edge_and_step(y, transform.f, transform.e, name)
    return transform.from_gdal(left, width, 0, top, 0, height)


class MapGrid:
    """The cells of an `upright` layer, without its values."""

    def __init__(self, layer: Any, crs: Any, name: str) -> None:
        self.shape: tuple[int, int] = layer.shape
        self.crs = crs
        self.transform = _read_transform(layer, name)
        self.metric = metric_of(_plan_view(crs) if crs else None)
        self._coords = {dim: layer[dim].to_numpy() for dim in layer.dims}

    def centres(self, cells: Array) -> Floats:
        """The x and y of each (row, column), along the last axis."""
        x = self.transform.c + self.transform.a * (cells[..., 1] + 0.5)
        y = self.transform.f + self.transform.e * (cells[..., 0] + 0.5)
        return np.stack([x, y], axis=-1)

    def require_same_map(self, axes: Axes, name: str) -> None:
        """Raise for what a second layer's coordinates cannot show: its CRS, or its transform."""
        if not (mapping := grid_mapping(axes)):
            return
        crs = require("pyproj", "geo", "geo_graph").CRS.from_cf(mapping)
        if self.crs and not _is_same(self.crs, crs):
            ours = _plan_view(self.crs).name
            raise off_the_grid(name, f"its CRS is {crs.name}, but the raster's is {ours}")
        if "GeoTransform" in mapping and not set(axes.dims) <= set(axes.coords.indexes):
            stored = self.transform.from_gdal(*map(float, mapping["GeoTransform"].split()))
            if not stored.almost_equals(self.transform, 1e-6 * abs(self.transform.a)):
                raise off_the_grid(name, "it is rotated, or has another transform")

    def data_array(self, values: Array, nodata: float) -> Any:
        """For values in the grid's shape, or a band of them after another."""
        require("rioxarray", "geo", "to_xarray")  # the graph may have come from a pickle
        bands = {"band": np.arange(1, len(values) + 1)} if values.ndim == 3 else {}
        coords = bands | self._coords
        layer = require("xarray", "geo", "to_xarray").DataArray(values, coords, list(coords))
        y, x = self._coords
        layer.rio.set_spatial_dims(x_dim=x, y_dim=y)
        if self.crs:
            layer.rio.write_crs(self.crs, inplace=True)
        layer.rio.write_transform(self.transform, inplace=True)
        layer.rio.write_coordinate_system(inplace=True)
        return layer.rio.write_nodata(nodata, inplace=True)


class MapCells(CellNames):
    """Cells whose second layers must share their CRS too."""

    def __init__(self, cells: Floats, axes: Axes | None, grid: MapGrid) -> None:
        super().__init__(cells, axes)
        self._grid = grid

    def aligned(self, layer: Layer, name: str) -> Any:
        if layer.axes is not None:
            self._grid.require_same_map(layer.axes, name)
        return super().aligned(layer, name)
