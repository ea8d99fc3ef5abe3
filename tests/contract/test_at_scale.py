"""Graphs large enough for several blocks, relays, trees and a contraction with a real core."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import vwapsp

from ..support import reference
from ..support.examples import METHODS, NUMBERS, every_method, needs_numba
from ..support.reference import Example

GRAPHS = {
    "dense disks": lambda: vwapsp.random_disk_graph(330, 0.35, seed=0),
    "sparse disks": lambda: vwapsp.random_disk_graph(330, 0.08, seed=0),
    "clusters": lambda: vwapsp.clustered_graph(330, 6, noise=0.003, seed=0),
    "hadamard": lambda: vwapsp.hadamard_graph(256),
}


@pytest.mark.parametrize("numbers", ["equal", "uniform", "mostly zero", "wide"])
@pytest.mark.parametrize("name", GRAPHS)
def test_methods_agree_with_floyd_warshall(name, numbers):
    graph = GRAPHS[name]()
    present = getattr(graph, "adjacency", graph).toarray()
    weights = NUMBERS[numbers](np.random.default_rng(1), len(present))
    example = Example(np.where(present, 0, np.inf), weights)
    expected = reference.distances(example)
    for method in METHODS:
        result = vwapsp.shortest_paths(graph, weights, method=method)
        reference.assert_distances(result.distances, expected, example)
        reference.assert_paths(result, example, most_rows=2)


@every_method
@pytest.mark.parametrize("classes", [2, 1000])
def test_edge_costs_on_a_dense_graph(method, classes):
    rng = np.random.default_rng(2)
    graph = vwapsp.random_disk_graph(200, 0.5, seed=0)
    lengths = np.linalg.norm(graph.points[:, None] - graph.points, axis=2)
    costs = np.where(graph.adjacency.toarray(), np.ceil(2 * lengths * classes), np.inf)
    example = Example(costs, rng.integers(3, size=200).astype(float), costed=True)
    result = vwapsp.shortest_paths(costs, example.weights, edge_weights=True, method=method)
    reference.assert_distances(result.distances, reference.distances(example), example)
    reference.assert_paths(result, example)


@needs_numba
def test_a_source_that_needs_a_heavy_vertex_is_searched_again():
    present = np.ones((400, 400), bool)
    for lonely in range(0, 400, 100):
        present[lonely] = np.arange(400) == 399
    weights = np.where(np.arange(400) == 399, 1000.0, 1.0)
    result = vwapsp.shortest_paths(csr_array(present), weights, method="bitset")
    assert result.distances[::100, 7].tolist() == [1002] * 4
    assert result.path(100, 7) == [100, 399, 7]


@pytest.mark.parametrize(
    "method", [m for m in METHODS if m not in ("elimination", "floyd_warshall")]
)
def test_index_arithmetic_past_two_to_the_31(method):
    n = 70_000
    tails = np.array([n - 1, n - 2, 46_341, 5])
    heads = np.array([n - 2, 46_341, 5, n - 3])
    graph = csr_array((np.arange(1.0, 5), (tails, heads)), shape=(n, n))
    row = vwapsp.apsp(graph, 1, sources=n - 1, edge_weights=True, directed=False, method=method)[0]
    assert row[heads].tolist() == [3, 6, 10, 15]
    assert np.isfinite(row).sum() == 5


def test_elimination_past_two_to_the_31():
    n = 70_000
    chain = csr_array((np.ones(n - 1), (np.arange(n - 1), np.arange(1, n))), shape=(n, n))
    row = vwapsp.apsp(chain, 1, sources=0, endpoints="target", method="elimination")[0]
    np.testing.assert_array_equal(row, np.arange(n))


@pytest.mark.parametrize("edge_cost", [0, 1])
def test_products_redo_the_rows_that_need_a_heavy_vertex(edge_cost):
    rng = np.random.default_rng(4)
    present, weights = rng.random((200, 200)) < 0.6, np.where(np.arange(200) % 4, 100.0, 1.0)
    present[[113, 114]] = np.arange(200) == 199  # the only way on is heavy
    present[115] = False
    example = Example(np.where(present, edge_cost, np.inf), weights, costed=bool(edge_cost))
    options = {"method": "products", "edge_weights": example.costed}
    result = vwapsp.shortest_paths(example.matrix(), weights, **options)
    reference.assert_distances(result.distances, reference.distances(example), example)
    reference.assert_paths(result, example, most_rows=200)


@pytest.mark.parametrize("options", [{}, {"dtype": np.float32}, {"limit": 9}])
def test_products_return_sources_taken_in_tree_order_to_their_rows(options):
    graph, rng = GRAPHS["dense disks"](), np.random.default_rng(0)
    weights, sources = rng.integers(1, 6, 330).astype(float), rng.integers(330, size=200)
    example = Example(np.where(graph.adjacency.toarray(), 0, np.inf), weights)
    result = vwapsp.shortest_paths(graph, weights, sources=sources, method="products", **options)
    expected = reference.distances(example, limit=options.get("limit", np.inf))
    reference.assert_distances(result.distances, expected[sources], example)
    reference.assert_paths(result, example)


@needs_numba
@pytest.mark.parametrize("size", [2**16 - 1, 2**16 + 1])
def test_bitset_tells_apart_a_scan_for_every_vertex(size):
    tails = np.arange(size - 1)
    path = csr_array((np.ones(size - 1), (tails, tails + 1)), shape=(size, size))
    result = vwapsp.shortest_paths(path, 1, sources=[0], method="bitset")
    np.testing.assert_array_equal(result.distances[0, 1:], tails + 2)
    np.testing.assert_array_equal(result.predecessors[0, 1:], tails)
