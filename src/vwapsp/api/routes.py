"""Shortest paths between chosen pairs."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Indices, find_in_lists, offsets, owners, starts_of
from ..core.floats import quietly
from ..core.forest import Forest
from ..core.sites import Pairs
from ..engines.base import Wants
from ..inputs.scalars import Seed
from ..inputs.sites import Groups
from ..inputs.vertices import Vertices
from ..reducers import Block, Reducer
from ..runtime.progress import ProgressOption
from ..runtime.resources import Growing
from ..runtime.threads import PerThread
from .request import Request, read_request

# A vertex of a route, as a Python object in a list: a cell is a tuple of two integers.
_BYTES_PER_VERTEX, _BYTES_PER_CELL = 80, 170
_NO_PATH = np.inf, -1, np.arange(0)


@dataclass(frozen=True)
class Route:
    """One result of `routes`.

    Attributes
    ----------
    distance : float
        ``inf`` if there is no path.
    vertices : list
        From the start to the end, or empty if there is no path.
    edges : list, or None
        Each link, which among parallel ones is the cheapest: the position of its row in a table,
        its index in an igraph or rustworkx graph, or NetworkX's ``(u, v)`` or ``(u, v, key)``.
    length : float or None
        On a raster or a disk graph, the sum of the lengths of its steps, or ``inf`` if there is no
        path. Over terrain these are lengths on the map.
    """

    distance: float
    vertices: list[Hashable]
    edges: list[Any] | None
    length: float | None = field(default=None, compare=False)


class _Traced(NamedTuple):
    """The routes from some of the sources."""

    #: For each pair: its distance, the row that gave it, and the path from its far end. The members
    #: of a group may each have a row, and then the least of these tuples counts.
    found: dict[int, tuple[float, int, Array]]
    held: Growing


class _Tracer(Reducer[_Traced]):
    """Follows each pair's predecessors, from the far end, while its row is at hand."""

    bytes_per_vertex = 40

    def __init__(self, request: Request, pairs: Pairs, start_of_row: Indices) -> None:
        self._pairs = pairs
        self._start_of_row = start_of_row
        self._targets = request.columns
        self._size = len(request.vertices)
        self._workspaces = PerThread()
        self._bytes_each = (
            _BYTES_PER_CELL if len(request.vertices.shape) == 2 else _BYTES_PER_VERTEX
        )

    def empty(self) -> _Traced:
        what = "a result of {:,} or more vertices"
        return _Traced({}, Growing(self._bytes_each, what, "pass fewer pairs at a time"))

    def _closest(self, target: int, distances: Floats) -> int:
        members = self._targets.members
        starts = self._targets.starts
        if starts is None:
            return members.item(target)
        members = members[starts[target] : starts[target + 1]]
        return members.item(distances[members].argmin())

    def _whole_rows(self, block: Block) -> Iterator[tuple[Floats, Array]]:
        _, within, passed = block
        assert passed is not None
        if within.is_dense:
            yield from zip(within.matrix, passed.matrix, strict=True)
            return
        distances, predecessors = self._workspaces.get(_new_rows, self._size)
        bounds = (pairwise(rows.starts.tolist()) for rows in (within, passed))
        for (first, stop), (low, high) in zip(*bounds, strict=True):
            distances[within.columns[first:stop]] = within.values[first:stop]
            predecessors[passed.columns[low:high]] = passed.values[low:high]
            yield distances, predecessors
            distances[within.columns[first:stop]] = np.inf

    def add(self, part: _Traced, block: Block) -> None:
        own = self._pairs.starting_at(self._start_of_row[block.positions])
        for row, (first, stop), (distances, predecessors) in zip(
            block.positions.tolist(), pairwise(own.bounds), self._whole_rows(block), strict=True
        ):
            for pair in own.members[first:stop].tolist():
                end = self._closest(self._pairs.columns.item(pair), distances)
                if (distance := distances.item(end)) < np.inf:
                    path = np.array(Forest(predecessors).trace(end), np.int32)
                    part.found[pair] = min(part.found.get(pair, _NO_PATH), (distance, row, path))

    def merge(self, total: _Traced, part: _Traced) -> None:
        for pair, found in part.found.items():
            total.found[pair] = min(total.found.get(pair, _NO_PATH), found)
            total.held.add(len(found[2]))


def _new_rows(size: int) -> tuple[Floats, Array]:
    return np.full(size, np.inf), np.empty(size, np.int32)


def _labels(names: Vertices, vertices: Indices) -> list[Hashable]:
    if len(names.shape) == 2:
        return list(
            zip(*(axis.tolist() for axis in np.divmod(vertices, names.shape[1])), strict=True)
        )
    return list(map(names.labels.__getitem__, vertices.tolist()))


def _as_routes(request: Request, distances: list[float], paths: list[Array]) -> list[Route]:
    """The steps of all paths are looked up at once."""
    vertices = np.concatenate([np.arange(0), *paths])
    bounds = offsets(np.array([len(path) for path in paths], np.int64))
    route = owners(bounds)
    steps = np.flatnonzero(route[1:] == route[:-1])
    tails = vertices[steps]
    heads = vertices[steps + 1]
    route = route[steps]
    bits = request.edges.backing.edges
    rows: list[Any] = [None] * len(paths)
    lengths: list[Any] = [None] * len(paths)
    links, listing = request.edges.links, request.edges.listing
    if links is not None and listing is not None:
        places = find_in_lists(bits.csr.indptr, bits.csr.indices, tails, heads)
        used = listing.ids(links.cheapest().rows[places])
        rows = [used[first:stop] for first, stop in pairwise(starts_of(route, len(paths)).tolist())]
    if (each := bits.lengths(tails, heads)) is not None:
        lengths = np.where(np.diff(bounds), np.bincount(route, each, len(paths)), np.inf).tolist()
    labels = _labels(request.vertices, vertices)
    named = (labels[first:stop] for first, stop in pairwise(bounds.tolist()))
    return list(map(Route, distances, named, rows, lengths))


@quietly
def routes(
    graph: Any,
    weights: Any = None,
    *,
    pairs: Any,
    groups: Groups | None = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    method: str = "auto",
    workers: Any = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> list[Route]:
    """A shortest path for each of some pairs, without holding a row per source.

    It takes at most one search per distinct start, or per distinct end if those are fewer, and
    memory for the routes themselves. With ``[fast]``, a search stops at its last end. The options
    not listed here are those of `apsp`.

    Parameters
    ----------
    pairs : sequence of (start, end), or a frame of two columns
        The routes come back in this order.
    groups : Groups, optional
        Read ``pairs`` as names of these, and join their closest members.

    Examples
    --------
    >>> land = raster_graph([[1, 9, 1], [1, 1, 1]], connectivity=4)
    >>> routes(land, pairs=[((0, 0), (0, 2))])[0].vertices
    [(0, 0), (1, 0), (1, 1), (1, 2), (0, 2)]
    >>> routes(land, pairs=[(3, 7)], groups=groups([[3, 0, 7], [3, 0, 7]]))
    [Route(distance=2.0, vertices=[(1, 0), (1, 1), (1, 2)], edges=None, length=2.0)]
    """
    if pairs is None:
        raise TypeError("pairs must list (start, end) pairs, not be None")
    request = read_request(
        graph,
        weights,
        pairs=pairs,
        groups=groups,
        endpoints=endpoints,
        directed=directed,
        edge_weights=edge_weights,
        limit=limit,
        method=method,
        workers=workers,
        seed=seed,
        wants=Wants.TREE,
        takes_client=True,
    ).cheaper_way()
    assert request.pairs is not None
    searches, start_of_row = request.member_by_member()
    tracer = _Tracer(request, request.pairs, start_of_row)
    traced = searches.between(searches.sources, None).run(tracer, progress).found
    found = [traced.get(pair, _NO_PATH) for pair in range(len(request.pairs))]
    paths = [path if request.turned else path[::-1] for _, _, path in found]
    return _as_routes(request, [distance for distance, _, _ in found], paths)
