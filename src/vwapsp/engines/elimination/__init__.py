"""Elimination, for sparse graphs with small separators: solve a small core, and sweep out from it.

Vertices of low degree are removed and their neighbours joined by shortcuts, as in contraction
hierarchies. A block of sources then climbs to the core, crosses it and sweeps down, as in PHAST.
A source takes one vector step per arc, after O(c³) for a core of c vertices.

`contraction` runs a `removal`; the `sweeps` use what it leaves. Each is `plain` or `compiled`.
"""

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
from .removal import Limits
from .sites import SiteTable, site_ends
from .zero_cycles import ZeroCycles, climbs_between, find_zero_cycles

# So that streaming stays in bounded memory, an attempt keeps no larger core.
_LARGEST_CORE = 5000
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
    cycles, limits = find_zero_cycles(problem.graph), limits or Limits.none(problem)
    remove: Remover = partial(plain_removal.remove, limits=limits, add=problem.graph.add)
    if problem.compiled:
        with no_fork:
            from . import compiled_removal
        remove = partial(compiled_removal.remove, limits=limits, workers=problem.workers)
    merging = cycles if cycles and cycles.merged.any() else None
    return Contracted(problem, contract(problem, remove, merging), cycles)


def attempt(problem: Problem) -> Contracted | None:
    """One capped removal, if it leaves a small core."""
    size, limits = problem.graph.size, Limits.none(problem)
    # Solving the core then takes about 64 vector steps for each pair of the result.
    core = min(4 * limits.small_core, _LARGEST_CORE)
    work = size * min(len(problem.sources), size / 3) / 3
    found = contracted(problem, limits._replace(large_core=core, work=work, growth=_MOST_GROWTH))
    # Most rows could need repair, at the price of a search each.
    doubtful = found.may_need_repair and not problem.graph.has_negative
    return found if found.contraction.core_size <= core and not doubtful else None


def build(problem: Problem) -> Solver:
    """However large the core."""
    return contracted(problem).build()


def estimate(problem: Problem) -> Estimate:
    """If the core is small."""
    size, edges = problem.graph.size + 1, problem.graph.edges.count
    seconds = 1e-9 * (300 * edges + 1.5 * len(problem.sources) * size)
    return Estimate(seconds * (1 if problem.compiled else 10), 100 * edges + 400 * size)
