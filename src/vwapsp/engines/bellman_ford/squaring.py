"""Square the whole matrix of a small dense graph, for ``max_edges`` = k.

Each (min, +) product of the matrix with itself doubles the edges allowed: O(n³ log k) time.
"""

import numpy as np

from ...core.arrays import Floats, Mask, offsets
from ...core.graph import Graph
from ...products.gather import Gather
from ..base import Query, Solver
from ..dense import all_pairs, direct_costs, offers_through

_ROUNDING = 2.0**-48
# With more of the pairs to go on from, a pass over the whole matrix is as quick.
_SHARE_WORTH_LISTING = 1 / 4


def _joined(graph: Graph, before: Floats, fresh: Mask, after: Floats) -> Floats:
    """From the inner costs within a ≥ b edges and within b, those within a + b.

    A path that needs over a edges starts with one that needs all a. ``fresh`` must mark those.
    """
    inner = before.copy()
    counts = np.count_nonzero(fresh, axis=1)
    if counts.sum() < _SHARE_WORTH_LISTING * fresh.size:
        pivots = np.flatnonzero(fresh) % graph.size
        onward = graph.add(before[fresh], graph.weights.take(pivots))
        Gather(offsets(counts), pivots, onward, width=graph.size).relax(
            after, inner, None, graph.add
        )
        return inner
    for _, rows, offers in offers_through(graph, before, after):
        held = inner[rows]
        np.minimum(held, offers, out=held)
    return inner


def _gains(graph: Graph, inner: Floats, shorter: Floats) -> Mask:
    """Where a product gained more than adding in another order can, or else an integer.

    With no negative weight, a gain that is passed over costs the next product no larger share.
    """
    if not graph.has_negative:
        inner = inner + np.minimum(_ROUNDING * inner, 0.25)
    return inner < shorter


def _within(graph: Graph, most: int) -> Floats:
    """All squares come first, as most graphs settle after a few and then need nothing else."""
    inner = direct_costs(graph)
    rest = []
    fresh = inner < np.inf
    squares = most.bit_length() - 1
    for bit in range(squares + most.bit_count() - 1):
        if bit < squares and most >> bit & 1:
            rest.append(inner)
        shorter = inner
        inner = _joined(graph, inner, fresh, inner if bit < squares else rest.pop())
        if not (fresh := _gains(graph, inner, shorter)).any():
            break
    return inner


def squaring(query: Query) -> Solver:
    """Needs a ``max_edges`` of at least 1."""
    return all_pairs(query, _within(query.graph, query.most_edges))
