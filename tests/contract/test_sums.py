"""`path_sums` beside `routes` and `path_loads`. Its definition is in `support.questions`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose

import vwapsp

from ..support.examples import CHAIN, METHODS, every_method, rngs
from ..support.questions import Case, check_routes, check_sums, quiet_about_ends
from ..support.reference import Example
from ..support.steps import planar, steps_of


@every_method
@settings(max_examples=12)
@given(rngs)
def test_sums_on_a_table_agree_with_routes_and_loads(method, rng):
    n = int(rng.integers(2, 20))
    tails, heads = rng.integers(n, size=(2, 4 * n))
    links = {"a": tails, "b": heads, "c": np.where(rng.random(4 * n) < 0.1, inf, rng.random(4 * n))}
    roads = vwapsp.table_graph(links, "a", "b", "c", nodes=range(n))
    toll, signals = rng.normal(size=4 * n), rng.random(n)
    targets = rng.permutation(n)[: rng.choice([1, n])]
    options = {"weights": rng.random(n), "directed": bool(rng.integers(2)), "method": method}
    options["limit"] = rng.choice([inf, 2])
    found = vwapsp.path_sums(
        roads, edges={"toll": toll}, vertices={"signals": signals}, targets=targets, **options
    )
    pairs = [(source, target) for source in range(n) for target in targets]
    expected = [
        (route.distance, toll[route.edges].sum(), signals[route.vertices[1:-1]].sum())
        if route.vertices
        else (inf, inf, inf)
        for route in vwapsp.routes(roads, pairs=pairs, **options)
    ]
    actual = np.stack([found.distances, found.sums["toll"], found.sums["signals"]], axis=2)
    assert_allclose(actual.reshape(-1, 3), expected, atol=1e-12)
    demand, reached = rng.random(found.distances.shape), found.distances < inf
    loads = vwapsp.path_loads(roads, demand=demand, targets=targets, **options)
    assert_allclose(
        [demand[reached] @ table[reached] for table in found.sums.values()],
        [toll @ loads.edges, signals @ loads.vertices],
        atol=1e-10,
    )


@quiet_about_ends
@pytest.mark.parametrize("method", [m for m in METHODS if m in ("dijkstra", "search", "lockstep")])
@settings(max_examples=15)
@given(rngs, st.sampled_from([(1, 5), (6, 2), (5, 3), (4, 6)]), st.sampled_from([4, 8, 16]))
def test_lengths_on_a_raster_are_those_of_its_moves(method, rng, shape, connectivity):
    costs = rng.choice([1, 2, 7, inf], shape)
    land = vwapsp.raster_graph(costs, connectivity=connectivity, cell_size=(2, 3))
    charged, lengths = (steps_of(c, connectivity, planar(2, 3)) for c in (costs, np.ones(shape)))
    example = Example(charged, np.zeros(costs.size), True)
    case = Case(land, example, list(np.ndindex(shape)), {}, lengths)
    check_routes(rng, case, method)
    check_sums(rng, case, method)


@pytest.mark.parametrize("kind", ["terrain", "disks"])
def test_lengths_agree_with_those_of_routes(kind):
    rng = np.random.default_rng(0)
    if kind == "disks":
        graph, weights = vwapsp.random_disk_graph(3000, 0.04, seed=0), rng.uniform(1, 2, 3000)
        sites = rng.choice(3000, 20).tolist()
    else:
        heights, weights = rng.uniform(0, 20, (90, 70)), None
        graph = vwapsp.raster_graph(1, elevation=heights, connectivity=16, cell_size=(30, 20))
        sites = list(map(tuple, rng.integers(70, size=(40, 2))))
    found = vwapsp.path_sums(graph, weights, edges="length", sources=sites, targets=sites)
    routes = vwapsp.routes(graph, weights, pairs=[(a, b) for a in sites for b in sites])
    assert_allclose(found.sums["length"].ravel(), [route.length for route in routes])


def test_the_type_of_the_result():
    found = vwapsp.path_sums(CHAIN, 1, vertices={"stops": 0.1}, dtype="f4")
    assert found.distances.dtype == found.sums["stops"].dtype == np.float32
    with pytest.raises(OverflowError, match="'stops' overflows float32"):
        vwapsp.path_sums(CHAIN, 1, vertices={"stops": 1e39}, dtype="f4")


def test_no_sources_or_no_targets():
    for side, shape in (("sources", (0, 3)), ("targets", (3, 0))):
        assert vwapsp.path_sums(CHAIN, 1, vertices={"a": 1}, **{side: []}).sums["a"].shape == shape


@every_method
@settings(max_examples=8)
@given(rngs)
def test_pairs_are_entries_of_the_table(method, rng):
    tails, heads = rng.integers(12, size=(2, 30))
    links = {"a": tails, "b": heads, "c": rng.random(30)}
    roads = vwapsp.table_graph(links, "a", "b", "c", nodes=range(12))
    options = {"edges": {"toll": rng.random(30)}, "vertices": {"stops": 1}, "method": method}
    options["limit"] = rng.choice([inf, 1])
    starts, ends = rng.integers(rng.integers(1, 13, (2, 1)), size=(2, rng.choice([0, 1, 20])))
    found = vwapsp.path_sums(roads, pairs=np.column_stack([starts, ends]), **options)
    table = vwapsp.path_sums(roads, **options)
    assert (found.sources, found.targets) == (starts.tolist(), ends.tolist())
    assert_allclose(found.distances, table.distances[starts, ends])
    for name in ("toll", "stops"):
        assert_allclose(found.sums[name], table.sums[name][starts, ends])


def test_sums_as_a_frame():
    pytest.importorskip("pandas")
    land = vwapsp.raster_graph([[1, 3, 5]])
    shops = vwapsp.groups({"west": [(0, 0)], "rest": [(0, 1), (0, 2)]})
    found = vwapsp.path_sums(land, edges={"distance": "length"}, sources=(0, 0), targets=shops)
    assert (found.sources, found.targets) == ([(0, 0)], ["west", "rest"])
    assert found.to_pandas().to_dict("index") == {
        ((0, 0), "west"): {"distance_": 0, "distance": 0},
        ((0, 0), "rest"): {"distance_": 2, "distance": 1},
    }
    frame = vwapsp.path_sums(land, edges="length", pairs=[((0, 2), (0, 0))] * 2).to_pandas()
    assert frame.reset_index().to_numpy().tolist() == [[(0, 2), (0, 0), 6, 2]] * 2


@pytest.mark.parametrize("method", [m for m in METHODS if m in ("dijkstra", "search")])
@pytest.mark.parametrize("directed", [True, False])
def test_sums_on_terrain_follow_the_routes_and_agree_with_loads(method, directed):
    rng = np.random.default_rng(0)
    heights, tolls = rng.uniform(0, 9, (2, 7, 6))
    hills = vwapsp.raster_graph(1, elevation=heights, connectivity=16, cell_size=30)
    cells, options = list(np.ndindex(7, 6)), {"method": method, "directed": directed}
    for sources, targets in ((cells[:1], cells), (cells, cells[:1])):
        sites = {"sources": sources, "targets": targets}
        sums = vwapsp.path_sums(
            hills, edges=["ascent", "descent"], vertices={"toll": tolls}, **sites, **options
        ).sums
        routes = vwapsp.routes(hills, pairs=[(a, b) for a in sources for b in targets], **options)
        rises = [np.diff([heights[cell] for cell in route.vertices]) for route in routes]
        assert_allclose(sums["ascent"].ravel(), [rise.clip(min=0).sum() for rise in rises])
        assert_allclose(sums["descent"].ravel(), [-rise.clip(max=0).sum() for rise in rises])
        loads = vwapsp.path_loads(hills, ties="one", **sites, **options)
        assert_allclose(sums["toll"].sum(), loads.vertices @ tolls.ravel())


@pytest.mark.parametrize("method", [m for m in METHODS if m in ("dijkstra", "search")])
def test_one_number_counts_the_steps_on_a_raster(method):
    land = vwapsp.raster_graph([[1, 1, 1]], cell_size=30)
    found = vwapsp.path_sums(land, edges={"steps": 1}, sources=(0, 0), method=method)
    assert found.sums["steps"].tolist() == [[0, 1, 2]]


def test_a_knight_counts_half_of_each_cell_that_it_crosses():
    land = vwapsp.raster_graph(np.ones((3, 2)), connectivity=16)
    tolls = {"toll": [[1, 2], [4, 8], [16, 32]]}
    assert vwapsp.path_sums(land, vertices=tolls, pairs=[((0, 0), (2, 1))]).sums["toll"] == [6]
    with pytest.raises(ValueError, match=r"ascent.*elevation="):
        vwapsp.path_sums(land, edges="ascent")
