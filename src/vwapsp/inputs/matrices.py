"""Dense and sparse matrices, read as a pattern of ones or as edges with costs."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy.sparse import issparse

from ..core.arrays import Array, Floats, Indices, Mask
from ..core.bits import Bits, PackedBits, empty_words, pack, row_spans
from ..core.disks import DiskBits
from ..runtime.resources import require_memory
from ..runtime.threads import run_all
from .layers import read_numbers
from .scalars import read_floats
from .sparse import read_entries, value_range
from .warning import warn_caller

Labels = Sequence[Hashable] | None


@runtime_checkable
class HasDisks(Protocol):
    """A disk graph, which can be solved from its points."""

    _disks: DiskBits


def read_matrix(matrix: Any, name: str) -> Any:
    """A sparse matrix as it is, and anything else as a 2-D array that keeps any mask."""
    if not issparse(matrix):
        if not isinstance(matrix, Sequence) and not hasattr(matrix, "__array__"):
            raise TypeError(
                f"{name} must be an array, nested lists or a sparse matrix, "
                f"not {type(matrix).__name__}"
            )
        matrix = read_numbers(matrix, name)
        if matrix.shape == (0,):
            matrix = matrix.reshape(0, 0)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a two-dimensional matrix, not of shape {matrix.shape}")
    return matrix


def _reject_undefined(
    values: Array, place: Callable[[int], tuple[int, int]], name: str, labels: Labels
) -> None:
    undefined = ~(values > -np.inf)
    if undefined.any():
        index = int(undefined.argmax())
        row, column = (int(i) if labels is None else labels[i] for i in place(index))
        value = "NaN" if np.isnan(values.flat[index]) else "-inf"
        raise ValueError(
            f"{name} has {value} at entry ({row!r}, {column!r}); write 0 where there is no edge"
        )


def _dense_edges(matrix: Any, span: slice, name: str, labels: Labels) -> tuple[Mask, bool]:
    """Where these rows have edges, and whether any edge has a value other than 1."""
    block = np.ma.filled(matrix[span], 0)
    if block.dtype == bool:
        return block, False
    present = block != 0
    if np.count_nonzero(present) == np.count_nonzero(block == 1):
        return present, False
    width = block.shape[1]
    _reject_undefined(block, lambda i: (span.start + i // width, i % width), name, labels)
    present &= block != np.inf
    return present, bool((present & (block != 1)).any())


def read_pattern(
    matrix: Any, name: str, workers: int = 1, labels: Labels = None
) -> tuple[Bits, bool]:
    """The edges of a `read_matrix` result, and whether values other than 1 were ignored."""
    if not issparse(matrix):
        words = empty_words(*matrix.shape)

        def pack_rows(span: slice) -> bool:
            present, valued = _dense_edges(matrix, span, name, labels)
            words[span] = pack(present)
            return valued

        valued = any(run_all(pack_rows, row_spans(matrix.shape), workers))
        return PackedBits(words, matrix.shape[1]), valued
    entries = read_entries(matrix, name, workers)
    values = entries.values
    least, greatest = value_range(values, workers) if len(values) else (1, 1)
    if least > 0 and greatest < np.inf:
        return entries.pattern(None), not least == greatest == 1
    _reject_undefined(values, lambda i: (entries.row_of_each()[i], entries.columns[i]), name, None)
    kept = (values != 0) & (values != np.inf)
    return entries.pattern(kept), bool((kept & (values != 1)).any())


def _warn_of_lost_free_edges(matrix: Any, name: str, labels: Labels) -> None:
    """Where something else marks the gaps, a 0 off the diagonal was probably meant as a cost."""
    has_gaps, zero = False, None
    for span in row_spans(matrix.shape):
        block = np.ma.filled(matrix[span].astype(np.float64), np.inf)
        np.fill_diagonal(block[:, span], 1)
        has_gaps = has_gaps or bool(block.max() == np.inf)
        if zero is None and not block.all():
            zero = np.argwhere(block == 0)[0] + [span.start, 0]
    if has_gaps and zero is not None:
        row, column = (int(i) if labels is None else labels[i] for i in zero)
        warn_caller(
            f"{name} marks its gaps by inf, a mask or missing values, but a dense 0, as at "
            f"({row!r}, {column!r}), is no edge either; to keep free edges, pass a sparse matrix "
            "that stores them, as from scipy.sparse.csgraph.csgraph_from_masked, or use table_graph"
        )


def read_costs(
    matrix: Any, name: str, workers: int, labels: Labels
) -> tuple[Indices, Indices, Floats]:
    """The tail, head and cost of each edge of a `read_matrix` result, duplicates included."""
    if not issparse(matrix):
        pattern = read_pattern(matrix, name, workers, labels)[0]
        _require_memory_for_costs(pattern.count)
        _warn_of_lost_free_edges(matrix, name, labels)
        tails, heads = pattern.coordinates()
        return tails, heads, read_floats(np.ma.getdata(matrix)[tails, heads], name)
    entries = read_entries(matrix, name, workers)
    _require_memory_for_costs(len(entries.values))
    tails = entries.row_of_each()
    heads = entries.columns
    costs = read_floats(entries.values, name)
    _reject_undefined(costs, lambda i: (tails[i], heads[i]), name, None)
    kept = costs < np.inf
    return (tails, heads, costs) if kept.all() else (tails[kept], heads[kept], costs[kept])


def _require_memory_for_costs(count: int) -> None:
    require_memory(64 * count, f"sorting {count:,} weighted edges", "use edge_weights=False")


def read_real_operand(matrix: Any, name: str) -> Floats:
    """The real operand of a mixed product. Masked entries count as ``inf``."""
    if issparse(matrix):
        raise TypeError(
            f"{name} must be dense, as an unstored entry could mean 0 or inf; "
            f"use {name}.toarray() for 0"
        )
    matrix = read_matrix(matrix, name)
    require_memory(9 * matrix.size, f"a float64 copy of {name}", "multiply a part of it at a time")
    reals = read_floats(np.ma.getdata(matrix), name)
    if np.ma.isMaskedArray(matrix):
        reals[np.ma.getmaskarray(matrix)] = np.inf
    if np.isnan(reals).any():
        row, column = np.argwhere(np.isnan(reals))[0]
        raise ValueError(f"{name} has NaN at entry ({row}, {column}); write inf for no value")
    return reals
