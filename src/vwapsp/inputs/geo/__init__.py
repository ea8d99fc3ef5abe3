"""The graph of a map, through rioxarray and pyproj.

`grid` reads where the cells lie and measures them, and `shapes` finds the cells of shapes.
"""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.floats import quietly
from ...core.raster import Raster
from ...core.sites import Sites
from ...runtime.extras import is_instance
from ...runtime.resources import require_memory
from ...runtime.threads import cached_property
from ..layers import (
    Axes,
    Layer,
    attributes_of,
    cut_out,
    is_path,
    metres_in,
    open_layer,
    read_layer,
    unit_of,
    was_computed,
    without_band,
)
from ..rasters import Ground, RasterGraph, Steps, read_ground, read_nodata
from ..scalars import read_choice, read_count, read_number
from ..sites import Groups, names_of
from .grid import MapGrid, Window, crs_of, geo_module, plan_view, read_crs, upright
from .shapes import MapCells, folded

_HEIGHT_UNITS = {"m": 1.0, "ft": 0.3048}
# One search in memory takes this much in all, so a chunked map is loaded only if that fits.
_BYTES_PER_CELL = 64


def _read_snap(snap: Any) -> float | None:
    return None if snap is None else read_number(snap, "snap", 0)


def _on_same_grid(sites: Sites, grid: MapGrid, vertices: Any, name: str) -> Sites:
    other = getattr(vertices, "grid", grid)
    if vertices.shape != grid.shape or not other.transform.almost_equals(grid.transform, 1e-9):
        raise ValueError(f"{name} are the sites of a map on another grid; use this graph's sites")
    return sites


class GeoGraph(RasterGraph):
    """A `RasterGraph` that knows where its cells lie. Make one with `geo_graph`.

    Its vertices are still (row, column), in the order of the layer that it was made from. Shapes
    serve as ``sources``, ``targets`` and ``groups`` too, and mean their `sites`.
    """

    def __init__(self, raster: Raster, grid: MapGrid, precision: float) -> None:
        super().__init__(raster, None, precision)
        self._grid = grid
        self._vertices: MapCells = MapCells(raster.cells, grid)

    @property
    def crs(self) -> Any:
        """The ``rasterio.crs.CRS`` of the map, or None."""
        return self._grid.crs

    @property
    def transform(self) -> Any:
        """The ``affine.Affine`` from a (column, row) to the (x, y) of that cell's corner."""
        return self._grid.transform

    @quietly
    def cells(self, points: Any, *, snap: float | None = None) -> Indices:
        """The (row, column) under each point, as an array of shape (k, 2).

        A point outside the raster is an error. It takes a sort of the points, and for those on
        walls, time linear in the cells between them and open ground.

        Parameters
        ----------
        points : (x, y) pairs, Shapely points, a frame, GeoSeries or GeoDataFrame
            They are in the graph's CRS, with longitudes from -180 or from 0, but points of
            GeoPandas may have any CRS. A frame's columns are read by their usual names: ``lon``
            and ``lat``, which are degrees on any map, ``x`` and ``y``, or ``row`` and ``col``.
        snap : float, optional
            A point on a wall moves to the nearest open cell whose centre is within this many
            metres. If there is none, it stays. Without ``snap``, a point on a wall is an error.
        """
        return self._vertices.cells_under(points, "points", _read_snap(snap))

    @quietly
    def sites(self, shapes: Any, *, snap: float | None = None) -> Groups:
        """A group of cells for each shape, to pass as ``sources``, ``targets`` or ``groups``.

        A point is its cell. A line is the open cells that it touches. A polygon is the open cells
        whose centres it holds, or if there are none, those that it touches. Shapes may overlap,
        and each takes time linear in the cells of its parts' bounding boxes. A shape that is
        missing, empty, outside the raster or wholly on walls is an error that names its row.

        Parameters
        ----------
        shapes : GeoDataFrame, GeoSeries, Shapely geometries, or points as for `cells`
            The groups are named by the index, or by a mapping's keys, or else from 0. Shapes of
            GeoPandas may have any CRS, and others are in the graph's.
        snap : float, optional
            For points, as in `cells`, but one that would stay on a wall is an error.

        Examples
        --------
        >>> import shapely, xarray as xr
        >>> flat = xr.DataArray(np.ones((2, 5)), {"y": [915, 905], "x": [5, 15, 25, 35, 45]})
        >>> land = geo_graph(flat)
        >>> sites = land.sites({"bog": shapely.box(0, 900, 20, 920), "hut": shapely.Point(44, 903)})
        >>> sites.names, apsp(land, sources=sites, targets=sites).tolist()
        (['bog', 'hut'], [[0.0, 30.0], [30.0, 0.0]])
        """
        shapes = list(shapes) if isinstance(shapes, Iterator) else shapes
        found = self._vertices.sites(shapes, "shapes", _read_snap(snap))
        return Groups(names_of(shapes, len(found)), partial(_on_same_grid, found, self._grid))

    def coordinates(self, cells: Any) -> Floats:
        """The x and y of these cells' centres, as an array of shape (k, 2).

        ``cells`` takes the forms that ``sources`` does, such as a mask or `Route.vertices`.
        """
        places = np.divmod(self._vertices.positions(cells, "cells"), self.shape[1])
        return self._grid.centres(np.column_stack(places))

    def _line(self, cells: Indices) -> Any:
        """The line through these cells' centres, in parts if it crosses the date line."""
        shapely, grid = geo_module("shapely"), self._grid
        points = grid.centres(np.column_stack(np.divmod(cells, self.shape[1])))
        points = points.repeat(2, axis=0) if len(cells) == 1 else points
        if not grid.is_geographic and not grid.stencil.wraps:
            return shapely.LineString(points)
        # Longitudes end at 180°, and a projected globe at the sides of the map.
        west = -grid.turn / 2 if grid.is_geographic else grid.bounds[0, 0]
        points[:, 0] -= grid.turn * np.floor((points[:, 0] - west) / grid.turn)
        cuts = 1 + np.flatnonzero(np.abs(np.diff(points[:, 0])) > grid.turn / 2)
        parts = np.split(points, cuts)
        for at, cut in enumerate(cuts):
            (x, y), (next_x, next_y) = points[cut - 1 : cut + 1]
            side, next_side = (west + grid.turn, west) if x > next_x else (west, west + grid.turn)
            crossing = y + (next_y - y) * (side - x) / (side - x + next_x - next_side)
            parts[at] = np.vstack([parts[at], (side, crossing)])
            parts[at + 1] = np.vstack([(next_side, crossing), parts[at + 1]])
        parts = [part for part in parts if (part != part[:1]).any()] or parts
        return shapely.LineString(parts[0]) if len(parts) == 1 else shapely.MultiLineString(parts)

    def to_geopandas(self, routes: Any) -> Any:
        """A GeoDataFrame with a row per route, whose ``.to_file(path)`` writes a GeoPackage.

        It has the ``distance``, the ``length``, and a line through the cells' centres in the map's
        CRS, which is cut at the date line. With elevation, ``ascent`` and ``descent`` are the
        metres up and down. With no path, the line is empty and the numbers are ``inf``. It takes
        time linear in the routes' cells.

        Parameters
        ----------
        routes : Route, or a sequence or a mapping of them
            As `routes` found them on this graph. A mapping's keys become the index.

        Examples
        --------
        >>> import xarray as xr
        >>> heights = xr.DataArray([[5, 9, 8]], {"y": [4e6], "x": [500_000, 500_030, 500_060]})
        >>> hills = geo_graph(elevation=heights, crs="EPSG:32611")
        >>> walks = hills.to_geopandas(routes(hills, pairs=[((0, 0), (0, 2))]))
        >>> walks[["length", "ascent", "descent"]]
           length  ascent  descent
        0    60.0     4.0      1.0
        """
        index = list(routes) if isinstance(routes, Mapping) else None
        routes = routes.values() if isinstance(routes, Mapping) else routes
        routes = [routes] if hasattr(routes, "vertices") else list(routes)
        if any(getattr(route, "length", None) is None for route in routes):
            raise TypeError("routes must be what vwapsp.routes returns for this graph")
        paths = [self._vertices.positions(route.vertices, "routes") for route in routes]
        columns = {key: [getattr(x, key) for x in routes] for key in ("distance", "length")}
        if (heights := self._raster.heights) is not None:
            rises = [np.diff(heights.take(path)) if len(path) else None for path in paths]
            for key, sign in (("ascent", 1), ("descent", -1)):
                columns[key] = [np.inf if x is None else (sign * x).clip(0).sum() for x in rises]
        table = geo_module("geopandas").GeoDataFrame(columns, dtype=float)
        table = table.set_geometry(list(map(self._line, paths)), crs=self._grid.plan)
        return table if index is None else table.set_axis(geo_module("pandas").Index(index))

    def to_xarray(self, values: Any) -> Any:
        """A copy of the values as a DataArray, whose ``.rio.to_raster(path)`` writes a GeoTIFF.

        It has the graph's coordinates, CRS and transform. NoData is NaN for floats, and ``inf``
        becomes NaN. Booleans become bytes, with 255. For integers it is -1, as in `Nearest.owners`,
        or -9999 if they hold that, as predecessors do. Beside other negative integers it is the
        least of their type.

        Parameters
        ----------
        values : array-like
            A value per cell, flat or in the raster's shape; or a row of them per band, as from
            `apsp`.
        """
        layer = read_layer(values, "values")
        grid = self._grid.aligned(layer, "values")
        shapes = self.shape, self._grid.layer_shape
        if grid.shape[-2:] not in shapes and grid.shape[-1:] == (len(self._vertices),):
            grid = grid.reshape(*grid.shape[:-1], *self.shape)
        if grid.shape[-2:] not in shapes or grid.ndim > 3:
            raise ValueError(
                f"values has shape {layer.values.shape}, but the raster's is {self.shape}; pass a "
                "value per cell, or a row of them per band"
            )
        if grid.shape[-2:] != self._grid.layer_shape:
            grid = grid[..., np.arange(self._grid.layer_shape[1]) % self.shape[1]]
        if grid.dtype == bool:
            return self._grid.data_array(np.ma.filled(grid.astype(np.uint8), 255), 255)
        if grid.dtype.kind in "iu":
            signed = grid.astype(np.promote_types(grid.dtype, np.int16))
            least = int(np.ma.filled(signed, 0).min(initial=-1))
            nodata = least if least in (-1, -9999) else np.iinfo(signed.dtype).min
            return self._grid.data_array(np.ma.filled(signed, nodata), nodata)
        floats = np.ma.filled(grid.astype(np.promote_types(grid.dtype, np.float32)), np.nan)
        np.putmask(floats, np.isinf(floats), np.nan)
        return self._grid.data_array(floats, np.nan)


def _metres_up(elevation: Any, given: Any, systems: list[Any], grid: MapGrid) -> float:
    """The rise in metres for each unit of the elevation. ``systems`` may have a vertical CRS."""
    axes = (axis for crs in systems if crs for axis in geo_module("pyproj").CRS(crs).axis_info)
    vertical = next((axis for axis in axes if axis.direction in ("up", "down")), None)
    direction = attributes_of(elevation).get("positive", vertical and vertical.direction)
    sign = -1 if str(direction).lower() == "down" else 1
    if given is not None:
        return sign * _HEIGHT_UNITS[read_choice(given, "elevation_unit", _HEIGHT_UNITS)]
    unit = unit_of(elevation)
    metres = vertical.unit_conversion_factor if vertical else metres_in(unit)
    if unit and not math.isclose(metres_in(unit) or 0, metres or 1, rel_tol=1e-4):
        doubt = f"its CRS says {vertical.unit_name}" if vertical else "that is no known length"
        doubt = f"elevation is in {unit!r}, but {doubt}"
    elif metres is None and grid.unit not in (None, 1, 1000):
        doubt = "the map is not in metres, and elevation does not say what its own unit is"
    elif metres not in (None, 1) and was_computed(elevation):
        doubt = "elevation was computed from a file that is not in metres, so it may be converted"
    elif metres not in (None, 1) and not grid.crs and not grid.unit:
        doubt = f"elevation is in {unit!r}, but the map has no CRS to tell its own unit; pass crs="
    else:
        return sign * (metres or 1.0)
    raise ValueError(f'{doubt}; pass elevation_unit="m" or "ft" for the heights')


class MapLayers:
    """The costs and the elevation of a map, checked and aligned, but not yet read.

    ``files`` closes what is opened here.
    """

    def __init__(
        self, given: dict[str, Any], crs: Any, unit: Any, connectivity: int, files: ExitStack
    ) -> None:
        layers = dict(given)
        for name, layer in given.items():
            if is_instance(layer, "xarray", "Dataset"):
                raise TypeError(f"{name} is a Dataset; pass one of its variables, {list(layer)}")
            layers[name] = files.enter_context(open_layer(layer, name)) if is_path(layer) else layer
        mapped = [name for name in layers if is_instance(layers[name], "xarray", "DataArray")]
        if not mapped:
            raise TypeError(
                "costs or elevation must be a path or a DataArray, to place the cells on the map; "
                "for plain arrays, use raster_graph"
            )
        first, *others = mapped
        systems = [*(crs_of(layers[name]) for name in mapped), read_crs(crs)]
        layers[first] = upright(layers[first], first)
        self.grid = MapGrid(layers[first], next(filter(None, systems), None), connectivity, first)
        if not self.grid.has_crs(systems[-1]):
            raise ValueError(
                f"crs is {plan_view(crs).name}, but the layer has its own, {self.grid.plan.name}; "
                "convert the layer with rio.reproject, or correct its CRS with rio.write_crs"
            )
        for name in others:
            layer = without_band(layers[name])
            layer = self.grid.aligned(Layer(layer, Axes.of(layer)), name)
            # It is aligned now, so its own axes must not be matched a second time.
            layers[name] = layer.drop_indexes(layer.dims, errors="ignore")
        self.costs, self.elevation = layers["costs"], layers["elevation"]
        if self.elevation is not None:
            self._metres_up = _metres_up(self.elevation, unit, systems[::-1], self.grid)
        elif unit is not None:
            raise ValueError("elevation_unit is the unit of elevation, so it needs elevation")

    def read(self, nodata: Any, window: Window | None = None) -> Ground:
        """The costs, and the heights in metres, of all cells or of a window with explicit ends."""
        height, width = self.grid.shape
        rows, columns = window or (slice(0, height), slice(0, width))
        layers = [self.costs, self.elevation]
        if window is not None:
            # Any columns that repeat those of the window are read after it.
            twins = np.arange(columns.start, columns.stop) + width
            twins = twins[twins < self.grid.layer_shape[1]]
            part = rows, np.r_[columns, twins] if len(twins) else columns
            layers = [cut_out(layer, part) if np.ndim(layer) else layer for layer in layers]
        corner = rows.start, columns.start
        cells, heights, _, precision = read_ground(layers[0], layers[1], nodata, corner)
        if cells.shape[1] > (width := columns.stop - columns.start):
            cells = folded(cells, width)
            heights = None if heights is None else folded(heights, width)
        if heights is not None:
            heights *= self._metres_up
        self.grid.close_cells_off_the_earth(cells, (rows, columns))
        return Ground(cells, heights, None, precision)


class ChunkedMap:
    """A map that is read a window at a time. Indexing it gives the costs, as `MapCells` needs."""

    def __init__(self, layers: MapLayers, nodata: Any, steps: Steps, side: int) -> None:
        for name, layer in (("costs", layers.costs), ("elevation", layers.elevation)):
            shape = getattr(layer, "shape", type(layer).__name__)
            if np.ndim(layer) and shape != layers.grid.layer_shape:
                raise ValueError(
                    f"with chunks, {name} must be a path, a DataArray or an array of shape "
                    f"{layers.grid.layer_shape}, not {shape}"
                )
        self.layers, self.steps, self.side = layers, steps, side
        self.nodata = read_nodata(nodata)
        self.shape = layers.grid.shape

    def __getitem__(self, window: Window) -> Floats:
        return self.layers.read(self.nodata, window).cells

    @cached_property
    @quietly
    def loaded(self) -> tuple[Raster, float]:
        """The whole raster and its precision."""
        size, advice = math.prod(self.shape), "vwapsp.dask.nearest_source searches it by chunks"
        require_memory(_BYTES_PER_CELL * size, f"loading a map of {size:,} cells", advice)
        if size >= 2**31:
            raise MemoryError(f"a map of {size:,} cells, over 2**31 - 1, is not loaded; {advice}")
        ground = self.layers.read(self.nodata)
        return self.steps.over(ground, self.layers.grid.stencil), ground.precision

    def ravel(self) -> Floats:
        """All the costs."""
        return self.loaded[0].cells.ravel()


class ChunkedGraph(GeoGraph):
    """A `GeoGraph` that loads its cells only when a call needs them all."""

    def __init__(self, chunks: ChunkedMap) -> None:
        self._chunks, self._grid = chunks, chunks.layers.grid
        self._vertices = MapCells(chunks, self._grid)

    def __getattr__(self, name: str) -> Any:
        if name not in ("_raster", "_cells", "_precision"):
            raise AttributeError(f"'GeoGraph' object has no attribute {name!r}")
        self._raster, self._precision = self._chunks.loaded
        self._cells = self._raster.cells
        return vars(self)[name]

    def __repr__(self) -> str:
        return "GeoGraph({:,} × {:,} cells, chunks of {:,}, {} neighbours)".format(
            *self.shape, self._chunks.side, self._grid.stencil.ways
        )


@quietly
def geo_graph(
    costs: Any = None,
    *,
    connectivity: int = 8,
    nodata: Any = None,
    elevation: Any = None,
    pace: Any = "tobler",
    tight_walls: bool = False,
    crs: Any = None,
    elevation_unit: str | None = None,
    chunks: int | None = None,
) -> GeoGraph:
    """The graph of a GeoTIFF or another map, with lengths in metres. It needs ``vwapsp[geo]``.

    A step's length is the geodesic between its cells' centres, or its length on the plane of a
    projection that distorts no step by over 2%. A grid that spans 360° wraps round. The grid must
    be evenly spaced and not rotated. Other layers, here and in any call, are paths or DataArrays on
    the same grid, or arrays in its shape. Time and memory are as for `raster_graph`.

    Parameters
    ----------
    costs : path, DataArray or float, optional
        One band of costs per metre. Its mask, NoData, valid range, scale and offset are applied.
        If ``elevation`` is a layer, it can be one number, or be left out.
    connectivity, nodata, pace, tight_walls
        As for `raster_graph`.
    elevation : path or DataArray, optional
        In the unit of its vertical CRS or its ``units``, or else in metres. Depths point down.
    crs : optional
        For a layer that has none, such as ``"EPSG:4326"``. With no CRS at all, lengths are in the
        map's own units, but coordinates that could be degrees are an error.
    elevation_unit : {"m", "ft"}, optional
        Overrides what the elevation declares. On a map in feet, one of the two must tell.
    chunks : int, optional
        The side of a chunk, such as 2048, for a map of any size. No cell is read yet, so the layers
        must not change. `dask.nearest_source` reads a chunk at a time, and `GeoGraph.cells` and
        `GeoGraph.sites` only what they need. Any other function loads the map, if it fits.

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
    geo_module("rioxarray")
    steps = Steps(connectivity, tight_walls, pace, elevation is not None)
    given = {"costs": steps.costs(costs), "elevation": elevation}
    if chunks is not None:  # Files are opened again later, and workers have folders of their own.
        chunks = read_count(chunks, "chunks", 1)
        files_given = [name for name, x in given.items() if is_path(x) and os.path.exists(x)]
        given |= {name: os.path.abspath(given[name]) for name in files_given}
    with ExitStack() as files:
        layers = MapLayers(given, crs, elevation_unit, steps.connectivity, files)
        if chunks is not None:
            return ChunkedGraph(ChunkedMap(layers, nodata, steps, chunks))
        ground = layers.read(nodata)
    raster = steps.over(ground, layers.grid.stencil)
    return GeoGraph(raster, layers.grid, ground.precision)
