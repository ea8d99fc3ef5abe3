"""Algorithm 1 without the heap.

The heap's inserts and deletes are the same in every lane. In a tree's preorder the ones of
the matrix form few runs, at most its size plus the tree's weight. Minimum is idempotent, so
a run is two overlapping ranges of a power-of-two length: two *cells* of a doubling table.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask, changes, inverse, offsets, owners
from ..core.bits import Bits, SparseBits, row_spans, word_count
from ..core.disks import DiskBits
from ..mst import row_tree
from ..runtime.resources import require_memory
from ..runtime.threads import checkpoint
from .gather import Gather

_BYTES_PER_RUN = 64
# Finding the solvers' tree takes as long as this many steps of a product.
_STEPS_PER_TREE_ROW, _STEPS_PER_TREE_WORD = 6000, 850


def _runs(bits: Bits, order: Indices) -> tuple[Indices, Indices, Indices]:
    """The row, start and length of each run of ones, once the columns are put in order."""
    width = bits.shape[1]
    if bits.is_sparse:
        rows, columns = bits.coordinates()
        places = np.sort(rows * np.int64(width + 1) + inverse(order)[columns])
        first = np.flatnonzero(changes(places - np.arange(len(places))))
        begins = places[first]
        lengths = np.diff(first, append=len(places))
    else:
        flips = [np.empty(0, np.int64)]
        found = 0
        checked = 0
        for span in row_spans(bits.shape):
            checkpoint()
            words = bits.packed[span].view(np.uint8)
            block = np.unpackbits(words, axis=1, count=width + 1, bitorder="little")
            # Column `width` is zero, and ends any run that reaches the end of its row.
            flat = block.take(np.append(order, width), axis=1).ravel().view(bool)
            flips.append(np.flatnonzero(np.diff(flat, prepend=False)) + span.start * (width + 1))
            found += len(flips[-1]) // 2
            if found > 2 * checked:
                checked = found
                what = f"a product over {found:,} or more runs of ones"
                require_memory(2 * _BYTES_PER_RUN * found, what, "use another method")
        edges = np.concatenate(flips)
        begins = edges[::2]
        lengths = edges[1::2] - edges[::2]
    return *np.divmod(begins, width + 1), lengths


def cover_by_cells(bits: Bits, order: Indices) -> tuple[SparseBits, int]:
    """Which cells cover each row, and the table's depth. A cell is level * width + start."""
    height, width = bits.shape
    rows, starts, lengths = _runs(bits, order)
    levels = np.frexp(lengths)[1].astype(np.int64) - 1
    excess = lengths - (1 << levels)
    counts = 1 + (excess > 0)
    cells = np.repeat(levels * width + starts, counts)
    cells[np.cumsum(counts) - 1] += excess
    per_row = np.bincount(rows, weights=counts, minlength=height).astype(np.int64)
    depth = int(levels.max(initial=0)) + 1
    return SparseBits(offsets(per_row), cells, (height, depth * width)), depth


def _upper_cells(depth: int, width: int) -> int:
    """How many cells span more than one entry."""
    return sum(width - (1 << level) + 1 for level in range(1, depth))


class Product(ABC):
    """Multiplies by a fixed matrix B: output j combines table rows k with ``B[k, j] = 1``."""

    #: Vector operations in one product, which is the work per lane.
    work: int

    @abstractmethod
    def reduce(self, table: Array, ufunc: np.ufunc, empty: float, wanted: Mask | None) -> Array:
        """Combine with an idempotent ufunc. Unwanted outputs may be left ``empty``."""

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        """The mixed product, and the row behind each finite entry if asked for."""
        if not witnesses:
            return self.reduce(table, np.minimum, np.inf, wanted), None
        # The product runs on ranks, since a rank names its row and is narrower than a float.
        height, lanes = table.shape
        padded = np.full((lanes, height + 1), np.inf)
        padded[:, :height] = table.T
        lane_starts = np.arange(lanes)[:, None] * (height + 1)
        ascending = np.full((lanes, height + 1), height)
        ascending[:, :height] = np.argsort(padded[:, :height], axis=1)
        ranks = np.empty(padded.shape, np.uint16 if height < 2**16 else np.uint32)
        ranks.ravel()[ascending + lane_starts] = np.arange(height + 1)
        least = self.reduce(np.ascontiguousarray(ranks.T[:height]), np.minimum, height, wanted)
        rows = ascending.take(least + lane_starts.T)
        return padded.take(rows + lane_starts.T), rows


class DirectProduct(Product):
    """One step per one of B, for matrices too sparse or too mixed for a tree to help."""

    def __init__(self, bits: Bits) -> None:
        columns = bits.transposed.csr
        self._gather = Gather(columns.indptr, columns.indices)
        self.work = columns.nnz

    def reduce(self, table: Array, ufunc: np.ufunc, empty: float, wanted: Mask | None) -> Array:
        out = np.full((self._gather.size, table.shape[1]), empty, table.dtype)
        self._gather.reduce(table, out, ufunc, wanted)
        return out


class RowTreeProduct(Product):
    """Orders the rows of B, so that each output is a few range queries."""

    def __init__(self, bits: Bits, order: Indices) -> None:
        self.order = order
        cells, self._depth = cover_by_cells(bits.transposed, order)
        self._gather = Gather(cells.starts, cells.columns)
        self.work = cells.count + _upper_cells(self._depth, len(order))
        filled = np.diff(cells.starts) > 0
        self._top_cell = np.zeros(len(filled), np.int64)
        self._top_cell[filled] = np.maximum.reduceat(cells.columns, cells.starts[:-1][filled])

    def reduce(self, table: Array, ufunc: np.ufunc, empty: float, wanted: Mask | None) -> Array:
        height, lanes = table.shape
        levels = np.empty((self._depth, height, lanes), table.dtype)
        table.take(self.order, axis=0, out=levels[0], mode="clip")  # "raise" would buffer
        top_cell = self._top_cell.max(initial=0, where=True if wanted is None else wanted)
        for level in range(1, top_cell // max(height, 1) + 1):
            half = 1 << (level - 1)
            count = height - (1 << level) + 1
            below = levels[level - 1]
            ufunc(below[:count], below[half : half + count], out=levels[level, :count])
        out = np.full((self._gather.size, lanes), empty, table.dtype)
        self._gather.reduce(levels.reshape(self._depth * height, lanes), out, ufunc, wanted)
        return out


class ColumnTreeProduct(Product):
    """Orders the columns of B as Algorithm 1 does, so that each row updates a few ranges."""

    def __init__(self, bits: Bits, order: Indices) -> None:
        self._position = inverse(order)
        cells, self._depth = cover_by_cells(bits, order)
        updates = SparseBits.at(cells.columns, owners(cells.starts), cells.shape[::-1])
        self._gather = Gather(updates.starts, updates.columns)
        self.work = cells.count + 2 * _upper_cells(self._depth, len(order))

    def reduce(self, table: Array, ufunc: np.ufunc, empty: float, wanted: Mask | None) -> Array:
        width = len(self._position)
        lanes = table.shape[1]
        levels = np.full((self._depth, width, lanes), empty, table.dtype)
        self._gather.reduce(table, levels.reshape(self._depth * width, lanes), ufunc)
        for level in range(self._depth - 1, 0, -1):
            count = width - (1 << level) + 1
            for shift in (0, 1 << (level - 1)):
                halves = levels[level - 1, shift : shift + count]
                ufunc(halves, levels[level, :count], out=halves)
        return levels[0].take(self._position, axis=0)


def lane_count(height: int) -> int:
    """How many lanes to work on at once, given the height of the table."""
    return 128 if height <= 128 else max(1, min(32, (1 << 20) // height))


def tree_pays(bits: Bits, lanes: int) -> bool:
    """Whether this many lanes of `DirectProduct` would take longer than finding a tree."""
    height, width = bits.shape
    finding = _STEPS_PER_TREE_ROW * height + _STEPS_PER_TREE_WORD * height * word_count(width)
    # The Euclidean tree of some points is found sooner than their edges are listed.
    return not bits.is_sparse and (isinstance(bits, DiskBits) or bits.count * lanes > finding)


def quickest_product(bits: Bits, lanes: int, seed: int) -> Product:
    """A product over a tree of the rows if these lanes would repay it, or else a direct one."""
    if tree_pays(bits, lanes):
        product = RowTreeProduct(bits, row_tree(bits, seed).order)
        if product.work < bits.count + 3 * bits.shape[0]:
            return product
    return DirectProduct(bits)
