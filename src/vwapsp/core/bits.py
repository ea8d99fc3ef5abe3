"""Matrices of zeros and ones, held as index lists or packed words and converted on demand."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..runtime.resources import require_memory
from ..runtime.threads import cached_property, spans
from .arrays import Array, Floats, Indices, Mask, Words, offsets, owners, read_only

# Unpacked blocks of this many entries stay in cache.
BLOCK_ENTRIES = 1 << 18
# Up to here, SciPy's overhead per call outweighs any saving from sparsity.
_FEW_WORDS = 256


def word_count(width: int) -> int:
    """The number of 64-bit words that hold ``width`` bits."""
    return (width + 63) // 64


def row_spans(shape: tuple[int, int]) -> list[slice]:
    """Slices of a matrix's rows whose dense blocks stay in cache."""
    return spans(shape[0], BLOCK_ENTRIES // max(shape[1], 1))


def pack(block: Mask) -> Words:
    """Pack each row so that column c is bit ``c % 64`` of word ``c // 64``."""
    height, width = block.shape
    packed = np.zeros((height, 8 * word_count(width)), np.uint8)
    packed[:, : (width + 7) // 8] = np.packbits(block, axis=1, bitorder="little")
    return packed.view(np.uint64)


def unpack(words: Words, width: int) -> Mask:
    """The inverse of `pack`."""
    as_bytes = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(as_bytes, axis=1, count=width, bitorder="little").view(bool)


def empty_words(height: int, width: int) -> Words:
    """Zeroed room for a packed matrix, if it fits."""
    what = f"a {height:,} × {width:,} matrix of packed bits"
    require_memory(8 * height * word_count(width), what, "use a smaller input")
    return np.zeros((height, word_count(width)), np.uint64)


def valued_csr(
    values: Array, starts: Indices, columns: Indices, shape: tuple[int, int]
) -> csr_array:
    """A CSR array over these lists."""
    index_type = np.int32 if len(columns) < 2**31 else np.int64  # csgraph wants int32
    lists = columns.astype(index_type, copy=False), starts.astype(index_type, copy=False)
    return csr_array((values, *lists), shape=shape)


def pattern_csr(starts: Indices, columns: Indices, shape: tuple[int, int]) -> csr_array:
    """A Boolean CSR array over these lists."""
    return valued_csr(np.ones(len(columns), bool), starts, columns, shape)


def unit_csr(starts: Indices, columns: Indices) -> csr_array:
    """A graph for csgraph to walk. Its values take no room, and are floats, or it would copy it."""
    size = len(starts) - 1
    return valued_csr(np.broadcast_to(1.0, len(columns)), starts, columns, (size, size))


def csr_from_blocks(block: Callable[[Indices], Mask], shape: tuple[int, int]) -> csr_array:
    """Build a CSR array from a function that gives any of its rows densely."""
    height, width = shape
    counts = np.zeros(height, np.int64)
    columns = [np.empty(0, np.int32)]
    for span in row_spans(shape):
        ones = np.flatnonzero(block(np.arange(span.start, span.stop)))
        bounds = width * np.arange(span.stop - span.start + 1)
        counts[span] = np.diff(np.searchsorted(ones, bounds))
        columns.append((ones - bounds[:-1].repeat(counts[span])).astype(np.int32))
    return pattern_csr(offsets(counts), np.concatenate(columns), shape)


def require_csr_memory(ones: int) -> None:
    """Refuse a CSR matrix that cannot be built: its indices exist twice on the way."""
    require_memory(9 * ones, f"a CSR matrix of about {ones:,} entries", "use a sparser graph")


class Bits(ABC):
    """A read-only 0/1 matrix."""

    shape: tuple[int, int]

    @property
    @abstractmethod
    def count(self) -> int:
        """About how many ones there are: good for planning, not for sizing arrays."""

    @abstractmethod
    def block(self, rows: Indices) -> Mask:
        """The given rows as a new dense array."""

    @property
    def is_sparse(self) -> bool:
        """Whether index lists are cheaper to work on than packed words."""
        words = self.shape[0] * word_count(self.shape[1])
        return words == 0 or (4 * self.count < words and words > _FEW_WORDS)

    @cached_property
    def csr(self) -> csr_array:
        """The matrix with sorted indices and no duplicates."""
        require_csr_memory(self.count)
        return csr_from_blocks(self.block, self.shape)

    @cached_property
    def packed(self) -> Words:
        """The rows as words, laid out as by `pack`."""
        words = empty_words(*self.shape)
        for span in row_spans(self.shape):
            words[span] = pack(self.block(np.arange(span.start, span.stop)))
        return words

    @cached_property
    def transposed(self) -> "Bits":
        """The transposed matrix."""
        height, width = self.shape
        words = empty_words(width, height)
        for span in spans(height, 64):
            rows = unpack(self.packed[span], width)
            words[:, span.start // 64] = pack(np.ascontiguousarray(rows.T))[:, 0]
        return PackedBits(words, height)

    def symmetrized(self) -> "Bits":
        """The union of a square matrix and its transpose."""
        return PackedBits(self.packed | self.transposed.packed, self.shape[1])

    @cached_property
    def column_counts(self) -> Indices:
        """The ones in each column."""
        return np.bincount(self.csr.indices, minlength=self.shape[1])

    def lists(self) -> "SparseBits":
        """The matrix as lists of columns."""
        return SparseBits.of(self.csr)

    def unit_lengths(self) -> csr_array:
        """A square matrix as a `unit_csr`."""
        return unit_csr(self.csr.indptr, self.csr.indices)

    def coordinates(self) -> tuple[Indices, Indices]:
        """The row and the column of each one, in the order of `csr`."""
        return owners(self.csr.indptr), self.csr.indices

    @cached_property
    def stages(self) -> Indices:
        """Each vertex's strong component, numbered from 0 so that no edge leads to an earlier one.

        SciPy's numbers run the other way. It does not promise that, so trust the order only for
        speed.
        """
        count, component = connected_components(self.unit_lengths(), connection="strong")
        return count - 1 - component

    def lengths(self, tails: Indices, heads: Indices) -> Floats | None:
        """How long these edges are, if the vertices have places."""
        return None

    def crossings(self, tails: Indices, heads: Indices) -> tuple[Indices, Indices]:
        """Which of these edges pass over other vertices, and those vertices: two for each."""
        return np.arange(0), np.arange(0)


class PackedBits(Bits):
    """A matrix held as packed words."""

    def __init__(self, words: Words, width: int) -> None:
        self.shape = (len(words), width)
        self.packed = words

    @cached_property
    def count(self) -> int:
        return int(np.bitwise_count(self.packed).sum(dtype=np.int64))

    def block(self, rows: Indices) -> Mask:
        return unpack(self.packed[rows], self.shape[1])


class SparseBits(Bits):
    """A matrix held as a list of columns per row. Lists may be unsorted and have repeats."""

    def __init__(self, starts: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        self.shape = shape
        # These may be the caller's own arrays.
        self.starts = read_only(np.ascontiguousarray(starts, np.int64))
        self.columns = read_only(np.ascontiguousarray(columns, np.int32))

    @classmethod
    def of(cls, matrix: Any) -> "SparseBits":
        """Take every stored entry of a CSR array as a one."""
        return cls(matrix.indptr, matrix.indices, matrix.shape)

    @classmethod
    def at(cls, rows: Indices, columns: Indices, shape: tuple[int, int]) -> "SparseBits":
        """The matrix with ones at these coordinates."""
        return cls.of(csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape))

    @property
    def count(self) -> int:
        return len(self.columns)

    def block(self, rows: Indices) -> Mask:
        if "packed" in vars(self):
            return unpack(self.packed[rows], self.shape[1])
        return self.csr[rows].toarray()

    @cached_property
    def csr(self) -> csr_array:
        matrix = pattern_csr(self.starts, self.columns, self.shape)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        return matrix

    @cached_property
    def transposed(self) -> "SparseBits":
        return SparseBits.of(self.csr.T.tocsr())

    def lists(self) -> "SparseBits":
        return self

    def turned_lists(self) -> "SparseBits":
        """The transposed matrix, which keeps any repeats but comes out sorted at no extra cost."""
        return SparseBits.of(pattern_csr(self.starts, self.columns, self.shape).T.tocsr())

    def symmetrized(self) -> "SparseBits":
        return SparseBits.of(self.csr + self.transposed.csr)
