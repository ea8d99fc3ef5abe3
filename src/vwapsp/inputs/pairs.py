"""``pairs=``: a start and an end for each route."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from ..core.arrays import Indices
from ..core.sites import Sites
from .columns import frame_columns, listed
from .layers import decoded
from .sites import Groups, NamedSites, read_sites
from .vertices import Vertices


def _sides(pairs: Any) -> list[Any]:
    """The starts and the ends."""
    if (columns := frame_columns(pairs)) is not None:
        if len(columns) != 2:
            raise ValueError(
                f"pairs is a frame of {len(columns)} columns; pass the two with the starts and ends"
            )
        return [listed(column, "pairs") for _, column in columns]
    if len(getattr(pairs, "shape", ())) > 1 and pairs.shape[1] == 2:
        array = decoded(pairs)
        return [array[:, 0], array[:, 1]]
    if not isinstance(pairs, Iterable):
        raise TypeError(f"pairs must list (start, end) pairs, not be {pairs!r:.60}")
    pairs = list(listed(pairs, "pairs"))
    for index, pair in enumerate(pairs):
        if isinstance(pair, str | set) or not isinstance(pair, Collection) or len(pair) != 2:
            raise ValueError(
                f"pairs[{index}] is {pair!r:.60}, not a (start, end); for one route, pass [(start, "
                "end)]"
            )
    return [[start for start, _ in pairs], [end for _, end in pairs]]


def _positions(side: Any, vertices: Vertices) -> Indices:
    try:
        return vertices.position_of_each(side, "pairs")
    except (TypeError, ValueError):
        for index, vertex in enumerate(side):  # slowly, to name the pair at fault
            vertices.position(vertex, f"pairs[{index}]")
        raise


def _group_numbers(side: Any, groups: Groups) -> Indices:
    names = Vertices(len(groups), groups.names, from_file=True)
    items = side.tolist() if isinstance(side, np.ndarray) else side
    numbers = list(map(names.find, items))
    if None in numbers:
        index = numbers.index(None)
        raise ValueError(
            f"pairs[{index}]: {items[index]!r:.60} is not the name of a group; with groups=, pairs "
            f"are among {groups.names!r:.100}"
        )
    return np.array(numbers, np.int64)


def read_group_pairs(
    pairs: Any, vertices: Vertices, groups: Groups
) -> tuple[NamedSites, Indices, Indices]:
    """All the groups, and the number among them of each pair's start and of its end."""
    if not isinstance(groups, Groups):
        raise TypeError(f"groups must come from vwapsp.groups, not be a {type(groups).__name__}")
    every = read_sites(groups, vertices, "groups", True)
    assert every is not None
    starts, ends = (_group_numbers(side, groups) for side in _sides(pairs))
    return every, starts, ends


def read_pairs(pairs: Any, vertices: Vertices) -> tuple[NamedSites, NamedSites]:
    """The start of each pair, and the end of each."""
    starts, ends = (NamedSites(Sites(_positions(side, vertices))) for side in _sides(pairs))
    return starts, ends
