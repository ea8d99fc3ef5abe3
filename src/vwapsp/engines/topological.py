"""One pass in topological order, in NumPy: O(m) a source, whatever the signs of the weights.

Strong components are sorted into levels, and a block of sources takes a level at a time. A level
that holds cycles is repeated until nothing changes, so the pass suits only small cycles.
"""

from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Indices, changes, inverse, offsets
from ..core.bits import SparseBits
from ..core.graph import Graph
from ..core.levels import depths
from ..runtime.threads import checkpoint
from .base import NO_PREDECESSOR, BlockSolver, Query, Solver, write_lanes

_PAIRS_PER_BLOCK = 1 << 21
_MOST_LANES = 512
# On levels with less work, threads spend longer passing the GIL than they save.
_ENTRIES_WORTH_THE_GIL = 60_000


class _Tile(NamedTuple):
    """The edges into some consecutive positions: as many for each, by repeating its last."""

    heads: slice
    edges: slice


def _depths(graph: Graph) -> Indices:
    """For each vertex, the most strong components before its own on any path."""
    tails, heads = (graph.stages[ends] for ends in graph.edges.coordinates())
    count = int(graph.stages.max()) + 1
    between = tails != heads
    onward = SparseBits.at(tails[between], heads[between], (count, count))
    return depths(onward.starts, onward.columns)[graph.stages]


class TopologicalSolver(BlockSolver):
    """Serves negative weights."""

    def __init__(self, query: Query) -> None:
        graph = self._graph = query.graph
        self._charges = query.charges
        depth = _depths(graph)
        # A tile has the vertices of one level whose degrees round up to one power of two.
        counts = graph.edges.column_counts
        widths = np.where(counts > 0, 1 << np.frexp(counts - 1)[1].astype(np.int64), 0)
        order = np.lexsort((widths, depth))
        self._position = inverse(order)
        depth = depth[order]
        widths = widths[order]
        degrees, tails, costs = graph.reversed.backing.out_of(order)
        starts = offsets(widths)
        edges = np.arange(starts[-1]) + (offsets(degrees) - starts)[:-1].repeat(widths)
        edges = np.minimum(edges, np.cumsum(degrees).repeat(widths) - 1)
        self._labels = tails[edges, None]
        self._tails = self._position[tails[edges]]
        self._costs = graph.add(graph.weights[tails], costs)[edges, None]
        self._levels: dict[int, list[_Tile]] = {}
        bounds = np.append(np.flatnonzero(changes(depth) | changes(widths)), graph.size)
        heads = starmap(slice, pairwise(bounds.tolist()))
        places = starmap(slice, pairwise(starts[bounds].tolist()))
        for level, tile in zip(depth[bounds[:-1]].tolist(), map(_Tile, heads, places), strict=True):
            if tile.edges.start < tile.edges.stop:
                self._levels.setdefault(level, []).append(tile)
        tail_depth = depth[self._tails]
        self._with_cycles = set(tail_depth[tail_depth == depth.repeat(widths)].tolist())
        widest = int(np.diff(starts[bounds]).max())
        self.block_size = int(np.clip(_PAIRS_PER_BLOCK // max(graph.size, widest), 8, _MOST_LANES))
        self.threaded = len(edges) * self.block_size > _ENTRIES_WORTH_THE_GIL * len(bounds)

    def _lower(self, tile: _Tile, table: Floats, tails: Array | None) -> None:
        held = table[tile.heads]
        offers = self._graph.add(
            table.take(self._tails[tile.edges], axis=0), self._costs[tile.edges]
        )
        offers = offers.reshape(len(held), -1, held.shape[1])
        best = offers.min(axis=1)
        if tails is not None:
            winners = (offers == best[:, None]) * self._labels[tile.edges].reshape(len(held), -1, 1)
            np.copyto(tails[tile.heads], winners.max(axis=1), where=best < held)
        np.minimum(held, best, out=held)

    def _settle(self, level: int, table: Floats, tails: Array | None) -> None:
        tiles = self._levels[level]
        rows = table[tiles[0].heads.start : tiles[-1].heads.stop]
        while True:
            checkpoint()
            before = rows.copy() if level in self._with_cycles else None
            for tile in tiles:
                self._lower(tile, table, tails)
            if before is None or not (rows < before).any():
                return

    def fill(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        table = np.full((self._graph.size, len(sources)), np.inf)
        tails = None if predecessors is None else np.full(table.shape, NO_PREDECESSOR, np.int32)
        degrees, heads, costs = self._graph.backing.out_of(sources)
        places = self._position[heads], np.arange(len(sources)).repeat(degrees)
        table[places] = costs
        if tails is not None:
            tails[places] = sources.repeat(degrees)
        for level in self._levels:
            self._settle(level, table, tails)
        write_lanes(table, tails, self._position, out, predecessors)
        self._charges.add(out, sources, out)


def has_wide_blocks(query: Query) -> bool:
    """Whether enough sources share each step that even a level per vertex costs little."""
    return 2 * min(query.together, _PAIRS_PER_BLOCK // query.graph.size) >= _MOST_LANES


def build(query: Query) -> Solver:
    """Sort the graph into levels."""
    return TopologicalSolver(query)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    return 150 * query.graph.edges.count + 600 * query.graph.size
