"""Route across a disk graph, and check the answer and the speed against SciPy."""

import time

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import vwapsp

n = 2000
graph = vwapsp.random_disk_graph(n, radius=0.3, seed=0)
weights = np.random.default_rng(0).uniform(1, 2, n)
print(graph)

print("Warming up. With numba, the first run ever compiles for a few seconds.")
vwapsp.shortest_paths(graph, weights)

start = time.perf_counter()
result = vwapsp.shortest_paths(graph, weights)
ours = time.perf_counter() - start

# For SciPy, each vertex's weight moves onto the edges that enter it.
edges = graph.adjacency
matrix = csr_array((weights[edges.indices], edges.indices, edges.indptr), shape=edges.shape)
start = time.perf_counter()
expected = dijkstra(matrix)
theirs = time.perf_counter() - start

expected += weights[:, None]
np.fill_diagonal(expected, 0)
np.testing.assert_allclose(result.distances, expected, rtol=1e-12)
print(f"All {n:,} rows agree with SciPy.")

source, target = np.argsort(graph.points.sum(axis=1))[[0, -1]].tolist()
route = " -> ".join(map(str, result.path(source, target)))
print(f"Corner to corner: {route}, at a cost of {result.distances[source, target]:.3f}")
print(f"vwapsp {ours:.3f} s, SciPy {theirs:.3f} s: {theirs / ours:.0f} times as fast")
