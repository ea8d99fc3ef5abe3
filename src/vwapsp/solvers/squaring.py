"""Serve ``max_edges`` on a small dense graph by (min, +) products that double the edges allowed."""

import numpy as np

from ..arrays import Floats
from ..graph import Graph
from . import whole_matrix
from .base import Problem, Proposal

_ROUNDING = 2.0**-48


def _joined(graph: Graph, before: Floats, after: Floats) -> Floats:
    """From the inner costs within a ≥ b edges and within b, those within a + b."""
    inner = before.copy()
    for _, rows, offers in whole_matrix.offers(graph, before, after):
        held = inner[rows]
        np.minimum(held, offers, out=held)
    return inner


def _has_settled(graph: Graph, inner: Floats, shorter: Floats) -> bool:
    """Whether a square gained no more than adding in another order can, and less than an integer.

    With no negative weight, each further doubling then gains no larger share.
    """
    if not graph.has_negative:
        inner = inner + np.minimum(_ROUNDING * inner, 0.25)
    return bool((inner >= shorter).all())


def _within(graph: Graph, most: int) -> Floats:
    """All squares come first, as most graphs settle after a few and then need nothing else."""
    inner, rest = whole_matrix.direct_costs(graph), []
    for bit in range(most.bit_length() - 1):
        if most >> bit & 1:
            rest.append(inner)
        inner, shorter = _joined(graph, inner, inner), inner
        if _has_settled(graph, inner, shorter):
            return inner
    for shorter in rest:
        inner = _joined(graph, inner, shorter)
    return inner


def propose(problem: Problem, most: int, usual: int) -> Proposal:
    """For paths of up to ``most`` edges, which is 1 or more. The forecast is for ``usual``."""
    graph, edges = problem.graph, min(most, usual)
    products = edges.bit_length() + edges.bit_count() - 2
    return Proposal(
        products * whole_matrix.pass_seconds(graph.size),
        (17 + 8 * most.bit_count()) * graph.size**2,
        "each product of the whole matrix with itself doubles the edges allowed",
        lambda: whole_matrix.Solved(problem.charges, _within(graph, most)),
    )
