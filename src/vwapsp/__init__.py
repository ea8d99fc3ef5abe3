"""All-pairs shortest paths in directed graphs whose weights sit on the vertices."""

from . import dask as dask
from . import plot as plot
from .closure import transitive_closure
from .distances import apsp, distance_blocks, explain, shortest_paths
from .errors import NegativeCycleError, NoPathError
from .generators.clustered import clustered_graph
from .generators.disk import DiskGraph, disk_graph, random_disk_graph
from .generators.hadamard import hadamard_graph
from .mst import hamming_mst
from .paper import bridging_apsp
from .planning import Plan
from .products.boolean import boolean_product
from .products.mixed import MixedProduct, mixed_left_product, mixed_right_product
from .results import BridgingResult, ShortestPaths
from .tree import SpanningTree

__version__ = "0.1.0"

# `dask` and `plot` are left out, or `from vwapsp import *` would shadow the real Dask.
__all__ = [
    "BridgingResult",
    "DiskGraph",
    "MixedProduct",
    "NegativeCycleError",
    "NoPathError",
    "Plan",
    "ShortestPaths",
    "SpanningTree",
    "apsp",
    "boolean_product",
    "bridging_apsp",
    "clustered_graph",
    "disk_graph",
    "distance_blocks",
    "explain",
    "hadamard_graph",
    "hamming_mst",
    "mixed_left_product",
    "mixed_right_product",
    "random_disk_graph",
    "shortest_paths",
    "transitive_closure",
]
