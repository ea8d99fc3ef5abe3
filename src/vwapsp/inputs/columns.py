"""The one reader of columns, and of the ids in them: pandas, polars, pyarrow, Dask and lists."""

import itertools
import operator
import sys
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask, inverse
from ..core.floats import FLOAT64_PRECISION, precision_of
from ..runtime.extras import is_instance
from .layers import decoded
from .scalars import is_number, number_in, read_floats, require_numbers

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


def computed(value: Any) -> Any:
    """A Dask frame or Series as one of pandas, which has its labels. Anything else as it is."""
    is_lazy = any(is_instance(value, "dask.dataframe", k) for k in ("DataFrame", "Series", "Index"))
    return value.compute() if is_lazy else value


def is_series(value: object) -> bool:
    """Whether it is a pandas Series."""
    return is_instance(value, "pandas", "Series")


def is_frame(value: object) -> bool:
    """Whether it has `frame_columns`. Listing those of a wide pandas frame takes long."""
    return is_instance(value, "pandas", "DataFrame") or frame_columns(value) is not None


def frame_columns(frame: Any) -> list[tuple[Hashable, Any]] | None:
    """The names and the columns of a frame of any library, or None for anything else."""
    if is_instance(frame, "pandas", "DataFrame"):
        return list(frame.items())
    if is_instance(frame, "polars", "DataFrame"):
        return list(frame.to_dict().items())
    if is_instance(frame, "pyarrow", "Table") or is_instance(frame, "pyarrow", "RecordBatch"):
        # Arrow stores a pandas index last, but labels are looked for in the first column.
        index = (frame.schema.pandas_metadata or {}).get("index_columns", ())
        columns = zip(frame.column_names, frame.columns, strict=True)
        return sorted(columns, key=lambda column: column[0] not in index)
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        return [(name, frame[name]) for name in frame.dtype.names]
    return None


def only_column(value: Any) -> Any:
    """A frame of one column stands for that column."""
    columns = frame_columns(value := computed(value))
    return columns[0][1] if columns and len(columns) == 1 else value


def index_of(value: Any) -> Any:
    """The pandas index along the rows of a Series, a frame or a DataArray, or else None."""
    if is_series(value) or is_instance(value, "pandas", "DataFrame"):
        return value.index
    if is_instance(value, "xarray", "DataArray") and value.ndim:
        return value.indexes.get(value.dims[0])
    return None


def require_unique(index: Any, name: str) -> None:
    """Reject a pandas index that has a label twice."""
    for label in index[index.duplicated()][:1].tolist():
        raise ValueError(f"{name} has the label {label!r} more than once; keep one")


def _is_arrow(column: object) -> bool:
    return is_instance(column, "pyarrow", "Array") or is_instance(column, "pyarrow", "ChunkedArray")


def is_column(value: object) -> bool:
    """Whether it is a column of pandas, polars or pyarrow."""
    of_pandas = hasattr(value, "isna") and getattr(value, "ndim", 0) == 1  # An Index counts too.
    return of_pandas or _is_arrow(value) or is_instance(value, "polars", "Series")


def _exact(column: Any) -> Any:
    """A library's column as an array. Its own conversion would round integers that have gaps."""
    if is_instance(getattr(column, "dtype", None), "pandas", "ArrowDtype"):
        column = sys.modules["pyarrow"].array(getattr(column, "array", column))
    if _is_arrow(column):
        with suppress(NotImplementedError):  # Arrow cannot convert a dictionary of string views.
            if not column.null_count or sys.modules["pyarrow"].types.is_floating(column.type):
                return np.asarray(column)
        return np.fromiter(column.to_pylist(), object)
    if is_instance(column, "polars", "Series"):
        has_gaps = column.null_count() and not column.dtype.is_float()
        as_list = has_gaps or column.dtype.is_nested() or "Int128" in str(column.dtype)
        return np.fromiter(column.to_list(), object) if as_list else np.asarray(column)
    if hasattr(column, "isna") and not isinstance(column.dtype, np.dtype) and column.isna().any():
        return np.fromiter(column, object)
    values = decoded(column)
    if np.ma.is_masked(values):
        is_float = values.dtype.kind == "f"
        return values.filled(np.nan) if is_float else np.array(values.tolist(), object)
    return np.asarray(values)


def read_column(column: Any, name: str) -> Array:
    """Its values as they are: a list may mix types, and a gap is None, NaN or NA."""
    column = only_column(column)
    if is_instance(column, "pandas", "MultiIndex"):
        column = column.to_flat_index()
    if hasattr(column, "__array__"):
        if not is_frame(column) and (values := _exact(column)).ndim == 1:
            return values
    elif isinstance(column, Iterable) and not isinstance(column, str | Mapping):
        return np.fromiter(column, object)
    raise ValueError(f"{name} must have one value per row")


def listed(column: Any, name: str) -> Any:
    """Something to iterate over, where a library's column would give its own kind of scalar."""
    if is_series(column):
        return column.tolist()
    is_vector = hasattr(column, "__array__") and len(getattr(column, "shape", "?")) == 1
    return read_column(column, name) if is_vector and not hasattr(column, "isna") else column


def items_of(values: Array) -> list[Any]:
    """As ``tolist``, which would make integers of dates."""
    return list(values) if values.dtype.kind in "mM" else values.tolist()


def is_missing(value: Any) -> bool:
    """Whether it is None, NaN, NA or blank text."""
    if isinstance(value, str):
        return not value.strip()
    if value is None or value is np.ma.masked or is_instance(value, "pandas.api.typing", "NAType"):
        return True
    return (value != value) is True or (value != value) is np.True_


def missing_in(values: Array) -> Mask:
    """`is_missing` for each value."""
    if values.dtype.kind in "biufmM":
        return values != values
    items = values.tolist()
    with suppress(TypeError):  # This is quick for the usual case, text with no blank.
        if all(map(str.strip, items)):
            return np.zeros(len(items), bool)
    return np.fromiter(map(is_missing, items), bool, len(items))


def read_cells(values: Array, name: str, name_of: Callable[[int], str]) -> Floats:
    """The numbers in a file's cells, with NaN for gaps. A blank cell makes its column text."""
    if values.dtype.kind in "biuf" or set(map(type, values.flat)) <= {int, float}:
        return read_floats(values, name)
    items = items_of(values.ravel())
    for at, item in enumerate(items):
        if isinstance(item, str) and (number := number_in(item)) is not None:
            items[at] = number
        elif type(item) not in (int, float) and is_missing(item):
            items[at] = np.nan
    require_numbers(items, name_of)
    return read_floats(np.array(items, object), name).reshape(values.shape)


def precision_in(values: Any) -> float:
    """`precision_of` the coarsest numbers in an array, a frame or nested lists."""
    if (columns := frame_columns(values)) is not None:
        values = [read_column(column, "a column") for _, column in columns]
    if isinstance(values, np.ndarray | np.generic):
        if values.dtype != object:
            return precision_of(np.asarray(values))
        values = values.ravel().tolist()
    if not isinstance(values, list | tuple):
        return FLOAT64_PRECISION
    kinds = set(map(type, values))
    coarse = kinds & {np.float16, np.float32}
    parts = [np.array([x for x in values if type(x) is kind]) for kind in coarse]
    parts += values if kinds & {list, tuple, np.ndarray} else []
    return max(map(precision_in, parts), default=FLOAT64_PRECISION)


def as_typed(label: Any) -> Hashable:
    """An id as a Python value. A gap makes a column of integers floats, so 7.0 is 7."""
    label = label.item() if isinstance(label, np.number | np.str_) else label
    return int(label) if isinstance(label, float) and label.is_integer() else label


def tidied(text: str) -> str:
    """Text without the differences that a screen hides: padding, widths and forms of accents."""
    if not unicodedata.is_normalized("NFKC", text):
        # NFKC would also turn "²" and "½" into plain digits, which look different.
        runs = itertools.groupby(text, lambda letter: unicodedata.category(letter) == "No")
        text = "".join(
            unicodedata.normalize("NFC" if is_numeral else "NFKC", "".join(run))
            for is_numeral, run in runs
        )
    return " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())


def refuse_respelled_numbers(labels: Iterable[Hashable], name: str) -> None:
    """Raise if 7 stands beside "007" or "7.0", which may be one id or two."""
    typed = list(map(as_typed, labels))
    numbers = set(filter(is_number, typed))
    for text in (tidied(label) for label in typed if numbers and isinstance(label, str)):
        if (number := as_typed(number_in(text))) in numbers and str(number) != text:
            raise ValueError(
                f"the {name} {text!r} also comes as the number {number}. If they are one, write "
                "them alike; to keep ids as the file spells them, read it with dtype=str"
            )


def _has_text_categories(series: Any) -> bool:
    return hasattr(series, "cat") and series.cat.categories.dtype.kind == "O"


def distinct(columns: list[Any], name: str) -> tuple[Array, Indices]:
    """The distinct values of columns laid end to end, and the position of each value among them."""
    # pandas is several times as fast, but it joins numbers of different types as floats.
    if all(
        is_series(c) and (c.dtype == columns[0].dtype or _has_text_categories(c)) for c in columns
    ):
        with suppress(NotImplementedError):  # Arrow cannot sort its views and dictionaries.
            joined = sys.modules["pandas"].concat(columns, ignore_index=True)
            codes, values = joined.factorize(sort=joined.dtype != object)
            values = read_column(values, name)
            if codes.min(initial=0) < 0:  # pandas numbers a gap -1, which is the last place.
                values = np.fromiter([*items_of(values), None], object)
            return values, codes
    arrays = [read_column(column, name) for column in columns]
    if len({array.dtype.kind for array in arrays}) == 1 and arrays[0].dtype.kind in "biufmM":
        return np.unique(np.concatenate(arrays), return_inverse=True)
    return _numbered(itertools.chain.from_iterable(map(items_of, arrays)))


def _numbered(items: Iterable[Hashable]) -> tuple[Array, Indices]:
    """The distinct items in the order of their first appearance, and each item's number."""
    first_at: dict[Hashable, int] = {}
    places = np.fromiter(map(first_at.setdefault, items, itertools.count()), np.int64)
    rank = np.cumsum(places == np.arange(len(places))) - 1
    return np.fromiter(first_at, object), rank[places]


def _merged(labels: list[Any], name: str) -> tuple[list[Any], Indices]:
    """Make one id of all its spellings. Ids stay as they are written unless some merge."""
    typed = list(map(as_typed, labels))
    ids = [tidied(label) if isinstance(label, str) else label for label in typed]
    if texts := {label for label in ids if isinstance(label, str)}:
        refuse_respelled_numbers(typed, name)
        ids = [str(label) if is_number(label) and str(label) in texts else label for label in ids]
    merged, numbers = _numbered(ids if len(set(ids)) < len(set(typed)) else typed)
    return merged.tolist(), numbers


def factorize(values: Array, name: str) -> tuple[list[Hashable], Indices]:
    """From `distinct` values to labels, sorted if they can be, and each value's position in those.

    A gap's position is -1. Spellings of one id, such as 7, "7" and " 7", give one label.
    """
    present = ~missing_in(values)
    labels = items_of(values if present.all() else values[present])
    found: Indices = np.arange(len(labels))
    kinds = set(map(type, labels))
    is_tidy_text = kinds == {str} and (joined := " ".join(labels)) == tidied(joined)
    if not kinds <= {int} and not is_tidy_text:
        labels, found = _merged(labels, name)
    with suppress(TypeError):
        if not all(map(operator.lt, labels, labels[1:])):
            order = sorted(range(len(labels)), key=labels.__getitem__)
            labels = list(map(labels.__getitem__, order))
            found = inverse(np.array(order))[found]
    positions = np.full(len(values), -1, np.int32)
    positions[present] = found
    return labels, positions


def read_ids(values: Array, name: str) -> list[Hashable]:
    """The labels of a column that lists each id once, in its order."""
    given, codes = distinct([values], name)
    labels, positions = factorize(given, "id")
    order = positions[codes]
    for place in np.flatnonzero(order < 0)[:1]:
        raise ValueError(f"{name} has a gap in row {place}; drop it")
    if len(labels) < len(order):
        twice = labels[np.bincount(order).argmax()]
        raise ValueError(f"{name} has {twice!r} more than once; keep one")
    return list(map(labels.__getitem__, order.tolist()))
