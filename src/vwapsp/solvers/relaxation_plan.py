"""Forecast `relaxation`, from the number of edges on one source's longest shortest path."""

import numpy as np

from ..extras import has_numba
from ..geometry import DiskBits
from . import bitset, dijkstra, probing, products, pruning
from .base import Problem, Proposal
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
# With equal edge costs, a first forecast leaves out pruning, and that of `bitset` can be too low.
_DOUBT = 2


def _suits_kernel(problem: Problem) -> bool:
    """The kernel cannot round upwards, and always does a round after a path's first edge."""
    return problem.graph.add is np.add and problem.max_edges not in (0, 1)


def can_replace_products(problem: Problem) -> bool:
    """Whether to weigh it for negative weights or ``max_edges``."""
    if dijkstra.is_small(problem) or not has_numba() or not _suits_kernel(problem):
        return False
    rounds = len(problem.sources) * min(problem.max_edges or _USUAL_ROUNDS, _USUAL_ROUNDS)
    return rounds >= _SETUP_IN_PRODUCTS and problem.graph.edges.count <= MOST_LISTED_EDGES


def _without_a_search(problem: Problem, budget: float) -> Proposal | None:
    most, in_place = problem.most_edges - 1, problem.max_edges is None
    once_pruned = priced(problem, 0).seconds + pruning.seconds(problem.graph) / _SHARE_FOR_PRUNING
    if min(once_pruned, priced(problem, 1).seconds) >= budget:
        return None
    usual = min(most, _USUAL_ROUNDS)
    steps = steps_for(problem, usual, _SHARE_FOR_PRUNING)
    if in_place and steps.is_acyclic:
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
    return None if outrun or rounds > patience(problem) else proposal


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """Rounds over all edges for each group of sources."""
    if problem.is_searchable:
        return _beside_a_search(problem, budget)
    if _suits_kernel(problem):
        return _without_a_search(problem, budget)
    return products.propose(problem, reach, budget)  # the same rounds, in NumPy
