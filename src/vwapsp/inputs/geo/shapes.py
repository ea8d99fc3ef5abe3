"""From points on the map to cells."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...core.arrays import Floats, Indices, Mask
from ...runtime.extras import is_instance
from ..scalars import read_floats
from .grid import MapGrid

# A point this many cells beyond the raster's edge is on it, but for rounding.
_ON_THE_EDGE = 1e-6
# The tree measures chords, which can rank nearly equal geodesics wrongly.
_CANDIDATES = 4


def _from_geopandas(points: Any, crs: Any) -> Floats:
    for place in np.flatnonzero(points.count_coordinates() != 1)[:1]:
        shape = points.iloc[place]
        kind = "empty" if shape is None or shape.is_empty else f"a {shape.geom_type}"
        raise ValueError(
            f"points: the row {points.index.tolist()[place]!r} is {kind}, not a point; drop it, "
            "or take its representative_point()"
        )
    return (points.to_crs(crs) if crs and points.crs else points).get_coordinates().to_numpy()


def _read_points(points: Any, crs: Any) -> tuple[Floats, Sequence[Any]]:
    """The x and y of each, and what the caller knows it as."""
    if any(is_instance(points, "geopandas", kind) for kind in ("GeoSeries", "GeoDataFrame")):
        return _from_geopandas(points.geometry, crs), points.index.tolist()
    if type(points) is tuple and [getattr(x, "shape", None) for x in points] == [(2,), (2,)]:
        raise ValueError(
            "points: a tuple of two arrays could be two points, or their x and their y; pass a "
            "list of points, or np.column_stack([x, y])"
        )
    pairs = read_floats(list(points) if isinstance(points, Iterator) else points, "points")
    if pairs.shape not in ((0,), (2,)) and pairs.shape[1:] != (2,):
        raise ValueError(
            f"points has shape {pairs.shape}; pass one (x, y), an array of shape (k, 2) as from "
            "np.column_stack([x, y]), or a GeoSeries"
        )
    return pairs.reshape(-1, 2), range(pairs.size // 2)


def _containing(grid: MapGrid, points: Floats, names: Sequence[Any]) -> Indices:
    transform = grid.transform
    places = ((points - (transform.c, transform.f)) / (transform.a, transform.e))[:, ::-1]

    def beyond() -> Mask:
        return ~((places >= -_ON_THE_EDGE) & (places <= np.add(grid.shape, _ON_THE_EDGE)))

    if grid.metric.turn < np.inf:  # longitudes run from -180 or from 0
        others = beyond()[:, 1]
        places[others, 1] -= np.sign(places[others, 1]) * grid.metric.turn / abs(transform.a)
    for first in (outside := np.flatnonzero(beyond().any(axis=1)))[:1]:
        corners = grid.centres(np.array([(0, 0), grid.shape]) - 0.5)
        (west, south), (east, north) = np.sort(corners, axis=0)
        x, y = points[first]
        more = f" (as are {len(outside) - 1:,} more)" * (len(outside) > 1)
        raise ValueError(
            f"points: the point {names[first]!r} at ({x:.10g}, {y:.10g}) is outside the raster"
            f"{more}, where x runs from {west:.10g} to {east:.10g} and y from {south:.10g} to "
            f"{north:.10g}; a point is (x, y) in the raster's CRS, with any longitude first"
        )
    return np.clip(np.floor(places), 0, np.subtract(grid.shape, 1)).astype(np.int64)


def _nearest_open(grid: MapGrid, is_open: Mask, points: Floats) -> tuple[Indices, Floats]:
    """For points on walls: the open cell with the nearest centre, and the metres to that."""
    # An open cell amid open cells has a neighbour that is nearer.
    shore = np.argwhere(is_open & ~ndimage.binary_erosion(is_open))
    tree = KDTree(grid.metric.in_space(grid.centres(shore)), balanced_tree=False)
    ranks = np.arange(1, min(_CANDIDATES, len(shore)) + 1)
    candidates = shore[tree.query(grid.metric.in_space(points), ranks)[1]]
    metres = grid.metric.between(points[:, None], grid.centres(candidates))
    return candidates[np.arange(len(points)), metres.argmin(axis=1)], metres.min(axis=1)


def cells_of(points: Any, grid: MapGrid, costs: Floats, snap: float) -> Indices:
    """As `GeoGraph.cells`."""
    points, names = _read_points(points, grid.crs)
    cells = _containing(grid, points, names)
    on_walls = np.flatnonzero(costs[tuple(cells.T)] == np.inf)
    if snap and len(on_walls) and (is_open := costs < np.inf).any():
        nearest, metres = _nearest_open(grid, is_open, points[on_walls])
        cells[on_walls[metres <= snap]] = nearest[metres <= snap]
    return cells
