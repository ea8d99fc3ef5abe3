from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.sparse import csr_array, eye_array

import vwapsp
from benchmarks import graphs, large_jobs
from vwapsp import planner
from vwapsp.engines.base import Wants

from .support.engines import check_engine
from .support.examples import COMPILED_METHODS, HAS_NUMBA, METHODS, needs_numba, rngs, sizes
from .support.reference import Example


def costed(matrix):
    return large_jobs.with_costs(graphs.as_csr(matrix), np.random.default_rng(0))


def land(side):
    return vwapsp.raster_graph(np.random.default_rng(0).uniform(1, 5, (side, side)))


def cells(count, side):
    return np.random.default_rng(1).integers(side, size=(count, 2))


def paired_tasks(n):
    """Negated durations along a deep graph of tasks, of which each can swap with one other."""
    rng, tasks = np.random.default_rng(0), np.arange(n)
    tails = tasks[:-30].repeat(3)
    ends = np.append(tails, tasks), np.append(tails + rng.integers(2, 30, len(tails)), tasks ^ 1)
    return csr_array((np.append(-rng.uniform(2, 5, len(tails)), np.ones(n)), ends), shape=(n, n))


def winding(n):
    """A complete graph in which many short edges cost less than one long one."""
    points = np.random.default_rng(0).random((n, 2))
    return csr_array(((points[:, None] - points) ** 2).sum(axis=2) ** 2)


def two_costs(n):
    matrix = graphs.as_csr(graphs.disk(0.3, n)).astype(float)
    matrix.data[matrix.indices % 2 == 0] = 2
    return matrix


def small_world():
    return graphs.random_dense(10 / 3000, 3000)


def dense_costs(n):
    return costed(graphs.random_dense(0.9, n))


NEGATIVE = {"weights": lambda n: np.append(-0.5, graphs.CASES[0].weights(n - 1))}
COSTS = {"edge_weights": True}

# Each job has a graph, the options of apsp, and the method that suits it with kernels and without.
JOBS = {
    "a short bound": (
        partial(graphs.roads, 20_000),
        {"max_edges": 3, "sources": range(500)},
        "frontier",
        "frontier",
    ),
    "a bound on flights": (
        partial(graphs.flights, 2000),
        {"max_edges": 4},
        "relaxation",
        "relaxation",
    ),
    "a bound on dense disks": (
        partial(graphs.disk, 0.5, 2000),
        {"max_edges": 3, "sources": 0},
        "products",
        "products",
    ),
    "negative, tiny": (
        lambda: np.tri(100, k=-1),
        {"weights": -1},
        "floyd_warshall",
        "floyd_warshall",
    ),
    "negative tasks": (
        partial(graphs.tasks, 20_000, 3),
        {"weights": -1, "sources": 0},
        "relaxation",
        "frontier",
    ),
    "negative, dense": (
        partial(winding, 500),
        {"weights": lambda n: np.append(-1e-5, np.full(n - 1, 2e-5)), **COSTS},
        "elimination",
        "floyd_warshall",
    ),
    "negative, paired tasks": (
        partial(paired_tasks, 20_000),
        {"sources": 0, **COSTS},
        "relaxation",
        "frontier",
    ),
    "negative roads": (partial(graphs.roads, 2000), NEGATIVE, "elimination", "elimination"),
    "negative, a small world": (
        small_world,
        {"sources": range(500), **NEGATIVE},
        "relaxation",
        "relaxation",
    ),
    "negative, dense disks": (
        partial(graphs.disk, 0.5, 2000),
        {"sources": 0, **NEGATIVE},
        "products",
        "products",
    ),
    "tiny": (partial(graphs.roads, 100), {}, "dijkstra", "dijkstra"),
    "local on a raster": (
        partial(land, 300),
        {"sources": cells(64, 300), "limit": 30},
        "search",
        "dijkstra",
    ),
    "sites on a raster": (
        partial(land, 500),
        dict.fromkeys(["sources", "targets"], cells(60, 500)),
        "dissection",
        "dijkstra",
    ),
    "sites in one town": (
        partial(land, 500),
        dict.fromkeys(["sources", "targets"], cells(20, 50)),
        "search",
        "dijkstra",
    ),
    "surfaces": (partial(land, 100), {"sources": cells(60, 100)}, "lockstep", "dijkstra"),
    "two surfaces": (partial(land, 300), {"sources": cells(2, 300)}, "search", "dijkstra"),
    "a few of many points": (
        partial(graphs.disk, 0.3, 4000),
        {"sources": range(16)},
        "search",
        "products",
    ),
    "dense disks": (partial(graphs.disk, 0.3, 2000), {}, "bitset", "products"),
    "dense, two edge costs": (partial(two_costs, 1500), COSTS, "bitset", "products"),
    "sites on roads": (
        partial(graphs.roads, 30_000),
        dict.fromkeys(["sources", "targets"], range(0, 29_000, 300)),
        "elimination",
        "elimination",
    ),
    "a small limit": (partial(graphs.grid, 50), {"limit": 6}, "search", "dijkstra"),
    "small components": (
        partial(large_jobs.components, 60, np.random.default_rng(0)),
        {},
        "search",
        "dijkstra",
    ),
    "many edge costs": (partial(dense_costs, 500), COSTS, "elimination", "floyd_warshall"),
    "tasks": (partial(graphs.tasks, 2000), {}, "relaxation", "relaxation"),
    "roads": (partial(graphs.roads, 2000), {}, "elimination", "elimination"),
    "a map": (partial(graphs.disk, 0.05), {}, "lockstep", "separator"),
    "a small world": (small_world, {}, "relaxation", "relaxation"),
    "a cube, scattered sources": (
        partial(large_jobs.cube, 30),
        {"sources": range(0, 27_000, 401)},
        "search",
        "dijkstra",
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_auto_suits_the_class(name):
    make, options, fast, plain = JOBS[name]
    graph = make()
    if not isinstance(graph, vwapsp.RasterGraph):
        weights = options.get("weights", graphs.CASES[0].weights)
        size = getattr(graph, "points", graph).shape[0]
        options = options | {"weights": weights(size) if callable(weights) else weights}
    assert vwapsp.explain(graph, **options).method == (fast if HAS_NUMBA else plain)


@pytest.mark.parametrize(
    ("method", "options", "runs"),
    [
        ("relaxation", {"max_edges": 1}, "frontier"),
        ("relaxation", {"max_edges": 2}, "relaxation"),
    ],
)
def test_the_plan_names_a_method_that_stands_in(method, options, runs):
    ring = np.roll(np.eye(3), 1, axis=1)
    assert vwapsp.explain(ring, method=method, **({"weights": 1} | options)).method == runs


@needs_numba
def test_a_job_is_small_only_if_its_own_plain_path_is_quick(caplog):
    roads, tasks = graphs.roads(400), graphs.tasks(60_000, 3)
    with caplog.at_level("DEBUG", "vwapsp"):
        vwapsp.apsp(roads, 1)
        vwapsp.path_loads(roads, 1)
    assert ["small job" in record.getMessage() for record in caplog.records] == [True, False]
    assert vwapsp.explain(tasks, 1, sources=0).method == "dijkstra"
    assert vwapsp.explain(tasks, -1, sources=0).method == "relaxation"


def test_a_plan_depends_on_neither_earlier_calls_nor_workers():
    graph = graphs.roads(300)
    first = vwapsp.explain(graph, 1, workers=1)
    for method in METHODS:
        vwapsp.apsp(graph, 1, sources=0, method=method)
    later = vwapsp.explain(graph, 1, workers=7)
    assert (later.method, later.reason) == (first.method, first.reason)


@needs_numba
def test_the_plan_of_a_stream_is_told_by_its_block_size():
    graph = graphs.disk(0.05)
    plans = (vwapsp.explain(graph, 1, block_size=size).method for size in (None, "auto", 32))
    assert list(plans) == ["lockstep", "lockstep", "search"]
    in_places = np.lexsort((graph.points[:, 0], graph.points[:, 1] // 0.1))
    assert vwapsp.explain(graph, 1, sources=in_places, block_size=32).method == "lockstep"


@pytest.mark.parametrize(("most", "method", "far"), [(8, "frontier", np.inf), (9, "dijkstra", 10)])
def test_a_bound_that_no_path_can_pass_leaves_the_choice_open(most, method, far):
    chain = eye_array(10, k=1)
    assert vwapsp.explain(chain, 1, max_edges=most).method == method
    assert vwapsp.apsp(chain, 1, max_edges=most)[0, 9] == far


@settings(max_examples=30)
@given(rngs, sizes.filter(bool))
def test_one_pass_serves_negative_weights_around_small_cycles(rng, n):
    stage = rng.integers(n // 2 + 1, size=n)
    costs = np.where(rng.random((n, n)) < 0.3, rng.integers(-5, 5, (n, n)), np.inf)
    costs = np.where(
        stage[:, None] < stage, costs, np.where(stage[:, None] == stage, abs(costs), np.inf)
    )
    check_engine(
        planner.METHODS["topological"].engine.build,
        Example(costs, np.zeros(n), True),
        wants=Wants.TREE,
    )


def test_the_tests_know_every_method():
    assert {*METHODS, *COMPILED_METHODS, "dissection"} == {"auto", *planner.METHODS}


@needs_numba
def test_the_sites_of_one_town_are_searched_and_those_of_the_land_swept():
    roads = graphs.roads(30_000)
    town = np.argsort(vwapsp.apsp(roads, 1, sources=0)[0])[:300:3]
    assert vwapsp.explain(roads, 1, sources=town, targets=town).method == "search"
    assert (
        vwapsp.explain(roads, 1, sources=town, targets=range(0, 29_000, 290)).method
        == "elimination"
    )


def test_paths_from_many_groups_have_their_predecessors():
    graph, weights = graphs.disk(0.08, 1500), graphs.CASES[0].weights(1500)
    patches = vwapsp.groups({k: [k, k + 500] for k in range(300)})
    options = {"sources": patches, "targets": range(1000, 1500), "endpoints": "none"}
    found = vwapsp.path_sums(graph, weights, vertices={"weight": weights}, **options)
    np.testing.assert_allclose(found.sums["weight"], vwapsp.apsp(graph, weights, **options))


def test_short_memory_costs_threads_before_it_costs_the_method(monkeypatch):
    ground, sites = land(600), cells(64, 600)
    plan = partial(vwapsp.explain, ground, sources=sites, block_size=64, dtype="f4")
    alone, crowd = plan(workers=1), plan(workers=4)
    room = (alone.workspace_bytes + crowd.workspace_bytes) / 2
    monkeypatch.setattr("vwapsp.runtime.resources.available_memory", lambda: room)
    assert plan(workers=4).method == crowd.method
    assert plan(workers=4).workspace_bytes <= max(room, alone.workspace_bytes)


@needs_numba
def test_a_slower_method_that_fits_runs_before_a_memory_error(monkeypatch):
    roads, sites = graphs.roads(160_000), range(0, 150_000, 1500)
    options = {"sources": sites, "targets": sites}
    best, expected = vwapsp.explain(roads, 1, **options), vwapsp.apsp(roads, 1, **options)
    monkeypatch.setattr("vwapsp.runtime.resources.available_memory", lambda: 40e6)
    assert (best.method, vwapsp.explain(roads, 1, **options).method) == ("elimination", "search")
    np.testing.assert_array_equal(vwapsp.apsp(roads, 1, **options), expected)
