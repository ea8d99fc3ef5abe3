"""What a released program may rely on. A change here needs an upgrade step in the changelog."""

import inspect
from operator import attrgetter

import numpy as np
import pytest

import vwapsp

from ..support.examples import CHAIN, COMPILED_METHODS, HAS_NUMBA, every_method

COMMON = "endpoints='both' directed=True edge_weights=None workers=None seed=0"
SHARED = f"{COMMON} sources=None limit=inf dtype=None"
QUESTION = f"{COMMON} method='auto' progress=None"
ALL_PAIRS = f"{QUESTION} sources=None targets=None"
ROWS = f"{SHARED} targets=None max_edges=None method='auto'"
PRODUCT = "method='auto' tree=None witnesses=True seed=0"
GROUND = "connectivity=8 nodata=None elevation=None pace='tobler' tight_walls=False"
SIGNATURES = {
    "apsp": ("graph weights", f"{ROWS} out=None progress=None"),
    "shortest_paths": ("graph weights", f"{SHARED} method='auto' out=None progress=None"),
    "distance_blocks": ("graph weights", f"{ROWS} block_size=None progress=None"),
    "explain": ("graph weights", ROWS),
    "dask.apsp": ("graph weights", f"{ROWS} block_size=None"),
    "nearest_source": ("graph weights", f"{QUESTION} sources reverse=False limit=inf dtype=None"),
    "routes": ("graph weights", f"{QUESTION} pairs groups=None limit=inf"),
    "distances_within": ("graph weights", f"{ALL_PAIRS} limit max_edges=None dtype=None"),
    "distance_summary": (
        "graph weights",
        f"{ALL_PAIRS} values=None decay=None limit=inf max_edges=None",
    ),
    "path_loads": ("graph weights", f"{ALL_PAIRS} demand=None ties='split' limit=inf"),
    "raster_graph": ("costs", f"{GROUND} cell_size=None"),
    "geo_graph": ("costs", f"{GROUND} crs=None"),
    "GeoGraph.cells": ("self points", "snap=None"),
    "GeoGraph.coordinates": ("self cells", ""),
    "GeoGraph.to_xarray": ("self values", ""),
    "path_sums": ("graph weights", f"{ALL_PAIRS} edges=None vertices=None limit=inf dtype=None"),
    "table_graph": ("table source target cost", "cost=None nodes=None"),
    "groups": ("members", "background='auto'"),
    "bridging_apsp": (
        "graph weights",
        f"{SHARED} t=None product='intervals' tree=None out=None progress=None",
    ),
    "transitive_closure": ("graph", "reflexive=False method='auto' packed=False"),
    "hamming_mst": ("rows", "method='lsh' epsilon=0.1 seed=0"),
    "mixed_right_product": ("A B", PRODUCT),
    "mixed_left_product": ("B A", PRODUCT),
    "boolean_product": ("A B", ""),
    "disk_graph": ("points radius", "box=None"),
    "random_disk_graph": ("n radius", "dim=2 density=None seed=None"),
    "clustered_graph": ("n clusters", "p=0.1 noise=0.0 seed=None"),
    "hadamard_graph": ("n", ""),
    "plot.disk_graph": ("graph values", "route=None label=None ax=None"),
    "plot.adjacency": ("graph", "tree=None ax=None"),
    "plot.raster": ("graph values", "values=None routes=() sites=None cmap=None norm=None ax=None"),
}
PATHS = "distances predecessors nodes sources path to_pandas"
RESULTS = {
    "ShortestPaths": (lambda: vwapsp.shortest_paths(CHAIN, 1), PATHS),
    "BridgingResult": (
        lambda: vwapsp.bridging_apsp(CHAIN, 1),
        f"{PATHS} bridges t side tree_weight",
    ),
    "Plan": (
        lambda: vwapsp.explain(CHAIN, 1),
        "method reason seconds result_bytes workspace_bytes",
    ),
    "SpanningTree": (lambda: vwapsp.hamming_mst(CHAIN), "edges weight order"),
    "MixedProduct": (lambda: vwapsp.mixed_right_product(CHAIN, CHAIN), "values witnesses"),
    "DiskGraph": (lambda: vwapsp.disk_graph([[0]], 1), "points radius box adjacency spanning_tree"),
    "RasterGraph": (lambda: vwapsp.raster_graph([[1, 2]]), "shape costs adjacency"),
    "TableGraph": (lambda: vwapsp.table_graph({"a": [0], "b": [1]}, "a", "b"), "nodes"),
    "Groups": (lambda: vwapsp.groups({"west": [0, 1]}), "names"),
    "Nearest": (
        lambda: vwapsp.nearest_source(CHAIN, 1, sources=[0]),
        "distances owners predecessors nodes path to_pandas",
    ),
    "Route": (lambda: vwapsp.routes(CHAIN, 1, pairs=[(0, 2)])[0], "distance vertices edges length"),
    "Summary": (
        lambda: vwapsp.distance_summary(CHAIN, 1),
        "reached total farthest closeness harmonic access to_pandas",
    ),
    "Loads": (lambda: vwapsp.path_loads(CHAIN, 1), "vertices edges unassigned nodes to_pandas"),
    "PathSums": (lambda: vwapsp.path_sums(CHAIN, 1, vertices={"a": 1}), "distances sums"),
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_places_names_and_defaults(name):
    positional, named = map(str.split, SIGNATURES[name])
    parameters = inspect.signature(attrgetter(name)(vwapsp)).parameters
    assert list(parameters)[: len(positional)] == positional
    defaults = {f"{key}={value.default!r}" for key, value in parameters.items()}
    assert set(named) <= {*parameters, *defaults}
    assert "." in name or name in vwapsp.__all__


@pytest.mark.parametrize("name", RESULTS)
def test_results_keep_their_classes_and_attributes(name):
    make, attributes = RESULTS[name]
    assert type(result := make()) is getattr(vwapsp, name)
    assert [word for word in attributes.split() if not hasattr(result, word)] == []


def test_errors_keep_their_bases():
    from scipy.sparse import csgraph

    assert issubclass(vwapsp.NoPathError, ValueError)
    assert issubclass(vwapsp.NegativeCycleError, csgraph.NegativeCycleError)


@every_method
def test_a_plan_prints_why_work_and_memory(method):
    plan = vwapsp.explain(CHAIN, 1, method=method, dtype=np.float32)
    assert plan.method == ("dijkstra" if method == "auto" else method)
    assert plan.seconds[plan.method] > 0 < plan.workspace_bytes
    for part in (plan.method, "why: ", "estimated work: ", "memory: 36.0 B"):
        assert part in repr(plan)


@pytest.mark.skipif(HAS_NUMBA, reason="needs the plain install")
@pytest.mark.parametrize("method", COMPILED_METHODS)
def test_compiled_methods_name_their_extra(method):
    with pytest.raises(ImportError, match=r"vwapsp\[fast\]"):
        vwapsp.apsp(CHAIN, 1, method=method)
