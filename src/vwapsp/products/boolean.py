"""The Boolean matrix product, as ORs of packed rows."""

from typing import Any

import numpy as np

from .. import costs
from ..arrays import Mask, spans
from ..bits import Bits, unpack, word_count
from ..floats import quietly
from ..inputs.matrices import read_bits
from ..memory import require_memory
from ..mst import row_tree
from ..threads import run_all, usable_cores
from .intervals import DirectProduct, Product, RowTreeProduct, lane_count
from .mixed import require_conformable


def _selector(left: Bits, words: int) -> Product:
    """The product that ORs together the table rows picked by each row of ``left``."""
    direct_seconds = costs.GATHER_PER_ENTRY * left.count * words
    if direct_seconds > 2 * costs.tree_seconds(left):
        turned = left.transposed
        clustered = RowTreeProduct(turned, row_tree(turned, 0, costs.QUICK_EPSILON).order)
        if clustered.work < left.count:
            return clustered
    return DirectProduct(left.transposed)


@quietly
def boolean_product(A: Any, B: Any) -> Mask:
    """``C[i, j] = any(A[i, k] and B[k, j] for k)``, as a Boolean array.

    Takes O(r / 64) steps per one of A. When that is much, and the columns of A are
    clustered, it takes them per unit of their spanning tree's weight instead.

    Parameters
    ----------
    A : (p, q) array-like, sparse matrix or DiskGraph
    B : (q, r) array-like, sparse matrix or DiskGraph
        Non-zero entries count as True.

    Examples
    --------
    >>> boolean_product([[1, 0], [0, 0]], [[0, 1, 1], [1, 0, 0]])
    array([[False,  True,  True],
           [False, False, False]])
    """
    left, right = read_bits(A, "A"), read_bits(B, "B")
    require_conformable("A", left.shape, "B", right.shape)
    height, width = left.shape[0], right.shape[1]
    require_memory(height * width * 9 // 8, "the product", "multiply a part of A at a time")
    table = right.packed
    selector = _selector(left, word_count(width))
    words = np.empty((height, word_count(width)), np.uint64)

    def multiply_columns(span: slice) -> None:
        lanes = np.ascontiguousarray(table[:, span])
        words[:, span] = selector.reduce(lanes, np.bitwise_or, 0, None)

    run_all(multiply_columns, spans(word_count(width), lane_count(max(left.shape))), usable_cores())
    return unpack(words, width)
