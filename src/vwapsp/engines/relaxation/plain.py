"""The rounds in NumPy, a tile of vertices at a time."""

import itertools
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Indices, Mask, as_index, entries_of, offsets
from ...core.graph import Graph
from ...products.gather import padded_tiles, winning_labels
from ...runtime.threads import checkpoint
from ..base import NO_PREDECESSOR, Query
from .rounds import Relaxation

# Long rows repay the calls on a tile, for as long as the tables stay in cache.
_MOST_LANES, _PAIRS_IN_CACHE = 128, 1 << 18
_USUAL_LANES, _MOST_PAIRS = 64, 1 << 21
_LANES_IN_A_CACHE_LINE = 8
# On less work, threads spend longer starting and passing the GIL than they save.
_PAIRS_WORTH_THE_GIL = 400_000


def _lane_count(size: int) -> int:
    """The sources to relax at once, on a graph of this size."""
    in_cache = min(_MOST_LANES, _PAIRS_IN_CACHE // (size + 1))
    return max(_LANES_IN_A_CACHE_LINE, in_cache, min(_USUAL_LANES, _MOST_PAIRS // (size + 1)))


class _Tile(NamedTuple):
    """The edges into some consecutive positions, in a column each."""

    heads: slice
    tails: Indices  # as positions
    costs: Floats | None  # None if all edges cost the same
    labels: Indices  # the tails as vertices


class _Tables(NamedTuple):
    """A row per position and a lane per source."""

    inner: Floats
    onward: Floats  # with the price of going on from there
    tails: Array | None


def _tiled(graph: Graph, steps: Graph, lanes: int) -> tuple[list[_Tile], int, Indices]:
    """The tiles, how many come before those of dead ends, and each vertex's position.

    Hubs come first, and of equal degrees the light vertices, as most paths pass them.
    Vertices with no edge in are never reached, so they share the last position.
    """
    into = steps.reversed.edges.csr
    by_weight = np.argsort(steps.weights, kind="stable")
    leads_on = ((np.diff(steps.edges.csr.indptr) > 0) & (steps.weights < np.inf))[by_weight]

    def columns(vertices: Indices) -> list[tuple[Indices, Indices]]:
        edges, degrees = entries_of(into.indptr, vertices)
        tiles = padded_tiles(offsets(degrees), lanes)
        return [(vertices[lists], edges[entries]) for lists, entries in tiles]

    passed = columns(by_weight[leads_on])
    pieces = passed + columns(by_weight[~leads_on])
    entered = graph.edges.column_counts > 0
    only_at_first = np.flatnonzero(entered & (np.diff(into.indptr) == 0))
    order = np.concatenate([*(heads for heads, _ in pieces), only_at_first])
    position = np.full(graph.size, len(order))
    first = 0
    tiles = []
    position[order] = np.arange(len(order))
    for heads, edges in pieces:
        tails = into.indices[edges]
        own_costs = (
            steps.reversed.backing.cost_per_edge()[edges, None] if steps.costs_differ else None
        )
        span = slice(first, first := first + len(heads))
        tiles.append(_Tile(span, position[tails], own_costs, tails[:, :, None]))
    return tiles, len(passed), position


class PlainRelaxation(Relaxation):
    """Dead ends are lowered only once, at the end."""

    def __init__(self, query: Query, patience: int) -> None:
        super().__init__(query, patience)
        steps = query.graph.onward
        self.block_size = _lane_count(steps.size)
        self.threaded = len(query.sources) * steps.size > _PAIRS_WORTH_THE_GIL
        lanes = min(self.block_size, len(query.sources))
        self._tiles, passed, self._position = _tiled(query.graph, steps, lanes)
        self._passed = self._tiles[:passed]
        self._dead_ends = self._tiles[passed:]
        self._prices = np.empty((self._position.max() + 1, 1))
        self._prices[self._position, 0] = steps.weights + steps.shared_cost
        # Where steps can be free, labels that are chosen at the end could form a cycle.
        self._labels_last = query.graph.always_climbs

    def _first_edges(self, sources: Indices, labelled: bool) -> tuple[Floats, Array | None]:
        degrees, heads, costs = self._query.graph.backing.out_of(sources)
        places = self._position[heads], np.repeat(np.arange(len(sources)), degrees)
        past_cutoff = np.nextafter(self._query.cutoff, np.inf)  # nothing dearer is a gain
        inner = np.full((len(self._prices), len(sources)), past_cutoff)
        inner[places] = costs
        if not labelled:
            return inner, None
        tails = np.full(inner.shape, NO_PREDECESSOR, np.int32)
        tails[places] = np.repeat(sources, degrees)
        return inner, tails

    @staticmethod
    def _lower(tile: _Tile, tables: _Tables) -> bool:
        """Returns whether any inner cost fell."""
        checkpoint()
        offers = tables.onward.take(tile.tails, axis=0)
        if tile.costs is not None:
            offers += tile.costs
        best = offers.min(axis=0)
        held = tables.inner[tile.heads]
        if not (gains := best < held).any():
            return False
        if tables.tails is not None:
            labels = winning_labels(offers, best, tile.labels)
            np.copyto(tables.tails[tile.heads], labels, where=gains)
        np.minimum(held, best, out=held)
        return True

    def _settle(self, tables: _Tables, rounds: int) -> bool:
        """Rounds in place. Returns whether every tile in a row had nothing to gain."""
        tiles = self._passed
        quiet = 0
        for tile in itertools.islice(itertools.cycle(tiles), rounds * len(tiles)):
            quiet += 1
            if self._lower(tile, tables):
                quiet = 0
                heads = tile.heads
                np.add(tables.inner[heads], self._prices[heads], out=tables.onward[heads])
            if quiet == len(tiles):
                break
        return quiet == len(tiles)

    def _grow(self, tables: _Tables, rounds: int) -> None:
        """Rounds that each add just one edge."""
        for _ in range(rounds):
            if not sum(self._lower(tile, tables) for tile in self._passed):
                break
            np.add(tables.inner, self._prices, out=tables.onward)

    def relax(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> Mask:
        paths = predecessors is not None
        unsettled = np.zeros(len(sources), bool)
        inner, tails = self._first_edges(sources, paths and not self._labels_last)
        tables = _Tables(inner, inner + self._prices, tails)
        last_tiles = self._dead_ends
        if not self._in_place:
            self._grow(tables, self._most_rounds - 1)
            last_tiles = self._tiles if self._most_rounds > 0 else []
        elif not self._settle(tables, self._most_rounds) and self._may_give_up:
            before = inner.copy()
            self._settle(tables, 1)
            unsettled = (inner < before).max(axis=0)
        if paths and self._labels_last:
            inner, tails = self._first_edges(sources, True)
            tables = _Tables(inner, tables.onward, tails)
            last_tiles = self._tiles
        for tile in last_tiles:
            self._lower(tile, tables)

        block = out[index := as_index(rows)]
        self._query.charges.add(inner.take(self._position, axis=0).T, sources, block)
        out[index] = block  # nothing is copied if it is a view
        if predecessors is not None and tails is not None:
            predecessors[index] = tails.take(self._position, axis=0).T
        return unsettled
