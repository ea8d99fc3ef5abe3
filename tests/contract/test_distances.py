import numpy as np
import pytest
from hypothesis import given, settings
from numpy import inf
from numpy.testing import assert_array_equal
from scipy.sparse import coo_array, csr_array

import vwapsp
from vwapsp import apsp, shortest_paths

from ..support import reference
from ..support.examples import (
    CHAIN,
    CHAIN_DISTANCES,
    check_random_options,
    closed_ends_allowed,
    every_method,
    random_example,
    rngs,
    sizes,
    small_examples,
)


def graph_of(n, *edges):
    return coo_array((np.ones(len(edges)), tuple(np.transpose(edges))), shape=(n, n))


@every_method
@settings(max_examples=100)
@given(rng=rngs, n=sizes)
def test_mixed_options_agree_with_floyd_warshall(method, rng, n):
    check_random_options(rng, random_example(rng, n), [method])


@every_method
@pytest.mark.parametrize("endpoints", reference.ENDPOINTS)
@settings(max_examples=20)
@given(example=small_examples() | small_examples(costs=(0, 1, 1e18)))
def test_every_endpoint_rule_on_small_graphs(method, endpoints, example):
    options = {"method": method, "endpoints": endpoints, "edge_weights": example.costed}
    with closed_ends_allowed():
        result = shortest_paths(example.matrix(), example.weights, **options)
    reference.assert_distances(result.distances, reference.distances(example, endpoints), example)
    reference.assert_paths(result, example, endpoints, most_rows=8)


@every_method
class TestKnownValues:
    def test_diamond(self, method):
        diamond = graph_of(4, (0, 1), (1, 3), (0, 2), (2, 3))
        for endpoints, distance in zip(reference.ENDPOINTS, [7, 3, 6, 4.5, 2], strict=True):
            result = shortest_paths(diamond, [1, 5, 2, 4], endpoints=endpoints, method=method)
            assert (result.distances[0, 3], result.path(0, 3)) == (distance, [0, 2, 3])

    def test_zero_weights(self, method):
        expected = np.where(inf > CHAIN_DISTANCES, 0, inf)
        assert_array_equal(apsp(CHAIN, [0, -0.0, 0], method=method), expected)

    def test_closed_vertex(self, method):
        result = shortest_paths(CHAIN, [1, inf, 1], method=method)
        assert_array_equal(result.distances, np.where(np.eye(3), 0, inf))
        assert (result.predecessors == -9999).all()
        with pytest.raises(vwapsp.NoPathError, match="from 0 to 2"):
            result.path(0, 2)
        free_ends = apsp(CHAIN, [1, inf, 1], endpoints="none", method=method)
        assert_array_equal(free_ends, [[0, 0, inf], [inf, 0, 0], [inf, inf, 0]])

    def test_narrow_and_tiny_weights(self, method):
        assert apsp(CHAIN, np.full(3, 200, np.uint8), method=method)[0, 2] == 600
        for scale in (2.0**-40, 2.0**-1070):
            actual = apsp(CHAIN, np.array([1, 2, 3]) * scale, method=method)
            assert_array_equal(actual, CHAIN_DISTANCES * scale)

    @pytest.mark.parametrize("weights", [[0, 0, 1], [1, 1, 1e20]])
    def test_light_cycle_makes_no_predecessor_cycle(self, method, weights):
        result = shortest_paths(graph_of(3, (2, 1), (1, 0), (0, 1)), weights, method=method)
        assert result.predecessors[2].tolist() == [1, 2, -9999]

    def test_limit_keeps_equal_distances(self, method):
        assert apsp(CHAIN, 1, limit=2, method=method)[0].tolist() == [0, 2, inf]

    def test_sources_and_targets(self, method):
        options = {"weights": [1, 2, 3], "method": method}
        assert apsp(CHAIN, sources=[2, 0, 0], targets=[2], **options).tolist() == [[0], [6], [6]]
        assert apsp(CHAIN, sources=0, targets=np.int8(1), **options).tolist() == [[3]]
        assert apsp(CHAIN, sources=[], **options).shape == (0, 3)
        assert apsp(CHAIN, targets=[], **options).shape == (3, 0)

    def test_tiny_entry_is_an_edge(self, method):
        actual = apsp(np.array(CHAIN) * 1e-9, [1, 2, 3], edge_weights=False, method=method)
        assert_array_equal(actual, CHAIN_DISTANCES)

    def test_duplicates_neither_wrap_nor_add(self, method):
        stored = coo_array((np.ones(256, np.uint8), ([0] * 256, [1] * 256)), shape=(2, 2))
        assert apsp(stored, [1, 2], method=method)[0, 1] == 3
        parallel = csr_array(([5.0, 2.0, 9.0], [1, 1, 1], [0, 3, 3]), shape=(2, 2))
        assert apsp(parallel, [1, 2], edge_weights=True, method=method)[0, 1] == 5

    def test_stored_zero(self, method):
        stored = csr_array(([0.0], [1], [0, 1, 1]), shape=(2, 2))
        assert apsp(stored, [1, 1], method=method)[0, 1] == inf
        assert apsp(stored, [1, 1], edge_weights=True, method=method)[0, 1] == 2

    def test_masked_and_infinite_entries_are_no_edges(self, method):
        absent = np.array(CHAIN) == 0
        masked = np.ma.array(np.where(absent, np.nan, 1), mask=absent)
        for graph in (masked, np.where(absent, inf, 1), csr_array(np.where(absent, inf, 1))):
            assert_array_equal(apsp(graph, [1, 2, 3], method=method), CHAIN_DISTANCES)
            assert apsp(graph, [1, 2, 3], edge_weights=True, method=method)[0, 2] == 8

    def test_no_vertex_and_one(self, method):
        assert apsp(np.zeros((0, 0)), [], method=method).shape == (0, 0)
        assert vwapsp.explain([], 1, method=method).result_bytes == 0
        assert apsp([[1]], [inf], method=method).tolist() == [[0]]


@every_method
class TestOverflow:
    def test_is_never_read_as_unreachable(self, method):
        with pytest.raises(OverflowError, match="from 0 to 2 overflows float64"):
            apsp(CHAIN, [1e308, 1, 1e308], method=method)
        long_chain = np.eye(4, k=1)
        with pytest.raises(OverflowError, match="from 0 to 3"):
            shortest_paths(long_chain, 1e308, endpoints="none", method=method)
        with pytest.raises(OverflowError, match="from 0 to 2"):
            apsp(np.array(CHAIN) * 1e308, 0, edge_weights=True, method=method)

    def test_of_float32(self, method):
        with pytest.raises(OverflowError, match=r"float32.*use dtype=float64"):
            apsp(CHAIN, 1.5e38, dtype=np.float32, method=method)

    def test_off_the_result_is_harmless(self, method):
        weights = [1e308, 1, 1e308]
        assert apsp(CHAIN, weights, targets=1, method=method).ravel().tolist() == [1e308, 0, inf]
        assert apsp(CHAIN, weights, limit=1.5e308, method=method)[0].tolist() == [0, 1e308, inf]
        detour = graph_of(5, (0, 1), (1, 2), (2, 4), (0, 3), (3, 4), (0, 2), (1, 4))
        actual = apsp(detour, [0, 1e308, 1e308, 1, 0], sources=0, method=method)
        assert actual[0, 4] == 1

    def test_leaves_out_untouched(self, method):
        out = np.full((3, 3), 7.0)
        for function in (apsp, shortest_paths):
            with pytest.raises(OverflowError):
                function(CHAIN, 1e308, out=out, method=method)
        assert (out == 7).all()


@every_method
def test_callers_floating_point_traps_do_not_fire(method):
    with np.errstate(all="raise"):
        result = shortest_paths(CHAIN, [5e-324, inf, 1], endpoints="half", method=method)
    assert np.isinf(result.distances[0, 1:]).all()


def test_callers_numpy_settings_survive():
    with np.errstate(over="raise"):
        np.setbufsize(4096)
        apsp(CHAIN, 1)
        next(blocks := vwapsp.distance_blocks(CHAIN, 1, block_size=1))
        assert (np.getbufsize(), np.geterr()["over"]) == (4096, "raise")
        assert len(list(blocks)) == 2


def test_path_needs_a_listed_source():
    result = shortest_paths(CHAIN, 1, sources=[1])
    assert (result.sources, result.nodes, result.path(1, 2)) == ([1], [0, 1, 2], [1, 2])
    assert repr(result) == "ShortestPaths(1 sources × 3 vertices, float64)"
    with pytest.raises(ValueError, match="0 is not among the sources"):
        result.path(0, 2)
