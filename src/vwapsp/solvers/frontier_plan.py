"""Forecast `frontier`, from the first rounds of a few sources."""

from typing import NamedTuple

import numpy as np

from .. import costs
from ..arrays import Indices
from . import dijkstra, probing
from .base import Problem, Proposal
from .frontier import FrontierSolver, block_size
from .listing import MOST_LISTED_EDGES

# Less than `costs.THREAD_GAIN`, as some of the steps hold the GIL.
_THREAD_GAIN = 1.3
_LONGEST_TRIAL = 24
_SOURCES_PER_PROBE = 32
_MOST_PROBES = 8
# With no time to beat, a trial stops once each source has read this share of the edges.
_SHARE_OF_EDGES = 1 / 32


class _Effort(NamedTuple):
    rounds: int
    edges: float  # read per source


def _degree(problem: Problem) -> float:
    return problem.graph.edges.count / max(problem.graph.size, 1)


def _seconds(problem: Problem, effort: _Effort) -> float:
    graph, sources = problem.graph, len(problem.sources)
    blocks = problem.blocks(block_size(problem))
    per_edge = costs.FRONTIER_PER_EDGE + costs.FRONTIER_PER_VERTEX / max(_degree(problem), 1)
    per_source = per_edge * effort.edges + costs.FILL_PER_PAIR * graph.size
    rounds = blocks * effort.rounds * costs.FRONTIER_PER_ROUND
    threads = _THREAD_GAIN if blocks > 1 else 1
    return dijkstra.listing_seconds(graph) + sources * per_source / threads + rounds


def _probes(problem: Problem) -> Indices:
    """Spread over the degrees, and never a dead end, which would make any job look free."""
    degrees = np.diff(problem.graph.edges.csr.indptr)[problem.sources]
    by_degree = problem.sources[np.argsort(degrees, kind="stable")][np.sum(degrees == 0) :]
    wanted = min(1 + len(problem.sources) // _SOURCES_PER_PROBE, _MOST_PROBES)
    count = min(wanted, block_size(problem), len(by_degree))
    return by_degree[(2 * np.arange(count) + 1) * len(by_degree) // (2 * count or 1)]


def _extrapolated(problem: Problem, probe: int, tried: _Effort, distinct: float) -> _Effort:
    """As on a plane, where a ball's radius and the readings of each edge grow with the rounds."""
    rounds = min(max(probing.hops(problem, probe), tried.rounds), problem.most_edges)
    growth = rounds / tried.rounds
    readings = 1 + growth * max(0.0, tried.edges / max(distinct, 1) - 1)
    return _Effort(rounds, readings * min(distinct * growth**2, problem.graph.edges.count))


def _effort(problem: Problem, budget: float) -> _Effort:
    """It gives up once the budget is passed, so its time is a small share of that."""
    graph, effort, distinct = problem.graph, _Effort(0, 0.0), None
    most_read = _SHARE_OF_EDGES * graph.edges.count if budget == np.inf else np.inf
    probes = _probes(problem)
    inner = np.empty((len(probes), graph.size))
    for read in FrontierSolver(problem).rounds(probes, inner, None):
        effort = _Effort(effort.rounds + 1, effort.edges + read / len(probes))
        if _seconds(problem, effort) >= budget:
            break
        if distinct is not None:
            return _extrapolated(problem, int(probes[-1]), effort, distinct)
        if effort.rounds == _LONGEST_TRIAL or effort.edges > most_read:
            # One more round reads the edges out of all that has been reached.
            distinct = float((inner < np.inf).mean(axis=0) @ np.diff(graph.edges.csr.indptr))
    return effort


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """Rounds that read only the edges out of what has just changed."""
    graph, least = problem.graph, _Effort(0, _degree(problem) ** min(problem.most_edges, 2))
    trial = _LONGEST_TRIAL * costs.FRONTIER_PER_ROUND
    barred = problem.is_searchable or graph.edges.count > MOST_LISTED_EDGES
    if budget < np.inf and (barred or _seconds(problem, least) + trial >= budget):
        return None
    effort = _effort(problem, budget)
    if (seconds := _seconds(problem, effort)) >= budget:
        return None
    at_once = min(problem.workers * block_size(problem), len(problem.sources))
    return Proposal(
        seconds,
        at_once * (48 * min(graph.edges.count, int(effort.edges)) + 8 * graph.size),
        f"rounds over only what has changed read about {effort.edges:,.0f} edges per source",
        lambda: FrontierSolver(problem),
    )
