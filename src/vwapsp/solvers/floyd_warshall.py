"""Floyd and Warshall's method in NumPy: no set-up and no compiling, for small dense graphs."""

import numpy as np

from .. import costs
from ..arrays import Array, Floats, Indices, spans
from ..graph import Graph
from ..interrupts import checkpoint
from .base import NO_PREDECESSOR, Problem, Proposal, Solver
from .predecessors import mended

# Rows are improved in blocks of this many entries, so that their offers stay in cache.
_BLOCK_ENTRIES = 1 << 15
# So that streaming stays in bounded memory, "auto" takes no larger graph.
_MOST_VERTICES = 2000
_SHARE_OF_SMALL_JOB = 1 / 6
_FEW_ROUNDS = 8


def _direct_costs(graph: Graph) -> Floats:
    if isinstance(graph.edge_costs, float):
        inner = np.where(graph.edges.block(np.arange(graph.size)), graph.edge_costs, np.inf)
    else:
        inner = np.full((graph.size, graph.size), np.inf)
        inner[graph.edges.coordinates()] = graph.edge_costs
    np.fill_diagonal(inner, np.inf)
    return inner


def _pass_through_all(graph: Graph, inner: Floats, tails: Array | None) -> None:
    add, blocks = graph.add, spans(graph.size, _BLOCK_ENTRIES // graph.size)
    for pivot, weight in enumerate(graph.weights.tolist()):
        checkpoint()
        onward = add(inner[pivot], weight)
        for rows in blocks:
            held = inner[rows]
            offers = add(held[:, pivot, None], onward)
            if tails is not None:
                np.copyto(tails[rows], tails[pivot], where=offers < held)
            np.minimum(held, offers, out=held)


class FloydWarshallSolver(Solver):
    """Solves all pairs at the start, and then only copies rows."""

    threaded = False

    def __init__(self, problem: Problem) -> None:
        graph, self._charges, self._tails = problem.graph, problem.charges, None
        self._inner = _direct_costs(graph)
        if problem.predecessors:
            own = np.arange(graph.size, dtype=np.int32)[:, None]
            self._tails = np.where(self._inner < np.inf, own, np.int32(NO_PREDECESSOR))
        _pass_through_all(graph, self._inner, self._tails)
        self.block_size = max(1, _BLOCK_ENTRIES // graph.size)

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self._charges.add(self._inner[sources], sources, out)
        if predecessors is not None and self._tails is not None:
            predecessors[:] = self._tails[sources]


def estimate(problem: Problem) -> float:
    """Seconds for the whole problem, however few its sources."""
    size, passes = problem.graph.size, 1 + problem.predecessors
    return passes * size * (costs.PLAIN_PIVOT + costs.PLAIN_PIVOT_PER_ENTRY * size * size)


def is_instant(problem: Problem) -> bool:
    """Whether it would finish before the other methods for negative weights are weighed."""
    return estimate(problem) < _SHARE_OF_SMALL_JOB * costs.SMALL_JOB and problem.graph.add is np.add


def is_contender(problem: Problem) -> bool:
    """Whether a few rounds of `products`, edge by edge, would take as many steps."""
    size, steps = problem.graph.size, len(problem.sources) * problem.graph.edges.count
    return size <= _MOST_VERTICES and size**3 <= _FEW_ROUNDS * steps


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """A pass over the whole matrix per vertex."""
    size = problem.graph.size
    if budget < np.inf and (size > _MOST_VERTICES or estimate(problem) >= budget):
        return None
    return Proposal(
        estimate(problem),
        (9 + 5 * problem.predecessors) * size * size,
        "a pass over the whole matrix per vertex needs no set-up",
        lambda: mended(FloydWarshallSolver(problem), problem),
    )
