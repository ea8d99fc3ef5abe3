"""Bellman and Ford's rounds over all edges, for many sources at once, where paths are short.

There is no queue, and an edge is one vector operation. A round takes O(m) time, and there are
about 0.6 for each edge of the longest shortest path.
"""

import numpy as np

from ...runtime.threads import no_fork
from ...simd import LANES
from ..base import Query, Solver
from ..pruning import pruned
from .plain import PlainRelaxation

#: Where a search can serve, it takes over any source that needs more rounds.
PATIENCE = 48


def can_serve(query: Query) -> bool:
    """These rounds cannot round upwards, and at least one follows a path's first edge."""
    return query.graph.add is np.add and query.max_edges not in (0, 1)


def build(query: Query, patience: int = PATIENCE) -> Solver:
    """Needs a query that it `can_serve`."""
    if not query.compiled:
        return PlainRelaxation(pruned(query), patience)
    with no_fork:
        from .compiled import CompiledRelaxation
    return CompiledRelaxation(pruned(query), patience)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    tables = min(query.workers, -(-query.together // LANES))
    return 70 * query.graph.edges.count + 350 * tables * query.graph.size
