"""Real roads, flights and towns: the lead over SciPy, and for betweenness over igraph."""

from functools import partial

import igraph
import numpy as np

import vwapsp

from . import datasets, graphs, peers, timing


def towns(country, radius):
    return lambda path: vwapsp.disk_graph(datasets.town_points(path, country), radius)


REAL = {
    "Minnesota's roads": ("minnesota.mat", datasets.minnesota_roads),
    "Coquimbo's streets": ("coquimbo.sqlite", datasets.coquimbo_roads),
    "world flights": ("flights.RData", datasets.world_flights),
    "US flights": ("routes.csv.gz", datasets.us_flights),
    "email-Eu-core": ("email-Eu-core.txt", lambda path: datasets.email(path.parent)),
    "Brazil's towns, r=0.25": ("cities1000.json", towns("BR", 0.25)),
    "Brazil's towns, r=0.025": ("cities1000.json", towns("BR", 0.025)),
    "Britain's towns, r=0.025": ("cities1000.json", towns("GB", 0.025)),
}
SMALLER = {
    "road-like": graphs.roads,
    "flight-like": graphs.flights,
    "disk r=0.3": partial(graphs.disk, 0.3),
}
SOCIAL = {
    "facebook": datasets.facebook,
    "Wiki-Vote": datasets.wiki_vote,
    "power grid": datasets.power_grid,
}


def betweenness_row(name, matrix):
    """igraph runs on one thread, finds only the vertices' loads, and is given its own graph."""
    directed = (matrix != matrix.T).nnz > 0
    edges = np.column_stack(matrix.nonzero())
    edges = edges if directed else edges[edges[:, 0] < edges[:, 1]]
    peer, cells = igraph.Graph(matrix.shape[0], edges.tolist(), directed), [name]
    for hops in (None, 2):
        theirs = partial(peer.betweenness, cutoff=hops)
        ours = partial(vwapsp.path_loads, matrix, limit=hops or np.inf, workers=2)
        np.testing.assert_allclose(ours().vertices / (1 if directed else 2), theirs())
        times = timing.race({"ours": ours, "igraph": theirs}, 3)
        cells += [timing.duration(times["ours"]), timing.ratio(times["igraph"] / times["ours"])]
    return cells


def row(name, graph):
    matrix = graphs.as_csr(graph)
    weights = np.random.default_rng(1).uniform(1, 2, matrix.shape[0])
    theirs, fast = timing.edge_weighted(matrix, weights), partial(vwapsp.apsp, matrix, weights)
    calls, gains = {"fast": fast, "plain": timing.without_numba(fast)}, []
    for _ in range(3):
        scipy = peers.scipy_dijkstra(theirs)
        gains.append([scipy.seconds / seconds for seconds in timing.race(calls, 1).values()])
    for call in calls.values():
        timing.assert_same(call(), scipy.rows, scipy.sources, weights)
    size = f"{len(weights):,} / {matrix.nnz:,}"
    leads = (timing.ratio(gain) + "†" * scipy.sampled for gain in np.median(gains, axis=0))
    return [name, size, *leads]


def main():
    options = timing.parser(__doc__).parse_args()
    timing.describe_machine("numba")
    makers = [
        (name, partial(read, options.data / file))
        for name, (file, read) in REAL.items()
        if options.data and (options.data / file).exists()
    ]
    makers += [(name, partial(make, n)) for name, make in SMALLER.items() for n in (300, 1000)]
    header = ["graph", "vertices / edges", "`[fast]`", "plain"]
    rows = (row(name, make()) for name, make in makers if (options.only or "") in name)
    timing.table("Times as fast as SciPy's Dijkstra", header, rows)
    names = [name for name in SOCIAL if options.data and (options.only or "") in f"{name} by hops"]
    header = ["graph", "time", "times as fast", "within two hops", "times as fast"]
    rows = (betweenness_row(name, SOCIAL[name](options.data)) for name in names)
    timing.table("Betweenness by hops, against igraph", header, rows)


if __name__ == "__main__":
    main()
