"""The facts about a job that the planner's rules ask for. Each is found when first asked."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from .core.arrays import Indices
from .core.graph import Graph
from .engines import elimination, search
from .engines.base import LocalSolver, Problem, solve_all
from .engines.bitset.listing import listed
from .engines.dijkstra import DijkstraSolver
from .engines.elimination.removal import Limits
from .engines.pruning import pruned
from .runtime.forks import cached_property
from .simd import LANES

#: From this mean degree on, packed rows beat lists of edges.
DENSE_DEGREE = 200
# So that streaming stays in bounded memory, no more edges are listed and no larger core is kept.
_MOST_LISTED_EDGES = 16_000_000
_LARGEST_CORE = 5000
# Without small separators, removing vertices soon multiplies the arcs by more than this.
_MOST_GROWTH = 2.5
# A search is local if it reaches under this share of the graph.
_LOCAL_SHARE = 1 / 16
# A graph is narrow if a breadth-first search never queues more of what it reaches.
_NARROW_FRONT = 0.3
# Sources are close if at least this share of their neighbours are sources too.
_CLOSE_SHARE = 1 / 8


class Survey:
    """`problem` gains any lists and pruning that the facts needed, for the solver to use."""

    def __init__(self, problem: Problem, result_bytes: int) -> None:
        self.result_bytes = result_bytes
        self.problem, graph = problem, problem.graph
        self.size, self.degree, self.sources = graph.size, graph.degree, len(problem.sources)
        self.bounded, self.negative = problem.max_edges is not None, graph.has_negative
        self.can_list = not graph.disks or graph.edges.count <= _MOST_LISTED_EDGES
        self.dense = self.degree >= DENSE_DEGREE or not self.can_list
        self._fronts: dict[int, tuple[Indices, Indices]] = {}

    @property
    def graph(self) -> Graph:
        """The problem's."""
        return self.problem.graph

    @cached_property
    def listed(self) -> Graph:
        """The graph, with its edges in lists."""
        self.problem = listed(self.problem)
        return self.problem.graph

    @cached_property
    def _hops(self) -> csr_array:
        return self.listed.edges.unit_lengths()

    @cached_property
    def _probes(self) -> Indices:
        sites = self.problem.sites(self.problem.probes)
        return sites.members[sites.bounds[:-1]]

    def _breadth_first(self, probe: int) -> tuple[Indices, Indices]:
        if probe not in self._fronts:
            self._fronts[probe] = breadth_first_order(self._hops, probe)
        return self._fronts[probe]

    @cached_property
    def _searcher(self) -> LocalSolver:
        graph = self.graph if self.graph.raster else self.listed
        problem = Problem(graph, self._probes, self.problem.charges, self.problem.limit)
        if graph.raster and self.problem.compiled:
            return search.build(problem)
        return DijkstraSolver(problem)

    def _reached(self, probe: int) -> int:
        if self.bounded:
            hops = dijkstra(self._hops, indices=probe, limit=self.problem.most_edges)
            return int(np.count_nonzero(hops < np.inf))
        if self.problem.cutoff == np.inf:
            return len(self._breadth_first(probe)[0])
        return len(next(self._searcher.reach(np.array([probe])))[1].rows)

    def reach_is_under(self, share: float) -> bool:
        """Whether the probes reach, on average, under this share of the graph."""
        allowed = share * self.size * len(self._probes)
        return all(
            total < allowed for total in itertools.accumulate(map(self._reached, self._probes))
        )

    @cached_property
    def local(self) -> bool:
        """Whether searches reach only a small part of the graph."""
        slow_to_tell = self.dense and (self.problem.compiled or self.graph.disks)
        if slow_to_tell or (self.graph.raster and self.problem.cutoff == np.inf):
            return False
        local = self.reach_is_under(_LOCAL_SHARE)
        self.problem = replace(self.problem, local=local)
        return local

    @cached_property
    def _farthest_probe(self) -> int:
        for probe in self._probes:
            if 4 * len(self._breadth_first(probe)[0]) > self.size:
                break
        return max(self._fronts, key=lambda probe: len(self._fronts[probe][0]))

    @cached_property
    def narrow(self) -> bool:
        """Whether the graph is like a map, and unlike a small world."""
        order, tails = self._breadth_first(self._farthest_probe)
        queued = 1 + np.cumsum(np.bincount(tails[order[1:]], minlength=self.size)[order] - 1)
        return bool(queued.max() <= _NARROW_FRONT * len(order))

    @cached_property
    def depth(self) -> int:
        """The most edges on one source's shortest paths. No weight may be negative."""
        source = self._farthest_probe
        tails = solve_all(self._searcher, np.array([source]), self.size, predecessors=True)[1]
        assert tails is not None
        edges, ahead = (tails[0] >= 0).astype(np.int32), np.where(tails[0] >= 0, tails[0], source)
        while (further := edges.take(ahead)).any():
            edges, ahead = edges + further, ahead.take(ahead)
        return int(edges.max())

    @cached_property
    def close(self) -> bool:
        """Whether the sources that are solved together are one another's neighbours."""
        count = self.problem.together
        together = self.problem.sources[(self.sources // count // 2) * count :][:count]
        is_source = np.zeros(self.size, bool)
        is_source[together] = True
        heads = self.listed.backing.out_of(together[:: count // 32 + 1])[1]
        return count >= LANES and int(is_source[heads].sum()) >= _CLOSE_SHARE * len(heads)

    @cached_property
    def largest_strong_component(self) -> int:
        """Its number of vertices."""
        return int(np.bincount(self.listed.stages).max())

    @cached_property
    def contracted(self) -> elimination.Contracted | None:
        """One capped attempt at elimination, if it leaves a small core."""
        self.problem, limits = pruned(self.problem), Limits.none(self.problem)
        # Solving the core then takes about 64 vector steps for each pair of the result.
        core = min(4 * limits.small_core, _LARGEST_CORE)
        work = self.size * min(self.sources, self.size / 3) / 3
        capped = limits._replace(large_core=core, work=work, growth=_MOST_GROWTH)
        attempt = elimination.contracted(self.problem, capped)
        # Most rows could need mending, at the price of a search each.
        doubtful = attempt.may_need_mending and not self.negative
        return attempt if attempt.contraction.core_size <= core and not doubtful else None
