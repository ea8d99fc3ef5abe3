"""Choose between the two compiled products. Needs numba."""

from ..core.bits import Bits
from ..core.tree import SpanningTree
from . import MinProduct
from .circuit import CircuitProduct, column_tree_circuit, direct_circuit, row_tree_circuit
from .scan import ScanProduct

# A scan of a random matrix takes as long as this many wires for each row and each column.
_WIRES_PER_SCANNED_LINE = 32
# A tree this light shows that similar rows lie together, and a scan may then need nearly all.
_ONES_PER_LIGHT_WEIGHT = 8


def _scan_beats(wires: int, bits: Bits) -> bool:
    return wires > _WIRES_PER_SCANNED_LINE * sum(bits.shape) and not bits.is_sparse


def without_tree(bits: Bits) -> MinProduct:
    """For a job too short to repay finding one."""
    if _scan_beats(bits.count, bits):
        return ScanProduct(bits)
    return CircuitProduct(direct_circuit(bits))


def over_tree(bits: Bits, side: str, tree: SpanningTree) -> MinProduct:
    """By intervals, over a tree of the ``"rows"`` or of the ``"columns"``."""
    circuit = row_tree_circuit if side == "rows" else column_tree_circuit
    return CircuitProduct(circuit(bits, tree.order))


def quickest(bits: Bits, side: str, tree: SpanningTree) -> MinProduct:
    """As `over_tree`, unless the matrix is dense and the tree is heavy."""
    heavy = _ONES_PER_LIGHT_WEIGHT * tree.weight > bits.count
    if heavy and _scan_beats(min(2 * tree.weight, bits.count), bits):
        return ScanProduct(bits)
    return over_tree(bits, side, tree)
