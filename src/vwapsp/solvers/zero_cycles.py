"""Merge the vertices that cycles of zero weight join, since every source finds them equally far.

Each such group is stood in for by its first vertex, the *root*. An arc into a group is labelled
not with its last vertex but with its *door*: the edge by which it enters. See `doors`.
"""

from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from .. import costs
from ..arrays import Indices, Mask, cheapest_per_key, offsets, owners, starts_of
from ..bits import SparseBits, unit_csr
from ..graph import Graph
from .arcs import ArcSet
from .base import Problem, once_per_problem


def _keys(tails: Indices, heads: Indices) -> Indices:
    return tails.astype(np.int64) << 32 | heads


class ZeroCycles:
    """The groups of a graph with no negative weight."""

    def __init__(self, graph: Graph) -> None:
        tails, heads = graph.edges.coordinates()
        self._edges = ArcSet(tails, heads, graph.cost_per_edge(), tails)
        free = (graph.weights == 0).take(tails) & (graph.edge_costs == 0)
        self._free = tails, heads = tails[free], heads[free]
        steps = unit_csr(starts_of(tails, graph.size), heads)
        group = connected_components(steps, connection="strong")[1]
        _, firsts, counts = np.unique(group, return_index=True, return_counts=True)
        self.root: Indices = firsts.astype(np.int32)[group]
        #: Whether each vertex shares its root with another.
        self.merged: Mask = counts[group] > 1

    def outside(self, edges: SparseBits) -> SparseBits:
        """Those of these edges that touch no group, which are most of what merging leaves."""
        kept = ~(self.merged.take(owners(edges.starts)) | self.merged.take(edges.columns))
        return SparseBits(offsets(kept)[edges.starts], edges.columns[kept], edges.shape)

    def within(self) -> SparseBits:
        """The free steps inside groups."""
        (tails, heads), size = self._free, len(self.root)
        inside = self.root.take(tails) == self.root.take(heads)
        return SparseBits(starts_of(tails[inside], size), heads[inside], (size, size))

    def flat_run(self) -> int:
        """A bound on the free steps in a row that are left between groups."""
        tails, heads = (self.root.take(ends) for ends in self._free)
        across, leads_on = tails != heads, np.zeros(len(self.root), bool)
        leads_on[tails[across]] = True
        # In such a run, all steps but the last lead to the tail of another.
        return min(1 + int(np.count_nonzero(leads_on[heads[across]])), len(self.root))

    @cached_property
    def doors(self) -> ArcSet:
        """The cheapest edge from each vertex to each group, by tail and then by root."""
        edges = self._edges[self._edges.tails != self._edges.heads]
        keys, kept = (
            _keys(edges.tails, self.root.take(edges.heads)),
            np.ones(len(edges.costs), bool),
        )
        # Most edges into a large group are outdone by the one before, which spares sorting them.
        entering = np.flatnonzero(self.merged.take(edges.heads))
        pairs, prices = keys.take(entering), edges.costs[entering]
        kept[entering[1:]] = (pairs[1:] != pairs[:-1]) | (prices[1:] < prices[:-1])
        edges = edges[kept]
        return edges[cheapest_per_key(keys[kept], edges.costs)]

    def _labelled(self, arcs: ArcSet) -> ArcSet:
        heads, lasts = self.root.take(arcs.heads), arcs.lasts.astype(np.int64)
        entering = np.flatnonzero(self.merged.take(heads))
        doors = _keys(self.doors.tails, self.root.take(self.doors.heads))
        lasts[entering] = np.searchsorted(doors, _keys(arcs.tails[entering], heads[entering]))
        return ArcSet(arcs.tails, heads, arcs.costs, lasts)

    def exits(self) -> ArcSet:
        """The edges from each of the graph's own vertices to the roots."""
        return self._labelled(self.doors)

    def between(self, edges: ArcSet) -> ArcSet:
        """The cheapest of these edges from each root to each other root."""
        edges = edges[self.root.take(edges.tails) != self.root.take(edges.heads)]
        keys = _keys(self.root.take(edges.tails), self.root.take(edges.heads))
        arcs = self._labelled(edges[cheapest_per_key(keys, edges.costs)])
        return ArcSet(self.root.take(arcs.tails), arcs.heads, arcs.costs, arcs.lasts)


def seconds(graph: Graph) -> float:
    """The time to merge, or ``inf`` if a weight is negative or no step can be free."""
    if graph.has_negative or graph.weights.min(initial=np.inf) + graph.least_edge_cost > 0:
        return np.inf
    return costs.MERGING_PER_EDGE * graph.edges.count


@once_per_problem
def find_zero_cycles(problem: Problem) -> ZeroCycles | None:
    """The groups, or None where `seconds` rules them out."""
    return ZeroCycles(problem.graph) if seconds(problem.graph) < np.inf else None


def climbs_between(graph: Graph, cycles: ZeroCycles) -> bool:
    """Whether every cycle left after merging costs more than rounding can hide on its steps."""
    degrees = np.diff(graph.edges.csr.indptr)
    if isinstance(graph.edge_costs, float):
        degrees = degrees.clip(max=1)
    steps = np.repeat(graph.weights, degrees) + graph.edge_costs
    least, hidden = float(steps.min(initial=np.inf, where=steps > 0)), graph.hidden_by_rounding
    return least > (graph.size + 1) * hidden or least > (cycles.flat_run() + 1) * hidden
