"""``demand=``: the trips from each source to each target."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from ..core.arrays import Indices, owners
from ..core.sites import Sites
from ..runtime.extras import is_instance
from .columns import frame_columns, is_series
from .frames import (
    are_vertices,
    as_frame,
    frame_values,
    indexed_by_first,
    label_positions,
    without_nan,
    without_padding,
)
from .matrices import read_matrix
from .scalars import is_number, read_floats, read_number
from .sites import NamedSites, read_sites
from .sparse import read_entries
from .vertices import Vertices


def _refuse_a_row_per_pair(demand: Any, vertices: Vertices) -> None:
    if is_series(demand) and demand.index.nlevels == 2:
        raise ValueError("demand has a row per pair; make it a matrix with demand.unstack()")
    header = [key for key, _ in frame_columns(demand) or ()]
    is_vertex = are_vertices(header, vertices)
    is_pandas = is_instance(demand, "pandas", "DataFrame")
    if (
        is_pandas
        and len(header) > 1
        and not is_vertex[0]
        and all(is_vertex[1:])
        and demand.index.name is None
    ):
        raise ValueError(
            f"demand's first column, {header[0]!r}, is no vertex; if it holds the origins, read "
            "the file with index_col=0, or use set_index"
        )
    if not header or any(is_vertex):
        return
    if is_pandas:
        levels = [name for name in demand.index.names if name is not None]
        header = levels + header if len(header) < 3 else header
    elif len(header) != 3 or header[0] == "column_0":  # as polars names a plain matrix's columns
        return
    if len(header) > 1:
        trips = f"values={header[2]!r}, aggfunc='sum'" if len(header) > 2 else "aggfunc='size'"
        raise ValueError(
            "demand's header names no vertex. If it has a row per pair, make it a matrix with "
            f"{'demand' if is_pandas else 'demand.to_pandas()'}.pivot_table(index={header[0]!r}, "
            f"columns={header[1]!r}, {trips})"
        )


def _aligned(own: Indices, side: NamedSites | None, vertices: Vertices, name: str) -> NamedSites:
    """A frame's labels stand for themselves, but must be among any that were listed."""
    for unlisted in own[~np.isin(own, own if side is None else side.sites.members)][:1]:
        raise ValueError(
            f"demand has the label {vertices.labels[unlisted]!r}, which is not among the {name}; "
            "add it there or drop it"
        )
    return NamedSites(Sites(own))


def demand_ends(
    demand: Any, sources: Any, targets: Any, vertices: Vertices
) -> tuple[NamedSites | None, NamedSites | None]:
    """The vertices that the demand's rows and columns stand for."""
    rows = read_sites(sources, vertices, "sources", False)
    columns = read_sites(targets, vertices, "targets", False)
    frame = as_frame(demand, vertices)
    _refuse_a_row_per_pair(demand if frame is None else frame, vertices)
    if frame is None:
        header = [key for key, _ in frame_columns(demand) or ()]
        if not header or not all(are_vertices(header, vertices)):
            return rows, columns
        destinations = label_positions(header, vertices, "demand's header")
    else:
        origins = label_positions(frame.index, vertices, "demand's index")
        destinations = label_positions(frame.columns, vertices, "demand's header")
        rows = _aligned(origins, rows, vertices, "sources")
    return rows, _aligned(destinations, columns, vertices, "targets")


def read_demand(demand: Any, shape: tuple[int, int], name_pair: Callable[[int, int], str]) -> Any:
    """A dense array, which may be the caller's, or a CSR one. Missing cells of a frame are 0."""
    if (columns := frame_columns(demand)) is not None:
        if is_instance(demand, "pandas", "DataFrame"):
            demand = without_padding(demand)
        elif len(columns) == shape[1] + 1:
            demand = indexed_by_first(columns)
    if is_instance(demand, "pandas", "DataFrame"):
        demand = frame_values(demand, lambda row, column: f"demand {name_pair(row, column)}")
    elif is_instance(demand, "xarray", "DataArray") or columns:
        demand = without_nan(read_matrix(demand, "demand"))
    if demand is None or is_number(demand):
        amount = read_number(1 if demand is None else demand, "demand", 0, sys.float_info.max)
        return np.broadcast_to(amount, shape)
    matrix = read_matrix(demand, "demand")
    if matrix.shape != shape:
        raise ValueError(
            f"demand has shape {matrix.shape}, but there are {shape[0]} sources and {shape[1]} "
            "targets"
        )
    if issparse(matrix):
        stored = read_entries(matrix, "demand", 1)
        matrix = csr_array(
            (read_floats(stored.values, "demand"), (stored.row_of_each(), stored.columns)),
            shape=shape,
        )
    else:
        matrix = np.ma.filled(matrix, 0)
    values = matrix.data if issparse(matrix) else matrix
    if values.size and not 0 <= values.min() <= values.max() < np.inf:
        index = int((~((values >= 0) & (values < np.inf))).argmax())
        pair = (
            (owners(matrix.indptr)[index], matrix.indices[index])
            if issparse(matrix)
            else divmod(index, shape[1])
        )
        raise ValueError(
            f"demand {name_pair(*pair)} is {values.flat[index]}; it must be finite and at least 0"
        )
    return matrix
