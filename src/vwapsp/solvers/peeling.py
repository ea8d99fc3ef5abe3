"""Elimination of a graph with no cycle, in NumPy: dead ends go first, so no arc is ever added."""

from functools import partial

import numpy as np

from .. import costs
from ..arrays import Indices, inverse
from ..geometry import DiskBits
from ..levels import sinks_first
from . import probing
from .arcs import Arcs, ArcSet, grouped
from .base import Problem, Proposal, Solver
from .contraction import contract
from .plain_sweeps import ARCS_PER_VERTEX, PlainSweeps, block_size, propose_core
from .removal import Removal

# Thinner graphs take few shortcuts, and can have very many levels.
_LEAST_DEGREE = 2
# On levels with less work, threads spend longer passing the GIL than they save.
_ENTRIES_WORTH_THE_GIL = 60_000


class _TooDeep(Exception):
    """There are too many levels for the budget."""


def _peel(arcs: ArcSet, size: int, most_levels: float) -> Removal:
    into = grouped(arcs.heads, arcs.tails, arcs, size)
    levels: list[Indices] = []
    for level in sinks_first(into.starts, into.ends):
        if len(levels) > most_levels:
            raise _TooDeep
        levels.append(level)
    position = inverse(np.concatenate(levels))

    def no_arcs(lists: int) -> Arcs:
        return grouped(arcs.tails[:0], arcs.heads[:0], arcs[:0], lists)

    down = grouped(position.take(arcs.heads), arcs.tails, arcs, size)
    return Removal(levels, no_arcs(size), down, np.arange(0), no_arcs(0))


def propose(problem: Problem, budget: float) -> Proposal | None:
    """One sweep down the levels, if there is no cycle and they are few enough."""
    graph, sources = problem.graph, len(problem.sources)
    per_source = costs.PLAIN_SWEEP_PER_ARC * (graph.edges.count + ARCS_PER_VERTEX * graph.size)
    least = costs.PEELING_PER_EDGE * graph.edges.count + sources * per_source
    if least >= budget or not sources or isinstance(graph.edges, DiskBits):
        return None
    if graph.edges.count < _LEAST_DEGREE * graph.size or not probing.is_acyclic(problem):
        return None
    blocks = problem.blocks(block_size(graph.size))
    per_level = costs.PEELING_PER_LEVEL + blocks * costs.PLAIN_SWEEP_PER_LEVEL
    try:
        contraction = contract(graph, partial(_peel, most_levels=(budget - least) / per_level))
    except _TooDeep:
        return None
    levels = len(contraction.level_starts) - 1

    def build() -> Solver:
        solver = PlainSweeps(problem, contraction, propose_core(problem, contraction).build())
        solver.threaded = graph.edges.count * solver.block_size > _ENTRIES_WORTH_THE_GIL * levels
        return solver

    return Proposal(
        least + levels * per_level,
        400 * graph.size + 100 * graph.edges.count + 1000 * levels,
        f"with no cycle, one sweep down {levels:,} levels settles a block of sources",
        build,
    )
