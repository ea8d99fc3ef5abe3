"""Lemma 1 of the paper: each mixed product lets paths grow by one edge."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.arrays import Floats, Indices, Mask
from ...core.graph import Graph
from ...products import MinProduct
from ...products.gather import Gather
from ...products.intervals import lane_count
from ...runtime.resources import require_memory
from ...runtime.threads import checkpoint
from ..base import NO_PREDECESSOR

#: With more distinct edge costs than this, one product per cost is not worth its overhead.
MOST_CLASSES = 16
_ALL = slice(None)


class ClassProducts:
    """The paper's closing remark: one product per distinct edge cost."""

    def __init__(self, graph: Graph, classes: Sequence[tuple[float, MinProduct]]) -> None:
        self._add = graph.add
        self._classes = classes
        self.work = sum(product.work + graph.size for _, product in classes)

    def _offers(
        self, table: Floats, witnesses: bool, wanted: Mask | None
    ) -> Iterator[tuple[Floats, Indices | None]]:
        for cost, product in self._classes:
            values, tails = product.minima(table, witnesses, wanted)
            yield self._add(values, cost) if cost else values, tails

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        offers = self._offers(table, witnesses, wanted)
        best, best_tails = next(offers)
        for values, tails in offers:
            if tails is not None and best_tails is not None:
                np.copyto(best_tails, tails, where=values < best)
            np.minimum(best, values, out=best)
        return best, best_tails


class EdgeProduct:
    """The (min, +) product, one step per edge: serves any edge costs."""

    def __init__(self, graph: Graph) -> None:
        count = graph.edges.count
        require_memory(40 * count, f"a product over {count:,} edges", "use a sparser graph")
        into = graph.reversed.edges.csr
        free = not graph.costs_differ and graph.shared_cost == 0
        edge_costs = None if free else graph.reversed.backing.cost_per_edge()
        lanes = lane_count(graph.size)
        self._gather = Gather(into.indptr, into.indices, edge_costs, into.indices, lanes)
        self._add = graph.add
        self.work = 2 * int(into.nnz)

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        values = np.full(table.shape, np.inf)
        tails = np.zeros(table.shape, np.int32) if witnesses else None
        self._gather.relax(table, values, tails, self._add)
        return values, tails


class Rounds:
    """Grows the paths from some sources, one lane each.

    After i rounds ``inner[u, lane]`` is the least inner cost over paths of at most i edges,
    except at the lane's own source, where it is meaningless. With witnesses, ``tails[u, lane]`` is
    the vertex before u on such a path.
    """

    def __init__(
        self, graph: Graph, product: MinProduct, sources: Indices, cutoff: float, witnesses: bool
    ) -> None:
        self._graph = graph
        self._product = product
        self._sources = sources
        self._cutoff = cutoff
        self._witnesses = witnesses
        self.inner = np.full((graph.size, len(sources)), np.inf)
        self.inner[sources, np.arange(len(sources))] = -np.inf  # so no cycle improves on it
        self.tails = np.full((graph.size * witnesses, len(sources)), NO_PREDECESSOR, np.int32)

    def _first_offers(self) -> tuple[Floats, Indices]:
        """The first product only reads off the sources' own rows."""
        graph = self._graph
        sources = self._sources
        if not graph.costs_differ:
            adjacent = np.ascontiguousarray(graph.edges.block(sources).T)
            offers = np.where(adjacent, graph.edge_costs, np.inf)
        else:
            degrees, heads, costs = graph.backing.out_of(sources)
            offers = np.full((graph.size, len(sources)), np.inf)
            offers[heads, np.repeat(np.arange(len(sources)), degrees)] = costs
        return offers, np.broadcast_to(sources, offers.shape)

    def _unsettled(self, rows: slice | Indices, least_onward: Floats) -> Mask:
        """The vertices that could still improve, if only these rows could before."""
        least_offer = least_onward + self._graph.least_edge_cost
        least_offer[least_offer > self._cutoff] = np.inf
        if self._graph.has_negative:
            rows = _ALL  # otherwise the least offer only grows
        unsettled = np.zeros(len(self.inner), bool)
        unsettled[rows] = np.any(self.inner[rows] > least_offer, axis=1)
        return unsettled

    def run(self, most: int | None) -> Iterator[Mask]:
        """Do up to ``most`` rounds, or until nothing can change. Yields what strictly improved."""
        graph = self._graph
        inner = self.inner
        tails: Indices | None
        offers, tails = self._first_offers()
        last = graph.size if most is None else min(most, graph.size)
        rows: slice | Indices = _ALL
        for number in range(1, last + 1):
            checkpoint()
            held = inner[rows]
            offered = offers[rows]
            improved = np.zeros(inner.shape, bool)
            improved[rows] = gains = offered < held
            inner[rows] = np.minimum(held, offered, out=held)
            if self._witnesses and tails is not None:
                np.copyto(self.tails, tails, where=improved)
            yield improved
            if number == last:
                return
            # Only what just improved can improve anything else.
            onward = graph.add(np.where(gains, held, np.inf), graph.weights[rows, None])
            wanted = self._unsettled(rows, onward.min(axis=0, initial=np.inf))
            if not wanted.any():
                return
            through = onward
            if rows is not _ALL:
                through = np.full(inner.shape, np.inf)
                through[rows] = onward
            offers, tails = self._product.minima(through, self._witnesses, wanted)
            rows = _ALL if 2 * np.count_nonzero(wanted) > graph.size else np.flatnonzero(wanted)
