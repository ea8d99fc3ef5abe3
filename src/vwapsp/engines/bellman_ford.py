"""Bellman and Ford's method by mixed products (the paper's Lemma 1): ``method="products"``.

With the rows in the order of a Hamming spanning tree, a round takes O(n log n + tree weight) steps
per source, in place of O(m). It suits dense and clustered graphs, and needs only NumPy.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask, inverse
from ..core.bits import PackedBits
from ..core.graph import Graph
from ..products import MinProduct
from ..products.gather import Gather
from ..products.intervals import RowTreeProduct, lane_count, quickest_product, tree_pays
from ..runtime.resources import require_memory
from ..runtime.threads import checkpoint
from .base import MANY_SOURCES, NO_PREDECESSOR, BlockSolver, Query, Solver

#: With more distinct edge costs than this, one product per cost is not worth its overhead.
MOST_CLASSES = 16
# Dense graphs seldom need more rounds than this.
_TYPICAL_ROUNDS = 4
_LONGEST_TRIAL = 200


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
    """Lemma 1 of the paper: each product lets the paths of some sources, one lane each, grow.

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
        """Read off the sources' own rows, which is all that the first product would do."""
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

    def _accept(self, offers: Floats, tails: Indices | None) -> tuple[Mask, Floats, Mask]:
        """Take each offer that is strictly less.

        Returns those entries, the next product's table, and the vertices that it could improve.
        """
        graph, inner = self._graph, self.inner
        improved = offers < inner
        np.minimum(inner, offers, out=inner)
        if self._witnesses and tails is not None:
            np.copyto(self.tails, tails, where=improved)
        # Only what just improved can improve anything else.
        onward = graph.add(np.where(improved, inner, np.inf), graph.weights[:, None])
        least_offer = onward.min(axis=0, initial=np.inf) + graph.least_edge_cost
        least_offer[least_offer > self._cutoff] = np.inf
        return improved, onward, np.any(inner > least_offer, axis=1)

    def run(self, most: int) -> Iterator[Mask]:
        """Do up to ``most`` rounds, or until nothing can change. Yields what strictly improved."""
        tails: Indices | None
        offers, tails = self._first_offers()
        for number in range(1, most + 1):
            checkpoint()
            improved, table, wanted = self._accept(offers, tails)
            yield improved
            if number == most or not wanted.any():
                return
            offers, tails = self._product.minima(table, self._witnesses, wanted)


class ProductSolver(BlockSolver):
    """Serves negative weights and a bound on the number of edges."""

    def __init__(
        self, query: Query, product: MinProduct, tree_order: Indices | None = None
    ) -> None:
        self._query = query
        self._product = product
        self._position = None if tree_order is None else inverse(tree_order)
        self.block_size = lane_count(query.graph.size)

    def order(self, sources: Indices) -> Indices:
        """Put similar sources together. They finish the same vertices, which later rounds skip."""
        if self._position is None:
            return super().order(sources)
        return np.argsort(self._position[sources], kind="stable")

    def rounds(self, product: MinProduct, sources: Indices, witnesses: bool) -> Rounds:
        """The rounds for a block of sources, not yet run."""
        return Rounds(self._query.graph, product, sources, self._query.cutoff, witnesses)

    def inner_costs(
        self, product: MinProduct, sources: Indices, predecessors: Array | None
    ) -> Floats:
        """A row per source, with 0 on the diagonal. It also fills any predecessors."""
        rounds = self.rounds(product, sources, predecessors is not None)
        for _ in rounds.run(self._query.most_edges):
            pass
        rounds.inner[sources, np.arange(len(sources))] = 0
        if predecessors is not None:
            predecessors[:] = rounds.tails.T
        return rounds.inner.T

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        inner = self.inner_costs(self._product, sources, predecessors)
        self._query.charges.add(inner, sources, out)


class SomeRows:
    """A product with the rows of a few vertices, which takes the table of all."""

    def __init__(self, product: MinProduct, vertices: Indices) -> None:
        self._product = product
        self._vertices = vertices
        self.work = product.work + len(vertices)

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        values, rows = self._product.minima(table[self._vertices], witnesses, wanted)
        # The witness of an infinite entry may be out of range.
        return values, None if rows is None else self._vertices.take(rows, mode="clip")


class LightFirst(ProductSolver):
    """Multiplies by the rows of light vertices only, which suffices where all distances are short.

    No path of inner cost at most c passes a vertex heavier than c. So a row found without those
    vertices is right if it nowhere exceeds c, and any other row is done again in full.
    The product ``light`` must use every vertex up to the weight ``heaviest``.
    """

    def __init__(
        self,
        query: Query,
        product: MinProduct,
        tree_order: Indices | None,
        light: MinProduct,
        heaviest: float,
    ) -> None:
        super().__init__(query, product, tree_order)
        self._light = light
        self._heaviest = heaviest
        self._full = ProductSolver(query, product)

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        out[:] = self.inner_costs(self._light, sources, predecessors)
        doubtful = out.max(axis=1) > self._heaviest
        self._query.charges.add(out, sources, out)
        self._full.redo(doubtful, sources, np.arange(len(sources)), out, predecessors)


def _lanes(query: Query) -> int:
    return _TYPICAL_ROUNDS * len(query.sources)


def _suits_trees(query: Query) -> bool:
    graph = query.graph
    return tree_pays(graph.edges, _lanes(query)) and graph.has_few_costs(MOST_CLASSES)


def _product(query: Query) -> tuple[MinProduct, Indices | None]:
    """The product, and the vertices in the order of its tree if it has one."""
    graph = query.graph
    if _suits_trees(query) and (classes := graph.cost_classes(MOST_CLASSES)):
        products = [(c, quickest_product(bits, _lanes(query), query.seed)) for c, bits in classes]
        by_class = ClassProducts(graph, products)
        if len(classes) == 1 or by_class.work < 2 * graph.edges.count:
            orders = (p.order for _, p in products if isinstance(p, RowTreeProduct))
            return by_class, next(orders, None)
    return EdgeProduct(graph), None


def _heaviest_needed(query: Query, product: MinProduct) -> float:
    """About the greatest weight on any shortest path, from a few sources."""
    graph = query.graph
    if not query.is_searchable or graph.costs_differ or len(query.sources) < MANY_SOURCES:
        return np.inf
    trial = Rounds(graph, product, query.probes, query.cutoff, witnesses=False)
    for _ in trial.run(_LONGEST_TRIAL):
        pass
    # Other sources may go further: allow twice the trial's excess over the lightest vertex.
    farthest = float(trial.inner.max(initial=0))
    return farthest + max(0.0, farthest - float(graph.weights.min(initial=farthest)))


def build(query: Query) -> Solver:
    """Prepare the product, and try a few sources to see whether light vertices suffice."""
    graph = query.graph
    product, tree_order = _product(query)
    heaviest = _heaviest_needed(query, product) if _suits_trees(query) else np.inf
    light = np.flatnonzero(graph.weights <= heaviest)
    if not 0 < 2 * len(light) < graph.size:
        return ProductSolver(query, product, tree_order)
    rows = PackedBits(graph.edges.packed[light], graph.size)
    some = SomeRows(quickest_product(rows, _lanes(query), query.seed), light)
    quick = ClassProducts(graph, [(graph.shared_cost, some)])
    return LightFirst(query, product, tree_order, quick, heaviest)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    size = query.graph.size + 1
    runs = query.graph.edges.count / (32 if _suits_trees(query) else 1)
    return 16 * runs + 160 * size * lane_count(size)
