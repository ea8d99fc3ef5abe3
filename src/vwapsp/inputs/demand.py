"""``demand=``: the trips from each source to each target."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from ..core.arrays import Indices, owners
from ..core.sites import Sites
from ..runtime.extras import is_instance
from .frames import frame_values, require_unique
from .labels import spelled
from .matrices import read_matrix
from .scalars import is_number, read_floats, read_number
from .sites import NamedSites, read_sites
from .sparse import read_entries
from .vertices import Vertices


def _frame_ends(labels: Any, vertices: Vertices, name: str) -> Indices:
    """A header is text even where the vertices are numbers."""
    require_unique(labels, name)
    known = set(vertices.labels) if any(isinstance(label, str) for label in labels) else ()
    read = [
        spelled(label)
        if isinstance(label, str) and label not in known and spelled(label) in known
        else label
        for label in labels
    ]
    return np.array([vertices.position(label, name) for label in read], np.int64)


def _aligned(own: Indices, side: NamedSites | None, vertices: Vertices, name: str) -> NamedSites:
    """A frame's labels stand for themselves, but must be among any that were listed."""
    for stray in own[~np.isin(own, own if side is None else side.sites.members)][:1]:
        raise ValueError(
            f"demand has the label {vertices.labels[stray]!r}, which is not among the {name}; add "
            "it there or drop it"
        )
    return NamedSites(Sites(own))


def demand_ends(
    demand: Any, sources: Any, targets: Any, vertices: Vertices
) -> tuple[NamedSites | None, NamedSites | None]:
    """The vertices that the demand's rows and columns stand for."""
    rows, columns = (
        read_sites(sources, vertices, "sources", False),
        read_sites(targets, vertices, "targets", False),
    )
    if not is_instance(demand, "pandas", "DataFrame"):
        return rows, columns
    origins, destinations = (
        _frame_ends(demand.index, vertices, "demand's index"),
        _frame_ends(demand.columns, vertices, "demand's header"),
    )
    return _aligned(origins, rows, vertices, "sources"), _aligned(
        destinations, columns, vertices, "targets"
    )


def read_demand(demand: Any, shape: tuple[int, int], name_pair: Callable[[int, int], str]) -> Any:
    """A dense array, which may be the caller's, or a CSR one. Missing cells of a frame are 0."""
    if is_instance(demand, "pandas", "DataFrame"):
        demand = frame_values(demand, lambda row, column: f"demand {name_pair(row, column)}")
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
