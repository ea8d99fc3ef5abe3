"""The recipes of docs/networks.md, as they stand there, against brute force."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import vwapsp

nx, pd, gpd, shapely = map(pytest.importorskip, ("networkx", "pandas", "geopandas", "shapely"))

seeds = pytest.mark.parametrize("seed", range(4))


@pytest.fixture(scope="module")
def recipes():
    page = (Path(__file__).parents[2] / "docs" / "networks.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", page)), names := {})
    return names


def trails(links, route):
    """This list of links, and every way to go on from it without using a link twice."""
    yield route
    for link, (tail, _) in links.items():
        if tail == links[route[-1]][1] and link not in route:
            yield from trails(links, [*route, link])


@seeds
def test_turns(recipes, seed):
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(itertools.permutations(range(5), 2)))[:10].tolist()
    ends = {f"link {k}": pair for k, pair in enumerate(pairs)}
    minutes = dict(zip(ends, rng.uniform(1, 9, 10), strict=True))
    turns = [(p, q) for p in ends for q in ends if ends[p][1] == ends[q][0]]
    penalties = {turn: rng.choice([rng.uniform(0, 9), inf]) for turn in turns if rng.random() < 0.6}
    best = {}
    for route in itertools.chain.from_iterable(trails(ends, [link]) for link in ends):
        cost = sum(map(minutes.get, route))
        for p, q in itertools.pairwise(route):
            cost += penalties.get((p, q), inf if ends[p][0] == ends[q][1] else 0)
        trip = ends[route[0]][0], ends[route[-1]][1]
        if trip[0] != trip[1] and cost < best.get(trip, [inf])[0]:
            best[trip] = cost, route

    links = pd.DataFrame(pairs, list(ends), ["u", "v"]).assign(minutes=minutes)
    graph, weights = recipes["turn_graph"](links, penalties)
    stops = np.unique(pairs).tolist()
    options = {"sources": stops, "targets": stops, "endpoints": "none"}
    expected = [[best.get((u, v), [inf if u != v else 0])[0] for v in stops] for u in stops]
    assert_allclose(vwapsp.apsp(graph, weights, **options), expected)
    loads, routes = vwapsp.path_loads(graph, weights, **options), [r for _, r in best.values()]
    assert loads.vertices[:10].tolist() == [sum(link in r for r in routes) for link in ends]
    turning = loads.to_pandas().set_index(["source", "target"]).load.to_dict()
    for turn in turns:
        assert turning[turn] == sum(turn in itertools.pairwise(route) for route in routes)


def test_lines_meet_within_a_centimetre_near_an_axis(recipes):
    shapes = [shapely.LineString(x) for x in ([(-9, 0), (-0.001, 0)], [(1e-9, 0), (9, 0)])]
    lines = gpd.GeoDataFrame({"oneway": [True, True]}, geometry=shapes, crs=32632)
    assert len(recipes["line_graph"](lines).nodes) == 3


@seeds
def test_lines_and_places(recipes, seed):
    """The reference has a vertex at every metre of street."""
    rng, metres = np.random.default_rng(seed), nx.DiGraph()
    blocks = [10 * np.array(edge)[:: rng.choice([1, -1])] for edge in nx.grid_2d_graph(4, 3).edges]
    oneway = rng.random(len(blocks)) < 0.4
    for (start, end), is_oneway in zip(blocks, oneway, strict=True):
        steps = list(map(tuple, np.linspace(start, end, 11).round().tolist()))
        nx.add_path(metres, steps)
        nx.add_path(metres, [] if is_oneway else steps[::-1])
    lines = gpd.GeoDataFrame({"oneway": oneway}, geometry=shapely.linestrings(blocks), crs=32632)
    lines.index = rng.permutation(len(lines))
    hops = dict(nx.all_pairs_shortest_path_length(metres))

    def table(points):
        return np.array([[hops[p].get(q, inf) for q in points] for p in points], float)

    corners = [(x, y) for x in range(0, 40, 10) for y in range(0, 30, 10)]
    names = recipes["junctions"](shapely.points(corners))
    found = vwapsp.apsp(recipes["line_graph"](lines), sources=names, targets=names)
    assert_allclose(found, table(corners))

    # Some places share a link or a foot, and some lie beyond a corner.
    x, y = rng.integers(-2, 33, 40), 10 * rng.integers(3, size=40) + rng.choice([-0.4, 0, 0.3], 40)
    gaps = np.linalg.norm(np.column_stack([x, y])[:, None] - list(metres), axis=2)
    places = gpd.GeoSeries(shapely.points(x, y), crs=32632)
    on_street = shapely.distance(places.to_numpy(), lines.union_all())
    kept = np.isclose(on_street, gaps.min(axis=1))  # the foot is on a whole metre
    legs, feet = on_street[kept], [list(metres)[at] for at in gaps.argmin(axis=1)[kept]]
    expected = table(feet) + legs + legs[:, None]
    np.fill_diagonal(expected, 0)
    graph, ids = recipes["graph_with_places"](lines, places[kept]), places.index[kept]
    assert kept.sum() > 25
    assert_allclose(vwapsp.apsp(graph, sources=ids, targets=ids), expected, atol=1e-9)


@seeds
def test_equilibrium(recipes, seed):
    """The reference minimizes Beckmann's objective over the flows on all simple paths."""
    rng, grid = np.random.default_rng(seed), nx.grid_2d_graph(2, 3).to_directed()
    ends, trips = list(grid.edges), [((0, 0), (1, 2)), ((1, 0), (0, 2)), ((0, 2), (1, 1))]
    minutes, capacity = rng.uniform(1, 3, (2, len(ends)))
    amounts = rng.uniform(3, 6, 3)
    paths = [(k, p) for k, trip in enumerate(trips) for p in nx.all_simple_edge_paths(grid, *trip)]
    uses = np.array([[link in path for _, path in paths] for link in ends])
    serves = np.array([[k == trip for k, _ in paths] for trip in range(3)])

    def objective(on_paths):
        flows = uses @ on_paths
        return minutes @ (flows + 0.03 * capacity * (flows / capacity) ** 5)

    least = minimize(
        objective,
        amounts / serves.sum(axis=1) @ serves,
        bounds=[(0, None)] * len(paths),
        constraints={"type": "eq", "fun": lambda on_paths: serves @ on_paths - amounts},
        tol=1e-10,
    )
    roads = vwapsp.table_graph(dict(zip("uv", zip(*ends, strict=True), strict=True)), "u", "v")
    sources, targets = map(list, zip(*trips, strict=True))
    flows = recipes["equilibrium"](
        roads, minutes, capacity, 1e-8, sources=sources, targets=targets, demand=np.diag(amounts)
    )
    assert_allclose(flows, uses @ least.x, atol=2e-3)
