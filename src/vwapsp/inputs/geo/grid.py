"""Where a map's cells lie, and how far apart they are on the ground. It reads no cells."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats
from ...core.stencil import Stencil, moves_for
from ...runtime.extras import require
from ...runtime.threads import no_fork
from ..layers import (
    SAME_PLACE,
    Axes,
    Layer,
    aligned,
    has_longitudes,
    metres_in,
    off_the_grid,
    require_one_band,
    unit_of,
)

#: Rows and columns.
Window = tuple[slice, slice]

# A projection's own lengths stand if no step is off by more than this share.
_DISTORTION = 0.02
# Otherwise geodesics are measured about this many metres apart, and interpolated.
_LATTICE_SPACING = 100_000


def geo_module(name: str) -> Any:
    """One of the packages of ``vwapsp[geo]``."""
    return require(name, "geo", "geo_graph")


def upright(layer: Any, name: str) -> Any:
    """A DataArray with only its y and x dimensions, in that order."""
    require_one_band(layer, name)
    if {"lat", "lon"} <= set(layer.dims):
        dims = "lat", "lon"
    else:
        try:
            dims = layer.rio.y_dim, layer.rio.x_dim
        except geo_module("rioxarray.exceptions").MissingSpatialDimensionError:
            raise ValueError(
                f"{name} has the dimensions {layer.dims}; rename those of the map to 'y' and 'x'"
            ) from None
    layer = layer.squeeze([dim for dim in layer.dims if dim not in dims]).transpose(*dims)
    return layer.rio.set_spatial_dims(x_dim=dims[1], y_dim=dims[0])


def crs_of(layer: Any) -> Any:
    """A DataArray's own CRS as rasterio has them, or None."""
    if layer.rio.crs:
        return layer.rio.crs
    # After arithmetic, rioxarray no longer knows which coordinate holds the CRS.
    mapping = Axes.of(layer).grid_mapping
    with suppress(KeyError, OSError):  # By default, xarray leaves the CRS behind in its file.
        variable, path = layer.attrs["grid_mapping"], layer[layer.dims[-1]].encoding["source"]
        with geo_module("xarray").open_dataset(path, decode_cf=False) as file:
            mapping = mapping or file[variable].attrs
    return read_crs(geo_module("pyproj").CRS.from_cf(mapping)) if mapping else None


def read_crs(given: Any) -> Any:
    """``crs=``, as rasterio has them."""
    try:
        return None if given is None else geo_module("rioxarray.crs").crs_from_user_input(given)
    except (RuntimeError, ValueError) as error:
        raise ValueError(f'crs={given!r} is unknown; name one as in "EPSG:4326"') from error


def plan_view(crs: Any) -> Any:
    """As a pyproj CRS, without any height, or None."""
    return geo_module("pyproj").CRS.from_user_input(crs).to_2d() if crs else None


def _edge_and_step(centres: Array, edge: float, step: float, name: str) -> tuple[float, float]:
    """The grid along one axis. The stored edge and step are exact, so they stay if they fit.

    They do not fit a layer that has been thinned or flipped.
    """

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


def _corner_and_step(layer: Any, name: str) -> list[tuple[float, float]]:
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
        # One row or column has no stored transform to give its other side, so take it as square.
        side = max(np.ptp(x), np.ptp(y)) / (layer.size - 1) if layer.size > 1 else 1
        transform = transform.from_gdal(x[0] - side / 2, side, 0, y[0] + side / 2, 0, -side)
    left, width = _edge_and_step(x, transform.c, transform.a, name)
    top, height = _edge_and_step(y, transform.f, transform.e, name)
    return [(left, top), (width, height)]


class _Plane:
    """Measures in straight lines, with a unit of this many metres."""

    def __init__(self, metres: float) -> None:
        self._metres = metres

    def between(self, starts: Floats, ends: Floats) -> Floats:
        """The metres between points, whose last axis holds x and y."""
        return np.linalg.norm(ends - starts, axis=-1) * self._metres

    def in_space(self, points: Floats) -> Floats:
        """Cartesian coordinates in metres, for a k-d tree."""
        return points * self._metres


class _Ellipsoid:
    """Measures as a `_Plane` does, but along geodesics. Points off the earth give NaN."""

    def __init__(self, crs: Any) -> None:
        transformer = geo_module("pyproj").Transformer
        base = crs if crs.is_geographic else crs.geodetic_crs
        self._geod = crs.get_geod()
        self._inverse = None if base is crs else transformer.from_crs(crs, base, always_xy=True)
        self._degrees = math.degrees(base.axis_info[0].unit_conversion_factor)

    def in_degrees(self, points: Floats) -> tuple[Floats, Floats]:
        x, y = points[..., 0], points[..., 1]
        x, y = self._inverse.transform(x, y) if self._inverse else (x, y)
        x = np.where(np.isfinite(x) & np.isfinite(y), x, np.nan)
        # Rounding can put a row at the pole just beyond it.
        return x * self._degrees, np.clip(y * self._degrees, -90, 90)

    def between(self, starts: Floats, ends: Floats) -> Floats:
        degrees = np.broadcast_arrays(*self.in_degrees(starts), *self.in_degrees(ends))
        return self._geod.inv(*map(np.array, degrees))[2]

    def in_space(self, points: Floats) -> Floats:
        cart = geo_module("pyproj").Transformer.from_pipeline(f"+proj=cart {self._geod.initstring}")
        return np.column_stack(cart.transform(*self.in_degrees(points), np.zeros(len(points))))


class MapGrid:
    """The grid of an `upright` layer, and the lengths of its steps.

    Where a grid goes more than once round the globe, ``shape`` leaves out the repeated columns.
    """

    def __init__(self, layer: Any, crs: Any, connectivity: int, name: str) -> None:
        self.crs = crs or (read_crs(4326) if has_longitudes(layer) else None)
        #: The CRS as pyproj has it, without any height.
        self.plan = plan_view(self.crs)
        self.is_geographic = bool(self.crs) and self.plan.is_geographic
        #: The metres in a unit of x and y. It is None for degrees, and if nothing tells.
        self.unit = None if self.crs else metres_in(unit_of(layer[layer.dims[1]]))
        if self.crs and not self.is_geographic:
            self.unit = self.plan.axis_info[0].unit_conversion_factor
        self.axes = self._in_own_unit(Axes.of(layer), name)
        factors = [self._to_own_unit(layer[dim], name) for dim in layer.dims[::-1]]
        #: The x and y of the first cell's corner, and what a column and a row add to them.
        self.corner, self.step = np.multiply(_corner_and_step(layer, name), factors)
        self.layer_shape: tuple[int, int] = layer.shape
        if not self.crs and layer.attrs.get("grid_mapping", layer.dims[0]) not in layer.coords:
            raise ValueError(
                f"{name} has lost its CRS, which is another variable of its Dataset; open that "
                'with decode_coords="all", or pass crs='
            )
        self._require_a_place(name)
        is_on_earth = self.crs and self.plan.geodetic_crs
        self._earth = _Ellipsoid(self.plan) if is_on_earth else None
        #: What a trip round the globe adds to x, or ``inf`` if that differs between rows.
        self.turn = self._find_turn()
        #: The same in columns, which need not be a whole number.
        self.lap = self.turn / abs(self.step[0])
        period = self._period()
        self.shape = layer.shape[0], int(min(layer.shape[1], period))
        self.metric: _Plane | _Ellipsoid = _Plane(self.unit or 1.0)
        self._leaves_the_earth = False
        lengths = self._measure(moves_for(connectivity), name)
        self.stencil = Stencil(self.shape, lengths, wraps=self.shape[1] == period)

    @property
    def transform(self) -> Any:
        """The ``affine.Affine`` from a (column, row) to the (x, y) of that cell's corner."""
        (left, top), (width, height) = self.corner.tolist(), self.step.tolist()
        return geo_module("affine").Affine(width, 0, left, 0, height, top)

    def centres(self, cells: Array) -> Floats:
        """The x and y of each (row, column), along the last axis."""
        return self.corner + self.step * (cells[..., ::-1] + 0.5)

    def places(self, points: Floats) -> Floats:
        """The column and the row of each point, as fractions counted from the grid's corner."""
        return (points - self.corner) / self.step

    @property
    def bounds(self) -> Floats:
        """The least x and y, and then the greatest."""
        return np.sort(self.centres(np.array([(0, 0), self.layer_shape]) - 0.5), axis=0)

    def _sample(self, rows: Array, columns: Array) -> Floats:
        return self.centres(np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1))

    def _to_own_unit(self, coordinate: Any, name: str) -> float:
        """The factor for a coordinate, such as 1,000 for kilometres beside a CRS in metres."""
        unit = unit_of(coordinate)
        if self.crs and self.unit and unit.startswith(("deg", "rad")):
            raise ValueError(
                f"the {coordinate.name} of {name} is in {unit}, but {self.plan.name} is projected; "
                "correct the CRS, or convert the coordinates and their units"
            )
        factor = metres / self.unit if self.unit and (metres := metres_in(unit)) else 1
        return 1 if math.isclose(factor, 1, rel_tol=1e-4) else factor

    def _in_own_unit(self, axes: Axes, name: str) -> Axes:
        coords = axes.coords
        for dim in axes.coords.indexes:
            if (factor := self._to_own_unit(coords[dim], name)) != 1:
                coords = coords.assign_coords({dim: coords[dim].to_numpy().astype(float) * factor})
        return axes._replace(coords=coords)

    def _require_a_place(self, name: str) -> None:
        corners = self._sample(*(np.array([0, size - 1]) for size in self.layer_shape))
        x, y = np.abs(corners).max(axis=(0, 1)) - np.abs(self.step) / 100
        if not self.crs and not self.unit and x <= 370 and y <= 90:
            raise ValueError(
                f"{name} has no CRS, and its coordinates could be degrees; pass crs=, such as "
                '"EPSG:4326" for longitude and latitude, or use raster_graph with a cell_size'
            )
        if self.is_geographic and y * self.plan.axis_info[0].unit_conversion_factor > math.pi / 2:
            raise ValueError(
                f"the CRS has longitude and latitude, but the y of {name} reaches {y:.4g}, which "
                "is beyond the pole; give it the CRS that its coordinates are in"
            )

    def _find_turn(self) -> float:
        if self.is_geographic:
            return 360 / math.degrees(self.plan.axis_info[0].unit_conversion_factor)
        if self._earth is None:
            return math.inf
        rows, columns = (np.array([-0.25, 0, size / 3, size - 1]) for size in self.layer_shape)
        longitudes, latitudes = self._earth.in_degrees(self._sample(rows, columns))
        # On a cylindrical grid, each column is a meridian and each row a parallel.
        if np.ptp(longitudes, axis=0).max() < 1e-9 and np.ptp(latitudes, axis=1).max() < 1e-9:
            quarter = abs((longitudes[0, 1] - longitudes[0, 0] + 180) % 360 - 180)
            return float(90 * abs(self.step[0]) / quarter)
        return math.inf

    def _period(self) -> float:
        """The whole number of columns after which the grid repeats."""
        width, period = self.layer_shape[1], self.lap
        whole_degrees = width - width % 360
        if width % 360 <= 1 and abs(whole_degrees / period - 1) < 0.005:
            return whole_degrees  # The size of a cell may have been rounded, as to 0.008333.
        return width if abs(width - period) < 0.9 else max(np.round(period), 1)

    def _measure(self, moves: Array, name: str) -> Floats:
        """Choose the metric, and give the lengths of these moves from a lattice of cells."""
        steps = moves[:, ::-1] * self.step
        planar = self.metric.between(np.zeros(2), steps)
        if self._earth is None:
            return planar[None, None]
        forward = slice(len(moves) // 2, None)
        if self.turn < math.inf:  # All columns are alike, so every row is measured, and only once.
            rows = np.arange(self.shape[0])
            starts = self._sample(rows, np.zeros(1))[:, :, None] * (0, 1)
            steps[:, 0] = np.abs(steps[:, 0])  # East and west then tie to the last bit.
            lengths = self._earth.between(starts, starts + steps[forward])
            lengths[rows[:, None, None] + moves[forward, 0] >= len(rows)] = np.nan
        else:
            extents = np.ptp(self.bounds, axis=0)[::-1] * self.unit
            counts = np.minimum(np.clip(extents // _LATTICE_SPACING, 9, 512), self.shape)
            nodes = map(np.linspace, (0, 0), np.subtract(self.shape, 1), counts.astype(int))
            starts = self._sample(*nodes)[:, :, None]
            lengths = self._earth.between(starts, starts + steps[forward])
            self._leaves_the_earth = bool(np.isnan(lengths).any())
        known = ~np.isnan(lengths)
        if not known.any():
            raise ValueError(
                f"{name} lies off the earth in its CRS, {self.plan.name}; give it the CRS that its "
                "coordinates are in"
            )
        errors = np.abs(planar[forward] - lengths)[known]
        if not self.is_geographic and (errors <= _DISTORTION * lengths[known]).all():
            return planar[None, None]
        self.metric = self._earth
        if self._leaves_the_earth:
            with no_fork:
                from scipy.ndimage import distance_transform_edt
            # A step off the earth takes the length of the nearest step in the same direction.
            nearest = distance_transform_edt(~known, (1, 1, 1e3), False, return_indices=True)
            lengths = lengths[tuple(nearest)]
        lengths = np.nan_to_num(lengths, nan=np.nanmax(lengths) or 1.0)
        return np.concatenate([lengths[..., ::-1], lengths], axis=-1)

    def close_cells_off_the_earth(self, costs: Floats, window: Window) -> None:
        """Make walls of this window's cells that are no place, as in a Mollweide map's corners."""
        if self._earth is not None and self._leaves_the_earth:
            for row, line in enumerate(costs, window[0].start):
                columns = np.flatnonzero(line < np.inf)
                centres = self._sample(np.array([row]), window[1].start + columns)[0]
                line[columns[np.isnan(self._earth.in_degrees(centres)[0])]] = np.inf

    def converter_from(self, crs: Any) -> Callable[[Floats], Floats] | None:
        """What brings points into the map's coordinates, or None if they are in them already."""
        if not crs or not self.crs or plan_view(crs).equals(self.plan, ignore_axis_order=True):
            return None
        way = geo_module("pyproj").Transformer.from_crs(plan_view(crs), self.plan, always_xy=True)
        return lambda points: np.column_stack(way.transform(*points.T))

    def has_crs(self, crs: Any) -> bool:
        """Whether this CRS puts the cells in the same place. Formats spell one CRS in many ways."""
        try:
            convert = self.converter_from(crs) or np.asarray
        except RuntimeError:
            return False
        points = self._sample(*(np.linspace(0, size - 1, 5) for size in self.shape)).reshape(-1, 2)
        errors = np.abs(self.places(convert(points)) - self.places(points))
        return bool(np.isfinite(errors).any() and (errors[np.isfinite(errors)] <= SAME_PLACE).all())

    def aligned(self, layer: Layer, name: str) -> Any:
        """A second layer's values in the grid's order. Raise if it is on another grid."""
        if (axes := layer.axes) is None:
            return layer.values
        mapping = axes.grid_mapping
        if mapping and not self.has_crs(crs := geo_module("pyproj").CRS.from_cf(mapping)):
            raise off_the_grid(name, f"its CRS is {crs.name}, but the raster's is {self.plan.name}")
        if "GeoTransform" in mapping and not set(axes.dims) <= set(axes.coords.indexes):
            stored = self.transform.from_gdal(*map(float, mapping["GeoTransform"].split()))
            if not stored.almost_equals(self.transform, 1e-6 * abs(self.step[0])):
                raise off_the_grid(name, "it is rotated, or has another transform")
        return aligned(Layer(layer.values, self._in_own_unit(axes, name)), self.axes, name)

    def data_array(self, values: Array, nodata: float) -> Any:
        """For values in the layer's shape, or a band of them after another."""
        geo_module("rioxarray")  # The graph may have come from a pickle.
        bands = {"band": np.arange(1, len(values) + 1)} if values.ndim == 3 else {}
        coords = bands | {dim: self.axes.coords[dim].to_numpy() for dim in self.axes.dims}
        layer = geo_module("xarray").DataArray(values, coords, list(coords))
        y, x = self.axes.dims
        layer.rio.set_spatial_dims(x_dim=x, y_dim=y)
        if self.crs:
            layer.rio.write_crs(self.crs, inplace=True)
        layer.rio.write_transform(self.transform, inplace=True)
        layer.rio.write_coordinate_system(inplace=True)
        return layer.rio.write_nodata(nodata, inplace=True)
