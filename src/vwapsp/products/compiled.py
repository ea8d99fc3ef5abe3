"""The two compiled products, and the choice between them. Needs numba.

**A circuit** is the product of `intervals`. Which minima that takes depends on B alone, so they are
listed once: the inputs are the rows of B, the inner nodes the cells that some run needs, and the
outputs the columns. Reversing every wire multiplies by the transpose, so it serves both trees.

**A scan** suits dense matrices that no tree helps. It takes the rows of B in the ascending order of
a row of A. The first to have a one in a column is that column's witness, so a row's share is
``B[k] & unseen``. A random B leaves nothing unseen after O(log r / density) rows, so a tournament
sorts only as far as is needed. At worst, a row of A takes O(q log q + q r / 64 + r) steps.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Indices, Mask, aligned_empty, offsets, owners
from ..core.bits import Bits, SparseBits
from ..core.tree import SpanningTree
from ..runtime.resources import require_memory
from ..runtime.threads import PerThread, checkpoint, spans
from ..simd import LANES
from ..simd.intrinsics import padded_width
from . import MinProduct
from .compiled_kernel import PackedRows, Wires, Witnessed, evaluate, scan_rows
from .intervals import cover_by_cells

_WIRES_PER_CALL = 1 << 22
_WORDS_PER_CALL = 1 << 26
# A scan of a random matrix takes as long as this many wires for each row and each column.
_WIRES_PER_SCANNED_LINE = 32
# A tree this light shows that similar rows lie together, and a scan may then need nearly all.
_ONES_PER_LIGHT_WEIGHT = 8


class Circuit(NamedTuple):
    """Each node's operands. The nodes are the inputs, then the cells, then the outputs."""

    operands: SparseBits
    inputs: int
    outputs: int


def _circuit(inputs: int, halves: Indices, outputs: SparseBits) -> Circuit:
    """``halves`` has the two operands of each cell, side by side."""
    starts = np.concatenate(
        [np.zeros(inputs, np.int64), np.arange(0, len(halves), 2), len(halves) + outputs.starts]
    )
    size = len(starts) - 1
    operands = SparseBits(starts, np.concatenate([halves, outputs.columns]), (size, size))
    return Circuit(operands, inputs, outputs.shape[0])


def _over_runs(lines: Bits, order: Indices) -> Circuit:
    """An output per row of ``lines``, which is a few runs of the inputs in this order."""
    height = len(order)
    cells, depth = cover_by_cells(lines, order)
    needed = np.zeros(depth * height, bool)
    needed[cells.columns] = True
    halves = [np.empty(0, np.int64)]
    for level in range(depth - 1, 0, -1):
        lower = np.flatnonzero(needed[level * height : (level + 1) * height]) + (level - 1) * height
        halves.append(np.column_stack([lower, lower + (1 << (level - 1))]).ravel())
        needed[halves[-1]] = True
    node = np.concatenate([order, height + offsets(needed[height:])])
    outputs = SparseBits(cells.starts, node[cells.columns], cells.shape)
    return _circuit(height, node[np.concatenate(halves[::-1])], outputs)


def _reversed(circuit: Circuit) -> Circuit:
    """The circuit of the transposed matrix."""
    wires, outputs, inputs = circuit
    size = wires.shape[0]
    # The two ends change places, and the cells between them come in the opposite order.
    cells = np.arange(inputs, size - outputs)
    node = np.concatenate([np.arange(size - outputs, size), cells[::-1], np.arange(inputs)])
    turned = SparseBits.at(node[wires.columns], node[owners(wires.starts)], wires.shape)
    return Circuit(turned, inputs, outputs)


def _new_nodes(count: int) -> Witnessed:
    what = f"a product over {count:,} rows and ranges of rows"
    require_memory(12 * LANES * count, what, "use fewer workers or a smaller matrix")
    values = aligned_empty((count + 1, LANES), np.float64)
    values[:] = np.inf
    witnesses = aligned_empty(values.shape, np.int32)
    witnesses[:] = np.append(np.arange(count), -1)[:, None]
    return Witnessed(values, witnesses)


class CircuitProduct:
    """Evaluates a circuit on tables of up to `LANES` lanes."""

    def __init__(self, circuit: Circuit) -> None:
        starts = circuit.operands.starts
        self._wires = Wires(starts, circuit.operands.columns.view(np.uint32))
        self._outputs = circuit.outputs
        self._inner_nodes = len(starts) - 1 - circuit.outputs
        self._workspaces = PerThread()
        self.work = circuit.operands.count
        cuts = np.searchsorted(starts, np.arange(_WIRES_PER_CALL, self.work, _WIRES_PER_CALL))
        self._calls = list(pairwise([0, *cuts.tolist(), len(starts) - 1]))

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        """The mixed product, and the row behind each entry, or -1 if that is ``inf``."""
        lanes = table.shape[1]
        if lanes < LANES:
            table = np.pad(table, ((0, 0), (0, LANES - lanes)), constant_values=np.inf)
        table = np.ascontiguousarray(table)
        wanted = np.ones(self._outputs, bool) if wanted is None else wanted
        nodes = self._workspaces.get(_new_nodes, self._inner_nodes)
        values = np.empty((self._outputs, LANES))
        rows = np.empty(values.shape, np.int32)
        for first, stop in self._calls:
            checkpoint()
            evaluate(self._wires, first, stop, table, wanted, nodes, Witnessed(values, rows))
        return values[:, :lanes], rows[:, :lanes] if witnesses else None


class ScanProduct:
    """Scans B for tables of any number of lanes. B must have a row."""

    def __init__(self, bits: Bits) -> None:
        height, self._width = bits.shape
        packed = bits.packed
        words = aligned_empty((height, padded_width(self._width)), np.uint64)
        words[:, : packed.shape[1]] = packed
        words[:, packed.shape[1] :] = 0
        self._rows = PackedRows(words, np.bitwise_or.reduce(words, axis=0))
        self.work = words.size
        self.steps_by_call: list[int] = []

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        """The mixed product, and the row behind each entry, or -1 if that is ``inf``."""
        reals = table.T.copy()
        values = np.full((len(reals), self._width), np.inf)
        rows = np.full(values.shape, -1, np.int32)
        winners = np.empty(2 * len(table), np.uint32)
        unseen = aligned_empty(self._rows.union.shape, np.uint64)
        for span in spans(len(reals), _WORDS_PER_CALL // (self.work + 1)):
            checkpoint()
            steps = scan_rows(self._rows, reals[span], winners, unseen, values[span], rows[span])
            self.steps_by_call.append(steps)
        return values.T, rows.T if witnesses else None


def over_tree(bits: Bits, side: str, tree: SpanningTree | None) -> MinProduct:
    """A circuit over a tree of the ``"rows"`` or ``"columns"``, or else with a wire per one."""
    if tree is None:
        direct = _circuit(bits.shape[0], np.empty(0, np.int32), bits.transposed.lists())
        return CircuitProduct(direct)
    if side == "rows":
        return CircuitProduct(_over_runs(bits.transposed, tree.order))
    return CircuitProduct(_reversed(_over_runs(bits, tree.order)))


def quickest(bits: Bits, side: str, tree: SpanningTree | None) -> MinProduct:
    """As `over_tree`, but a scan if the matrix is dense and no light tree is known."""
    weight = tree.weight if tree else bits.count
    heavy = _ONES_PER_LIGHT_WEIGHT * weight > bits.count and not bits.is_sparse
    if heavy and min(2 * weight, bits.count) > _WIRES_PER_SCANNED_LINE * sum(bits.shape):
        return ScanProduct(bits)
    return over_tree(bits, side, tree)
