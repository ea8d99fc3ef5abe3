"""The paper's mixed products of a real matrix with a 0/1 matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Floats, Indices
from ..core.bits import Bits
from ..core.floats import quietly
from ..core.tree import SpanningTree
from ..inputs.graphs import read_bits
from ..inputs.matrices import read_real_operand
from ..inputs.scalars import Seed, read_choice, read_flag, read_seed, read_workers
from ..inputs.trees import read_tree
from ..mst import row_tree
from ..mst.sides import Side, lighter_side, reweighed
from ..runtime.extras import has_numba
from ..runtime.forks import no_fork
from ..runtime.progress import log_plan
from ..runtime.resources import require_memory
from ..runtime.threads import run_all, spans
from ..simd import LANES
from . import MinProduct
from .heap import HeapProduct
from .intervals import QUICK_EPSILON, ColumnTreeProduct, lane_count, tree_pays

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
    """

    values: Floats
    witnesses: Indices | None

    def __repr__(self) -> str:
        detail = "without" if self.witnesses is None else "with"
        return "MixedProduct({:,} × {:,}, {} witnesses)".format(*self.values.shape, detail)


def _uses_kernels(rows: int, bits: Bits) -> bool:
    steps = (rows + _ROWS_PER_TREE) * (sum(bits.shape) + bits.count // 32)
    large = steps >= _SMALL_JOB and sum(bits.shape) >= _LEAST_LINES
    return large and 0 not in bits.shape and has_numba()


def _trees_pay(rows: int, bits: Bits) -> bool:
    """Whether each side's tree would be repaid by half of these rows of A."""
    return tree_pays(bits, rows // 2) and tree_pays(bits.transposed, rows // 2)


def _compiled_product(
    rows: int, bits: Bits, method: str, given: SpanningTree | None, seed: int, workers: int
) -> MinProduct:
    with no_fork:
        from . import compiled, scan
    side = None
    if given:
        side = Side("columns", [reweighed(given, bits.transposed)])
    elif method == "intervals" or _trees_pay(rows, bits):
        side = lighter_side([bits], seed, workers, epsilon=QUICK_EPSILON)
    if side is None:
        product = compiled.without_tree(bits)
        reason = "compiled, one step per one of B, as a tree would not be repaid"
    else:
        form = compiled.over_tree if method == "intervals" else compiled.quickest
        product = form(bits, side.name, side.trees[0])
        reason = f"compiled, by intervals over a tree of weight {side.weight:,}"
    if isinstance(product, scan.ScanProduct):
        reason = "compiled, by a scan, as B is dense and no tree would pay"
    log_plan(method, reason)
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
    given = None if tree is None else read_tree(tree, shape[1], f"{side} of B")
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
    result = MixedProduct(np.empty(shape), np.empty(shape, np.int32) if witnesses else None)

    def multiply_rows(span: slice) -> None:
        values, rows = product.minima(np.ascontiguousarray(reals[span].T), witnesses)
        result.values[span] = values.T
        if result.witnesses is not None and rows is not None:
            result.witnesses[span] = np.where(values < np.inf, rows, -1).T

    run_all(multiply_rows, spans(len(reals), lanes), 1 if method == "heap" else workers)
    return result


def require_conformable(
    left: str, left_shape: tuple[int, ...], right: str, right_shape: tuple[int, ...]
) -> None:
    """Reject operands whose inner dimensions differ."""
    if left_shape[1] != right_shape[0]:
        raise ValueError(
            f"{left} has shape {left_shape} and {right} has shape {right_shape}; "
            f"{left} needs as many columns as {right} has rows"
        )


@quietly
def mixed_right_product(
    A: Any,
    B: Any,
    *,
    method: str = "auto",
    tree: SpanningTree | None = None,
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
        Non-zero entries count as 1.
    method : {"auto", "intervals", "heap"}
        ``"heap"`` is the paper's Algorithm 1, and ``"intervals"`` is its vectorised form.
        ``"auto"`` picks that, but with ``vwapsp[fast]`` it does without a tree where none helps.
    tree : SpanningTree, optional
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
    require_conformable("A", reals.shape, "B", bits.shape)
    return _multiply(reals, bits, "columns", method, tree, witnesses, workers, seed)


@quietly
def mixed_left_product(
    B: Any,
    A: Any,
    *,
    method: str = "auto",
    tree: SpanningTree | None = None,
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
    require_conformable("B", bits.shape, "A", reals.shape)
    turned = _multiply(reals.T, bits.transposed, "rows", method, tree, witnesses, workers, seed)
    return MixedProduct(turned.values.T, None if turned.witnesses is None else turned.witnesses.T)
