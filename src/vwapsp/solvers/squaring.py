"""Serve ``max_edges`` on a small dense graph by (min, +) products that double the edges allowed."""

import numpy as np

from ..arrays import Floats, Mask, offsets
from ..graph import Graph
from ..products.gather import Gather
from . import whole_matrix
from .base import Problem, Proposal

_ROUNDING = 2.0**-48
# With more of the pairs to go on from, a pass over the whole matrix is as quick.
_SHARE_WORTH_LISTING = 1 / 4


def _joined(graph: Graph, before: Floats, fresh: Mask, after: Floats) -> Floats:
    """From the inner costs within a ≥ b edges and within b, those within a + b.

    A path that needs over a edges starts with one that needs all a. ``fresh`` must mark those.
    """
    inner, counts = before.copy(), np.count_nonzero(fresh, axis=1)
    if counts.sum() < _SHARE_WORTH_LISTING * fresh.size:
        pivots = np.flatnonzero(fresh) % graph.size
        onward = graph.add(before[fresh], graph.weights.take(pivots))
        Gather(offsets(counts), pivots, onward, width=graph.size).relax(
            after, inner, None, graph.add
        )
        return inner
    for _, rows, offers in whole_matrix.offers(graph, before, after):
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
    inner, rest = whole_matrix.direct_costs(graph), []
    fresh, squares = inner < np.inf, most.bit_length() - 1
    for bit in range(squares + most.bit_count() - 1):
        if bit < squares and most >> bit & 1:
            rest.append(inner)
        shorter, inner = inner, _joined(graph, inner, fresh, inner if bit < squares else rest.pop())
        if not (fresh := _gains(graph, inner, shorter)).any():
            break
    return inner


def propose(problem: Problem, most: int, usual: int) -> Proposal:
    """For paths of up to ``most`` edges, which is 1 or more. The forecast is for ``usual``."""
    graph, edges = problem.graph, min(most, usual)
    products = edges.bit_length() + edges.bit_count() - 2
    return Proposal(
        products * whole_matrix.pass_seconds(graph.size),
        (30 + 8 * most.bit_count()) * graph.size**2,
        "each product of the whole matrix with itself doubles the edges allowed",
        lambda: whole_matrix.Solved(problem.charges, _within(graph, most)),
    )
