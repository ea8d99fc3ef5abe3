"""Graphs whose rows fall into a few clusters: the paper's best case."""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import offsets
from ..core.bits import pattern_csr
from ..inputs.scalars import Seed, read_count, read_number, read_seed
from ..runtime.resources import require_memory


def _random_rows(height: int, width: int, p: float, rng: np.random.Generator) -> csr_array:
    counts = rng.binomial(width, p, height)
    rows = [np.sort(rng.choice(width, k, replace=False)).astype(np.int32) for k in counts if k]
    columns = np.concatenate([np.empty(0, np.int32), *rows])
    return pattern_csr(offsets(counts), columns, (height, width))


def clustered_graph(
    n: int, clusters: int, *, p: float = 0.1, noise: float = 0.0, seed: Seed = None
) -> csr_array:
    """A directed graph in which each vertex copies the out-edges of its cluster.

    Takes time about linear in ``n`` plus the number of edges. Self-loops may occur.

    Parameters
    ----------
    n : int
        The number of vertices.
    clusters : int
        From 1 to ``n``. Vertices are dealt evenly into the clusters, in random order.
    p : float
        The chance of each entry in a cluster's row.
    noise : float
        The chance that each entry of the matrix is then flipped.
    seed : int, Generator or None
        Seeds the graph.

    Examples
    --------
    >>> graph = clustered_graph(100, 4, p=0.5, seed=0)
    >>> len(np.unique(graph.toarray(), axis=0))
    4
    """
    n, clusters = read_count(n, "n"), read_count(clusters, "clusters", 1)
    if clusters > n > 0:
        raise ValueError(f"clusters must be at most n = {n}, not {clusters}")
    p, noise = read_number(p, "p", 0, 1), read_number(noise, "noise", 0, 1)
    edges = int((p + noise) * n * n)
    require_memory(15 * edges + 24 * n, f"a graph of about {edges:,} edges", "lower n, p or noise")
    rng = np.random.default_rng(read_seed(seed))
    copies = _random_rows(clusters, n, p, rng)[rng.permutation(n) % clusters]
    return copies != _random_rows(n, n, noise, rng)
