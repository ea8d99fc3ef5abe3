"""Drop the *dominated* edges: those that a shortest path needs only as its first.

Let all edges cost the same. After a path's first edge, x → u is needed only if x is the lightest
vertex between u and some vertex with no edge to u. No path gets more edges for it, so
``max_edges`` is served too. A detour may pay through a vertex of negative weight, so all edges
out of such a vertex stay. It takes O(m min(d, n / 64) + n² / 64) time, for degrees of about d.
"""

import sys
from dataclasses import replace

from ...core.arrays import Mask
from ...core.backing import SharedCost
from ...core.bits import SparseBits
from ...core.graph import Graph
from ...runtime.threads import no_fork
from ..base import MANY_SOURCES, Query
from ..bitset.listing import listed
from . import plain

# Below this mean degree, few edges are dominated.
_LEAST_DEGREE = 5
# The work grows as n², and NumPy's also holds a bit per pair.
_VERTICES_PER_SOURCE, _VERTICES_PER_SOURCE_IN_NUMPY = 256, 32
_MOST_VERTICES, _MOST_VERTICES_IN_NUMPY = 1 << 20, 25_000


def _pays_back(graph: Graph) -> Mask:
    return graph.weights < max(0.0, -graph.least_edge_cost)


def undominated_edges(query: Query) -> SparseBits:
    """The edges that stay, with no loop or repeat. All edges must cost the same."""
    graph = query.graph
    if graph.has_negative:
        kept = undominated_edges(
            replace(query, graph=Graph(SharedCost(graph.edges), graph.weights.clip(0)))
        )
        tails, heads = graph.edges.coordinates()
        stay = _pays_back(graph).take(tails) & (tails != heads)
        return SparseBits.of(kept.csr + SparseBits.at(tails[stay], heads[stay], kept.shape).csr)
    if not query.compiled:
        return plain.undominated_edges(query)
    with no_fork:
        from ..bitset.packing import find_undominated, lay_out, list_rows
    packed = lay_out(graph.reversed, query.seed, query.workers)
    heads = find_undominated(
        packed, graph.edges.count, sys.float_info.max, query.seed, query.workers
    )
    return list_rows(packed, heads).turned_lists()


def pruning_pays(query: Query) -> bool:
    """Whether it can drop many edges, and is quick beside the job."""
    graph = query.graph
    sources = len(query.sources)
    if graph.costs_differ or graph.degree < _LEAST_DEGREE or sources < MANY_SOURCES:
        return False
    most = min(_VERTICES_PER_SOURCE_IN_NUMPY * sources, _MOST_VERTICES_IN_NUMPY)
    if query.compiled:
        most = min(_VERTICES_PER_SOURCE * sources, _MOST_VERTICES)
    return 2 * int(_pays_back(graph).sum()) <= graph.size <= most


def pruned(query: Query) -> Query:
    """The same query with its edges listed and, if that pays, its `Graph.undominated` found."""
    query = listed(query)
    if query.graph.undominated or not pruning_pays(query):
        return query
    graph = query.graph
    kept = SharedCost(undominated_edges(query), graph.shared_cost)
    return replace(query, graph=replace(graph, undominated=kept))
