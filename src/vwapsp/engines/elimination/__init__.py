"""Elimination, for sparse graphs with small separators: solve a small core, and sweep out from it.

Vertices of low degree are removed and their neighbours joined by shortcuts, as in contraction
hierarchies. A block of sources then climbs to the core, crosses it and sweeps down, as in PHAST.
A source takes one vector step per arc, after O(c³) for a core of c vertices.

The phases are `removal`, solving the `core`, and then the `sweeps`. Before them, `zero_cycles`
merges the vertices that free steps join.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base import Query, Solver, Wants
from ..predecessors import may_cycle, repaired
from ..pruning import pruned
from .removal import (
    Hierarchy,
    Limits,
    contract,
    joins_pairs,
    largest_core,
    largest_solved_core,
    site_ends,
    swept_vertices,
)
from .sweeps import CompiledSweeps, PairSolver, PlainSweeps, SiteTable
from .zero_cycles import ZeroCycles, climbs_between, components_of, has_free_steps

# For each vertex and edge, a search takes as long as this many of Floyd and Warshall's steps.
_STEPS_PER_VERTEX, _STEPS_PER_EDGE = 56, 6
# A unit of `Limits.work` takes as long as this many of those steps.
_STEPS_PER_WORK = 4
# A core that is searched must be this many times as quick to search as the graph.
_LEAST_GAIN = 3
# SciPy's search takes as long for a vertex as for this many edges.
_EDGES_PER_VERTEX = 20
# Without small separators, removing vertices soon multiplies the arcs by more than this.
_MOST_GROWTH = 2.5


@dataclass(frozen=True)
class Contracted:
    """A query whose vertices have been removed."""

    query: Query
    hierarchy: Hierarchy
    cycles: ZeroCycles | None

    @property
    def may_need_repair(self) -> bool:
        """Whether predecessors are wanted, and could form a cycle in some row."""
        graph = self.query.graph
        if self.query.wants is not Wants.TREE or not may_cycle(graph):
            return False
        return self.cycles is None or not climbs_between(graph, self.cycles)

    def build(self) -> Solver:
        """Solve the core, and return the solver that suits the query."""
        if joins_pairs(self.query):
            return PairSolver(self.query, self.hierarchy)
        if site_ends(self.query):
            return SiteTable(self.query, self._sweeps)
        return self._sweeps(self.query)

    def _sweeps(self, query: Query) -> Solver:
        cycles = self.cycles
        merged = cycles and cycles.merged.any() and query.wants is Wants.TREE
        components = components_of(cycles) if cycles and merged else None
        sweeps = CompiledSweeps if query.compiled else PlainSweeps
        solver = sweeps(query, self.hierarchy, components)
        return repaired(solver, query) if self.may_need_repair else solver


def contracted(query: Query, limits: Limits | None = None) -> Contracted:
    """Remove vertices for as long as that pays, or until it passes the limits."""
    query = pruned(replace(query, compiled=query.compiled and query.graph.add is np.add))
    cycles = ZeroCycles(query.graph) if has_free_steps(query.graph) else None
    merging = cycles if cycles and cycles.merged.any() else None
    return Contracted(query, contract(query, limits or Limits.none(query), merging), cycles)


def attempt(query: Query, searches: float) -> Contracted | None:
    """One capped removal, if it leaves a small core and costs less than this many searches."""
    graph = query.graph
    edges = (graph.undominated or graph.backing).edges.count
    budget = searches * (_STEPS_PER_VERTEX * graph.size + _STEPS_PER_EDGE * edges)
    core = min(math.cbrt(budget), largest_core(query))
    work = budget / _STEPS_PER_WORK
    limits = Limits.none(query)._replace(large_core=core, work=work, growth=_MOST_GROWTH)
    limits = limits._replace(small_core=min(limits.small_core, core))
    may_merge = has_free_steps(graph)
    if graph.size > core and not may_merge and limits.passed(graph.size, edges, work=0, growth=1):
        return None
    found = contracted(query, limits)
    left = found.hierarchy.core_size
    small = left <= core
    if left > largest_solved_core(found.query):
        steps = _EDGES_PER_VERTEX * left + len(found.hierarchy.core.ends)
        small = _LEAST_GAIN * steps <= _EDGES_PER_VERTEX * graph.size + edges
    # A row with a cycle of predecessors is searched again, so searching from the start is safer.
    doubtful = found.may_need_repair and not graph.has_negative
    return found if small and not doubtful else None


def build(query: Query) -> Solver:
    """Remove vertices and solve the core, however large it stays."""
    return contracted(query).build()


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    return 100 * query.graph.edges.count + 50 * query.graph.size + 350 * swept_vertices(query)
