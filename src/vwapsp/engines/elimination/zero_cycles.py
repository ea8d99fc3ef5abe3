"""Merge the vertices that cycles of zero weight join, since every source finds them equally far.

Each such component is stood in for by its first vertex, the *root*. An arc into one is labelled
not with its last vertex but with the edge by which it enters. See `entry_edges`.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Indices, Mask, cheapest_per_key, pair_keys, starts_of
from ...core.bits import SparseBits, unit_csr
from ...core.graph import Graph
from ...runtime.threads import cached_property
from ..arcs import ArcSet


class ZeroCycles:
    """The components of a graph with no negative weight."""

    def __init__(self, graph: Graph) -> None:
        tails, heads = graph.edges.coordinates()
        self._edges = ArcSet(tails, heads, graph.backing.cost_per_edge(), tails)
        free = (graph.weights == 0).take(tails) & (graph.edge_costs == 0)
        self._free = tails, heads = tails[free], heads[free]
        steps = unit_csr(starts_of(tails, graph.size), heads)
        component = connected_components(steps, connection="strong")[1]
        _, firsts, counts = np.unique(component, return_index=True, return_counts=True)
        self.root: Indices = firsts.astype(np.int32)[component]
        #: Whether each vertex shares its root with another.
        self.merged: Mask = counts[component] > 1

    def within(self) -> SparseBits:
        """The free steps inside components."""
        tails, heads = self._free
        size = len(self.root)
        inside = self.root.take(tails) == self.root.take(heads)
        return SparseBits(starts_of(tails[inside], size), heads[inside], (size, size))

    def flat_run(self) -> int:
        """A bound on the free steps in a row that are left between components."""
        tails, heads = (self.root.take(ends) for ends in self._free)
        across = tails != heads
        leads_on = np.zeros(len(self.root), bool)
        leads_on[tails[across]] = True
        # In such a run, all steps but the last lead to the tail of another.
        return min(1 + int(np.count_nonzero(leads_on[heads[across]])), len(self.root))

    @cached_property
    def entries(self) -> ArcSet:
        """The cheapest edge from each vertex to each component, by tail and root."""
        edges = self._edges[self._edges.tails != self._edges.heads]
        keys = pair_keys(edges.tails, self.root.take(edges.heads))
        kept = np.ones(len(edges.costs), bool)
        # Most edges into a large component are outdone by the one before, and need no sorting.
        entering = np.flatnonzero(self.merged.take(edges.heads))
        pairs = keys.take(entering)
        prices = edges.costs[entering]
        kept[entering[1:]] = (pairs[1:] != pairs[:-1]) | (prices[1:] < prices[:-1])
        edges = edges[kept]
        return edges[cheapest_per_key(keys[kept], edges.costs)]

    def _labelled(self, arcs: ArcSet) -> ArcSet:
        heads = self.root.take(arcs.heads)
        lasts = arcs.lasts.astype(np.int64)
        entering = np.flatnonzero(self.merged.take(heads))
        entries = pair_keys(self.entries.tails, self.root.take(self.entries.heads))
        lasts[entering] = np.searchsorted(entries, pair_keys(arcs.tails[entering], heads[entering]))
        return ArcSet(arcs.tails, heads, arcs.costs, lasts)

    def exits(self) -> ArcSet:
        """The edges from each of the graph's own vertices to the roots."""
        return self._labelled(self.entries)

    def between(self, edges: ArcSet) -> ArcSet:
        """The cheapest of these edges from each root to each other root."""
        edges = edges[self.root.take(edges.tails) != self.root.take(edges.heads)]
        keys = pair_keys(self.root.take(edges.tails), self.root.take(edges.heads))
        arcs = self._labelled(edges[cheapest_per_key(keys, edges.costs)])
        return ArcSet(self.root.take(arcs.tails), arcs.heads, arcs.costs, arcs.lasts)


def has_free_steps(graph: Graph) -> bool:
    """Whether a step can cost nothing, and none less."""
    return not graph.has_negative and graph.weights.min(initial=np.inf) + graph.least_edge_cost == 0


def find_zero_cycles(graph: Graph) -> ZeroCycles | None:
    """The components, or None if there can be none."""
    return ZeroCycles(graph) if has_free_steps(graph) else None


def climbs_between(graph: Graph, cycles: ZeroCycles) -> bool:
    """Whether every cycle left after merging costs more than rounding can hide on its steps."""
    degrees = np.diff(graph.edges.csr.indptr)
    if not graph.costs_differ:
        degrees = degrees.clip(max=1)
    steps = np.repeat(graph.weights, degrees) + graph.edge_costs
    least = float(steps.min(initial=np.inf, where=steps > 0))
    hidden = graph.hidden_by_rounding
    return least > (graph.size + 1) * hidden or least > (cycles.flat_run() + 1) * hidden
