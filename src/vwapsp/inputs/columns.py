"""The one reader of tables and their columns: pandas, polars, pyarrow and mappings."""

import itertools
import operator
import sys
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices, Mask, inverse
from ..runtime.extras import is_instance
from .labels import as_typed, other_spelling, warn_of_lookalikes
from .layers import decoded


def is_series(value: object) -> bool:
    """Whether it is a pandas Series."""
    return is_instance(value, "pandas", "Series")


def frame_columns(frame: Any) -> list[tuple[Hashable, Any]] | None:
    """The names and the columns of a frame of any library, or None for anything else."""
    if is_instance(frame, "pandas", "DataFrame"):
        return list(frame.items())
    if is_instance(frame, "polars", "DataFrame"):
        return list(frame.to_dict().items())
    if is_instance(frame, "pyarrow", "Table") or is_instance(frame, "pyarrow", "RecordBatch"):
        return list(zip(frame.column_names, frame.columns, strict=True))
    return None


def only_column(value: Any) -> Any:
    """A frame of one column stands for that column."""
    columns = frame_columns(value)
    return columns[0][1] if columns and len(columns) == 1 else value


def index_of(value: Any) -> Any:
    """The pandas index along the rows of a Series, a frame or a DataArray, or else None."""
    if is_series(value) or is_instance(value, "pandas", "DataFrame"):
        return value.index
    if is_instance(value, "xarray", "DataArray") and value.ndim:
        return value.indexes.get(value.dims[0])
    return None


def _is_arrow(column: object) -> bool:
    return is_instance(column, "pyarrow", "Array") or is_instance(column, "pyarrow", "ChunkedArray")


def is_column(value: object) -> bool:
    """Whether it is a column of pandas, polars or pyarrow."""
    of_pandas = hasattr(value, "isna") and getattr(value, "ndim", 0) == 1  # or an Index or array
    return of_pandas or _is_arrow(value) or is_instance(value, "polars", "Series")


def _exact(column: Any) -> Any:
    """A library's column as an array. Its own conversion would round integers that have gaps."""
    if _is_arrow(column):
        if is_instance(column.type, "pyarrow", "DictionaryType"):
            column = column.cast(column.type.value_type)
        return np.fromiter(column.to_pylist(), object) if column.null_count else np.asarray(column)
    if is_instance(column, "polars", "Series"):
        listed = column.null_count() or column.dtype.is_nested()
        return np.fromiter(column.to_list(), object) if listed else np.asarray(column)
    if hasattr(column, "isna") and not isinstance(column.dtype, np.dtype) and column.isna().any():
        return np.fromiter(column, object)
    values = decoded(column)
    return np.array(values.tolist(), object) if np.ma.is_masked(values) else np.asarray(values)


def read_column(column: Any, name: str) -> Array:
    """Its values as they are: a list may mix types, and a gap is None, NaN or NA."""
    column = only_column(column)
    if is_instance(column, "pandas", "MultiIndex"):
        column = column.to_flat_index()
    if frame_columns(column) is not None or isinstance(column, str | Mapping):
        values = np.array(None)
    elif hasattr(column, "__array__"):
        values = _exact(column)
    else:
        values = np.fromiter(column, object) if isinstance(column, Iterable) else np.array(None)
    if values.ndim != 1:
        raise ValueError(f"{name} must have one value per row")
    return values


def listed(column: Any, name: str) -> Any:
    """Something to iterate over, where a library's column would give its own kind of scalar."""
    if is_series(column):
        return column.tolist()
    is_vector = hasattr(column, "__array__") and len(getattr(column, "shape", "?")) == 1
    return read_column(column, name) if is_vector and not hasattr(column, "isna") else column


def items_of(values: Array) -> list[Any]:
    """As ``tolist``, which would make integers of dates."""
    return list(values) if values.dtype.kind in "mM" else values.tolist()


def _is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    if value is None or value is np.ma.masked or is_instance(value, "pandas.api.typing", "NAType"):
        return True
    return (value != value) is True or (value != value) is np.True_


def missing_in(values: Array) -> Mask:
    """Which are None, NaN, NA or blank text."""
    if values.dtype.kind in "biufmM":
        return values != values
    items = values.tolist()
    with suppress(TypeError):  # all are text, as is usual
        if all(map(str.strip, items)):
            return np.zeros(len(items), bool)
    return np.fromiter(map(_is_missing, items), bool, len(items))


def distinct(columns: list[Any], name: str) -> tuple[Array, Indices]:
    """The distinct values of columns laid end to end, and the position of each value among them.

    A frame's library does this several times as fast as we could.
    """
    kinds = {str(getattr(column, "dtype", "")) for column in columns}
    if len(kinds) == 1 and all(map(is_series, columns)) and "dictionary" not in kinds.pop():
        joined = sys.modules["pandas"].concat(columns, ignore_index=True)
        codes, values = joined.factorize(sort=joined.dtype != object)
        values = read_column(values, name)
        if codes.min(initial=0) < 0:  # pandas numbers a gap -1, which is the last place
            values = np.fromiter([*items_of(values), None], object)
        return values, codes
    arrays = [read_column(column, name) for column in columns]
    if len({array.dtype.kind for array in arrays}) == 1 and arrays[0].dtype.kind in "biufmM":
        return np.unique(np.concatenate(arrays), return_inverse=True)
    items = itertools.chain.from_iterable(map(items_of, arrays))
    first_at: dict[Hashable, int] = {}
    places = np.fromiter(map(first_at.setdefault, items, itertools.count()), np.int64)
    rank = np.cumsum(places == np.arange(len(places))) - 1
    return np.fromiter(first_at, object), rank[places]


def factorize(values: Array, name: str) -> tuple[list[Hashable], Indices]:
    """From `distinct` values to labels, sorted if they can be, and each value's position in those.

    A gap's position is -1. A number and its plain spelling are one label, which is the text.
    """
    present = ~missing_in(values)
    labels = items_of(values if present.all() else values[present])
    found: Indices = np.arange(len(labels))
    kinds = set(map(type, labels))
    if not kinds <= {int} and kinds != {str}:
        typed = list(map(as_typed, labels))
        texts = {label for label in typed if isinstance(label, str)}
        if texts:
            typed = [text if (text := other_spelling(x)) in texts else x for x in typed]
        position = {label: index for index, label in enumerate(dict.fromkeys(typed))}
        labels = list(position)
        found = np.fromiter(map(position.__getitem__, typed), np.int64, len(typed))
        kinds = set(map(type, labels))
    with suppress(TypeError):
        if not all(map(operator.lt, labels, labels[1:])):
            order = sorted(range(len(labels)), key=labels.__getitem__)
            labels = list(map(labels.__getitem__, order))
            found = inverse(np.array(order))[found]
    warn_of_lookalikes(labels, kinds, name)
    positions = np.full(len(values), -1, np.int32)
    positions[present] = found
    return labels, positions
