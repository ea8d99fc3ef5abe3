from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.sparse import eye_array

import vwapsp
from benchmarks import graphs
from benchmarks.rules import JOBS
from vwapsp import planner
from vwapsp.core.backing import SharedCost
from vwapsp.core.graph import Graph
from vwapsp.engines.base import Charges, Query, Wants
from vwapsp.planner import rules
from vwapsp.planner.survey import Survey

from .support.engines import check_engine
from .support.examples import COMPILED_METHODS, HAS_NUMBA, METHODS, needs_numba, rngs, sizes
from .support.reference import Example

ROOT = Path(__file__).parents[1]
ALL_RULES = [*rules.BOUNDED_RULES, *rules.NEGATIVE_RULES, *rules.SEARCH_RULES]


@pytest.mark.parametrize("name", JOBS)
def test_auto_suits_the_class(name):
    graph, options = JOBS[name].arguments()
    plan = vwapsp.explain(graph, **options)
    reason = JOBS[name].fast if HAS_NUMBA else JOBS[name].plain or JOBS[name].fast
    (rule,) = (rule for rule in ALL_RULES if rule.reason == reason)
    assert (plan.reason, plan.method) == (reason, (HAS_NUMBA and rule.fast) or rule.plain)


def test_every_rule_takes_one_of_those_jobs_in_each_install_that_has_it():
    fast, plain = (
        {job.fast for job in JOBS.values()},
        {job.plain or job.fast for job in JOBS.values()},
    )
    assert [rule.reason for rule in ALL_RULES if rule.fast and rule.reason not in fast] == []
    assert [rule.reason for rule in ALL_RULES if rule.plain and rule.reason not in plain] == []


@pytest.mark.parametrize(
    ("method", "options", "runs"),
    [
        ("relaxation", {"max_edges": 1}, "products"),
        ("relaxation", {"max_edges": 2}, "relaxation"),
        ("relaxation", {"weights": [-0.1, -0.2, 0.1 + 0.2]}, "products"),
    ],
)
def test_the_plan_names_a_method_that_stands_in(method, options, runs):
    ring = np.roll(np.eye(3), 1, axis=1)
    assert vwapsp.explain(ring, method=method, **({"weights": 1} | options)).method == runs


def test_asking_the_survey_changes_no_query():
    graph = Graph(SharedCost(graphs.disk(0.1, 1000)._disks), np.ones(1000))
    query = Query(graph, np.arange(1000), Charges.free(1000), compiled=HAS_NUMBA)
    job = Survey(query, 0)
    for rule in rules.SEARCH_RULES:
        rule.apply(job)
    assert job.pruned.graph.undominated.edges.count < graph.edges.count
    assert (job.query, job.graph, job.listed.graph.undominated) == (query, graph, None)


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
        planner.METHODS["topological"].build, Example(costs, np.zeros(n), True), wants=Wants.TREE
    )


def test_the_tests_know_every_method():
    assert {*METHODS, *COMPILED_METHODS, "dissection"} == {"auto", *planner.METHODS}


def test_the_manual_lists_the_rules_as_they_are():
    text = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8").split("| rule | when |")[1]
    rows = [[cell.strip() or None for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    listed = [(row[0], *row[2:]) for row in rows[2:] if row and any(row[2:])]
    assert listed == [rule[:3] for rule in ALL_RULES]


@needs_numba
def test_the_sites_of_one_town_are_searched_and_those_of_the_land_swept():
    roads = graphs.roads(30_000)
    town = np.argsort(vwapsp.apsp(roads, 1, sources=0)[0])[:300:3]
    assert vwapsp.explain(roads, 1, sources=town, targets=town).method == "search"
    assert (
        vwapsp.explain(roads, 1, sources=town, targets=range(0, 29_000, 290)).method
        == "elimination"
    )
