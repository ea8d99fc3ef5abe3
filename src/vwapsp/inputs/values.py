"""``values=``: what each target is worth."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Floats
from .columns import frame_columns, index_of, is_column, is_series, read_column
from .files import is_path, open_layer
from .layers import decoded
from .sites import NamedSites
from .vertices import Vertices
from .weights import labelled_values, read_per_vertex


def _is_per_vertex(values: Any, vertices: Vertices, targets: NamedSites) -> bool:
    """Whether the values are for all vertices, and not only for the targets."""
    if isinstance(values, str):
        return True
    if len(vertices.shape) == 2 and np.ndim(values) >= 2:
        columns = frame_columns(values)
        return columns is None or len(columns) > 1 or len(values) != len(targets.sites)
    if targets.names is None:
        return False
    if isinstance(values, Mapping) or is_series(values):
        keys = set(values.keys())
        if keys <= set(targets.names):
            return False
        has_each = keys >= set(targets.names) and len(keys) < len(vertices)
        return not has_each and any(vertices.find(key) is not None for key in keys)
    return np.shape(values) == (len(vertices),) != (len(targets.sites),)


def _require_finite(floats: Floats, names: Sequence[Hashable], places: Any) -> Floats:
    for index in np.flatnonzero(~np.isfinite(floats))[:1]:
        raise ValueError(
            f"values: the value of {names[places[index]]!r} is {floats[index]}; write 0 for none"
        )
    return floats


def read_values(
    values: Any, graph: Any, vertices: Vertices, targets_argument: Any, targets: NamedSites | None
) -> Floats:
    """A finite float per target. Values per vertex are summed over each group's members."""
    if len(vertices.shape) == 2 and is_path(values):
        values = open_layer(values, "values", masked=True)
    values = labelled_values(1 if values is None else values, vertices)
    if targets is None or _is_per_vertex(values, vertices, targets):
        floats = read_per_vertex(values, graph, vertices, "values")
        if len(vertices.shape) == 2 and not np.isscalar(values):
            floats[np.isnan(floats)] = 0  # on a raster, NoData is worth nothing
        if targets is None:
            return _require_finite(floats, vertices.labels, range(len(vertices)))
        sites = targets.sites
        floats = _require_finite(floats[sites.members], vertices.labels, sites.members)
        return floats if sites.starts is None else np.add.reduceat(floats, sites.starts[:-1])
    names = [targets.name(index, vertices) for index in range(len(targets.sites))]
    rows = index_of(targets_argument)
    own = Vertices(len(names), names, vertices.from_file, rows)
    if rows is not None or targets.names is not None:
        values = labelled_values(values, own)
    if not is_series(values):
        values = values if is_column(values) or frame_columns(values) else decoded(values)
    elif rows is not None and values.index.names == rows.names and values.index.equals(rows):
        values = read_column(values, "values")
    elif rows is None and values.index.tolist() == list(range(len(names))):
        own.listed_on = values.index  # a list of targets has the same rows
    elif len(values) == len(vertices) > len(names):
        own.listed_on = None  # a value for every vertex is no column beside the targets
    floats = read_per_vertex(values, graph, own, "values", "targets")
    return _require_finite(floats, names, range(len(names)))
