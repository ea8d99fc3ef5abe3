"""Which distances are within ``limit``: those that are over it only by what rounding explains.

A path of k terms, whose sizes add up to S, can come out wrong by about (p + k u) S, where p is the
precision that the input came in, and u that of float64. Solvers know neither k nor S, so they keep
everything up to a bound that holds for any path. Below a second bound, a distance surely stays.
The few that lie between the two are decided by tracing their paths.
"""

import math
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .core.arrays import Array, Floats, Indices
from .core.floats import rounding_slack
from .core.graph import Graph
from .core.rows import Rows
from .core.sites import Sites
from .engines.base import Charges, Query, Solver, Wants
from .planner import choose, starts_from_groups
from .runtime.threads import cached_property, checkpoint


class Limit(NamedTuple):
    """The caller's limit, with the two bounds."""

    given: float = np.inf
    surely_within: float = np.inf
    possibly_within: float = np.inf

    @classmethod
    def of(cls, limit: float, graph: Graph, halves: bool, whole_size: int = 0) -> "Limit":
        """``halves`` says whether the ends of a path pay half of their weights.

        If the graph is a chunk of a map, ``whole_size`` counts the cells of that.
        """
        largest_sum = 3 * graph.path_bound if graph.has_negative else limit
        if math.isinf(limit) or (largest_sum < 2 ** (53 - halves) and graph.is_whole()):
            return cls(limit, limit, limit)
        least_step = graph.least_weight + graph.least_edge_cost
        heaviest = graph.weights.max(initial=0, where=graph.weights < np.inf)
        dearest_step = float(heaviest) + graph.backing.cost_range[1]
        fewest, most = 0.0, float(whole_size or graph.size)
        if not graph.has_negative:
            fewest = min(most, limit / dearest_step if dearest_step else 0)
            most = min(most, limit / least_step if least_step else most)

        def loosened(edges: float, size: float) -> float:
            return min(
                limit + float(rounding_slack(graph.precision, edges, size)), sys.float_info.max
            )

        sure = loosened(fewest, abs(limit))
        # A slack that could cover a whole unit may not apply, since a path of integers is exact.
        return cls(limit, sure if sure - limit < 0.25 else limit, loosened(most, largest_sum))

    def in_doubt(self, distances: Array) -> Indices:
        """The places, in the flattened array, of the distances that only their paths can decide."""
        if self.surely_within == self.possibly_within:
            return np.arange(0)
        doubtful = (distances > self.surely_within) & (distances <= self.possibly_within)
        return np.flatnonzero(doubtful)


class Referee:
    """Decides the distances of a query that are in doubt."""

    def __init__(self, query: Query, limit: Limit) -> None:
        self._query = query
        self._limit = limit
        self.has_doubts = limit.surely_within < limit.possibly_within

    @cached_property
    def _trees(self) -> tuple[Query, Solver]:
        """Most jobs have no doubt, so this waits until it is needed."""
        query = self._query
        charges = Charges(query.charges.source, np.zeros(query.graph.size))
        query = replace(query, charges=charges, wants=Wants.TREE, max_edges=None, workers=1)
        query = replace(query, targets=None, goals=None, batch=1)
        if not starts_from_groups(query, "auto"):
            query = query.starting_at(Sites(query.sites(query.sources).members))
        return query, choose(query, "auto").build()

    def _path_slack(self, costs: Floats, tails: Array, ends: Indices) -> Floats:
        """For the paths to these ends in one tree. ``costs`` leave out the ends' own charges."""
        graph, charges = self._query.graph, self._query.charges
        edges, sizes = np.zeros(len(ends)), np.abs(charges.target[ends])
        is_whole = sizes % 1 == 0
        walking = np.flatnonzero((tails[ends] >= 0) & (sizes < np.inf))
        heads = ends[walking]
        while len(walking):
            checkpoint()
            before = tails[heads]
            goes_on = tails[before] >= 0
            passed = np.where(goes_on, graph.weights[before], charges.source[before])
            step = costs[heads] - np.where(goes_on, costs[before], 0)
            edges[walking] += 1
            sizes[walking] += np.abs(passed) + np.abs(step - passed)
            is_whole[walking] &= (passed % 1 == 0) & (step % 1 == 0)
            walking, heads = walking[goes_on], before[goes_on]
        return np.where(
            is_whole & (sizes < 2**53), 0, rounding_slack(graph.precision, edges, sizes)
        )

    def _slacks(self, source: int, targets: Sites) -> Floats:
        """How far rounding may have raised the distance to each of these targets."""
        query, solver = self._trees
        ends, size = targets.members, query.graph.size
        starts = np.array([source])
        costs, tails = np.empty((1, size)), np.empty((1, size), np.int32)
        found, lowest = np.full((2, len(ends)), np.inf)
        for start in starts if query.groups else self._query.sites(starts).members:
            solver.solve(np.array([start]), np.arange(1), costs, tails)
            tails[0, query.sites(np.array([start])).members] = -1
            distances = costs[0, ends] + self._query.charges.target[ends]
            found = np.minimum(found, distances)
            lowest = np.fmin(lowest, distances - self._path_slack(costs[0], tails[0], ends))
        firsts = targets.bounds[:-1]
        return np.minimum.reduceat(found, firsts) - np.minimum.reduceat(lowest, firsts)

    def blank_beyond(self, sources: Indices, distances: Rows) -> Indices:
        """Set to ``inf`` those in doubt that are truly over the limit, and return their places."""
        places = self._limit.in_doubt(distances.values)
        rows = np.searchsorted(distances.starts, places, side="right") - 1
        is_dense = distances.is_dense
        columns = places - distances.starts[rows] if is_dense else distances.columns[places]
        targets = self._query.targets
        is_beyond = np.zeros(len(places), bool)
        for row in np.unique(rows):
            own = np.flatnonzero(rows == row)
            ends = Sites(columns[own]) if targets is None else targets.take(columns[own])
            with np.errstate(invalid="ignore"):  # a member that is not reached gives inf - inf
                slack = self._slacks(sources[row], ends)
            is_beyond[own] = distances.values[places[own]] - slack > self._limit.given
        # A site is 0 from itself even under a limit below 0.
        beyond = places[is_beyond & (distances.values[places] != 0)]
        distances.values[beyond] = np.inf
        return beyond
