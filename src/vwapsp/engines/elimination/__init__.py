"""Elimination, for sparse graphs with small separators: solve a small core, and sweep out from it.

Vertices of low degree are removed and their neighbours joined by shortcuts, as in contraction
hierarchies. A block of sources then climbs to the core, crosses it and sweeps down, as in PHAST.
A source takes one vector step per arc, after O(c³) for a core of c vertices.

`contraction` runs a `removal`; the `sweeps` use what it leaves. Each is `plain` or `compiled`.
For a table between `sites`, removal keeps only the arcs that those need.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...runtime.forks import no_fork
from ..base import Estimate, Problem, Solver
from ..predecessors import may_cycle, repaired
from ..pruning import pruned
from . import plain_removal
from .contraction import Contraction, Remover, contract
from .entry_edges import components_of
from .plain_sweeps import PlainSweeps
from .removal import LARGEST_CORE, Limits, largest_solved_core, swept_vertices
from .sites import SiteTable, site_ends
from .zero_cycles import ZeroCycles, climbs_between, find_zero_cycles, has_free_steps

# A search takes about as long as this much of a removal's work, for each vertex and edge.
_WORK_PER_SEARCH = 3
# A core that is searched must be this many times as quick to search as the graph.
_LEAST_GAIN = 3
# SciPy's search takes as long for a vertex as for this many edges.
_EDGES_PER_VERTEX = 20
# Without small separators, removing vertices soon multiplies the arcs by more than this.
_MOST_GROWTH = 2.5


@dataclass(frozen=True)
class Contracted:
    """A problem whose vertices have been removed."""

    problem: Problem
    contraction: Contraction
    cycles: ZeroCycles | None

    @property
    def may_need_repair(self) -> bool:
        """Whether predecessors are wanted, and could form a cycle in some row."""
        graph = self.problem.graph
        if not self.problem.predecessors or not may_cycle(graph):
            return False
        return self.cycles is None or not climbs_between(graph, self.cycles)

    def build(self) -> Solver:
        """Solve the core."""
        if site_ends(self.problem):
            return SiteTable(self.problem, self._sweeps)
        return self._sweeps(self.problem)

    def _sweeps(self, problem: Problem) -> Solver:
        cycles = self.cycles
        merged = cycles and cycles.merged.any() and problem.predecessors
        components = components_of(cycles) if cycles and merged else None
        solver: Solver
        if problem.compiled:
            with no_fork:
                from .compiled_sweeps import CompiledSweeps
            solver = CompiledSweeps(problem, self.contraction, components)
        else:
            solver = PlainSweeps(problem, self.contraction, components)
        return repaired(solver, problem) if self.may_need_repair else solver


def contracted(problem: Problem, limits: Limits | None = None) -> Contracted:
    """Remove vertices for as long as that pays, or until it passes the limits."""
    problem = pruned(replace(problem, compiled=problem.compiled and problem.graph.add is np.add))
    cycles = find_zero_cycles(problem.graph)
    limits = limits or Limits.none(problem)
    remove: Remover = partial(
        plain_removal.remove,
        limits=limits,
        add=problem.graph.add,
        largest_solved=largest_solved_core(problem),
    )
    if problem.compiled:
        with no_fork:
            from . import compiled_removal
        remove = partial(compiled_removal.remove, limits=limits, workers=problem.workers)
    merging = cycles if cycles and cycles.merged.any() else None
    return Contracted(problem, contract(problem, remove, merging), cycles)


def attempt(problem: Problem) -> Contracted | None:
    """One capped removal, if it leaves a small core and costs less than a search per source."""
    graph = problem.graph
    sources = len(problem.sources)
    edges = (graph.undominated or graph.backing).edges.count
    # Solving the core then takes about 64 vector steps for each vertex and source.
    core = min(4 * math.cbrt(sources * graph.size), LARGEST_CORE)
    work = _WORK_PER_SEARCH * sources * (graph.size + edges)
    limits = Limits.none(problem)._replace(large_core=core, work=work, growth=_MOST_GROWTH)
    limits = limits._replace(small_core=min(limits.small_core, core))
    may_merge = has_free_steps(graph)
    if graph.size > core and not may_merge and limits.passed(graph.size, edges, work=0, growth=1):
        return None
    found = contracted(problem, limits)
    left = found.contraction.core_size
    small = left <= core
    if left > largest_solved_core(found.problem):
        steps = _EDGES_PER_VERTEX * left + len(found.contraction.core.ends)
        small = _LEAST_GAIN * steps <= _EDGES_PER_VERTEX * graph.size + edges
    # Most rows could need repair, at the price of a search each.
    doubtful = found.may_need_repair and not graph.has_negative
    return found if small and not doubtful else None


def build(problem: Problem) -> Solver:
    """However large the core."""
    return contracted(problem).build()


def estimate(problem: Problem) -> Estimate:
    """If the core is small."""
    edges = problem.graph.edges.count
    swept = swept_vertices(problem) + 1
    seconds = 1e-9 * (300 * edges + 1.5 * len(problem.sources) * swept)
    workspace = 100 * edges + 50 * problem.graph.size + 350 * swept
    return Estimate(seconds * (1 if problem.compiled else 10), workspace)
