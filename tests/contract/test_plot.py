import numpy as np
import pytest
from numpy.testing import assert_array_equal

import vwapsp

plt = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def test_points_colours_and_route(ax):
    graph = vwapsp.disk_graph([[0, 0], [1, 0], [1, 1], [5, 5]], 1)
    result = vwapsp.shortest_paths(graph, 1, sources=0)
    drawn = vwapsp.plot.disk_graph(graph, result.distances, route=result.path(0, 2), ax=ax)
    assert drawn is ax
    assert_array_equal(ax.collections[0].get_offsets(), graph.points)
    assert ax.collections[0].get_array().tolist() == [0, 2, 3, None]
    edges, _, stops = (line.get_xydata() for line in ax.lines)
    assert len(edges) == 2 * 3
    assert_array_equal(stops, graph.points[:3])
    ax.figure.canvas.draw()


def test_a_periodic_edge_does_not_cross_the_box(ax):
    vwapsp.plot.disk_graph(vwapsp.disk_graph([[0.125], [0.875]], 0.25, box=1), ax=ax)
    assert_array_equal(ax.lines[0].get_xdata(), [0.125, -0.125, np.nan, 1.125, 0.875, np.nan])


def test_millions_of_edges_are_sampled(ax):
    graph = vwapsp.random_disk_graph(6000, 0.3, seed=0)
    vwapsp.plot.disk_graph(graph, ax=ax)
    assert 5000 < len(ax.lines[0].get_xydata()) / 3 <= 20_000
    image = vwapsp.plot.adjacency(graph).images[0].get_array()
    assert image.shape == (512, 512)
    assert image.mean() == pytest.approx(0.215, abs=0.02)


@pytest.mark.parametrize("form", [lambda g: g, lambda g: g.adjacency])
def test_adjacency_before_and_after_tree_order(ax, form):
    graph = vwapsp.random_disk_graph(50, 0.3, seed=0)
    matrix, tree = graph.adjacency.toarray(), graph.spanning_tree()
    assert_array_equal(vwapsp.plot.adjacency(form(graph), ax=ax).images[0].get_array(), matrix)
    ordered = vwapsp.plot.adjacency(form(graph), tree=tree).images[0].get_array()
    assert_array_equal(ordered, matrix[tree.order][:, tree.order])


def test_bad_input_draws_nothing(ax):
    graph = vwapsp.random_disk_graph(5, 0.3, seed=0)
    for options in ({"values": [1, 2]}, {"route": [0, 9]}, {"label": "km"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            vwapsp.plot.disk_graph(graph, ax=ax, **options)
    assert not ax.has_data()


def test_a_raster_with_walls_routes_and_sites(ax):
    land, ends = vwapsp.raster_graph([[1, np.inf, 1], [1, 1, 1]], connectivity=4), [(0, 0), (0, 2)]
    surface, found = vwapsp.apsp(land, sources=ends[0]), vwapsp.routes(land, pairs=[ends])
    assert vwapsp.plot.raster(land, surface, routes=found, sites=ends, ax=ax) is ax
    assert ax.images[1].get_array().tolist() == [[0, None, 4], [1, 2, 3]]
    assert ax.lines[0].get_xydata().tolist() == [[0, 0], [0, 1], [1, 1], [2, 1], [2, 0]]
    assert ax.collections[0].get_offsets().tolist() == [[0, 0], [2, 0]]
    owners = vwapsp.nearest_source(land, sources=ends, limit=1).owners
    assert vwapsp.plot.raster(land, owners).images[1].get_array().tolist() == [
        [0, None, 1],
        [0, None, 1],
    ]
    ax.figure.canvas.draw()


def colours_of(ax):
    image = ax.images[1]
    return image.to_rgba(image.get_array())


def open_land(shape):
    return vwapsp.raster_graph(np.ones(shape))


def test_any_number_of_catchments_differ_from_their_neighbours(ax):
    land = open_land((120, 150))
    sites = np.random.default_rng(0).integers(land.shape, size=(1500, 2))
    owners = vwapsp.nearest_source(land, sources=sites, limit=4).owners.reshape(land.shape)
    colours = colours_of(vwapsp.plot.raster(land, owners, ax=ax))
    assert_array_equal(colours[..., 3] == 0, owners == -1)
    for axis in (0, 1):
        assert_array_equal(np.diff(colours, axis=axis).any(axis=2), np.diff(owners, axis=axis) != 0)
    assert ax.figure.axes == [ax]


def test_whole_heights_and_counts_get_a_scale(ax):
    counts = np.random.default_rng(0).integers(100, size=(40, 40))
    for values, options in ((counts, {}), (counts % 3, {"norm": "linear"})):
        image = vwapsp.plot.raster(open_land((40, 40)), values, ax=ax, **options).images[-1]
        assert_array_equal(image.get_array(), values)
        assert image.colorbar is not None


def test_skewed_values_get_a_log_scale_unless_told_otherwise(ax):
    land = open_land((1, 6))
    skewed = [0, 1, 2, 3, 50, 1e4]
    shades = colours_of(vwapsp.plot.raster(land, skewed, ax=ax))[0]
    assert isinstance(ax.images[1].norm, plt.matplotlib.colors.LogNorm)
    assert shades[:, 3].all()
    assert len(np.unique(shades[1:], axis=0)) == 5
    for values in ([0, 1, 2, 3, 4, 5], [-1, *skewed[1:]]):
        assert (
            type(vwapsp.plot.raster(land, np.array(values, float)).images[1].norm) is plt.Normalize
        )
    norm = plt.Normalize(0, 5)
    image = vwapsp.plot.raster(land, skewed, cmap="magma", norm=norm, label="km").images[1]
    assert (image.norm, image.cmap.name, image.colorbar.ax.get_ylabel()) == (norm, "magma", "km")


def test_thin_paths_do_not_fall_between_the_pixels():
    density = np.zeros((40, 1500))
    density[:, 50::97] = np.geomspace(1, 1000, 15)
    ax = vwapsp.plot.raster(open_land(density.shape), density)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    box = ax.get_window_extent()
    inked = pixels[int(box.intervaly.mean()), int(box.x0) + 4 : int(box.x1) - 4].min(axis=1) < 200
    plt.close("all")
    assert np.count_nonzero(inked[1:] & ~inked[:-1]) == 15


def test_markers_shrink_with_their_number(ax):
    land = open_land((300, 400))
    sites = np.random.default_rng(0).integers(land.shape, size=(2000, 2))
    for chosen in (sites[:2], sites, []):
        vwapsp.plot.raster(land, sites=chosen, ax=ax)
    few, many = (dots.get_sizes()[0] for dots in ax.collections)
    assert few >= 30
    assert 2000 * many < 0.05 * np.prod(ax.figure.get_size_inches() * 72)


@pytest.mark.parametrize("form", [vwapsp.groups, lambda labels: labels > 0])
def test_patches_are_outlined_under_the_routes(ax, form):
    labels = np.array([[1, 1, 0, 0], [0, 0, 0, 2]])
    vwapsp.plot.raster(open_land((2, 4)), routes=[[(0, 0), (1, 3)]], sites=form(labels), ax=ax)
    outline, lone, _ = ax.collections
    corners = outline.get_paths()[0].vertices
    assert np.count_nonzero(np.isfinite(corners[:, 0])) == 2 * 6
    assert [*np.nanmin(corners, axis=0), *np.nanmax(corners, axis=0)] == [-0.5, -0.5, 1.5, 0.5]
    assert lone.get_offsets().tolist() == [[3, 1]]
    assert ax.lines[0].zorder > max(outline.zorder, ax.images[-1].zorder)


@pytest.mark.parametrize("latitudes", [[70, 60, 50], [50, 60, 70]])
def test_a_map_is_drawn_in_its_coordinates_with_north_up(ax, latitudes):
    pytest.importorskip("rioxarray")
    coords = {"y": latitudes, "x": np.arange(-175, 180, 10)}
    globe = pytest.importorskip("xarray").DataArray(np.ones((3, 36)), coords)
    land = vwapsp.geo_graph(globe, crs=4326)
    ends = land.cells([(175, 70), (-175, 70)])
    vwapsp.plot.raster(
        land, globe * globe.y, routes=vwapsp.routes(land, pairs=[ends]), sites=ends, ax=ax
    )
    assert (ax.get_xlim(), ax.get_ylim()) == ((-180, 180), (45, 75))
    assert ax.get_aspect() == pytest.approx(2)
    assert ax.collections[0].get_offsets().tolist() == [[175, 70], [-175, 70]]
    assert_array_equal(ax.lines[0].get_xdata(), [175, np.nan, -175])
    image = ax.images[1]
    top = image.get_extent()[3]
    assert abs(top - image.get_array()[0, 0]) == 5


def test_an_elevation_model_shows_its_relief(ax):
    rows, columns = np.mgrid[-20:21, -20:21]
    cone = 500 - 10 * np.hypot(rows, columns)
    vwapsp.plot.raster(vwapsp.raster_graph(elevation=cone, cell_size=30), ax=ax)
    assert_array_equal(ax.images[1].get_array(), cone)
    light = ax.images[2].get_array()
    assert light[10, 10] > 0 > light[30, 30]
    ax.figure.canvas.draw()


def test_levels_give_each_band_one_colour_on_every_map(ax):
    land, levels = open_land((1, 5)), [30, 60, 120]
    first = colours_of(vwapsp.plot.raster(land, [0, 30, 31, 120, 900], levels=levels, ax=ax))[0]
    second = colours_of(vwapsp.plot.raster(land, [5.0, 5, 60, 61, 121], levels=levels))[0]
    assert_array_equal(first, second)
    assert len(np.unique(first, axis=0)) == 4
    for options in ({"levels": [60, 30]}, {"levels": []}, {"levels": levels, "norm": "log"}):
        with pytest.raises(ValueError, match="levels"):
            vwapsp.plot.raster(land, **options)
