"""A map in chunks gives the distances of one in memory, and its store is whole or absent."""

import errno
import os
import pickle
import signal
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

import vwapsp
from vwapsp import surface

from ..support.examples import rngs
from ..support.questions import quiet_about_ends
from ..support.reference import floyd_warshall
from .test_geo import UTM, Affine, layer, xarray

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
zarr = pytest.importorskip("zarr")
shapely = pytest.importorskip("shapely")

by_chunks = vwapsp.dask.nearest_source
COSTS = np.random.default_rng(0).uniform(1, 9, (9, 11))
SOURCES = [(0, 0), (7, 9)]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def small(costs=COSTS, sources=SOURCES, out="out.zarr", **options):
    costs = layer(costs) if isinstance(costs, np.ndarray) else costs
    return by_chunks(vwapsp.geo_graph(costs, chunks=4), sources=sources, out=out, **options)


def assert_as_in_memory(found, costs=COSTS, sources=SOURCES):
    land = vwapsp.geo_graph(layer(costs))
    near = vwapsp.nearest_source(land, sources=sources)
    assert_array_equal(found.distances, land.to_xarray(near.distances))
    assert_array_equal(found.owners, land.to_xarray(near.owners))


def files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def random_grid(rng, height, width):
    grids = [
        (UTM, "EPSG:32611"),
        (Affine(0.5, 0, 10, 0, -2, 70), "EPSG:4326"),
        (Affine(360 / width, 0, -180, 0, -180 / height, 90), "EPSG:4326"),
        (Affine(360 / max(width - 2, 1), 0, -180, 0, -5, 60), "EPSG:4326"),  # Columns repeat.
        (Affine(4e5, 0, 0, 0, -4e5, 3e6), "EPSG:3413"),
        (Affine(3e6, 0, -16e6, 0, -1e6, 7e6), "ESRI:54009"),  # Corners are off the earth.
    ]
    return grids[rng.integers(len(grids))]


def check_a_random_map(rng, out):
    shape = int(rng.integers(2, 9)), int(rng.integers(2, 10))
    costs = rng.choice([0, 0.3, 1, 2.5, 40, nan], shape, p=rng.dirichlet([1, 2, 2, 2, 1, 2]))
    grid = random_grid(rng, *shape)
    rules = {"connectivity": int(rng.choice([4, 8, 16, 16])), "tight_walls": rng.random() < 0.5}
    if rng.random() < 0.4:
        rules["elevation"] = rng.uniform(0, 20, shape)
        rules["pace"] = ["tobler", "langmuir", lambda c, s: np.where(s > 0, inf, c)][
            rng.integers(3)
        ]
    whole = vwapsp.geo_graph(layer(costs, *grid), **rules)
    side = int(rng.choice([1, 2, 3, 4, 5, 20] if costs.size < 20 else [2, 3, 4, 5, 20]))
    land = vwapsp.geo_graph(layer(costs, *grid), chunks=side, **rules)
    members = [rng.integers(land.shape, size=(rng.integers(1, 3), 2)) for _ in range(3)]
    sources = vwapsp.groups(dict(enumerate(members)))

    steps = whole.adjacency.tocoo()
    matrix = np.full(steps.shape, inf)
    matrix[steps.coords] = steps.data
    table = floyd_warshall(matrix, np.zeros(len(matrix)))
    np.fill_diagonal(table, 0)
    table = table.T if (reverse := rng.random() < 0.5) else table
    each = np.array([table[cells @ (land.shape[1], 1)].min(axis=0) for cells in members])
    limit = rng.choice(each.min(axis=0)) if rng.random() < 0.3 else inf
    options = {"sources": sources, "reverse": reverse, "limit": limit}
    expected = vwapsp.nearest_source(whole, **options).distances
    with dask.config.set(num_workers=int(rng.choice([1, 2, 8]))):
        found = by_chunks(land, out=out, overwrite=True, **options).load(scheduler="synchronous")
    assert_allclose(found.distances, whole.to_xarray(expected), 1e-14 * ("pace" in rules))
    assert_array_equal(found.owners < 0, found.distances.isnull())
    owners = found.owners.values[:, : land.shape[1]].ravel()
    reached = np.flatnonzero(owners >= 0)
    assert_allclose(each[owners[reached], reached], expected[reached], 1e-12)
    assert_allclose(each.min(axis=0)[reached], expected[reached], 1e-12)


@quiet_about_ends
@settings(max_examples=30)
@given(rng=rngs)
def test_every_rule_on_tiny_and_ragged_chunks(rng, tmp_path_factory):
    with (
        mock.patch.dict(os.environ, NUMBA_DISABLE_JIT="1") if rng.random() < 0.3 else nullcontext()
    ):
        check_a_random_map(rng, tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("cost", [0.1, 0])
def test_a_maze_that_crosses_borders_many_times(cost):
    maze = np.full((15, 8), float(cost))
    maze[1::4, :-1] = maze[3::4, 1:] = nan
    found = small(maze, [(0, 0)])
    assert_as_in_memory(found, maze, [(0, 0)])
    assert found.attrs["visits"] > found.attrs["chunks_read"] == 8


@pytest.mark.parametrize("rules", [{"connectivity": 16}, {"tight_walls": True}])
def test_a_step_that_depends_on_chunks_which_hold_neither_end(rules):
    heights = layer(np.array([[0.0, 9, 9], [9, 9 * ("connectivity" in rules), 0]]))
    options = rules | {"elevation": heights, "pace": lambda c, s: np.where(s == 0, c, inf)}
    expected = vwapsp.nearest_source(vwapsp.geo_graph(**options), sources=(0, 0)).distances
    found = by_chunks(vwapsp.geo_graph(chunks=1, **options), sources=(0, 0), out="out.zarr")
    assert expected[-1] < inf
    assert_array_equal(found.distances.fillna(inf).values.ravel(), expected)


@pytest.mark.parametrize(
    ("cost", "limit", "reached"),
    [(0.1, 300, 101), (np.float32(0.1), 300, 101), (0.1, 300 - 1e-9, 100), (1, 3e3 - 1e-12, 100)],
)
def test_a_limit_allows_for_rounding_and_no_more(cost, limit, reached):
    land = vwapsp.geo_graph(layer(np.full((1, 120), cost)), connectivity=4, chunks=16)
    assert by_chunks(land, sources=(0, 0), limit=limit, out="out").distances.count() == reached
    assert (vwapsp.nearest_source(land, sources=(0, 0), limit=limit).owners == 0).sum() == reached


def test_over_two_billion_cells_of_which_only_the_reached_chunks_are_read():
    reads = Counter()

    def ones(block_id=None):
        reads[block_id] += 1
        return np.ones((500, 500))

    cells = da.map_blocks(ones, chunks=[(500,) * 100] * 2, meta=np.empty((0, 0)))
    coords = {"y": 4e6 - np.arange(50_000), "x": 5e5 + np.arange(50_000)}
    land = vwapsp.geo_graph(xarray.DataArray(cells, coords), crs="EPSG:32611", chunks=500)
    assert repr(land) == "GeoGraph(50,000 × 50,000 cells, chunks of 500, 8 neighbours)"
    assert land.coordinates((49_700, 49_498)).tolist() == [[549_498, 3_950_300]]
    assert not reads
    found = by_chunks(land, sources=(49_700, 49_498), limit=3, out="out.zarr")
    assert reads == {(99, 98): 1, (99, 99): 1}
    assert_array_equal(found.distances[49_700, 49_497:49_503], [1, 0, 1, 2, 3, nan])
    assert found.owners[0, 0] == -1
    reads.clear()
    river = shapely.LineString([(545_000, 3_955_000), (549_900, 3_950_100), (549_900, 3_950_000.9)])
    assert len(land.sites(river)) == 1
    assert len(reads) < 100
    with pytest.raises(MemoryError, match=r"dask\.nearest_source"):
        vwapsp.nearest_source(land, sources=(0, 0))


def test_other_functions_load_the_map():
    land = pickle.loads(pickle.dumps(vwapsp.geo_graph(layer(COSTS), chunks=4)))
    expected = vwapsp.apsp(vwapsp.geo_graph(layer(COSTS)), sources=SOURCES)
    assert_array_equal(vwapsp.apsp(land, sources=SOURCES), expected)
    assert_array_equal(land.costs, COSTS)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("form", ["tif", "vrt", "zarr", "lazy zarr", "lazy tif"])
def test_each_form_of_map_and_on_to_a_geotiff(form):
    costs = np.where(COSTS > 8.5, nan, COSTS)
    stored = layer(costs).fillna(-1).rio.write_nodata(-1)
    stored.rio.to_raster("map.tif")
    stored.to_dataset(name="cost").to_zarr("map.zarr")
    pytest.importorskip("rasterio.shutil").copy("map.tif", "map.vrt", driver="VRT")
    lazy = {
        "lazy zarr": xarray.open_zarr("map.zarr", decode_coords="all").cost,
        "lazy tif": xarray.open_dataarray("map.tif", engine="rasterio").chunk(5),
    }
    found = small(lazy.get(form, f"map.{form}"))
    assert_as_in_memory(found, costs)
    assert xarray.open_zarr("out.zarr").owners.dtype == np.int32
    for name, nodata in (("distances", nan), ("owners", -1)):
        found[name].rio.to_raster("copy.tif", tiled=True, lock=True)
        with pytest.importorskip("rasterio").open("copy.tif") as file:
            assert (file.crs.to_epsg(), file.transform) == (32611, UTM)
            assert_array_equal(file.nodata, nodata)
            assert_array_equal(file.read(1), found[name])


def test_each_form_of_sources():
    mask = layer((COSTS > 8).astype(np.uint8))
    mask.rio.to_raster("mask.tif")
    shapes = [shapely.box(*UTM * (2, 7), *UTM * (6, 3)), shapely.Point(UTM * (9.5, 0.5))]
    for sources in ("mask.tif", mask[::-1].T.chunk(3) > 0, COSTS > 8, shapes):
        assert_as_in_memory(small(sources=sources, overwrite=True), sources=sources)
    assert small(sources=[], overwrite=True).distances.isnull().all()
    with pytest.warns(UserWarning, match=r"source \(7, 9\) lies on a wall"):
        small(np.where(np.arange(11) == 9, nan, COSTS), overwrite=True)


def test_progress_and_float32():
    seen = []
    found = small(dtype="f4", limit=300, progress=lambda *counts: seen.append(counts))
    assert found.distances.dtype == np.float32
    assert seen == sorted(seen)
    assert seen[0] < seen[-1] == (18, 18)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"limit": -1}, ValueError, "limit"),
        ({"sources": None}, TypeError, "sources"),
        ({"out": {}}, TypeError, "out must be a path"),
        ({"out": ".", "overwrite": True}, ValueError, "in use"),
        ({"costs": np.where(COSTS[5, 6] == COSTS, -9, COSTS)}, ValueError, r"\(5, 6\) is -9"),
        ({"costs": COSTS * 1e37, "dtype": "f4"}, OverflowError, "float32"),
        ({"costs": COSTS * 1e306}, OverflowError, "float64"),
    ],
)
def test_bad_input_leaves_nothing(options, error, message):
    with pytest.raises(error, match=message):
        small(**options)
    assert not files()


def test_bad_graphs():
    with pytest.raises(TypeError, match="chunks=2048"):
        by_chunks(vwapsp.geo_graph(layer(COSTS)), sources=SOURCES, out="out.zarr")
    with pytest.raises(ValueError, match="chunks must be at least 1"):
        vwapsp.geo_graph(layer(COSTS), chunks=0)
    with pytest.raises(ValueError, match=r"elevation must be .* of shape \(9, 11\)"):
        vwapsp.geo_graph(layer(COSTS), elevation=np.ones((10, 11)), chunks=4)


def test_a_chunk_that_cannot_fit_is_refused_at_once():
    land = vwapsp.geo_graph(layer(da.ones((10**5, 10**5), chunks=-1), crs=None), chunks=10**5)
    with pytest.raises(MemoryError, match="smaller chunks"):
        by_chunks(land, sources=SOURCES, out="out.zarr")
    assert not files()


def test_out_never_replaces_an_input_or_other_files():
    layer(COSTS).to_dataset(name="cost").to_zarr("map.zarr", consolidated=False)
    lazy = xarray.open_zarr("map.zarr", decode_coords="all", consolidated=False).cost
    os.symlink("map.zarr", "link")
    zarr.save_array("old.zarr", np.ones(3))
    layer(COSTS).rio.to_raster("old.zarr/map.tif")
    os.makedirs("papers/drafts")
    before = files()
    for options in (
        {"costs": "map.zarr", "out": "map.zarr"},
        {"costs": 2 * lazy, "out": "link"},
        {"costs": lazy, "out": "map.zarr/cost"},
        {"sources": lazy > 8, "out": "map.zarr"},
        {"costs": "old.zarr/map.tif", "out": "old.zarr"},
        {"costs": "old.zarr/map.tif", "out": "old.zarr/map.tif"},
        {"out": "old.zarr"},
    ):
        with pytest.raises(ValueError, match="input"):
            small(overwrite=True, **options)
    with pytest.raises(FileExistsError, match="no Zarr store"):
        small(out="papers", overwrite=True)
    with pytest.raises(FileExistsError, match="pass overwrite=True"):
        small(out="map.zarr")
    assert files() == before


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize(
    ("owner", "step"), [(surface.Chunk, "save"), (surface.Surface, "write"), (Path, "rename")]
)
def test_the_old_store_lasts_until_the_new_is_whole(error, owner, step):
    zarr.save_array("out.zarr", np.ones(3))
    before, calls, real = files(), iter(range(999)), getattr(owner, step)

    def fail_once(*arguments):
        if next(calls) == 1:
            raise error
        return real(*arguments)

    with mock.patch.object(owner, step, fail_once), pytest.raises(type(error)):
        small(overwrite=True)
    assert files() == before


def test_tasks_may_run_twice():
    def twice(*arguments, **options):
        dask.get(*arguments, **options)
        return dask.get(*arguments, **options)

    with dask.config.set(scheduler=twice):
        assert_as_in_memory(small())
    assert os.listdir() == ["out.zarr"]


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")

    def crash_once(block, block_id=None):
        if block_id == (1, 1) and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    costs = layer(da.from_array(COSTS, 4).map_blocks(crash_once, meta=COSTS))
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster),
    ):
        assert_as_in_memory(small(costs))
        assert (tmp_path / "killed").exists()
        assert_as_in_memory(small(costs.persist(), overwrite=True))
