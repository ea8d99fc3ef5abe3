"""Matplotlib pictures of graphs. Each function takes and returns an Axes."""

from .graphs import adjacency, disk_graph
from .rasters import raster

__all__ = ["adjacency", "disk_graph", "raster"]
