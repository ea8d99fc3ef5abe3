"""Other libraries' all-pairs solvers, each given its own kind of graph ready-made.

Each takes an edge-weighted CSR matrix and returns a `Run`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from .timing import timed

# Above this many edges, solvers that take sources are timed on a sample.
_MANY_EDGES = 200_000
_SAMPLE = 100


@dataclass(frozen=True)
class Run:
    seconds: float
    sampled: bool
    sources: np.ndarray
    rows: np.ndarray


def _sample(matrix):
    return np.sort(np.random.default_rng(0).choice(matrix.shape[0], _SAMPLE, replace=False))


def _by_sources(matrix, solve, rows_of=np.asarray):
    n, sources = matrix.shape[0], _sample(matrix)
    if matrix.nnz <= _MANY_EDGES:
        elapsed, result = timed(lambda: solve(np.arange(n)))
        return Run(elapsed, False, sources, rows_of(result)[sources])
    # Two sample sizes separate the cost of a call, which is paid once, from that of a source.
    few = timed(lambda: solve(sources[:2]))[0]
    many, result = timed(lambda: solve(sources))
    return Run(few + (many - few) * (n - 2) / (len(sources) - 2), True, sources, rows_of(result))


def scipy_dijkstra(matrix):
    return _by_sources(matrix, lambda sources: csgraph.dijkstra(matrix, indices=sources))


def scipy_floyd_warshall(matrix):
    elapsed, rows = timed(lambda: csgraph.floyd_warshall(matrix))
    return Run(elapsed, False, _sample(matrix), rows[_sample(matrix)])


def rustworkx_graph(matrix):
    import rustworkx

    edges, graph = matrix.tocoo(), rustworkx.PyDiGraph()
    graph.add_nodes_from(range(matrix.shape[0]))
    columns = edges.row.tolist(), edges.col.tolist(), edges.data.tolist()
    graph.extend_from_weighted_edge_list(list(zip(*columns, strict=True)))
    return graph


def rustworkx_all_pairs(matrix):
    """Its Dijkstra on sparse graphs and its Floyd–Warshall on dense ones, both on all cores."""
    import rustworkx

    graph, sources, n = rustworkx_graph(matrix), _sample(matrix), matrix.shape[0]
    if matrix.nnz > n * n / 20:
        elapsed, rows = timed(lambda: rustworkx.floyd_warshall_numpy(graph, weight_fn=float))
        return Run(elapsed, False, sources, rows[sources])
    elapsed, lengths = timed(lambda: rustworkx.all_pairs_dijkstra_path_lengths(graph, float))
    rows = np.full((len(sources), n), np.inf)
    for row, source in zip(rows, sources.tolist(), strict=True):
        row[list(lengths[source].keys())] = list(lengths[source].values())
    return Run(elapsed, False, sources, rows)


def igraph_dijkstra(matrix):
    import igraph

    edges = matrix.tocoo()
    graph = igraph.Graph(matrix.shape[0], np.column_stack([edges.row, edges.col]), directed=True)
    weights = edges.data.tolist()
    return _by_sources(matrix, lambda sources: graph.distances(sources.tolist(), weights=weights))


def networkit_dijkstra(matrix):
    """On all cores. Copying its distances into NumPy is not timed."""
    import networkit

    edges = matrix.tocoo()
    graph = networkit.Graph(matrix.shape[0], weighted=True, directed=True)
    graph.addEdges((edges.data, (edges.row.astype(np.uint64), edges.col.astype(np.uint64))))

    def solve(sources):
        return networkit.distance.SPSP(graph, sources.tolist()).run()

    return _by_sources(matrix, solve, lambda done: np.asarray(done.getDistances(asarray=True)))


OTHERS = {
    "SciPy Floyd–Warshall": scipy_floyd_warshall,
    "rustworkx": rustworkx_all_pairs,
    "igraph": igraph_dijkstra,
    "NetworKit": networkit_dijkstra,
}
