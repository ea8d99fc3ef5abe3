"""A number per vertex, in any of its forms."""

import copy
import itertools
from collections.abc import Iterator, Mapping, ValuesView
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..core.arrays import Floats
from ..runtime.extras import is_instance, require
from .columns import is_column, is_series, only_column, read_column
from .frames import require_unique
from .labelled import foreign, node_attribute
from .labels import other_spelling
from .layers import is_path, open_layer, read_layer
from .scalars import read_floats, require_numbers
from .vertices import Vertices
from .warning import warn_caller


def _by_attribute(graph: Any, attribute: str, name: str) -> dict[Any, Any]:
    if not (reader := foreign(graph)):
        raise TypeError(
            f"{name}={attribute!r} names a node attribute, which only a NetworkX graph, an igraph "
            "or a rustworkx one has; pass the numbers"
        )
    return node_attribute(reader, attribute, name)


def _keys_in(mapping: Mapping[Any, Any], vertices: Vertices, name: str) -> Any:
    """Each vertex's label, as the mapping spells it."""
    kinds = {isinstance(key, str) for key in mapping} if vertices.from_file else set()
    for key in mapping if len(kinds) == 2 else ():
        if isinstance(key, str) and (twin := other_spelling(key)) != key and twin in mapping:
            raise ValueError(f"{name} has both {twin} and {key!r}, which are one id; add them up")
    if not kinds or all(map(mapping.__contains__, vertices.labels)):
        return vertices.labels
    return [
        other if label not in mapping and (other := other_spelling(label)) in mapping else label
        for label in vertices.labels
    ]


def _by_label(weights: Mapping[Any, Any], vertices: Vertices, name: str) -> list[Any]:
    keys = _keys_in(weights, vertices, name)
    try:
        # A defaultdict stores each key that it is asked for.
        lookup = copy.copy(weights) if hasattr(weights, "__missing__") else weights
        values = list(map(lookup.__getitem__, keys))
    except KeyError:
        label = next(itertools.filterfalse(weights.__contains__, keys))
        raise ValueError(
            f"{name} has no entry for vertex {label!r}; mappings and Series are matched by "
            "label and must cover every vertex, unless they are a defaultdict"
        ) from None
    if str in set(map(type, values)):  # the cell that made the column text may be an unused one
        require_numbers(
            list(weights.values()), lambda i: f"{name}: the value for vertex {list(weights)[i]!r}"
        )
    require_numbers(values, lambda i: f"{name}: the value for vertex {keys[i]!r}")
    return values


def _from_series(series: Any, vertices: Vertices, name: str) -> Any:
    """A mapping by label, or else the values beside the column that listed the vertices."""
    advice = "add them up, as with .groupby(level=0).sum()" + ", or keep one" * (name == "weights")
    require_unique(series.index, name, advice)
    mapping = dict(zip(series.index.tolist(), series.tolist(), strict=True))
    rows = vertices.listed_on
    if rows is None or rows.nlevels != series.index.nlevels or not rows.isin(series.index).all():
        return mapping
    beside = series.reindex(rows).tolist()
    keys = _keys_in(mapping, vertices, name)
    is_sibling = rows.names == series.index.names
    if not all(map(mapping.__contains__, keys)):
        by_row = len(series) == len(rows) and (is_sibling or not vertices.labelled)
        return beside if by_row else mapping
    if is_sibling and series.name is not None and beside != [mapping[key] for key in keys]:
        warn_caller(
            f"{name} is matched to the vertices by its index, but that is also the index of the "
            "column that listed them; to read the two row by row, pass "
            ".loc[column.index].to_numpy(), and to silence this, .to_dict()"
        )
    return mapping


def labelled_values(values: Any, vertices: Vertices) -> Any:
    """A Series for whatever has labels for these vertices. Anything else as it is."""
    if len(vertices.shape) == 1:
        if is_instance(values, "pandas", "DataFrame") and len(values) == 1 < values.shape[1]:
            return values.iloc[0]
        values = only_column(values)
    if is_instance(values, "xarray", "DataArray"):
        layer = read_layer(values, "", numeric=False)
        if layer.axes is not None and (index := vertices.labels_along(layer.axes)) is not None:
            return require("pandas", "notebook", "a DataArray").Series(layer.values.ravel(), index)
    return values


def read_per_vertex(
    values: Any, graph: Any, vertices: Vertices, name: str, noun: str = "vertices"
) -> Floats:
    """One float per vertex, from a scalar, a vector, a layer, a mapping or an attribute's name."""
    if len(vertices.shape) == 2 and is_path(values):
        values = open_layer(values, name)
    if isinstance(values, str):
        values = _by_attribute(graph, values, name)
    values = labelled_values(values, vertices)
    if is_series(values):
        values = _from_series(values, vertices, name)
    if issparse(values):  # first, as a DOK array is a dict too
        values = values.toarray() if values.ndim == 1 or 1 in values.shape else values
    elif isinstance(values, Mapping):
        values = _by_label(values, vertices, name)
    elif isinstance(values, Iterator | ValuesView):
        values = list(values)
    elif is_column(values):
        values = read_column(values, name)
    floats = read_floats(vertices.aligned(read_layer(values, name), name), name)
    size = len(vertices)
    if floats.ndim == 0:
        return np.full(size, floats)
    if floats.shape not in ((size,), (size, 1), (1, size), vertices.shape):
        raise ValueError(
            f"{name} has shape {floats.shape}, but there are {size} {noun}; "
            "pass one number per vertex, or a scalar"
        )
    return floats.ravel()


def read_weights(weights: Any, graph: Any, vertices: Vertices) -> Floats:
    """The vertex weights: no NaN and no ``-inf``."""
    floats = read_per_vertex(weights, graph, vertices, "weights")
    if (walls := vertices.walls()) is not None:
        floats[walls] = 0  # a layer of weights often has its own marker there
    undefined = ~(floats > -np.inf)
    if undefined.any():
        position = int(undefined.argmax())
        value = "NaN or masked, as NoData is" if np.isnan(floats[position]) else "-inf"
        raise ValueError(
            f"weights: the weight of vertex {vertices.labels[position]!r} is {value}; "
            "use a finite number, or inf to close the vertex"
        )
    return floats + 0.0  # turns -0.0, whose bits would sort last in a queue, into 0.0
