"""Refuse a graph that has a negative cycle, and say where it is."""

from dataclasses import replace

import numpy as np

from ..core.errors import NegativeCycleError
from ..core.graph import Graph
from ..core.negative_cycles import weigh_cycles
from ..inputs.vertices import Vertices


def _negative_cycle_error(graph: Graph, vertices: Vertices, cycle: list[int]) -> NegativeCycleError:
    def shown(items: list[str]) -> list[str]:
        return items if len(items) <= 10 else [*items[:9], f"({len(items) - 9} more)"]

    labels = [vertices.labels[vertex] for vertex in cycle]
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


def with_cycles_checked(graph: Graph, vertices: Vertices) -> Graph:
    """The same graph, with what was learned of its cycles."""
    if graph.path_bound > np.finfo(np.float64).max / 8:
        raise OverflowError(
            "weights: with negative values among them, their sums could overflow float64; "
            "scale them down"
        )
    verdict = weigh_cycles(graph)
    if verdict.negative_cycle:
        raise _negative_cycle_error(graph, vertices, verdict.negative_cycle)
    return replace(graph, cycles_are_heavy=True) if verdict.cycles_are_heavy else graph
