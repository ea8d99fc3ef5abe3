"""Find a cycle of negative weight, exactly: rounding neither hides one nor invents one."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Indices, entries_of, offsets
from ..bits import SparseBits
from ..graph import Graph, on_cycles, stages_of
from ..interrupts import checkpoint

# Most graphs settle sooner, and looking for a cycle costs several rounds.
_ROUNDS_UNCHECKED = 8


def _on_cycles(tails: Indices, heads: Indices, size: int) -> Indices:
    return on_cycles(stages_of(SparseBits.at(tails, heads, (size, size))), tails, heads)


def _cycle_among(last_edge: Indices, tails: Indices, heads: Indices) -> list[int]:
    """The edges of a cycle, if the edges that last improved each vertex form one."""
    used = last_edge[last_edge >= 0]
    cyclic = used[_on_cycles(tails[used], heads[used], len(last_edge))]
    cycle = cyclic[:1].tolist()
    while cycle and (edge := int(last_edge[tails[cycle[-1]]])) != cycle[0]:
        cycle.append(edge)
    return cycle[::-1]


def _bellman_ford(
    tails: Indices, heads: Indices, steps: Array, size: int, margin: float
) -> tuple[list[int], Array]:
    """Lower potentials until no edge gains over ``margin``, or the gains run in a cycle.

    ``tails`` is sorted. ``steps`` holds floats, or Python integers for exact work.
    """
    starts = offsets(np.bincount(tails, minlength=size))
    potential = np.zeros(size, steps.dtype)
    last_edge = np.full(size, -1)
    changed: Indices = np.arange(size)
    rounds = 0
    while len(changed):
        checkpoint()
        edges = entries_of(starts, changed)[0]
        offers = potential[tails[edges]] + steps[edges]
        gains = offers < potential[heads[edges]] - margin
        edges, offers = edges[gains], offers[gains]
        np.minimum.at(potential, heads[edges], offers)
        best = edges[offers == potential[heads[edges]]]
        last_edge[heads[best]] = best
        changed = heads[best[last_edge[heads[best]] == best]]  # once each, if offers tie
        rounds += 1
        due = rounds >= _ROUNDS_UNCHECKED and rounds.bit_count() == 1
        if due and (cycle := _cycle_among(last_edge, tails, heads)):
            return cycle, potential
    return [], potential


def _exact_steps(weights: Floats, edge_costs: Floats) -> Array:
    """The sums as Python integers, in units of the finest power of two among them."""
    values, index = np.unique(np.concatenate([weights, edge_costs]), return_inverse=True)
    fractions = [Fraction(value) for value in values.tolist()]
    unit = max((fraction.denominator for fraction in fractions), default=1)
    whole = np.array([int(fraction * unit) for fraction in fractions], object)[index]
    return whole[: len(weights)] + whole[len(weights) :]


class Verdict(NamedTuple):
    """The vertices of a negative cycle in order, if any, and `Graph.cycles_are_heavy`."""

    negative_cycle: list[int]
    cycles_are_heavy: bool = False


def weigh_cycles(graph: Graph) -> Verdict:
    """Sums must not overflow."""
    size, (tails, heads) = graph.size, graph.edges.coordinates()
    edges = graph.cycle_edges[graph.weights[tails[graph.cycle_edges]] < np.inf]
    tails, heads, edge_costs = tails[edges], heads[edges], graph.cost_per_edge()[edges]
    steps = graph.weights[tails] + edge_costs
    if not len(steps):
        return Verdict([], cycles_are_heavy=True)

    margin = 0.0 if graph.sums_are_exact else 2.0**-48 * graph.path_bound
    cycle, potential = _bellman_ford(tails, heads, steps, size, margin)
    if graph.sums_are_exact:
        return Verdict(tails[cycle].tolist())
    if cycle and _exact_steps(graph.weights[tails[cycle]], edge_costs[cycle]).sum() < 0:
        return Verdict(tails[cycle].tolist())

    # No edge has slack under -margin. So a cycle with one that is not near tight costs about a
    # margin per vertex at least, which is far more than a lap loses to rounding.
    slack = potential[tails] + steps - potential[heads]
    close = np.flatnonzero(slack <= (np.inf if cycle else 2 * size * margin))
    close = close[_on_cycles(tails[close], heads[close], size)]
    if steps[close].min(initial=0) >= 0:
        return Verdict([], cycles_are_heavy=not len(close))
    tails, heads = tails[close], heads[close]
    exact = _exact_steps(graph.weights[tails], edge_costs[close])
    return Verdict(tails[_bellman_ford(tails, heads, exact, size, margin=0)[0]].tolist())
