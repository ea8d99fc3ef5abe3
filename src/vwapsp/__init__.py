"""All-pairs shortest paths in directed graphs whose weights sit on the vertices."""

# First, so that a fork during the other imports waits for them.
from .runtime import threads as _threads  # noqa: F401

# isort: split
from . import dask as dask
from . import plot as plot
from .api.closure import transitive_closure
from .api.distances import apsp, distance_blocks, shortest_paths
from .api.loads import Loads, path_loads
from .api.nearest import Nearest, nearest_source
from .api.paper import BridgingResult, bridging_apsp
from .api.plans import Plan, explain
from .api.results import NoPathError, ShortestPaths
from .api.routes import Route, routes
from .api.summary import Summary, distance_summary
from .api.sums import PathSums, path_sums
from .api.within import distances_within
from .core.negative_cycles import NegativeCycleError
from .core.tree import SpanningTree
from .generators import DiskGraph, clustered_graph, disk_graph, hadamard_graph, random_disk_graph
from .inputs.geo import GeoGraph, geo_graph
from .inputs.rasters import RasterGraph, raster_graph
from .inputs.sites import Groups, groups
from .inputs.tables import TableGraph, table_graph
from .mst import hamming_mst
from .products import MixedProduct, boolean_product, mixed_left_product, mixed_right_product

__version__ = "0.2.0"

# `dask` and `plot` are left out, or `from vwapsp import *` would shadow the real Dask.
__all__ = [
    "BridgingResult",
    "DiskGraph",
    "GeoGraph",
    "Groups",
    "Loads",
    "MixedProduct",
    "Nearest",
    "NegativeCycleError",
    "NoPathError",
    "PathSums",
    "Plan",
    "RasterGraph",
    "Route",
    "ShortestPaths",
    "SpanningTree",
    "Summary",
    "TableGraph",
    "apsp",
    "boolean_product",
    "bridging_apsp",
    "clustered_graph",
    "disk_graph",
    "distance_blocks",
    "distance_summary",
    "distances_within",
    "explain",
    "geo_graph",
    "groups",
    "hadamard_graph",
    "hamming_mst",
    "mixed_left_product",
    "mixed_right_product",
    "nearest_source",
    "path_loads",
    "path_sums",
    "random_disk_graph",
    "raster_graph",
    "routes",
    "shortest_paths",
    "table_graph",
    "transitive_closure",
]
