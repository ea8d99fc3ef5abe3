"""Bellman and Ford's rounds over all edges, for many sources at once, where paths are short.

There is no queue, and an edge is one vector operation. A round takes O(m) time, and there are
about 0.6 for each edge of the longest shortest path. Strong components are visited in topological
order, so one round settles a graph with no cycle or only small ones, whatever the signs.
"""

from abc import abstractmethod
from itertools import cycle, islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import (
    Array,
    Floats,
    Indices,
    Mask,
    as_index,
    changes,
    entries_of,
    inverse,
    offsets,
    owners,
)
from ..core.bits import SparseBits
from ..core.graph import Graph
from ..core.tree import depths
from ..products.gather import winning_labels
from ..runtime.threads import PerThread, cached_property, checkpoint, no_fork
from ..simd import LANES
from .arcs import Arcs, ArcSet, by_tail
from .base import NO_PREDECESSOR, Query, Solver, no_rows, write_lanes
from .pruning import pruned
from .searcher import searcher

#: Where a search can serve, it takes over any source that needs more rounds.
PATIENCE = 48
#: A strong component of up to this many vertices is settled in its turn of a round.
SMALL_COMPONENT = 16
_PAIRS_PER_BLOCK = 1 << 20
_ARCS_PER_CALL = 1 << 23

# NumPy takes many lanes, to spread the cost of each call, while the tables stay in cache.
_MOST_LANES, _PAIRS_IN_CACHE = 128, 1 << 18
_USUAL_LANES, _MOST_PAIRS = 64, 1 << 21
_LANES_IN_A_CACHE_LINE = 8
# A graph with more levels than this has small tiles, and takes more lanes to fill them.
_MANY_LEVELS, _MOST_LANES_IF_DEEP = 32, 512
# A tile's offers take about 1 MB at most. A level with very few is one tile.
_MOST_OFFERS, _FEW_OFFERS = 1 << 17, 1 << 13
# With fewer pairs in all, or offers in a tile, threads lose more time to the GIL than they save.
_PAIRS_WORTH_THE_GIL, _OFFERS_WORTH_THE_GIL = 400_000, 60_000


class Relaxation(Solver):
    """What both back ends share. Any ``max_edges`` must be at least 2.

    If a search can serve the query, it takes any source that needs more than ``patience`` rounds.
    """

    def __init__(self, query: Query, patience: int) -> None:
        self._query = query
        self._in_place = query.max_edges is None
        self._may_give_up = query.is_searchable
        self._most_rounds = patience if self._may_give_up else query.most_edges - 1

    @cached_property
    def _search(self) -> Solver:
        return searcher(self._query)

    @abstractmethod
    def relax(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> Mask:
        """As `solve`. Returns which rows the last round still changed."""

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        unsettled = self.relax(sources, rows, out, predecessors)
        if self._may_give_up and unsettled.any():
            self._search.redo(unsettled, sources, rows, out, predecessors)


def _lane_count(size: int, is_deep: bool) -> int:
    """The sources that NumPy relaxes at once, on a graph of this size."""
    in_cache = min(_MOST_LANES, _PAIRS_IN_CACHE // (size + 1))
    in_memory = min(_MOST_LANES_IF_DEEP if is_deep else _USUAL_LANES, _MOST_PAIRS // (size + 1))
    return max(_LANES_IN_A_CACHE_LINE, in_cache, in_memory)


def has_wide_blocks(query: Query) -> bool:
    """Whether enough sources share each of NumPy's steps that a level per vertex costs little."""
    return 2 * min(query.together, _lane_count(query.graph.size, True)) >= _MOST_LANES_IF_DEEP


class _EdgeTile(NamedTuple):
    """The edges into some consecutive positions, in a column each."""

    heads: slice
    tails: Indices  # as positions
    costs: Floats | None  # None if all edges cost the same
    labels: Indices  # the tails as vertices


class _LaneTables(NamedTuple):
    """A row per position and a lane per source."""

    inner: Floats
    onward: Floats  # with the price of going on from there
    tails: Array | None


def _levels(graph: Graph) -> Indices:
    """For each vertex, the most strong components before its own on any path."""
    tails, heads = (graph.stages.take(ends) for ends in graph.edges.coordinates())
    count = int(graph.stages.max()) + 1
    between = tails != heads
    onward = SparseBits.at(tails[between], heads[between], (count, count))
    return depths(onward.starts, onward.columns)[graph.stages]


def _tiled(graph: Graph, level: Indices, lanes: int) -> tuple[Indices, dict[int, list[_EdgeTile]]]:
    """Each vertex's position, and the tiles of each level.

    Within a level hubs come first, and then light vertices, as most paths pass them.
    A tile takes vertices whose degrees are within a factor of 2, and pads each list to the longest
    by repeating its last edge.
    """
    steps = graph.onward
    into = steps.reversed.edges.csr
    degrees = np.diff(into.indptr)
    order = np.lexsort((steps.weights, -degrees, level))
    order = order[degrees[order] > 0]
    degrees, level = degrees[order], level[order]
    firsts = np.flatnonzero(changes(level))
    counts = np.diff(firsts, append=len(order))
    is_wide = (counts * degrees[firsts] * lanes > _FEW_OFFERS).repeat(counts)
    cuts = changes(level) | changes(np.frexp(degrees)[1] * is_wide)
    before = offsets(degrees)[:-1]
    cuts |= changes((before - np.maximum.accumulate(before * cuts)) * lanes // _MOST_OFFERS)
    bounds = np.append(np.flatnonzero(cuts), len(order))

    widths = degrees[cuts].repeat(np.diff(bounds))
    starts = offsets(widths)
    edges = np.arange(starts[-1]) + (into.indptr[order] - starts[:-1]).repeat(widths)
    edges = np.minimum(edges, into.indptr[order + 1].repeat(widths) - 1)
    labels = into.indices.take(edges)
    costs = steps.reversed.backing.cost_per_edge()[edges] if steps.costs_differ else None

    # Vertices with no edge in are never reached, so they share the last position.
    only_at_first = np.flatnonzero((graph.edges.column_counts > 0) & (np.diff(into.indptr) == 0))
    order = np.append(order, only_at_first)
    position = np.full(graph.size, len(order))
    position[order] = np.arange(len(order))
    tails = position.take(labels)

    tiles: dict[int, list[_EdgeTile]] = {}
    for own, (first, stop) in zip(level[cuts].tolist(), pairwise(bounds.tolist()), strict=True):
        entries, shape = slice(starts[first], starts[stop]), (1, stop - first, -1)
        tile = _EdgeTile(
            slice(first, stop),
            tails[entries].reshape(shape[1:]).T,
            None if costs is None else costs[entries].reshape(shape).T,
            labels[entries].reshape(shape).T,
        )
        tiles.setdefault(own, []).append(tile)
    return position, tiles


class PlainRelaxation(Relaxation):
    """The rounds in NumPy. They settle a level at a time, and lower dead ends once, at the end."""

    def __init__(self, query: Query, patience: int) -> None:
        super().__init__(query, patience)
        steps = query.graph.onward
        self._add = query.graph.add
        level: Indices = np.zeros(steps.size, np.int64)
        self._with_cycles = {0}
        if self._in_place:
            level = _levels(steps)
            on_cycle = np.bincount(steps.stages).take(steps.stages) > 1
            self._with_cycles = set(np.unique(level[on_cycle]).tolist())
        last = int(level.max()) + 1
        level[(np.diff(steps.edges.csr.indptr) == 0) | (steps.weights == np.inf)] = last
        self.block_size = _lane_count(steps.size, last > _MANY_LEVELS)
        lanes = min(self.block_size, len(query.sources))
        self._position, self._levels = _tiled(query.graph, level, lanes)
        self._tiles = [tile for tiles in self._levels.values() for tile in tiles]
        self._dead_ends = self._levels.pop(last, [])
        self.threaded = len(query.sources) * steps.size > _PAIRS_WORTH_THE_GIL
        if last > _MANY_LEVELS:
            self.threaded = steps.edges.count * lanes > _OFFERS_WORTH_THE_GIL * len(self._tiles)
        self._prices = np.empty((self._position.max() + 1, 1))
        self._prices[self._position, 0] = self._add(steps.weights, steps.shared_cost)
        # Labels that are chosen at the end save work, but could form a cycle of free steps.
        self._labels_last = query.graph.always_climbs and bool(self._with_cycles)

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

    def _lower(self, tile: _EdgeTile, tables: _LaneTables) -> bool:
        """Offer the tile's heads their edges, and return whether any inner cost fell."""
        checkpoint()
        offers = tables.onward.take(tile.tails, axis=0)
        if tile.costs is not None and self._add is np.add:
            offers += tile.costs
        elif tile.costs is not None:
            offers = self._add(offers, tile.costs)
        best = offers.min(axis=0)
        held = tables.inner[tile.heads]
        if not (gains := best < held).any():
            return False
        if tables.tails is not None:
            labels = winning_labels(offers, best, tile.labels)
            np.copyto(tables.tails[tile.heads], labels, where=gains)
        np.minimum(held, best, out=held)
        return True

    def _settle(self, tiles: list[_EdgeTile], tables: _LaneTables, rounds: int) -> bool:
        """Do rounds in place, and return whether every tile in a row had nothing to gain."""
        quiet = 0
        for tile in islice(cycle(tiles), rounds * len(tiles)):
            quiet += 1
            if self._lower(tile, tables):
                quiet, heads = 0, tile.heads
                tables.onward[heads] = self._add(tables.inner[heads], self._prices[heads])
            if quiet == len(tiles):
                return True
        return False

    def _settle_levels(self, tables: _LaneTables) -> Mask:
        """Return the lanes that still changed when patience ran out."""
        unsettled = np.zeros(tables.inner.shape[1], bool)
        for level, tiles in self._levels.items():
            if level not in self._with_cycles:
                self._settle(tiles, tables, 1)
            elif not self._settle(tiles, tables, self._most_rounds) and self._may_give_up:
                own = tables.inner[tiles[0].heads.start : tiles[-1].heads.stop]
                before = own.copy()
                self._settle(tiles, tables, 1)
                unsettled |= (own < before).any(axis=0)
        return unsettled

    def _grow(self, tables: _LaneTables, rounds: int) -> None:
        """Do rounds that each add just one edge."""
        for _ in range(rounds):
            if not sum(self._lower(tile, tables) for tile in self._levels.get(0, ())):
                break
            tables.onward[:] = self._add(tables.inner, self._prices)

    def relax(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> Mask:
        paths = predecessors is not None
        inner, tails = self._first_edges(sources, paths and not self._labels_last)
        tables = _LaneTables(inner, self._add(inner, self._prices), tails)
        if self._in_place:
            unsettled, last_tiles = self._settle_levels(tables), self._dead_ends
        else:
            self._grow(tables, self._most_rounds - 1)
            unsettled, last_tiles = np.zeros(len(sources), bool), self._tiles
        if paths and self._labels_last:
            inner, tails = self._first_edges(sources, True)
            tables = _LaneTables(inner, tables.onward, tails)
            last_tiles = self._tiles
        for tile in last_tiles:
            self._lower(tile, tables)

        block = out[index := as_index(rows)]
        labels = None if predecessors is None else predecessors[index]
        write_lanes(inner, tails, self._position, block, labels)
        self._query.charges.add(block, sources, block)
        out[index] = block  # Nothing is copied if it is a view.
        if predecessors is not None:
            predecessors[index] = labels
        return unsettled


def _arcs_in(steps: Graph, in_place: bool) -> tuple[Arcs, Array]:
    """Each position's arcs in, and each vertex's position.

    In place, they go stage by stage. Within one, light vertices and hubs come first, as most paths
    pass them. Otherwise no order saves a round, and the given one may keep neighbours in cache.
    """
    into = steps.reversed.edges.csr
    order: Indices = np.arange(steps.size)
    if in_place:
        lightness = steps.weights.clip(0) / np.sqrt(np.diff(into.indptr) + 1)
        order = np.lexsort((lightness, steps.stages))
    position = inverse(order).astype(np.uint32)
    edges, degrees = entries_of(into.indptr, order)
    tails = into.indices.take(edges).astype(np.int32, copy=False)
    costs = steps.weights.take(tails) + steps.reversed.backing.cost_per_edge()[edges]
    return Arcs(offsets(degrees).astype(np.uint32), position.take(tails), costs, tails), position


class CompiledRelaxation(Relaxation):
    """The rounds in numba, for `LANES` sources at a time. They cannot round upwards."""

    grain = LANES

    def __init__(self, query: Query, patience: int) -> None:
        with no_fork:
            from .relaxation_kernel import RoundPlan

        super().__init__(query, patience)
        graph, steps = query.graph, query.graph.onward
        size = graph.size
        into, self._position = _arcs_in(steps, self._in_place)
        bounds: Indices = np.array([0, size])
        if self._in_place and (counts := np.bincount(steps.stages)).max() <= SMALL_COMPONENT:
            stage = owners(starts := offsets(counts))
            # SciPy does not promise the order of the stages, so check that no arc leads back.
            if np.all(stage.take(into.ends) <= stage.take(owners(into.starts))):
                cycles = np.column_stack([starts[:-1], starts[1:]])[counts > 1]
                bounds = np.concatenate([[0], cycles.ravel(), [size]])
                self._most_rounds, self._may_give_up = 1, False
        tails, heads = graph.edges.coordinates()
        exits = ArcSet(tails, self._position.take(heads), graph.backing.cost_per_edge(), tails)
        self._plan = RoundPlan(by_tail(exits, size), into, bounds, self._most_rounds)
        self._rounds_per_call = 1 + _ARCS_PER_CALL // (len(into.ends) + size)
        self.block_size = LANES * max(1, _PAIRS_PER_BLOCK // (LANES * size))
        self._workspaces = PerThread()

    def _new_workspace(self, predecessors: bool) -> tuple[Any, Any]:
        from ..simd.writer import new_writer
        from .relaxation_kernel import new_tables

        size = self._query.graph.size
        charges = self._query.charges
        past_cutoff = float(np.nextafter(self._query.cutoff, np.inf))
        return (
            new_tables(size, self._in_place, predecessors, past_cutoff, NO_PREDECESSOR),
            new_writer(self._position, charges.source, charges.target),
        )

    def relax(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> Mask:
        from .relaxation_kernel import relax_rows

        places = sources.astype(np.uint32), rows.astype(np.uint32)
        work = self._workspaces.get(self._new_workspace, predecessors is not None)
        results = out, no_rows(out.shape[1]) if predecessors is None else predecessors
        progress = (0, 0)
        settled = np.empty(len(sources), bool)
        while True:
            progress = relax_rows(
                self._plan, *places, progress, self._rounds_per_call, *work, *results, settled
            )
            if progress[0] == len(sources):
                return ~settled
            checkpoint()


def can_serve(query: Query) -> bool:
    """Whether at least one round follows a path's first edge."""
    return query.max_edges not in (0, 1)


def build(query: Query, patience: int = PATIENCE) -> Solver:
    """The solver for a query that it `can_serve`."""
    is_compiled = query.compiled and query.graph.add is np.add
    return (CompiledRelaxation if is_compiled else PlainRelaxation)(pruned(query), patience)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    tables = min(query.workers, -(-query.together // LANES))
    return 70 * query.graph.edges.count + 350 * tables * query.graph.size
