"""Cut a graph into cells and gates, so that every path between two cells passes a gate."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..arrays import Indices, Mask, owners
from ..bits import Bits
from ..interrupts import checkpoint

#: The cell of a gate.
GATE = -1

_CELL_COUNTS = 4, 8, 16, 32, 64
_SMALLEST_CELL = 32
_SMOOTHINGS = 3
_STEPS_PER_SMOOTHING = 3


def _nearest_seed(walk: csr_array, seeds: Indices) -> Indices:
    """Components without a seed make one more cell."""
    found = dijkstra(walk, indices=seeds, unweighted=True, min_only=True, return_predecessors=True)
    cell: Indices = np.unique(found[2], return_inverse=True)[1]
    return cell


def _smoothed(walk: csr_array, cell: Indices) -> Indices:
    """Let the cells diffuse, which shortens their borders and moves them to narrow places."""
    for _ in range(_SMOOTHINGS):
        checkpoint()
        sizes = np.bincount(cell)
        density = np.zeros((len(cell), len(sizes)), np.float32)
        density[np.arange(len(cell)), cell] = 1 / sizes[cell]  # so that small cells grow
        for _ in range(_STEPS_PER_SMOOTHING):
            density = walk @ density
        cell = density.argmax(axis=1)
    return cell


def _gates(walk: csr_array, cell: Indices) -> Mask:
    """Of each edge between cells take the end that has more of them, unless the other is needed."""
    size = len(cell)
    crossing = np.flatnonzero(np.repeat(cell, np.diff(walk.indptr)) < cell.take(walk.indices))
    ends = np.stack([owners(walk.indptr)[crossing], walk.indices[crossing]])
    degrees = np.bincount(ends.ravel(), minlength=size)[ends]
    busier = np.where(degrees[0] >= degrees[1], ends[0], ends[1])
    taken, needed = np.zeros((2, size), bool)
    taken[busier] = True
    needed[busier[~taken[ends].all(axis=0)]] = True
    needed[busier[~needed[ends].any(axis=0)]] = True
    return needed


def find_cells(edges: Bits, most_gates: float) -> Indices:
    """Each vertex's cell or `GATE`, in about the finest cut with so few gates, or else all 0."""
    size, both_ways = edges.shape[0], edges.symmetrized().csr
    degrees = np.diff(both_ways.indptr)
    shares = np.repeat(1 / np.maximum(degrees, 1).astype(np.float32), degrees)
    walk = csr_array((shares, both_ways.indices, both_ways.indptr), edges.shape)
    seeds = np.random.default_rng(0).permutation(size)
    cell: Indices = np.zeros(size, np.int64)
    gates = np.zeros(size, bool)
    for count in _CELL_COUNTS:
        checkpoint()
        if count * _SMALLEST_CELL > size:
            break
        finer_gates = _gates(walk, finer := _nearest_seed(walk, seeds[:count]))
        if np.count_nonzero(finer_gates) > most_gates:
            break
        cell, gates = finer, finer_gates
    if gates.any():
        smooth_gates = _gates(walk, smooth := _smoothed(walk, cell))
        if np.count_nonzero(smooth_gates) <= most_gates:
            cell, gates = smooth, smooth_gates
    return np.where(gates, GATE, cell)
