"""The first-visit search on packed rows, for dense and clustered graphs. Needs numba.

Every edge out of a vertex costs the same, so in Dijkstra's order the first vertex to reach another
fixes its distance. Settling x is then ``new = row[x] & unseen``. In an order that keeps similar
columns together, as the paper's spanning trees do, a row touches few words. A source takes
O(words + n log n) time.
"""

from ...core.bits import word_count
from ...runtime.threads import no_fork
from ..base import Query, Solver

#: With no more distinct edge costs than this, a row per cost is still compact.
FEW_COSTS = 64


def build(query: Query) -> Solver:
    """Pack the rows."""
    with no_fork:
        from .solver import BitsetSolver
    return BitsetSolver(query)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    graph, size, edges = query.graph, query.graph.size + 1, query.graph.edges.count
    words = edges if graph.costs_differ else min(edges, size * word_count(size))
    if graph.disks:
        words = min(words, edges // 32 + 8 * size)
    return (64 if graph.costs_differ else 40) * words + 160 * size
