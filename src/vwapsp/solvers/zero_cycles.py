"""Merge the vertices that cycles of zero weight join, since every source finds them equally far.

Each such group is stood in for by its first vertex, the *root*. An arc into a group is labelled
not with its last vertex but with its *door*: the edge by which it enters. See `doors`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Indices, Mask, cheapest_per_key
from ..graph import Graph
from .arcs import ArcSet


class ZeroCycles(NamedTuple):
    """The groups of a graph with no negative weight."""

    root: Indices
    merged: Mask  # whether each vertex shares its root with another
    within: csr_array  # the free steps inside groups
    doors: ArcSet  # the cheapest edge from each vertex to each group, by tail and then by root
    flat_run: int  # a bound on the free steps in a row that are left between groups

    def _labelled(self, arcs: ArcSet) -> ArcSet:
        heads = self.root.take(arcs.heads)
        doors = _keys(self.doors.tails, self.root.take(self.doors.heads))
        door = np.searchsorted(doors, _keys(arcs.tails, heads))
        return ArcSet(arcs.tails, heads, arcs.costs, np.where(self.merged[heads], door, arcs.lasts))

    def exits(self) -> ArcSet:
        """The edges from each of the graph's own vertices to the roots."""
        return self._labelled(self.doors)

    def between(self, edges: ArcSet) -> ArcSet:
        """The cheapest of these edges from each root to each other root."""
        arcs = self._labelled(edges)
        arcs = ArcSet(self.root.take(arcs.tails), arcs.heads, arcs.costs, arcs.lasts)
        arcs = arcs[arcs.tails != arcs.heads]
        return arcs[cheapest_per_key(_keys(arcs.tails, arcs.heads), arcs.costs)]


def _keys(tails: Indices, heads: Indices) -> Indices:
    return tails.astype(np.int64) << 32 | heads


def find_zero_cycles(graph: Graph) -> ZeroCycles | None:
    """The groups, or None if a weight is negative or no step can be free."""
    if graph.has_negative or graph.weights.min(initial=np.inf) + graph.least_edge_cost > 0:
        return None
    size, (tails, heads) = graph.size, graph.edges.coordinates()
    edges = ArcSet(tails, heads, graph.cost_per_edge(), tails)[tails != heads]
    free = edges[(graph.weights.take(edges.tails) == 0) & (edges.costs == 0)]

    def matrix(arcs: ArcSet) -> csr_array:
        ends = arcs.tails.astype(np.int32), arcs.heads.astype(np.int32)
        return csr_array((np.ones(len(arcs.costs)), ends), (size, size))

    group = connected_components(matrix(free), connection="strong")[1]
    _, firsts, counts = np.unique(group, return_index=True, return_counts=True)
    root, inside = firsts[group], group[free.tails] == group[free.heads]
    across = free[~inside]
    # In a run of free steps between groups, all but the last lead to the tail of another.
    flat_run = 1 + int(np.isin(root[across.heads], root[across.tails]).sum())
    doors = edges[cheapest_per_key(_keys(edges.tails, root.take(edges.heads)), edges.costs)]
    return ZeroCycles(root, counts[group] > 1, matrix(free[inside]), doors, min(flat_run, size))


def climbs_between(graph: Graph, cycles: ZeroCycles) -> bool:
    """Whether every cycle left after merging costs more than rounding can hide on its steps."""
    steps = graph.weights.take(graph.edges.coordinates()[0]) + graph.cost_per_edge()
    least = steps.min(initial=np.inf, where=steps > 0)
    return bool(least > (cycles.flat_run + 1) * graph.hidden_by_rounding)
