"""Cost rasters: whole calls from the raw array, beside peers whose graphs are ready."""

from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse import csgraph

import vwapsp

from . import datasets, timing

# Peers search from each source in turn, so they are timed on a few.
_SAMPLE = 4


def landscape(side):
    """Smooth hills of cost, with noise."""
    rng = np.random.default_rng(0)
    hills = gaussian_filter(rng.standard_normal((side, side)), 12)
    return np.exp(hills / hills.std()) * rng.uniform(1, 1.5, hills.shape)


def maze(side):
    """Corridors one cell wide, with one way between any two cells."""
    rooms = side // 2
    doors = datasets.raster_matrix(np.ones((rooms, rooms))).tocoo()
    doors.data = np.where(doors.data == 1, np.random.default_rng(0).uniform(1, 2, doors.nnz), 3)
    starts, ends = (np.divmod(own, rooms) for own in csgraph.minimum_spanning_tree(doors).nonzero())
    costs = np.full((side, side), np.inf)
    costs[::2, ::2] = costs[tuple(np.add(starts, ends))] = 1
    return costs


def hard_rasters(side):
    """Those on which shortest paths wind."""
    rng = np.random.default_rng(0)
    return {
        "a maze": maze(side),
        "40% free cells": rng.uniform(1, 2, (side, side)) * (rng.random((side, side)) > 0.4),
        "costs from 1e-6 to 1e6": 10 ** rng.uniform(-6, 6, (side, side)),
    }


def sites_on(costs, count):
    cells = np.argwhere(costs < np.inf)
    return cells[np.random.default_rng(1).choice(len(cells), count, replace=False)]


def by_scikit_image(costs, sites, together):
    from skimage.graph import MCP_Geometric

    peer = MCP_Geometric(costs)
    return lambda: [
        peer.find_costs(own)[0].copy() for own in ([sites] if together else sites[:, None])
    ]


def by_dijkstra3d(costs, sites, together):
    """It charges each cell entered, in float32 and with no √2, so its distances differ."""
    from dijkstra3d import distance_field

    field, starts = np.asfortranarray(costs, np.float32), sites.tolist()
    return lambda: [
        distance_field(field, own, connectivity=8) for own in ([starts] if together else starts)
    ]


def row(name, costs, count, question):
    sites, together = sites_on(costs, count), question == "nearest"
    flat, matrix = np.ravel_multi_index(sites.T, costs.shape), datasets.raster_matrix(costs)
    tried = count if together else min(count, _SAMPLE)

    def ours():
        land = vwapsp.raster_graph(costs)
        if together:
            return vwapsp.nearest_source(land, sources=sites).distances
        return vwapsp.apsp(land, sources=sites, targets=sites if question == "sites" else None)

    calls = {"SciPy": partial(csgraph.dijkstra, matrix, indices=flat[:tried], min_only=together)}
    expected = calls["SciPy"]()
    expected = expected[:, flat] if question == "sites" else expected
    np.testing.assert_allclose(ours()[: len(expected)], expected, rtol=1e-12)
    times = timing.race({"ours": ours, **calls}, 3)
    peers = (
        timing.seconds(peer(costs, sites[:tried], together))
        for peer in (by_scikit_image, by_dijkstra3d)
    )
    gains = (seconds * count / tried / times["ours"] for seconds in (times["SciPy"], *peers))
    return [name, timing.duration(times["ours"]), *map(timing.ratio, gains)]


def large(side):
    costs = landscape(side)
    sites, found = sites_on(costs, 500), []

    def solve():
        found.extend(
            timing.timed(
                lambda: vwapsp.apsp(vwapsp.raster_graph(costs), sources=sites, targets=sites)
            )
        )

    peak = timing.peak_growth(solve)
    searched = vwapsp.apsp(
        vwapsp.raster_graph(costs), sources=sites[:2], targets=sites, method="search"
    )
    np.testing.assert_allclose(found[1][:2], searched, rtol=1e-12)
    return [f"{side} × {side}", timing.duration(found[0]), f"{peak / 1e6:,.0f} MB"]


def main():
    options = timing.parser(__doc__).parse_args()
    timing.describe_machine("numba", "scikit-image", "dijkstra3d")
    million = landscape(1000)
    jobs = [
        ("500 × 500 sites on 1000 × 1000 cells", million, 500, "sites"),
        ("200 whole surfaces on 1000 × 1000", million, 200, "surfaces"),
        ("one surface on 1000 × 1000", million, 1, "surfaces"),
        ("nearest of 100 sources on 1000 × 1000", million, 100, "nearest"),
    ]
    for name, costs in hard_rasters(500).items():
        jobs += [(f"200 whole surfaces on 500 × 500, {name}", costs, 200, "surfaces")]
    if options.data:
        panther = datasets.panther(options.data)
        jobs += [("200 × 200 sites on the panther raster", panther, 200, "sites")]
        jobs += [("200 whole surfaces on it", panther, 200, "surfaces")]
    header = ["job", "vwapsp", "SciPy", "`MCP_Geometric`", "dijkstra3d"]
    timing.table(
        "Times as fast", header, (row(*job) for job in jobs if (options.only or "") in job[0])
    )
    if not options.only:
        timing.table("500 × 500 sites", ["cells", "time", "peak memory"], map(large, (2000, 3200)))


if __name__ == "__main__":
    main()
