"""From points, lines and polygons to cells. Only the windows that they cover are read."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array, Floats, Indices, Mask, changes, offsets, starts_of
from ...core.sites import Sites
from ...runtime.extras import is_instance
from ...runtime.threads import no_fork
from ..layers import Layer
from ..rasters import LON_LAT, ROW_COLUMN, X_Y, CellNames, columns_named, refuse_two_by_two
from ..scalars import read_floats
from ..sites import is_shapes, names_of
from .grid import MapGrid, Window, geo_module

# A point this many cells beyond the raster's edge is on it, but for rounding.
_ON_THE_EDGE = 1e-6
# The tree measures chords, which can rank nearly equal geodesics wrongly.
_CANDIDATES = 4
# The points in a square of this many cells a side share a window.
_TILE = 1024


def folded(values: Any, width: int) -> Any:
    """Without the columns from ``width`` on, which repeat the first. They fill any gaps there."""

    def is_blank(part: Any) -> Mask:
        return np.ma.filled((part == 0) | (part != part) | (part == np.inf), True)

    first = values[:, :width].copy()
    for start in range(width, values.shape[1], width):
        twins = values[:, start : start + width]
        own = first[:, : twins.shape[1]]
        gaps = is_blank(own) & ~is_blank(twins)
        own[gaps] = twins[gaps]
    return first


def _read_shapes(given: Any, name: str) -> tuple[Array, list[Hashable], Any]:
    """The geometries, their names, and their CRS if they have one."""
    shapely = geo_module("shapely")
    column = given.geometry if is_instance(given, "geopandas", "GeoDataFrame") else given
    items = column.values() if isinstance(column, Mapping) else column
    items = [items] if isinstance(items, shapely.Geometry) else items
    shapes = np.asarray(items, object) if hasattr(items, "dtype") else np.fromiter(items, object)
    names = names_of(given, len(shapes))
    sizes = shapely.get_num_coordinates(
        np.where(shapely.is_geometry(shapes), shapes, shapely.Point())
    )
    for row in np.flatnonzero(sizes == 0)[:1]:
        raise ValueError(
            f"{name}: the geometry of the row {names[row]!r} is missing or empty; drop that row"
        )
    # A column of a plain DataFrame has a CRS too, but only on its array.
    return shapes, names, getattr(getattr(column, "array", column), "crs", None)


def tiles_of(window: Window, side: int) -> Iterator[Window]:
    """Cut a window into squares of this side, from its first cell on."""
    rows, columns = (
        [slice(start, min(start + side, span.stop)) for start in range(span.start, span.stop, side)]
        for span in window
    )
    return itertools.product(rows, columns)


def _by_tile(cells: Indices) -> Sequence[Indices]:
    """The numbers of the cells in each tile that has any."""
    tiles = cells[:, 0] // _TILE << 32 | cells[:, 1] // _TILE
    order = np.argsort(tiles)
    return np.split(order, np.flatnonzero(changes(tiles[order])))[1:]


class MapCells(CellNames):
    """Cells on a map. ``costs`` needs only a ``shape``, and to give a `Window` when indexed."""

    def __init__(self, costs: Any, grid: MapGrid) -> None:
        super().__init__(costs)
        self.grid = grid
        self._layer_shape = grid.layer_shape

    def aligned(self, layer: Layer, name: str) -> Any:
        values = self.grid.aligned(layer, name)
        if values.shape == self._layer_shape != self.shape:
            values = folded(values, self.shape[1])
        return super().aligned(Layer(values), name)

    def _read_points(self, points: Any, name: str) -> tuple[Floats, list[Hashable]]:
        """The x and y of each in the map's CRS, and what the caller knows it as."""
        points = list(points) if isinstance(points, Iterator) else points
        refuse_two_by_two(points, name, "points", "x, y")
        crs = None
        if is_shapes(points):
            shapely = geo_module("shapely")
            shapes, names, crs = _read_shapes(points, name)
            for row in np.flatnonzero(shapely.get_num_coordinates(shapes) != 1)[:1]:
                raise ValueError(
                    f"{name}: the row {names[row]!r} is a {shapes[row].geom_type}, not a point; "
                    "pass it to sites or in groups=, or take its representative_point()"
                )
            pairs = shapely.get_coordinates(shapes)
        elif (pairs := columns_named(points, LON_LAT)) is not None and self.grid.crs:
            # A rotated pole or grads also make a CRS geographic, but not plain degrees.
            is_plain = self.grid.is_geographic and not self.grid.plan.is_derived
            crs = None if is_plain and np.isclose(self.grid.turn, 360) else "EPSG:4326"
        elif (pairs := columns_named(points, X_Y, LON_LAT)) is None:
            cells = columns_named(points, ROW_COLUMN)
            pairs = read_floats(points, name) if cells is None else self.grid.centres(cells)
        if pairs.shape not in ((0,), (2,)) and pairs.shape[1:] != (2,):
            raise ValueError(
                f"{name} has shape {pairs.shape}; pass one (x, y), an array of shape (k, 2) as "
                "from np.column_stack([x, y]), a frame with x and y or lon and lat, or a GeoSeries"
            )
        pairs = (self.grid.converter_from(crs) or np.asarray)(pairs.reshape(-1, 2))
        return pairs, names_of(points, len(pairs))

    def _outside(self, what: str) -> ValueError:
        (west, south), (east, north) = self.grid.bounds
        return ValueError(
            f"{what} is outside the raster, where x runs from {west:.10g} to {east:.10g} and y "
            f"from {south:.10g} to {north:.10g}; coordinates with no CRS of their own are (x, y) "
            "in the raster's, with any longitude first"
        )

    def _containing(self, points: Floats, names: Sequence[Hashable], name: str) -> Indices:
        places = self.grid.places(points)[:, ::-1]
        period = self.grid.lap
        ends = np.array([self.shape[0], period if self.grid.stencil.wraps else self.shape[1]])

        def beyond() -> Mask:
            return ~((places >= -_ON_THE_EDGE) & (places <= ends + _ON_THE_EDGE))

        if period < np.inf:  # Longitudes run from -180 or from 0.
            others = beyond()[:, 1] & np.isfinite(places[:, 1])
            places[others, 1] -= np.sign(places[others, 1]) * period
        for first in (outside := np.flatnonzero(beyond().any(axis=1)))[:1]:
            more = f", like {len(outside) - 1:,} more," * (len(outside) > 1)
            place = "({:.10g}, {:.10g})".format(*points[first])
            raise self._outside(f"{name}: the point {names[first]!r} at {place}{more}")
        return np.clip(np.floor(places), 0, np.subtract(self.shape, 1)).astype(np.int64)

    def _around(self, low: Array, high: Array) -> Window:
        """The part of the map from one (row, column) up to another."""
        (top, left), (bottom, right) = np.clip([low, high], 0, self.shape).astype(int).tolist()
        return slice(top, bottom), slice(left, right)

    def _nearest_open(self, points: Floats, cells: Indices, reach: float) -> tuple[Indices, Floats]:
        """For points in these walls, the open cell with the nearest centre, and the metres to it.

        The window widens until the nearest of its open cells and its rim is an open cell.
        """
        with no_fork:
            from scipy.ndimage import binary_erosion
            from scipy.spatial import KDTree
        metric, (height, width) = self.grid.metric, self.shape
        nearest, metres = cells.copy(), np.full(len(cells), np.inf)
        for left, margin in ((tile, 16) for tile in _by_tile(cells)):
            while len(left):
                low, high = cells[left].min(axis=0) - margin, cells[left].max(axis=0) + margin + 1
                if self.grid.stencil.wraps and (low[1] <= 0 or high[1] >= width):
                    low[1], high[1] = 0, width
                rows, columns = window = self._around(low, high)
                is_open = self._costs[window] < np.inf
                # An open cell amid open cells has a neighbour that is nearer.
                marked = is_open & ~binary_erosion(is_open)
                marked[[0, -1]] |= np.array([[rows.start > 0], [rows.stop < height]])
                marked[:, [0, -1]] |= np.array([columns.start > 0, columns.stop < width])
                found = np.argwhere(marked) + (corner := (rows.start, columns.start))
                space = metric.in_space(self.grid.centres(found))
                if not (is_place := np.isfinite(space).all(axis=1)).any():
                    break
                ranks = np.arange(1, min(_CANDIDATES, is_place.sum()) + 1)
                tree = KDTree(space[is_place], balanced_tree=False)
                found = found[is_place][tree.query(metric.in_space(points[left]), ranks)[1]]
                gaps = metric.between(points[left, None], self.grid.centres(found))
                found, gaps = found[np.arange(len(left)), gaps.argmin(axis=1)], gaps.min(axis=1)
                done = is_open[tuple((found - corner).T)]
                nearest[left[done]], metres[left[done]] = found[done], gaps[done]
                left, margin = left[~done & (gaps <= reach)], 4 * margin
        return nearest, metres

    def _snapped(
        self, points: Floats, names: Sequence[Hashable], name: str, snap: float | None, stay: bool
    ) -> Indices:
        """The cell of each point. One that is left on a wall is an error, unless it may stay."""
        cells = self._containing(points, names, name)
        is_wall = np.zeros(len(cells), bool)
        for tile in _by_tile(cells):
            low, high = cells[tile].min(axis=0), cells[tile].max(axis=0) + 1
            costs = self._costs[self._around(low, high)]
            is_wall[tile] = costs[tuple((cells[tile] - low).T)] == np.inf
        if not len(lost := np.flatnonzero(is_wall)):
            return cells
        reach = snap or 0
        nearest, metres = self._nearest_open(points[lost], cells[lost], reach if stay else np.inf)
        moves = (metres <= reach) & (metres < np.inf)
        if not stay and not moves.all():
            raise ValueError(
                f"{name}: {np.count_nonzero(~moves):,} of {len(cells):,} points lie on walls, and "
                f"would reach nothing. The furthest, {names[lost[metres.argmax()]]!r}, is "
                f"{np.ceil(metres.max()):.0f} m from open ground; pass snap= with that many metres "
                "to the graph's cells or sites to move them there, or drop them"
            )
        cells[lost[moves]] = nearest[moves]
        return cells

    def cells_under(self, points: Any, name: str, snap: float | None = None) -> Indices:
        return self._snapped(*self._read_points(points, name), name, snap, stay=snap is not None)

    def _burnt(self, part: Any, touched: bool) -> Iterator[Indices]:
        """The open cells of a line or a polygon in `MapGrid.places`, a window at a time.

        A shape across the date line meets the map in two windows, a turn apart. Each is read only
        in the tiles that the shape comes near, so a long river never takes its whole bounding box.
        """
        shapely, period = geo_module("shapely"), self.grid.lap
        left, top, right, bottom = part.bounds
        for shift in (0, -period, period) if period < np.inf else (0,):
            corners = np.floor([(top, left + shift), (bottom + 1, right + shift + 1)])
            windows = list(tiles_of(self._around(*corners), _TILE))
            for rows, columns in windows:
                west = columns.start - shift
                if len(windows) > 1 and not part.intersects(
                    shapely.box(west - 1, rows.start - 1, columns.stop - shift + 1, rows.stop + 1)
                ):
                    continue
                costs = self._costs[rows, columns]
                corner = geo_module("affine").Affine.translation(west, rows.start)
                burnt = geo_module("rasterio.features").geometry_mask(
                    [part], costs.shape, corner, all_touched=touched, invert=True
                )
                down, across = np.nonzero(burnt & (costs < np.inf))
                yield (down + rows.start) * self.shape[1] + across + columns.start

    def _rejoined(self, part: Any, what: str) -> Any:
        """A line or a polygon whose x jumps by a turn at the date line, in one piece again."""
        shapely, turn = geo_module("shapely"), self.grid.turn
        is_polygon = part.geom_type == "Polygon"
        rings = list(
            map(shapely.get_coordinates, shapely.get_rings(part) if is_polygon else [part])
        )
        for x in (ring[:, 0] for ring in rings):
            laps = np.cumsum(np.round(np.diff(x) / turn))
            if is_polygon and laps[-1]:
                raise ValueError(f"{what} goes round a pole; draw it in the raster's CRS")
            x[1:] -= turn * laps
            x -= turn * np.floor((x[0] - rings[0][:, 0].min()) / turn)  # A hole joins its shell.
        return shapely.set_coordinates(part, np.concatenate(rings))

    def _covered(self, parts: Any, was_converted: bool, what: str) -> list[Indices]:
        """The open cells of one row's lines and polygons, in pieces."""
        shapely = geo_module("shapely")
        if not np.isfinite(shapely.get_coordinates(parts)).all():
            raise self._outside(what)
        if was_converted and self.grid.turn < np.inf:
            parts = [self._rejoined(part, what) for part in parts]
        parts = shapely.transform(parts, self.grid.places)
        held = [x for part in parts for x in self._burnt(part, part.geom_type != "Polygon")]
        return held if any(map(len, held)) else [x for p in parts for x in self._burnt(p, True)]

    def sites(self, given: Any, name: str, snap: float | None = None) -> Sites:
        """As `GeoGraph.sites`."""
        shapely, to_vertex = geo_module("shapely"), (self.shape[1], 1)
        parts, names, crs = _read_shapes(given if is_shapes(given) else [], name)
        if (shapely.get_num_coordinates(parts) == 1).all():  # Points need no loop.
            cells = self._snapped(*self._read_points(given, name), name, snap, stay=False)
            return Sites(cells @ to_vertex)
        rows = np.arange(len(parts))
        while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
            parts, within = shapely.get_parts(parts, return_index=True)
            parts, rows = (side[~shapely.is_empty(parts)] for side in (parts, rows[within]))
        if convert := self.grid.converter_from(crs):
            # Converting wraps longitudes. Edges of at most a radian show where that has happened.
            radian = (1 if crs.is_geographic else 6.4e6) / crs.axis_info[0].unit_conversion_factor
            parts, long = parts.copy(), shapely.length(parts) > radian
            parts[long] = shapely.segmentize(parts[long], radian)
            parts = shapely.transform(parts, convert)
        is_point, cells = shapely.get_dimensions(parts) == 0, np.zeros(len(parts), np.int64)
        points, named = shapely.get_coordinates(parts[is_point]), [names[x] for x in rows[is_point]]
        cells[is_point] = self._snapped(points, named, name, snap, stay=False) @ to_vertex
        members, starts = [], starts_of(rows, len(names))
        with geo_module("rasterio").Env():  # Otherwise GDAL would be set up for each shape.
            for row, own in zip(names, map(slice, starts, starts[1:]), strict=True):
                what = f"{name}: the row {row!r}"
                pieces = [np.unique(cells[own][is_point[own]])] if is_point[own].any() else []
                if len(others := parts[own][~is_point[own]]):
                    pieces += self._covered(others, bool(convert), what)
                if not any(map(len, pieces)):
                    raise self._outside(f"{what} lies wholly on walls, or")
                members.append(pieces[0] if len(pieces) == 1 else np.unique(np.concatenate(pieces)))
        return Sites(np.concatenate(members), offsets(np.array([len(cells) for cells in members])))
