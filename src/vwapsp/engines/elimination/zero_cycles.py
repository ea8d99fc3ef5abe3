"""Merge the vertices that cycles of zero weight join, since every source finds them equally far.

The first vertex of each such component, its *root*, stands in for it. An arc into a component is
labelled not with its last vertex but with the edge by which it enters.

All routes inside a component are free, so two fixed trees give the predecessors for every source.
The members between the entry edge and the root follow the tree into the root, and all others the
tree out of it.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...core.arrays import (
    Array,
    Indices,
    Mask,
    cheapest_per_key,
    offsets,
    owners,
    pair_keys,
    starts_of,
)
from ...core.bits import SparseBits, unit_csr
from ...core.graph import Graph
from ...runtime.threads import cached_property
from ..arcs import ArcSet
from ..base import NO_PREDECESSOR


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


def climbs_between(graph: Graph, cycles: ZeroCycles) -> bool:
    """Whether every cycle left after merging costs more than rounding can hide on its steps."""
    degrees = np.diff(graph.edges.csr.indptr)
    if not graph.costs_differ:
        degrees = degrees.clip(max=1)
    steps = np.repeat(graph.weights, degrees) + graph.edge_costs
    least = float(steps.min(initial=np.inf, where=steps > 0))
    hidden = graph.hidden_by_rounding
    return least > (graph.size + 1) * hidden or least > (cycles.flat_run() + 1) * hidden


class Components(NamedTuple):
    """The members of each component, root first, with the two trees and every entry edge."""

    starts: Array
    members: Array
    from_root: Array  # by place in ``members``: the vertex before
    to_root: Array  # by place: the place after, or a negative number at a root
    entry_tails: Array  # vertices
    entry_heads: Array  # places


def _trees(steps: SparseBits, roots: Indices) -> Indices:
    """The vertex before each on a way from its root. One added vertex leads to all the roots."""
    size, ends = steps.shape[0], np.append(steps.columns, roots.astype(np.int32))
    joined = unit_csr(np.append(steps.starts, len(ends)), ends)
    before: Indices = breadth_first_order(joined, size)[1][:size]
    before[roots] = NO_PREDECESSOR
    return before


def components_of(cycles: ZeroCycles) -> Components:
    """Find the two trees."""
    members = np.flatnonzero(cycles.merged)
    members = members[np.argsort(cycles.root[members], kind="stable")]
    roots, counts = np.unique(cycles.root[members], return_counts=True)
    within = cycles.within()
    from_root, to_root = _trees(within, roots), _trees(within.turned_lists(), roots)
    place = np.full(len(cycles.root) + 1, -1, np.int32)
    place[members] = np.arange(len(members))
    return Components(
        starts=offsets(counts).astype(np.uint32),
        members=members.astype(np.uint32),
        from_root=from_root[members].astype(np.int32),
        to_root=place[to_root[members].clip(-1)],
        entry_tails=cycles.entries.tails.astype(np.int32),
        entry_heads=place[cycles.entries.heads],
    )


def name_predecessors(components: Components, predecessors: Array) -> None:
    """Finish rows in which each component is labelled with its entry edge."""
    entries = predecessors[:, components.members[components.starts[:-1]]]
    reached = entries >= 0
    trees = np.where(reached[:, owners(components.starts)], components.from_root, NO_PREDECESSOR)
    predecessors[:, components.members] = trees
    rows, entries = np.nonzero(reached)[0], entries[reached]
    tails, places = components.entry_tails[entries], components.entry_heads[entries]
    while len(rows):
        heads, onward = components.members[places], components.to_root[places]
        predecessors[rows, heads] = tails
        going = onward >= 0
        rows, tails, places = rows[going], heads[going], onward[going]
