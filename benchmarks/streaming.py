"""Closeness of every vertex of a disk graph whose distance matrix is too large to hold."""

import argparse
import math
import time

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

import vwapsp

from . import graphs, timing


def closeness(rows):
    reached = rows < np.inf
    return (reached.sum(axis=1) - 1) / rows.sum(axis=1, where=reached)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=100_000)
    parser.add_argument("--sources", type=int, help="stop after this many, to measure a rate")
    parser.add_argument("--sorted", action="store_true", help="number the points by place")
    options = parser.parse_args()
    n, count = options.n, options.sources or options.n
    timing.describe_machine("numba")
    graph = graphs.disk(math.sqrt(100 / (math.pi * n)), n)
    if options.sorted:
        graph = vwapsp.disk_graph(graph.points[KDTree(graph.points).indices], graph.radius)
    weights = np.random.default_rng(1).uniform(1, 2, n)

    start = time.perf_counter()
    stream = vwapsp.distance_blocks(graph, weights)
    planned = time.perf_counter()
    scores = []
    for positions, rows in stream:
        scores.append(closeness(rows))
        if positions[-1] + 1 >= count:
            break
    scores, finished = np.concatenate(scores), time.perf_counter()
    print(f"{graph}: the matrix would take {8 * n * n / 1e9:,.0f} GB")
    print(f"planned in {planned - start:.1f} s, {len(scores):,} rows in {finished - planned:.1f} s")
    print(f"{1e9 * (finished - planned) / (n * len(scores)):.1f} ns a pair")
    print(f"peak memory of the process: {timing.peak_resident() / 1e6:,.0f} MB")

    matrix, sample = timing.edge_weighted(graph.adjacency, weights), np.arange(10)
    start = time.perf_counter()
    expected = dijkstra(matrix, indices=sample) + weights[sample, None]
    per_source = (time.perf_counter() - start) / len(sample)
    expected[sample, sample] = 0
    np.testing.assert_allclose(scores[sample], closeness(expected), rtol=1e-12)
    print(f"mean degree {matrix.nnz / n:.1f}; SciPy agrees on ten rows, ", end="")
    print(f"and at that rate would take {per_source * n:,.0f} s for all")


if __name__ == "__main__":
    main()
