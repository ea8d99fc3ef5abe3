"""SciPy's Dijkstra, with each vertex's weight moved onto the edges that enter or leave it.

A source takes O(m log n) time, on one thread.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..core.arrays import Array, Floats, Indices, cheapest_per_key, offsets, pair_keys
from ..core.bits import valued_csr
from ..core.rows import Rows
from ..runtime.threads import checkpoint, spans
from .base import NO_PREDECESSOR, BlockSolver, LocalSolver, Query, Reached, Solver, Wants
from .pruning import pruned

# SciPy cannot be interrupted, so each call gets about this much work.
_EDGES_PER_CALL = 1 << 25
_PAIRS_PER_CALL = 1 << 19
# `reach` cuts its sources into this many parts, each of which keeps only the graph that it needs.
_PARTS = 8


def _searches_nearby(
    matrix: csr_array, names: Indices, starts: Indices, cutoff: float, paths: bool
) -> Iterator[tuple[Rows, Array | None]]:
    """The sparse rows and any tails of some more of the starts, in terms of ``names``.

    SciPy fills a whole row per start. One search from all of them shows which part matters.
    """
    checkpoint()
    if len(starts) <= _PARTS or len(starts) * len(names) <= _PAIRS_PER_CALL // _PARTS:
        found = dijkstra(matrix, indices=starts, limit=cutoff, return_predecessors=paths)
        rows = Rows.dense(found[0] if paths else found).finite()
        tails = found[1][rows.rows, rows.columns] if paths else None
        if tails is not None:
            tails[tails >= 0] = names[tails[tails >= 0]]
        yield rows._replace(columns=names[rows.columns]), tails
        return
    near = np.flatnonzero(dijkstra(matrix, indices=starts, limit=cutoff, min_only=True) < np.inf)
    if 2 * len(near) < len(names):
        matrix = matrix[near][:, near]
        names = names[near]
        starts = np.searchsorted(near, starts)
    for span in spans(len(starts), max(_PARTS, -(-len(starts) // _PARTS))):
        yield from _searches_nearby(matrix, names, starts[span], cutoff, paths)


class DijkstraSolver(BlockSolver, LocalSolver):
    """Needs weights and edge costs of at least 0."""

    threaded = False

    def __init__(self, query: Query) -> None:
        super().__init__(query)
        graph = query.graph
        steps = query.graph.onward
        csr = steps.edges.csr
        # Charged on the way in, a vertex is queued only once, which SciPy does much faster.
        self._charged_on_entry = np.array_equal(query.charges.target, graph.weights)
        if self._charged_on_entry:
            lengths = graph.weights.take(csr.indices)
        else:
            lengths = np.repeat(graph.weights, np.diff(csr.indptr))
        lengths += steps.edge_costs
        self._matrix = csr_array((lengths, csr.indices, csr.indptr), shape=csr.shape)
        as_it_is = steps is graph and query.groups is None
        self._needs_copies = not as_it_is or not (self._charged_on_entry or not graph.weights.any())
        by_memory = _PAIRS_PER_CALL // (graph.size + 1)
        self.block_size = max(1, min(_EDGES_PER_CALL // (csr.nnz + 1), by_memory, 256))

    def _first_steps(self, sources: Indices) -> tuple[Rows, Indices]:
        """The edges out of each source, sorted, and their tails. Only groups' are charged."""
        graph = self._query.graph
        sites = self._query.sites(sources)
        degrees, heads, costs = graph.backing.out_of(sites.members)
        if self._charged_on_entry:
            costs += graph.weights.take(heads)
        steps = Rows(offsets(degrees)[sites.bounds], heads, costs)
        tails = sites.members.repeat(degrees)
        if not sites.are_groups:
            return steps, tails
        costs += self._query.charges.source.take(tails)
        rows = steps.rows
        kept = cheapest_per_key(pair_keys(rows, heads), costs)
        return Rows.sparse(len(sites), rows[kept], heads[kept], costs[kept]), tails[kept]

    def _with_copies(self, sources: Indices) -> tuple[csr_array, Indices]:
        """The matrix to search and where to start: if need be, at a copy of each source."""
        matrix = self._matrix
        if not self._needs_copies:
            return matrix, sources
        size, (firsts, heads, costs) = matrix.shape[0], self._first_steps(sources)[0]
        starts = np.concatenate([matrix.indptr[:-1], matrix.nnz + firsts])
        heads = np.concatenate([matrix.indices, heads], dtype=np.int32)
        shape = len(starts) - 1, len(starts) - 1
        copies = valued_csr(np.concatenate([matrix.data, costs]), starts, heads, shape)
        return copies, size + np.arange(len(sources))

    def _source_charges(self, sources: Indices) -> Floats:
        query = self._query
        return query.charges.source[sources] if query.groups is None else np.zeros(len(sources))

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        size = out.shape[1]
        matrix, starts = self._with_copies(sources)
        paths = predecessors is not None
        found = dijkstra(
            matrix, indices=starts, limit=self._query.cutoff, return_predecessors=paths
        )
        if predecessors is not None:
            found, predecessors[:] = found[0], found[1][:, :size]
        if predecessors is not None and self._needs_copies:
            steps, tails = self._first_steps(sources)
            rows, heads = steps.rows, steps.columns
            first = predecessors[rows, heads] >= size
            predecessors[rows[first], heads[first]] = tails[first]
        found = found[:, :size]
        if not self._charged_on_entry:
            found += self._query.charges.target
        np.add(found, self._source_charges(sources)[:, None], out=out)

    def _without_copies(
        self, sources: Indices, found: Rows, tails: Array | None
    ) -> tuple[Rows, Array | None]:
        """Put the sources' own vertices in place of their copies."""
        size = self._query.graph.size
        own = self._query.sites(sources).own_rows()
        rows = np.concatenate([own.rows, found.rows])
        _, columns, distances = Rows.stack([own, found])
        kept = cheapest_per_key(pair_keys(rows, columns), distances)
        kept = kept[columns[kept] < size]
        found = Rows.sparse(len(sources), rows[kept], columns[kept], distances[kept])
        if tails is not None:
            tails = np.append(np.full(len(own.values), NO_PREDECESSOR, np.int32), tails)[kept]
            steps, starts = self._first_steps(sources)
            first = tails >= size
            keys = pair_keys(found.rows[first], found.columns[first])
            tails[first] = starts[np.searchsorted(pair_keys(steps.rows, steps.columns), keys)]
        return found, tails

    def reach(self, sources: Indices) -> Iterator[Reached]:
        query = self._query
        matrix, starts = self._with_copies(sources)
        names = np.arange(matrix.shape[0])
        done = 0
        for found, tails in _searches_nearby(
            matrix, names, starts, query.cutoff, query.wants is Wants.TREE
        ):
            span = slice(done, done := done + found.height)
            rows, (_, columns, distances) = found.rows, found
            if not self._charged_on_entry:
                distances += query.charges.target.take(columns, mode="clip")  # copies go below
            distances += self._source_charges(sources[span])[rows]
            if self._needs_copies:
                found, tails = self._without_copies(sources[span], found, tails)
            else:
                distances[columns == sources[span][rows]] = 0
            yield Reached(span, found, tails)


def build(query: Query) -> Solver:
    """A search from each source."""
    return DijkstraSolver(query)


def build_pruned(query: Query) -> Solver:
    """The same, without the dominated edges."""
    return DijkstraSolver(pruned(query))


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    return 30 * query.graph.edges.count + 64 * query.graph.size
