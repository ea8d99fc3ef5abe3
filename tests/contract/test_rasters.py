import itertools
import math
import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csgraph

import vwapsp

from ..support import reference
from ..support.examples import CHAIN, NUMBERS, RASTER_METHODS, needs_numba, rngs
from ..support.questions import CHECKS, PATH_CHECKS, Case, check_matrices, quiet_about_ends
from ..support.reference import Example
from .test_concurrency import helpers_alive
from .test_delivery import peak_memory

STEPS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
SHAPES = [(1, 1), (1, 2), (2, 1), (2, 2), (1, 30), (29, 1), (3, 5), (2, 17), (7, 9), (11, 8)]
fast_methods = pytest.mark.parametrize(
    "method", [m for m in RASTER_METHODS if m in ("auto", "search", "dissection")]
)


def by_definition(costs, connectivity=8, cell_size=(1, 1)):
    steps, (height, width) = np.full((costs.size, costs.size), inf), costs.shape
    for (row, column), (down, across) in itertools.product(np.ndindex(costs.shape), STEPS):
        inside = 0 <= row + down < height and 0 <= column + across < width
        if inside and (connectivity == 8 or not (down and across)):
            mean = (costs[row, column] + costs[row + down, column + across]) / 2
            length = math.hypot(down * cell_size[0], across * cell_size[1])
            steps[row * width + column, (row + down) * width + column + across] = length * mean
    return steps


def random_costs(rng, shape):
    costs = NUMBERS[rng.choice(["equal", "ties", "uniform", "mostly zero", "wide"])](rng, shape)
    costs[rng.random(shape) < rng.choice([0, 0.2, 0.5])] = inf
    if rng.random() < 0.2:
        costs[rng.integers(shape[0])] = inf  # makes islands
    return costs


def raster_case(rng, shape):
    costs, connectivity, size = (
        random_costs(rng, shape),
        int(rng.choice([4, 8])),
        rng.choice([1, 2.5], 2),
    )
    weights = random_costs(rng, shape) if rng.random() < 0.5 else None
    on_top = np.where(costs < inf, 0 if weights is None else weights, 0.0).ravel()
    graph = vwapsp.raster_graph(costs, connectivity=connectivity, cell_size=size)
    return Case(
        graph,
        Example(by_definition(costs, connectivity, size), on_top, True),
        list(np.ndindex(shape)),
        {"weights": weights},
    )


@quiet_about_ends
@pytest.mark.parametrize("method", RASTER_METHODS)
@settings(max_examples=8)
@given(rngs, st.sampled_from(SHAPES))
def test_every_function_and_method_agrees_with_floyd_warshall(method, rng, shape):
    case = raster_case(rng, shape)
    for check in CHECKS:
        if method != "dissection" or check not in PATH_CHECKS:
            check(rng, case, method)


@quiet_about_ends
@fast_methods
@settings(max_examples=80)
@given(rngs, st.sampled_from(SHAPES))
def test_sites_groups_and_surfaces_agree_with_floyd_warshall(method, rng, shape):
    check_matrices(rng, raster_case(rng, shape), method)


@needs_numba
@quiet_about_ends
@pytest.mark.parametrize("shape", [(150, 333), (700, 70), (3, 9000)])
def test_dissection_with_several_blocks_of_pivots_agrees_with_scipy(shape):
    rng = np.random.default_rng(0)
    land = vwapsp.raster_graph(np.where(rng.random(shape) < 0.1, inf, rng.lognormal(0, 2, shape)))
    cells = rng.integers(shape, size=(420, 2))
    flat = np.ravel_multi_index(cells.T, shape)
    expected = csgraph.dijkstra(land.adjacency, indices=flat[:19])
    found = [vwapsp.apsp(land, sources=cells, targets=cells, workers=count) for count in (1, 3)]
    assert vwapsp.explain(land, sources=cells, targets=cells).method == "dissection"
    assert_array_equal(found[0], found[1].T)
    assert_allclose(found[0][:19], expected[:, flat], rtol=1e-12)
    assert_allclose(
        vwapsp.apsp(land, sources=cells[:19], method="dissection"), expected, rtol=1e-12
    )


@fast_methods
@pytest.mark.parametrize("connectivity", [4, 8])
def test_agrees_with_scikit_image_on_a_photograph(method, connectivity):
    data, graph = pytest.importorskip("skimage.data"), pytest.importorskip("skimage.graph")
    image, sites = data.camera()[::3, ::2], [(5, 7), (160, 200), (90, 30)]
    land = vwapsp.raster_graph(image, connectivity=connectivity, cell_size=(3, 2))
    peer = graph.MCP_Geometric(
        image.astype(float), fully_connected=connectivity == 8, sampling=(3, 2)
    )
    for site, surface in zip(sites, vwapsp.apsp(land, sources=sites, method=method), strict=True):
        assert_allclose(surface.reshape(land.shape), peer.find_costs([site])[0], rtol=1e-12)
    assert_allclose(
        vwapsp.nearest_source(land, sources=sites).distances,
        peer.find_costs(sites)[0].ravel(),
        rtol=1e-12,
    )


COSTS = np.array([[1, 2, 3], [4, 99, 6]])
WALLED = np.where(COSTS == 99, inf, COSTS)


@pytest.mark.parametrize(
    ("costs", "nodata"),
    [
        (COSTS.tolist(), 99),
        (np.asfortranarray(COSTS, np.uint8), 99.0),
        (COSTS.astype(">i2")[::-1].copy()[::-1], np.int64(99)),
        (np.where(COSTS == 99, np.nan, COSTS).astype(np.float16), np.nan),
        (np.where(COSTS == 99, -3.4e38, COSTS).astype(np.float32), -3.4e38),
        (np.ma.array([np.where(COSTS == 99, -9999, COSTS)], mask=[COSTS == 99]), None),
        (WALLED, -9999),
    ],
)
def test_any_form_of_raster(costs, nodata):
    before = pickle.dumps(costs)
    land = vwapsp.raster_graph(costs, nodata=nodata)
    assert_array_equal(land.costs, WALLED, strict=True)
    assert (land.shape, pickle.dumps(costs)) == ((2, 3), before)
    assert_allclose(land.adjacency.toarray(), np.nan_to_num(by_definition(WALLED), posinf=0))


def test_a_data_array_serves_as_costs_mask_weights_and_labels():
    xarray = pytest.importorskip("xarray")
    band = xarray.DataArray([COSTS], dims=["band", "y", "x"])
    land, sites = (
        vwapsp.raster_graph(band.where(band < 99), connectivity=4),
        vwapsp.groups((band == 3) * 7),
    )
    assert vwapsp.apsp(land, band, sources=band == 1, targets=sites).tolist() == [[4 + 6]]


def test_a_data_arrays_fill_value_is_a_wall():
    costs = pytest.importorskip("xarray").DataArray(np.uint8([[1, 255]]), attrs={"_FillValue": 255})
    assert vwapsp.raster_graph(costs).costs.tolist() == [[1, inf]]
    assert vwapsp.raster_graph(costs, nodata=1).costs.tolist() == [[inf, inf]]


def test_the_rows_and_columns_of_two_cells_are_not_taken_for_cells():
    land, chosen = vwapsp.raster_graph(np.ones((2, 2))), np.nonzero([[1, 0], [1, 0]])
    with pytest.raises(ValueError, match="column_stack"):
        vwapsp.apsp(land, sources=chosen)
    assert vwapsp.apsp(land, sources=np.column_stack(chosen))[:, 0].tolist() == [0, 1]
    (route,) = vwapsp.routes(land, pairs=[tuple(np.column_stack(chosen))])
    assert route.vertices == [(0, 0), (1, 0)]


def test_ways_to_name_cells():
    land, expected = (
        vwapsp.raster_graph(WALLED),
        reference.distances(Example(by_definition(WALLED), np.zeros(6))),
    )
    for sources in (
        [(0, 1), (1, 2)],
        np.uint8([[0, 1], [1, 2]]),
        np.isin(COSTS, [2, 6]),
        zip([0, 1], [1.0, 2.0], strict=True),
    ):
        assert_allclose(vwapsp.apsp(land, sources=sources), expected[[1, 5]])
    paths = vwapsp.shortest_paths(land, sources=(1, 0))
    assert (paths.path((1, 0), [0, 2]), paths.nodes[5]) == (
        [(1, 0), (0, 0), (0, 1), (0, 2)],
        (1, 2),
    )
    assert vwapsp.apsp(land, 1, sources=(0, 0), edge_weights=False)[0].tolist() == [
        0,
        2,
        3,
        2,
        inf,
        3,
    ]
    assert vwapsp.transitive_closure(land)[0].tolist() == [True] * 4 + [False, True]
    assert vwapsp.hamming_mst(land).weight == vwapsp.hamming_mst(land.adjacency).weight


def test_a_site_on_a_wall_warns_and_reaches_nothing():
    land = vwapsp.raster_graph(WALLED)
    with pytest.warns(UserWarning, match=r"source \(1, 1\) lies on a wall") as caught:
        assert vwapsp.apsp(land, sources=(1, 1)).tolist() == [[inf] * 4 + [0, inf]]
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match="target"):
        assert vwapsp.routes(land, pairs=[((0, 0), (1, 1))])[0].vertices == []
    assert vwapsp.apsp(land, sources=vwapsp.groups(COSTS > 5)).shape == (1, 6)  # only partly on one


@pytest.mark.parametrize(
    ("costs", "options", "sources", "message"),
    [
        ([[1, -9999]], {}, None, r"\(0, 1\) is -9999.*nodata=-9999"),
        (np.ones((3, 2, 2)), {}, None, "pick one band"),
        (COSTS, {"connectivity": 2}, None, "4 or 8"),
        (COSTS, {"cell_size": (30, -30)}, None, "positive length"),
        (COSTS, {}, [(0, 0), (2, 1)], r"\(2, 1\) is outside the raster of shape \(2, 3\)"),
        (COSTS, {}, (0, -1), r"\(0, -1\) is outside"),
        (COSTS, {}, (0.5, 1), "whole numbers"),
        (COSTS, {}, np.nonzero(COSTS), "column_stack"),
        (COSTS, {}, 3, r"one \(row, column\)"),
        (COSTS, {}, COSTS.T > 1, "mask of shape"),
    ],
)
def test_errors_name_their_cause(costs, options, sources, message):
    with pytest.raises(ValueError, match=message):
        vwapsp.apsp(vwapsp.raster_graph(costs, **options), sources=sources)


@needs_numba
def test_dissection_says_what_it_cannot_serve():
    with pytest.raises(ValueError, match="raster_graph"):
        vwapsp.apsp(CHAIN, 1, method="dissection")
    with pytest.raises(ValueError, match='paths; use method="search"'):
        vwapsp.shortest_paths(vwapsp.raster_graph(COSTS), method="dissection")


@needs_numba
def test_no_edges_are_listed():
    costs = np.ones((400, 400))
    sites = np.column_stack([np.arange(0, 400, 20)] * 2)
    assert peak_memory(lambda: vwapsp.raster_graph(costs)) < 12 * costs.size
    land = vwapsp.raster_graph(costs)
    assert peak_memory(lambda: vwapsp.nearest_source(land, sources=sites)) < land.adjacency.nnz * 14


@needs_numba
def test_dissection_shows_progress_and_stops_on_request():
    land, sites = vwapsp.raster_graph(np.ones((90, 90))), np.column_stack([np.arange(90)] * 2)
    solve = partial(vwapsp.apsp, land, sources=sites, targets=sites, method="dissection")
    seen = []
    solve(progress=lambda done, total: seen.append(done), workers=1)
    assert (seen == sorted(set(seen)), seen[-1], len(seen) > 4) == (True, 90, True)

    def interrupt(done, total):
        assert done < 45  # The calling thread reports after each front, whatever the others do.
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(progress=interrupt, workers=2)
    assert not helpers_alive()


@fast_methods
def test_dask_takes_rasters_and_groups(method):
    pytest.importorskip("dask")
    land, sites = vwapsp.raster_graph(COSTS), vwapsp.groups(COSTS % 3)
    for targets in (sites, None):
        lazy = vwapsp.dask.apsp(land, sources=sites, targets=targets, block_size=1, method=method)
        assert_allclose(
            pickle.loads(pickle.dumps(lazy)).compute(),
            vwapsp.apsp(land, sources=sites, targets=targets),
        )
