"""The first-visit search on packed rows, for dense and clustered graphs. Needs numba.

Every edge out of a vertex costs the same, so in Dijkstra's order the first vertex to reach another
fixes its distance. Settling x is then ``new = row[x] & unseen``. In an order that keeps similar
columns together, as the paper's spanning trees do, a row touches few words. A source takes
O(words + n log n) time.

`packing` lays the graph out and finds its dominated edges, and `search_kernel` searches it.
"""

import sys
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Array, Floats, Indices, Mask
from ...core.backing import SharedCost
from ...core.bits import require_csr_memory, word_count
from ...runtime.threads import PerThread, no_fork, run_all, spans
from ..base import MANY_SOURCES, NO_PREDECESSOR, Charges, Query, Solver, no_rows

if TYPE_CHECKING:
    from .search_kernel import SearchGraph

#: With no more distinct edge costs than this, a row per cost is still compact.
FEW_COSTS = 64
_PAIRS_PER_CALL = 1 << 20
_WORDS_PER_CALL = 1 << 26
# Finding dominated edges is quadratic. Past this it would hold up the first row for minutes.
_MOST_VERTICES_TO_PRUNE = 1 << 20


def _pruning_pays(query: Query) -> bool:
    """Whether the sources repay pruning, which starts a search from every vertex."""
    graph = query.graph
    if graph.size > _MOST_VERTICES_TO_PRUNE:
        return False
    enough = max(graph.degree, graph.size / 32, MANY_SOURCES)
    return not graph.costs_differ and len(query.sources) >= enough


class BitsetSolver(Solver):
    """Needs weights and edge costs of at least 0.

    With many sources it first tries a few. If they reach everything at a low cost, heavier
    vertices are left out, and a source that then falls short is searched again in full.
    """

    def __init__(self, query: Query) -> None:
        with no_fork:
            from .packing import find_undominated, lay_out

        graph = query.graph
        self._charges = query.charges
        self._workspaces = PerThread()
        self._full = self._pruned = lay_out(graph, query.seed, query.workers)
        self._cutoff = self._trial_cutoff = min(query.cutoff, sys.float_info.max)
        by_work = _WORDS_PER_CALL // (len(self._full.undominated) + 1)
        self.block_size = max(1, min(_PAIRS_PER_CALL // graph.size, by_work))
        self.grain = max(1, self.block_size // 16)

        trial = query.probes[: None if len(query.sources) >= MANY_SOURCES else 0]
        inner = np.empty((len(trial), graph.size))
        free = Charges.free(graph.size)

        def reach_all(span: slice) -> bool:
            rows = np.arange(span.start, span.stop)
            return all(self._search(self._full, self._cutoff, free, trial[span], rows, inner, None))

        complete = run_all(reach_all, spans(len(trial), 4), query.workers)
        if complete and all(complete):
            self._trial_cutoff = min(self._cutoff, 2 * inner.max(initial=0, where=inner < np.inf))
        if _pruning_pays(query):
            undominated = find_undominated(
                self._full, self._trial_cutoff, query.seed, query.workers
            )
            self._pruned = self._full._replace(undominated=undominated)

    def _search(
        self,
        graph: "SearchGraph",
        cutoff: float,
        charges: Charges,
        sources: Indices,
        rows: Indices,
        out: Floats,
        predecessors: Array | None,
    ) -> Mask:
        """Fill the rows, and return which of them reached every vertex that has an edge in."""
        from .search_kernel import new_workspace, search_rows

        complete = np.empty(len(sources), bool)
        search_rows(
            graph,
            sources.astype(np.uint32),
            rows.astype(np.uint32),
            cutoff,
            charges.source,
            charges.target,
            self._workspaces.get(partial(new_workspace, out.shape[1]), NO_PREDECESSOR),
            out,
            no_rows(out.shape[1]) if predecessors is None else predecessors,
            complete,
        )
        return complete

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        charges = self._charges
        results = (out, predecessors)
        short = ~self._search(self._pruned, self._trial_cutoff, charges, sources, rows, *results)
        if self._trial_cutoff < self._cutoff and short.any():
            self._search(self._full, self._cutoff, charges, sources[short], rows[short], *results)


def listed(query: Query) -> Query:
    """The same query with a disk graph's edges listed, if kernels run. They beat a k-d tree."""
    if not (query.compiled and query.graph.disks and query.graph.size):
        return query
    with no_fork:
        from .packing import lay_out, list_rows
    require_csr_memory(query.graph.edges.count)
    packed = lay_out(query.graph, query.seed, query.workers)
    edges = list_rows(packed, packed.rows.bits).turned_lists()  # the same edges, sorted
    backing = SharedCost(edges, query.graph.shared_cost)
    return replace(query, graph=replace(query.graph, backing=backing))


def build(query: Query) -> Solver:
    """Pack the rows."""
    return BitsetSolver(query)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    graph, size, edges = query.graph, query.graph.size + 1, query.graph.edges.count
    words = edges if graph.costs_differ else min(edges, size * word_count(size))
    if graph.disks:
        words = min(words, edges // 32 + 8 * size)
    return (64 if graph.costs_differ else 40) * words + 160 * size
