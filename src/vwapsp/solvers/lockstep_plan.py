"""Forecast `lockstep`: from the graph's shape and, where it is a close call, from a few groups.

Trying groups compiles the kernel, so the tests that need none come first.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .. import costs
from ..arrays import Indices
from ..threads import run_all
from . import bitset, probing, pruning
from .base import Problem, Proposal
from .listing import MOST_LISTED_EDGES, listed

if TYPE_CHECKING:
    from .lockstep import LockstepSolver

_GROUP = 16  # `kernels.lanes.LANES`, which cannot be read without importing numba
# Below this mean degree, elimination leaves a tiny core.
_LEAST_DEGREE = 5
# Where a search's front holds more of the graph, neighbours see the rest in unlike orders.
_WIDEST_FRONT = 0.3
# In the plane, pruning leaves about this many edges per vertex, times the root of the degree.
_STEPS_PER_ROOT = 2.3
_TURNS_WITH_A_WIDE_FRONT = 3
_MOST_RANDOM_CLUSTERING = 1 / 8
# Sources that lie far apart range over the whole table, so their turns slow down as it grows.
_VERTICES_IN_CACHE = 50_000
_SLOWEST_MEMORY = 8
# A vertex's later turns cost about this much more than its first.
_SURCHARGE_ON_REPEATS = 1 / 2
_SAMPLED_SOURCES = 8
_TRIAL_GROUPS = 4
# A trial may gain nothing, so it gets only this share of the time at stake.
_SHARE_FOR_TRIAL = 1 / 8


def _turn_seconds(degree: float) -> float:
    return costs.LOCKSTEP_PER_TURN + costs.LOCKSTEP_PER_EDGE * degree


def _batch(problem: Problem) -> int:
    return max(1, min(problem.batch or len(problem.sources), len(problem.sources)))


def _sparseness(problem: Problem) -> float:
    """The neighbours of a source, per neighbour that is a source of the same batch."""
    sources, size, batch = problem.sources, problem.graph.size, _batch(problem)
    if batch >= size:
        return 1.0
    together = sources[np.random.default_rng(0).integers(len(sources) // batch or 1) * batch :]
    together = together[:batch]
    neighbours = problem.graph.edges.block(together[:: batch // _SAMPLED_SOURCES + 1])
    among = np.count_nonzero(neighbours[:, np.unique(together)])
    return float(np.count_nonzero(neighbours) / among) if among else np.inf


def _forecast(problem: Problem, turns: float) -> tuple[float, bool]:
    """The time if each group takes this many turns, and whether that is with pruning."""
    graph = problem.graph
    degree = graph.edges.count / max(graph.size, 1)
    groups = len(problem.sources) / min(_GROUP, _batch(problem))
    groups /= min(max(groups, 1), costs.THREAD_GAIN)
    whole = groups * turns * _turn_seconds(degree)
    pruned = groups * turns * _turn_seconds(_STEPS_PER_ROOT * degree**0.5)
    pruned += pruning.seconds(problem)
    writing = 2 * costs.FILL_PER_PAIR * _GROUP * groups * graph.size
    return costs.KERNEL_SETUP + writing + min(whole, pruned), pruned < whole


def _likely_turns(problem: Problem) -> float:
    """Per vertex, if the front is narrow. No sources lie further apart than random ones."""
    sparseness = min(_sparseness(problem), problem.graph.size / _batch(problem))
    return float(min(sparseness**0.5, _GROUP))


def _solver(problem: Problem, prunes: bool) -> "LockstepSolver":
    from .lockstep import LockstepSolver

    return LockstepSolver(listed(problem), pruning.relay_edges(problem) if prunes else None)


def _usual_turns(problem: Problem, solver: "LockstepSolver") -> float:
    """Over a few of the job's groups, formed as they would be."""
    sources, batch = problem.sources, _batch(problem)
    regrouped: dict[int, Indices] = {}
    groups = []
    # Evenly spaced places would be the very seams of a k-d tree's order.
    for place in np.random.default_rng(0).integers(len(sources), size=_TRIAL_GROUPS):
        index, within = divmod(int(place), batch)
        if index not in regrouped:
            chosen = sources[index * batch :][:batch]
            regrouped[index] = chosen[solver.regroup(chosen)]
        groups.append(regrouped[index][within - within % _GROUP :][:_GROUP])
    return float(np.median(run_all(solver.turns, groups, problem.workers)))


def _proposal(problem: Problem, turns: float) -> Proposal:
    graph, (seconds, prunes) = problem.graph, _forecast(problem, turns)
    tables = min(problem.workers, -(-_batch(problem) // _GROUP))
    return Proposal(
        seconds,
        24 * graph.edges.count + 250 * tables * graph.size,
        f"groups of {_GROUP} close sources share one search",
        lambda: _solver(problem, prunes),
    )


def _with_equal_costs(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """Here `bitset` is quick too, and loses only to groups that are fairly close."""
    graph, turns = problem.graph, reach * problem.graph.size

    def with_repeats(turns: float) -> Proposal:
        return _proposal(problem, turns + _SURCHARGE_ON_REPEATS * max(0, turns - graph.size))

    if not 0 < _LEAST_DEGREE * graph.size <= graph.edges.count <= MOST_LISTED_EDGES:
        return None
    if len(problem.sources) < costs.SOURCES_WORTH_A_TRIAL or _forecast(problem, turns)[0] >= budget:
        return None
    turns *= _likely_turns(problem)
    if (likely := with_repeats(turns)).seconds >= budget:
        return None
    source, front = probing.survey(listed(problem))
    if front > _WIDEST_FRONT or likely.seconds >= bitset.probed_seconds(listed(problem), source):
        return None

    def trial() -> Proposal:
        seconds = _TRIAL_GROUPS * turns * _turn_seconds(graph.edges.count / graph.size)
        if seconds + costs.KERNEL_SETUP >= _SHARE_FOR_TRIAL * likely.seconds:
            return likely
        return with_repeats(_usual_turns(problem, _solver(problem, False)))

    return replace(likely, trial=trial)


def _with_differing_costs(problem: Problem, reach: float) -> Proposal:
    """Here the other searches are slow, so even sources that lie far apart gain by sharing."""
    size, turns = problem.graph.size, _sparseness(problem)
    if turns >= _GROUP:
        turns = min(_GROUP, _batch(problem)) * min(1 + size / _VERTICES_IN_CACHE, _SLOWEST_MEMORY)
    elif turns < _TURNS_WITH_A_WIDE_FRONT and probing.survey(problem)[1] > _WIDEST_FRONT:
        # A vertex that a detour improves takes more turns. Without communities, all do.
        detours = probing.dense_detours(problem)
        if not probing.is_dense(problem) and probing.clustering(problem) <= _MOST_RANDOM_CLUSTERING:
            detours = 1
        turns = _TURNS_WITH_A_WIDE_FRONT * (1 + detours)
    return _proposal(problem, reach * turns * size)


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """A search per group of close sources."""
    if budget == np.inf:
        return _proposal(problem, min(_GROUP, _sparseness(problem)) * problem.graph.size)
    if isinstance(problem.graph.edge_costs, float):
        return _with_equal_costs(problem, reach, budget)
    return _with_differing_costs(problem, reach)
