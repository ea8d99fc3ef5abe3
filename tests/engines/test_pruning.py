from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array

from benchmarks import graphs
from vwapsp.core.backing import SharedCost
from vwapsp.engines import dijkstra, elimination, pruning, relaxation
from vwapsp.engines.base import Wants

from ..support import reference
from ..support.engines import both_back_ends, check_engine, query_of
from ..support.examples import random_pattern, rngs, sizes, small_examples


def pruned(present, weights, compiled):
    example = reference.Example(np.where(present, 0, np.inf), weights)
    return pruning.undominated_edges(query_of(example, workers=2, compiled=compiled))


def on_pruned_edges(build):
    def build_pruned(query):
        steps = SharedCost(pruning.undominated_edges(query), query.graph.shared_cost)
        return build(replace(query, graph=replace(query.graph, undominated=steps)))

    return build_pruned


def assert_exact(present, weights, compiled):
    expected = np.zeros_like(present)
    for last in range(len(present)):
        tails = np.flatnonzero(present[:, last] & (weights < np.inf))
        tails = tails[np.argsort(weights[tails])]
        strangers = ~present[:, last] & (np.arange(len(present)) != last)
        ways_in = present[np.ix_(strangers, tails)]
        if ways_in.any():
            expected[tails[ways_in[ways_in.any(axis=1)].argmax(axis=1)], last] = True
    kept = pruned(present, weights, compiled)
    assert_array_equal(kept.csr.toarray(), expected)
    assert_array_equal(kept.columns, np.nonzero(expected)[1])


def some_closed(rng, n):
    return np.where(rng.random(n) < 0.1, np.inf, rng.random(n))


@both_back_ends
@settings(max_examples=60)
@given(rngs, sizes.filter(bool))
def test_an_edge_stays_exactly_if_it_ends_the_lightest_way_between_two_strangers(compiled, rng, n):
    assert_exact(random_pattern(rng, n), some_closed(rng, n), compiled)


@both_back_ends
@pytest.mark.parametrize(("n", "degree"), [(1100, 5), (1536, 40), (2100, 12)])
def test_short_lists_and_long_rows_mix(compiled, n, degree):
    rng = np.random.default_rng(n)
    present = rng.random((n, n)) < degree / n * np.outer(*4 * rng.random((2, n)) ** 3)
    assert_exact(present, some_closed(rng, n), compiled)


@both_back_ends
def test_of_equal_weights_a_hub_is_kept(compiled):
    present = np.zeros((40, 40), bool)
    present[10:, 1] = present[range(10, 18), range(2, 10)] = present[1:10, 0] = True
    assert np.argwhere(pruned(present, np.ones(40), compiled).csr.toarray()).tolist() == [[1, 0]]


@both_back_ends
@pytest.mark.parametrize("engine", [elimination, relaxation, dijkstra])
@settings(max_examples=30)
@given(small_examples().filter(lambda example: example.n))
def test_engines_agree_with_floyd_warshall_on_pruned_edges(compiled, engine, example):
    check_engine(on_pruned_edges(engine.build), example, compiled=compiled, wants=Wants.TREE)


@pytest.mark.parametrize(
    ("negative", "costed", "allowed"),
    [(0, False, True), (20, False, True), (50, False, False), (0, True, False)],
)
def test_only_equal_edge_costs_and_few_negative_weights_allow_pruning(negative, costed, allowed):
    costs = np.where(np.tri(65, k=-1), np.arange(65) * costed, np.inf)
    example = reference.Example(costs, np.where(np.arange(65) < negative, -1.0, 1), costed)
    assert pruning.pruning_pays(query_of(example)) == allowed


@both_back_ends
@pytest.mark.parametrize("engine", [elimination, relaxation])
@pytest.mark.parametrize(("middle", "cost"), [(-3, 1), (0.5, -1)])
def test_a_detour_that_pays_back_is_kept(compiled, engine, middle, cost):
    costs = np.where([[0, 1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1], [0, 0, 0, 0]], cost, np.inf)
    example = reference.Example(costs, np.array([5, 5, middle, 5.0]), costed=True)
    check_engine(on_pruned_edges(engine.build), example, compiled=compiled, wants=Wants.TREE)


@both_back_ends
@pytest.mark.parametrize(
    ("engine", "most"), [(elimination, None), (relaxation, None), (relaxation, 3)]
)
@settings(max_examples=20)
@given(rngs, sizes.filter(bool), st.sampled_from([0, 1, -0.25]))
def test_negative_weights_and_max_edges(compiled, engine, most, rng, n, cost):
    present, weights = random_pattern(rng, n), rng.integers(3, 6, n) / 2
    np.fill_diagonal(present, False)
    weights = graphs.some_negative(csr_array(present), weights)
    example = reference.Example(np.where(present, cost, np.inf), weights, bool(cost))
    check_engine(
        on_pruned_edges(engine.build),
        example,
        compiled=compiled,
        max_edges=most,
        wants=Wants.TREE if not most else Wants.ROWS,
    )
