"""Disk graphs with too many edges to build, checked without any, and sparse ones."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import vwapsp

from . import baseline, datasets, graphs, timing


def check(graph, weights, source):
    """Each sampled distance must be its vertex's weight plus the least among its neighbours."""
    row = vwapsp.apsp(graph, weights, sources=source, endpoints="target")[0]
    for vertex in np.random.default_rng(0).integers(len(weights), size=40):
        near = np.linalg.norm(graph.points - graph.points[vertex], axis=1) <= graph.radius
        near[vertex] = False
        assert vertex == source or row[vertex] == weights[vertex] + row[near].min(initial=np.inf)
    return row + weights[source] * (np.arange(len(row)) != source)


def row(name, points, radius, count, to_sites, race):
    weights, found = graphs.CASES[0].weights(len(points)), []
    sites = np.random.default_rng(2).choice(len(points), count, replace=False)
    options = {"sources": sites, "targets": sites if to_sites else None}

    def solve():
        return vwapsp.apsp(vwapsp.disk_graph(points, radius), weights, **options)

    graph = vwapsp.disk_graph(points, radius)
    expected = check(graph, weights, sites[0])
    peak = timing.peak_growth(lambda: found.extend(timing.timed(solve)))
    np.testing.assert_allclose(found[1][0], expected[sites] if to_sites else expected, rtol=1e-12)
    elapsed, gain = found[0], ""
    if race and len(points) <= 100_000:
        elapsed, there = race(9 if elapsed < 0.2 else 1, points, weights, radius, **options)
        gain = timing.ratio(there / elapsed)
    method = vwapsp.explain(graph, weights, **options).method
    return [name, method, timing.duration(elapsed), f"{peak / 1e6:,.0f} MB", gain]


def sparse_row(dim, count, size=20_000, degree=10):
    """Against listing the edges with SciPy's k-d tree, and its Dijkstra."""
    points, weights = np.random.default_rng(0).random((size, dim)), graphs.CASES[0].weights(size)
    radius = np.quantile(cdist(points[:100], points[100:]), degree / size)
    sources = np.arange(count)

    def ours():
        return vwapsp.apsp(vwapsp.disk_graph(points, radius), weights, sources=sources)

    def scipy():
        pairs = KDTree(points).query_pairs(radius, output_type="ndarray")
        tails, heads = np.concatenate([pairs, pairs[:, ::-1]]).T
        return dijkstra(csr_array((weights[heads], (tails, heads)), (size, size)), indices=sources)

    ours()
    (here, found), (there, expected) = timing.timed(ours), timing.timed(scipy)
    timing.assert_same(found, expected, sources, weights)
    return [dim, count, timing.duration(here), timing.ratio(there / here)]


def main():
    parser = timing.parser(__doc__)
    parser.add_argument("--beside", type=Path, help="another checkout to compare with")
    options = parser.parse_args()
    timing.describe_machine("numba")
    small, large, million = (graphs.disk(0.3, n).points for n in (4000, 100_000, 10**6))
    jobs = [
        ("all pairs of 4,000 points", small, 0.3, 4000, False),
        ("16 sources among 4,000", small, 0.3, 16, False),
        ("16 sources among 100,000", large, 0.3, 16, False),
        ("16 sources among a million", million, 0.3, 16, False),
        ("1,000 × 1,000 sites among 100,000", large, 0.3, 1000, True),
    ]
    if options.data and (options.data / "cities1000.json").exists():
        towns = datasets.towns_on_the_globe(options.data / "cities1000.json")
        jobs += [
            (f"200 × 200 of the world's {len(towns):,} towns, 1,000 km", towns, 1000, 200, True)
        ]
    header = ["job", "method", "time", "peak memory", "times as fast as the other checkout"]
    with baseline.beside(options.beside) if options.beside else nullcontext() as race:
        rows = (row(*job, race) for job in jobs if (options.only or "") in job[0])
        timing.table("Disk graphs", header, rows)
    if (options.only or "") in "sparse":
        header = ["dimensions", "sources", "time", "times as fast as query_pairs with SciPy"]
        rows = (sparse_row(dim, count) for dim in (2, 5, 10) for count in (3, 60))
        timing.table("Sparse disk graphs of 20,000 points", header, rows)


if __name__ == "__main__":
    main()
