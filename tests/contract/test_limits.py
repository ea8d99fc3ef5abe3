"""A distance is within the limit if only rounding puts it over."""

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array, diags_array

import vwapsp

from ..support.examples import HAS_NUMBA, NEGATIVE_METHODS, every_method


def chain(costs):
    return diags_array(np.asarray(costs), offsets=1, format="csr")


def kept(graph, end, **options):
    """Whether the pair from 0 is within the limit. Every question must agree."""
    ends = {"sources": [0], "targets": [end]} | options
    answers = {
        "row": vwapsp.apsp(graph, sources=[0], **options)[0, end] < inf,
        "table": vwapsp.apsp(graph, **ends)[0, 0] < inf,
        "pair": vwapsp.apsp(graph, pairs=[(0, end)], **options)[0] < inf,
        "tree": vwapsp.shortest_paths(graph, sources=[0], **options).predecessors[0, end] >= 0,
        "within": vwapsp.distances_within(graph, **ends).nnz == 1,
        "summary": vwapsp.distance_summary(graph, **ends).reached[0] == 1,
        "nearest": vwapsp.nearest_source(graph, sources=[0], **options).owners[end] == 0,
        "ranks": vwapsp.nearest_source(graph, sources=[0, 0], k=2, **options).owners[1, end] >= 0,
        "route": len(vwapsp.routes(graph, pairs=[(0, end)], **options)[0].vertices) > 0,
        "sums": vwapsp.path_sums(graph, vertices={"n": 1}, **ends).sums["n"][0, 0] < inf,
        "loads": vwapsp.path_loads(graph, **ends).unassigned == 0,
    }
    assert len(set(answers.values())) == 1, answers
    return answers["row"]


@every_method
@pytest.mark.parametrize(
    ("costs", "limit", "expected"),
    [
        ([0.1, 0.1, 0.1], 0.3, True),
        ([0.1, 0.1, 0.1 + 1e-13], 0.3, False),
        (np.float32([0.1, 0.1, 0.1]), 0.3, True),
        (np.float32([0.1, 0.1, 0.1001]), 0.3, False),
        ([0.7, 0.0001], np.float32(0.7001), True),
        ([0.7, 0.0002], np.float32(0.7001), False),
        ([2.0**50, 1], 2.0**50, False),
        ([2.0**24, 1], np.float32(2**24 + 1), True),
    ],
)
def test_the_slack_follows_the_precision_of_the_input(costs, limit, expected, method):
    assert kept(chain(costs), len(costs), edge_weights=True, limit=limit, method=method) == expected


def test_float32_weights_and_cells_have_their_own_precision():
    row = np.full((1, 4), 0.1, np.float32)
    assert vwapsp.apsp(vwapsp.raster_graph(row), limit=0.3)[0, 3] == pytest.approx(0.3)
    assert kept(np.eye(3, k=1), 2, weights=row[0, :3], limit=0.3)


@pytest.mark.parametrize("method", ["auto", "dijkstra", *["search", "elimination"] * HAS_NUMBA])
def test_the_slack_grows_with_the_number_of_terms(method):
    options = {"sources": 0, "edge_weights": True, "limit": 10_000, "method": method}
    row = vwapsp.apsp(chain(np.full(100_001, 0.1)), **options)[0]
    assert row[-2:].tolist() == [pytest.approx(10_000), inf]


@pytest.mark.parametrize("method", NEGATIVE_METHODS)
def test_terms_that_cancel_count_by_their_sizes(method):
    options = {"edge_weights": True, "limit": 0, "method": method}
    assert kept(chain([0.1, 0.2, -0.3]), 3, **options)
    assert not kept(chain([0.1, 0.2, -0.3 + 1e-12]), 3, **options)


@pytest.mark.parametrize("method", NEGATIVE_METHODS)
@pytest.mark.parametrize(("cost", "limit"), [(1.5, 1.4), (2.0**50 + 1, 2.0**50)])
def test_nothing_elsewhere_in_the_graph_counts(cost, limit, method):
    graph = csr_array(([cost, 1e20, -0.3], ([0, 0, 0], [1, 2, 3])), shape=(4, 4))
    options = {"edge_weights": True, "method": method}
    assert not kept(graph, 1, limit=limit, **options)
    assert kept(graph, 1, limit=cost, **options)


def test_a_long_path_elsewhere_does_not_loosen_a_short_one():
    size = 50_000
    tails = np.append(0, np.arange(2, size - 1))
    costs = np.append(1 + 1e-12, np.full(size - 3, 1e-9))
    graph = csr_array((costs, (tails, tails + 1)), shape=(size, size))
    assert not kept(graph, 1, edge_weights=True, limit=1)


@every_method
def test_every_float32_distance_can_be_passed_back(method):
    graph = chain(np.random.default_rng(0).random(12))
    options = {"sources": 0, "edge_weights": True, "dtype": np.float32, "method": method}
    row = vwapsp.apsp(graph, **options)[0]
    for limit in row:
        assert_array_equal(vwapsp.apsp(graph, limit=limit, **options)[0] < inf, row <= limit)


def test_a_limit_with_groups_and_a_bound_on_edges():
    graph = chain([0.1, 0.2, -0.3, 1e-9, 1e20])
    sides = {
        "sources": vwapsp.groups({"a": [0, 5]}),
        "targets": vwapsp.groups({"b": [3], "c": [4]}),
    }
    for most in (None, 4):
        found = vwapsp.apsp(graph, edge_weights=True, limit=0, max_edges=most, **sides)
        assert (found < inf).tolist() == [[True, False]]
