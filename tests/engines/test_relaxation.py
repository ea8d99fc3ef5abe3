from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse import block_diag, eye_array, kron

import vwapsp
from benchmarks import graphs
from vwapsp.engines import relaxation
from vwapsp.engines.base import Wants, solve_all
from vwapsp.planner import choose

from ..support.engines import both_back_ends, check_engine, query_of
from ..support.examples import needs_numba, rngs, sizes, solvable_example
from ..support.reference import Example


def example_of(graph, weights):
    return Example(np.where(graph.toarray(), 0, np.inf), weights, False)


def backward_ring(n):
    """Rounds run against it, and so gain one edge each."""
    return eye_array(n, k=-1) + eye_array(n, k=n - 1)


def rounds(query, patience):
    if relaxation.can_serve(query):
        return relaxation.build(query, patience)
    return choose(query, "relaxation").build()


def unsettled(query, patience):
    out = np.empty((query.graph.size,) * 2)
    return relaxation.build(query, patience).relax(query.sources, query.sources, out, None)


@both_back_ends
@given(
    rngs,
    sizes.filter(bool),
    st.sampled_from([1, 2, 3, 1000]),
    st.booleans(),
    st.none() | st.integers(0, 9),
)
def test_rounds_may_be_cut_short(compiled, rng, n, patience, negative, most):
    options = {
        "compiled": compiled,
        "max_edges": most,
        "wants": Wants.TREE if most is None else Wants.ROWS,
    }
    check_engine(partial(rounds, patience=patience), solvable_example(rng, n, negative), **options)


@both_back_ends
def test_only_the_sources_with_long_paths_are_left_to_a_search(compiled):
    query = query_of(
        example_of(block_diag([backward_ring(5), backward_ring(35)]), np.ones(40)),
        compiled=compiled,
    )
    assert np.flatnonzero(unsettled(query, 10)).tolist() == list(range(5, 40))
    assert not unsettled(replace(query, limit=5), 10).any()


@both_back_ends
@pytest.mark.parametrize("most", [None, 0, 1, 2, 3, 20, 38, 39, 40])
def test_rounds_go_on_to_the_end_where_no_search_can_take_over(most, compiled):
    example = example_of(backward_ring(40), np.append(-1.0, np.ones(39)))
    check_engine(partial(rounds, patience=3), example, compiled=compiled, max_edges=most)


@needs_numba
def test_rounds_pause_on_a_graph_that_needs_very_many():
    size = 3000  # its rounds read more arcs than one call of the kernel may
    found = vwapsp.apsp(
        backward_ring(size), [-1] + [1] * (size - 1), sources=size - 1, method="relaxation"
    )
    assert_array_equal(found[0, 1:-1], np.arange(size - 1, 1, -1))


@both_back_ends
@pytest.mark.parametrize("ring", [1, 5])
def test_one_round_settles_a_graph_with_no_cycle_or_small_ones(ring, compiled):
    graph = kron(graphs.tasks(40), eye_array(ring))
    weights = -1.0 - np.arange(40) % 7
    if ring > 1:
        graph += kron(eye_array(40), backward_ring(ring))
        weights = np.tile([-3.0, 1, 2, 1, 0], 40)

    def build(query):
        solver = relaxation.build(query)
        assert not compiled or solver._most_rounds == 1
        return solver

    check_engine(build, example_of(graph, weights), compiled=compiled, wants=Wants.TREE)


@both_back_ends
@pytest.mark.parametrize("weights", [np.ones(300), np.arange(300) % 3])
def test_a_source_breaks_ties_alike_in_any_company(weights, compiled):
    query = query_of(example_of(graphs.random_dense(0.02, 300), weights), compiled=compiled)
    solver, shuffled = relaxation.build(query), np.random.default_rng(0).permutation(300)
    whole, again = (
        solve_all(solver, sources, 300, True)[1] for sources in (query.sources, shuffled)
    )
    assert_array_equal(again, whole[shuffled])
