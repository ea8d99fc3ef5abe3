from functools import partial
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array

import vwapsp
from benchmarks import graphs
from vwapsp.core.backing import SharedCost
from vwapsp.core.bits import SparseBits
from vwapsp.core.graph import Graph
from vwapsp.engines import lockstep
from vwapsp.engines.base import Charges, Query, Wants
from vwapsp.engines.bitset import listed

from ..support import reference
from ..support.engines import check_engine
from ..support.examples import (
    NUMBERS,
    needs_numba,
    random_example,
    rngs,
    sizes,
)
from ..support.reference import Example

pytestmark = needs_numba


def solver_for(matrix):
    weights = np.random.default_rng(0).uniform(1, 2, matrix.shape[0])
    return lockstep.build(
        Query(
            Graph(SharedCost(SparseBits.of(matrix)), weights),
            np.arange(1),
            Charges.free(len(weights)),
        )
    )


def turns(solver, groups, n):
    return solver.search(groups, np.zeros_like(groups), np.empty((1, n)), None) * 16 / len(groups)


@settings(max_examples=40)
@given(rngs, st.sampled_from([3, 6, 80]), st.sampled_from(["uniform", "ties", "mostly zero"]))
def test_keys_that_fall_while_many_vertices_wait(rng, degree, numbers):
    n = 150
    costs = np.where(rng.random((n, n)) * n < degree, NUMBERS[numbers](rng, (n, n)), np.inf)
    example = Example(costs, NUMBERS[numbers](rng, n) / 8, costed=True)
    result = vwapsp.shortest_paths(
        example.matrix(), example.weights, edge_weights=True, method="lockstep"
    )
    reference.assert_distances(result.distances, reference.distances(example), example)
    reference.assert_paths(result, example)


@pytest.mark.parametrize("turns_by_nearest", [0, 0.4])
@given(rng=rngs, n=sizes.filter(bool))
def test_the_order_may_turn_careful_at_any_moment(turns_by_nearest, rng, n):
    from vwapsp.engines.lockstep import LockstepSolver

    check_engine(
        partial(LockstepSolver, turns_by_nearest=turns_by_nearest),
        random_example(rng, n),
        wants=Wants.TREE,
    )


@given(rngs)
def test_the_heap_knows_its_least_and_where_each_vertex_is(rng):
    from vwapsp.simd import heap as kernels

    heap, keys = kernels.new_heap(8), {}
    helpers = {name: f.py_func for name, f in vars(kernels).items() if hasattr(f, "py_func")}
    helpers["pick_if_less"] = lambda a, b, less, otherwise: less if a < b else otherwise
    with mock.patch.dict(vars(kernels), helpers):
        for vertex, key in rng.integers([12, 30], size=(60, 2)).tolist():
            if vertex < 8:
                keys[vertex] = min(key, keys.get(vertex, key))
                kernels.rise(heap, heap.slot[vertex] or len(keys), vertex, keys[vertex])
            elif keys:
                least, popped = min(keys.values()), kernels.pop(heap, len(keys))
                assert keys.pop(popped) == least
            assert sorted(heap.vertex[1 : len(keys) + 1]) == sorted(keys)
            assert_array_equal(heap.vertex[heap.slot[list(keys)]], list(keys))
            assert heap.slot.max() == np.count_nonzero(heap.slot) == len(keys)


def test_close_sources_share_their_turns_and_far_ones_stay_within_the_bound():
    n = 3000
    solver = solver_for(graphs.disk(0.05, n).adjacency)
    assert turns(solver, solver.order(np.arange(n)), n) < 1.2 * n
    path = solver_for(csr_array(np.eye(n, k=1) + np.eye(n, k=-1)))
    assert 2 * n < turns(path, np.arange(16) * (n // 16), n) <= (1.25 + 17) * n


@given(rngs, sizes.filter(bool))
def test_regrouping_keeps_every_source_once(rng, n):
    sources = rng.integers(n, size=rng.integers(3 * n))
    order = solver_for(random_example(rng, n).matrix()).order(sources)
    assert_array_equal(np.sort(order), np.arange(len(sources)))


@pytest.mark.parametrize("options", [{"dtype": np.float32}, {"out": np.zeros((200, 200)).T}])
def test_regrouped_rows_reach_their_places_through_a_buffer(options):
    graph, weights = graphs.disk(0.15, 200), np.arange(200.0) % 7
    example = Example(np.where(graph.adjacency.toarray(), 0, np.inf), weights)
    result = vwapsp.shortest_paths(graph, weights, limit=9, method="lockstep", **options)
    assert_array_equal(result.distances, reference.distances(example, limit=9))
    reference.assert_paths(result, example, most_rows=200)


@settings(max_examples=30)
@given(rngs, sizes.filter(bool), st.sampled_from([None, 5.0]))
def test_the_kernels_list_a_disk_graphs_own_edges(rng, n, box):
    graph = vwapsp.disk_graph(rng.integers(6, size=(n, 2)), rng.integers(4), box=box)
    with np.errstate(over="ignore"):  # as in a public call
        edges = listed(
            Query(
                Graph(SharedCost(graph._disks), np.ones(n)),
                np.arange(n),
                Charges.free(n),
                compiled=True,
            )
        ).graph.edges
    assert_array_equal(edges.starts, graph.adjacency.indptr)
    assert_array_equal(edges.columns, graph.adjacency.indices)
