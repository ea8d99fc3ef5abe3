"""Frames with a label on each row and column, as ``read_csv`` and ``pivot`` make them."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from ..core.arrays import Indices
from ..runtime.extras import is_instance, require
from .columns import frame_columns, read_column
from .labels import spelled
from .layers import decoded
from .scalars import require_numbers
from .vertices import Vertices
from .warning import warn_caller

_LABELS_SHOWN = 5


def require_unique(index: Any, name: str, advice: str = "keep one") -> None:
    """Reject a pandas index that has a label twice."""
    if not index.is_unique:
        label = index[index.duplicated()].tolist()[0]
        raise ValueError(f"{name} has the label {label!r} more than once; {advice}")


def without_padding(frame: Any) -> Any:
    """Drop the empty rows and columns that spreadsheets save, and a pivot's name for its values."""
    while frame.columns.nlevels > frame.index.nlevels and len(frame.columns.unique(0)) == 1:
        frame = frame.droplevel(0, axis=1)
    if frame.index.nlevels == 1 and frame.index.hasnans:
        frame = frame[frame.index.notna() | frame.notna().any(axis=1)]
    unnamed = [
        label for label in frame.columns if isinstance(label, str) and label.startswith("Unnamed: ")
    ]
    empty = [label for label in unnamed if label not in frame.index and frame[label].isna().all()]
    return frame.drop(columns=empty) if empty else frame


def _listed(labels: list[Hashable]) -> str:
    more = len(labels) - _LABELS_SHOWN
    return ", ".join(map(repr, labels[:_LABELS_SHOWN])) + f" and {more:,} more" * (more > 0)


def _mismatch(frame: Any, rows: list[Hashable], columns: list[Hashable]) -> ValueError:
    """Why the axes differ. ``rows`` and ``columns`` are the labels that only one of them has."""
    if frame.index.name is None and frame.index.tolist() == list(range(len(frame))):
        header = {spelled(label) for label in frame.columns[1:]}
        if frame.shape[1] > 1 and header & {spelled(label) for label in frame.iloc[:, 0]}:
            return ValueError(
                f"graph's first column, {frame.columns[0]!r}, holds the labels of its rows; "
                "read the file with index_col=0, or use set_index"
            )
        if len(rows) == len(frame):
            return ValueError(
                f"graph has no column labelled {rows[0]!r}: its rows are only numbered. For an "
                "adjacency frame, label them as the columns are. For a table of links, use "
                "vwapsp.table_graph; for points, vwapsp.disk_graph"
            )
    lacks = [
        f"no {axis} labelled {_listed(labels)}"
        for axis, labels in (("column", rows), ("row", columns))
        if labels
    ]
    return ValueError(
        f"graph has {' and '.join(lacks)}; an adjacency frame needs the same labels on both axes. "
        "If these are only origins or only destinations, use labels = "
        "frame.index.union(frame.columns); frame.reindex(index=labels, columns=labels)"
    )


def _column_of_each_row(frame: Any) -> list[int]:
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    keys = [rows, columns]
    if set(rows) != set(columns):
        read = [[spelled(label) for label in labels] for labels in keys]
        keys = read if all(len(set(labels)) == len(labels) for labels in read) else keys
    row_keys = set(keys[0])
    column_of = {key: index for index, key in enumerate(keys[1])}
    if row_keys != column_of.keys():
        only_rows = [
            label for label, key in zip(rows, keys[0], strict=True) if key not in column_of
        ]
        raise _mismatch(
            frame, only_rows, [columns[i] for key, i in column_of.items() if key not in row_keys]
        )
    return [column_of[key] for key in keys[0]]


def frame_values(frame: Any, name_of: Callable[[int, int], str]) -> Any:
    """A frame's numbers, masked where missing."""
    values, missing = frame.to_numpy(), frame.isna().to_numpy(bool)
    if values.dtype.kind not in "biuf":  # nullable, mixed or text columns
        values = np.where(missing, 0, frame.astype(object).to_numpy())
        require_numbers(values.ravel().tolist(), lambda i: name_of(*divmod(i, values.shape[1])))
    return np.ma.array(values, mask=missing) if missing.any() else values


def without_nan(values: Any) -> Any:
    """In a frame, NaN is missing."""
    return np.ma.masked_where(np.isnan(values), values) if values.dtype.kind == "f" else values


def _position(label: Hashable, vertices: Vertices) -> int | None:
    """A header is text even where the vertices are numbers."""
    is_read = isinstance(label, str) and vertices.find(label) is None
    return vertices.find(spelled(label) if is_read else label)


def are_vertices(labels: Iterable[Hashable], vertices: Vertices) -> list[bool]:
    """Which labels of a frame name vertices."""
    return [_position(label, vertices) is not None for label in labels]


def label_positions(labels: Any, vertices: Vertices, name: str) -> Indices:
    """The vertex for each label of a frame's index or header."""
    labels = list(labels)
    found = [_position(label, vertices) for label in labels]
    for label in (label for label, at in zip(labels, found, strict=True) if at is None):
        vertices.position(label, name)  # says why it is none
    positions = np.array(found, np.int64)
    if len(set(found)) < len(found):
        twice = vertices.labels[int(np.bincount(positions).argmax())]
        raise ValueError(f"{name} has the label {twice!r} more than once; keep one")
    return positions


def indexed_by_first(columns: list[tuple[Hashable, Any]]) -> Any:
    """A frame of polars or pyarrow, which have no index, as one of pandas."""
    pandas = require("pandas", "notebook", "a frame with labels in its first column")
    frame = pandas.DataFrame({key: read_column(column, repr(key)) for key, column in columns})
    return without_padding(frame.set_index(columns[0][0]))


def as_frame(matrix: Any, vertices: Vertices) -> Any:
    """A matrix as a pandas frame, if it has labels for these vertices. Otherwise None."""
    if is_instance(matrix, "pandas", "DataFrame"):
        return without_padding(matrix)
    if (
        is_instance(matrix, "xarray", "DataArray")
        and matrix.ndim == 2
        and all(vertices.are_named_by(matrix.indexes.get(dim)) for dim in matrix.dims)
    ):
        return matrix.copy(data=decoded(matrix)).to_pandas()
    if columns := frame_columns(matrix):
        first, *others = are_vertices((key for key, _ in columns), vertices)
        if not first and others and all(others):
            return indexed_by_first(columns)
    return None


def adjacency_of(graph: Any) -> tuple[Any, Vertices | None]:
    """A frame's values with the columns in the order of the rows, and its vertices.

    Anything without labels comes back as it is.
    """
    columns = None if is_instance(graph, "pandas", "DataFrame") else frame_columns(graph)
    if is_instance(graph, "xarray", "DataArray") and graph.ndim == 2:
        rows, header = (graph.indexes.get(dim) for dim in graph.dims)
        if rows is None or header is None or not rows.is_unique or len(rows) != len(header):
            return graph, None
        if rows.isin(header).all():
            graph = graph if rows.equals(header) else graph[:, header.get_indexer(rows)]
            return without_nan(decoded(graph)), Vertices(len(rows), listed_on=rows)
        if rows.inferred_type == header.inferred_type == "string":
            warn_caller(
                "graph's two dimensions have different labels, so it is read by position; reindex "
                "both with the same labels"
            )
    if is_instance(graph, "pandas", "DataFrame"):
        frame = without_padding(graph)
    elif columns and len(columns) == len(graph) + 1:
        frame = indexed_by_first(columns)
    elif columns and len(columns) != len(graph):
        raise ValueError(
            "graph is not an adjacency frame, with a column per row; for a table of links, use "
            "vwapsp.table_graph, and for points, vwapsp.disk_graph"
        )
    else:
        return without_nan(np.asarray(graph)) if columns else graph, None
    require_unique(frame.index, "graph's index")
    require_unique(frame.columns, "graph's header")
    order = _column_of_each_row(frame)
    labels = frame.index.tolist()
    if order != list(range(len(order))):
        frame = frame.iloc[:, order]
    values = frame_values(frame, lambda i, j: f"graph's entry ({labels[i]!r}, {labels[j]!r})")
    return values, Vertices(len(labels), labels, from_file=True)
