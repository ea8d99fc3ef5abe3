"""The product by `intervals`, compiled. Needs numba.

Which minima that product takes depends on B alone, so they are listed once, as a *circuit*: its
inputs are the rows of B, its inner nodes the cells that some run needs, and its outputs the
columns. Reversing every wire gives the product with the transpose, so one kernel serves both trees.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Indices, Mask, aligned_empty, offsets, owners
from ..core.bits import Bits, SparseBits
from ..runtime.interrupts import checkpoint
from ..runtime.resources import require_memory
from ..runtime.threads import PerThread
from ..simd import LANES
from .circuit_kernel import Table, Wires, evaluate
from .intervals import cover_by_cells

_WIRES_PER_CALL = 1 << 22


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


def direct_circuit(bits: Bits) -> Circuit:
    """A wire for each one of B."""
    return _circuit(bits.shape[0], np.empty(0, np.int32), bits.transposed.lists())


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


def row_tree_circuit(bits: Bits, order: Indices) -> Circuit:
    """Each column is a few runs of the rows in this order."""
    return _over_runs(bits.transposed, order)


def column_tree_circuit(bits: Bits, order: Indices) -> Circuit:
    """Each row is a few runs of the columns in this order, as in Algorithm 1."""
    wires, outputs, inputs = _over_runs(bits, order)
    size = wires.shape[0]
    # The two ends change places, and the cells between them come in the opposite order.
    cells = np.arange(inputs, size - outputs)
    node = np.concatenate([np.arange(size - outputs, size), cells[::-1], np.arange(inputs)])
    turned = SparseBits.at(node[wires.columns], node[owners(wires.starts)], wires.shape)
    return Circuit(turned, inputs, outputs)


def _new_nodes(count: int) -> Table:
    what = f"a product over {count:,} rows and ranges of rows"
    require_memory(12 * LANES * count, what, "use fewer workers or a smaller matrix")
    values = aligned_empty((count + 1, LANES), np.float64)
    values[:] = np.inf
    witnesses = aligned_empty(values.shape, np.int32)
    witnesses[:] = np.append(np.arange(count), -1)[:, None]
    return Table(values, witnesses)


class CircuitProduct:
    """Takes tables of up to `LANES` lanes."""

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
            evaluate(self._wires, first, stop, table, wanted, nodes, Table(values, rows))
        return values[:, :lanes], rows[:, :lanes] if witnesses else None
