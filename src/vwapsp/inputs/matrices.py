"""Matrices: dense, sparse, or with a label on each row and column as ``read_csv`` gives them."""

import copy
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy.sparse import coo_array, issparse

from ..core.arrays import Array, Floats, Indices, Mask, offsets, owners
from ..core.bits import Bits, PackedBits, SparseBits, empty_words, pack, row_spans
from ..core.disks import DiskBits
from ..runtime.extras import is_instance
from ..runtime.resources import require_memory
from ..runtime.threads import run_all
from .columns import (
    as_typed,
    frame_columns,
    index_of,
    is_frame,
    is_missing,
    items_of,
    missing_in,
    read_cells,
    read_column,
    read_ids,
)
from .layers import decoded, read_numbers
from .scalars import is_number, number_in, read_floats, read_reals
from .vertices import Vertices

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


class StoredEntries(NamedTuple):
    """A matrix's entries, duplicates included. Either ``starts`` or ``rows`` gives their rows."""

    values: Array
    columns: Indices
    starts: Indices | None = None
    rows: Any = None

    def row_of_each(self) -> Indices:
        """The row of every entry."""
        return self.rows if self.starts is None else owners(self.starts)


def _signed(indices: Any) -> Indices:
    indices = np.asarray(indices)
    if indices.dtype.kind not in "iu":
        raise ValueError("indices must be integers")
    return indices if indices.dtype == np.int32 else indices.astype(np.int64, copy=False)


def _checked_entries(matrix: Any) -> StoredEntries:
    if matrix.format == "lil":
        if list(map(len, matrix.rows)) != list(map(len, matrix.data)):
            raise ValueError("rows and data disagree on the number of entries")
        matrix = matrix.tocsr()
    if matrix.format == "dia" and matrix.data.shape[:-1] != matrix.offsets.shape:
        raise ValueError("data must hold one row per offset")
    if matrix.format not in ("csr", "csc", "bsr"):
        listed = matrix if matrix.format == "coo" else matrix.tocoo()
        ones = np.broadcast_to(True, listed.data.shape)  # SciPy refuses some types of values.
        checked = coo_array((ones, tuple(map(_signed, listed.coords))), shape=matrix.shape)
        return StoredEntries(listed.data, checked.col, rows=checked.row)
    own = copy.copy(matrix)  # The check replaces the matrix's arrays.
    own.indices, own.indptr = _signed(own.indices), _signed(own.indptr)
    own.check_format()
    if (np.diff(own.indptr) < 0).any():  # SciPy skips this test if indptr ends in 0.
        raise ValueError("indptr must never decrease")
    if own.format == "csr":
        return StoredEntries(own.data, own.indices, starts=own.indptr)
    if own.format == "csc":
        return StoredEntries(own.data, owners(own.indptr), rows=own.indices)
    # Zeros in a block are padding, not stored edges, unless blocks are single entries.
    height, width = own.blocksize
    block, row, column = np.nonzero((own.data != 0) | (height * width == 1))
    rows, columns = owners(own.indptr)[block] * height + row, own.indices[block] * width + column
    return StoredEntries(own.data[block, row, column], columns, rows=rows)


def read_entries(matrix: Any, name: str) -> StoredEntries:
    """The entries of a sparse matrix in any format, checked so that no kernel reads out of bounds.

    It avoids SciPy's conversions, which trust the indices and add duplicates up.
    """
    if max(matrix.shape) >= 2**31:
        raise ValueError(f"{name} has shape {matrix.shape}; at most 2**31 - 1 a side is supported")
    try:
        values, columns, starts, rows = _checked_entries(matrix)
    except ValueError as error:
        raise ValueError(f"{name} is a malformed sparse matrix: {error}; rebuild it") from None
    rows = None if rows is None else rows.astype(np.int32, copy=False)
    columns = columns.astype(np.int32, copy=False)
    return StoredEntries(read_reals(values, name), columns, starts, rows)


def _reject_undefined(
    values: Array, place: Callable[[int], tuple[int, int]], name: str, labels: Labels
) -> None:
    for index in np.flatnonzero(~(values > -np.inf))[:1].tolist():
        row, column = (int(i) if labels is None else labels[i] for i in place(index))
        value = "NaN" if np.isnan(values.flat[index]) else "-inf"
        raise ValueError(
            f"{name} has {value} at entry ({row!r}, {column!r}); mark all missing edges in one "
            "way: by 0, by inf or by a mask"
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


def _are_ones(values: Array) -> bool:
    return bool(values.all() if values.dtype == bool else (values == 1).all())


def read_pattern(
    matrix: Any, name: str, workers: int = 1, labels: Labels = None
) -> tuple[Bits, bool]:
    """The non-zero entries of a `read_matrix` result, and whether any has a value other than 1."""
    if not issparse(matrix):
        words = empty_words(*matrix.shape)

        def pack_rows(span: slice) -> bool:
            present, valued = _dense_edges(matrix, span, name, labels)
            words[span] = pack(present)
            return valued

        valued = any(run_all(pack_rows, row_spans(matrix.shape), workers))
        return PackedBits(words, matrix.shape[1]), valued
    entries = read_entries(matrix, name)
    values, columns, starts, rows = entries
    kept: Any = slice(None)
    valued = not _are_ones(values)
    if valued and not 0 < values.min() <= values.max() < np.inf:
        _reject_undefined(values, lambda i: (entries.row_of_each()[i], columns[i]), name, None)
        kept = (values != 0) & (values != np.inf)
        valued = bool((kept & (values != 1)).any())
        starts = None if starts is None else offsets(kept)[starts]
    if starts is None:
        return SparseBits.at(rows[kept], columns[kept], matrix.shape), valued
    return SparseBits(starts, columns[kept], matrix.shape), valued


def is_zero_one(matrix: Any) -> bool:
    """Whether every edge of a `read_matrix` result costs 1, and no zero in it is a free edge."""
    if issparse(matrix):
        return _are_ones(read_entries(matrix, "graph").values)
    blocks = (matrix[span] for span in row_spans(matrix.shape))
    return not np.ma.is_masked(matrix) and all((block == (block != 0)).all() for block in blocks)


def _free_edges(matrix: Any, labels: Labels) -> Mask | None:
    """The zeros off a dense matrix's diagonal, if a mask marks its gaps and so they are costs."""
    gaps = np.ma.getmask(matrix)
    if (
        matrix.dtype != bool
        and gaps.any()
        and np.count_nonzero(gaps) > np.count_nonzero(gaps.diagonal())
    ):
        zeros = np.ma.filled(matrix == 0, False)
        np.fill_diagonal(zeros, False)
        return zeros
    has_inf, zero = False, None
    for span in row_spans(matrix.shape) if matrix.dtype.kind == "f" else ():
        block = np.array(np.ma.getdata(matrix)[span])
        np.fill_diagonal(block[:, span], 1)
        has_inf = has_inf or block.max() == np.inf
        if zero is None and not block.all():
            zero = np.argwhere(block == 0)[0] + [span.start, 0]
    if has_inf and zero is not None:
        row, column = (int(i) if labels is None else labels[i] for i in zero)
        raise ValueError(
            f"graph has both inf and 0, as at ({row!r}, {column!r}), so 0 could be a free edge or "
            "none. For free edges, mask the gaps, as np.ma.masked_invalid(graph) does, or leave "
            "them blank in a frame; for none, replace each 0 with inf"
        )
    return None


def edge_entries(matrix: Any, costed: bool, workers: int, labels: Labels) -> StoredEntries:
    """The entries of an adjacency matrix that may be edges, with their values in its own type."""
    advice = "use edge_weights=False"
    if issparse(matrix):
        entries = read_entries(matrix, "graph")
        values, columns, rows = entries.values, entries.columns, entries.row_of_each()
        require_memory(64 * len(values), f"sorting {len(values):,} weighted edges", advice)
        _reject_undefined(values, lambda i: (rows[i], columns[i]), "graph", None)
        return StoredEntries(values, columns, rows=rows)
    pattern = read_pattern(matrix, "graph", workers, labels)[0]
    if costed and (free := _free_edges(matrix, labels)) is not None:
        pattern = PackedBits(pattern.packed | pack(free), len(free))
    require_memory(64 * pattern.count, f"sorting {pattern.count:,} weighted edges", advice)
    rows, columns = pattern.coordinates()
    return StoredEntries(np.ma.getdata(matrix)[rows, columns], columns, rows=rows)


def read_real_operand(matrix: Any, name: str) -> Floats:
    """The real operand of a mixed product. Masked entries count as ``inf``."""
    if issparse(matrix):
        raise TypeError(
            f"{name} must be dense, as an unstored entry could mean 0 or inf; "
            f"use {name}.toarray() for 0"
        )
    matrix = read_matrix(matrix, name)
    require_memory(9 * matrix.size, f"a float64 copy of {name}", "multiply a part of it at a time")
    reals = read_floats(matrix, name)
    reals[np.ma.getmask(matrix)] = np.inf
    if np.isnan(reals).any():
        row, column = np.argwhere(np.isnan(reals))[0]
        raise ValueError(f"{name} has NaN at entry ({row}, {column}); write inf for no value")
    return reals


class Frame(NamedTuple):
    """A frame's or a DataArray's cells as they came, and the labels on each axis that has them."""

    cells: Any
    rows: list[Any] | None
    header: list[Any] | None
    #: Whether the rows are 0, 1, 2 and so on with no name, as pandas numbers rows without labels.
    numbered: bool = False

    def unpadded(self) -> "Frame":
        """The frame without the empty rows and columns, with no label, that spreadsheets save."""
        cells, axes = self.cells, [self.rows, self.header]
        for axis, labels in enumerate(axes):
            blank = [at for at, x in enumerate(labels or ()) if type(x) is not int and _is_blank(x)]
            if empty := {at for at in blank if missing_in(cells.take(at, axis)).all()}:
                cells = np.delete(cells, list(empty), axis)
                axes[axis] = [as_typed(x) for at, x in enumerate(labels or ()) if at not in empty]
        return Frame(cells, axes[0], axes[1], self.numbered)

    def numbers(self, name: str, name_of: Callable[[int, int], str]) -> Any:
        """The cells as numbers, masked where they are missing or blank."""
        values = self.cells
        if values.dtype.kind not in "biuf":
            values = read_cells(values, name, lambda i: name_of(*divmod(i, self.cells.shape[1])))
            if all(isinstance(cell, bool | np.bool_) for cell in self.cells[~np.isnan(values)]):
                return np.ma.array(values == 1, mask=np.isnan(values))  # False is never a cost.
        has_nan = values.dtype.kind == "f" and np.isnan(values).any()
        return np.ma.masked_where(np.isnan(values), values) if has_nan else values


def _is_blank(label: Any) -> bool:
    """pandas and polars each make up a name for a column whose header is blank."""
    is_made_up = isinstance(label, str) and label.startswith(("Unnamed: ", "_duplicated_"))
    return is_made_up or is_missing(label)


def read_frame(matrix: Any, labels_rows: Callable[[list[Any], Array], bool]) -> Frame | None:
    """A frame of any library or a 2-D DataArray. None for anything else.

    polars and pyarrow have no index. ``labels_rows`` gets the header and the first column, and
    says whether that column holds the labels of the rows.
    """
    if is_instance(matrix, "xarray", "DataArray") and matrix.ndim == 2:
        indexes = (matrix.indexes.get(dim) for dim in matrix.dims)
        rows, header = (None if index is None else index.tolist() for index in indexes)
        return Frame(decoded(matrix), rows, header)
    rows, numbered = None, False
    if (index := index_of(matrix)) is not None and matrix.ndim == 2 and hasattr(matrix, "columns"):
        while matrix.columns.nlevels > index.nlevels and len(matrix.columns.unique(0)) == 1:
            matrix = matrix.droplevel(0, axis=1)  # A pivot puts its values' name on top.
        rows = index.tolist()
        numbered = is_instance(index, "pandas", "RangeIndex") and index.name is None
        numbered = numbered and rows == list(range(len(rows)))
        if all(isinstance(dtype, np.dtype) for dtype in matrix.dtypes):
            return Frame(matrix.to_numpy(), rows, matrix.columns.tolist(), numbered).unpadded()
    if not (columns := frame_columns(matrix)):
        return None
    header = [key for key, _ in columns]
    arrays = [read_column(column, repr(key)) for key, column in columns]
    filled = header[:1] + [key for key in header[1:] if not _is_blank(key)]
    if rows is None and len(arrays) > 1 and labels_rows(filled, arrays[0]):
        rows, header = items_of(arrays.pop(0)), header[1:]
    arrays = [x if x.dtype.kind in "biufO" else np.fromiter(items_of(x), object) for x in arrays]
    return Frame(np.column_stack(arrays), rows, header, numbered).unpadded()


def locate_axis(labels: list[Any], vertices: Vertices) -> Indices:
    """As `Vertices.locate`, for a header: it stays text where ``read_csv`` parses the ids."""
    found = vertices.locate(labels)
    for place in np.flatnonzero(found < 0).tolist():
        if isinstance(text := labels[place], str) and (number := number_in(text)) is not None:
            position = vertices.find(number)
            if position is not None and is_number(vertices.labels[position]):
                found[place] = position
    if found.min(initial=0) < 0 and len(vertices) and hasattr(vertices.labels[0], "isoformat"):
        dates = [str(label).removesuffix(" 00:00:00") for label in vertices.labels]
        found = np.maximum(found, Vertices(len(dates), dates).locate(labels))
    return found


def axis_positions(labels: list[Any], vertices: Vertices, name: str) -> Indices:
    """The vertex for each label on a frame's axis. Each must name a vertex of its own."""
    found = locate_axis(labels, vertices)
    for place in np.flatnonzero(found < 0)[:1]:
        found[place] = vertices.position(labels[place], name)  # This raises, and says why.
    if len(np.unique(found)) < len(found):
        twice = vertices.labels[int(np.bincount(found).argmax())]
        raise ValueError(f"{name} has the label {twice!r} more than once; keep one")
    return found


def no_row_labels(name: str) -> ValueError:
    """The error for a frame whose header has labels and whose rows are only numbered."""
    return ValueError(
        f"{name}'s header names vertices, but its index is missing: the rows are only numbered. "
        "Save them with their labels and read the file with index_col=0, or if they are in the "
        f"header's order, use {name}.set_axis({name}.columns). If the numbers are the labels, "
        f'name them, as with {name}.rename_axis("origin")'
    )


def frame_beside(matrix: Any, vertices: Vertices) -> Frame | None:
    """A second matrix as a frame, with only the labels that are meant for these vertices."""

    def labels_rows(header: list[Any], _: Array) -> bool:
        is_vertex = locate_axis(header, vertices) >= 0
        return bool(not is_vertex[0] and is_vertex[1:].all())

    frame = read_frame(matrix, labels_rows)
    if frame is not None and is_instance(matrix, "xarray", "DataArray"):
        rows, header = (vertices.are_named_by(matrix.indexes.get(dim)) for dim in matrix.dims)
        return Frame(frame.cells, frame.rows if rows else None, frame.header if header else None)
    return frame


def row_positions(
    frame: Frame, columns: Indices, listed: Indices | None, vertices: Vertices, name: str
) -> Indices:
    """The vertex of each row of a frame whose header names the vertices ``columns``.

    Rows without labels stand for the ``listed`` vertices or for all, unless that is in doubt.
    """
    height, width = frame.cells.shape
    is_numbered_too = frame.numbered and np.array_equal(columns, vertices.locate(range(width)))
    if frame.rows is not None and (not frame.numbered or is_numbered_too):
        return axis_positions(frame.rows, vertices, f"{name}'s index")
    rows = np.arange(len(vertices)) if listed is None else listed
    by_label = vertices.locate(frame.rows or [])
    could_be_labels = frame.numbered and np.isin(by_label, rows).all()
    could_follow_header = listed is None and height == width
    if (
        height != len(rows)
        or (could_be_labels and not np.array_equal(by_label, rows))
        or (could_follow_header and not np.array_equal(columns, rows))
    ):
        raise no_row_labels(name)
    return rows


def _some(labels: list[Hashable]) -> str:
    """The first few labels, for a message."""
    more = len(labels) - 5
    return ", ".join(map(repr, labels[:5])) + f" and {more:,} more" * (more > 0)


def _mismatch(frame: Frame, vertices: Vertices, found: Indices) -> ValueError:
    """Why the axes of an adjacency frame differ. ``found`` has the row for each column."""
    header = frame.header or []
    if frame.numbered and len(header) > 1:
        first = Vertices(len(vertices), frame.cells[:, 0].tolist())
        if (locate_axis(header[1:], first) >= 0).all():
            return ValueError(
                f"graph's first column, {header[0]!r}, holds the labels of its rows; "
                "read the file with index_col=0, or use set_index"
            )
    if frame.numbered and found.max(initial=-1) < 0:
        return ValueError(
            "graph has no column labelled 0: its rows are only numbered. For an adjacency frame, "
            "label them as the columns are. For a table of links, use vwapsp.table_graph; for "
            "points, vwapsp.disk_graph"
        )
    if frame.numbered and len(header) == len(vertices):
        return no_row_labels("graph")
    lacking = {
        "column": [vertices.labels[i] for i in np.setdiff1d(np.arange(len(vertices)), found)],
        "row": [header[i] for i in np.flatnonzero(found < 0)],
    }
    lacks = [f"no {axis} labelled {_some(labels)}" for axis, labels in lacking.items() if labels]
    return ValueError(
        f"graph has {' and '.join(lacks)}; an adjacency frame needs the same labels on both axes. "
        "To go by position, pass .to_numpy(). If these are only origins or only destinations, "
        "use labels = frame.index.union(frame.columns); "
        "frame.reindex(index=labels, columns=labels)"
    )


def _labelled_adjacency(frame: Frame) -> tuple[Any, Vertices]:
    """The values with the columns in the order of the rows, whose labels are the vertices."""
    labels, header = frame.rows or [], frame.header or []
    read_ids(np.fromiter(labels, object), "graph's index")
    vertices = Vertices(len(labels), labels)
    found = locate_axis(header, vertices)
    if set(found.tolist()) != set(range(len(labels))):
        raise _mismatch(frame, vertices, found)
    if not np.array_equal(found, np.arange(len(labels))):
        if frame.numbered and isinstance(header[0], str):
            raise no_row_labels("graph")
        order = np.argsort(axis_positions(header, vertices, "graph's header"))
        frame = frame._replace(cells=frame.cells[:, order])
    values = frame.numbers("graph", lambda i, j: f"graph's entry ({labels[i]!r}, {labels[j]!r})")
    return values, vertices


def read_adjacency(graph: Any) -> tuple[Any, Vertices]:
    """A square `read_matrix` result, and its vertices."""
    frame = read_frame(graph, lambda header, first: len(header) == (~missing_in(first)).sum() + 1)
    if frame is not None:
        if frame.rows is None and is_frame(graph) and len(set(frame.cells.shape)) > 1:
            raise ValueError(
                "graph is not an adjacency frame, with a column per row; for a table of links, use "
                "vwapsp.table_graph, and for points, vwapsp.disk_graph"
            )
        if frame.rows is not None and frame.header is not None:
            return _labelled_adjacency(frame)
        found = locate_axis(frame.header or [], Vertices(len(frame.cells)))
        if is_frame(graph) and found.min() >= 0 and (np.diff(found) < 0).any():
            raise no_row_labels("graph")
        graph = frame.numbers("graph", "graph's entry ({}, {})".format)
    matrix = read_matrix(graph, "graph")
    if matrix.shape[0] == matrix.shape[1]:
        return matrix, Vertices(matrix.shape[0])
    advice = "If it is a raster of costs, use vwapsp.raster_graph"
    if {2, 3} & set(matrix.shape):
        advice = (
            'If it is an edge list, use vwapsp.table_graph({"u": edges[:, 0], "v": edges[:, 1]}, '
            '"u", "v"). If it holds points, use vwapsp.disk_graph(points, radius)'
        )
    raise ValueError(
        f"graph must be a square adjacency matrix, not of shape {matrix.shape}. {advice}"
    )
