"""Forecast `relaxation`, from the number of edges on one source's longest shortest path."""

import numpy as np

from .. import costs
from ..geometry import DiskBits
from . import bitset, dijkstra, probing, pruning
from .base import Problem, Proposal, Solver
from .listing import listed

_GROUP = 16  # `kernels.lanes.LANES`, which cannot be read without importing numba
# So that streaming stays in bounded memory, "auto" lists no more edges.
_MOST_EDGES = 16_000_000
# Where a search's front holds less of the graph, paths are long.
_NARROWEST_FRONT = 0.2
# A round works in place, so paths grow by more than an edge in it. The last changes nothing.
_ROUNDS_PER_EDGE = 0.6
_ROUNDS_TO_END = 1.5
_FEWEST_ROUNDS = 3
# Pruning may gain nothing, so it gets only this share of the time at stake.
_SHARE_FOR_PRUNING = 1 / 16


def _round_seconds(problem: Problem) -> float:
    graph = problem.graph
    return costs.RELAXATION_PER_EDGE * graph.edges.count + costs.RELAXATION_PER_VERTEX * graph.size


def _most_rounds(problem: Problem) -> int:
    """So that a source with unforeseen long paths takes at most about twice SciPy's time."""
    searching = _GROUP * dijkstra.search_seconds(problem.graph.size, problem.graph.edges.count)
    return max(_FEWEST_ROUNDS, int(searching / _round_seconds(problem)))


def _proposal(problem: Problem, rounds: float) -> Proposal:
    graph, sources = problem.graph, len(problem.sources)
    groups = np.ceil(sources / max(1, min(_GROUP, problem.batch or _GROUP)))
    threads = min(max(groups, 1), costs.THREAD_GAIN)
    relaxing = groups * rounds * _round_seconds(problem) / threads
    writing = 2 * costs.FILL_PER_PAIR * sources * graph.size / threads
    setup = costs.RELAXATION_SETUP_PER_EDGE * graph.edges.count

    def build() -> Solver:
        from .relaxation import RelaxationSolver

        prunes = pruning.seconds(graph) < _SHARE_FOR_PRUNING * relaxing
        pruned = pruning.relay_edges(problem) if prunes else None
        return RelaxationSolver(listed(problem), pruned, _most_rounds(problem))

    return Proposal(
        float(setup + relaxing + writing),
        70 * graph.edges.count + 200 * min(problem.workers, int(groups)) * graph.size,
        f"about {rounds:.0f} rounds over the edges settle {_GROUP} sources at once",
        build,
    )


def _has_a_chance(problem: Problem, budget: float) -> bool:
    graph = problem.graph
    if isinstance(graph.edges, DiskBits) or not 0 < graph.edges.count <= _MOST_EDGES:
        return False
    # With fewer sources, the probe would be too large a part of the job.
    return len(problem.sources) >= _GROUP and _proposal(problem, _FEWEST_ROUNDS).seconds < budget


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """Rounds over all edges for each group of sources."""
    if budget < np.inf and not _has_a_chance(problem, budget):
        return None
    if not len(problem.sources):
        return _proposal(problem, _FEWEST_ROUNDS)
    source, front = probing.survey(listed(problem))
    if budget < np.inf and front < _NARROWEST_FRONT:
        return None
    rounds = _ROUNDS_TO_END + _ROUNDS_PER_EDGE * probing.depth(listed(problem), source)
    proposal = _proposal(problem, rounds)
    if budget == np.inf:
        return proposal
    # Hubs can end a first-visit search far sooner than its first forecast says.
    outrun = proposal.seconds >= bitset.hub_seconds(problem, source)
    return None if outrun or rounds > _most_rounds(problem) else proposal
