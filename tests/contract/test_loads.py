import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

import vwapsp

from ..support import reference
from ..support.examples import (
    METHODS,
    NEGATIVE_METHODS,
    RASTER_METHODS,
    every_method,
    needs_numba,
    random_pattern,
    rngs,
)
from ..support.reference import Example
from .test_delivery import peak_memory

both_forms = pytest.mark.parametrize("method", [m for m in METHODS if m in ("dijkstra", "search")])


def simple_paths(links, weights, rows, vertex, seen, cost):
    """Each path on from this one, as its last vertex, its inner cost and the rows of its links."""
    for row, (tail, head, step) in enumerate(links):
        if tail == vertex and head not in seen:
            yield head, cost + step, [*rows, row]
            yield from simple_paths(
                links, weights, [*rows, row], head, seen | {head}, cost + step + weights[head]
            )


@both_forms
@given(rngs, st.integers(1, 6), st.sampled_from([1, 0.1]))
def test_split_loads_count_the_tied_paths(method, rng, n, unit):
    links, weights = (
        rng.integers([n, n, 3], size=(2 * n + 2, 3)).tolist(),
        rng.choice([1, 1, 2, inf], n),
    )
    demand, edges, vertices = rng.random((n, n)), np.zeros(len(links)), np.zeros(n)
    for source in range(n):
        paths = [
            path for path in simple_paths(links, weights, [], source, {source}, 0) if path[1] < inf
        ]
        for target, cost, rows in paths:
            rivals = [other for end, other, _ in paths if end == target]
            share = demand[source, target] * (cost == min(rivals)) / rivals.count(cost)
            edges[rows] += share
            vertices[[links[row][0] for row in rows[1:]]] += share
    tails, heads, costs = np.transpose(links)
    graph = vwapsp.table_graph(
        {"a": tails, "b": heads, "c": unit * costs}, "a", "b", "c", nodes=range(n)
    )
    loads = vwapsp.path_loads(graph, unit * weights, demand=demand, endpoints="none", method=method)
    assert_allclose(loads.edges, edges, atol=1e-12)
    assert_allclose(loads.vertices, vertices, atol=1e-12)


def check_split(rng, graph, example, names, **options):
    """Few trips or many, in either form, from the side of the sources or of the targets."""
    demand = rng.random((example.n,) * 2) * (rng.random((example.n,) * 2) < rng.choice([0.05, 1]))
    columns = rng.permutation(example.n)[: rng.choice([2, example.n])]
    demand[:, np.delete(np.arange(example.n), columns)] = 0
    given = (csr_array if rng.random() < 0.5 else np.array)(demand[:, columns])
    if rng.random() < 0.4:
        options["limit"] = (
            rng.integers(1, 20)
            * 0.1234567
            * (example.costs[example.costs < inf].max(initial=0) + 0.3)
        )
        demand[reference.distances(example, "none") > options["limit"]] = 0
    targets = [names[column] for column in columns]
    loads = vwapsp.path_loads(graph, demand=given, targets=targets, endpoints="none", **options)
    vertices, edges = reference.split_loads(example, demand)
    assert_allclose(loads.vertices, vertices, atol=1e-9)
    assert_allclose(loads.edges.toarray(), edges, atol=1e-9)


@every_method
@settings(max_examples=20)
@given(rngs, st.sampled_from([2, 7, 25]))
def test_decimal_costs_tie_as_they_would_on_paper(method, rng, n):
    costed = rng.random() < 0.5
    costs = rng.integers(1, 4, (n, n)) / 10 * costed
    weights = rng.choice([0.1, 0.2, 0.3, inf], n, p=[0.4, 0.3, 0.25, 0.05])
    if costed and method in NEGATIVE_METHODS and rng.random() < 0.4:
        heights = rng.integers(9, size=n) / 10
        costs += heights - heights[:, None]
    example = Example(np.where(random_pattern(rng, n), costs, inf), weights, costed)
    options = {"weights": weights, "edge_weights": costed, "method": method}
    check_split(rng, example.matrix(), example, range(n), **options)


@pytest.mark.parametrize("method", RASTER_METHODS)
@settings(max_examples=12)
@given(rngs, st.sampled_from([(2, 3), (5, 6), (3, 11)]), st.sampled_from([4, 4, 8]))
def test_decimal_costs_tie_on_a_raster(method, rng, shape, connectivity):
    land = vwapsp.raster_graph(
        rng.choice([0.1, 0.2, 0.3], shape), connectivity=connectivity, cell_size=30
    )
    steps = land.adjacency.toarray()
    example = Example(np.where(steps > 0, steps, inf), np.zeros(len(steps)), True)
    check_split(rng, land, example, list(np.ndindex(shape)), method=method)


@pytest.mark.parametrize("method", RASTER_METHODS)
def test_tenths_of_whole_cells_are_not_taken_for_whole_steps(method):
    def land(costs, size):
        return vwapsp.raster_graph(costs, connectivity=4, cell_size=size)

    loads = vwapsp.path_loads(land([[0.1, 0.2, 0.1], [0.1, 0.2, 0.2]], 30), method=method)
    assert_allclose(loads.vertices, [4, 6, 3, 3, 3, 1])
    assert vwapsp.apsp(land([[0.1, 0.2]], 20), limit=3, method=method)[0, 1] == pytest.approx(3)


def test_decimal_costs_give_the_loads_of_their_whole_multiples():
    whole = np.random.default_rng(0).integers(1, 3, (30, 30))
    exact, decimal = (
        vwapsp.path_loads(vwapsp.raster_graph(costs, connectivity=4, cell_size=30)).vertices
        for costs in (whole, whole / 10)
    )
    assert_allclose(decimal, exact)


@every_method
def test_a_limit_keeps_its_own_distance_among_costs_too_large_to_add_exactly(method):
    weights = np.random.default_rng(0).uniform(1e18, 2e18, 12)
    for limit in np.cumsum(weights[::-1])[2:]:
        found = vwapsp.apsp(np.eye(12, k=1), weights, limit=limit, method=method)[:, -1]
        assert found[found < inf].max() == pytest.approx(limit, rel=1e-12)


@both_forms
@pytest.mark.parametrize("ties", ["split", "one"])
def test_a_knight_leaves_half_its_load_on_each_cell_that_it_crosses(method, ties):
    land = vwapsp.raster_graph(np.ones((3, 2)), connectivity=16)
    loads = vwapsp.path_loads(
        land, sources=(0, 0), targets=(2, 1), demand=4, ties=ties, method=method
    )
    assert loads.vertices.reshape(3, 2).tolist() == [[0, 0], [2, 2], [0, 0]]
    assert (loads.edges[0, 5], loads.edges.sum(), loads.edges.nnz) == (4, 4, land.adjacency.nnz)


@needs_numba
@pytest.mark.parametrize("ties", ["split", "one"])
def test_local_loads_on_a_raster_list_no_edges(ties):
    land = vwapsp.raster_graph(np.ones((400, 400)), connectivity=16)
    sites = np.column_stack([np.arange(0, 400, 8)] * 2)

    def call():
        return vwapsp.path_loads(land, sources=sites, targets=sites, limit=12, ties=ties, workers=1)

    assert call().unassigned == 50 * 49 - 2 * 49
    assert peak_memory(call) < 12 * 16 * 400**2


def test_loads_as_a_frame():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame(
        {"a": ["x", "x", "y"], "b": ["y", "y", "z"], "c": [2, 1, inf]}, index=[5, 7, 9]
    )
    frame = vwapsp.path_loads(vwapsp.table_graph(table, "a", "b", "c"), directed=False).to_pandas()
    assert frame.to_dict("index") == {
        5: {"source": "x", "target": "y", "load": 0},
        7: {"source": "x", "target": "y", "load": 2},
        9: {"source": "y", "target": "z", "load": 0},
    }
    frame = vwapsp.path_loads(vwapsp.raster_graph([[1, 1]]), sources=(0, 1)).to_pandas()
    assert frame.to_numpy().tolist() == [[(0, 0), (0, 1), 0], [(0, 1), (0, 0), 1]]


@every_method
def test_centralities_agree_with_networkx_and_igraph(method):
    nx, igraph = pytest.importorskip("networkx"), pytest.importorskip("igraph")
    graph, options = nx.les_miserables_graph(), {"edge_weights": True, "method": method}
    peer, loads = igraph.Graph.from_networkx(graph), vwapsp.path_loads(graph, **options)
    by_networkx = nx.betweenness_centrality(graph, normalized=False, weight="weight")
    assert_allclose(
        [list(by_networkx.values()), peer.betweenness(weights="weight")],
        [loads.vertices / 2] * 2,
        atol=1e-9,
    )
    assert_allclose(
        loads.edges[tuple(np.transpose(peer.get_edgelist()))],
        peer.edge_betweenness(weights="weight"),
        atol=1e-9,
    )
    summary = vwapsp.distance_summary(peer, **options)
    assert_allclose(summary.closeness, peer.closeness(weights="weight"))
    harmonic = nx.harmonic_centrality(graph, distance="weight")
    assert_allclose(summary.harmonic, [harmonic[node] for node in graph])


@both_forms
def test_a_cycle_of_zero_cost_is_an_error_only_where_demand_meets_it(method):
    graph, weights = np.eye(5, k=1) + np.diag([0, 0, 0, 1], k=-1), [1, 1, 1, 0, 0]
    with pytest.raises(ValueError, match=r'zero cost.*from 0 to 3.*ties="one"'):
        vwapsp.path_loads(graph, weights, method=method, workers=1)
    # With threads, the first to meet the cycle names its own pair.
    with pytest.raises(ValueError, match=r'zero cost.*from [0-4] to [34].*ties="one"'):
        vwapsp.path_loads(graph, weights, method=method)
    with pytest.raises(ValueError, match="from 3 to 4"):
        vwapsp.path_loads(graph, weights, sources=3, method=method)
    assert vwapsp.path_loads(graph, weights, targets=2, method=method).vertices.tolist() == [
        0,
        1,
        0,
        0,
        0,
    ]
    assert vwapsp.path_loads(graph, weights, ties="one", method=method).vertices.tolist() == [
        0,
        3,
        4,
        3,
        0,
    ]


@both_forms
def test_counts_of_paths_do_not_overflow(method):
    side = 560  # over 10**334 paths from corner to corner
    land = vwapsp.raster_graph(np.ones((side, side)), connectivity=4)
    loads = vwapsp.path_loads(land, sources=(0, 0), targets=(side - 1, side - 1), method=method)
    exact = [math.comb(side - 1, k) ** 2 / math.comb(2 * side - 2, side - 1) for k in range(side)]
    assert_allclose(
        loads.vertices.reshape(land.shape)[::-1].diagonal(), exact, rtol=1e-11, atol=1e-200
    )


def test_a_frame_of_trips_is_matched_by_label():
    pd = pytest.importorskip("pandas")
    roads = vwapsp.table_graph({"a": [10, 20], "b": [20, 30], "c": [1, 1]}, "a", "b", "c")
    trips = pd.DataFrame({"30": [7, 5], "10": [2, None]}, index=[20, 10])
    for options in ({}, {"sources": [10, 20, 30], "targets": [10, 30]}):
        loads = vwapsp.path_loads(roads, demand=trips, **options)
        assert (loads.edges.tolist(), loads.vertices.tolist(), loads.unassigned) == (
            [5, 12],
            [0, 5, 0],
            2,
        )
    with pytest.raises(ValueError, match="label 20, which is not among the sources"):
        vwapsp.path_loads(roads, demand=trips, sources=10)


def test_loads_do_not_depend_on_workers():
    graph, demand = (
        vwapsp.random_disk_graph(500, 0.08, seed=0),
        np.random.default_rng(0).random((500, 500)),
    )
    alone, shared = (vwapsp.path_loads(graph, 1, demand=demand, workers=count) for count in (1, 3))
    assert_array_equal(alone.vertices, shared.vertices)
