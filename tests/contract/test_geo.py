"""Graphs of maps: lengths in metres, points, second layers and files."""

import pickle
import sys
from contextlib import ExitStack
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csgraph

import vwapsp
from vwapsp.inputs.geo import MapLayers

from ..support.examples import RASTER_METHODS, rngs
from ..support.questions import quiet_about_ends
from .test_terrain import HILL, assert_steps, check_as_a_matrix, check_everything, random_ground

rioxarray = pytest.importorskip("rioxarray")
xarray = pytest.importorskip("xarray")
rasterio = pytest.importorskip("rasterio")
pyproj = pytest.importorskip("pyproj")
Affine = pytest.importorskip("affine").Affine

UTM = Affine(30, 0, 500_000, 0, -30, 4_100_000)
WGS84 = pyproj.Geod(ellps="WGS84")
COSTS = np.array([[1.0, 2, 3, 4], [5, np.nan, np.nan, 8], [9, 10, 11, 12]])


@cache
def crs_coordinate(crs):
    return {} if crs is None else {"spatial_ref": ((), 0, pyproj.CRS(crs).to_cf())}


def layer(values, transform=UTM, crs="EPSG:32611", **attrs):
    rows, columns = (np.arange(size) + 0.5 for size in np.shape(values))
    coords = {"y": transform.f + transform.e * rows, "x": transform.c + transform.a * columns}
    array = xarray.DataArray(values, coords | crs_coordinate(crs), ("y", "x"), attrs=attrs)
    return array.rio.write_transform(transform)


@pytest.fixture
def saved(tmp_path):
    def save(array):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.tif"
        array.rio.to_raster(path)
        return path

    return save


def random_map(rng, method="auto"):
    """As `terrain`, on longitude and latitude, by pyproj. It may wrap or reach a pole."""
    shape = int(rng.integers(1, 7)), int(rng.integers(1, 9))
    wraps = rng.random() < 0.5 and method != "dissection"
    width = rng.choice([-1, 1]) * (360 / shape[1] if wraps else rng.choice([1 / 120, 7]))
    height = rng.choice([-1, 1]) * rng.choice([1 / 120, 5, 16])
    first = -90 * np.sign(height) if rng.random() < 0.3 and abs(height) > 1 else rng.uniform(-9, 9)
    transform = Affine(width, 0, rng.choice([-180, 0, 177]), 0, height, first - height / 2)

    def length(row, down, across):
        return WGS84.inv(
            0 * row, first + row * height, across * width, first + (row + down) * height
        )[2]

    costs, options, expected = random_ground(rng, shape, length, wraps, method)
    rows, columns = np.indices(shape).reshape(2, -1, 1)
    lengths = length(*np.broadcast_arrays(rows, rows.T - rows, columns.T - columns))
    return vwapsp.geo_graph(layer(costs, transform, "EPSG:4326"), **options), expected, lengths


@settings(max_examples=50)
@given(rngs)
def test_steps_are_geodesics_between_centres(rng):
    assert_steps(*random_map(rng)[:2], rtol=1e-9)


@quiet_about_ends
@pytest.mark.parametrize("method", RASTER_METHODS)
@settings(max_examples=3)
@given(rngs)
def test_every_function_and_method_agrees_with_floyd_warshall(method, rng):
    graph, expected, lengths = random_map(rng, method)
    assert_steps(graph, expected, rtol=1e-9)
    entries = graph.adjacency.tocoo()
    expected[entries.coords] = entries.data  # so that tiny cells can be compared to 1e-12
    check_everything(rng, graph, expected, lengths, method)
    if method == "auto":
        check_as_a_matrix(graph, expected)


FOOT = 1200 / 3937
CLARKE_IGN = pyproj.Geod(a=6378249.2, b=6356515)


@pytest.mark.parametrize(
    ("crs", "transform", "down", "across"),
    [
        ("EPSG:32611", Affine(-10, 0, 500_000, 0, 25, 4_100_000), 25, 10),
        ("EPSG:2229", Affine(100, 0, 6e6, 0, -50, 2e6), 50 * FOOT, 100 * FOOT),
        ("EPSG:32611+6360", UTM, 30, 30),  # heights in feet do not change the lengths
        (
            "EPSG:4807",  # in grads
            Affine(1, 0, 0, 0, -2, 99),
            CLARKE_IGN.inv(0, 98 * 0.9, 0, 96 * 0.9)[2],
            CLARKE_IGN.inv(0, 98 * 0.9, 0.9, 98 * 0.9)[2],
        ),
        ("+proj=longlat +R=1800", Affine(1, 0, 0, 0, -1, 0.5), 10 * np.pi, 10 * np.pi),
    ],
)
def test_lengths_are_metres_in_any_crs(crs, transform, down, across):
    land = vwapsp.geo_graph(layer(np.ones((2, 2)), transform, crs))
    assert_allclose(land.adjacency.toarray()[0, 1:3], [across, down], rtol=1e-12)


def test_a_globe_wraps_and_takes_either_range_of_longitudes():
    globe = layer(np.ones((3, 36)), Affine(10, 0, 0, 0, -10, 15), "EPSG:4326")
    land = vwapsp.geo_graph(globe)
    ends = land.cells([(-5, 0), (5, 0), (355, 0), (-180, 0)])
    assert ends.tolist() == [[1, 35], [1, 0], [1, 35], [1, 18]]
    assert_allclose(vwapsp.apsp(land, sources=ends[0], targets=ends[1]), WGS84.inv(-5, 0, 5, 0)[2])
    pacific = vwapsp.geo_graph(globe.assign_coords(x=globe.x - 360).isel(x=slice(15, 20)))
    assert pacific.cells((175, 0)).tolist() == [[1, 2]]


def ground_metres(crs, start, end):
    inverse = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    return WGS84.inv(*inverse(*start), *inverse(*end))[2]


def ones_at(crs, longitude, latitude, shape, size):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    return layer(np.ones(shape), Affine(size, 0, x, 0, -size, y), crs)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:6933", "ESRI:54008", "ESRI:54009", "EPSG:6931"])
@pytest.mark.parametrize(("shape", "size"), [((1, 11), 1000), ((12, 1), 30), ((31, 24), 20_000)])
def test_a_distorted_projection_is_measured_on_the_ground(crs, shape, size):
    land = vwapsp.geo_graph(ones_at(crs, 100, 60, shape, size), connectivity=16)
    steps = land.adjacency.tocoo()
    ends = (land.coordinates(np.column_stack(np.divmod(x, shape[1]))).T for x in steps.coords)
    assert_allclose(steps.data, ground_metres(crs, *ends), rtol=1e-3)
    assert (land.adjacency != land.adjacency.T).nnz == 0
    found = vwapsp.nearest_source(land, sources=(0, 0)).distances
    assert_allclose(found, csgraph.dijkstra(land.adjacency, indices=0), rtol=1e-12)


def test_the_corners_of_a_mollweide_map_are_walls():
    world = layer(np.ones((45, 90)), Affine(4e5, 0, -18e6, 0, -4e5, 9e6), "ESRI:54009")
    land = vwapsp.geo_graph(world)
    inside = (world.x / 18_040_096) ** 2 + (world.y / 9_020_048) ** 2 < 1
    assert_array_equal(land.costs == 1, inside.T)
    assert np.isfinite(vwapsp.apsp(land, sources=(22, 45))).sum() == inside.sum()


EQUATOR = 2 * np.pi * 6_378_137


@pytest.mark.parametrize(
    ("crs", "first", "columns"),
    [(4326, -180, 73), (4326, -190, 80), (4326, 0, 73), (3857, -180, 72), (3857, -180, 73)],
)
def test_columns_that_repeat_are_one(crs, first, columns):
    unit = 1 if crs == 4326 else EQUATOR / 360
    globe = layer(
        np.ones((3, columns)), Affine.scale(unit) * Affine(5, 0, first - 2.5, 0, -5, 7.5), crs
    )
    land = vwapsp.geo_graph(globe)
    west, east = land.cells([(-175 * unit, 0), (175 * unit, 0)])
    assert_allclose(vwapsp.apsp(land, sources=west, targets=east), EQUATOR / 36)
    metres = land.to_xarray(vwapsp.apsp(land, sources=(1, columns - 1))[0])
    assert (metres.shape, metres[1, -1], metres[1, (columns - 1) % 72]) == (globe.shape, 0, 0)
    assert vwapsp.distance_summary(land, sources=west, values=globe).access == 3 * 72
    last = (globe.x == globe.x[-1]) & (globe.y == globe.y[1])
    for sources in (last, last.T.to_numpy(), vwapsp.groups(last * 4)):
        assert_array_equal(land.to_xarray(vwapsp.apsp(land, sources=sources)[0]), metres)


@pytest.mark.parametrize(
    ("size", "columns", "wraps"),
    [(0.008333, 43_200, True), (0.04167, 8640, True), (0.0833, 4321, True), (0.1, 3599, False)],
)
def test_a_rounded_cell_size_still_wraps(size, columns, wraps):
    land = vwapsp.geo_graph(layer(np.ones((1, columns)), Affine(size, 0, -180, 0, -1, 0.5), 4326))
    west, east = land.cells([(-179.9, 0), (179.999 if wraps else 179.85, 0)])
    assert (vwapsp.apsp(land, sources=west, targets=east) < 30_000) == wraps


def test_the_units_of_coordinates_count(tmp_path):
    metres = layer(COSTS, Affine(1000, 0, 400_000, 0, -1000, 4_100_000), crs=None)
    in_km = {dim: (dim, metres[dim].data / 1000, {"units": "km"}) for dim in "xy"}
    bare = metres.drop_vars("spatial_ref").assign_coords(in_km)
    placed = bare.assign_coords(crs_coordinate(32611))
    for costs in (bare, placed, placed.rio.write_transform()):
        assert vwapsp.geo_graph(costs).adjacency[0, 1] == 1500
    with pytest.raises(ValueError, match="decode_coords"):
        vwapsp.geo_graph(bare.assign_attrs(grid_mapping="crs"))
    land = vwapsp.geo_graph(placed, elevation=metres)
    assert land.to_xarray(placed).rio.bounds() == metres.rio.bounds()
    degrees = xarray.DataArray(np.ones((2, 3)), {"lat": [60, 60.1], "lon": [10, 10.1, 10.2]})
    with pytest.raises(ValueError, match=r"could be degrees.*crs="):
        vwapsp.geo_graph(degrees)
    degrees.lon.attrs["units"], degrees.lat.attrs["units"] = "degrees_east", "degrees_north"
    degrees.to_dataset(name="a").to_netcdf(tmp_path / "a.nc", engine="scipy")
    for costs in (degrees, tmp_path / "a.nc"):
        land = vwapsp.geo_graph(costs)
        west, east = land.cells([(10, 60), (10.2, 60)])
        assert vwapsp.apsp(land, sources=west, targets=east).round() == 11_160
    with pytest.raises(ValueError, match="geo_graph"):
        vwapsp.raster_graph(degrees)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_a_netcdf_file_in_kilometres_stays_in_its_place(tmp_path):
    coords = {"y": 4099.5 - np.arange(3), "x": 300.5 + np.arange(4)}
    costs = xarray.DataArray(COSTS, coords, name="a").rio.write_crs(32611)
    for dim in "xy":
        costs[dim].attrs = {"units": "km", "axis": dim.upper()}
    costs.to_netcdf(path := tmp_path / "a.nc", engine="scipy")
    with xarray.open_dataset(path) as file:  # This leaves the CRS in a variable of its own.
        file.x.encoding["source"] = str(path)  # Only netCDF4 notes this, and SciPy does not.
        for given_as in (path, file["a"]):
            land = vwapsp.geo_graph(given_as, elevation=path)
            assert land.coordinates((0, 0))[0, 0] == 300_500
            assert land.crs.to_epsg() == 32611


def test_a_computed_layer_does_not_trust_its_files_unit_or_scale(saved):
    feet = rioxarray.open_rasterio(saved(layer([[0.0, 100]], units="ft")))
    metres = (feet * 0.3048).assign_attrs(feet.attrs)
    with pytest.raises(ValueError, match=r"computed.*elevation_unit"):
        vwapsp.geo_graph(elevation=metres)
    converted = vwapsp.geo_graph(elevation=metres, elevation_unit="m")
    assert_allclose(vwapsp.apsp(converted), vwapsp.apsp(vwapsp.geo_graph(elevation=feet)))
    metres = layer([[0.0, 30.48]], units="ft")
    metres.x.encoding["dtype"] = np.dtype(float)  # xarray notes this as it opens a NetCDF file.
    with pytest.raises(ValueError, match="computed"):
        vwapsp.geo_graph(layer([[1, 1]]), elevation=metres)
    path = saved(layer(np.int16([[20, 40]]), scale_factor=0.1))
    speed = rioxarray.open_rasterio(path, masked=True)
    with pytest.raises(ValueError, match="mask_and_scale=True"):
        vwapsp.geo_graph((4 / speed).assign_attrs(speed.attrs))
    speed = rioxarray.open_rasterio(path, mask_and_scale=True)
    assert_allclose(vwapsp.geo_graph(4 / speed).costs, [[2, 1]])


def test_heights_are_read_in_their_own_unit(saved):
    def ramp(crs="EPSG:6529", sign=1, **attrs):
        return layer(
            sign * 10.0 * np.arange(11)[None], Affine(100, 0, 1.6e6, 0, -100, 1e6), crs, **attrs
        )

    for elevation, options in (
        (ramp("EPSG:6529+6360"), {}),
        (saved(ramp("EPSG:6529+6360")), {}),
        (saved(ramp(units="ft")), {}),
        (ramp(units="US survey foot"), {}),
        (ramp(), {"crs": "EPSG:6529+6360"}),
        (ramp(), {"elevation_unit": "ft"}),
        (ramp(sign=0.3048, units="ft"), {"elevation_unit": "m"}),
        (ramp(sign=30.48, units="cm"), {}),
        (ramp("EPSG:6529+6358", -1), {}),  # This is a depth in feet.
        (ramp(sign=-0.3048, units="meters", positive="down"), {}),
    ):
        hills = vwapsp.geo_graph(elevation=elevation, **options)
        assert vwapsp.apsp(hills, sources=(0, 0), targets=(0, 10)).round() == 309
    for elevation in (ramp(), ramp("EPSG:6529+6360", units="m"), ramp(units="m2 s-2")):
        with pytest.raises(ValueError, match='elevation_unit="m" or "ft"'):
            vwapsp.geo_graph(elevation=elevation)
    with pytest.raises(ValueError, match="needs metres"):
        vwapsp.raster_graph(elevation=ramp(units="ft"), cell_size=100)


def test_a_void_is_found_in_packed_heights(saved):
    packed = layer(np.int16([[2000, -32768, 2000]]), scale_factor=0.1, add_offset=5.0)
    for elevation in (packed, saved(packed)):
        assert vwapsp.geo_graph(elevation=elevation).costs.tolist() == [[1, inf, 1]]


@pytest.mark.parametrize("code", [3035, 3006])
def test_formats_may_spell_one_crs_differently(code, saved, tmp_path):
    costs = ones_at(code, 15, 58, (3, 4), 100)
    costs.rio.to_raster(tmp_path / "hill.asc", driver="AAIGrid")
    assert vwapsp.geo_graph(saved(costs), elevation=tmp_path / "hill.asc").adjacency[0, 1] > 0
    assert vwapsp.geo_graph(tmp_path / "hill.asc", crs=code).adjacency[0, 1] == 100


def test_a_knight_loads_the_cells_that_it_crosses_at_the_seam():
    globe = layer(np.ones((2, 36)), Affine(10, 0, 0, 0, -10, 10), "EPSG:4326")
    land = vwapsp.geo_graph(globe, connectivity=16)
    loads = vwapsp.path_loads(land, sources=(0, 35), targets=(1, 1)).vertices.reshape(land.shape)
    assert (loads[:, 0].tolist(), loads.sum()) == ([0.5, 0.5], 1)


def test_a_file_is_decoded(saved):
    packed = np.int16([[100, 255, 300, 7]])
    path = saved(layer(packed, _FillValue=255, scale_factor=0.01, add_offset=1))
    for given_as in (path, str(path), rioxarray.open_rasterio(path)):
        land = vwapsp.geo_graph(given_as, nodata=7)
        assert_allclose(land.costs, [[2, inf, 4, inf]], rtol=1e-15)
        assert (land.crs.to_epsg(), land.transform) == (32611, UTM)
        assert isinstance(land, vwapsp.RasterGraph)


def test_float32_costs_keep_their_precision(saved):
    costs = layer(np.full((1, 5), 0.1, np.float32), Affine(1, 0, 500_000, 0, -1, 4e6))
    for land in (vwapsp.geo_graph(saved(costs)), vwapsp.raster_graph(costs.to_numpy())):
        assert_allclose(
            vwapsp.apsp(land, sources=(0, 0), limit=0.3), [[0, 0.1, 0.2, 0.3, inf]], 1e-7
        )


def test_a_file_of_integers_is_exact(saved):
    land = vwapsp.geo_graph(saved(layer(np.uint8([[1, 1, 255]]), _FillValue=255)))
    assert vwapsp.apsp(land, sources=(0, 0), limit=30 - 1e-6).tolist() == [[0, inf, inf]]


def test_a_cut_or_turned_layer_gets_the_transform_of_its_coordinates():
    whole = layer(np.arange(36.0).reshape(6, 6))
    for part in (whole[1::2, ::3], whole[::-1, 2:].T, whole[2:3, ::-1], whole.coarsen(x=2).mean()):
        land = vwapsp.geo_graph(part)
        x, y = land.coordinates(np.ones(land.shape, bool)).T
        expected = part.sel(x=xarray.DataArray(x), y=xarray.DataArray(y))
        assert_array_equal(land.costs.ravel(), expected)


def test_a_single_row_or_column_needs_no_stored_transform():
    for shape in ((1, 4), (4, 1)):
        land = vwapsp.geo_graph(layer(np.ones(shape)).drop_vars("spatial_ref"), crs=32611)
        assert (land.transform, vwapsp.apsp(land)[0, 3]) == (UTM, 90)


@pytest.mark.parametrize("dtype", ["uint8", "int64", "float32"])
@pytest.mark.parametrize("hidden_by", ["mask", "alpha", "nodata"])
def test_a_files_mask_counts_in_every_argument(hidden_by, dtype, tmp_path):
    labels, path = np.array([[1, 255, 255, 255, 2]], dtype), tmp_path / "labels.tif"
    shown = labels < 255
    profile = {"crs": 32611, "transform": UTM, "dtype": dtype, "count": 1 + (hidden_by == "alpha")}
    if hidden_by == "nodata":
        profile["nodata"] = -3.40282e38 if dtype == "float32" else 255
        labels[~shown] = np.finfo(dtype).min if dtype == "float32" else 255
    with rasterio.open(path, "w", "GTiff", 5, 1, **profile) as file:
        if hidden_by == "alpha":
            file.colorinterp = [rasterio.enums.ColorInterp[x] for x in ("gray", "alpha")]
            file.write(255 * shown.astype(dtype), 2)
        elif hidden_by == "mask":
            file.write_mask(shown)
        file.write(labels, 1)
    land = vwapsp.geo_graph(layer(np.ones((1, 5))))
    assert vwapsp.groups(path).names == [1, 2]
    for sources in (path, vwapsp.groups(path), layer(labels, _FillValue=labels[0, 1])):
        assert vwapsp.nearest_source(land, sources=sources).distances.tolist() == [0, 30, 60, 30, 0]
    for values in (path, str(path)):
        assert vwapsp.distance_summary(land, values=values).access[0] == 3
    assert vwapsp.geo_graph(path).costs.tolist() == [[1, inf, inf, inf, 2]]
    assert_array_equal(
        vwapsp.geo_graph(land.to_xarray(land.costs), elevation=path).costs < inf, shown
    )
    if hidden_by == "nodata":
        assert_array_equal(vwapsp.geo_graph(rioxarray.open_rasterio(path)).costs < inf, shown)


def test_large_labels_in_a_file_stay_distinct(saved):
    assert vwapsp.groups(saved(layer([[2**60, 2**60 + 1]]))).names == [2**60, 2**60 + 1]


def test_a_netcdf_file_has_two_markers_and_a_valid_range(tmp_path):
    marks = {"_FillValue": 9, "missing_value": 8, "valid_range": [0, 100]}
    costs = layer(np.int16([[1, 9, 8, 101]] * 2), **{k: np.int16(v) for k, v in marks.items()})
    costs.x.attrs["axis"], costs.y.attrs["axis"] = "XY"
    costs.drop_vars("spatial_ref").to_dataset(name="a").to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert vwapsp.geo_graph(tmp_path / "a.nc").costs.tolist() == [[1, inf, inf, inf]] * 2


def test_saved_catchments_are_groups_again(saved):
    land = vwapsp.geo_graph(layer(np.ones((1, 5))))
    for limit in (inf, 30):
        near = vwapsp.nearest_source(land, sources=[(0, 0), (0, 4)], limit=limit)
        assert vwapsp.groups(saved(land.to_xarray(near.owners))).names == [0, 1]
    assert vwapsp.groups(near.owners).names == [0, 1]


def test_a_window_of_a_map_reads_as_the_whole_does(saved):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((2, 6, 40)) < 0.3, np.nan, rng.random((2, 6, 40)))
    costs, heights = (layer(x, Affine(10, 0, 0, 0, -10, 30), 4326, units="ft") for x in values)
    given = {"costs": saved(costs), "elevation": saved(heights.sortby("y"))}
    with ExitStack() as files:
        layers = MapLayers(given, None, None, 8, files)
        whole = layers.read(None)
        for window in (np.s_[1:4, 2:9], np.s_[0:6, 30:36]):
            part = layers.read(None, window)
            assert_array_equal(part.cells, whole.cells[window])
            assert_array_equal(part.heights, whole.heights[window])


def test_other_names_for_the_axes_are_kept():
    named = layer(COSTS, Affine(1, 0, 0, 0, -1, 50), "EPSG:4326").rename(x="lon", y="lat")
    land = vwapsp.geo_graph(named.T)
    assert (land.to_xarray(land.costs) - named).sum() == 0
    assert land.to_xarray(land.costs).rio.bounds() == (0, 47, 4, 50)


def test_crs_supplies_only_a_missing_one():
    bare = layer(COSTS, crs=None)
    land = vwapsp.geo_graph(bare)
    assert (land.crs, land.adjacency[0, 1]) == (None, 45)
    assert land.to_xarray(COSTS).rio.crs is None
    assert_allclose(vwapsp.geo_graph(bare, crs=2229).adjacency[0, 1], 45 * FOOT)
    assert bare.rio.crs is None
    assert vwapsp.geo_graph(layer(COSTS), crs="EPSG:32611").crs.to_epsg() == 32611
    assert vwapsp.geo_graph(bare, elevation=layer(HILL)).crs.to_epsg() == 32611
    with pytest.raises(ValueError, match=r"crs.*write_crs"):
        vwapsp.geo_graph(layer(COSTS), crs=4326)


def test_raster_graph_does_not_ignore_a_crs():
    as_attribute = layer(COSTS, crs=None).assign_attrs(crs="EPSG:32611")
    for costs, elevation in ((layer(COSTS), None), (as_attribute, None), (1, layer(HILL))):
        with pytest.raises(ValueError, match=r"geo_graph.*cell_size=1"):
            vwapsp.raster_graph(costs, elevation=elevation)
    assert vwapsp.raster_graph(layer(COSTS), cell_size=1.0).adjacency[0, 1] == 1.5
    assert vwapsp.raster_graph(layer(COSTS, crs=None)).adjacency[0, 1] == 1.5


PATCHES = np.uint8([[7, 7, 0, 0], [0, 0, 0, 0], [255, 0, 0, 3]])
USES = {
    "elevation": (HILL, lambda _, x: vwapsp.apsp(vwapsp.geo_graph(layer(COSTS), elevation=x))),
    "weights": (HILL, vwapsp.apsp),
    "values": (HILL, lambda land, x: vwapsp.distance_summary(land, values=x, limit=200).access),
    "groups": (PATCHES, lambda land, x: vwapsp.apsp(land, sources=vwapsp.groups(x, background=0))),
    "mask": (PATCHES == 7, lambda land, x: vwapsp.apsp(land, targets=x)),
    "to_xarray": (HILL, lambda land, x: land.to_xarray(x).to_numpy()),
}


@pytest.mark.parametrize("name", USES)
def test_second_layers_are_matched_by_their_coordinates(name, saved):
    values, use = USES[name]
    land = vwapsp.geo_graph(layer(COSTS))
    expected = use(land, np.ma.masked_equal(values, 255))
    second = layer(values, _FillValue=255)
    path = saved(second.sortby("y").astype("uint8"))
    for form in (second[::-1, ::-1].T, second.rename(x="east", y="north"), path, str(path)):
        assert_array_equal(use(land, form), expected)
    for other in (
        layer(values, UTM * Affine.translation(0.5, 0)),
        layer(values, crs="EPSG:32612"),
        second[1:],
        second.drop_vars(["x", "y"]).rio.write_transform(UTM * Affine.rotation(10)),
    ):
        with pytest.raises(ValueError, match=r"rio\.reproject_match.*sum.*bilinear.*nearest"):
            use(land, other)


@pytest.mark.filterwarnings("ignore:Transform that is non-rectilinear")
def test_what_is_no_single_straight_raster_is_refused(saved, tmp_path):
    (tmp_path / "notes.tif").write_text("no picture")
    rotated = layer(COSTS).drop_vars(["x", "y"]).rio.write_transform(UTM * Affine.rotation(10))
    bands = xarray.concat([layer(COSTS)] * 3, "band")
    for costs, error, message in (
        (tmp_path / "absent.tif", FileNotFoundError, r"costs.*absent\.tif"),
        (tmp_path / "notes.tif", ValueError, "not a raster"),
        (saved(bands), ValueError, "3 bands"),
        (bands, ValueError, "3 bands"),
        (bands.to_dataset(name="all"), TypeError, "Dataset"),
        (saved(rotated), ValueError, r"rotated.*rio\.reproject"),
        (layer(COSTS).isel(x=[0, 1, 3]), ValueError, "evenly"),
        (layer(COSTS, crs="EPSG:4326"), ValueError, "beyond the pole"),
        (xarray.DataArray(COSTS, dims=["y", "x"]), ValueError, "no coordinates"),
        (xarray.DataArray(COSTS), ValueError, "rename"),
        (COSTS, TypeError, "raster_graph"),
        (1, TypeError, "elevation"),
    ):
        with pytest.raises(error, match=message):
            vwapsp.geo_graph(costs)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rioxarray", None)
    with pytest.raises(ImportError, match=r"vwapsp\[geo\]"):
        vwapsp.geo_graph("friction.tif")


def test_points_become_cells_and_back():
    land = vwapsp.geo_graph(layer(COSTS))
    corners = [(500_000, 4_100_000), (500_120, 4_099_910), (500_031, 4_099_969)]
    assert land.cells(corners, snap=0).tolist() == [[0, 0], [2, 3], [1, 1]]
    assert land.coordinates((2, 3)).tolist() == [[500_105, 4_099_925]]
    assert land.cells([]).shape == land.coordinates([]).shape == (0, 2)
    assert land.cells(corners[2], snap=21).tolist() == [[1, 1]]
    assert land.cells((500_031, 4_099_955), snap=16).tolist() == [[1, 0]]
    for points, message in (
        ([corners[0], (500_121, 4_100_000)], r"point 1 at \(500121, 4100000\) is outside"),
        ([(np.nan, 4_100_000)], "point 0"),
        (corners, r"1 of 3 points lie on walls.* 22 m from open ground.*snap="),
        (np.ones((2, 3)), "column_stack"),
        ((np.ones(2), np.ones(2)), "column_stack"),
        (([1, 1], [1, 1]), "column_stack"),
    ):
        with pytest.raises(ValueError, match=message):
            land.cells(points)
    with pytest.raises(ValueError, match="snap"):
        land.cells(corners, snap=-1)


def test_columns_of_points_are_read_by_name():
    pd = pytest.importorskip("pandas")
    land = vwapsp.geo_graph(layer(np.ones((20, 20)), Affine(1, 0, 0, 0, -1, 20), 4326))
    for names in (
        ("lat", "lon"),
        ("Y", "X"),
        ("decimalLatitude", "gps_lng"),
        ("northing", "easting"),
    ):
        frame = pd.DataFrame([[12.5, 3.5]], columns=names)
        for points in (frame, frame.assign(beds=9), frame.iloc[0]):
            assert land.cells(points).tolist() == [[7, 3]]
            assert vwapsp.apsp(land, sources=points, targets=(7, 3)) == 0
    assert land.cells(pd.DataFrame({"col": [3], "row": [7]})).tolist() == [[7, 3]]
    lon, lat = pyproj.Proj(32611)(500_100, 4_099_920, inverse=True)
    assert vwapsp.geo_graph(layer(COSTS)).cells({"lat": lat, "lon": lon}).tolist() == [[2, 3]]


@pytest.mark.parametrize(
    "crs",
    ["EPSG:4807", "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +datum=WGS84"],
)
def test_lon_and_lat_are_degrees_beside_grads_or_a_rotated_pole(crs):
    land = vwapsp.geo_graph(layer(np.ones((60, 40)), Affine(1, 0, -20, 0, -1, 55), crs))
    place = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(12.3, 47.6)
    assert_array_equal(land.cells({"lat": 47.6, "lon": 12.3}), land.cells(place))


def test_points_of_geopandas_are_reprojected():
    geopandas = pytest.importorskip("geopandas")
    land = vwapsp.geo_graph(layer(COSTS))
    points = geopandas.points_from_xy(*land.coordinates([(0, 1), (2, 3)]).T, z=[5, 6], crs=32611)
    clinics = geopandas.GeoDataFrame(geometry=points, index=["north", "south"]).to_crs(4326)
    plain = pytest.importorskip("pandas").DataFrame(clinics)["geometry"]
    for form in (clinics, clinics.geometry, clinics.to_crs(2229), plain):
        assert land.cells(form).tolist() == [[0, 1], [2, 3]]
    with pytest.raises(ValueError, match=r"'north'.*outside"):
        land.cells(clinics.translate(1))
    with pytest.raises(ValueError, match=r"'north'.*Polygon"):
        land.cells(clinics.to_crs(32611).buffer(5))
    with pytest.raises(ValueError, match=r"'west'.*empty"):
        land.cells(clinics.reindex(["north", "west"]))


@settings(max_examples=40)
@given(rngs, st.sampled_from(["feet", "degrees", "globe"]))
def test_snapping_finds_the_nearest_open_centre(rng, kind):
    transform, crs, snap = {
        "feet": (Affine(100, 0, 6e6, 0, -30, 2e6), "EPSG:2229", 40),
        "degrees": (Affine(0.01, 0, 20, 0, 0.01, 70), "EPSG:4326", 1500),
        "globe": (Affine(30, 0, 0, 0, -20, 90), "EPSG:4326", 4e6),
    }[kind]
    fine = rng.choice([1, 9])  # On a fine grid, the window of the search must widen.
    transform, shape = transform * Affine.scale(1 / fine), (9 * fine, 12 * fine)
    is_open = rng.random(shape) < rng.choice([0, 0.0005, 0.1, 0.8])
    land = vwapsp.geo_graph(layer(np.where(is_open, 1, inf), transform, crs))
    places = rng.uniform(0, shape, (rng.choice([1, 20]), 2))
    snap = rng.choice([snap, inf]) if is_open.any() else snap
    points = np.column_stack(transform * places.T[::-1])
    centres = np.column_stack(transform * (np.argwhere(is_open) + 0.5).T[::-1])
    for point, own, found in zip(
        points, places.astype(int), land.cells(points, snap=snap), strict=True
    ):
        if kind == "feet":
            metres = np.hypot(*(centres - point).T) * FOOT
        else:
            metres = WGS84.inv(*np.broadcast_to(point, centres.shape).T, *centres.T)[2]
        moves = not is_open[tuple(own)] and metres.min(initial=inf) <= snap
        assert_array_equal(found, np.argwhere(is_open)[metres.argmin()] if moves else own)


@pytest.mark.parametrize("transform", [UTM, Affine(-30, 0, 500_000, 0, 20, 4_100_000)])
def test_results_survive_a_geotiff(transform, saved):
    land = vwapsp.geo_graph(layer(COSTS, transform))
    sites = [(0, 0), (2, 3)]
    near = vwapsp.nearest_source(land, sources=sites)
    surfaces = vwapsp.apsp(land, sources=sites, dtype=np.float32)
    before = near.distances.copy()
    for values, dtype, nodata in (
        (near.distances, "float64", np.nan),
        (surfaces, "float32", np.nan),
        (surfaces.reshape(2, 3, 4), "float32", np.nan),
        (near.owners, near.owners.dtype, -1),
        (near.predecessors, "int32", -9999),
        (np.int16(HILL - 102), "int16", -32768),
        (near.distances < 100, "uint8", 255),
    ):
        back = rioxarray.open_rasterio(saved(land.to_xarray(values)))
        assert (back.rio.crs, back.rio.transform(), back.dtype) == (land.crs, transform, dtype)
        assert_array_equal(back.rio.nodata, nodata)
        assert_array_equal(back, np.where(values == inf, np.nan, values).reshape(-1, 3, 4))
    assert_array_equal(near.distances, before)
    assert land.to_xarray(near.owners).dims == ("y", "x")
    assert land.to_xarray(np.ma.masked_equal(PATCHES, 7))[:, 0].values.tolist() == [-1, 0, 255]
    with pytest.raises(ValueError, match=r"shape \(4, 3\)"):
        land.to_xarray(COSTS.T)


def test_a_graph_pickles_and_serves_dask(saved):
    pytest.importorskip("dask")
    hills = pickle.loads(pickle.dumps(vwapsp.geo_graph(1, elevation=saved(layer(HILL)))))
    expected = vwapsp.apsp(vwapsp.raster_graph(1, elevation=HILL, cell_size=30))
    assert_allclose(pickle.loads(pickle.dumps(vwapsp.dask.apsp(hills))).compute(), expected)
    assert (hills.transform, hills.cells((500_040, 4_099_990)).tolist()) == (UTM, [[0, 1]])
