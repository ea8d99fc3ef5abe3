from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.sparse import eye_array

import vwapsp
from benchmarks import graphs, large_jobs
from vwapsp import planner
from vwapsp.planner import rules

from .support.engines import check_engine
from .support.examples import COMPILED_METHODS, HAS_NUMBA, METHODS, needs_numba, rngs, sizes
from .support.reference import Example

ROOT = Path(__file__).parents[1]
ALL_RULES = [*rules.BOUNDED_RULES, *rules.NEGATIVE_RULES, *rules.SEARCH_RULES]


def costed(matrix):
    return large_jobs.with_costs(graphs.as_csr(matrix), np.random.default_rng(0))


FIRST_NEGATIVE = {"weights": lambda n: np.append(-0.5, np.ones(n - 1))}
COSTS = {"edge_weights": True}
JOBS = {
    "tiny": (lambda: graphs.roads(100), {}, "dijkstra", "dijkstra"),
    "dense disks": (lambda: graphs.disk(0.3, 2000), {}, "bitset", "products"),
    "dense, few sources": (
        lambda: graphs.as_csr(graphs.disk(0.3, 4000)),
        {"sources": range(3)},
        "search",
        "dijkstra",
    ),
    "many edge costs": (
        lambda: costed(graphs.random_dense(0.9, 500)),
        COSTS,
        "elimination",
        "floyd_warshall",
    ),
    "roads": (lambda: graphs.roads(2000), {}, "elimination", "elimination"),
    "a small limit": (lambda: graphs.grid(50), {"limit": 6}, "search", "dijkstra"),
    "small components": (
        lambda: large_jobs.components(60, np.random.default_rng(0)),
        {},
        "search",
        "dijkstra",
    ),
    "tasks": (lambda: graphs.tasks(2000), {}, "relaxation", "topological"),
    "deep tasks": (
        lambda: costed(graphs.tasks(20_000, 3)),
        {"sources": range(150), **COSTS},
        "relaxation",
        "dijkstra",
    ),
    "a small world": (lambda: graphs.random_dense(10 / 3000, 3000), {}, "relaxation", "relaxation"),
    "a map": (lambda: graphs.disk(0.05), {}, "lockstep", "separator"),
    "a map, scattered sources": (
        lambda: graphs.disk(0.1),
        {"sources": range(100)},
        "bitset",
        "relaxation",
    ),
    "a grid, scattered sources": (
        lambda: graphs.grid(120),
        {"sources": range(0, 14_400, 151)},
        "search",
        "dijkstra",
    ),
    "a short bound": (lambda: graphs.roads(2000), {"max_edges": 3}, "frontier", "frontier"),
    "a bound on flights": (
        lambda: graphs.flights(2000),
        {"max_edges": 4},
        "relaxation",
        "relaxation",
    ),
    "a bound on dense disks": (
        lambda: graphs.disk(0.5, 2000),
        {"max_edges": 3, "sources": 0},
        "products",
        "products",
    ),
    "a bound to square": (
        lambda: costed(graphs.random_dense(0.9, 100)),
        {"max_edges": 40, **COSTS},
        "products",
        "products",
    ),
    "negative, tiny": (
        lambda: np.tri(100, k=-1),
        {"weights": -1},
        "floyd_warshall",
        "floyd_warshall",
    ),
    "negative tasks": (lambda: graphs.tasks(2000), {"weights": -1}, "relaxation", "topological"),
    "negative, one source": (
        lambda: graphs.tasks(20_000, 3),
        {"weights": -1, "sources": 0},
        "relaxation",
        "topological",
    ),
    "negative, dense": (
        lambda: graphs.random_dense(0.9, 500),
        FIRST_NEGATIVE,
        "elimination",
        "floyd_warshall",
    ),
    "negative roads": (lambda: graphs.roads(2000), FIRST_NEGATIVE, "elimination", "elimination"),
    "negative, few sources": (
        lambda: graphs.grid(50),
        {"sources": 0, **FIRST_NEGATIVE},
        "frontier",
        "frontier",
    ),
    "negative, a small world": (
        lambda: graphs.random_dense(10 / 3000, 3000),
        FIRST_NEGATIVE,
        "relaxation",
        "relaxation",
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_auto_suits_the_class(name):
    make, options, fast, plain = JOBS[name]
    graph, options = make(), {"weights": 1} | options
    if callable(options["weights"]):
        options["weights"] = options["weights"](graph.shape[0])
    plan = vwapsp.explain(graph, **options)
    assert plan.method == (fast if HAS_NUMBA else plain)
    assert plan.reason in [rule.reason for rule in ALL_RULES]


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
        planner.METHODS["topological"].build, Example(costs, np.zeros(n), True), predecessors=True
    )


def test_the_tests_know_every_method():
    assert {*METHODS, *COMPILED_METHODS, "dissection"} == {"auto", *planner.METHODS}


def test_the_manual_lists_the_rules_as_they_are():
    text = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8").split("| rule | when |")[1]
    rows = [[cell.strip() or None for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    listed = [(row[0], *row[2:]) for row in rows[2:] if row and any(row[2:])]
    assert listed == [rule[:3] for rule in ALL_RULES]
