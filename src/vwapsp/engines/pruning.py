"""Drop the *dominated* edges: those that a shortest path needs only as its first.

Let all edges cost the same. After a path's first edge, x → u is needed only if x is the lightest
vertex between u and some vertex with no edge to u. No path gets more edges for it, so
``max_edges`` is served too. A detour may pay through a vertex of negative weight, so all edges
out of such a vertex stay. It takes O(m min(d, n / 64) + n² / 64) time, for degrees of about d.

With numba this is the dominance of `bitset`, on the reversed graph.
"""

import itertools
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask, changes, inverse, offsets
from ..core.backing import SharedCost
from ..core.bits import SparseBits
from ..core.graph import Graph
from ..products.gather import padded_tiles
from ..runtime.threads import checkpoint, no_fork
from .base import MANY_SOURCES, Query
from .bitset import listed

# Below this mean degree, few edges are dominated.
_LEAST_DEGREE = 5
# The work grows as n², and NumPy's also holds a bit per pair.
_VERTICES_PER_SOURCE, _VERTICES_PER_SOURCE_IN_NUMPY = 256, 32
_MOST_VERTICES, _MOST_VERTICES_IN_NUMPY = 1 << 20, 25_000
# Long lists make narrow tiles, whose layers would be too short to be worth a call each.
_TILE_ENLARGEMENT = 4


def lightest_first(
    vertices: Array, weights: Floats, degrees: Callable[[], Indices], seed: int
) -> Array:
    """Sort these vertices into the order of weight that decides which edges are dominated."""
    by_weight = vertices[np.argsort(weights[vertices])]
    if changes(weights[by_weight]).all():
        return by_weight
    # Hubs win ties, and chance decides the rest. If similar vertices came in turn, each would add
    # a little to the one before, and few edges would go.
    vertices = np.random.default_rng(seed).permutation(vertices)
    return vertices[np.lexsort((-np.frexp(degrees()[vertices])[1], weights[vertices]))]


def _undominated_in_numpy(query: Query) -> SparseBits:
    """Try each vertex's tails from the lightest on, and keep those that add a new way in."""
    weights = query.graph.weights
    edges = query.graph.edges
    size = query.graph.size
    order = lightest_first(np.arange(size), weights, lambda: edges.column_counts, query.seed)
    into = SparseBits.of(edges.csr[order].T.tocsr())  # these lists name their tails by rank
    rank = inverse(order)
    tails = order.take(into.columns)
    rows = into.packed
    own_bit = np.uint64(1) << (rank & 63).astype(np.uint64)
    kept = np.zeros(into.count, bool)
    for heads, entries in padded_tiles(into.starts, rows.shape[1] // _TILE_ENLARGEMENT):
        checkpoint()
        unions = rows.take(np.vstack([heads, tails.take(entries)]), axis=0)
        unions[0, np.arange(len(heads)), rank[heads] >> 6] |= own_bit[heads]
        for before, layer in itertools.pairwise(unions):  # `accumulate` is far slower
            layer |= before
        kept[entries[(unions[1:] != unions[:-1]).any(axis=2)]] = True
    kept &= (weights < np.inf).take(tails)
    return SparseBits(offsets(kept)[into.starts], tails[kept], into.shape).turned_lists()


def _pays_back(graph: Graph) -> Mask:
    """The vertices through which a detour can be cheaper than a direct edge."""
    return graph.weights < max(0.0, -graph.least_edge_cost)


def undominated_edges(query: Query) -> SparseBits:
    """The edges that stay, with no loop or repeat. All edges must cost the same."""
    graph = query.graph
    if graph.has_negative:
        kept = undominated_edges(
            replace(query, graph=Graph(SharedCost(graph.edges), graph.weights.clip(0)))
        )
        tails, heads = graph.edges.coordinates()
        stay = _pays_back(graph).take(tails) & (tails != heads)
        return SparseBits.of(kept.csr + SparseBits.at(tails[stay], heads[stay], kept.shape).csr)
    if not query.compiled:
        return _undominated_in_numpy(query)
    with no_fork:
        from .bitset.packing import find_undominated, lay_out, list_rows
    packed = lay_out(graph.reversed, query.seed, query.workers)
    heads = find_undominated(packed, sys.float_info.max, query.seed, query.workers)
    return list_rows(packed, heads).turned_lists()


def pruning_pays(query: Query) -> bool:
    """Whether it can drop many edges, and is quick beside the job."""
    graph = query.graph
    sources = len(query.sources)
    if graph.costs_differ or graph.degree < _LEAST_DEGREE or sources < MANY_SOURCES:
        return False
    most = min(_VERTICES_PER_SOURCE_IN_NUMPY * sources, _MOST_VERTICES_IN_NUMPY)
    if query.compiled:
        most = min(_VERTICES_PER_SOURCE * sources, _MOST_VERTICES)
    return 2 * int(_pays_back(graph).sum()) <= graph.size <= most


def pruned(query: Query) -> Query:
    """The same query with its edges listed and, if that pays, its `Graph.undominated` found."""
    query = listed(query)
    if query.graph.undominated or not pruning_pays(query):
        return query
    graph = query.graph
    kept = SharedCost(undominated_edges(query), graph.shared_cost)
    return replace(query, graph=replace(graph, undominated=kept))
