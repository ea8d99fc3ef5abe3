"""Remove vertices of low degree, joining their neighbours, until a small core is left."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Indices, Mask
from ...core.backing import Backing
from ...core.graph import Graph
from ..arcs import Arcs, ArcSet, by_tail, lists_of
from ..base import Query
from .removal import Needed, Removal
from .sites import site_ends
from .zero_cycles import ZeroCycles

#: Given a list of arcs per tail. It may write over both arguments.
Remover = Callable[[Arcs, Needed], Removal]


class Hierarchy(NamedTuple):
    """Vertices take positions in the order of their removal, with the core last.

    Some shortest path of every pair leaves its source, climbs, crosses the core and descends.
    An arc's cost includes its tail's weight, except on the way out of the source.
    Vertices with no edge in are never reached, so they all share one position. So do the
    members of each component of `zero_cycles`. For a table of `sites`, vertices that no sweep
    needs have none.
    """

    exits: Arcs  # by source, to positions
    up: Arcs  # by tail, to later positions
    down: Arcs  # by head, from later positions
    position: Array  # by column of the result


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

    @property
    def width(self) -> int:
        """The entries that a sweep holds or writes for each source."""
        return max(self.positions, len(self.hierarchy.position))


def _nodes(entered: Mask) -> Indices:
    """Number the vertices in order, but give one number to all that have no edge in."""
    stand_in = np.flatnonzero(~entered)[:1]
    distinct = entered.copy()
    distinct[stand_in] = True
    node = np.cumsum(distinct) - 1
    node[~entered] = stand_in
    return node


def _edges_of(backing: Backing) -> ArcSet:
    tails, heads = backing.edges.coordinates()
    return ArcSet(tails, heads, backing.cost_per_edge(), tails)[tails != heads]


def _passing_arcs(graph: Graph, steps: ArcSet, entered: Mask, node: Indices) -> Arcs:
    """The steps between nodes that a path can take after its first, with their tails' weights."""
    passing = np.where(entered, graph.weights, np.inf)
    steps = replace(steps, costs=graph.add(passing[steps.tails], steps.costs))
    arcs = steps[steps.costs < np.inf]
    size = int(node.max(initial=-1)) + 1
    if size < graph.size:
        arcs = replace(arcs, tails=node.take(arcs.tails), heads=node.take(arcs.heads))
    return by_tail(arcs, size)


def _marks(size: int, vertices: Indices) -> Mask:
    marks = np.zeros(size, bool)
    marks[vertices] = True
    return marks


def _renumbered(arcs: Arcs, number: Array) -> Arcs:
    return arcs._replace(ends=number.take(arcs.ends))


def contract(query: Query, remove: Remover, cycles: ZeroCycles | None) -> Contraction:
    """Remove vertices, and number in order those that the sweeps need."""
    graph = query.graph
    pruned = graph.undominated
    edges = _edges_of(graph.backing) if cycles is None else cycles.exits()
    steps = edges if pruned is None else _edges_of(pruned)
    if cycles is not None:
        steps = cycles.between(cycles.entries if pruned is None else steps)
    entered = _marks(graph.size, edges.heads)
    node = _nodes(entered)
    arcs = _passing_arcs(graph, steps, entered, node)
    size = len(arcs.starts) - 1
    if cycles is not None:
        node = node.take(cycles.root)

    if ends := site_ends(query):
        sources, targets = ends
        exits = _renumbered(lists_of(edges, sources), node)
        columns = node.take(targets)
        needed = Needed(_marks(size, exits.ends), _marks(size, columns))
    else:
        exits = _renumbered(by_tail(edges, graph.size), node)
        columns = node
        needed = Needed(*np.ones((2, size), bool))
    del edges, steps  # the removal can use their memory
    order, level_starts, up, down, core = remove(arcs, needed)

    position = np.zeros(size, np.uint32)
    position[order] = np.arange(len(order))
    exits, up, down = (_renumbered(each, position) for each in (exits, up, down))
    hierarchy = Hierarchy(exits, up, down, position.take(columns))
    core = core._replace(ends=position.take(core.ends) - np.uint32(level_starts[-1]))
    return Contraction(hierarchy, np.unique(level_starts), core)
