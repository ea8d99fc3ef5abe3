"""Each vertex's nearest source."""

import threading
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..core.arrays import Array, Floats, Indices
from ..core.errors import NoPathError
from ..core.floats import quietly
from ..core.sites import Sites
from ..engines.base import NO_PREDECESSOR
from ..engines.predecessors import follow_to_end, trace
from ..inputs.destination import read_dtype
from ..inputs.scalars import Seed, read_flag
from ..inputs.sites import NamedSites
from ..planner import starts_from_groups
from ..runtime.extras import require
from ..runtime.forks import cached_property
from ..runtime.memory import require_memory
from ..runtime.pool import with_one_pool
from ..runtime.progress import ProgressOption
from ..sinks import Block, Matrix, Sink
from .request import Request, read_request


class Nearest:
    """The result of `nearest_source`. Each array has an entry per vertex.

    Attributes
    ----------
    distances : float array
        From the nearest source, or to it with ``reverse=True``.
    owners : int64 array
        That source's index in ``sources``, or -1 where the distance is ``inf``.
    predecessors : int32 array
        The position of the next vertex on the way to it; -9999 at a source or where there is none.
    nodes : list
        The vertices.
    """

    def __init__(
        self,
        distances: Array,
        owners: Indices,
        predecessors: Array,
        trees: "_Trees",
        request: Request,
    ) -> None:
        self.distances, self.owners, self.predecessors, self._trees = (
            distances,
            owners,
            predecessors,
            trees,
        )
        self._vertices, self._sources, self._reverse = (
            request.vertices,
            request.sources,
            request.turned,
        )

    @cached_property
    def nodes(self) -> list[Hashable]:
        return list(self._vertices.labels)

    def path(self, v: Hashable) -> list[Hashable]:
        """The vertices from the nearest source to ``v``, or back with ``reverse=True``.

        It takes time linear in their number. Raises `NoPathError` if the distance is ``inf``.

        Examples
        --------
        >>> nearest_source(np.eye(4, k=1), 1, sources=[0, 2]).path(3)
        [2, 3]
        """
        vertex = self._vertices.position(v, "v")
        if self.owners[vertex] < 0:
            raise NoPathError(f"there is no path between {v!r} and any source: the distance is inf")
        back = trace(self._trees.of(vertex), vertex)
        return [
            self._vertices.labels[position] for position in (back if self._reverse else back[::-1])
        ]

    def to_pandas(self) -> Any:
        """A DataFrame with a row per vertex: its ``distance``, and its ``owner`` by name.

        Needs pandas, and takes time linear in the number of vertices.

        Examples
        --------
        >>> nearest_source(np.eye(3, k=1), 1, sources=[1]).to_pandas()
           distance owner
        0       inf  None
        1       0.0     1
        2       2.0     1
        """
        pandas, index = require("pandas", "notebook", "to_pandas"), self._vertices.index()
        names = (
            self._sources.name(site, self._vertices) for site in range(len(self._sources.sites))
        )
        owner = pandas.Series(np.fromiter([*names, None], object)[self.owners], index, object)
        return pandas.DataFrame({"distance": self.distances, "owner": owner}, index, copy=True)

    def __repr__(self) -> str:
        return f"Nearest({len(self._sources.sites):,} sources, {len(self.owners):,} vertices)"


class _Trees(NamedTuple):
    """The start of each vertex's path, and the predecessors to follow: shared, or by start."""

    starts: Indices
    predecessors: Array | dict[int, Array]

    def of(self, vertex: int) -> Array:
        trees = self.predecessors
        return trees[self.starts[vertex]] if isinstance(trees, dict) else trees


def _in_one_search(
    request: Request, members: Indices, progress: ProgressOption, dtype: Any
) -> tuple[Floats, Array, _Trees]:
    size, group = len(request.vertices), Sites(members, np.array([0, len(members)]))
    distances, tails = np.empty((1, size)), np.empty((1, size), np.int32)
    together = replace(
        request,
        problem=request.problem.starting_at(group),
        sources=NamedSites(group, ["the sources"]),
    )
    together.run(Matrix(distances, tails), progress, dtype)
    starts = follow_to_end(np.where(tails < 0, np.arange(size, dtype=np.int32), tails))
    return distances[0], tails[0], _Trees(starts[0], tails[0])


class _Closest(Sink):
    """Keeps the best of a search from each start. Ties go to the start itself, then the first."""

    def __init__(self, members: Indices, size: int) -> None:
        self._members, self._lock = members, threading.Lock()
        self.distances, self.tails = np.full(size, np.inf), np.full(size, NO_PREDECESSOR, np.int32)
        self.starts = np.full(size, -1)
        self.trees: dict[int, Array] = {}

    def accept(self, positions: Indices, block: Block) -> None:
        assert block.predecessors is not None
        everyone = np.arange(len(self.starts))
        with self._lock:
            for start, row, tails in zip(
                self._members[positions].tolist(), block.distances, block.predecessors, strict=True
            ):
                wins_tie = (everyone == start) | ((start < self.starts) & (everyone != self.starts))
                if (better := (row < self.distances) | ((row == self.distances) & wins_tie)).any():
                    self.distances[better], self.tails[better], self.starts[better] = (
                        row[better],
                        tails[better],
                        start,
                    )
                    self.trees[start] = tails.copy()


def _search_by_search(
    request: Request, members: Indices, progress: ProgressOption, dtype: Any
) -> tuple[Floats, Array, _Trees]:
    size = len(request.vertices)
    require_memory(4 * len(members) * size, "a tree of paths for each source", "pass fewer sources")
    best, each = _Closest(members, size), Sites(members)
    replace(request, problem=request.problem.starting_at(each), sources=NamedSites(each)).run(
        best, progress, dtype
    )
    return best.distances, best.tails, _Trees(best.starts, best.trees)


@quietly
@with_one_pool
def nearest_source(
    graph: Any,
    weights: Any = None,
    *,
    sources: Any,
    reverse: bool = False,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    method: str = "auto",
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> Nearest:
    """For each vertex, the nearest of some sources, its distance and the way there.

    It is one search, in O(m log n) time, however many sources there are. Only negative
    weights, or a ``method`` other than "search" and "dijkstra", take a search per source vertex.
    The options not listed here are those of `apsp`.

    Parameters
    ----------
    sources : vertices or Groups
        A vertex that is listed twice belongs to the first.
    reverse : bool
        Measure from each vertex *to* its nearest source.

    Examples
    --------
    >>> land = raster_graph([[1, 1, 5, 1, 1]])
    >>> nearest = nearest_source(land, sources=[(0, 0), (0, 3)])
    >>> nearest.owners.reshape(land.shape), nearest.distances
    (array([[0, 0, 1, 1, 1]]), array([0., 1., 3., 0., 1.]))
    """
    reverse, result_type = read_flag(reverse, "reverse"), read_dtype(dtype)
    request = read_request(locals(), predecessors=True, backwards=reverse)
    sites = request.sources.sites
    members, first = np.unique(sites.members, return_index=True)
    at_once = len(members) and starts_from_groups(request.problem, request.method)
    distances, tails, trees = (_in_one_search if at_once else _search_by_search)(
        request, members, progress, result_type
    )
    owner_of = np.full(len(distances), -1)
    owner_of[members] = sites.site_of_each[first]
    unreached = distances == np.inf
    owners, tails = (
        np.where(unreached, -1, owner_of[trees.starts]),
        np.where(unreached, np.int32(NO_PREDECESSOR), tails),
    )
    return Nearest(distances.astype(result_type, copy=False), owners, tails, trees, request)
