"""A number per vertex, in any of its forms."""

import copy
from collections.abc import Iterator, Mapping, ValuesView
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..core.arrays import Array, Floats, Indices
from ..runtime.extras import is_instance, require
from .columns import (
    computed,
    is_column,
    is_series,
    items_of,
    missing_in,
    only_column,
    precision_in,
    read_cells,
    read_column,
    refuse_respelled_numbers,
)
from .layers import read_layer
from .links import foreign, node_attribute
from .matrices import locate_axis
from .scalars import read_floats, require_numbers
from .vertices import Vertices


def _checked(values: list[Any], vertices: Vertices, name: str) -> list[Any]:
    require_numbers(values, lambda i: f"{name}: the value for vertex {vertices.labels[i]!r}")
    return values


def _by_attribute(graph: Any, attribute: str, vertices: Vertices, name: str) -> list[Any]:
    if not foreign(graph):
        raise TypeError(
            f"{name}={attribute!r} names a node attribute, which only a NetworkX graph, an igraph "
            "or a rustworkx one has; pass the numbers"
        )
    values = node_attribute(graph, attribute)
    for node in (node for node, x in zip(vertices.labels, values, strict=True) if x is None):
        raise ValueError(f"{name}: node {node!r} has no attribute {attribute!r}; set it there")
    return _checked(values, vertices, name)


def _align(labels: list[Any], vertices: Vertices, name: str) -> Indices:
    advice = "add them up, as with .groupby(level=0).sum()" + ", or keep one" * (name == "weights")
    return vertices.align(labels, name, advice)


def _require_every(order: Indices, vertices: Vertices, name: str) -> Indices:
    for position in np.flatnonzero(order < 0)[:1].tolist():
        raise ValueError(
            f"{name} has no entry for vertex {vertices.labels[position]!r}; mappings and Series "
            "are matched by label and must cover every vertex, unless they are a defaultdict"
        )
    return order


def _from_mapping(mapping: Mapping[Any, Any], vertices: Vertices, name: str) -> list[Any]:
    keys, given = list(mapping), list(mapping.values())
    order = _align(keys, vertices, name)
    if not hasattr(mapping, "__missing__"):
        values = list(map(given.__getitem__, _require_every(order, vertices, name).tolist()))
        return _checked(values, vertices, name)
    if np.count_nonzero(order >= 0) < len(keys):  # The default would hide a misspelt key.
        refuse_respelled_numbers([*keys, *vertices.labels], f"key of {name} or id")
    default = copy.copy(mapping)  # A defaultdict stores each key that it is asked for.
    places = zip(vertices.labels, order.tolist(), strict=True)
    return _checked([default[x] if at < 0 else given[at] for x, at in places], vertices, name)


def _series_values(series: Any, name: str) -> Array:
    """Its numbers. A blank cell in a row that only pads the file makes a whole column text."""
    values = read_column(series, name)
    if values.dtype.kind in "biuf":
        return values
    labels = read_column(series.index, name)
    cells = np.fromiter(items_of(values), object)
    cells[missing_in(labels)] = 0

    def name_of(row: int) -> str:
        return f"{name}: the value for vertex {items_of(labels)[row]!r}"

    has_text = any(isinstance(cell, str) for cell in cells)
    return read_cells(cells, name, name_of) if has_text else values


def _from_series(series: Any, vertices: Vertices, name: str) -> Any:
    """By label, or else row by row beside the column that listed the vertices."""
    values, labels, rows = _series_values(series, name), series.index.tolist(), vertices.listed_on
    order = _align(labels, vertices, name)
    if rows is not None and rows.names == series.index.names and rows.isin(series.index).all():
        by_row: Indices = np.arange(len(rows))
        if not rows.equals(series.index):
            by_row = _align(labels, Vertices(len(rows), list(rows)), name)
        if order.min(initial=0) < 0:
            order = by_row if len(series) == len(rows) else order
        elif not series.iloc[order].array.equals(series.iloc[by_row].array):
            raise ValueError(
                f"{name} has an index that could name the vertices, or the rows of the column that "
                "listed them. To read it row by row, pass .loc[column.index].to_numpy(); by "
                "vertex, .to_dict()"
            )
    values = values[_require_every(order, vertices, name)]
    return values if values.dtype.kind in "biuf" else _checked(items_of(values), vertices, name)


def labelled_values(values: Any, vertices: Vertices) -> Any:
    """A Series for whatever has labels for these vertices. Anything else as it is."""
    values = computed(values)
    if len(vertices.shape) == 2:
        return values
    if is_instance(values, "pandas", "DataFrame") and len(values) == 1 < values.shape[1]:
        header = values.columns.tolist()
        found = zip(header, locate_axis(header, vertices).tolist(), strict=True)
        return values.iloc[0].set_axis([x if at < 0 else vertices.labels[at] for x, at in found])
    if is_instance(values, "xarray", "DataArray"):
        layer = read_layer(values, "", numeric=False)
        if layer.axes is not None and (index := vertices.labels_along(layer.axes)) is not None:
            return require("pandas", "notebook", "a DataArray").Series(layer.values.ravel(), index)
    return only_column(values)


def _read(values: Any, graph: Any, vertices: Vertices, name: str, noun: str) -> tuple[Floats, Any]:
    """A float per vertex, and the same numbers in the types that they came in."""
    values = labelled_values(values, vertices)
    if isinstance(values, str) and len(vertices.shape) == 1:  # On a raster it is a path.
        values = _by_attribute(graph, values, vertices, name)
    elif is_series(values):
        values = _from_series(values, vertices, name)
    elif issparse(values):  # This comes before Mapping, as a DOK array is a dict too.
        values = values.toarray() if values.ndim == 1 or 1 in values.shape else values
    elif isinstance(values, Mapping):
        values = _from_mapping(values, vertices, name)
    elif isinstance(values, Iterator | ValuesView):
        values = list(values)
    elif is_column(values):
        values = read_column(values, name)
    numbers = vertices.aligned(read_layer(values, name), name)
    floats = read_floats(numbers, name)
    size = len(vertices)
    if floats.shape not in ((), (size,), (size, 1), (1, size), vertices.shape):
        raise ValueError(
            f"{name} has shape {floats.shape}, but there are {size} {noun}; "
            "pass one number per vertex, or a scalar"
        )
    floats = floats.ravel() if floats.ndim else np.full(size, floats)
    return floats, numbers if numbers.itemsize < 8 else values


def read_per_vertex(
    values: Any, graph: Any, vertices: Vertices, name: str, noun: str = "vertices"
) -> Floats:
    """One float per vertex, from a scalar, a vector, a layer, a mapping or an attribute's name."""
    return _read(values, graph, vertices, name, noun)[0]


def read_weights(weights: Any, graph: Any, vertices: Vertices) -> tuple[Floats, float]:
    """The vertex weights, with no NaN and no ``-inf``, and their precision."""
    floats, given = _read(weights, graph, vertices, "weights", "vertices")
    if (walls := vertices.walls()) is not None:
        floats[walls] = 0  # A layer of weights often has its own marker there.
    for position in np.flatnonzero(~(floats > -np.inf))[:1].tolist():
        value = "NaN or masked, as NoData is" if np.isnan(floats[position]) else "-inf"
        raise ValueError(
            f"weights: the weight of vertex {vertices.labels[position]!r} is {value}; "
            "use a finite number, or inf to close the vertex"
        )
    floats += 0.0  # This turns -0.0, whose bits would sort last in a queue, into 0.0.
    return floats, precision_in(given)
