"""Shortest paths between chosen pairs."""

import threading
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Indices, find_in_lists, offsets, owners, starts_of
from ..core.floats import quietly
from ..core.forest import Forest
from ..core.sites import Entries, Goals, Sites
from ..engines.base import Reached, Wants
from ..inputs.pairs import read_group_pairs, read_pairs
from ..inputs.scalars import Seed
from ..inputs.sites import Groups, NamedSites
from ..inputs.vertices import Vertices
from ..runtime.progress import ProgressOption
from ..runtime.resources import Growing
from ..runtime.threads import PerThread, with_one_pool
from ..sinks import Block, PathSink
from .request import Request, read_request

# A vertex of a route, as a Python object in a list: a cell is a tuple of two integers.
_BYTES_PER_VERTEX, _BYTES_PER_CELL = 80, 170


@dataclass(frozen=True)
class Route:
    """One result of `routes`.

    Attributes
    ----------
    distance : float
        ``inf`` if there is no path.
    vertices : list
        From the start to the end, or empty if there is no path.
    edges : list of int, or None
        On a `TableGraph`, the position of each link's row.
    length : float or None
        On a raster or a disk graph, the sum of the lengths of its steps, or ``inf`` if there is no
        path. Over terrain these are lengths on the map.
    """

    distance: float
    vertices: list[Hashable]
    edges: list[int] | None
    length: float | None = field(default=None, compare=False)


class _Pairs:
    """Reads ``pairs``. Each side's distinct sites go to the request, and their numbers stay."""

    def __init__(self, pairs: Any, groups: Groups | None) -> None:
        self._pairs = pairs
        self._groups = groups
        self.numbers: list[Indices] = []

    def _distinct(self, side: Indices, groups: NamedSites | None) -> NamedSites:
        used, numbers = np.unique(side, return_inverse=True)
        self.numbers.append(numbers)
        if groups is None or groups.names is None:
            return NamedSites(Sites(used))
        return NamedSites(groups.sites.take(used), [groups.names[i] for i in used.tolist()])

    def __call__(self, vertices: Vertices) -> tuple[NamedSites, NamedSites]:
        if self._groups is None:
            groups = None
            starts, ends = (side.sites.members for side in read_pairs(self._pairs, vertices))
        else:
            groups, starts, ends = read_group_pairs(self._pairs, vertices, self._groups)
        return self._distinct(starts, groups), self._distinct(ends, groups)


class _Tracer(PathSink):
    """Follows each pair's predecessors, from the far end, while its row is at hand."""

    def __init__(
        self, request: Request, start_of_row: Indices, starts: Indices, ends: Indices
    ) -> None:
        self._pairs = np.argsort(starts, kind="stable")
        self._bounds = offsets(np.bincount(starts))
        self._start_of_row = start_of_row
        self._ends = ends
        self._targets = request.columns
        self._size = len(request.vertices)
        self._workspaces = PerThread()
        self._lock = threading.Lock()
        each = _BYTES_PER_CELL if len(request.vertices.shape) == 2 else _BYTES_PER_VERTEX
        self._held = Growing(
            each, "a result of {:,} or more vertices", "pass fewer pairs at a time"
        )
        #: For each pair: its distance, the row that gave it, and the path from its far end.
        self.found: list[tuple[float, int, Array]] = [(np.inf, -1, np.arange(0))] * len(ends)

    def _closest(self, target: int, distances: Floats) -> int:
        members = self._targets.members
        starts = self._targets.starts
        if starts is None:
            return members.item(target)
        members = members[starts[target] : starts[target + 1]]
        return members.item(distances[members].argmin())

    def _trace(self, row: int, distances: Floats, predecessors: Array) -> None:
        start = self._start_of_row.item(row)
        for pair in self._pairs[self._bounds[start] : self._bounds[start + 1]].tolist():
            end = self._closest(self._ends.item(pair), distances)
            with self._lock:  # the members of a group may each have a row
                if (found := (distances.item(end), row)) < self.found[pair][:2]:
                    path = np.array(Forest(predecessors).trace(end), np.int32)
                    self.found[pair] = *found, path
                    self._held.add(len(path))

    def accept(self, positions: Indices, block: Block) -> None:
        assert block.predecessors is not None
        for row in zip(positions.tolist(), block.distances, block.predecessors, strict=True):
            self._trace(*row)

    def accept_reached(self, positions: Indices, entries: Entries, reached: Reached) -> None:
        assert reached.tails is not None
        distances, predecessors = self._workspaces.get(_new_rows, self._size)
        within, passed = (
            pairwise(starts_of(e.rows, len(positions)).tolist()) for e in (entries, reached.entries)
        )
        for row, (first, stop), (low, high) in zip(positions.tolist(), within, passed, strict=True):
            distances[entries.columns[first:stop]] = entries.distances[first:stop]
            predecessors[reached.entries.columns[low:high]] = reached.tails[low:high]
            self._trace(row, distances, predecessors)
            distances[entries.columns[first:stop]] = np.inf


def _new_rows(size: int) -> tuple[Floats, Array]:
    return np.full(size, np.inf), np.empty(size, np.int32)


def _traced(request: Request, starts: Indices, ends: Indices, progress: ProgressOption) -> _Tracer:
    searches, start_of_row = request.member_by_member()
    tracer = _Tracer(request, start_of_row, starts, ends)
    # Many pairs of large groups would list the graph many times over.
    if searches is request and np.diff(request.columns.bounds)[ends].sum() <= len(ends) + 16 * len(
        request.vertices
    ):
        goals = request.columns.take(ends)
        searches = request.stopping_at(
            Goals.of_pairs(request.query.sources[starts[goals.site_of_each]], goals.members)
        )
    searches.between(searches.sources, None).run(tracer, progress)
    return tracer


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
    if (links := request.edges.links) is not None:
        used = (
            links.cheapest()
            .rows[find_in_lists(bits.csr.indptr, bits.csr.indices, tails, heads)]
            .tolist()
        )
        rows = [used[first:stop] for first, stop in pairwise(starts_of(route, len(paths)).tolist())]
    if (each := bits.lengths(tails, heads)) is not None:
        lengths = np.where(np.diff(bounds), np.bincount(route, each, len(paths)), np.inf).tolist()
    labels = _labels(request.vertices, vertices)
    named = (labels[first:stop] for first, stop in pairwise(bounds.tolist()))
    return list(map(Route, distances, named, rows, lengths))


@quietly
@with_one_pool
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
    workers: int | None = None,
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
    sides = _Pairs(pairs, groups)
    request = read_request(locals(), wants=Wants.TREE, choose_ends=sides)
    starts, ends = sides.numbers
    assert request.targets is not None
    if len(request.targets.sites) < len(request.sources.sites):
        request = request.backwards().between(request.targets, request.sources)
        starts, ends = ends, starts
    found = _traced(request, starts, ends, progress).found
    paths = [path if request.turned else path[::-1] for _, _, path in found]
    return _as_routes(request, [distance for distance, _, _ in found], paths)
