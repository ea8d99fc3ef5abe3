"""Sixteen neighbours, tight walls and slopes."""

import pickle
import threading
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import vwapsp

from ..support import reference, steps
from ..support.examples import RASTER_METHODS, rngs
from ..support.questions import CHECKS, PATH_CHECKS, Case, quiet_about_ends
from ..support.reference import Example
from .test_rasters import random_costs

SHAPES = [(1, 1), (1, 9), (8, 1), (2, 2), (9, 2), (2, 7), (6, 3), (5, 4), (7, 9)]
HILL = np.array([[100, 104, 112, 130], [101, 108, 120, 126], [99, 103, 109, 111]])


def no_steep_climbs(cost, slope):
    return np.where(slope > 0.3, inf, cost + np.maximum(slope, 0))


def downhill_only(cost, slope):
    return np.where(slope < 0, cost, inf)


PACES = [("tobler", steps.tobler), ("langmuir", steps.langmuir)]
PACES += [(pace, pace) for pace in (no_steep_climbs, downhill_only)]


def random_ground(rng, shape, length, wraps=False, method="auto"):
    """Costs, the other arguments of a graph that the method serves, and its true steps."""
    costs = random_costs(rng, shape)
    connectivity = int(rng.choice([4, 8] if method == "dissection" else [4, 8, 16, 16]))
    options = {"connectivity": connectivity, "tight_walls": bool(rng.integers(2))}
    if rng.random() < 0.3 or method == "dissection":
        return costs, options, steps.steps_of(costs, length=length, wraps=wraps, **options)
    sides = (length(row, *move) for row in range(shape[0]) for move in steps.MOVES[16])
    relief = min((side for side in sides if side > 0), default=1) / 7
    elevation = np.where(rng.random(shape) < 0.1, np.nan, relief * rng.integers(-2, 3, shape))
    pace, defined = PACES[rng.integers(len(PACES))]
    options["elevation"] = elevation
    expected = steps.steps_of(costs, length=length, pace=defined, wraps=wraps, **options)
    return costs, options | {"pace": pace}, expected


def case_of(rng, graph, expected, lengths, method="auto"):
    """With random options of the call, too."""
    options = {"directed": bool(rng.random() < 0.7)}
    weights = np.zeros(graph.shape)
    wraps = graph._raster.stencil.wraps
    # On a very narrow cylinder, the two ends of a step do not tell which cells it crosses.
    if rng.random() < 0.4 and not (wraps and graph.shape[1] < 5):
        weights = options["weights"] = random_costs(rng, graph.shape)
        if rng.random() < 0.4 and method != "dissection":
            options["edge_weights"] = False
            expected = np.where(expected < inf, 0, inf)
        expected = steps.with_crossings(expected, weights, wraps)
    example = Example(expected, np.where(graph.costs < inf, weights, 0).ravel(), True)
    example = example if options["directed"] else example.undirected()
    return Case(graph, example, list(np.ndindex(graph.shape)), options, lengths)


def terrain(rng, shape, method="auto"):
    """A graph, its true steps, and the distances between its cells' centres."""
    size = rng.choice([1, 2.5], 2)
    costs, options, expected = random_ground(rng, shape, steps.planar(*size), method=method)
    centres = np.array(list(np.ndindex(shape))) * size
    return vwapsp.raster_graph(costs, cell_size=size, **options), expected, cdist(centres, centres)


def assert_steps(graph, expected, rtol=1e-12):
    entries = graph.adjacency.tocoo()
    found = np.full(expected.shape, inf)
    found[entries.coords] = entries.data
    assert entries.nnz == np.isfinite(expected).sum()
    assert_allclose(found, expected, rtol=rtol)


def check_everything(rng, graph, expected, lengths, method):
    case = case_of(rng, graph, expected, lengths, method)
    for check in CHECKS:
        if method != "dissection" or check not in PATH_CHECKS:
            check(rng, case, method)


def check_as_a_matrix(graph, expected):
    """The functions that take only the pattern of the steps."""
    present = expected < inf
    assert_array_equal(vwapsp.transitive_closure(graph), reference.closure(present))
    assert_array_equal(vwapsp.boolean_product(graph, graph), present @ present)
    numbers = np.arange(present.size, dtype=float).reshape(present.shape) % 7
    for product, operands in (
        (vwapsp.mixed_right_product, lambda pattern: (numbers, pattern)),
        (vwapsp.mixed_left_product, lambda pattern: (pattern, numbers)),
    ):
        assert_array_equal(product(*operands(graph)).values, product(*operands(present)).values)


@settings(max_examples=100)
@given(rngs, st.sampled_from(SHAPES))
def test_steps_follow_their_definition(rng, shape):
    assert_steps(*terrain(rng, shape)[:2])


@quiet_about_ends
@pytest.mark.parametrize("method", RASTER_METHODS)
@settings(max_examples=6)
@given(rngs, st.sampled_from(SHAPES))
def test_every_function_and_method_agrees_with_floyd_warshall(method, rng, shape):
    check_everything(rng, *terrain(rng, shape, method), method)


@quiet_about_ends
@settings(max_examples=15)
@given(rngs, st.sampled_from(SHAPES))
def test_patterns_bounded_paths_and_searches_from_the_targets(rng, shape):
    graph, expected, lengths = terrain(rng, shape)
    check_as_a_matrix(graph, expected)
    case = case_of(rng, graph, expected, lengths)
    columns, targets = case.pick(rng, 2)
    for most in (None, 2):
        assert_allclose(
            vwapsp.apsp(graph, targets=targets, max_edges=most, **case.options),
            reference.distances(case.example, max_edges=most)[:, columns],
            rtol=1e-12,
        )


def test_langmuir_agrees_with_r_walk_of_grass():
    hill = vwapsp.raster_graph(1, elevation=HILL, pace="langmuir", connectivity=16, cell_size=30)
    expected = [
        [198.7956, 155.1948, 87.5964, 0],
        [180.9797, 152.5706, 83.202, 43.6008],
        [207.5458, 184.9793, 150.5708, 125.1978],
    ]
    assert_allclose(vwapsp.apsp(hill, sources=(0, 3)).reshape(3, 4), expected, atol=5e-5)


def test_tobler_walks_six_kilometres_an_hour_on_a_slight_descent():
    slope = vwapsp.raster_graph(1, elevation=[[300, 0]], cell_size=6000)
    assert_allclose(vwapsp.apsp(slope), [[0, 3600], [3600 * np.exp(0.35), 0]])


@pytest.mark.parametrize("connectivity", [8, 16])
def test_only_tight_walls_make_a_diagonal_barrier_hold(connectivity):
    costs = np.where(np.eye(5), inf, 1)
    for tight in (False, True):
        land = vwapsp.raster_graph(costs, connectivity=connectivity, tight_walls=tight)
        assert np.isinf(vwapsp.apsp(land, sources=(0, 4), targets=(4, 0))) == tight


@pytest.mark.parametrize("method", [name for name in RASTER_METHODS if name != "dissection"])
def test_a_knight_pays_half_the_weight_of_each_cell_that_it_crosses(method):
    land = vwapsp.raster_graph(np.ones((3, 5)), connectivity=16)
    ends = {"sources": (0, 0), "targets": (2, 4), "method": method}
    for weight, expected in (inf, inf), (0.1, 2 * 5**0.5 + 0.1):
        weights = np.tile([0, weight, 0, 0, 0], (3, 1))
        assert_allclose(vwapsp.apsp(land, weights, **ends), [[expected]])
        assert_allclose(vwapsp.apsp(land, weights, edge_weights=False, **ends), [[weight]])


def test_a_knight_gains_from_the_negative_weights_that_it_crosses():
    land = vwapsp.raster_graph(np.ones((2, 3)), connectivity=16)
    found = vwapsp.apsp(land, [[0, -0.5, 0], [0, -0.5, 0]], sources=(0, 0), targets=(1, 2))
    assert_allclose(found, [[5**0.5 - 0.5]])


def test_a_cliff_on_which_a_pace_overflows_is_closed():
    cliff = vwapsp.raster_graph(1, elevation=[[0, 0, 300]])
    assert cliff.adjacency.nnz == 2
    assert_allclose(vwapsp.apsp(cliff, sources=(0, 0)), [[0, steps.tobler(1, 0), inf]])


def test_gaps_in_the_elevation_are_walls():
    heights = np.array([[-3, -9999, 0]])
    before = heights.copy()
    for hills in (
        vwapsp.raster_graph(2, elevation=heights, nodata=-9999),
        vwapsp.raster_graph([[2, 2, 2]], elevation=np.ma.masked_equal(heights, -9999)),
        vwapsp.raster_graph([[2, 2, 2]], elevation=[[-3, -inf, 0]], nodata=0),
    ):
        assert hills.costs.tolist() == [[2, inf, 2]]
    assert_array_equal(heights, before)


@pytest.mark.parametrize(
    "void", [-32768, -32767, 32767, 65535, -9999, -999.9, 9999, -1e6, -3.4e38, 1e20]
)
@pytest.mark.parametrize("pace", ["tobler", "langmuir"])
def test_a_void_that_is_not_declared_is_a_wall(void, pace):
    heights = np.float32([[200, -430, void, void, 200, -32768]])
    for costs in (None, np.ones((1, 6))):
        hills = vwapsp.raster_graph(costs, elevation=heights, pace=pace, cell_size=1000)
        assert np.isinf(hills.costs).tolist() == [[False, False, True, True, False, True]]


def test_a_height_among_others_like_it_is_no_void():
    for heights in ([[-9990, -9999, -10_020]], [[0, -990, -999]], [[9999, 9980]], [[0, 999]]):
        assert np.isfinite(vwapsp.raster_graph(elevation=heights, cell_size=500).costs).all()


def test_costs_that_are_left_out_are_neutral():
    for pace, cost in (("tobler", 1), ("langmuir", 0), (no_steep_climbs, 1)):
        assert (vwapsp.raster_graph(elevation=HILL, pace=pace).costs == cost).all()
    with pytest.raises(TypeError, match="costs is missing"):
        vwapsp.raster_graph()


def test_a_pace_runs_on_the_calling_thread_and_is_not_kept():
    threads = set()

    def pace(cost, slope):
        threads.add(threading.current_thread())
        return 2

    hills = vwapsp.raster_graph(1, elevation=np.zeros((200, 200)), pace=pace)
    pace = weakref.ref(pace)
    assert (threads, pace()) == ({threading.current_thread()}, None)
    assert vwapsp.apsp(pickle.loads(pickle.dumps(hills)), sources=(0, 0), targets=(0, 5)) == 10


def test_a_masked_pace_is_not_read_through_its_mask():
    with pytest.raises(ValueError, match="pace is nan"):
        vwapsp.raster_graph(1, elevation=HILL, pace=lambda c, s: np.ma.array(c, mask=s > 0))


@pytest.mark.parametrize(
    ("costs", "options", "error", "message"),
    [
        (1, {"elevation": None}, ValueError, "one number.*elevation"),
        (-1, {}, ValueError, "costs must be .* from 0"),
        (HILL.T, {}, ValueError, r"elevation has shape \(3, 4\).*\(4, 3\)"),
        (1, {"elevation": 5}, ValueError, r"elevation must have shape \(rows, columns\)"),
        (1, {"elevation": "dem.tif"}, TypeError, "geo_graph"),
        (1, {"tight_walls": "no"}, TypeError, "tight_walls"),
        (1, {"pace": "naismith"}, ValueError, "'tobler', 'langmuir'"),
        (HILL, {"elevation": None, "pace": "langmuir"}, ValueError, "pace.*elevation"),
        (1, {"elevation": [[0, 3]], "pace": lambda c, s: s}, ValueError, "-3 at the slope -3,"),
        (1, {"pace": lambda c, s: c * np.nan}, ValueError, "nan at the slope"),
        (1, {"pace": lambda c, s: c[:, None]}, ValueError, "pace.*shape"),
        (1, {"pace": lambda c, s: None}, TypeError, "pace.*None"),
        (1, {"pace": lambda c, s: c + 0j}, TypeError, "pace.*complex"),
    ],
)
def test_errors_name_their_cause(costs, options, error, message):
    with pytest.raises(error, match=message):
        vwapsp.raster_graph(costs, **{"elevation": HILL} | options)


def test_dask_keeps_the_direction_of_steps():
    pytest.importorskip("dask")
    hill = vwapsp.raster_graph(1, elevation=HILL, connectivity=16, cell_size=30)
    expected = steps.steps_of(np.ones((3, 4)), 16, steps.planar(30, 30), False, HILL, steps.tobler)
    expected = reference.distances(Example(expected, np.zeros(12)))
    for targets, columns in ((None, slice(None)), ((0, 3), [3])):
        lazy = pickle.loads(pickle.dumps(vwapsp.dask.apsp(hill, targets=targets, block_size=5)))
        assert_allclose(lazy.compute(), expected[:, columns])
