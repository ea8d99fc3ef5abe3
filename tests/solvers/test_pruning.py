from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array

import vwapsp
from vwapsp.bits import SparseBits
from vwapsp.graph import Graph
from vwapsp.solvers import pruning
from vwapsp.solvers.base import Charges, Problem

from .. import reference
from ..examples import CHAIN, eager, needs_numba, random_pattern, rngs, sizes, small_examples

pytestmark = needs_numba


@settings(max_examples=60)
@given(rngs, sizes.filter(bool))
def test_an_edge_stays_exactly_if_it_ends_the_lightest_way_between_two_strangers(rng, n):
    present = random_pattern(rng, n)
    weights = np.where(rng.random(n) < 0.1, np.inf, rng.random(n))
    graph = Graph(SparseBits.of(csr_array(present)), weights)
    kept = pruning.relay_edges(Problem(graph, np.arange(n), Charges.free(n), workers=2))
    expected = np.zeros((n, n), bool)
    for first, last in np.argwhere(~present & ~np.eye(n, dtype=bool)):
        between = np.where(present[first] & present[:, last], weights, np.inf)
        expected[between.argmin(), last] |= between.min() < np.inf
    assert_array_equal(kept.csr.toarray(), expected)
    assert kept.count == expected.sum()


@given(small_examples())
def test_pruned_elimination_agrees_with_floyd_warshall(example):
    with eager(pruning=True):
        result = vwapsp.shortest_paths(example.matrix(), example.weights, method="elimination")
    expected = reference.distances(example, "both", np.inf, None)
    reference.assert_distances(result.distances, expected, example)
    reference.assert_paths(result, example, "both")


@pytest.mark.parametrize(
    ("graph", "weights", "pruned"),
    [(CHAIN, 1, True), (CHAIN, [1, -1, 1], False), ([[0, 1, 9], [0, 0, 1], [0, 0, 0]], 1, False)],
)
def test_only_equal_edge_costs_and_no_negative_weight_allow_pruning(graph, weights, pruned):
    spy = mock.patch.object(pruning, "relay_edges", wraps=pruning.relay_edges)
    with eager(pruning=True), spy as called:
        vwapsp.apsp(graph, weights, method="elimination", edge_weights=True)
    assert called.called == pruned
