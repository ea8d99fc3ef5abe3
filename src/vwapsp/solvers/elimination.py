"""Elimination, for sparse graphs: solve only a small core, and sweep out to the rest."""

import numpy as np

from .. import costs
from ..extras import has_numba
from . import dijkstra
from .base import Problem, Proposal, Solver
from .contraction import contract
from .plain_sweeps import PlainSweeps, propose_core
from .predecessors import may_cycle, mended

# So that streaming stays in bounded memory, "auto" takes no larger core.
_LARGEST_CORE = 5000


def _floyd_warshall_seconds(size: float) -> float:
    return costs.FLOYD_WARSHALL_PER_STEP * size**3 / costs.THREAD_GAIN


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """Contract the graph, if that is cheap beside the budget, and count what is left."""
    graph, sources, edges = problem.graph, len(problem.sources), problem.graph.edges.count
    compiled = graph.add is np.add and has_numba()
    per_pair = costs.COMPILED_CONTRACTION_PER_PAIR if compiled else costs.CONTRACTION_PER_ARC
    per_arc = costs.COMPILED_SWEEP_PER_ARC if compiled else costs.PLAIN_SWEEP_PER_ARC
    per_arc *= sources / costs.THREAD_GAIN
    writing = 2 * costs.FILL_PER_PAIR * sources * graph.size / costs.THREAD_GAIN
    if budget < np.inf:
        # Even on planar graphs, removal joins a few times as many pairs as there are at first.
        removal = per_pair * edges * (8 + 4 * edges / max(graph.size, 1))
        mending = problem.predecessors and not graph.has_negative and may_cycle(graph)
        if 2 * removal + per_arc * edges + writing > budget or mending:
            return None

    def prices(vertices: int, arcs: int) -> tuple[float, float, float]:
        crossing = per_arc * arcs / max(vertices, 1)
        if compiled:
            saving = _floyd_warshall_seconds(vertices) - _floyd_warshall_seconds(vertices - 1)
            return saving + crossing, per_arc, per_pair
        # A smaller core needs one search less, and shorter ones, unless new arcs slow them.
        saving = 2 * dijkstra.search_seconds(vertices, arcs)
        return saving + crossing, per_arc, per_pair + costs.DIJKSTRA_PER_EDGE * vertices / 4

    contraction = contract(graph, prices, compiled)
    hierarchy, size = contraction.hierarchy, contraction.core_size
    if budget < np.inf and size > _LARGEST_CORE:
        return None
    core = None if compiled else propose_core(problem, contraction)

    def build() -> Solver:
        if core is not None:
            return mended(PlainSweeps(problem, contraction, core.build()), problem)
        from .compiled_sweeps import CompiledSweeps

        return mended(CompiledSweeps(problem, contraction), problem)

    # The kernel climbs only from vertices that it has reached.
    swept = len(hierarchy.down.ends) + len(hierarchy.up.ends) // (4 if compiled else 1)
    swept += len(contraction.core.costs) + 2 * graph.size
    return Proposal(
        (core.seconds if core else _floyd_warshall_seconds(size)) + per_arc * swept + writing,
        size * size * (24 if problem.predecessors else 8) + 400 * graph.size + 50 * swept,
        f"removing vertices of low degree leaves a core of {size:,}",
        build,
    )
