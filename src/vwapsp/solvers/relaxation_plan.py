"""Forecast `relaxation`, from the number of edges on one source's longest shortest path."""

import numpy as np

from ..geometry import DiskBits
from . import bitset, dijkstra, probing, products, pruning
from .base import Problem, Proposal
from .floyd_warshall import is_contender
from .listing import MOST_LISTED_EDGES, listed
from .relaxation_costs import FEWEST_ROUNDS, GROUP, patience, priced, steps_for

# Where a search's front holds less of the graph, paths are long.
_NARROWEST_FRONT = 0.2
# A round works in place, so paths grow by more than an edge in it. The last changes nothing.
_ROUNDS_PER_EDGE = 0.6
_ROUNDS_TO_END = 1.5
_USUAL_ROUNDS = 8
# The set-up takes as long as this many rounds of `products` from one source.
_SETUP_IN_PRODUCTS = 32
# Graphs that come here dense, having no cycle or no search to go to, lose most edges to pruning.
_SHARE_FOR_PRUNING = 1 / 2
# In NumPy the rounds that follow are slower, so pruning is less sure to make them win.
_SHARE_IN_NUMPY = 1 / 4
# A shorter job would lose more to a vain probe than it could gain.
_SECONDS_WORTH_A_PROBE = 5e-3
# With equal edge costs, a first forecast leaves out pruning, and that of `bitset` can be too low.
_DOUBT = 2


def _is_served(problem: Problem) -> bool:
    """These rounds cannot round upwards, and at least one follows a path's first edge."""
    return problem.graph.add is np.add and problem.max_edges not in (0, 1)


def _suits_peeling(problem: Problem) -> bool:
    """Peeling takes one round, where NumPy's order here would ignore the stages and take many."""
    in_numpy = problem.max_edges is None and not dijkstra.may_compile(problem)
    return in_numpy and len(problem.sources) > 0 and probing.is_acyclic(problem)


def can_replace_products(problem: Problem) -> bool:
    """Whether to weigh it for negative weights or ``max_edges``."""
    graph = problem.graph
    # A dense graph's paths are short, unless edge costs or negative weights reward detours.
    winding = graph.has_negative or not isinstance(graph.edge_costs, float)
    suits_squaring = winding and dijkstra.is_small(problem) and is_contender(problem)
    if suits_squaring and problem.max_edges is not None:
        suits_squaring = products.by_squaring(problem) is not None
    if suits_squaring or not _is_served(problem) or _suits_peeling(problem):
        return False
    rounds = len(problem.sources) * min(problem.max_edges or _USUAL_ROUNDS, _USUAL_ROUNDS)
    return rounds >= _SETUP_IN_PRODUCTS and graph.edges.count <= MOST_LISTED_EDGES


def _without_a_search(problem: Problem, budget: float) -> Proposal | None:
    most, in_place = problem.most_edges - 1, problem.max_edges is None
    share = _SHARE_FOR_PRUNING if dijkstra.may_compile(problem) else _SHARE_IN_NUMPY
    if (spare := budget - priced(problem, 0).seconds) <= 0:
        return None
    if pruning.seconds(problem) >= share * spare and priced(problem, 1).seconds >= budget:
        return None
    usual = min(most, _USUAL_ROUNDS)
    steps = steps_for(problem, usual, share)
    if in_place and dijkstra.may_compile(problem) and steps.is_acyclic:
        return priced(problem, 1, steps)
    if priced(problem, usual, steps).seconds >= budget:
        return None
    if most <= FEWEST_ROUNDS or not len(problem.sources):
        return priced(problem, min(most, FEWEST_ROUNDS), steps)
    depth = probing.rounds_by_trial(listed(problem), steps, most)
    rounds = _ROUNDS_TO_END + depth * (_ROUNDS_PER_EDGE if in_place else 1)
    return priced(problem, min(rounds, most), steps)


def _has_a_chance(problem: Problem, rounds: int, budget: float) -> bool:
    graph = problem.graph
    if isinstance(graph.edges, DiskBits) or not 0 < graph.edges.count <= MOST_LISTED_EDGES:
        return False
    if isinstance(graph.edge_costs, float):
        budget *= _DOUBT
    # With fewer sources, the probe would be too large a part of the job.
    return len(problem.sources) >= GROUP and priced(problem, rounds).seconds < budget


def _beside_a_search(problem: Problem, budget: float) -> Proposal | None:
    if _has_a_chance(problem, 1, budget) and probing.is_acyclic(problem):
        return priced(problem, 1, steps_for(problem, 1, _SHARE_FOR_PRUNING))
    if budget < np.inf and not _has_a_chance(problem, FEWEST_ROUNDS, budget):
        return None
    if not len(problem.sources):
        return priced(problem, FEWEST_ROUNDS)
    source, front = probing.survey(listed(problem))
    if budget < np.inf and front < _NARROWEST_FRONT:
        return None
    rounds = _ROUNDS_TO_END + _ROUNDS_PER_EDGE * probing.depth(listed(problem), source)
    proposal = priced(problem, rounds)
    if budget == np.inf:
        return proposal
    # Hubs can end a first-visit search far sooner than its first forecast says.
    outrun = proposal.seconds >= bitset.hub_seconds(problem, source)
    return None if outrun or rounds > patience(problem, problem.graph) else proposal


def _beside_a_search_in_numpy(problem: Problem, budget: float) -> Proposal | None:
    """With no kernel to beat even long paths may do, so the forecast prunes the edges."""
    graph, sources = problem.graph, len(problem.sources)
    if not sources or not graph.edges.count:
        return priced(problem, 1) if budget == np.inf else None
    worth_a_probe = sources >= GROUP and budget > _SECONDS_WORTH_A_PROBE
    if budget < np.inf and not (worth_a_probe and graph.edges.count <= MOST_LISTED_EDGES):
        return None
    allowance = _SHARE_IN_NUMPY * min(budget, priced(problem, _USUAL_ROUNDS).seconds)
    left = 1.0
    if pruning.seconds(problem) < allowance:
        left = min(1, (graph.size / graph.edges.count) ** 0.5)  # it seldom leaves less work
    if priced(problem, left * FEWEST_ROUNDS).seconds >= budget:
        return None
    if budget < np.inf and _suits_peeling(problem):
        return None
    rounds = _ROUNDS_TO_END + _ROUNDS_PER_EDGE * probing.depth(problem, probing.survey(problem)[0])
    if priced(problem, left * rounds).seconds >= budget:
        return None
    return priced(problem, rounds, pruning.steps_within(problem, allowance))


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """Rounds over all edges for each group of sources."""
    if problem.is_searchable:
        forecast = _beside_a_search if dijkstra.may_compile(problem) else _beside_a_search_in_numpy
        return forecast(problem, budget)
    if _is_served(problem):
        return _without_a_search(problem, budget)
    return products.propose(problem, reach, budget)  # the same rounds, more slowly
