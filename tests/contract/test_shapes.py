"""Shapes as sites, and routes as lines, against Shapely's own predicates and SciPy."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csgraph

import vwapsp

from ..support.examples import rngs
from .test_geo import COSTS, HILL, UTM, Affine, layer

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")


def in_utm(shape):
    """From columns and rows."""
    return shapely.transform(shape, lambda places: np.column_stack(UTM * places.T))


def members(land, shapes):
    """A mask of each site's cells, which are those at no distance from it."""
    return (vwapsp.apsp(land, sources=shapes, limit=0) == 0).reshape(-1, *land.shape)


def random_shape(rng):
    def disc(radius):
        return shapely.Point(rng.uniform(0, (14, 11))).buffer(radius, quad_segs=2)

    kind = rng.integers(5)
    if kind == 0:
        return shapely.LineString(rng.uniform(-1, (15, 12), (3, 2)))
    ring = disc(4)
    return [disc(0.3), disc(3), ring - ring.centroid.buffer(2), disc(1.5) | disc(1.5)][kind - 1]


@settings(max_examples=25)
@given(rngs)
def test_shapes_are_the_cells_that_shapely_finds(rng):
    costs = np.where(rng.random((11, 14)) < 0.15, inf, rng.uniform(1, 2, (11, 14)))
    land = vwapsp.geo_graph(layer(costs))
    rows, columns = np.indices(costs.shape)
    shapes, expected = [], []
    for shape in (random_shape(rng) for _ in range(6)):
        held = shapely.contains_xy(shape, columns + 0.5, rows + 0.5) & (costs < inf)
        touched = shape.intersects(shapely.box(columns, rows, columns + 1, rows + 1)) & (
            costs < inf
        )
        if touched.any():
            shapes.append(in_utm(shape))
            expected.append(held if held.any() else touched)
    frame = geopandas.GeoDataFrame(geometry=shapes, crs=32611).to_crs(rng.choice([4326, 3857]))
    for form in (shapes, frame, frame.geometry, land.sites(frame), vwapsp.groups(frame)):
        assert_array_equal(members(land, form), expected)
    between = csgraph.dijkstra(land.adjacency)
    table = [[between[a.ravel()][:, b.ravel()].min() for b in expected] for a in expected]
    assert_allclose(vwapsp.apsp(land, sources=frame, targets=frame), table)


def test_sites_keep_their_names_in_every_role():
    land = vwapsp.geo_graph(layer(np.ones((3, 4))))
    points = [in_utm(shapely.Point(x, 0.5)) for x in (0.5, 3.5)]
    clinics = geopandas.GeoDataFrame({"beds": [5, 70]}, ["a", "b"], geometry=points, crs=32611)
    near = vwapsp.nearest_source(land, sources=clinics.to_crs(4326))
    assert near.to_pandas().owner.tolist()[:4] == list("aabb")
    assert near.path(points[1]) == [(0, 3)]
    summary = vwapsp.distance_summary(
        land, sources=clinics, targets=clinics, values=clinics.beds[::-1], limit=60
    )
    assert summary.to_pandas().access.to_dict() == {"a": 5, "b": 70}
    assert vwapsp.shortest_paths(land, sources=clinics).distances[:, 0].tolist() == [0, 90]
    assert land.cells(points).tolist() == [[0, 0], [0, 3]]
    (by_name,) = vwapsp.routes(land, pairs=[("a", "b")], groups=clinics)
    assert [by_name] == vwapsp.routes(land, pairs=[points])
    ends = clinics.geometry.to_crs(4326).array
    assert [by_name] == vwapsp.routes(
        land, pairs=geopandas.GeoDataFrame({"a": ends[:1], "b": ends[1:]})
    )
    assert by_name.length == 90
    sites = pickle.loads(pickle.dumps(land.sites(dict(zip("pq", points, strict=True)))))
    assert (sites.names, vwapsp.apsp(land, sources=sites, targets=points[0])[1]) == (["p", "q"], 90)
    with pytest.raises(ValueError, match="another grid"):
        vwapsp.apsp(vwapsp.geo_graph(layer(np.ones((4, 3)))), sources=sites)
    with pytest.raises(ValueError, match="2 rows named 'a'"):
        vwapsp.routes(land, pairs=[("a", "a")], groups=clinics.set_axis(["a", "a"]))
    with pytest.raises(TypeError, match="geo_graph"):
        vwapsp.apsp(vwapsp.raster_graph(COSTS), sources=clinics)


def test_collections_and_points_among_polygons():
    land = vwapsp.geo_graph(layer(COSTS))
    ashore = shapely.MultiPoint([(0.5, 0.5), (1.1, 1.5), (0.6, 0.6)])
    mixed = shapely.GeometryCollection([shapely.box(2, 2, 4, 3), shapely.MultiPoint([(3.5, 0.5)])])
    found = members(land, land.sites([in_utm(ashore), in_utm(mixed)], snap=30))
    assert [np.flatnonzero(mask).tolist() for mask in found] == [[0, 4], [3, 10, 11]]


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (None, "missing"),
        (shapely.Polygon(), "empty"),
        (shapely.box(9, 0, 11, 2), "outside"),
        (shapely.Point(-1, 0), "outside"),
        (shapely.box(1.1, 1.1, 2.9, 1.9), "on walls"),
        (shapely.Point(1.5, 1.5), "snap="),
    ],
)
def test_a_shape_with_no_cell_is_named(shape, message):
    shapes = geopandas.GeoSeries(in_utm([shapely.box(0, 0, 1, 1), shape]), ["good", "bad"], 32611)
    with pytest.raises(ValueError, match=f"'bad'.*{message}"):
        vwapsp.nearest_source(vwapsp.geo_graph(layer(COSTS)), sources=shapes)


def test_a_point_that_snap_leaves_on_a_wall_is_no_site():
    land, lost = vwapsp.geo_graph(layer(COSTS)), in_utm(shapely.Point(1.5, 1.5))
    for others in ({}, {"wood": in_utm(shapely.box(0, 0, 1, 1))}):
        with pytest.raises(ValueError, match="'lost', is 30 m from open ground"):
            land.sites({"lost": lost} | others, snap=29)
    assert land.cells(lost, snap=29).tolist() == [[1, 1]]


def test_a_polygon_that_crosses_itself_keeps_both_halves():
    land = vwapsp.geo_graph(layer(np.ones((3, 4))))
    bow = geopandas.GeoSeries(
        [in_utm(shapely.Polygon([(0, 0), (4, 3), (4, 0), (0, 3)]))], crs=32611
    )
    assert members(land, bow.to_crs(4326))[0, :, [0, 3]].all()


@pytest.mark.parametrize(("west", "columns"), [(-180, 72), (0, 72), (150, 12), (-210, 12)])
def test_shapes_and_lines_at_the_date_line(west, columns):
    globe = layer(np.ones((4, columns)), Affine(5, 0, west, 0, -5, 10), 4326)
    land = vwapsp.geo_graph(globe)
    whole = geopandas.GeoSeries([shapely.box(170, 0, 190, 5)], crs=4326)
    halves = shapely.box(170, 0, 180, 5) | shapely.box(-180, 0, -170, 5)
    expected = ((globe.y == 2.5) & (abs(globe.x % 360 - 180) < 10)).to_numpy()
    for shapes in (whole, [halves], whole.to_crs(3832), whole.to_crs(4269)):
        assert_array_equal(members(land, shapes)[0], expected)
    ends = land.cells([(177.5, 2.5), (-177.5, -2.5)])
    there, back = land.to_geopandas(vwapsp.routes(land, pairs=[ends, ends[::-1]])).geometry
    assert there.wkt == "MULTILINESTRING ((177.5 2.5, 180 0), (-180 0, -177.5 -2.5))"
    assert back.equals(there)


def test_a_polygon_wider_than_half_the_globe_or_round_a_pole():
    globe = layer(np.ones((18, 36)), Affine(10, 0, -180, 0, -10, 90), 4326)
    land = vwapsp.geo_graph(globe.where(abs(globe.y) < 90))
    wide = (
        shapely.box(-170, -20, 170, 20)
        - shapely.box(-160, -10, -100, 10)
        - shapely.box(100, -10, 160, 10)
    )
    found = members(land, geopandas.GeoSeries([wide], crs=4326).to_crs(3857))[0]
    assert_array_equal(found, shapely.contains_xy(wide, *np.meshgrid(globe.x, globe.y)))
    cap = geopandas.GeoSeries([shapely.Point(0, 0).buffer(2.2e6)], crs=3413)
    with pytest.raises(ValueError, match=r"row 0.*pole"):
        land.sites(cap)


def test_routes_become_lines_in_a_geopackage(tmp_path):
    costs = np.ones((3, 4))
    costs[:, 2] = inf
    hills = vwapsp.geo_graph(layer(costs), elevation=HILL, connectivity=4)
    pairs = [((2, 0), (0, 1)), ((0, 1), (2, 0)), ((1, 1), (1, 1)), ((0, 0), (0, 3))]
    found = vwapsp.routes(hills, pairs=pairs)
    hills.to_geopandas(found).to_file(tmp_path / "walks.gpkg")
    walks = geopandas.read_file(tmp_path / "walks.gpkg")
    assert walks.crs == "EPSG:32611"
    assert walks["distance"].tolist() == [route.distance for route in found]
    expected = [[90, 6, 1], [90, 1, 6], [0, 0, 0], [inf] * 3]
    assert walks[["length", "ascent", "descent"]].to_numpy().tolist() == expected
    assert_array_equal(walks.geometry[0].coords, hills.coordinates(found[0].vertices))
    assert walks.is_empty.tolist() == [False, False, False, True]
    flat = vwapsp.geo_graph(layer(costs))
    assert list(flat.to_geopandas([])) == ["distance", "length", "geometry"]
    assert flat.to_geopandas({"up": found[0]}).index.tolist() == ["up"]
