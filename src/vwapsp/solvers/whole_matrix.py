"""Steps in NumPy on the whole matrix of inner costs, for small dense graphs."""

from collections.abc import Iterator

import numpy as np

from .. import costs
from ..arrays import Array, Floats, Indices, spans
from ..graph import Graph
from ..interrupts import checkpoint
from .base import Charges, Solver

#: So that streaming stays in bounded memory, "auto" takes no larger graph.
MOST_VERTICES = 2000
# Rows are improved in blocks of this many entries, so that their offers stay in cache.
_BLOCK_ENTRIES = 1 << 15


def direct_costs(graph: Graph) -> Floats:
    """The inner costs of the paths of one edge."""
    if isinstance(graph.edge_costs, float):
        inner = np.where(graph.edges.block(np.arange(graph.size)), graph.edge_costs, np.inf)
    else:
        inner = np.full((graph.size, graph.size), np.inf)
        inner[graph.edges.coordinates()] = graph.edge_costs
    np.fill_diagonal(inner, np.inf)
    return inner


def offers(graph: Graph, before: Floats, after: Floats) -> Iterator[tuple[int, slice, Floats]]:
    """For each pivot and block of rows, the costs of joining two paths at the pivot.

    The matrices are read as it goes, so they may be improved in between.
    """
    add, blocks = graph.add, spans(graph.size, _BLOCK_ENTRIES // graph.size)
    for pivot, weight in enumerate(graph.weights.tolist()):
        checkpoint()
        onward = add(after[pivot], weight)
        for rows in blocks:
            yield pivot, rows, add(before[rows, pivot, None], onward)


def pass_seconds(size: int) -> float:
    """The time to take the least of all `offers`."""
    return size * (costs.PLAIN_PIVOT + costs.PLAIN_PIVOT_PER_ENTRY * size * size)


class Solved(Solver):
    """Holds all pairs, and only copies rows."""

    threaded = False

    def __init__(self, charges: Charges, inner: Floats, tails: Array | None = None) -> None:
        self._charges, self._inner, self._tails = charges, inner, tails
        self.block_size = max(1, _BLOCK_ENTRIES // len(inner))

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        self._charges.add(self._inner[sources], sources, out)
        if predecessors is not None and self._tails is not None:
            predecessors[:] = self._tails[sources]
