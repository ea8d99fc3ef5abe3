from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse import eye_array

import vwapsp
from benchmarks import graphs
from vwapsp.solvers import dijkstra, relaxation_plan

from .. import reference
from ..examples import check_random_options, needs_numba, random_example, rngs, sizes
from ..reference import Example

pytestmark = needs_numba


def searches():
    return mock.patch.object(dijkstra, "dijkstra", wraps=dijkstra.dijkstra)


def most_rounds(rounds):
    return mock.patch.object(relaxation_plan, "_most_rounds", return_value=rounds)


@settings(max_examples=60)
@given(rngs, sizes, st.sampled_from([1, 2, 3, 1000]), st.sampled_from([0, 1 << 23]))
def test_rounds_may_pause_or_be_cut_short(rng, n, rounds, arcs_per_call):
    pausing = mock.patch("vwapsp.solvers.relaxation._ARCS_PER_CALL", arcs_per_call)
    with most_rounds(rounds), pausing:
        check_random_options(rng, random_example(rng, n), ["relaxation"])


def test_only_the_sources_with_long_paths_are_left_to_scipy():
    chain = eye_array(40, k=-1)  # rounds run against it, and so gain one edge each
    with most_rounds(10), searches() as called:
        distances = vwapsp.apsp(chain, 1, method="relaxation")
    assert called.call_args.kwargs["indices"].tolist() == list(range(11, 40))
    example = Example(np.where(chain.toarray(), 0, np.inf), np.ones(40), False)
    assert_array_equal(distances, reference.distances(example))


def test_a_limit_ends_the_rounds():
    with most_rounds(10), searches() as called:
        distances = vwapsp.apsp(eye_array(40, k=-1), 1, limit=5, method="relaxation")
    assert called.call_count == 1  # the probe
    assert distances[39, 34:].tolist() == [np.inf, 5, 4, 3, 2, 0]


def test_a_source_breaks_ties_alike_in_any_company():
    graph = graphs.random_dense(0.02, 300)
    whole = vwapsp.shortest_paths(graph, 1, method="relaxation")
    shuffled = np.random.default_rng(0).permutation(300)
    again = vwapsp.shortest_paths(graph, 1, sources=shuffled, method="relaxation")
    assert_array_equal(again.predecessors, whole.predecessors[shuffled])


@pytest.mark.parametrize("costed", [False, True])
@pytest.mark.parametrize("sources", [None, range(100)])
def test_auto_takes_it_for_a_small_world(costed, sources):
    rng, graph = np.random.default_rng(0), graphs.as_csr(graphs.random_dense(10 / graphs.N))
    graph.data = rng.uniform(0, 10, graph.nnz)
    plan = vwapsp.explain(graph, rng.uniform(1, 2, graphs.N), edge_weights=costed, sources=sources)
    assert plan.method == "relaxation"


@pytest.mark.parametrize(
    ("graph", "sources"),
    [(lambda: graphs.grid(63), None), (lambda: graphs.nearest(10, 6, 20_000), range(10))],
)
def test_auto_does_not_weigh_it_for_long_paths_or_few_sources(graph, sources):
    assert "relaxation" not in vwapsp.explain(graph(), 1, sources=sources).seconds


def test_communities_with_edge_weights_stay_with_lockstep():
    rng, graph = np.random.default_rng(0), graphs.as_csr(graphs.friends())
    graph.data = rng.uniform(1, 2, graph.nnz)
    seconds = vwapsp.explain(graph, rng.uniform(1, 2, graphs.N), edge_weights=True).seconds
    assert seconds["lockstep"] < seconds.get("relaxation", np.inf)
