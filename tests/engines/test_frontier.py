from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse import eye_array

import vwapsp
from vwapsp.core.floats import quietly
from vwapsp.engines import frontier
from vwapsp.engines.base import Charges, Wants

from ..support import reference
from ..support.engines import both_back_ends, check_engine, query_of
from ..support.examples import rngs, sizes, solvable_example
from ..support.reference import ENDPOINTS, Example


@settings(max_examples=60)
@given(
    rngs,
    sizes.filter(bool),
    st.booleans(),
    st.integers(0, 5),
    st.sampled_from(ENDPOINTS),
    st.sampled_from([1, 30, 1000]),
)
def test_listed_rounds_agree_with_the_definition(rng, n, negative, most, endpoints, together):
    example = solvable_example(rng, n, negative)
    charges = Charges(*reference.end_charges(example.weights, endpoints))
    solver = frontier.build(
        replace(query_of(example, max_edges=most, is_local=True), charges=charges)
    )
    sources = rng.integers(n, size=9)
    with mock.patch.object(frontier, "_PAIRS_TOGETHER", together):
        pieces = quietly(lambda: list(solver.reach(sources)))()
    found = np.full((9, n), np.inf)
    for span, rows, _ in pieces:
        found[span][rows.rows, rows.columns] = rows.values
    assert solver.prefers_reach
    expected = reference.distances(example, endpoints, max_edges=most)[sources]
    reference.assert_distances(found, expected, example)


@both_back_ends
@settings(max_examples=60)
@given(rngs, sizes.filter(bool))
def test_rounds_that_start_from_johnsons_trees_agree_with_floyd_warshall(compiled, rng, n):
    example = solvable_example(rng, n, True)
    with mock.patch.object(frontier, "_TRIAL_ROUNDS", 0):
        check_engine(frontier.build, example, compiled=compiled, wants=Wants.TREE)


def test_rounds_correct_what_reweighting_rounds_away():
    # Beside the potential of -1e20, the two ways from 0 to 3 look alike.
    costs = np.full((9, 9), np.inf)
    costs[[0, 0, 1, 2, 4], [1, 2, 3, 3, 5]] = 0
    for light in (1, 2):
        weights = np.array([0, 2, 2, 0, -1e20, 0, 0, 0, 0])
        weights[light] = 1
        with mock.patch.object(frontier, "_TRIAL_ROUNDS", 0):
            found = vwapsp.apsp(costs == 0, weights, sources=0, method="frontier")
        assert found[0, 3] == 1


@pytest.mark.parametrize("kind", ["chain", "closed start", "tasks"])
def test_long_paths_with_negative_weights_take_few_rounds(kind):
    size = 400
    graph, weights = eye_array(size, k=1) + eye_array(size, k=-1), np.ones(size)
    weights[7] = -0.5
    if kind != "chain":
        graph = eye_array(size, k=1) + eye_array(size, k=3)
        weights = -1.0 - np.arange(size) % 7
        weights[0] = np.inf if kind == "closed start" else -1
    example = Example(np.where(graph.toarray(), 0, np.inf), weights)
    solver, row = frontier.build(query_of(example)), np.empty((1, size))
    with mock.patch.object(solver, "_offers", wraps=solver._offers) as rounds:
        solver.fill(np.arange(1), row, None)
    assert rounds.call_count == frontier._TRIAL_ROUNDS + 1
    assert_array_equal(row[0], reference.distances(example, "none")[0])
