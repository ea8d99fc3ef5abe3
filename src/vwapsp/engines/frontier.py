"""Bellman and Ford's rounds in NumPy, over only the pairs that the last round improved.

There is no set-up, and the work follows the changes: O(m) a round at worst, but far less where
few sources or a small ``max_edges`` keep the frontier thin.

A path needs a round for each of its edges. So where paths are long and weights are negative, the
rounds start from the tree that Johnson's method finds: Dijkstra's search, on costs that a potential
has made non-negative. That tree is right but for rounding, which the rounds then correct.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from ..core.arrays import (
    Array,
    Floats,
    Indices,
    changes,
    cheapest_per_key,
    entries_of,
    find_in_lists,
)
from ..core.backing import backing_of
from ..core.bits import SparseBits
from ..core.graph import Graph
from ..core.rows import Rows
from ..runtime.threads import cached_property, checkpoint, spans
from .base import (
    NO_PREDECESSOR,
    BlockSolver,
    Charges,
    LocalSolver,
    Query,
    Reached,
    Solver,
    Wants,
    solve_all,
)
from .searcher import searcher

_PAIRS_PER_CALL = 1 << 20
_EDGES_PER_CALL = 1 << 22
# Local searches run together until they hold this many pairs, which still sort in cache.
_PAIRS_TOGETHER = 1 << 16
# Paths count as long if this many rounds reach under half of the graph.
_TRIAL_ROUNDS = 12


class _Front(NamedTuple):
    """Pairs of a source and a vertex, with a cost each.

    A pair is named by its place in the sources' rows, laid end to end.
    """

    places: Indices
    costs: Floats

    def join(self, places: Indices, costs: Floats) -> "_Front":
        """These pairs, and then some more."""
        return _Front(np.append(self.places, places), np.append(self.costs, costs))

    def within(self, rows: slice, size: int) -> "_Front":
        """The pairs of some rows. The places must ascend."""
        own = slice(*np.searchsorted(self.places, [size * rows.start, size * rows.stop]))
        return _Front(self.places[own], self.costs[own])


def _distinct(places: Indices) -> Indices:
    places.sort()
    return places[changes(places)]


def _reweighted(graph: Graph) -> Graph:
    """A graph with the same shortest paths but for rounding, and nothing negative."""
    csr = graph.edges.csr
    tails, heads = graph.edges.coordinates()
    closed = graph.weights == np.inf
    leaves_closed = closed.take(tails)
    lengths = np.where(closed, 0, graph.weights).take(tails) + graph.edge_costs
    stages_crossed = graph.stages.take(heads) - graph.stages.take(tails)

    # Within a strong component, the potential is the least cost of a path to each vertex.
    inside = np.where((stages_crossed == 0) & ~leaves_closed, lengths, np.inf)
    potential = np.zeros(graph.size)
    fallen = _distinct(tails[inside < 0])
    while len(fallen):
        checkpoint()
        edges, degrees = entries_of(csr.indptr, fallen)
        ends, offers = heads.take(edges), potential.take(fallen).repeat(degrees) + inside[edges]
        gains = offers < potential.take(ends)
        np.minimum.at(potential, ends[gains], offers[gains])
        fallen = _distinct(ends[gains])
    lengths += potential.take(tails) - potential.take(heads)

    # Between components it also drops at each stage, by as much as any edge needs.
    lengths -= stages_crossed * lengths.min(initial=0, where=stages_crossed > 0)
    # Only a source leaves a closed vertex, so those edges may all rise by one amount.
    lengths[leaves_closed] -= lengths.min(initial=0, where=leaves_closed)
    lengths = lengths.clip(0, sys.float_info.max / (2 * graph.size))
    return Graph(backing_of(SparseBits.of(csr), lengths), np.where(closed, np.inf, 0))


def _block_size(query: Query) -> int:
    """Many sources share the fixed cost of a round, but each may offer along every edge."""
    size = query.graph.size + 1
    edges = query.graph.edges.count + 1
    return max(1, min(_PAIRS_PER_CALL // size, _EDGES_PER_CALL // edges))


class FrontierSolver(BlockSolver, LocalSolver):
    """Serves negative weights and a bound on the number of edges.

    While rounds run, a source's own inner cost is ``-inf``, so that no cycle improves on it.
    """

    def __init__(self, query: Query) -> None:
        super().__init__(query)
        self._graph = graph = query.graph
        self._csr = graph.edges.csr
        self._cutoff = min(query.cutoff, sys.float_info.max)
        is_bounded = query.max_edges is not None
        self._may_reweight = graph.has_negative and graph.add is np.add and not is_bounded
        self.prefers_reach = query.is_local and is_bounded and query.wants is not Wants.TREE
        self.block_size = _block_size(query)

    def _start(self, sources: Indices) -> _Front:
        return _Front(self._graph.size * np.arange(len(sources)) + sources, np.zeros(len(sources)))

    def _offers(self, front: _Front) -> tuple[Indices, Floats, Indices]:
        """The pair and the cost at the end of each edge out of these pairs, and their degrees."""
        graph = self._graph
        tails = front.places % graph.size
        edges, degrees = entries_of(self._csr.indptr, tails)
        places, offers = (front.places - tails).repeat(degrees), front.costs.repeat(degrees)
        places += self._csr.indices.take(edges)
        if graph.costs_differ or graph.shared_cost:
            offers = graph.add(offers, graph.backing.cost_per_edge()[edges])
        return places, offers, degrees

    def _onward(self, places: Indices, inner: Floats) -> _Front:
        """The next front: these pairs with their vertices' weights, if that is within the limit."""
        costs = self._graph.add(inner, self._graph.weights.take(places % self._graph.size))
        going = costs <= self._cutoff
        return _Front(places, costs) if going.all() else _Front(places[going], costs[going])

    def _rounds(self, front: _Front, most: int, out: Floats, predecessors: Array | None) -> _Front:
        """Lower rows of inner costs for up to so many rounds, and return the front that is left."""
        inner = out.reshape(-1)
        for _ in range(most):
            if not len(front.places):
                break
            checkpoint()
            places, offers, degrees = self._offers(front)
            gains = np.flatnonzero(offers < inner.take(places))
            places, offers = places.take(gains), offers.take(gains)
            np.minimum.at(inner, places, offers)
            if predecessors is not None:
                best = offers == inner.take(places)
                tails = (front.places % self._graph.size).repeat(degrees)
                predecessors.put(places[best], tails.take(gains[best]))
            places = _distinct(places)
            front = self._onward(places, inner.take(places))
        return front

    @cached_property
    def _search(self) -> Solver:
        query = self._query
        graph, free = _reweighted(query.graph), Charges.free(query.graph.size)
        return searcher(
            Query(graph, query.sources, free, wants=Wants.TREE, compiled=query.compiled)
        )

    def _add_along(self, source: int, tree: Array, inner: Floats) -> None:
        """Write the cost of each path of a tree, added in the order in which rounds would add."""
        graph, size = self._graph, self._graph.size
        heads = np.flatnonzero(tree >= 0)
        children = SparseBits.at(tree[heads], heads, (size, size)).unit_lengths()
        heads = breadth_first_order(children, source, return_predecessors=False)[1:]
        tails = tree[heads]
        costs = np.full(len(heads), graph.shared_cost)
        if graph.costs_differ:
            edges = find_in_lists(self._csr.indptr, self._csr.indices, tails, heads)
            costs = graph.backing.cost_per_edge()[edges]
        onward = np.zeros(size)
        sums = onward.data  # A memoryview reads one number far sooner than an array does.
        steps = zip(heads.data, tails.data, costs.data, graph.weights[heads].data, strict=True)
        for head, tail, cost, weight in steps:
            sums[head] = sums[tail] + cost + weight
        inner[heads] = onward[tails] + costs

    def _from_trees(self, sources: Indices, out: Floats, predecessors: Array | None) -> _Front:
        """Start the rows afresh from Johnson's trees, with every reached pair in the front."""
        trees = solve_all(self._search, sources, self._graph.size, predecessors=True)[1]
        assert trees is not None
        out.fill(np.inf)
        for source, tree, inner in zip(sources, trees, out, strict=True):
            checkpoint()
            self._add_along(source, tree, inner)
        if predecessors is not None:
            predecessors[:] = trees
        reached = np.flatnonzero(out < np.inf)
        start = self._start(sources)
        out.put(start.places, -np.inf)
        return start.join(*self._onward(reached, out.take(reached)))

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        if predecessors is not None:
            predecessors.fill(NO_PREDECESSOR)
        front = start = self._start(sources)
        out.fill(np.inf)
        out.put(start.places, -np.inf)
        if self._may_reweight:
            front = self._rounds(front, _TRIAL_ROUNDS, out, predecessors)
            if len(front.places) and 2 * np.count_nonzero(out < np.inf) < out.size:
                front = self._from_trees(sources, out, predecessors)
        self._rounds(front, self._query.most_edges, out, predecessors)
        out.put(start.places, 0)
        self._query.charges.add(out, sources, out)

    def _listed_rounds(
        self, rows: slice, held: _Front, front: _Front, most: int
    ) -> Iterator[tuple[slice, _Front]]:
        """As `_rounds`, on a sorted list of the pairs reached. Rows part if the list grows long."""
        size, starts = self._graph.size, self._csr.indptr
        while most and len(front.places):
            checkpoint()
            tails = front.places % size
            pairs = len(held.places) + (starts.take(tails + 1) - starts.take(tails)).sum()
            if pairs > _PAIRS_TOGETHER and rows.stop - rows.start > 1:
                middle = (rows.start + rows.stop) // 2
                for half in slice(rows.start, middle), slice(middle, rows.stop):
                    own = held.within(half, size), front.within(half, size)
                    yield from self._listed_rounds(half, *own, most)
                return
            places, costs = held.join(*self._offers(front)[:2])
            kept = cheapest_per_key(places, costs)  # A held cost comes first, and so wins a tie.
            gains = kept[kept >= len(held.places)]
            held, front = (
                _Front(places[kept], costs[kept]),
                self._onward(places[gains], costs[gains]),
            )
            most -= 1
        yield rows, held

    def reach(self, sources: Indices) -> Iterator[Reached]:
        if not self.prefers_reach:
            yield from (self._whole_rows(sources, s) for s in spans(len(sources), self.block_size))
            return
        charges, start = self._query.charges, self._start(sources)
        held = start._replace(costs=np.full(len(sources), -np.inf))
        everyone = slice(0, len(sources))
        for span, found in self._listed_rounds(everyone, held, start, self._query.most_edges):
            rows, columns = np.divmod(found.places, self._graph.size)
            is_own = columns == sources[rows]
            distances = np.where(is_own, 0, found.costs) + charges.target[columns]
            distances += charges.source[sources[rows]]
            distances[is_own] = 0
            height = span.stop - span.start
            yield Reached(span, Rows.sparse(height, rows - span.start, columns, distances), None)

    def _whole_rows(self, sources: Indices, span: slice) -> Reached:
        """Fill dense rows and list them, which is quicker where searches reach much."""
        paths = self._query.wants is Wants.TREE
        out, tails = solve_all(self, sources[span], self._graph.size, paths)
        rows = Rows.dense(out).finite()
        return Reached(span, rows, None if tails is None else tails[rows.rows, rows.columns])


def build(query: Query) -> Solver:
    """Nothing is set up."""
    return FrontierSolver(query)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    edges = query.graph.edges.count
    read = min(edges, (1 + query.graph.degree) ** min(query.most_edges, 32))
    at_once = min(query.workers * _block_size(query), len(query.sources))
    reweighted = 24 * edges if query.graph.has_negative and query.max_edges is None else 0
    return at_once * (48 * read + 8 * query.graph.size) + 9 * edges + reweighted
