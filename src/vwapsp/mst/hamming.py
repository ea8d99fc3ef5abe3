"""The rows of a 0/1 matrix as points under Hamming distance, and exact spanning trees."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from ..core.arrays import (
    Array,
    Indices,
    Mask,
    Words,
    cheapest_per_key,
    entries_of,
    inverse,
    offsets,
)
from ..core.bits import Bits, SparseBits, pack, pattern_csr
from ..core.tree import SpanningTree, preorder
from ..runtime.threads import cached_property, checkpoint, spans

_CACHED_WORDS = 1 << 16


class MetricPrices(NamedTuple):
    """The rough cost of a metric's operations, in nanoseconds. Only their ratios matter."""

    pair: float  # one pair of `distances`
    scan: float  # one row of `distances_from`
    hash: float  # one row of `hashes`
    step: float  # the fixed cost of one step of `exact_edges`


def _random_words(rng: np.random.Generator, size: int) -> Words:
    return rng.integers(2**64, size=size, dtype=np.uint64)


class _PackedMetric:
    """Measures and hashes rows that are packed into words."""

    def __init__(self, words: Words) -> None:
        self._words = words
        self.shape = len(words), 64 * words.shape[1]
        self.ones: Indices = np.bitwise_count(words).sum(axis=1, dtype=np.int64)

    @cached_property
    def _by_word(self) -> Words:
        """The transpose, along which NumPy's loops over all rows are long."""
        return np.ascontiguousarray(self._words.T)

    def prices(self) -> MetricPrices:
        """What the other methods cost on these rows."""
        words = self._words.shape[1]
        return MetricPrices(
            pair=35 + 2.5 * words, scan=2 + 0.9 * words, hash=1.7 * words, step=12_000
        )

    def distances(self, first: Indices, second: Indices) -> Indices:
        """The distance between each pair of rows."""
        distances = np.empty(len(first), np.int64)
        for span in spans(len(first), _CACHED_WORDS // self._words.shape[1]):
            differing = self._words.take(first[span], axis=0)
            differing ^= self._words.take(second[span], axis=0)
            distances[span] = np.bitwise_count(differing).sum(axis=1, dtype=np.uint32)
        return distances

    def distances_from(self, row: int) -> Indices:
        """The distance from one row to every row."""
        distances = np.zeros(self.shape[0], np.int64)
        # Up to 1,023 counts fit in 16 bits, which sum fastest.
        for span in spans(len(self._by_word), min(1023, _CACHED_WORDS // self.shape[0])):
            differing = self._by_word[span] ^ self._words[row, span, None]
            distances += np.bitwise_count(differing).sum(axis=0, dtype=np.uint16)
        return distances

    def hashes(self, sample: Mask, rng: np.random.Generator) -> Words:
        """A word per row. Rows that agree on the sampled columns always get the same word."""
        mask = pack(sample[None])[0]
        used = np.flatnonzero(mask)
        hashes = np.zeros(self.shape[0], np.uint64)
        for span in spans(len(used), _CACHED_WORDS // self.shape[0]):
            sampled = self._by_word.take(used[span], axis=0)
            sampled &= mask[used[span], None]
            # A product only carries bits upwards, so the high half is folded down first.
            sampled ^= sampled >> np.uint64(32)
            sampled *= _random_words(rng, len(sampled))[:, None]
            hashes += sampled.sum(axis=0)
        return hashes

    def contents(self) -> list[bytes]:
        """A string per row, which only equal rows share."""
        return [row.tobytes() for row in self._words]

    def subset(self, rows: Indices) -> "Metric":
        """The metric over some of the rows."""
        return _PackedMetric(self._words[rows])


class _SparseMetric:
    """The same operations as `_PackedMetric`, on rows that list their ones."""

    def __init__(self, csr: Any) -> None:
        columns, width = csr.indices, csr.shape[1]
        if width > len(columns):  # without its empty columns, the work follows the ones
            used, columns = np.unique(columns, return_inverse=True)
            width = len(used)
        self.shape = csr.shape[0], max(width, 1)
        self._csr = pattern_csr(csr.indptr, columns, self.shape)
        self.ones = np.diff(csr.indptr).astype(np.int64)

    @cached_property
    def _by_column(self) -> Any:
        return self._csr.tocsc()

    def prices(self) -> MetricPrices:
        height, width = self.shape
        ones = self._csr.nnz / height
        shared = float(np.square(np.bincount(self._csr.indices) / height).sum())
        hashing = 2 * ones + 8 * width / height
        return MetricPrices(pair=40 + 12 * ones, scan=3 + 6 * shared, hash=hashing, step=22_000)

    def distances(self, first: Indices, second: Indices) -> Indices:
        work = offsets(self.ones[first] + self.ones[second] + 1)
        cuts = np.searchsorted(work, np.arange(1 << 22, work[-1], 1 << 22))
        pieces = zip(np.split(first, cuts), np.split(second, cuts), strict=True)
        counts = [np.diff((self._csr[a] != self._csr[b]).indptr) for a, b in pieces]
        return np.concatenate(counts).astype(np.int64)

    def distances_from(self, row: int) -> Indices:
        own = self._csr.indices[self._csr.indptr[row] : self._csr.indptr[row + 1]]
        sharers = self._by_column.indices[entries_of(self._by_column.indptr, own)[0]]
        return self.ones + len(own) - 2 * np.bincount(sharers, minlength=self.shape[0])

    def hashes(self, sample: Mask, rng: np.random.Generator) -> Words:
        words = np.zeros(len(sample), np.uint64)
        words[sample] = _random_words(rng, int(np.count_nonzero(sample)))
        return self._csr @ words

    def contents(self) -> list[bytes]:
        return [self._csr.indices[a:b].tobytes() for a, b in pairwise(self._csr.indptr.tolist())]

    def subset(self, rows: Indices) -> "Metric":
        return _SparseMetric(self._csr[rows])


Metric = _PackedMetric | _SparseMetric


def metric_of(bits: Bits) -> Metric:
    """The rows of a matrix, in whichever form is cheaper to compare."""
    return _SparseMetric(bits.csr) if bits.is_sparse else _PackedMetric(bits.packed)


def weigh(edges: Indices, metric: Metric) -> SpanningTree:
    """Complete a tree's edges with their total distance and a preorder."""
    weight = int(metric.distances(edges[:, 0], edges[:, 1]).sum())
    return SpanningTree(edges, weight, preorder(edges, metric.shape[0]))


def exact_price(prices: MetricPrices, sizes: Indices | int) -> float:
    """The cost of `exact_edges` on sets of rows of these sizes."""
    return float(np.sum((sizes - 1.0) * (prices.step + prices.scan * sizes / 2)))


def exact_edges(metric: Metric) -> Indices:
    """The edges of a minimum tree, by Prim's algorithm. It compares all pairs, in linear memory."""
    rows = np.arange(metric.shape[0])
    far = np.iinfo(np.int64).max
    gap, nearest, outside = np.full(len(rows), far), rows.copy(), np.ones(len(rows), bool)
    edges = np.empty((max(len(rows) - 1, 0), 2), np.int64)
    newest = 0
    for step in range(len(edges)):
        checkpoint()
        outside[newest], gap[newest] = False, far
        distances = metric.distances_from(newest)
        closer = np.flatnonzero((distances < gap) & outside)
        gap[closer], nearest[closer] = distances[closer], rows[newest]
        # Dropping the rows inside the tree takes a copy, so it waits until there are many.
        if len(rows) - (len(edges) - step) > 64 + len(rows) // 16:
            left = np.flatnonzero(outside)
            metric = metric.subset(left)
            rows, gap, nearest, outside = rows[left], gap[left], nearest[left], outside[left]
        newest = int(gap.argmin())
        edges[step] = nearest[newest], rows[newest]
    return edges


def components(edges: Indices, size: int) -> Indices:
    """The number of each vertex's component in a forest."""
    forest = SparseBits.at(edges[:, 0], edges[:, 1], (size, size)).csr
    return connected_components(forest, directed=False)[1]


def lightest_forest(edges: Indices, lengths: Array, size: int) -> Indices:
    """Kruskal's algorithm: the indices of the candidate edges in a minimum spanning forest."""
    low, high = np.minimum(*edges.T), np.maximum(*edges.T)
    distinct = cheapest_per_key(low.astype(np.int64) * size + high, lengths)
    by_length = np.argsort(lengths[distinct], kind="stable")
    # Ranks stand in for lengths: SciPy drops a zero, and a rank names its edge.
    ranks = inverse(by_length) + 1.0
    ends = low[distinct].astype(np.int32), high[distinct].astype(np.int32)
    forest = minimum_spanning_tree(csr_array((ranks, ends), shape=(size, size)))
    return distinct[by_length[forest.data.astype(np.int64) - 1]]


def join_duplicates(edges: Indices, kept: Indices, kind: Indices) -> Indices:
    """Extend a tree over distinct items to all of them.

    Item i equals item ``kept[kind[i]]``, and ``edges`` index into ``kept``.
    """
    copies = np.flatnonzero(kept[kind] != np.arange(len(kind)))
    return np.concatenate([kept[edges], np.column_stack([kept[kind[copies]], copies])])
