"""The nearest sources: against SciPy, on 25 million cells, round the globe, and as k grows."""

from functools import partial

import numpy as np
import rasterio
import xarray
from scipy.sparse.csgraph import dijkstra

import vwapsp
from vwapsp.core.raster import tobler

from . import road_sites, timing

RANKS = 10, 30, 100


def friction(folder):
    land = vwapsp.geo_graph(folder / "SEN_friction_surface.tif")
    return land, None, land.adjacency


def terrain(folder):
    hills = vwapsp.geo_graph(1, elevation=folder / "bigtujunga.tif", connectivity=16)
    return hills, None, hills.adjacency


def florida(folder):
    roads = road_sites.florida(folder)
    weights = np.random.default_rng(0).uniform(1, 2, roads.shape[0])
    return roads, weights, timing.edge_weighted(roads, weights)


def rows(name, graph, weights, matrix):
    for count in (100, 1000):
        starts = np.random.default_rng(1).choice(matrix.shape[0], count, replace=False)
        sources = starts if weights is not None else np.transpose(np.divmod(starts, graph.shape[1]))

        def ours(k=None, sources=sources):
            return vwapsp.nearest_source(graph, weights, sources=sources, k=k, endpoints="target")

        def scipy(starts=starts):
            return dijkstra(matrix, indices=starts, min_only=True)

        np.testing.assert_allclose(ours(3).distances[0], scipy(), rtol=1e-12)
        np.testing.assert_allclose(ours().distances, scipy(), rtol=1e-12)
        times = timing.race({"one": ours, "three": lambda: ours(3), "SciPy": scipy}, rounds=3)
        one = times["one"]
        ratios = timing.ratio(times["SciPy"] / one), timing.ratio(times["three"] / one)
        yield [name, f"{count:,}", timing.duration(one), *ratios]


def mirrored(folder, height, width):
    """Big Tujunga's elevations, reflected to any size."""
    with rasterio.open(folder / "bigtujunga.tif") as file:
        return np.pad(file.read(1), ((0, height), (0, width)), "symmetric")[:height, :width].copy()


def scattered(shape, count):
    return np.random.default_rng(0).integers(shape, size=(count, 2))


def whole_call(make, sources):
    """The seconds and the peak bytes, from making the graph to the result."""
    times = []

    def call():
        vwapsp.nearest_source(make(), sources=sources)

    peak = timing.peak_growth(lambda: times.append(timing.seconds(call)))
    return times[0], peak


def large_surfaces(folder, side=5000):
    """A pace that is the caller's own function needs a table of steps, which "tobler" does not."""
    heights = mirrored(folder, side, side)
    hills = partial(vwapsp.raster_graph, elevation=heights, connectivity=16, cell_size=30)
    graphs = {
        "flat, 8 neighbours": partial(vwapsp.raster_graph, heights),
        "slopes, 16 neighbours": hills,
        "the same, by a pace function": partial(hills, pace=partial(tobler)),
    }
    vwapsp.nearest_source(vwapsp.raster_graph(heights[:9]), sources=(0, 0), method="search")
    for name, make in graphs.items():
        seconds, peak = whole_call(make, scattered(heights.shape, 300))
        yield [name, timing.duration(seconds), f"{peak / heights.size:.0f}"]


def round_the_globe(folder):
    coordinates = {"y": 69.95 - np.arange(1400) / 10, "x": np.arange(3600) / 10 - 179.95}
    globe = xarray.DataArray(mirrored(folder, 1400, 3600), coordinates)
    makers = [partial(vwapsp.geo_graph, part, crs="EPSG:4326") for part in (globe, globe[:, 1:])]
    sources = scattered((1400, 3599), 300)
    whole_call(makers[0], sources)
    (seconds, peak), (cut_seconds, cut_peak) = (whole_call(make, sources) for make in makers)
    ratios = timing.ratio(seconds / cut_seconds), timing.ratio(peak / cut_peak)
    yield [timing.duration(seconds), *ratios]


def many_ranks(folder):
    land = vwapsp.raster_graph(mirrored(folder, 200, 200))
    for count in (100, 1000):
        sources = scattered(land.shape, count)
        calls = {k: partial(vwapsp.nearest_source, land, sources=sources, k=k) for k in RANKS}
        calls["rows"] = lambda sources=sources: vwapsp.apsp(land, sources=sources).argsort(axis=0)
        yield [f"{count:,}", *map(timing.duration, timing.race(calls, rounds=1).values())]


TABLES = {
    "Whole calls on 25 million cells": (["ground", "time", "peak bytes a cell"], large_surfaces),
    "A globe, against one a column narrower": (["time", "as long", "as large"], round_the_globe),
    "Many ranks on 200 × 200 cells": (
        ["sources", *(f"k = {k}" for k in RANKS), "apsp and argsort, with no paths"],
        many_ranks,
    ),
}


def main():
    parser = timing.parser(__doc__)
    options = parser.parse_args()
    if options.data is None:
        parser.error("pass --data, the folder of public data sets")
    timing.describe_machine("numba")
    jobs = {"Senegal": friction, "Big Tujunga, 16 neighbours": terrain, "Florida": florida}
    chosen = (name for name in jobs if (options.only or "") in name)
    header = ["graph", "sources", "nearest one", "times SciPy", "three nearest, over one"]
    found = (row for name in chosen for row in rows(name, *jobs[name](options.data)))
    timing.table("Nearest sources", header, found)
    for title, (header, measure) in TABLES.items():
        if (options.only or "") in title:
            timing.table(title, header, measure(options.data))


if __name__ == "__main__":
    main()
