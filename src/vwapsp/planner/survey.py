"""The facts about a job that the planner's rules ask for. Each is found when first asked."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from ..core.arrays import Indices
from ..engines import elimination
from ..engines.base import LocalSolver, Query, Wants, solve_all
from ..engines.bitset.listing import listed
from ..engines.pruning import pruned
from ..engines.searcher import searcher
from ..runtime.forks import cached_property
from ..simd import LANES

#: From this mean degree on, packed rows beat lists of edges.
DENSE_DEGREE = 200
# So that streaming stays in bounded memory, no more edges are listed.
_MOST_LISTED_EDGES = 16_000_000
# A search is local if it reaches under this share of the graph.
_LOCAL_SHARE = 1 / 16
# A graph is narrow if a breadth-first search never queues more of what it reaches.
_NARROW_FRONT = 0.3
# Sources are close if at least this share of their neighbours are sources too.
_CLOSE_SHARE = 1 / 8


class Survey:
    """No fact changes the query or another fact, so rules may ask in any order."""

    def __init__(self, query: Query, result_bytes: int) -> None:
        self.query = query
        self.result_bytes = result_bytes
        self.graph = graph = query.graph
        self.size = graph.size
        self.degree = graph.degree
        self.sources = len(query.sources)
        self.can_list = not graph.disks or graph.edges.count <= _MOST_LISTED_EDGES
        self.dense = self.degree >= DENSE_DEGREE or not self.can_list
        self._reaches: list[int] = []
        self._fronts: dict[int, tuple[Indices, Indices]] = {}

    @cached_property
    def listed(self) -> Query:
        """The query, with lists of edges in place of any points."""
        return listed(self.query)

    @cached_property
    def pruned(self) -> Query:
        """The same, with its dominated edges found if that pays."""
        return pruned(self.listed)

    @property
    def to_search(self) -> Query:
        """The query in the form that many searches take most quickly."""
        return self.listed if self.can_list else self.query

    @cached_property
    def _hops(self) -> csr_array:
        return self.listed.graph.edges.unit_lengths()

    @cached_property
    def _probes(self) -> Indices:
        sites = self.query.sites(self.query.probes)
        return sites.members[sites.bounds[:-1]]

    def _breadth_first(self, probe: int) -> tuple[Indices, Indices]:
        if probe not in self._fronts:
            self._fronts[probe] = breadth_first_order(self._hops, probe)
        return self._fronts[probe]

    @cached_property
    def _searcher(self) -> LocalSolver:
        return searcher(
            self.to_search
            if self.query.wants is not Wants.TABLE
            else replace(self.to_search, targets=None)
        )

    def _until_last_target(self, order: Indices) -> int:
        """A compiled search stops there, after about as many vertices as one that counts hops."""
        targets = self.query.targets
        if targets is None or not self.query.compiled:
            return len(order)
        turn = np.full(self.size, len(order))
        turn[order] = np.arange(1, len(order) + 1)
        return int(turn[targets.members].max(initial=0))

    def _reach_of(self, probe: int) -> int:
        query = self.query
        if query.max_edges is not None:
            hops = dijkstra(self._hops, indices=self._probes[probe], limit=query.most_edges)
            return int(np.count_nonzero(hops < np.inf))
        if query.stops_early:
            return len(next(self._searcher.reach(query.probes[[probe]])).entries.rows)
        return self._until_last_target(self._breadth_first(self._probes[probe])[0])

    def _reached(self) -> Iterator[int]:
        """How many vertices each probe reaches."""
        for probe in range(len(self._probes)):
            if probe == len(self._reaches):
                self._reaches.append(self._reach_of(probe))
            yield self._reaches[probe]

    @property
    def mean_reach(self) -> float:
        """The share of the graph that a probe reaches."""
        return sum(self._reached()) / len(self._probes) / self.size

    def reach_is_under(self, share: float) -> bool:
        """Whether the probes reach, on average, under this share of the graph."""
        allowed = share * self.size * len(self._probes)
        return all(total < allowed for total in itertools.accumulate(self._reached()))

    @cached_property
    def local(self) -> bool:
        """Whether searches reach only a small part of the graph."""
        slow_to_tell = self.dense and (self.query.compiled or self.graph.disks)
        if slow_to_tell or (self.graph.raster and not self.query.stops_early):
            return False
        return self.reach_is_under(_LOCAL_SHARE)

    @cached_property
    def _farthest_probe(self) -> int:
        """The first probe that reaches much of the graph, or else the one that reaches most."""
        probes = self._probes.tolist()
        wide = (probe for probe in probes if 4 * len(self._breadth_first(probe)[0]) > self.size)
        if (first := next(wide, None)) is not None:
            return first
        return max(probes, key=lambda probe: len(self._breadth_first(probe)[0]))

    @cached_property
    def narrow(self) -> bool:
        """Whether the graph is like a map, and unlike a small world."""
        order, tails = self._breadth_first(self._farthest_probe)
        queued = 1 + np.cumsum(np.bincount(tails[order[1:]], minlength=self.size)[order] - 1)
        return bool(queued.max() <= _NARROW_FRONT * len(order))

    @cached_property
    def depth(self) -> int:
        """The most edges on one source's shortest paths. No weight may be negative."""
        source = np.array([self._farthest_probe])
        search = searcher(replace(self.to_search, targets=None, goals=None))
        tails = solve_all(search, source, self.size, predecessors=True)[1]
        assert tails is not None
        edges = (tails[0] >= 0).astype(np.int32)
        ahead = np.where(tails[0] >= 0, tails[0], source)
        while (further := edges.take(ahead)).any():
            edges = edges + further
            ahead = ahead.take(ahead)
        return int(edges.max())

    @cached_property
    def close(self) -> bool:
        """Whether the sources that are solved together are one another's neighbours."""
        count = self.query.together
        together = self.query.sources[(self.sources // count // 2) * count :][:count]
        is_source = np.zeros(self.size, bool)
        is_source[together] = True
        heads = self.listed.graph.backing.out_of(together[:: count // 32 + 1])[1]
        return count >= LANES and int(is_source[heads].sum()) >= _CLOSE_SHARE * len(heads)

    @cached_property
    def largest_strong_component(self) -> int:
        """Its number of vertices."""
        return int(np.bincount(self.listed.graph.stages).max())

    @cached_property
    def contracted(self) -> elimination.Contracted | None:
        """One capped attempt at elimination, if it leaves a small core."""
        return elimination.attempt(self.pruned)
