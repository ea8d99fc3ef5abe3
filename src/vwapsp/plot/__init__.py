"""Matplotlib pictures of graphs. Each function takes and returns an Axes."""

from .disks import disk_graph
from .matrices import adjacency
from .rasters import raster

__all__ = ["adjacency", "disk_graph", "raster"]
