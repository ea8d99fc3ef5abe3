"""Remove vertices of low degree, joining their neighbours, until a small core is left."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Indices, Mask, inverse, offsets
from ..arcs import Arcs, ArcSet, by_tail
from ..base import Problem
from .removal import Removal
from .zero_cycles import ZeroCycles

#: Given arcs that are sorted by tail, and the number of vertices.
Remover = Callable[[ArcSet, int], Removal]


class Hierarchy(NamedTuple):
    """Vertices take positions in the order of their removal, with the core last.

    Some shortest path of every pair leaves its source, climbs, crosses the core and descends.
    An arc's cost includes its tail's weight, except on the way out of the source.
    Vertices with no edge in are never reached, so they all share one position. So do the
    members of each component of `zero_cycles`.
    """

    exits: Arcs  # by source vertex, to positions
    up: Arcs  # by tail, to later positions
    down: Arcs  # by head, from later positions
    position: Array


@dataclass(frozen=True)
class Contraction:
    """The hierarchy, where each batch of removed vertices starts in it, and the core's arcs."""

    hierarchy: Hierarchy
    level_starts: Indices
    core: Arcs  # by tail, to places in the core

    @property
    def core_size(self) -> int:
        """The number of vertices that were not removed."""
        return len(self.core.starts) - 1

    @property
    def positions(self) -> int:
        """The number of distinct positions."""
        return int(self.level_starts[-1]) + self.core_size


def _nodes(entered: Mask) -> Indices:
    """Number the vertices in order, but give one number to all that have no edge in."""
    stand_in, distinct = np.flatnonzero(~entered)[:1], entered.copy()
    distinct[stand_in] = True
    node = np.cumsum(distinct) - 1
    node[~entered] = stand_in
    return node


def contract(problem: Problem, remove: Remover, cycles: ZeroCycles | None) -> Contraction:
    """Remove vertices, and number them in order."""
    graph, pruned = problem.graph, problem.graph.undominated
    tails, heads = graph.edges.coordinates()
    steps = edges = ArcSet(tails, heads, graph.backing.cost_per_edge(), tails)[tails != heads]
    if pruned is not None:
        tails, heads = pruned.edges.coordinates()
        steps = ArcSet(tails, heads, pruned.cost_per_edge(), tails)
    if cycles is not None:
        edges, steps = cycles.exits(), cycles.between(cycles.entries if pruned is None else steps)
    entered = np.bincount(edges.heads, minlength=graph.size) > 0
    node, passing = _nodes(entered), np.where(entered, graph.weights, np.inf)
    steps = replace(steps, costs=graph.add(passing.take(steps.tails), steps.costs))
    arcs = steps[steps.costs < np.inf]
    size = int(node.max(initial=-1)) + 1
    if size < graph.size:
        arcs = replace(arcs, tails=node.take(arcs.tails), heads=node.take(arcs.heads))
    batches, up, down, left, core = remove(arcs, size)
    position = inverse(np.concatenate([*batches, left])).astype(np.uint32)
    level_starts = offsets(np.array([len(batch) for batch in batches], np.int64))

    def renumbered(arcs: Arcs, number: Array) -> Arcs:
        return arcs._replace(ends=number.take(arcs.ends))

    of_vertex = position.take(node if cycles is None else node.take(cycles.root))
    in_core = position - np.uint32(level_starts[-1])
    exits = renumbered(by_tail(edges, graph.size), of_vertex)
    hierarchy = Hierarchy(exits, renumbered(up, position), renumbered(down, position), of_vertex)
    return Contraction(hierarchy, level_starts, renumbered(core, in_core))
