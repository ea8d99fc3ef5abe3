"""The paper's mixed products of a real matrix with a 0/1 matrix, and the Boolean product.

`heap` is Algorithm 1, `intervals` is its vectorised form, and `compiled` has the kernels' drivers.
Each takes a *table* with one row per row of the 0/1 matrix and one column, or *lane*, per
independent query, so every step is a vector operation across the lanes.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Floats, Indices, Mask
from ..core.bits import Bits, unpack, word_count
from ..core.floats import quietly
from ..core.tree import SpanningTree
from ..inputs.matrices import read_real_operand
from ..inputs.operands import read_bits, read_tree, require_conformable
from ..inputs.scalars import Seed, read_choice, read_flag, read_seed, read_workers
from ..inputs.vertices import Vertices
from ..mst import lighter_side, reweighed, row_tree
from ..runtime.extras import has_numba
from ..runtime.progress import log_plan
from ..runtime.resources import require_memory, usable_cores
from ..runtime.threads import no_fork, run_all, spans
from ..simd import LANES
from .heap import HeapProduct
from .intervals import ColumnTreeProduct, DirectProduct, lane_count, quickest_product, tree_pays


class MinProduct(Protocol):
    """A mixed product with a fixed 0/1 matrix."""

    #: The steps of one lane, or a bound on them.
    work: int

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        """For each column, the least table entry among its ones, and which row that is.

        A column that is not ``wanted`` may be left at ``inf``.
        """


# NumPy does a product of this many steps in about 20 ms, sooner than numba is imported.
_SMALL_JOB = 500_000
# Finding a tree takes as long as this many rows of A.
_ROWS_PER_TREE = 100
# With fewer rows and columns in B, a call of a kernel is mostly overhead.
_LEAST_LINES = 128


@dataclass(frozen=True, eq=False, repr=False)
class MixedProduct:
    """The result of `mixed_right_product` or `mixed_left_product`.

    Attributes
    ----------
    values : float64 array
        The product, with ``inf`` where no finite entry takes part.
    witnesses : int32 array or None
        The index k behind each value, and -1 where the value is ``inf``.
        None if ``witnesses=False``.
    steps : int
        The operations on entries of A, which Theorem 1 bounds by O(n (n + tree weight)). With
        ``method="heap"`` they are the insertions, deletions and look-ups, counted as they happen.
        Otherwise they are the comparisons, and any tests of a packed word.
    """

    values: Floats
    witnesses: Indices | None
    steps: int

    def __repr__(self) -> str:
        detail = "without" if self.witnesses is None else "with"
        return "MixedProduct({:,} × {:,}, {} witnesses)".format(*self.values.shape, detail)


def _uses_kernels(rows: int, bits: Bits) -> bool:
    steps = (rows + _ROWS_PER_TREE) * (sum(bits.shape) + bits.count // 32)
    large = steps >= _SMALL_JOB and sum(bits.shape) >= _LEAST_LINES
    return large and 0 not in bits.shape and has_numba()


def _compiled_product(
    rows: int, bits: Bits, method: str, given: SpanningTree | None, seed: int, workers: int
) -> MinProduct:
    with no_fork:
        from .compiled import CircuitProduct, over_tree, quickest
    if given:
        side, tree = "columns", reweighed(given, bits.transposed)
    # Two trees are needed to tell the lighter side, so each must pay on half of the rows of A.
    elif method == "intervals" or all(tree_pays(b, rows // 2) for b in (bits, bits.transposed)):
        lighter = lighter_side([bits], seed, workers)
        side, tree = lighter.name, lighter.trees[0]
    else:
        side, tree = "columns", None
    product = (over_tree if method == "intervals" else quickest)(bits, side, tree)
    if not isinstance(product, CircuitProduct):
        log_plan(method, "compiled, by a scan, as B is dense and no tree would pay")
    elif tree:
        log_plan(method, f"compiled, by intervals over a tree of weight {tree.weight:,}")
    else:
        log_plan(method, "compiled, one step per one of B, as a tree would not be repaid")
    return product


def _multiply(
    reals: Floats,
    bits: Bits,
    side: str,
    method: str,
    tree: object,
    witnesses: bool,
    workers: int | None,
    seed: Seed,
) -> MixedProduct:
    """The right product; ``side`` says what the columns of ``bits`` are to the caller."""
    method = read_choice(method, "method", ("auto", "intervals", "heap"))
    witnesses = read_flag(witnesses, "witnesses")
    workers = read_workers(workers)
    seed = read_seed(seed)
    shape = len(reals), bits.shape[1]
    given = None if tree is None else read_tree(tree, Vertices(shape[1]), f"{side} of B")
    size = shape[0] * shape[1] * (12 if witnesses else 8)
    require_memory(size, "the product", "multiply a part of A at a time")

    if method != "heap" and _uses_kernels(len(reals), bits):
        product = _compiled_product(len(reals), bits, method, given, seed, workers)
        lanes = LANES
    else:
        log_plan(method, f"not compiled, over a tree of the {side} of B")
        order = (given or row_tree(bits.transposed, seed)).order
        product = (HeapProduct if method == "heap" else ColumnTreeProduct)(bits, order)
        lanes = lane_count(max(bits.shape))
    values, winners = np.empty(shape), np.empty(shape, np.int32) if witnesses else None

    def multiply_rows(span: slice) -> None:
        least, rows = product.minima(np.ascontiguousarray(reals[span].T), witnesses)
        values[span] = least.T
        if winners is not None and rows is not None:
            winners[span] = np.where(least < np.inf, rows, -1).T

    run_all(multiply_rows, spans(len(reals), lanes), 1 if method == "heap" else workers)
    # The heap and the scan count as they go. The others take the same steps for every row.
    steps = sum(getattr(product, "steps_by_call", [len(reals) * product.work]))
    return MixedProduct(values, winners, int(steps))


@quietly
def mixed_right_product(
    A: Any,
    B: Any,
    *,
    method: str = "auto",
    tree: Any = None,
    witnesses: bool = True,
    workers: int | None = None,
    seed: Seed = 0,
) -> MixedProduct:
    """``C[i, j] = min(A[i, k] for k where B[k, j])``, or ``inf`` if there is no such k.

    Given the tree, each row of A takes O(q + r + tree weight) steps, up to a logarithm.

    Parameters
    ----------
    A : (p, q) array-like
        Real numbers, negative or infinite ones included, but no NaN.
    B : (q, r) array-like, sparse matrix or DiskGraph
        Zeros and ones, read as by `hamming_mst`.
    method : {"auto", "intervals", "heap"}
        ``"heap"`` is the paper's Algorithm 1, and ``"intervals"`` is its vectorised form.
        ``"auto"`` picks that, but with ``vwapsp[fast]`` it does without a tree where none helps.
    tree : SpanningTree or list of edges, optional
        A tree of the columns of B, as from ``hamming_mst(B.T)``. Any spanning tree gives the
        right values; a lighter one gives them sooner. By default, the compiled product finds a
        tree of the rows too, and takes the lighter.
    witnesses : bool
        Whether to report the k behind each value. Among equal entries it may be any.
    workers : int, optional
        The number of threads; by default, one per usable core. It never changes the result.
    seed : int, Generator or None
        Seeds the tree, if none is given.

    Examples
    --------
    >>> product = mixed_right_product([[5, -2, 7]], [[1, 1, 0], [0, 1, 0], [1, 0, 0]])
    >>> product.values, product.witnesses
    (array([[ 5., -2., inf]]), array([[ 0,  1, -1]], dtype=int32))
    """
    reals = read_real_operand(A, "A")
    bits = read_bits(B, "B")
    require_conformable("AB", (A, B), reals, bits)
    return _multiply(reals, bits, "columns", method, tree, witnesses, workers, seed)


@quietly
def mixed_left_product(
    B: Any,
    A: Any,
    *,
    method: str = "auto",
    tree: Any = None,
    witnesses: bool = True,
    workers: int | None = None,
    seed: Seed = 0,
) -> MixedProduct:
    """``C[i, j] = min(A[k, j] for k where B[i, k])``, or ``inf`` if there is no such k.

    The mirror image of `mixed_right_product`, with the same options, preconditions and cost
    per column of A. Here ``tree`` spans the rows of B, as from ``hamming_mst(B)``.

    Examples
    --------
    >>> mixed_left_product([[1, 0, 1], [0, 0, 0]], [[5], [-2], [3]]).values
    array([[ 3.],
           [inf]])
    """
    bits = read_bits(B, "B")
    reals = read_real_operand(A, "A")
    require_conformable("BA", (B, A), bits, reals)
    turned = _multiply(reals.T, bits.transposed, "rows", method, tree, witnesses, workers, seed)
    winners = None if turned.witnesses is None else turned.witnesses.T
    return MixedProduct(turned.values.T, winners, turned.steps)


@quietly
def boolean_product(A: Any, B: Any) -> Mask:
    """``C[i, j] = any(A[i, k] and B[k, j] for k)``, as a Boolean array.

    Takes O(r / 64) steps per one of A. When that is much, and the columns of A are
    clustered, it takes them per unit of their spanning tree's weight instead.

    Parameters
    ----------
    A : (p, q) array-like, sparse matrix or DiskGraph
    B : (q, r) array-like, sparse matrix or DiskGraph
        Zeros and ones, read as by `hamming_mst`.

    Examples
    --------
    >>> boolean_product([[1, 0], [0, 0]], [[0, 1, 1], [1, 0, 0]])
    array([[False,  True,  True],
           [False, False, False]])
    """
    left, right = read_bits(A, "A"), read_bits(B, "B")
    require_conformable("AB", (A, B), left, right)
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
