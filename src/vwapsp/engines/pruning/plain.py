"""Prune a graph in NumPy, on packed rows of the edges into each vertex."""

import itertools

import numpy as np

from ...core.arrays import inverse, offsets
from ...core.bits import SparseBits
from ...products.gather import padded_tiles
from ...runtime.threads import checkpoint
from ..base import Query
from ..weight_order import lightest_first

# Long lists make narrow tiles, whose layers would be too short to be worth a call each.
_TILE_ENLARGEMENT = 4


def undominated_edges(query: Query) -> SparseBits:
    """An edge stays if its tail's row adds to the union of the rows so far."""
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
