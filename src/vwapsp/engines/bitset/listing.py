"""List a disk graph's edges with the kernels, many times quicker than a k-d tree."""

from dataclasses import replace

from ...core.backing import SharedCost
from ...core.bits import require_csr_memory
from ...runtime.threads import no_fork
from ..base import Query


def listed(query: Query) -> Query:
    """The same query, with lists of edges in place of any points if kernels may run."""
    if not (query.compiled and query.graph.disks and query.graph.size):
        return query
    with no_fork:
        from .packing import lay_out, list_rows
    require_csr_memory(query.graph.edges.count)
    packed = lay_out(query.graph, query.seed, query.workers)
    edges = list_rows(packed, packed.rows.bits).turned_lists()  # the same edges, sorted
    backing = SharedCost(edges, query.graph.shared_cost)
    return replace(query, graph=replace(query.graph, backing=backing))
