import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vwapsp
from vwapsp.engines import bellman_ford
from vwapsp.engines.base import Wants, solve_all
from vwapsp.engines.bellman_ford.light_first import LightFirst

from ..support.engines import check_engine, query_of
from ..support.examples import NUMBERS, rngs, solvable_example
from ..support.reference import Example


@given(rng=rngs, n=st.integers(1, 40), most=st.integers(1, 45), negative=st.booleans())
def test_squaring_agrees_with_the_definition(rng, n, most, negative):
    check_engine(bellman_ford.squaring, solvable_example(rng, n, negative), max_edges=most)


@pytest.mark.parametrize("most", range(3, 34))
def test_every_edge_counts_where_short_steps_are_cheaper(most):
    lengths, (step, longer) = (np.arange(35)[:, None] - np.arange(35)) ** 2, divmod(34, most)
    found = vwapsp.apsp(lengths, 0, max_edges=most, edge_weights=True, method="products")
    assert found[0, 34] == longer * (step + 1) ** 2 + (most - longer) * step**2


def test_a_gain_of_one_is_not_taken_for_rounding():
    # The first square gains 1 from vertex 0 to vertex 2 and from 1 to 3, and nothing else.
    lengths = np.full((4, 4), np.inf)
    lengths[[0, 1, 2, 0, 1, 0], [1, 2, 3, 2, 3, 3]] = np.array([1, 1, 1, 2, 2, 3]) * 2**50
    lengths[[0, 1, 0], [2, 3, 3]] += 1
    solver = bellman_ford.squaring(query_of(Example(lengths, np.zeros(4), True), max_edges=4))
    assert solve_all(solver, np.arange(4), 4, False)[0][0, 3] == 3 * 2**50


@pytest.mark.parametrize(
    ("density", "most", "squares"), [(1, 9, True), (1, 1, False), (0.02, 9, False)]
)
def test_only_dense_jobs_are_squared(density, most, squares):
    rng = np.random.default_rng(0)
    lengths = np.where(rng.random((100, 100)) < density, rng.random((100, 100)), np.inf)
    assert (
        bellman_ford.suits_squaring(query_of(Example(lengths, np.ones(100), True), max_edges=most))
        == squares
    )


@settings(max_examples=15)
@given(rngs, st.booleans(), st.sampled_from([None, 2]))
def test_dense_graphs_as_small_as_the_oracles_get_a_tree(rng, costed, most):
    points = rng.random((130, 2))
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    costs = np.where(lengths < 0.7, costed * (1 + (lengths > 0.4)), np.inf)
    example = Example(costs, NUMBERS["ties"](rng, 130), costed)

    def build(query):
        solver = bellman_ford.build(query)
        assert solver._position is not None
        return solver

    check_engine(build, example, max_edges=most, wants=Wants.TREE if most is None else Wants.ROWS)


def test_light_vertices_go_first_where_distances_are_short():
    present, weights = (
        np.random.default_rng(4).random((200, 200)) < 0.6,
        np.where(np.arange(200) % 4, 100.0, 1.0),
    )
    assert isinstance(
        bellman_ford.build(query_of(Example(np.where(present, 0, np.inf), weights))), LightFirst
    )
