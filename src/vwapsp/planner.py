"""Choose a method. `_ranked` yields them from best to worst, and `choose` takes the first that
this install has, that can serve the query and that fits in memory.

Most methods pay for a set-up, and then do each source sooner than a plain search would. So a probe
measures the work of plain searches, stopping where the real job stops, and each set-up is weighed
against that. Everything here is a count, and nothing is a clock.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from types import ModuleType
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from . import bridging
from .core.arrays import Indices
from .core.sites import Sites
from .engines import (
    bellman_ford,
    bitset,
    dense,
    dissection,
    elimination,
    frontier,
    lockstep,
    relaxation,
    search,
    tiles,
)
from .engines import dijkstra as scipy_search
from .engines.base import (
    MANY_SOURCES,
    Idle,
    LocalSolver,
    MemberByMember,
    Query,
    Solver,
    Wants,
    solve_all,
)
from .engines.bellman_ford import MOST_CLASSES
from .engines.bitset import listed
from .engines.elimination.removal import swept_vertices
from .engines.elimination.zero_cycles import has_free_steps
from .engines.pruning import pruned, pruning_pays
from .engines.searcher import searcher
from .runtime.extras import has_numba, require_numba
from .runtime.resources import fits
from .runtime.threads import cached_property
from .simd import LANES

# The plain path does a job of this many steps in about 20 ms, sooner than numba is imported.
_SMALL_JOB = 10_000_000
_TINY_GRAPH = 150
# From this mean degree on, packed rows beat lists of edges.
_DENSE_DEGREE = 200
# No more edges of a disk graph are listed, so that a stream stays in bounded memory.
_MOST_LISTED_EDGES = 16_000_000
# A search that reaches under this share of the graph should list it, and not fill a row.
_LOCAL_SHARE = 1 / 16
# With more rounds over all edges than this, sixteen searches take less time.
_MOST_ROUNDS = 96
# On a sparse graph, no set-up takes less time than this many whole searches.
_LEAST_SET_UP = 10


class Method(NamedTuple):
    """A row of the table. Its engine has the functions ``build`` and ``workspace``."""

    engine: ModuleType
    #: For the forecast alone: its set-up in whole searches, then its sources for each search.
    set_up: float = 0
    lead: float = 1
    kernels: Literal["none", "optional", "needed"] = "none"
    #: What it takes beside plain distances: "negative weights", "max_edges", "groups" or "paths".
    takes: tuple[str, ...] = ("paths",)


_SEARCHES = "paths", "groups"
_ANY_SIGN = "paths", "negative weights"
_ROUNDS = *_ANY_SIGN, "max_edges"
METHODS = {
    "dijkstra": Method(scipy_search, 0, 0.3, takes=_SEARCHES),
    "separator": Method(scipy_search, 20, 0.6, takes=_SEARCHES),
    "search": Method(search, 0, 1, "needed", _SEARCHES),
    "dissection": Method(dissection, 12, 200, "needed", ("groups",)),
    "bitset": Method(bitset, 5, 50, "needed"),
    "lockstep": Method(lockstep, 3, 8, "needed"),
    "relaxation": Method(relaxation, 8, 6, "optional", _ROUNDS),
    "elimination": Method(elimination, 20, 30, "optional", _ANY_SIGN),
    "topological": Method(relaxation, 8, 6, "optional", _ANY_SIGN),
    "frontier": Method(frontier, 0, 0.2, takes=_ROUNDS),
    "products": Method(bellman_ford, 15, 4, takes=_ROUNDS),
    "floyd_warshall": Method(dense, 0, 1, takes=_ANY_SIGN),
    "bridging": Method(bridging, 50, 0.3, "optional"),
}
_LOCKSTEP_ON_A_RASTER = Method(tiles, 3, 8, "needed", _SEARCHES)


def _method(name: str, query: Query) -> Method:
    return _LOCKSTEP_ON_A_RASTER if name == "lockstep" and query.graph.raster else METHODS[name]


class Survey:
    """The facts about a query. Each is found when it is first asked for, and changes no other."""

    def __init__(self, query: Query) -> None:
        self.query = query
        self.graph = graph = query.graph
        self.size = graph.size
        self.degree = graph.degree
        self.can_list = not graph.disks or graph.edges.count <= _MOST_LISTED_EDGES
        self.dense = self.degree >= _DENSE_DEGREE or not self.can_list
        #: The rows that a method must solve if it starts from single vertices, even for groups.
        self.rows = len(query.sources if query.groups is None else query.groups.members)

    @cached_property
    def listed(self) -> Query:
        """The query, with lists of edges in place of any points."""
        return listed(self.query)

    @cached_property
    def pruned(self) -> Query:
        """The same from single vertices, with its dominated edges found if that pays."""
        return pruned(self.listed.member_by_member())

    @property
    def should_search_points(self) -> bool:
        """Whether searching among a disk graph's points ends before its edges could be listed."""
        assert self.graph.disks
        sources, dimensions = len(self.query.sources), self.graph.disks.points.shape[1]
        # In many dimensions the k-d tree rules out little, and a search tests nearly every pair.
        listing = (8 + self.degree / 64) * min(1, 5 / dimensions)
        if sources < listing or self.degree > max(sources, 3000):
            return True
        return sources < MANY_SOURCES * (4 if self.dense else 1) and self.searches < listing

    @property
    def sweeps(self) -> float:
        """The work that methods with lanes still do after their set-up, in whole searches."""
        swept = swept_vertices(self.query.member_by_member()) / self.size
        with_numpy_paths = self.query.wants is Wants.TREE and not self.query.compiled
        return self.rows * swept / (LANES / 4 if with_numpy_paths else LANES)

    @cached_property
    def _hops(self) -> csr_array:
        return self.listed.graph.edges.unit_lengths()

    def _starts(self, probe: int) -> Indices:
        return self.query.sites(np.array([probe])).members

    def _reach_of(self, probe: int, search: Callable[[], LocalSolver]) -> int:
        query, graph = self.query, self.graph
        if query.max_edges is not None:
            rounds = frontier.FrontierSolver(replace(self.listed, is_local=True))
            return len(next(rounds.reach(self._starts(probe)[:1])).distances.values)
        has_ends = query.compiled and (query.targets is not None or query.goals is not None)
        if graph.raster and query.targets and query.goals is None:
            # A search must cross the map to reach targets that lie all over it.
            box = np.ptp(np.divmod(query.targets.members, graph.raster.cells.shape[1]), axis=1)
            has_ends &= 3 * int(box.prod()) < self.size
        if query.is_searchable and (query.cutoff < np.inf or has_ends):
            return len(next(search().reach(np.array([probe]))).distances.values)
        if graph.raster:
            return int(np.count_nonzero(graph.raster.open_ways))
        if self.dense or (graph.disks and self.degree >= 1 and self.rows < MANY_SOURCES):
            return self.size
        return len(breadth_first_order(self._hops, self._starts(probe)[0], True, False))

    @cached_property
    def reach(self) -> float:
        """The share of the graph that a search reaches. Probes end once they have seen half."""
        reached: list[int] = []
        search = cache(partial(searcher, self.query))
        for probe in self.query.probes.tolist():
            reached.append(self._reach_of(probe, search))
            if 2 * sum(reached) >= self.size:
                break
        return sum(reached) / len(reached) / self.size

    @property
    def searches(self) -> float:
        """The work of a plain search from every source, counted in searches of the whole graph."""
        return len(self.query.sources) * self.reach

    @cached_property
    def _breadth_first(self) -> tuple[Indices, Indices]:
        """The order and the tree of the first probe that reaches much, or else of the best one."""
        found = []
        for probe in self.query.probes.tolist():
            found.append(breadth_first_order(self._hops, self._starts(probe)[0]))
            if 4 * len(found[-1][0]) > self.size:
                break
        return max(found, key=lambda each: len(each[0]))

    @property
    def is_map_like(self) -> bool:
        """Whether a breadth-first search keeps a narrow front, unlike one in a small world."""
        order, tails = self._breadth_first
        queued = 1 + np.cumsum(np.bincount(tails[order[1:]], minlength=self.size)[order] - 1)
        return bool(queued.max() <= 0.3 * len(order))

    @cached_property
    def has_large_cycles(self) -> bool:
        """Whether a strong component is too large for one pass in topological order to settle."""
        return bool(np.bincount(self.listed.graph.stages).max() > relaxation.SMALL_COMPONENT)

    @cached_property
    def depth(self) -> int:
        """The most edges on one source's shortest paths; with negative weights, a lower bound."""
        order, tails = self._breadth_first
        if not self.graph.has_negative:
            plain = replace(self.listed, targets=None, goals=None).starting_at(Sites(order[:1]))
            found = solve_all(searcher(plain), order[:1], self.size, predecessors=True)[1]
            assert found is not None
            tails = found[0]
        edges = (tails >= 0).astype(np.int32)
        ahead = np.where(tails >= 0, tails, order[0])
        while (further := edges.take(ahead)).any():  # each round doubles the jumps
            edges, ahead = edges + further, ahead.take(ahead)
        return int(edges.max())

    @property
    def has_close_sources(self) -> bool:
        """Whether the sources that are solved together are often one another's neighbours."""
        query, count = self.query, self.query.together
        if query.groups is not None:  # A block's members are those of a few groups.
            return False
        together = query.sources[(self.rows // count // 2) * count :][:count]
        heads = self.listed.graph.backing.out_of(together[:: count // 32 + 1])[1]
        return count >= LANES and 8 * int(np.isin(heads, together).sum()) >= len(heads)


class Candidate(NamedTuple):
    """A method and why it suits, with any form of the query that is already prepared for it."""

    method: str
    reason: str
    query: Query | None = None
    #: What builds its solver, if the method's own work has already begun.
    build: Callable[[], Solver] | None = None


def _eliminating(job: Survey, searches: float) -> Iterator[Candidate]:
    """Try to remove most vertices in less than the work of this many whole searches."""
    if not job.query.compiled:  # NumPy's removal is slow to start, beside its rivals.
        searches = max(searches / 2.5, searches - 1000)
    # Even a failed attempt reads every edge several times.
    is_sparse = job.degree <= min(50, searches / 2) or (not job.dense and has_free_steps(job.graph))
    may_run = _serves(METHODS["elimination"], job.query) and fits(elimination.workspace(job.query))
    may_run &= is_sparse and searches >= _LEAST_SET_UP * (0.5 if job.query.compiled else 1)
    if may_run and (found := elimination.attempt(job.pruned, searches)):
        yield Candidate("elimination", "elimination leaves a small core", job.pruned, found.build)


def _ranked(job: Survey) -> Iterator[Candidate]:
    """The methods from best to worst. Facts cost time, so each test asks for cheap ones first."""
    query, graph, rows, compiled = job.query, job.graph, job.rows, job.query.compiled
    sources, searchable = len(query.sources), query.is_searchable
    all_at_once = "elimination" if compiled else "floyd_warshall"

    if query.max_edges is not None:
        if not job.dense and (rows < LANES or job.reach < query.most_edges / 64):
            yield Candidate("frontier", "few sources, or max_edges keeps paths local")

    elif graph.has_negative:
        if job.size <= _TINY_GRAPH:
            yield Candidate("floyd_warshall", "negative weights on a tiny graph")
        elif job.dense:
            if dense.is_dense_job(query) and not graph.is_acyclic:
                yield Candidate(all_at_once, "a dense graph with many sources")
        elif job.has_large_cycles:
            # Rounds grow with the depth, until a frontier's eight or so searches a source are less.
            searches_each = np.clip(8 * job.depth / _MOST_ROUNDS, 1, 8)
            yield from _eliminating(job, searches_each * (job.searches + 2 * compiled))
            if rows < LANES / 4 or job.depth > _MOST_ROUNDS * min(rows / LANES, 1):
                yield Candidate("frontier", "negative weights, with few sources or long paths")
        elif rows < 3 and not compiled:
            yield Candidate("frontier", "NumPy's rounds need more sources to share them")

    elif is_small(query):
        yield Candidate("dijkstra", "a small job needs no set-up")

    elif graph.raster and compiled:
        side = min(*graph.raster.cells.shape, job.size**0.5)
        open_share = np.count_nonzero(graph.raster.open_ways) / job.size
        # Sources share a search well if it reaches more than the ground that they lie in. More
        # ways make sharing pay sooner, and empty lanes later.
        margin = min(1.5, 12 / graph.raster.stencil.ways) * (
            1 if query.together >= LANES / 2 else 5
        )
        shares = query.together > LANES / 4 and job.reach > max(
            margin * tiles.spread(query) * open_share, _LOCAL_SHARE
        )
        if query.wants is Wants.TABLE and sources >= 4 and dissection.can_serve(query):
            set_up = (7 + side / 200) * open_share
            by_lockstep = shares and sources < (side - 1000) / 20
            is_held = (
                query.together == sources or dissection.site_count(query) ** 2 <= 64 * job.size
            )
            if job.searches > set_up and is_held and not by_lockstep:
                yield Candidate("dissection", "a table of many sites on a raster")
        if shares:
            yield Candidate("lockstep", "close sources can share a search of the raster")

    elif graph.disks and compiled and job.should_search_points:
        yield Candidate("search", "listing the points' edges would take longer than searching")

    elif graph.disks and job.dense and not compiled and sources >= LANES / 4:
        yield Candidate("products", "the points give a tree sooner than a list of edges")

    elif job.dense:
        if LANES <= rows <= 16 * sources and graph.has_few_costs(bitset.FEW_COSTS):
            yield Candidate("bitset", "a dense graph with few edge costs")
        if rows >= MANY_SOURCES and job.reach > _LOCAL_SHARE:
            if not graph.has_few_costs(MOST_CLASSES):
                if dense.is_dense_job(query):
                    yield Candidate(all_at_once, "a dense graph with many sources")
            elif 16 * job.degree > job.size or 16 * job.depth < job.degree:
                yield Candidate("products", "a dense graph with short paths")
            yield from _sharing_rounds(job)

    elif sources >= _LEAST_SET_UP and job.searches >= max(_LEAST_SET_UP, job.sweeps):
        if query.goals is not None or not job.listed.graph.is_acyclic:
            yield from _eliminating(job, job.searches - job.sweeps)
            if job.searches >= max(MANY_SOURCES / 2, _LOCAL_SHARE * rows):
                yield from _sharing_rounds(job)
        elif rows >= MANY_SOURCES and (compiled or relaxation.has_wide_blocks(query)):
            yield Candidate("relaxation", "there is no cycle", job.listed)

    if searchable:
        if job.can_list and graph.disks:
            yield Candidate("search", "the searches repay a list of the points' edges", job.listed)
        yield Candidate("search", "the searches have too little to share")
        yield Candidate("dijkstra", "the searches have too little to share")
    else:
        # Sources must repay a tree, unless points give it. With many, compiled rounds win.
        has_tree = job.dense and graph.has_few_costs(MOST_CLASSES) and (graph.disks or rows > LANES)
        if has_tree and not (compiled and job.can_list and rows >= 4 * MANY_SOURCES):
            yield Candidate("products", "rounds of products suit a dense graph")
        if rows < LANES / 4 and job.dense:
            yield Candidate("frontier", "there are few sources")
        if job.can_list:
            yield Candidate("relaxation", "rounds over all edges serve many sources", job.pruned)
        yield Candidate("products", "rounds of products need no lists of edges")
    yield Candidate("frontier", "it needs the least memory")


def _sharing_rounds(job: Survey) -> Iterator[Candidate]:
    graph, compiled = job.graph, job.query.compiled
    if not job.can_list:
        return
    if compiled and (job.dense or job.is_map_like) and job.has_close_sources:
        yield Candidate("lockstep", "close sources can share a search", job.pruned)
    if not graph.costs_differ and job.degree >= 50:
        yield Candidate("bitset", "rows are long and edges cost the same")
    # Edges with costs cannot be pruned, and NumPy pays far more for each than SciPy does.
    has_quick_rounds = compiled or not graph.costs_differ or job.degree <= 16
    # A round reads the whole graph, so the less a search reaches, the fewer rounds can win.
    most_rounds = min(24, _MOST_ROUNDS * job.searches / job.rows)
    if not compiled:  # NumPy's rounds are slower, and need many sources to share each call.
        most_rounds = min(most_rounds / 3 + 6, 8 + job.searches / 16)
    if job.query.together >= LANES and has_quick_rounds and job.depth <= most_rounds:
        yield Candidate("relaxation", "paths are short", job.pruned)
    if not compiled and job.query.groups is None and pruning_pays(job.query):
        yield Candidate("separator", "paths are long, but some edges are dominated", job.pruned)


def is_small(query: Query) -> bool:
    """Whether the plain path would be done at once, whichever method it takes."""
    graph = query.graph
    steps = (len(query.sources) + 2) * (40 * graph.size + graph.edges.count)
    by_floyd_warshall = query.max_edges is None and graph.size <= _TINY_GRAPH
    walks = query.wants is Wants.TIES or (query.wants is Wants.TREE and query.targets is not None)
    if walks or not (query.is_searchable or by_floyd_warshall):
        # NumPy takes longer for a step than SciPy, and a round of calls for each edge of a path.
        steps = 6 * steps + 10_000 * query.most_edges
    if graph.disks:  # SciPy's k-d tree must first find the edges
        steps += 60 * (graph.edges.count + 5 * graph.size)
        steps += int(graph.size * graph.disks.gaps_per_query / 4)
    return steps < _SMALL_JOB


def uses_kernels(query: Query, name: str) -> bool:
    """The back end: a named method is compiled if it can be, and "auto" unless the job is small."""
    wanted = not is_small(query) if name == "auto" else METHODS[name].kernels != "none"
    return wanted and has_numba()


def starts_from_groups(query: Query, name: str) -> bool:
    """Whether one search can serve a whole group, and give its paths."""
    return query.is_searchable if name == "auto" else "groups" in _method(name, query).takes


def splits_groups(query: Query, name: str) -> bool:
    """Whether paths from groups must be found member by member, or are found sooner that way."""
    job = Survey(query)
    are_small = name == "auto" and job.dense and LANES <= job.rows <= 8 * len(query.sources)
    return are_small or not starts_from_groups(query, name)


def _lacks(method: Method, query: Query) -> str | None:
    """The first thing that the query needs and the method does not take."""
    needs = {
        "max_edges": query.max_edges is not None,
        "negative weights": query.graph.has_negative,
        "paths": query.wants is Wants.TREE,
    }
    return next((need for need in needs if needs[need] and need not in method.takes), None)


def require_served(name: str, query: Query) -> None:
    """Raise unless the named method can run this query here."""
    if name == "auto":
        return
    method = METHODS[name]
    obstacle = dissection.obstacle(query) if name == "dissection" else None
    if lack := _lacks(method, query) or obstacle:
        other = "search" if query.is_searchable else "products"
        raise ValueError(f'method="{name}" cannot serve {lack}; use method="{other}" or "auto"')
    if method.kernels == "needed":
        require_numba(f'method="{name}"')


def _serves(method: Method, query: Query) -> bool:
    needs_groups = query.groups is not None and query.wants is Wants.TREE
    return (
        (query.compiled or method.kernels != "needed")
        and not _lacks(method, query)
        and ("groups" in method.takes or not needs_groups)
        and getattr(method.engine, "can_serve", lambda _: True)(query)
    )


class Choice(NamedTuple):
    """The method that will run, why, and at what cost."""

    method: str
    reason: str
    build: Callable[[], Solver]
    workers: int
    workspace_bytes: float
    #: A rough forecast of the time on two cores. It is only ever shown to the user.
    seconds: Callable[[], float]


def _seconds(job: Survey, method: Method) -> float:
    whole_search = 1e-9 * (40 * job.size + 2 * job.graph.edges.count)
    searches = job.searches if method.lead <= 1 else job.rows / method.lead
    slowdown = 6 if method.kernels == "optional" and not job.query.compiled else 1
    return slowdown * whole_search * (method.set_up + searches / min(job.rows, 2))


def _prepared(job: Survey, candidate: Candidate, held_bytes: int) -> Choice:
    """The candidate on as many threads as fit, or else on one."""
    name, reason, query, build = candidate
    query = query or job.query
    method = _method(name, query)
    if "groups" not in method.takes:
        query = query.member_by_member()
    while (size := method.engine.workspace(query)) and query.workers > 1:
        if fits(size + held_bytes):
            break
        query = replace(query, workers=query.workers - 1)
    if name in ("search", "dijkstra", "frontier") and job.rows >= 4 and not is_small(query):
        query = replace(query, is_local=job.reach < _LOCAL_SHARE)
    if name == "separator":
        build = partial(scipy_search.build_pruned, query)
    build = build or partial(method.engine.build, query)
    if job.query.groups is not None and query.groups is None:
        build = partial(MemberByMember, job.query, build)
    return Choice(name, reason, build, query.workers, size, partial(_seconds, job, method))


def choose(query: Query, name: str, held_bytes: int = 0) -> Choice:
    """The best method whose workspace fits beside ``held_bytes``, or else the leanest.

    A named method runs whether or not it fits. Where its engine has no use for the query, as
    dissection has none for whole rows, the choice is left to the ranking.
    """
    if not all(query.shape):
        name = "dijkstra" if name == "auto" else name
        return Choice(name, "there is nothing to solve", Idle, 1, 0, lambda: 0)
    job = Survey(replace(query, compiled=uses_kernels(query, name)))
    if name != "auto" and _serves(_method(name, query), job.query):
        return _prepared(job, Candidate(name, "it was asked for"), held_bytes)
    too_large = []
    for candidate in _ranked(job):
        if _serves(_method(candidate.method, query), job.query):
            choice = _prepared(job, candidate, held_bytes)
            if fits(choice.workspace_bytes + held_bytes):
                return choice
            too_large.append(choice)
    return min(too_large, key=lambda choice: choice.workspace_bytes)
