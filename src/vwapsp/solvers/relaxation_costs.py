"""What `relaxation` costs, given the number of its rounds."""

from functools import partial

import numpy as np

from .. import costs
from ..graph import Graph
from . import dijkstra, pruning
from .base import Problem, Proposal, Solver
from .listing import listed
from .plain_relaxation import PlainRelaxation, lane_count, threads_pay

GROUP = 16  # `kernels.lanes.LANES`, which cannot be read without importing numba
FEWEST_ROUNDS = 3
# Pruning may gain nothing, so it gets only this share of the time at stake.
_SHARE_FOR_PRUNING = 1 / 16
# In NumPy, adding each edge's own cost slows a round by this factor.
_WITH_EDGE_COSTS = 1.7
# NumPy passes over a row about this often to start it, turn it and write it.
_PASSES_TO_WRITE = 5
# Less than `costs.THREAD_GAIN`, as NumPy holds the GIL between steps.
_PLAIN_THREAD_GAIN = 1.25


def _round_seconds(problem: Problem, steps: Graph) -> float:
    """For a group of sources."""
    edges, size = steps.edges.count, steps.size
    if dijkstra.may_compile(problem):
        return costs.RELAXATION_PER_EDGE * edges + costs.RELAXATION_PER_VERTEX * size
    per_edge = costs.PLAIN_RELAXATION_PER_EDGE
    per_edge *= 1 if isinstance(steps.edge_costs, float) else _WITH_EDGE_COSTS
    return GROUP * (per_edge * edges + costs.PLAIN_RELAXATION_PER_VERTEX * size)


def patience(problem: Problem, steps: Graph) -> int:
    """The rounds after which a source goes to SciPy, having taken about SciPy's time."""
    searching = GROUP * dijkstra.search_seconds(problem.graph.size, problem.graph.edges.count)
    return max(FEWEST_ROUNDS, int(searching / _round_seconds(problem, steps)))


def _threads(problem: Problem) -> float:
    if dijkstra.may_compile(problem):
        return min(max(problem.blocks(GROUP), 1), costs.THREAD_GAIN)
    return _PLAIN_THREAD_GAIN if threads_pay(problem) else 1


def _relaxing_seconds(problem: Problem, steps: Graph, rounds: float) -> float:
    return problem.blocks(GROUP) * rounds * _round_seconds(problem, steps) / _threads(problem)


def steps_for(problem: Problem, rounds: float, share: float = _SHARE_FOR_PRUNING) -> Graph:
    """The graph that the rounds run over: pruned, if that takes under this share of their time."""
    return pruning.steps_within(problem, share * _relaxing_seconds(problem, problem.graph, rounds))


def _solver(problem: Problem, rounds: float, steps: Graph | None) -> Solver:
    steps = steps or steps_for(problem, rounds)
    arguments = listed(problem), steps, patience(problem, steps)
    if not dijkstra.may_compile(problem):
        return PlainRelaxation(*arguments)
    from .relaxation import RelaxationSolver

    return RelaxationSolver(*arguments)


def _work_in_numpy(steps: Graph, rounds: float) -> float:
    """In whole rounds, since dead ends take only one."""
    csr = steps.edges.csr
    passed = np.count_nonzero(np.diff(csr.indptr).astype(bool).take(csr.indices))
    return min(rounds, 1 + (rounds - 1) * passed / max(csr.nnz, 1))


def priced(problem: Problem, rounds: float, steps: Graph | None = None) -> Proposal:
    """``steps`` comes from `steps_for`. Without it, the forecast does not count on pruning."""
    graph, work, lanes, passes = problem.graph, rounds, GROUP, 2
    setup = costs.RELAXATION_SETUP_PER_EDGE * graph.edges.count
    bytes_per_pair = 13 if problem.max_edges is None else 21
    if dijkstra.may_compile(problem):
        setup += costs.KERNEL_SETUP
    else:
        work = _work_in_numpy(steps, rounds) if steps else rounds
        lanes, passes, bytes_per_pair = lane_count(graph.size), _PASSES_TO_WRITE, 44
        setup += costs.PLAIN_RELAXATION_PER_ROUND * (problem.blocks(lanes) + 1) * rounds
        setup += dijkstra.listing_seconds(graph)
    writing = passes * costs.FILL_PER_PAIR * len(problem.sources) * graph.size / _threads(problem)
    tables = min(problem.workers, problem.blocks(lanes))
    doing = "one round" if rounds == 1 else f"about {rounds:.0f} rounds"
    return Proposal(
        setup + _relaxing_seconds(problem, steps or graph, work) + writing,
        70 * graph.edges.count + bytes_per_pair * lanes * tables * graph.size,
        f"{lanes} sources at once are settled in {doing} over the edges",
        partial(_solver, problem, rounds, steps),
    )
