"""Rasters with a place on the earth, through rioxarray and pyproj.

`grid` reads where the cells lie, `metric` measures them in metres, and `points` finds the cells of
points. `graph` has the public names.
"""

from .graph import GeoGraph, geo_graph

__all__ = ["GeoGraph", "geo_graph"]
