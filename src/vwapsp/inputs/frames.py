"""pandas adjacency frames, as ``read_csv`` and ``pivot`` make them."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from .labels import spelled
from .scalars import require_numbers

_LABELS_SHOWN = 5


def require_unique(index: Any, name: str, advice: str = "keep one") -> None:
    """Reject a pandas index that has a label twice."""
    if not index.is_unique:
        label = index[index.duplicated()].tolist()[0]
        raise ValueError(f"{name} has the label {label!r} more than once; {advice}")


def _without_padding(frame: Any) -> Any:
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
    row_keys, column_of = set(keys[0]), {key: index for index, key in enumerate(keys[1])}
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


def frame_matrix(frame: Any) -> tuple[Any, list[Hashable]]:
    """The values, masked where missing, with the columns in the order of the rows; their labels."""
    frame = _without_padding(frame)
    require_unique(frame.index, "graph's index")
    require_unique(frame.columns, "graph's header")
    order, labels = _column_of_each_row(frame), frame.index.tolist()
    if order != list(range(len(order))):
        frame = frame.iloc[:, order]
    return frame_values(frame, lambda i, j: f"graph's entry ({labels[i]!r}, {labels[j]!r})"), labels
