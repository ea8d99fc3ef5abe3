"""Elimination, for sparse graphs: solve only a small core, and sweep out to the rest."""

from dataclasses import replace

import numpy as np

from .. import costs
from ..geometry import DiskBits
from . import dijkstra, peeling, whole_matrix
from .base import Problem, Proposal, Solver
from .contraction import Contraction, by_price, contract
from .doors import ThroughDoors, groups_of
from .listing import listed
from .plain_sweeps import ARCS_PER_VERTEX, PlainSweeps, propose_core
from .predecessors import may_cycle, mended
from .prospects import Prospect, Rates, core_seconds, core_within, may_merge, prospect
from .removal import Limits
from .zero_cycles import ZeroCycles, climbs_between, find_zero_cycles

# So that streaming stays in bounded memory, "auto" takes no larger core and no more arcs.
_LARGEST_CORE = 5000
_MOST_ARCS = 8_000_000
_ARCS_OF_A_DENSE_CORE = 200_000
_FEW_ROUNDS = 8
# Once the core could be solved in this many times the budget, a few more rounds often beat it.
_BUDGETS_FOR_A_PROMISING_CORE = 1.5


def swept_arcs(contraction: Contraction, compiled: bool) -> int:
    """A sweep's work per source, in arcs. It climbs only from the vertices that it reaches."""
    _, up, down, position = contraction.hierarchy
    crossing = min(len(contraction.core.costs), 64 * contraction.core_size)
    per_vertex = 2 if compiled else ARCS_PER_VERTEX
    return len(down.ends) + len(up.ends) // 4 + crossing + per_vertex * len(position)


def _least_for_core(contraction: Contraction) -> float:
    """In NumPy and with negative weights: Floyd–Warshall, or else a few rounds of products."""
    size, arcs = contraction.core_size, len(contraction.core.costs)
    by_rounds = _FEW_ROUNDS * costs.GATHER_PER_ENTRY * arcs
    return min(whole_matrix.pass_seconds(size), size * by_rounds)


def _contracted(
    problem: Problem, compiled: bool, chance: Prospect, cycles: ZeroCycles | None
) -> Proposal | None:
    """Contract the graph, and count what is left."""
    graph, (budget, pruned) = problem.graph, chance
    per_pair, per_arc, _ = rates = Rates.of(problem, compiled)
    cycles = cycles if cycles and cycles.merged.any() else None

    def prices(vertices: int, arcs: int) -> tuple[float, float, float]:
        crossing = per_arc * arcs / max(vertices, 1)
        if compiled:
            saving = core_seconds(vertices) - core_seconds(vertices - 1)
            return saving + crossing, per_arc, per_pair
        # A smaller core needs one search less, and shorter ones, unless new arcs slow them.
        saving = 2 * dijkstra.search_seconds(vertices, arcs, costs_differ=True)
        return saving + crossing, per_arc, per_pair + costs.DIJKSTRA_PER_EDGE * vertices / 4

    # Without small separators the arcs multiply; past these limits the core stays too large.
    edges = (pruned or graph.edges).count
    promising = core_within(_BUDGETS_FOR_A_PROMISING_CORE * budget) if compiled else 0
    limits = Limits(budget / 5, max(6 * edges, _ARCS_OF_A_DENSE_CORE), _MOST_ARCS, promising)
    if budget == np.inf:
        limits = Limits(np.inf, np.inf, np.inf)
    contraction = contract(graph, by_price(graph, prices, compiled, limits), pruned, cycles)
    size = contraction.core_size
    if budget < np.inf and size > _LARGEST_CORE:
        return None
    swept = swept_arcs(contraction, compiled)
    may_need_a_trial = not compiled and graph.has_negative
    if may_need_a_trial and _least_for_core(contraction) + rates.sweeping(swept) >= budget:
        return None
    core = None if compiled else propose_core(problem, contraction)

    def build() -> Solver:
        groups = groups_of(cycles) if cycles and problem.predecessors else None
        if core is None:
            from .compiled_sweeps import CompiledSweeps

            return CompiledSweeps(problem, contraction, groups)
        sweeps = PlainSweeps(problem, contraction, core.build())
        return ThroughDoors(sweeps, groups) if groups else sweeps

    core_bytes = size * size * (8 + problem.predecessors * (4 if compiled else 16))
    return Proposal(
        (core.seconds if core else core_seconds(size)) + rates.sweeping(swept),
        core_bytes + 400 * graph.size + 50 * (swept + len(contraction.core.costs)),
        f"removing vertices of low degree leaves a core of {size:,}",
        build,
    )


def _with_shortcuts(problem: Problem, compiled: bool, budget: float) -> Proposal | None:
    """With a guard against predecessor cycles where one is needed."""
    graph, rates = problem.graph, Rates.of(problem, compiled)
    # Points cannot be pruned in time unless they are listed quickly, and that needs compiling.
    points = compiled and isinstance(graph.edges, DiskBits)
    if points and (rates.contracting(graph.edges) < 2 * budget or may_merge(problem, budget)):
        problem = listed(problem)
        graph = problem.graph
    if not (chance := prospect(problem, rates, budget, compiled)):
        return None
    cycles = find_zero_cycles(problem)
    safe = not problem.predecessors or (cycles and climbs_between(graph, cycles))
    if safe or not may_cycle(graph):
        return _contracted(problem, compiled, chance, cycles)
    if budget < np.inf and not graph.has_negative:
        return None  # most rows could need mending, at the price of a search each
    rough = _contracted(problem, compiled, chance, cycles)
    return rough and replace(rough, build=lambda: mended(rough.build(), problem))


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """Removal that joins neighbours or, without the kernels, one that need not."""
    graph = problem.graph
    if budget < np.inf and graph.edges.count > _MOST_ARCS:
        return None
    compiled = graph.add is np.add and dijkstra.may_compile(problem)
    # With the kernels, `relaxation` takes the graphs with no cycle.
    if compiled or not (peeled := peeling.propose(problem, budget)):
        return _with_shortcuts(problem, compiled, budget)
    joined = _with_shortcuts(problem, compiled, peeled.seconds)
    return joined if joined and joined.seconds < peeled.seconds else peeled
