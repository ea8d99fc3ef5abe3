"""The nearest sources on rasters and roads: one against SciPy, and three against one."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

import vwapsp

from . import road_sites, timing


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


if __name__ == "__main__":
    main()
