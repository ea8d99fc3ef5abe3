"""Floyd and Warshall's method in NumPy: no set-up and no compiling, for small dense graphs."""

import numpy as np

from .. import costs
from . import whole_matrix
from .base import NO_PREDECESSOR, Problem, Proposal, Solver
from .predecessors import mended
from .whole_matrix import MOST_VERTICES

_SHARE_OF_SMALL_JOB = 1 / 6
_FEW_ROUNDS = 8


def solve(problem: Problem) -> Solver:
    """Find all pairs at once."""
    graph, tails = problem.graph, None
    inner = whole_matrix.direct_costs(graph)
    if problem.predecessors:
        own = np.arange(graph.size, dtype=np.int32)[:, None]
        tails = np.where(inner < np.inf, own, np.int32(NO_PREDECESSOR))
    for pivot, rows, offers in whole_matrix.offers(graph, inner, inner):
        held = inner[rows]
        if tails is not None:
            np.copyto(tails[rows], tails[pivot], where=offers < held)
        np.minimum(held, offers, out=held)
    return whole_matrix.Solved(problem.charges, inner, tails)


def estimate(problem: Problem) -> float:
    """Seconds for the whole problem, however few its sources."""
    return (1 + problem.predecessors) * whole_matrix.pass_seconds(problem.graph.size)


def is_instant(problem: Problem) -> bool:
    """Whether it would finish before the other methods for negative weights are weighed."""
    return estimate(problem) < _SHARE_OF_SMALL_JOB * costs.SMALL_JOB and problem.graph.add is np.add


def is_contender(problem: Problem) -> bool:
    """Whether a few rounds of `products`, edge by edge, would take as many steps."""
    size, steps = problem.graph.size, len(problem.sources) * problem.graph.edges.count
    return size <= MOST_VERTICES and size**3 <= _FEW_ROUNDS * steps


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """A pass over the whole matrix per vertex."""
    size = problem.graph.size
    if budget < np.inf and (size > MOST_VERTICES or estimate(problem) >= budget):
        return None
    return Proposal(
        estimate(problem),
        (9 + 5 * problem.predecessors) * size * size,
        "a pass over the whole matrix per vertex needs no set-up",
        lambda: mended(solve(problem), problem),
    )
