"""Find and refuse a cycle of negative weight. Rounding neither hides one nor invents one."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from ..runtime.threads import checkpoint
from .arrays import Array, Floats, Indices, entries_of, owners, starts_of
from .bits import SparseBits
from .graph import Graph


class NegativeCycleError(csgraph.NegativeCycleError):  # type: ignore[misc]
    """The graph has a cycle of negative total weight, so distances are undefined.

    Attributes
    ----------
    cycle : list
        Its vertices in order, each once.
    """

    cycle: Sequence[Hashable] = ()


# Most graphs settle sooner, and looking for a cycle costs several rounds.
_ROUNDS_UNCHECKED = 8
# Up to this size, a round over the whole matrix is quicker than the fixed cost of one over lists.
_MOST_VERTICES_AS_A_MATRIX = 160


class _Steps:
    """Edges, listed by tail. Their ``costs`` are floats, or Python integers for exact work."""

    def __init__(self, starts: Indices, heads: Indices, costs: Array) -> None:
        self.starts = starts
        self.heads = heads
        self.costs = costs
        self.size = len(starts) - 1
        tails = np.flatnonzero(np.diff(starts))
        self._least = np.zeros(self.size, costs.dtype)
        self._least[tails] = np.minimum.reduceat(costs, starts[tails])

    def tails(self, edges: Indices) -> Indices:
        return np.searchsorted(self.starts, edges, side="right") - 1

    def gaining(self, tails: Indices, potential: Array, margin: float) -> tuple[Indices, Array]:
        """The edges out of these tails that beat a potential by over the margin, and how low."""
        # No potential is above 0, which spares reading most lists if few weights are negative.
        tails = tails[potential[tails] + self._least[tails] < -margin]
        edges, degrees = entries_of(self.starts, tails)
        offers = np.repeat(potential[tails], degrees) + self.costs.take(edges)
        gains = np.flatnonzero(offers < potential.take(self.heads.take(edges)) - margin)
        return edges.take(gains), offers.take(gains)

    def on_cycles(self, edges: Indices) -> Indices:
        """Those of these edges that lie on a cycle of them."""
        if not len(edges):
            return edges
        tails, heads = self.tails(edges), self.heads[edges]
        stages = SparseBits.at(tails, heads, (self.size, self.size)).stages
        return edges[stages[tails] == stages[heads]]


def _steps_of(graph: Graph) -> _Steps:
    """An edge costs its tail's weight too, and ``inf`` if it is on no cycle."""
    csr = graph.edges.csr
    stages = graph.stages
    degrees = np.diff(csr.indptr)
    costs = np.repeat(graph.weights, degrees)
    costs += graph.edge_costs
    if stages.any():
        costs[np.repeat(stages, degrees) != stages.take(csr.indices)] = np.inf
    return _Steps(csr.indptr, csr.indices, costs)


def _cycle_among(last_edge: Indices, steps: _Steps) -> Indices:
    """The edges of a cycle, if the edges that last improved each vertex form one."""
    cycle = steps.on_cycles(last_edge[last_edge >= 0])[:1].tolist()
    before = steps.tails(last_edge)
    while cycle and (edge := int(last_edge[before[steps.heads[cycle[-1]]]])) != cycle[0]:
        cycle.append(edge)
    return np.array(cycle[::-1], np.int64)


def _bellman_ford(steps: _Steps, margin: float) -> tuple[Indices, Array]:
    """Lower potentials until no edge gains over ``margin``, or the gains run in a cycle."""
    potential = np.zeros(steps.size, steps.costs.dtype)
    last_edge = np.full(steps.size, -1)
    changed: Indices = np.arange(steps.size)
    rounds = 0
    while len(changed):
        checkpoint()
        edges, offers = steps.gaining(changed, potential, margin)
        heads = steps.heads.take(edges).astype(np.intp)
        np.minimum.at(potential, heads, offers)
        best = np.flatnonzero(offers == potential.take(heads))
        edges, heads = edges[best], heads[best]
        last_edge[heads] = edges
        changed = heads[last_edge[heads] == edges]  # once each, if offers tie
        rounds += 1
        due = rounds >= _ROUNDS_UNCHECKED and rounds.bit_count() == 1
        if due and len(cycle := _cycle_among(last_edge, steps)):
            return cycle, potential
    return np.empty(0, np.int64), potential


def _settled_as_a_matrix(steps: _Steps, margin: float) -> Floats | None:
    """Potentials that no edge beats by over ``margin``, if the graph is small and rounds end."""
    if steps.size > _MOST_VERTICES_AS_A_MATRIX:
        return None
    matrix = np.full((steps.size, steps.size), np.inf)
    potential = np.zeros(steps.size)
    matrix[owners(steps.starts), steps.heads] = steps.costs
    with np.errstate(invalid="ignore"):  # laps of a negative cycle may reach -inf, and then NaN
        for _ in range(steps.size):
            offers = (potential[:, None] + matrix).min(axis=0)
            if not (offers < potential - margin).any():
                return potential if np.isfinite(potential).all() else None
            potential = np.minimum(potential, offers)
    return None


def _exact_steps(weights: Floats, edge_costs: Floats) -> Array:
    """The sums as Python integers, in units of the finest power of two among them."""
    values, index = np.unique(np.concatenate([weights, edge_costs]), return_inverse=True)
    ratios = [value.as_integer_ratio() for value in values.tolist()]
    unit = max(below for _, below in ratios)
    whole = np.array([above * (unit // below) for above, below in ratios], object)[index]
    return whole[: len(weights)] + whole[len(weights) :]


class Verdict(NamedTuple):
    """The vertices of a negative cycle in order, if any, and `Graph.cycles_are_heavy`."""

    negative_cycle: list[int]
    cycles_are_heavy: bool = False


def weigh_cycles(graph: Graph) -> Verdict:
    """Sums must not overflow."""
    if not graph.has_cycle:
        return Verdict([], cycles_are_heavy=True)
    steps = _steps_of(graph)

    def exactly(edges: Indices) -> Array:
        return _exact_steps(graph.weights[steps.tails(edges)], graph.backing.cost_per_edge()[edges])

    margin = 0.0 if graph.sums_are_exact else 2.0**-48 * graph.path_bound
    cycle: Indices = np.empty(0, np.int64)
    if (potential := _settled_as_a_matrix(steps, margin)) is None:
        cycle, potential = _bellman_ford(steps, margin)
    if graph.sums_are_exact or (len(cycle) and exactly(cycle).sum() < 0):
        return Verdict(steps.tails(cycle).tolist())

    # No edge has slack under -margin. So a cycle with one that is not near tight costs about a
    # margin per vertex at least, which is far more than a lap loses to rounding.
    slack = np.inf if len(cycle) else 2 * graph.size * margin
    close = steps.on_cycles(steps.gaining(np.arange(graph.size), potential, -slack)[0])
    if steps.costs[close].min(initial=0) >= 0:
        return Verdict([], cycles_are_heavy=not len(close))
    exact = _Steps(starts_of(steps.tails(close), graph.size), steps.heads[close], exactly(close))
    return Verdict(exact.tails(_bellman_ford(exact, margin=0)[0]).tolist())


def _negative_cycle_error(
    graph: Graph, names: Sequence[Hashable], cycle: list[int]
) -> NegativeCycleError:
    def shown(items: list[str]) -> list[str]:
        return items if len(items) <= 10 else [*items[:9], f"({len(items) - 9} more)"]

    labels = [names[vertex] for vertex in cycle]
    weights = graph.weights[cycle]
    route = " -> ".join([*shown([repr(label) for label in labels]), repr(labels[0])])
    parts = f"its vertices weigh {', '.join(shown([f'{weight:.15g}' for weight in weights]))}"
    if len(cycle) > 10:
        parts += f", the least {weights.min():.15g} at {labels[weights.argmin()]!r}"
    degrees, heads, costs = graph.backing.out_of(np.array(cycle))
    if (costs := costs[heads == np.roll(cycle, -1).repeat(degrees)]).any():
        parts += f" and its edges cost {', '.join(shown([f'{cost:.15g}' for cost in costs]))}"
    error = NegativeCycleError(
        f"weights: the cycle {route} has negative total weight, so distances are undefined; "
        f"{parts}. If a value such as -9999 means closed or missing, write inf for it; otherwise "
        "raise a weight on the cycle or remove one of its edges"
    )
    error.cycle = labels
    return error


def with_cycles_checked(graph: Graph, names: Sequence[Hashable]) -> Graph:
    """Refuse a negative cycle, or else give the graph with what was learned of its cycles."""
    if graph.path_bound > np.finfo(np.float64).max / 8:
        raise OverflowError(
            "weights: with negative values among them, their sums could overflow float64; "
            "scale them down"
        )
    verdict = weigh_cycles(graph)
    if verdict.negative_cycle:
        raise _negative_cycle_error(graph, names, verdict.negative_cycle)
    return replace(graph, cycles_are_heavy=True) if verdict.cycles_are_heavy else graph
