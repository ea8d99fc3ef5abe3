"""Three ways to each vertex's nearest sources: one search, one with k labels, or row by row."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Indices
from ..core.forest import Forest, Ranking
from ..core.rows import Rows
from ..core.sites import Sites
from ..engines.bitset import listed
from ..engines.paths import dense_ends
from ..engines.paths.trees import TreeWalker
from ..engines.searcher import inherit_owners
from ..inputs.sites import NamedSites
from ..planner import Survey, starts_from_groups
from ..reducers import Matrix
from ..runtime.progress import Progress, ProgressOption, log_plan
from ..runtime.resources import fits, require_memory
from ..runtime.threads import checkpoint, no_fork, spans
from .request import Request

# Each way needs this memory for each vertex and each rank or row, including the result.
_BYTES_IN_ONE_SEARCH = 24
_BYTES_WITH_LABELS = 90
_BYTES_PER_ROW = 50
# Beyond a few ranks, each further rank of labels takes as long as this many rows.
_FEW_RANKS, _ROWS_PER_RANK = 8, 4
# A batch has at least this many rows if they are short, so that sources can share their work.
_FEWEST_ROWS = 32
_ENTRIES_PER_SORT = 1 << 16
# A source's distance to itself sorts as this, and so before the zeros of other sources.
_AT_HOME = -sys.float_info.min


def _require_room(request: Request, k: int, bytes_per_vertex: int) -> None:
    size = len(request.vertices)
    require_memory(
        bytes_per_vertex * size,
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
        del job  # This frees its workspace.
        owners = np.full((1, size), -1)
        owners[0, members] = owner_of
        inherit_owners(tails[0], owners[0], request.uses_kernels)
        meter.advance(size)
    owners[distances == np.inf] = -1
    return Ranking(distances, owners, tails, Forest(tails[0]))


def _with_labels(request: Request, k: int, progress: ProgressOption) -> Ranking:
    size = len(request.vertices)
    with (meter := Progress(progress, size)).reporting():
        log_plan("search", "one search keeps k labels for each vertex")
        _require_room(request, k, _BYTES_WITH_LABELS * k)
        with no_fork:
            from ..engines.search.solver import rank_sources
        ranking = rank_sources(listed(replace(request.query, compiled=True)), k)
        meter.advance(size)
    return ranking


class _Shortlist:
    """Each vertex's k best rows so far, no two with one owner, and the paths that lead to them.

    Ties go to a row that starts at the vertex, and then to the first. While a batch is merged,
    the node of each new entry is the number of nodes so far plus its row.
    """

    def __init__(self, k: int, size: int, owners_repeat: bool, compiled: bool) -> None:
        self._distances = np.full((k, size), np.inf)
        self._owners = np.full((k, size), -1)
        self._nodes = np.full((k, size), -1)
        self._paths = Forest(np.empty(0, np.int64), np.empty(0, np.int32))
        self._owners_repeat = owners_repeat
        self._walker = TreeWalker(size, compiled)

    def _merge(self, rows: Floats, owner_of: Indices, held: int, span: slice) -> None:
        """Merge a batch with the ``held`` ranks so far, at each vertex of a span where it gains."""
        gains = rows[:, span].min(axis=0) < self._distances[-1, span]
        vertices, columns = span.start + np.flatnonzero(gains), np.arange(gains.sum())
        distances = np.vstack([self._distances[:held].take(vertices, 1), rows.take(vertices, 1)])
        if self._owners_repeat:  # Only the best of an owner's entries stays.
            owners = np.vstack([self._owners[:held, vertices], owner_of[:, None] + 0 * columns])
            by_owner = np.lexsort((distances, owners), axis=0) * len(columns) + columns
            distances.put(by_owner[1:][np.diff(owners.take(by_owner), axis=0) == 0], np.inf)
        order = np.argsort(distances, axis=0, kind="stable")[: len(self._distances)]
        distances = distances.take(order * len(columns) + columns)
        row = np.maximum(order - held, 0)
        owners, nodes = owner_of.take(row), len(self._paths.parents) + row
        for table, new in (self._owners, owners), (self._nodes, nodes):
            if held:
                new = np.where(order < held, table[np.minimum(order, held - 1), vertices], new)
            table[:, vertices] = np.where(distances < np.inf, new, -1)
        self._distances[:, vertices] = distances

    def _keep_paths(self, tails: Array) -> None:
        """Add the paths that the batch's entries need to the forest, with a node for each step."""
        parents, vertices = self._paths
        assert vertices is not None
        first, size = len(parents), tails.shape[1]
        is_new = self._nodes >= first
        places = ((self._nodes - first) * size + np.arange(size))[is_new]
        ends = dense_ends(np.zeros(tails.shape))
        ends.values[places] = 1
        trees = self._walker.grow(Rows.dense(tails), ends)
        node_of_step = np.append(-1, first + np.arange(len(trees.tails)))
        self._nodes[is_new] = node_of_step.take(trees.last.take(places))
        self._paths = Forest(
            np.append(parents, node_of_step.take(trees.before[1:])),
            np.concatenate([vertices, trees.tails], dtype=np.int32),
        )

    def add(self, rows: Floats, tails: Array, owner_of: Indices, is_first: bool) -> None:
        """Take a batch's distances, predecessors and owners. The first has k rows or more."""
        (height, size), held = rows.shape, 0 if is_first else len(self._distances)
        if len(self._paths.parents) > 2 * self._nodes.size:
            self._paths, self._nodes = self._paths.pruned(self._nodes)
        for vertices in spans(size, _ENTRIES_PER_SORT // height + 1):
            checkpoint()
            self._merge(rows, owner_of, held, vertices)
        self._keep_paths(tails)

    def ranking(self) -> Ranking:
        """The result, once all rows are in."""
        self._distances[(self._distances == _AT_HOME) & (self._nodes < 0)] = 0
        return Ranking(self._distances, self._owners, self._nodes, self._paths)


def _row_by_row(
    request: Request, owner_of: Indices, k: int, dtype: Any, progress: ProgressOption
) -> Ranking:
    """Solve the rows in batches of several times k, so that merging costs O(log k) an entry."""
    count, size = request.shape
    batch = min(max(_ROWS_PER_RANK * k, min(_FEWEST_ROWS, 2**23 // (size + 1))), max(count, 1))
    while batch >= 2 * k and not fits(_BYTES_PER_ROW * (k + batch) * size):
        batch //= 2
    _require_room(request, k, _BYTES_PER_ROW * (k + batch))
    owners_repeat = k > 1 and len(np.unique(owner_of)) < count
    best = _Shortlist(k, size, owners_repeat, request.uses_kernels)
    with (meter := Progress(progress, count)).reporting():
        job = request.changed(batch=batch).job(dtype)
        for span in spans(count, batch):
            rows = np.empty((span.stop - span.start, size))
            job.run(Matrix(rows, tails := np.empty(rows.shape, np.int32)), span, meter.advance)
            homes = request.query.sites(request.query.sources[span])
            rows[homes.site_of_each, homes.members] = _AT_HOME
            best.add(rows, tails, owner_of[span], span.start == 0)
    return best.ranking()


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
    distances = np.pad(ranking.distances, more, constant_values=np.inf)
    owners, nodes = (np.pad(each, more, constant_values=-1) for each in ranking[1:3])
    return Ranking(distances, owners, nodes, ranking.paths)


def _keeps_labels(request: Request, k: int, dtype: Any) -> bool:
    """Whether one search can find the k nearest, and sooner than a row for each source."""
    query = request.query
    can_serve = request.method in ("auto", "search") and query.is_searchable
    can_number = k * query.graph.size < 2**30
    is_safe = 2 * query.graph.path_bound < float(np.finfo(dtype).max)  # Only rows check overflow.
    pays = k <= _FEW_RANKS or request.shape[0] > _ROWS_PER_RANK * k
    if query.graph.disks and request.method == "auto":  # Labels read every edge, but rows need not.
        pays &= request.shape[0] > k * query.graph.degree / 16
    can_run = request.uses_kernels and Survey(query).can_list
    return can_serve and can_number and is_safe and pays and can_run


def rank_nearest(request: Request, k: int, dtype: Any, progress: ProgressOption) -> Ranking:
    """Each vertex's k nearest sources, by the best way that serves the request.

    The distances are float64, and are checked to fit ``dtype``.
    """
    if k > 1 and k > request.shape[0]:
        _require_room(request, k, _BYTES_IN_ONE_SEARCH * k)
        return _padded(rank_nearest(request, max(request.shape[0], 1), dtype, progress), k)
    if k == 1:
        return _nearest_one(request, dtype, progress)
    if _keeps_labels(request, k, dtype):
        ranking = _with_labels(request, k, progress)
        if not len(request.limit.in_doubt(ranking.distances)):  # Rows can trace such paths.
            return ranking
        del ranking
    return _row_by_row(*request.member_by_member(), k, dtype, progress)
