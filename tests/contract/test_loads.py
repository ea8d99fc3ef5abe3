import math
from itertools import groupby
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

import vwapsp
from vwapsp.engines.paths.hops import HopSearch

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


def loads_by_listing(links, weights, trips, endpoints="none"):
    """The loads and the unassigned demand, for trips of (starts, ends, amount)."""
    n, (first, last) = len(weights), reference.end_charges(weights, endpoints)
    steps = np.full((n, n), inf)
    for tail, head, step in links:
        steps[tail, head] = min(steps[tail, head], step + weights[tail])
    np.fill_diagonal(steps, 0)
    apart = reference.floyd_warshall(steps, np.zeros(n))
    in_one_cycle = apart + apart.T == 0
    free = [(u, v) for u, v, step in links if step + weights[u] + apart[v, u] == 0]

    def is_direct(path, starts, ends):
        """Whether it avoids the other closest members, and crosses free cycles in fewest steps."""
        for _, own in groupby(path, lambda vertex: in_one_cycle[vertex].argmax()):
            stretch = list(own)
            cycle = {*np.flatnonzero(in_one_cycle[stretch[0]])}
            reached = starts & cycle if stretch[0] == path[0] else {stretch[0]}
            goals = ends & cycle if stretch[-1] == path[-1] else {stretch[-1]}
            for _ in stretch[1:]:
                if reached & goals:
                    return False
                reached |= {v for u, v in free if u in reached} - (starts | ends - goals)
        return not (starts & {*path[1:]} or ends & {*path[:-1]})

    edges, vertices, lost = np.zeros(len(links)), np.zeros(n), 0
    for starts, ends, amount in (trip for trip in trips if not {*trip[0]} & {*trip[1]}):
        paths = [
            (cost + last[end], rows)
            for start in starts
            for end, cost, rows in simple_paths(links, weights, [], start, {start}, first[start])
            if end in ends
        ]
        best = min((cost for cost, _ in paths), default=inf)
        lost += amount * (best == inf)
        tied = [rows for cost, rows in paths if cost == best < inf]
        passed = [[links[rows[0]][0], *(links[row][1] for row in rows)] for rows in tied]
        closest = {path[0] for path in passed}, {path[-1] for path in passed}
        tied = [rows for rows, path in zip(tied, passed, strict=True) if is_direct(path, *closest)]
        for rows in tied:
            edges[rows] += amount / len(tied)
            vertices[[links[row][0] for row in rows[1:]]] += amount / len(tied)
    return edges, vertices, lost


def table_of(links, n, unit=1, dtype=float, **options):
    tails, heads, costs = np.transpose(links)
    columns = {"a": tails.astype(int), "b": heads.astype(int), "c": (unit * costs).astype(dtype)}
    return vwapsp.table_graph(columns, "a", "b", "c", nodes=range(n), **options)


@both_forms
@given(rngs, st.integers(1, 6), st.sampled_from([(1, "f8"), (0.1, "f8"), (0.1, "f4")]))
def test_split_loads_count_the_tied_paths(method, rng, n, numbers):
    """Some graphs are full of free cycles, and a single target turns the search round."""
    (unit, dtype), lightest = numbers, rng.integers(2)
    links = rng.integers([n, n, rng.integers(2, 5)], size=(3 * n, 3)).tolist()
    weights = rng.choice([lightest] * 6 + [1, 2, inf], n)
    targets = rng.permutation(n)[: rng.choice([1, n])]
    demand = rng.random((n, len(targets)))
    trips = [([s], [targets[t]], amount) for (s, t), amount in np.ndenumerate(demand)]
    loads = vwapsp.path_loads(
        table_of(links, n, unit, dtype),
        (unit * weights).astype(dtype),
        targets=targets,
        demand=demand,
        endpoints="none",
        method=method,
    )
    edges, vertices, lost = loads_by_listing(links, weights, trips)
    assert_allclose([*loads.edges, *loads.vertices, loads.unassigned], [*edges, *vertices, lost])


@both_forms
def test_a_single_path_takes_the_first_of_the_cheapest_parallel_links(method):
    graph = table_of([(0, 1, 30), (0, 1, 20), (0, 1, 20)], 2)
    assert vwapsp.path_loads(graph, ties="one", method=method).edges.tolist() == [0, 1, 0]


@pytest.mark.filterwarnings("ignore:every")
@pytest.mark.parametrize("method", [m for m in METHODS if m in ("auto", "search", "elimination")])
@settings(max_examples=60)
@given(rngs, st.sampled_from([1, 0.1]), st.sampled_from(reference.ENDPOINTS))
def test_groups_load_the_paths_between_their_closest_members(method, rng, unit, endpoints):
    n = 7
    links = rng.integers([0, 0, 1], [n, n, 3], size=(3 * n, 3))
    weights = rng.choice([0, 0, 2, 2, 4, inf], n)
    if rng.random() < 0.4:
        links[:, 2] = rng.random(len(links)) < 0.2
        weights[rng.random(n) < 0.7] = 0
    elif method != "search" and rng.random() < 0.6:
        heights = rng.integers(4, size=n) * 3
        links[:, 2] = 2 * links[:, 2] + heights[links[:, 1]] - heights[links[:, 0]]
        links[:, 2] += rng.integers(3, size=len(links)) * (links[:, 2] < 0)
        weights[rng.integers(n)] = -1
    sides = [
        [rng.permutation(n)[: rng.integers(1, 4)].tolist() for _ in range(rng.choice([1, 2, 5]))]
        for _ in range(2)
    ]
    demand = rng.integers(3, size=[len(side) for side in sides])
    trips = [(sides[0][s], sides[1][t], amount) for (s, t), amount in np.ndenumerate(demand)]
    edges, vertices, lost = loads_by_listing(links.tolist(), weights, trips, endpoints)
    sources, targets = (vwapsp.groups(dict(enumerate(side))) for side in sides)
    options = {"sources": sources, "targets": targets, "endpoints": endpoints, "method": method}
    options["demand"] = rng.choice([np.array, csr_array])(demand)
    split, one = (
        vwapsp.path_loads(table_of(links, n, unit), unit * weights, ties=ties, **options)
        for ties in ("split", "one")
    )
    assert split.unassigned == one.unassigned == lost
    assert (one.edges % 1 == 0).all()
    assert not one.edges[edges == 0].any()
    assert_allclose([*split.edges, *split.vertices], [*edges, *vertices])


@both_forms
@pytest.mark.parametrize(
    ("links", "dtype", "expected"),
    [
        (
            [(0, 2, 1), (2, 8, 0), (8, 2, 0), (2, 3, 0), (3, 9, 0), (9, 2, 0)],
            "f8",
            [6, 6, 0, 0, 0, 0],
        ),
        ([(0, 8, 1), (8, 2, 0), (2, 9, 0), (0, 9, 1)], "f8", [3, 0, 0, 3]),
        ([(0, 8, 1), (8, 2, 2), (2, 9, -2), (0, 9, 1)], "f8", [3, 0, 0, 3]),
        ([(0, 2, -0.1), (2, 3, -0.2), (3, 1, 0.3), (1, 8, 1)], "f8", [0, 0, 0, 6]),
        (
            [(0, 2, -0.1), (2, 3, -0.2), (3, 1, 0.29), (1, 8, 1), (4, 5, 1e20)],
            "f8",
            [6, 6, 6, 6, 0],
        ),
        ([(0, 2, 1e12), (2, 8, 1.5), (2, 9, 1.6)], "f4", [6, 6, 0]),
    ],
)
def test_a_trip_touches_one_closest_member_at_each_end(method, links, dtype, expected):
    if np.min(links) < 0:
        method = "frontier" if method == "dijkstra" else "elimination"
    for count in (1, 6):  # the second searches backwards
        loads = vwapsp.path_loads(
            table_of(links, 10, dtype=dtype),
            sources=vwapsp.groups([{0, 1}] * count),
            targets=vwapsp.groups([{8, 9}]),
            demand=6 / count,
            method=method,
        )
        assert loads.edges.tolist() == expected


@both_forms
def test_no_load_wanders_inside_a_free_patch(method):
    land = vwapsp.raster_graph([[0, 0, 1, 0, 0]], connectivity=4)
    west, east = (vwapsp.groups({"patch": [(0, x), (0, x + 1)]}) for x in (0, 3))
    for limit in (inf, 5):
        loads = vwapsp.path_loads(land, sources=west, targets=east, limit=limit, method=method)
        assert (loads.vertices.tolist(), loads.edges.sum()) == ([0, 0, 1, 0, 0], 2)


@both_forms
@pytest.mark.parametrize(
    ("links", "dtype", "expected"),
    [
        ([(0, 9, 1.5), (0, 9, 2000), (0, 2, 1e20), (0, 3, -1)], "f8", [100, 0, 0, 0]),
        ([(0, 1, 1e12), (1, 9, 1.5), (1, 9, 2)], "f8", [100, 100, 0]),
        ([(0, 1, 1e15), (1, 9, 1.5), (1, 9, 2)], "f8", [100, 100, 0]),
        ([(0, 1, 1e12), (1, 9, 1.5), (1, 9, 1.6)], "f4", [100, 100, 0]),
        ([(0, 1, 1e15), (1, 2, 0.1), (2, 9, 0.2), (1, 9, 0.3)], "f8", [100, 50, 50, 50]),
        ([(0, 1, 0.1), (1, 9, 0.2), (0, 9, 0.3)], "f4", [50, 50, 50]),
        ([(0, 1, 0.1), (1, 9, 0.2), (0, 9, 0.30001)], "f4", [100, 100, 0]),
        ([(0, 1, 0.1), (1, 9, 0.2), (0, 9, 0.3 + 1e-13)], "f8", [100, 100, 0]),
        ([(0, 9, 1e15), (0, 9, 1e15 + 1), (0, 1, 0.1)], "f8", [100, 0, 0]),
        ([(0, 9, 1.6e7), (0, 9, 1.6e7 + 1), (0, 1, 0.1)], "f4", [100, 0, 0]),
        ([(0, 1, 1000.1), (1, 2, -1000), (2, 9, -0.1), (0, 9, 0)], "f8", [50, 50, 50, 50]),
        (
            [(0, 1, 0.1), (1, 9, 0.2), (9, 0, -0.3), (1, 0, 5), (0, 2, 1e20)],
            "f8",
            [100, 100, 0, 0, 0],
        ),
    ],
)
def test_costs_tie_only_if_rounding_explains_their_difference(method, links, dtype, expected):
    if np.min(links) < 0:
        method = "frontier" if method == "dijkstra" else "elimination"
    graph = table_of(links, 10, dtype=dtype)
    for sources in ([0], [0, 4, 5, 6, 7]):  # the second searches backwards
        loads = vwapsp.path_loads(graph, sources=sources, targets=9, demand=100, method=method)
        assert loads.edges.tolist() == expected


@both_forms
def test_a_long_path_may_round_more_than_a_short_one(method):
    n = 3000
    chain = [(k, k + 1, 0.1) for k in range(n)]
    for direct, share in ((300, 0.5), (300 + 1e-8, 0)):
        graph = table_of([*chain, (0, n, direct)], n + 1)
        assert vwapsp.path_loads(graph, sources=0, targets=n, method=method).edges[-1] == share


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


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_decimal_costs_give_the_loads_of_their_whole_multiples(dtype):
    whole = np.random.default_rng(0).integers(1, 4, (20, 30))
    exact, decimal = (
        vwapsp.path_loads(vwapsp.raster_graph(costs, connectivity=4, cell_size=30)).vertices
        for costs in (whole, (whole / 10).astype(dtype))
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
def test_only_the_fewest_free_steps_share(method):
    land = vwapsp.raster_graph([[1, 0, 0, 1]])
    loads = vwapsp.path_loads(land, sources=(0, 0), targets=(0, 3), method=method)
    assert loads.vertices.tolist() == [0, 1, 1, 0]
    free, flat = (vwapsp.raster_graph(np.full((5, 4), cost), connectivity=4) for cost in (0, 1))
    assert_allclose(*(vwapsp.path_loads(each, method=method).vertices for each in (free, flat)))


@needs_numba
@settings(max_examples=30)
@given(rngs, st.sampled_from([16, 40, 70]), st.sampled_from(["matrix", "table", "turned"]))
def test_lanes_give_the_loads_of_single_searches(rng, n, kind):
    links = rng.integers([0, 0, 1], [n, n, 2], size=(rng.choice([1, 2, 8]) * n, 3))
    graph = table_of(links, n, two_way=rng.random(len(links)) < 0.5)
    if kind != "table":
        graph = csr_array((np.ones(len(links)), links.T[:2]), (n, n)) > 0
    options = {
        "weights": rng.choice([0, 0.1, 1]),
        "edge_weights": True,
        "endpoints": rng.choice(reference.ENDPOINTS),
        "limit": rng.choice([inf, 0.5, 2, 2.3, 5]),
        "demand": 2.5,
        "targets" if kind == "turned" and n > 64 else "sources": rng.integers(n, size=17),
    }
    load = mock.patch.object(HopSearch, "load", autospec=True, side_effect=HopSearch.load)
    with mock.patch("vwapsp.planner._SMALL_JOB", 0), load as spy:
        found = vwapsp.path_loads(graph, **options)
    expected = vwapsp.path_loads(graph, method="dijkstra", **options)
    assert spy.called
    assert found.unassigned == expected.unassigned
    assert_allclose(found.vertices, expected.vertices)
    assert abs(found.edges - expected.edges).max() < 1e-10


@needs_numba
def test_lanes_give_way_when_their_counts_overflow(caplog):
    n = 1100  # 2**1099 paths from end to end
    graph = table_of([(k // 2, k // 2 + 1, 1) for k in range(2 * n - 2)], n)
    with caplog.at_level("DEBUG", "vwapsp"):
        loads = vwapsp.path_loads(graph)
    assert [message.startswith('method="hops"') for message in caplog.messages] == [True, False]
    assert_allclose(loads.vertices, np.arange(n) * np.arange(n)[::-1])


@both_forms
def test_a_two_way_link_has_its_total_and_each_direction(method):
    pytest.importorskip("pandas")
    graph = table_of([(0, 1, 1), (2, 1, 1), (2, 0, 5)], 3, two_way=[True, True, False])
    for sources in (None, [0, 1, 2] * 3):
        demand = np.tile([[0, 3], [0, 0], [7, 0]], (1 if sources is None else 3, 1))
        loads = vwapsp.path_loads(
            graph, sources=sources, targets=[0, 2], demand=demand, method=method
        )
        frame = loads.to_pandas()[["load", "forward", "backward"]] / (len(demand) / 3)
        assert frame.to_numpy().tolist() == [[10, 3, 7], [10, 7, 3], [0, 0, 0]]
        assert_array_equal(loads.edges, loads.to_pandas().load)


@pytest.mark.parametrize("library", ["networkx", "igraph", "rustworkx"])
@pytest.mark.parametrize("directed", [True, False])
def test_routes_and_loads_name_the_edges_of_graph_objects(library, directed):
    pytest.importorskip("pandas")
    module = pytest.importorskip(library)
    links = [(0, 1, 5), (0, 1, 2), (0, 1, 2), (1, 1, 1), (1, 2, 1)]
    if library == "networkx":
        graph = (module.MultiDiGraph if directed else module.MultiGraph)()
        graph.add_weighted_edges_from(links)
        names = list(graph.edges)
    elif library == "igraph":
        graph = module.Graph([link[:2] for link in links], directed=directed)
        graph.es["weight"], names = [link[2] for link in links], range(5)
    else:
        graph = (module.PyDiGraph if directed else module.PyGraph)()
        graph.extend_from_weighted_edge_list([(2, 0, 1), *links])
        graph.remove_edge_from_index(0)
        names = range(1, 6)
    assert vwapsp.routes(graph, pairs=[(0, 2)], edge_weights=True)[0].edges == [names[1], names[4]]
    for ties, expected in (("split", [0, 4, 4, 0, 8]), ("one", [0, 8, 0, 0, 8])):
        options = {"sources": 0, "targets": 2, "demand": 8, "edge_weights": True, "ties": ties}
        frame = vwapsp.path_loads(graph, **options).to_pandas()
        frame = frame.set_index(["source", "target", "key"]) if library == "networkx" else frame
        assert frame.load.to_dict() == dict(zip(names, expected, strict=True))
        assert ("backward" in frame) != directed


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
