"""Layers as files hold them: NoData, a scale and coordinates count in every argument."""

import pickle

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_array_equal

import vwapsp

xarray = pytest.importorskip("xarray")

ROW = vwapsp.raster_graph(np.ones((1, 5)))
CONTAINERS = ["DataArray", "chunked", "masked", "dask", "netCDF4", "raw netCDF4", "h5py", 2, 3]


def layer(values, **attrs):
    """As rioxarray opens it."""
    values = np.atleast_2d(values)
    height, width = values.shape
    coords = {"band": [1], "y": 4e6 - 30.0 * np.arange(height), "x": 5e5 + 30.0 * np.arange(width)}
    attrs = {"scale_factor": 1.0, "add_offset": 0.0} | attrs
    return xarray.DataArray(values[None], coords, ("band", "y", "x"), attrs=attrs)


@pytest.fixture(params=CONTAINERS, ids=str)
def stored(request, tmp_path):
    """Puts a layer in a container. The numbers are formats of Zarr."""
    kind = request.param

    def store(values, **attrs):
        array = layer(values, **attrs).rename("layer")
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        if kind in ("masked", "dask"):
            masked = xarray.decode_cf(array.to_dataset())["layer"].to_masked_array()
            masked.data[masked.mask] = 77
            return masked if kind == "masked" else pytest.importorskip("dask.array").asarray(masked)
        if kind in (2, 3):
            zarr = pytest.importorskip("zarr")
            array.to_zarr(path, zarr_format=kind, consolidated=False)
            return zarr.open_array(path / "layer")
        if kind == "h5py":
            file = pytest.importorskip("h5py").File(path, "w")
            request.addfinalizer(file.close)
            dataset = file.create_dataset("layer", data=array.values)
            dataset.attrs.update({key: [value] for key, value in array.attrs.items()})
            return dataset
        if kind.endswith("netCDF4"):
            netcdf = pytest.importorskip("netCDF4")
            array.to_netcdf(path)
            file = netcdf.Dataset(path)
            request.addfinalizer(file.close)
            file.set_auto_maskandscale(kind == "netCDF4")
            return file["layer"]
        return array.chunk(2) if kind == "chunked" else array

    return store


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_nodata_counts_in_every_argument(stored, dtype):
    patches = vwapsp.groups(stored(dtype([1, 255, 255, 255, 2]), _FillValue=dtype(255)))
    assert patches.names == [1, 2]
    assert vwapsp.nearest_source(ROW, sources=patches).distances.tolist() == [0, 1, 2, 1, 0]
    people = stored(dtype([5, -9999, 5, 0, 0]), _FillValue=dtype(-9999))
    assert vwapsp.raster_graph(people).costs.tolist() == [[5, inf, 5, 0, 0]]
    assert vwapsp.raster_graph(people, nodata=0).costs.tolist() == [[5, inf, 5, inf, inf]]
    for options in (
        {},
        {"targets": [(0, 0), (0, 1), (0, 2)]},
        {"targets": vwapsp.groups([[1] * 5])},
    ):
        assert vwapsp.distance_summary(ROW, values=people, **options).access[0] == 10
    with pytest.raises(ValueError, match=r"\(0, 1\) is NaN or masked"):
        vwapsp.apsp(ROW, people)
    assert vwapsp.apsp(vwapsp.raster_graph(people), people, sources=(0, 2))[0, 3] == 7.5


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_a_packed_layer_is_unpacked(stored):
    packing = {"scale_factor": 0.01, "add_offset": 1.0, "_FillValue": np.int16(-1)}
    costs = stored(np.int16([100, 200, 300, -1]), **packing)
    assert vwapsp.raster_graph(costs).costs.tolist() == [[2, 3, 4, inf]]
    weights = stored(np.int16([100, 200, 300, 0, 0]), **packing)
    assert vwapsp.apsp(ROW, weights, sources=(0, 0))[0, 2] == 2 + 9


@pytest.mark.parametrize(
    "attrs",
    [
        {"missing_value": 9},
        {"nodata": 9.0},
        {"nodata": "9"},
        {"_FillValue": np.nan, "missing_value": [8, 9]},
    ],
    ids=str,
)
def test_other_names_for_the_marker(attrs):
    assert vwapsp.raster_graph(layer([1, 9], **attrs)).costs.tolist() == [[1, inf]]


def test_a_marker_may_have_been_a_float32():
    costs = layer(np.float32([1, -9999.9]).astype(float), _FillValue=-9999.9)
    assert vwapsp.raster_graph(costs).costs.tolist() == [[1, inf]]


def test_a_dataset_of_one_layer_has_that_layers_groups():
    assert vwapsp.groups(layer([4, 0, 7]).to_dataset(name="band_data")).names == [4, 7]


def test_large_labels_stay_distinct():
    labels = layer([2**60, 2**60 + 1, -1], _FillValue=-1)
    assert vwapsp.groups(labels).names == [2**60, 2**60 + 1]


TURNS = {
    "transposed": lambda a: a.T,
    "sorted by y": lambda a: a.sortby("y"),
    "shuffled": lambda a: a.isel(x=[2, 0, 1]).squeeze().T,
    "renamed": lambda a: a.rename(x="lon", y="lat").sortby("lat").T,
    "rounded": lambda a: a.assign_coords(x=a.x + 0.01).sortby("y"),
    "no coordinates": lambda a: a.drop_vars(["x", "y"]).T,
}


@pytest.mark.parametrize("turn", TURNS.values(), ids=TURNS)
def test_a_second_layer_is_aligned(turn):
    numbers = np.arange(9).reshape(3, 3)
    land = pickle.loads(pickle.dumps(vwapsp.raster_graph(layer(numbers + 1))))
    turned = turn(layer(numbers, _FillValue=99))
    assert_array_equal(vwapsp.apsp(land, turned), vwapsp.apsp(land, numbers))
    assert_array_equal(vwapsp.apsp(land, sources=turned < 4), vwapsp.apsp(land)[:4])
    each = vwapsp.groups(turned, background=0)
    assert_array_equal(vwapsp.apsp(land, targets=each), vwapsp.apsp(land)[:, 1:])
    found, expected = (vwapsp.distance_summary(land, values=v, limit=5) for v in (turned, numbers))
    assert_array_equal(found.access, expected.access)


def test_a_layer_on_another_grid_is_refused():
    costs = layer(np.ones((2, 3)))
    land = vwapsp.raster_graph(costs)
    for other in (costs.assign_coords(x=costs.x + 15), costs[..., :2]):
        for options in (
            {"weights": other},
            {"sources": other > 0},
            {"targets": vwapsp.groups(other)},
        ):
            with pytest.raises(ValueError, match=r"'x' has . values from 5000.*reproject_match"):
                vwapsp.apsp(land, **options)


def test_false_is_a_wall():
    frame = pytest.importorskip("pandas").DataFrame([[True, False]], dtype="boolean")
    as_in_netcdf = layer(np.int8([1, 0]), dtype="bool")
    for costs in ([[True, False]], layer([True, False], _FillValue=1), frame, as_in_netcdf):
        assert vwapsp.raster_graph(costs).costs.tolist() == [[1, inf]]


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize(
    "attrs", [{"valid_range": np.int16([0, 100])}, {"valid_min": 0, "valid_max": 100}], ids=str
)
def test_values_outside_the_valid_range_are_gaps(attrs):
    packed = layer(np.int16([0, 100, 101, -1]), scale_factor=0.1, **attrs)
    for costs in (packed, xarray.decode_cf(packed.to_dataset(name="a"))["a"]):
        assert vwapsp.raster_graph(costs).costs.tolist() == [[0, 10, inf, inf]]


def test_a_range_from_before_a_computation_is_refused(tmp_path):
    stored = layer(np.float32([1, 50]), valid_range=np.float32([1, 120]))
    stored.drop_vars("band").to_netcdf(tmp_path / "speed.nc", engine="scipy")
    speed = xarray.load_dataarray(tmp_path / "speed.nc", engine="scipy")
    assert vwapsp.raster_graph(speed.where(speed > 1)).costs.tolist() == [[inf, 50]]
    with pytest.raises(ValueError, match=r"valid range.*drop_attrs"):
        vwapsp.raster_graph((25 / speed).assign_attrs(speed.attrs))


@pytest.mark.parametrize(
    ("labels", "options", "names"),
    [
        ([-1, 0, 0, 1], {}, [0, 1]),
        ([[-1, 0, 2]], {}, [0, 2]),
        (layer([0, 1], _FillValue=-1), {}, [0, 1]),
        ([0, 1, 1], {}, [1]),
        (layer([0, 1, 255], _FillValue=255), {}, [1]),
        ([[0, 2, 5]], {}, [2, 5]),
        ([-2, -1, 3], {}, [-2, -1, 3]),
        (["a", "b"], {}, ["a", "b"]),
        ([0, 1, 2], {"background": 0}, [1, 2]),
        ([-1, 0, 2], {"background": None}, [-1, 0, 2]),
        ([0, 1, 2], {}, None),
        ([[0, 2, np.nan]], {}, None),
        (layer([0, 1, 2], _FillValue=255), {}, None),
    ],
)
def test_the_background_of_groups(labels, options, names):
    if names is None:
        with pytest.raises(ValueError, match=r"background=0.*background=None"):
            vwapsp.groups(labels)
    else:
        assert vwapsp.groups(labels, **options).names == names


def test_cells_in_a_frame_are_read_by_the_names_of_its_columns():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"col": [3], "row": [0]})
    for cells in (frame, frame.iloc[0], frame.to_dict("list"), frame.to_records(index=False)):
        assert vwapsp.apsp(ROW, sources=cells).tolist() == [[3, 2, 1, 0, 1]]
    with pytest.raises(TypeError, match="geo_graph"):
        vwapsp.apsp(ROW, sources=pd.DataFrame({"x": [0], "y": [3]}))


def test_a_data_array_is_read_as_the_pandas_object():
    pd = pytest.importorskip("pandas")
    roads = vwapsp.table_graph({"a": ["p", "q"], "b": ["q", "r"]}, "a", "b")
    delays = pd.Series({"r": 100, "p": 1, "q": 10})
    starts = pd.Series(["q", "p"]).to_xarray()
    assert vwapsp.apsp(roads, delays.to_xarray(), sources=starts)[:, 2].tolist() == [110, 111]
    zones = vwapsp.groups(pd.Series({"r": 1, "q": 2, "p": 2}).to_xarray())
    assert vwapsp.apsp(roads, 1, sources="p", targets=zones).tolist() == [[3, 0]]
    chain = np.eye(3, k=1)
    assert vwapsp.apsp(chain, pd.Series({2: 100, 0: 1, 1: 10}).to_xarray())[0, 1] == 11
    assert vwapsp.apsp(chain, layer([1, 10, 100]).squeeze())[0, 1] == 11  # places are no labels


def test_nodata_in_a_matrix_is_no_edge():
    matrix = xarray.DataArray([[-1, 20], [-1, -1]], attrs={"_FillValue": -1, "scale_factor": 0.5})
    assert vwapsp.apsp(matrix, edge_weights=True).tolist() == [[0, 10], [inf, 0]]
    assert vwapsp.path_loads([[0, 1], [0, 0]], 1, demand=matrix).edges[0, 1] == 10


def test_values_sampled_at_the_targets_go_by_position():
    sampled = xarray.DataArray([3, 40], [("point", ["a", "b"])])
    for graph, targets in ((ROW, [(0, 4), (0, 0)]), (np.eye(5, k=1), [4, 0])):
        found = vwapsp.distance_summary(graph, 1, values=sampled, targets=targets, limit=1)
        assert found.access[0] == 40


def test_nan_in_a_raster_of_values_is_worth_nothing():
    assert vwapsp.distance_summary(ROW, values=[[5, np.nan, 5, 0, 0]]).access[0] == 10
