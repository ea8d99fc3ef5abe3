"""The Boolean matrix product, as ORs of packed rows."""

from typing import Any

import numpy as np

from ..core.arrays import Mask
from ..core.bits import unpack, word_count
from ..core.floats import quietly
from ..inputs.graphs import read_bits
from ..runtime.progress import log_plan
from ..runtime.resources import require_memory, usable_cores
from ..runtime.threads import run_all, spans
from .intervals import DirectProduct, lane_count, quickest_product
from .mixed import require_conformable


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
    selector = quickest_product(left.transposed, word_count(width), seed=0)
    direct = isinstance(selector, DirectProduct)
    log_plan("auto", "one step per one of A" if direct else "by intervals over a tree")
    words = np.empty((height, word_count(width)), np.uint64)

    def multiply_columns(span: slice) -> None:
        lanes = np.ascontiguousarray(table[:, span])
        words[:, span] = selector.reduce(lanes, np.bitwise_or, 0, None)

    run_all(multiply_columns, spans(word_count(width), lane_count(max(left.shape))), usable_cores())
    return unpack(words, width)
