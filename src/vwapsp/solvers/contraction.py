"""Remove vertices of low degree, joining their neighbours, until a small core is left."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, inverse, offsets
from ..graph import Graph
from . import plain_removal
from .arcs import Arcs, ArcSet, listed
from .removal import Limits, Prices


class Hierarchy(NamedTuple):
    """Vertices take positions in the order of their removal, with the core last.

    Some shortest path of every pair leaves its source, climbs, crosses the core and descends.
    An arc's cost includes its tail's weight, except on the way out of the source.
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


def contract(graph: Graph, prices: Prices, compiled: bool, limits: Limits) -> Contraction:
    """Remove vertices for as long as that pays."""
    size, (tails, heads) = graph.size, graph.edges.coordinates()
    edges = ArcSet(tails, heads, graph.cost_per_edge(), tails)[tails != heads]
    steps = graph.add(graph.weights[edges.tails], edges.costs)
    arcs = ArcSet(edges.tails, edges.heads, steps, edges.lasts)[steps < np.inf]
    if compiled:
        from . import compiled_removal

        batches, up, down, core = compiled_removal.remove(arcs, size, prices, limits)
    else:
        batches, up, down, core = plain_removal.remove(arcs, size, prices, limits, graph.add)
    left = np.ones(size, bool)
    for batch in batches:
        left[batch] = False
    position = inverse(np.concatenate([*batches, np.flatnonzero(left)])).astype(np.uint32)
    level_starts = offsets(np.array([len(batch) for batch in batches], np.int64))

    def placed(arcs: Arcs) -> Arcs:
        return arcs._replace(ends=position.take(arcs.ends))

    hierarchy = Hierarchy(placed(listed(edges, size)), placed(up), placed(down), position)
    in_core = position - np.uint32(level_starts[-1])
    return Contraction(hierarchy, level_starts, core._replace(ends=in_core.take(core.ends)))
