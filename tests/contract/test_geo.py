"""Graphs of maps: lengths in metres, points, second layers and files."""

import pickle
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal

import vwapsp

from ..support.examples import RASTER_METHODS, rngs
from ..support.questions import quiet_about_ends
from .test_terrain import HILL, assert_steps, check_as_a_matrix, check_everything, random_ground

rioxarray = pytest.importorskip("rioxarray")
xarray = pytest.importorskip("xarray")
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
    with pytest.warns(UserWarning, match="more than 360°.*first 36 columns"):
        vwapsp.geo_graph(layer(np.ones((3, 37)), globe.rio.transform(), "EPSG:4326"))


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


def test_a_files_mask_band_marks_gaps(saved):
    path = saved(layer(HILL.astype("int16")))
    with pytest.importorskip("rasterio").open(path, "r+") as file:
        file.write_mask(HILL > 100)
    assert_array_equal(vwapsp.geo_graph(path).costs, np.where(HILL > 100, HILL, inf))
    land = vwapsp.geo_graph(layer(HILL))
    assert vwapsp.distance_summary(land, values=path).access[0] == HILL[HILL > 100].sum()


def test_other_names_for_the_axes_are_kept():
    named = layer(COSTS, Affine(1, 0, 0, 0, -1, 50), "EPSG:4326").rename(x="lon", y="lat")
    land = vwapsp.geo_graph(named.T)
    assert (land.to_xarray(land.costs) - named).sum() == 0
    assert land.to_xarray(land.costs).rio.bounds() == (0, 47, 4, 50)


def test_crs_supplies_only_a_missing_one():
    bare = layer(COSTS, crs=None)
    with pytest.warns(UserWarning, match="no CRS.*crs=") as caught:
        land = vwapsp.geo_graph(bare)
    assert (land.crs, land.adjacency[0, 1], caught.pop(UserWarning).filename) == (
        None,
        45,
        __file__,
    )
    assert land.to_xarray(COSTS).rio.crs is None
    assert_allclose(vwapsp.geo_graph(bare, crs=2229).adjacency[0, 1], 45 * FOOT)
    assert bare.rio.crs is None
    assert vwapsp.geo_graph(layer(COSTS), crs="EPSG:32611").crs.to_epsg() == 32611
    assert vwapsp.geo_graph(bare, elevation=layer(HILL)).crs.to_epsg() == 32611
    with pytest.raises(ValueError, match=r"crs.*write_crs"):
        vwapsp.geo_graph(layer(COSTS), crs=4326)


def test_raster_graph_warns_that_it_ignores_a_crs():
    as_attribute = layer(COSTS, crs=None).assign_attrs(crs="EPSG:32611")
    for costs, elevation in ((layer(COSTS), None), (as_attribute, None), (1, layer(HILL))):
        with pytest.warns(UserWarning, match="in cells.*geo_graph"):
            vwapsp.raster_graph(costs, elevation=elevation)
    assert vwapsp.raster_graph(layer(COSTS), cell_size=1.0).adjacency[0, 1] == 1.5
    assert vwapsp.raster_graph(layer(COSTS, crs=None)).adjacency[0, 1] == 1.5


PATCHES = np.uint8([[7, 7, 0, 0], [0, 0, 0, 0], [255, 0, 0, 3]])
USES = {
    "elevation": (HILL, lambda _, x: vwapsp.apsp(vwapsp.geo_graph(layer(COSTS), elevation=x))),
    "weights": (HILL, vwapsp.apsp),
    "values": (HILL, lambda land, x: vwapsp.distance_summary(land, values=x, limit=200).access),
    "groups": (PATCHES, lambda land, x: vwapsp.apsp(land, sources=vwapsp.groups(x))),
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
        with pytest.raises(ValueError, match=r"rio\.reproject_match"):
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
    assert land.cells(corners).tolist() == [[0, 0], [2, 3], [1, 1]]
    assert land.coordinates((2, 3)).tolist() == [[500_105, 4_099_925]]
    assert land.cells([]).shape == land.coordinates([]).shape == (0, 2)
    assert land.cells(corners[2], snap=21).tolist() == [[1, 1]]
    assert land.cells((500_031, 4_099_955), snap=16).tolist() == [[1, 0]]
    for points, message in (
        ([corners[0], (500_121, 4_100_000)], r"point 1 at \(500121, 4100000\) is outside"),
        ([(np.nan, 4_100_000)], "point 0"),
        (np.ones((2, 3)), "column_stack"),
        ((np.ones(2), np.ones(2)), "column_stack"),
    ):
        with pytest.raises(ValueError, match=message):
            land.cells(points)
    with pytest.raises(ValueError, match="snap"):
        land.cells(corners, snap=-1)


def test_points_of_geopandas_are_reprojected():
    geopandas = pytest.importorskip("geopandas")
    land = vwapsp.geo_graph(layer(COSTS))
    points = geopandas.points_from_xy(*land.coordinates([(0, 1), (2, 3)]).T, z=[5, 6], crs=32611)
    clinics = geopandas.GeoDataFrame(geometry=points, index=["north", "south"]).to_crs(4326)
    for form in (clinics, clinics.geometry, clinics.to_crs(2229)):
        assert land.cells(form).tolist() == [[0, 1], [2, 3]]
    with pytest.raises(ValueError, match=r"'north'.*outside"):
        land.cells(clinics.translate(1))
    with pytest.raises(ValueError, match=r"'north'.*Polygon"):
        land.cells(clinics.to_crs(32611).buffer(5))
    with pytest.raises(ValueError, match=r"'west'.*empty"):
        land.cells(clinics.reindex(["north", "west"]))


@settings(max_examples=15)
@given(rngs, st.sampled_from(["feet", "degrees", "globe"]))
def test_snapping_finds_the_nearest_open_centre(rng, kind):
    transform, crs, snap = {
        "feet": (Affine(100, 0, 6e6, 0, -30, 2e6), "EPSG:2229", 40),
        "degrees": (Affine(0.01, 0, 20, 0, 0.01, 70), "EPSG:4326", 1500),
        "globe": (Affine(30, 0, 0, 0, -20, 90), "EPSG:4326", 4e6),
    }[kind]
    is_open = rng.random((9, 12)) < rng.choice([0, 0.1, 0.8])
    land = vwapsp.geo_graph(layer(np.where(is_open, 1, inf), transform, crs))
    places = rng.uniform(0, (9, 12), (30, 2))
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
