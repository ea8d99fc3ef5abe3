"""Groups, nearest sources, routes, sparse results, summaries and loads."""

import math
import pickle
import re
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_array_equal
from scipy.sparse import eye_array

import vwapsp

from ..support.examples import (
    BOUNDED_METHODS,
    CHAIN,
    NEGATIVE_METHODS,
    every_method,
    no_job_is_small,
    rngs,
    solvable_example,
)
from ..support.questions import CHECKS, Case, quiet_about_ends


def matrix_case(rng, n, negative):
    example = solvable_example(rng, n, negative)
    return Case(
        example.matrix(),
        example,
        list(range(n)),
        {"weights": example.weights, "edge_weights": example.costed},
    )


@quiet_about_ends
@every_method
@settings(max_examples=25)
@given(rngs, st.sampled_from([1, 2, 5, 13, 40]), st.booleans())
def test_each_function_meets_its_definition(method, rng, n, negative):
    case = matrix_case(rng, n, negative and method in NEGATIVE_METHODS)
    for check in CHECKS:
        check(rng, case, method)


@quiet_about_ends
@settings(max_examples=40)
@given(rngs, st.sampled_from([2, 13, 40, 70]), st.booleans())
def test_the_rules_for_large_jobs_meet_the_definitions_too(rng, n, negative):
    case = matrix_case(rng, n, negative)
    with no_job_is_small():
        for check in CHECKS:
            check(rng, case, "auto")


@pytest.mark.parametrize("method", BOUNDED_METHODS)
def test_groups_under_a_bound_on_edges(method):
    ends = vwapsp.groups({"first": [0, 1], "last": [3, 4]})
    options = {"sources": ends, "targets": ends, "endpoints": "target", "method": method}
    assert [vwapsp.apsp(np.eye(5, k=1), 1, max_edges=k, **options)[0, 1] for k in (1, 2)] == [
        inf,
        2,
    ]


@every_method
def test_a_group_is_no_short_cut_and_a_dict_means_its_keys(method):
    graph, members = np.eye(4, k=1) * [1, 1, 0, 1], {0: [0], 1: [1, 2], 3: [3]}
    sites = vwapsp.groups(members)
    assert vwapsp.apsp(graph, 1, sources=sites, targets=sites, method=method)[0].tolist() == [
        0,
        2,
        inf,
    ]
    assert_array_equal(
        vwapsp.apsp(graph, 1, sources=members, method=method), vwapsp.apsp(graph, 1)[[0, 1, 3]]
    )


def test_groups_from_labels():
    chain, masked = np.eye(4, k=1), np.ma.array([5, 9, 2, 5], mask=[0, 1, 0, 0])
    for labels, options, names in [
        ([5, 0, 2, 5], {"background": 0}, [2, 5]),
        (np.array([5, np.nan, 2, 5]), {}, [2, 5]),
        (masked, {}, [2, 5]),
        (np.array([5, -1, 0, 5]), {"background": -1}, [0, 5]),
        (["b", None, "a", "b"], {}, ["a", "b"]),
    ]:
        sites = vwapsp.groups(labels, **options)
        assert sites.names == names
        assert vwapsp.apsp(chain, 1, sources=sites).tolist() == [[inf, inf, 0, 2], [0, 2, 3, 0]]


def test_a_series_of_labels_is_matched_by_vertex():
    nx, pd = pytest.importorskip("networkx"), pytest.importorskip("pandas")
    sites = vwapsp.groups(pd.Series({"c": "east", "a": "west", "b": None}))
    table = vwapsp.nearest_source(nx.path_graph("abcd"), 1, sources=sites).to_pandas()
    assert table.owner[["a", "c", "d"]].tolist() == ["west", "east", "east"]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: vwapsp.apsp(CHAIN, 1, sources=vwapsp.groups({"a": []})),
            ValueError,
            "group 'a' is empty",
        ),
        (
            lambda: vwapsp.apsp(CHAIN, 1, sources=vwapsp.groups({"a": [7]})),
            ValueError,
            "group 'a'.*vertex 7",
        ),
        (lambda: vwapsp.apsp(CHAIN, 1, targets=vwapsp.groups([1, 2])), ValueError, r"shape \(2,\)"),
        (
            lambda: vwapsp.shortest_paths(CHAIN, 1, sources=vwapsp.groups([1, 1, 0])),
            TypeError,
            "groups serve in",
        ),
        (lambda: vwapsp.routes(CHAIN, 1, pairs=(0, 2)), ValueError, r"pass \[\(start, end\)\]"),
        (lambda: vwapsp.routes(CHAIN, 1, pairs=[(0, 9)]), ValueError, r"pairs\[0\]: vertex 9"),
        (
            lambda: vwapsp.nearest_source(CHAIN, 1, sources=1).path(0),
            vwapsp.NoPathError,
            "any source",
        ),
        (
            lambda: vwapsp.distance_summary(CHAIN, 1, values=[1, 2], targets=0),
            ValueError,
            "1 targets",
        ),
        (
            lambda: vwapsp.distance_summary(CHAIN, 1, values=[1, np.nan, 1]),
            ValueError,
            "value of 1 is nan",
        ),
        (
            lambda: vwapsp.distance_summary(CHAIN, 1, decay="linear"),
            TypeError,
            "function of an array",
        ),
        (
            lambda: vwapsp.distance_summary(CHAIN, 1, decay=lambda d: d[:1]),
            ValueError,
            "a number per distance",
        ),
        (
            lambda: vwapsp.path_loads(CHAIN, 1, demand=np.ones((2, 3))),
            ValueError,
            "3 sources and 3 targets",
        ),
        (
            lambda: vwapsp.path_loads(CHAIN, 1, demand=-np.array(CHAIN)),
            ValueError,
            "from 0 to 1 is -1",
        ),
        (lambda: vwapsp.path_loads(CHAIN, 1, ties="all"), ValueError, "'split', 'one'"),
        (
            lambda: vwapsp.distances_within(CHAIN, 2e38, limit=inf, dtype="f4"),
            OverflowError,
            "float32",
        ),
        (lambda: vwapsp.routes(CHAIN, 1e308, pairs=[(0, 2)]), OverflowError, "from 0 to"),
    ],
)
def test_errors_name_their_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_nothing_to_do():
    assert vwapsp.routes(CHAIN, 1, pairs=[]) == []
    assert vwapsp.nearest_source(CHAIN, 1, sources=[]).owners.tolist() == [-1] * 3
    assert vwapsp.distances_within(CHAIN, 1, limit=1, targets=[]).shape == (3, 0)
    assert vwapsp.distance_summary(CHAIN, 1, targets=[]).reached.tolist() == [0] * 3
    assert (
        vwapsp.path_loads(CHAIN, 1, sources=[]).edges.sum()
        == vwapsp.path_loads([], 1).unassigned
        == 0
    )
    assert vwapsp.apsp(CHAIN, 1, sources=vwapsp.groups([0, 0, 0])).shape == (0, 3)
    assert vwapsp.apsp(CHAIN, edge_weights=True)[0].tolist() == [0, 1, 2]


@pytest.mark.parametrize("endpoints", ["both", "half"])
def test_local_searches_cost_nothing_per_vertex(endpoints):
    size = 60_000  # a row for each source would be 3.6 billion entries
    chain, options = (
        eye_array(size, k=1),
        {"limit": 3 + (endpoints == "both"), "endpoints": endpoints},
    )
    near = vwapsp.distances_within(chain, 1, **options)
    assert_array_equal(
        near.indices[: 4 * (size - 3)].reshape(-1, 4), np.arange(size - 3)[:, None] + np.arange(4)
    )
    assert vwapsp.distance_summary(chain, 1, **options).reached.tolist() == [3] * (size - 3) + [
        2,
        1,
        0,
    ]


@pytest.mark.parametrize("call", [vwapsp.distance_summary, vwapsp.path_loads])
def test_few_targets_take_a_search_each_and_threads_change_no_bit(call):
    rng = np.random.default_rng(0)
    land = vwapsp.raster_graph(1, elevation=rng.random((120, 120)))
    points, totals = rng.integers(120, size=(70, 2)), set()
    options = {"targets": points, "limit": 15, "progress": lambda _, total: totals.add(total)}
    alone, shared = (call(land, workers=count, **options) for count in (1, 3))
    assert totals == {70}
    name = "vertices" if call is vwapsp.path_loads else "harmonic"
    assert getattr(alone, name).any()
    assert_array_equal(getattr(alone, name), getattr(shared, name))


def test_a_summary_of_groups_leaves_out_what_the_source_holds():
    pytest.importorskip("pandas")
    row, patches = vwapsp.raster_graph(np.ones((1, 6))), vwapsp.groups([[7, 7, 0, 3, 0, 5]])
    between = vwapsp.distance_summary(row, sources=patches, targets=patches).to_pandas()
    assert between.total.to_dict() == {3: 2 + 2, 5: 2 + 4, 7: 2 + 4}
    assert vwapsp.distance_summary(row, sources=patches).reached.tolist() == [5, 5, 4]


def test_a_route_has_a_length_only_where_vertices_have_places():
    ring = vwapsp.disk_graph([[0.1, 0], [0.8, 0.4], [0.5, 0.5]], 0.51, box=1)
    assert vwapsp.routes(ring, 1, pairs=[(0, 1)])[0].length == pytest.approx(0.5)
    land = vwapsp.raster_graph([[1, 5, inf, 1]], cell_size=30)
    found = vwapsp.routes(land, pairs=[((0, 0), (0, column)) for column in (0, 1, 3)])
    assert [route.length for route in found] == [0, 30, inf]
    assert vwapsp.routes(CHAIN, 1, pairs=[(0, 2)]) == [vwapsp.Route(3, [0, 1, 2], None)]
    assert vwapsp.routes(CHAIN, 1, pairs=[(0, 2)])[0].length is None


@pytest.mark.parametrize(
    "call",
    [
        vwapsp.apsp,
        vwapsp.shortest_paths,
        vwapsp.distance_blocks,
        vwapsp.distance_summary,
        vwapsp.path_loads,
        vwapsp.bridging_apsp,
        partial(vwapsp.apsp, targets=[]),
        partial(vwapsp.distances_within, limit=1),
        partial(vwapsp.nearest_source, sources=0),
        partial(vwapsp.routes, pairs=[(0, 1)]),
        partial(vwapsp.path_sums, vertices={"stops": 1}),
    ],
)
def test_every_call_logs_its_plan_once(call, caplog):
    with caplog.at_level("DEBUG", "vwapsp"):
        call(CHAIN, 1)
    (record,) = caplog.records
    assert (record.name, record.levelname) == ("vwapsp", "DEBUG")
    assert re.fullmatch(r'method="\w+": \w+ .+', record.getMessage())


def test_results_pickle_and_print():
    for result in (
        vwapsp.nearest_source(CHAIN, 1, sources=0),
        vwapsp.distance_summary(CHAIN, 1),
        vwapsp.path_loads(CHAIN, 1),
        vwapsp.path_loads(vwapsp.raster_graph([[1, 2]])),
        vwapsp.path_sums(CHAIN, 1, vertices={"stops": 1}),
        vwapsp.routes(CHAIN, 1, pairs=[(0, 2)]),
        vwapsp.groups([1, 2]),
    ):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize("decay", [math.exp, lambda d: 1 if d < 2 else 0])
def test_a_decay_for_one_number_is_told_that_it_gets_an_array(decay):
    with pytest.raises((TypeError, ValueError), match="given an array"):
        vwapsp.distance_summary(np.ones((3, 3)), 1, decay=decay)
