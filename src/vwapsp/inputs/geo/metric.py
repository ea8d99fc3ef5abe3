"""Lengths in metres, from coordinates on a plane or on an ellipsoid."""

import math
from typing import Any

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.raster import Stencil, moves_for
from ...runtime.extras import require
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
