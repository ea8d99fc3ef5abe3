"""Pairs of a source and a target: listed in ``pairs=``, or with their trips in ``demand=``."""

import sys
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from ..core.arrays import Indices
from ..core.sites import Sites
from .columns import computed, frame_columns, index_of, is_frame, is_series, listed
from .layers import decoded
from .matrices import (
    Frame,
    axis_positions,
    frame_beside,
    locate_axis,
    read_entries,
    read_frame,
    read_matrix,
    row_positions,
)
from .scalars import is_number, read_floats, read_number
from .sites import NamedSites, is_shapes, read_groups, read_sites
from .vertices import Vertices


def _sides(pairs: Any) -> list[Any]:
    """The starts and the ends."""
    if (columns := frame_columns(pairs := computed(pairs))) is not None:
        if len(columns) != 2:
            raise ValueError(
                f"pairs is a frame of {len(columns)} columns; pass the two with the starts and ends"
            )
        return [side if is_shapes(side) else listed(side, "pairs") for _, side in columns]
    if len(getattr(pairs, "shape", ())) > 1 and pairs.shape[1] == 2:
        array = decoded(pairs)
        return [array[:, 0], array[:, 1]]
    if not isinstance(pairs, Iterable):
        raise TypeError(f"pairs must list (start, end) pairs, not be {pairs!r:.60}")
    pairs = list(listed(pairs, "pairs"))
    are_plain = set(map(type, pairs)) <= {tuple, list} and set(map(len, pairs)) <= {2}
    for index, pair in enumerate(() if are_plain else pairs):
        if isinstance(pair, str | set) or not isinstance(pair, Collection) or len(pair) != 2:
            advice = "for one route, pass [(start, end)]"
            raise ValueError(f"pairs[{index}] is {pair!r:.60}, not a (start, end); {advice}")
    return [[start for start, _ in pairs], [end for _, end in pairs]]


def _positions(side: Any, vertices: Vertices) -> Indices:
    try:
        return vertices.position_of_each(side, "pairs")
    except (TypeError, ValueError):
        for index, vertex in enumerate(side):  # This slow pass names the pair at fault.
            vertices.position(vertex, f"pairs[{index}]")
        raise


def _group_numbers(side: Any, names: list[Any]) -> Indices:
    items = side.tolist() if isinstance(side, np.ndarray) else side
    numbers = Vertices(len(names), names).locate(items)
    for index in np.flatnonzero(numbers < 0)[:1]:
        raise ValueError(
            f"pairs[{index}]: {items[index]!r:.60} is not the name of a group; with groups=, pairs "
            f"are among {names!r:.100}"
        )
    return numbers


def read_group_pairs(
    pairs: Any, vertices: Vertices, groups: Any
) -> tuple[NamedSites, Indices, Indices]:
    """All the groups, and the number among them of each pair's start and of its end."""
    every = read_groups(groups, vertices)
    starts, ends = (_group_numbers(side, list(every.names or ())) for side in _sides(pairs))
    return every, starts, ends


def read_pairs(pairs: Any, vertices: Vertices) -> tuple[NamedSites, NamedSites]:
    """The start of each pair, and the end of each."""
    starts, ends = (NamedSites(Sites(_positions(side, vertices))) for side in _sides(pairs))
    return starts, ends


def _row_per_pair(demand: Any, names: list[Any]) -> ValueError:
    """The error for a demand that lists its pairs. It names a column only where no other can be."""
    pivot = f"{'demand.to_pandas()' if index_of(demand) is None else 'demand'}.pivot_table"
    if len(names) > 3:
        return ValueError(
            f"demand's header names no vertex. If it has a row per pair, choose among "
            f"{names!r:.200} and make it a matrix with {pivot}(index=ORIGIN, columns=DESTINATION, "
            "values=TRIPS, aggfunc='sum')"
        )
    trips = f"values={names[2]!r}, aggfunc='sum'" if len(names) == 3 else "aggfunc='size'"
    return ValueError(
        "demand's header names no vertex. If it has a row per pair, with the origin, the "
        "destination and any number of trips in that order, make it a matrix with "
        f"{pivot}(index={names[0]!r}, columns={names[1]!r}, {trips})"
    )


def _header_is_labelled(demand: Any, frame: Frame, names: Vertices) -> bool:
    """Whether a frame's header is meant to name targets. Raises if the frame is no matrix."""
    header = frame.header or []
    is_target = locate_axis(header, names) >= 0
    if not is_frame(demand) or is_target.all():
        return frame.header is not None
    if frame.numbered and len(header) > 1 and is_target[1:].all():
        raise ValueError(
            f"demand's first column, {header[0]!r}, is no vertex; if it holds the origins, read "
            "the file with index_col=0, or use set_index"
        )
    if header[0] in ("column_0", "f0"):  # These are polars's and pyarrow's made-up names.
        return False
    levels = [name for name in getattr(index_of(demand), "names", ()) if name is not None]
    if not is_target.any() and len(header) + len(levels) > 1:
        raise _row_per_pair(demand, levels + header)
    return True


def _names_of(side: NamedSites | None, vertices: Vertices) -> Vertices:
    """What the labels on one axis of a demand name: groups, if the side has them, or vertices."""
    return vertices if side is None or side.names is None else Vertices(len(side.names), side.names)


def _chosen(found: Indices, side: NamedSites | None, vertices: Vertices, name: str) -> NamedSites:
    """A frame's labels stand for themselves, but must be among any that were listed."""
    if side is not None and side.names is not None:
        return NamedSites(side.sites.take(found), [side.names[at] for at in found.tolist()])
    for unlisted in found[~np.isin(found, found if side is None else side.sites.members)][:1]:
        raise ValueError(
            f"demand has the label {vertices.labels[unlisted]!r}, which is not among the {name}; "
            "add it there or drop it"
        )
    return NamedSites(Sites(found))


def demand_ends(
    demand: Any, sources: Any, targets: Any, vertices: Vertices
) -> tuple[NamedSites | None, NamedSites | None]:
    """The sites that the demand's rows and columns stand for."""
    rows = read_sites(sources, vertices, "sources", True)
    columns = read_sites(targets, vertices, "targets", True)
    if is_series(demand := computed(demand)) and demand.index.nlevels == 2:
        raise ValueError("demand has a row per pair; make it a matrix with demand.unstack()")
    origins, destinations = _names_of(rows, vertices), _names_of(columns, vertices)
    if (frame := frame_beside(demand, destinations)) is None:
        return rows, columns
    found: Indices = np.arange(0)
    if _header_is_labelled(demand, frame, destinations):
        found = axis_positions(frame.header or [], destinations, "demand's header")
        columns = _chosen(found, columns, vertices, "targets")
    elif frame.rows is None:
        return rows, columns
    listed = None if rows is None else rows.sites.members
    listed = listed if origins is vertices else np.arange(len(origins))
    found = row_positions(frame, found, listed, origins, "demand")
    return rows if frame.rows is None else _chosen(found, rows, vertices, "sources"), columns


def read_demand(demand: Any, shape: tuple[int, int], name_pair: Callable[[int, int], str]) -> Any:
    """A dense array, which may be the caller's, or a CSR one. Blank cells of a frame are 0."""
    if demand is None or is_number(demand):
        amount = read_number(1 if demand is None else demand, "demand", 0, sys.float_info.max)
        return np.broadcast_to(amount, shape)
    frame = read_frame(demand := computed(demand), lambda header, _: len(header) == shape[1] + 1)
    if frame is not None and frame.cells.shape == shape:
        demand = frame.numbers("demand", lambda row, column: f"demand {name_pair(row, column)}")
    matrix = read_matrix(demand, "demand")
    if matrix.shape != shape:
        raise ValueError(
            f"demand has shape {matrix.shape}, but there are {shape[0]} sources and {shape[1]} "
            "targets"
        )
    if issparse(matrix):
        stored = read_entries(matrix, "demand")
        places = stored.row_of_each(), stored.columns
        matrix = csr_array((read_floats(stored.values, "demand"), places), shape=shape)
    else:
        matrix = np.ma.filled(matrix, 0)
    values = matrix.data if issparse(matrix) else matrix
    if values.size and not 0 <= values.min() <= values.max() < np.inf:
        at = int(np.argmin((values >= 0) & (values < np.inf)))
        place = np.array(matrix.tocoo().coords)[:, at] if issparse(matrix) else divmod(at, shape[1])
        pair = name_pair(*place)
        raise ValueError(f"demand {pair} is {values.flat[at]}; it must be finite and at least 0")
    return matrix
