"""Three ways to each vertex's nearest sources: one search, one with k labels, or row by row."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Indices
from ..core.forest import Forest, Ranking
from ..core.sites import Sites
from ..engines.base import NO_PREDECESSOR, LocalSolver
from ..engines.bitset import listed
from ..engines.predecessors import follow_to_end
from ..inputs.sites import NamedSites
from ..planner import can_list, starts_from_groups
from ..reducers import Block, Matrix, Reducer
from ..runtime.progress import Progress, ProgressOption, log_plan
from ..runtime.resources import require_memory
from ..runtime.threads import no_fork
from .request import Request

# For each vertex and rank, with the result.
_BYTES_IN_ONE_SEARCH = 26
_BYTES_WITH_LABELS = 90
_BYTES_ROW_BY_ROW = 120
_LAST = np.iinfo(np.int64).max


def _require_room(request: Request, k: int, bytes_each: int) -> None:
    size = len(request.vertices)
    require_memory(
        bytes_each * k * size,
        f"ranking the nearest {k:,} for each of {size:,} vertices",
        "lower k, " * (k > 1) + "free some memory, or use a smaller graph",
    )


def _in_one_search(
    request: Request, members: Indices, owner_of: Indices, dtype: Any, progress: ProgressOption
) -> Ranking:
    size = len(request.vertices)
    group = NamedSites(Sites(members, np.array([0, len(members)])), ["the sources"])
    request = request.between(group, None)
    with (meter := Progress(progress, size)).reporting():
        job = request.job(dtype, _BYTES_IN_ONE_SEARCH * size)
        distances, tails = np.empty((1, size)), np.empty((1, size), np.int32)
        job.run(Matrix(distances, tails))
        del job  # and its workspace
        owners = np.full((1, size), -1)
        owners[0, members] = owner_of
        if request.uses_kernels:
            with no_fork:
                from ..engines.search.labels import spread_owners
            spread_owners(tails[0], owners[0])
        else:
            owners = owners.take(follow_to_end(np.where(tails < 0, np.arange(size), tails)))
        meter.advance(size)
    predecessors = tails.copy()
    unreached = distances == np.inf
    owners[unreached] = -1
    predecessors[unreached] = NO_PREDECESSOR
    paths = Forest(tails[0])
    return Ranking(distances.astype(dtype, copy=False), owners, predecessors, tails, paths)


def _with_labels(request: Request, k: int, dtype: Any, progress: ProgressOption) -> Ranking:
    size = len(request.vertices)
    with (meter := Progress(progress, size)).reporting():
        log_plan("search", "one search keeps k labels for each vertex")
        _require_room(request, k, _BYTES_WITH_LABELS)
        with no_fork:
            from ..engines.search.labels import rank_sources
        ranking = rank_sources(listed(replace(request.query, compiled=True)), k, dtype)
        meter.advance(size)
    return ranking


class _Best(Reducer[list[Block]]):
    """Keeps each vertex's k best rows, no two with one owner, and only the paths that they need.

    Ties go to a row that starts at the vertex and then to the first, so any order gives the same.
    """

    bytes_per_vertex = 60

    def __init__(self, owner_of: Indices, k: int, size: int) -> None:
        self._owner_of = owner_of
        self._distances = np.full((k, size), np.inf)
        self._ties = np.full((k, size), _LAST)
        self._owners = np.full((k, size), -1)
        self._nodes = np.full((k, size), -1)
        self._pieces = [Forest(np.empty(0, np.int64), np.empty(0, np.int32))]
        self._node_count = 0
        self._most_nodes = 2 * k * size

    def empty(self) -> list[Block]:
        return []

    def prefers_sparse(self, solver: LocalSolver) -> bool:
        return False

    def add(self, part: list[Block], block: Block) -> None:
        part.append(block)

    def merge(self, total: list[Block], part: list[Block]) -> None:
        for positions, distances, predecessors in part:
            assert predecessors is not None
            for row in zip(positions, distances.matrix, predecessors.matrix, strict=True):
                self._merge(*row)

    def _merge(self, position: int, row: Floats, tails: Array) -> None:
        owner = self._owner_of[position]
        vertices = np.flatnonzero((row <= self._distances[-1]) & (row < np.inf))
        distances = row[vertices]
        ties = position - len(self._owner_of) * (tails[vertices] < 0)
        held = self._distances.take(vertices, axis=1)
        is_behind = (distances < held) | (distances == held) & (ties < self._ties[:, vertices])
        # The owner's earlier entry makes way, or else the last one.
        makes_way = self._owners.take(vertices, axis=1) == owner
        makes_way[-1] = True
        first = len(held) - is_behind.sum(axis=0)
        last = makes_way.argmax(axis=0)
        if not (enters := first <= last).any():
            return
        vertices, first, last = vertices[enters], first[enters], last[enters]
        piece, nodes = Forest(tails).pruned(tails[vertices], self._node_count)
        tables = self._distances, self._ties, self._owners, self._nodes
        for rank in range(len(held) - 1, 0, -1):
            moved = vertices[(first < rank) & (rank <= last)]
            for table in tables:
                table[rank][moved] = table[rank - 1][moved]
        for table, new in zip(tables, (distances[enters], ties[enters], owner, nodes), strict=True):
            table[first, vertices] = new
        self._pieces.append(piece)
        self._node_count += len(piece.parents)
        if self._node_count > self._most_nodes:
            self._prune()

    def _prune(self) -> Forest:
        whole = Forest(*map(np.concatenate, zip(*self._pieces, strict=True)))
        paths, self._nodes = whole.pruned(self._nodes)
        self._pieces = [paths]
        self._node_count = len(paths.parents)
        self._most_nodes = max(self._most_nodes, 2 * self._node_count)
        return paths

    def ranking(self, dtype: Any) -> Ranking:
        """Once all rows are in."""
        paths = self._prune()
        assert paths.vertices is not None
        predecessors = np.append(paths.vertices, np.int32(NO_PREDECESSOR))[self._nodes]
        distances = self._distances.astype(dtype, copy=False)
        return Ranking(distances, self._owners, predecessors, self._nodes, paths)


def _row_by_row(
    request: Request, owner_of: Indices, k: int, dtype: Any, progress: ProgressOption
) -> Ranking:
    _require_room(request, k, _BYTES_ROW_BY_ROW)
    best = _Best(owner_of, k, len(request.vertices))
    request.run(best, progress, dtype)
    return best.ranking(dtype)


def _nearest_one(request: Request, dtype: Any, progress: ProgressOption) -> Ranking:
    sites = request.sources.sites
    members, first = np.unique(sites.members, return_index=True)
    owner_of = sites.site_of_each[first]
    if len(members) and starts_from_groups(request.query, request.method):
        return _in_one_search(request, members, owner_of, dtype, progress)
    each = request.between(NamedSites(Sites(members)), None)
    return _row_by_row(each, owner_of, 1, dtype, progress)


def _padded(ranking: Ranking, k: int) -> Ranking:
    more = (0, k - len(ranking.owners)), (0, 0)
    distances, owners, predecessors, nodes, paths = ranking
    return Ranking(
        np.pad(distances, more, constant_values=np.inf),
        np.pad(owners, more, constant_values=-1),
        np.pad(predecessors, more, constant_values=NO_PREDECESSOR),
        nodes,  # a rank with no owner has no path
        paths,
    )


def _keeps_labels(request: Request, k: int) -> bool:
    """Whether one search can find the k nearest, with no row per source."""
    query = request.query
    can_serve = request.method in ("auto", "search") and query.is_searchable
    can_number = k * query.graph.size < 2**30
    return can_serve and can_number and can_list(query) and request.uses_kernels


def rank_nearest(request: Request, k: int, dtype: Any, progress: ProgressOption) -> Ranking:
    """Each vertex's k nearest sources, by the best way that serves the request."""
    if k > 1 and k > request.shape[0]:
        _require_room(request, k, _BYTES_IN_ONE_SEARCH)
        return _padded(rank_nearest(request, max(request.shape[0], 1), dtype, progress), k)
    if k == 1:
        return _nearest_one(request, dtype, progress)
    # Only rows are checked for overflow.
    is_safe = 2 * request.query.graph.path_bound < float(np.finfo(dtype).max)
    if is_safe and _keeps_labels(request, k):
        return _with_labels(request, k, dtype, progress)
    return _row_by_row(*request.member_by_member(), k, dtype, progress)
