"""A vertex order in which each row of the adjacency matrix touches few words. Needs numba.

A search needs only that, and needs it within a few milliseconds. The preorder of these two
partition trees gives about as few words as a spanning tree's, in a fraction of the time.
"""

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Indices
from ..bits import Bits, SparseBits, csr_from_blocks
from ..geometry import DiskBits
from ..kernels.holders import note_holders

# Each column is told apart by the first few sampled rows that contain it.
_DEPTH = 6
_SAMPLED_ONES_PER_COLUMN = 12


def _sampled_rows(edges: Bits, rows: Indices) -> tuple[SparseBits, Indices]:
    """Lists that include these rows, and which of the lists they are."""
    if isinstance(edges, SparseBits):
        return edges, rows
    block = csr_from_blocks(lambda some: edges.block(rows[some]), (len(rows), edges.shape[1]))
    return SparseBits.of(block), np.arange(len(rows))


def _trie_order(edges: Bits, seed: int) -> Indices:
    """Sort the columns by a random sample of their bits, as one round of LSH does."""
    size = edges.shape[0]
    count = min(size, _SAMPLED_ONES_PER_COLUMN * size * size // max(edges.count, 1))
    # A sparse graph needs all its rows, and their given order often has locality worth keeping.
    rng = np.random.default_rng(seed)
    rows = np.arange(size) if count == size else rng.choice(size, count, replace=False)
    lists, chosen = _sampled_rows(edges, rows)
    holders = np.full((_DEPTH, size), count, np.uint32)
    columns = lists.columns.view(np.uint32)
    note_holders(chosen, lists.starts, columns, np.zeros(size, np.uint8), holders)
    keys = holders.astype(np.min_scalar_type(count))
    keys[1::2] = count - keys[1::2]  # as in a Gray code, so that adjacent subtrees are alike
    return np.lexsort(keys[::-1])


def word_order(edges: Bits, seed: int) -> Indices:
    """The vertices, with those that share in-neighbours close together."""
    if isinstance(edges, DiskBits):
        return KDTree(edges.normalized()[0], leafsize=8).indices
    return _trie_order(edges, seed)
