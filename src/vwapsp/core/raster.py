"""Cost rasters, whose steps are computed from their cells when needed.

`stencil` says which cells a step joins, `steps` what it costs, and `terrain` makes that depend on
its slope. `backing` shows a raster to the engines. A new kind of step is a new way to fill the
table of `Raster.tabled`, and needs no change outside this folder.

What a raster's steps cost: their length times the mean of their cells, or as a table says.

A raster as one call sees it. Any list of its edges lives here, and so ends with the call.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array

from ..runtime.resources import require_memory
from ..runtime.threads import cached_property, run_all, spans
from .arrays import Array, Floats, Indices, Mask, cheapest_per_key, offsets, pair_keys, read_only
from .backing import Backing, Grid, Lists, all_whole
from .bits import Bits, pattern_csr, valued_csr
from .stencil import Stencil, Ways, moves_for

__all__ = ["Raster", "RasterBacking", "Stencil", "moves_for"]


# The arrays for this many cells stay in cache.
_BAND = 1 << 14
# On fewer cells at a time, threads that fill a table mostly wait for the GIL.
_THREADED_BAND = 1 << 16


@dataclass(frozen=True, eq=False)
class Raster:
    """``cells`` has the raster's shape, and ``inf`` for a wall. It holds no list of edges."""

    cells: Floats
    stencil: Stencil
    #: Whether a diagonal step may not pass between two walls.
    tight_walls: bool = False
    #: The `open_ways`, if more than the walls decides them.
    ways_given: Array | None = None
    #: If not empty, the cost of each cell's step in each way, with ``inf`` where there is none.
    table: Floats = field(default_factory=lambda: np.empty(0))
    #: Whether the table is that of the reverse, so that turning round copies nothing.
    backwards: bool = False
    #: Whether each step costs the same as its way back.
    is_symmetric: bool = True

    @cached_property
    def open_ways(self) -> Array:
        """For each cell, a bit per way in which a step leaves it."""
        if self.ways_given is not None:
            return self.ways_given
        return self.stencil.open_ways(self.cells < np.inf, self.tight_walls)

    def bands(self) -> list[slice]:
        """The cells, some at a time."""
        return spans(self.cells.size, _BAND)

    def ways_out(self, cells: Indices) -> tuple[Indices, Indices]:
        """The number of steps out of each of these cells, and all their ways."""
        bits = self.open_ways[cells].astype("<u2", copy=False)
        places = np.flatnonzero(np.unpackbits(bits.view(np.uint8), bitorder="little").view(bool))
        return np.bitwise_count(bits).astype(np.int64), places & 15

    @property
    def cells_per_step(self) -> int:
        """The terms of `total`."""
        return 4 if self.stencil.is_knight.any() else 2

    def total(self, cells: Indices, ways: Ways) -> Floats:
        """The sum of the costs of these steps' cells, in the order of `simd.steps.step_cost`."""
        costs = self.cells.ravel()
        ends = costs.take(cells) + costs.take(self.stencil.heads(cells, ways))
        if self.cells_per_step == 2:
            return ends
        first, second = self.stencil.crossed(cells, ways)
        return ends + (costs.take(first) + costs.take(second))

    def step_costs(self, cells: Indices, ways: Ways) -> Floats:
        """The costs of these steps, which must be open."""
        stencil = self.stencil
        if not len(self.table):
            return self.total(cells, ways) * (stencil.length(cells, ways) / self.cells_per_step)
        if self.backwards:
            cells = stencil.heads(cells, ways)
            ways = stencil.ways - 1 - ways
        return self.table.take(cells * np.int64(stencil.ways) + ways)

    def _open_in(self, band: slice, way: int) -> Indices:
        return band.start + np.flatnonzero(self.open_ways[band] & 1 << way != 0)

    def all_costs(self) -> Iterator[Floats]:
        """The cost of every step, some at a time."""
        for band in self.bands():
            for way in range(self.stencil.ways):
                yield self.step_costs(self._open_in(band, way), way)

    def tabled(self, cost_of: Callable[[Indices, int], Floats], workers: int = 1) -> "Raster":
        """With ``cost_of(cells, way)`` for the open steps of these cells. ``inf`` closes one."""
        ways = self.stencil.ways
        what = f"a cost for each of {ways} steps from {self.cells.size:,} cells"
        require_memory(8 * ways * self.cells.size, what, "crop or resample the raster")
        table = np.empty((self.cells.size, ways))
        open_ways = np.zeros_like(self.open_ways)

        def fill(band: slice) -> None:
            costs = np.full((ways, band.stop - band.start), np.inf)
            for way in range(ways):
                if len(cells := self._open_in(band, way)):
                    costs[way, cells - band.start] = cost_of(cells, way)
                    open_ways[band] |= (costs[way] < np.inf) * np.uint16(1 << way)
            table[band] = costs.T

        run_all(fill, spans(self.cells.size, _THREADED_BAND), workers)
        return replace(self, ways_given=open_ways, table=table.ravel(), is_symmetric=False)

    @cached_property
    def count(self) -> int:
        """The number of steps."""
        return int(np.bitwise_count(self.open_ways).sum(dtype=np.int64))

    @cached_property
    def cost_range(self) -> tuple[float, float]:
        """Bounds on the cost of a step."""
        costs = self.table if len(self.table) else self.cells.ravel()
        dearest = float(costs.max(initial=0, where=costs < np.inf))
        cheapest = float(costs.min(initial=dearest))
        if len(self.table):
            return cheapest, dearest
        lengths = self.stencil.lengths
        return cheapest * float(lengths.min()), dearest * float(lengths.max())

    @cached_property
    def _reversed(self) -> "Raster":
        open_ways = self.stencil.ways_back(self.open_ways)
        return replace(self, ways_given=open_ways, backwards=not self.backwards)

    @property
    def reversed(self) -> "Raster":
        """The same steps, each turned round."""
        return self if self.is_symmetric else self._reversed

    def both_ways(self) -> "Raster":
        """With each step at the cheaper of its two directions."""
        if self.is_symmetric:
            return self

        def cheaper(cells: Indices, way: int) -> Floats:
            there = self.table.take(cells * self.stencil.ways + way)
            heads = self.stencil.heads(cells, way)
            return np.minimum(there, self.table.take((heads + 1) * self.stencil.ways - 1 - way))

        either = replace(self, ways_given=self.open_ways | self.reversed.open_ways)
        return replace(either.tabled(cheaper), is_symmetric=True)

    def grid(self) -> Grid:
        """The steps for a kernel. The raster must not wrap."""
        stencil = self.stencil
        offsets = stencil.offsets(stencil.moves)
        places = np.arange(stencil.ways)
        if self.backwards:
            places = stencil.ways * offsets + places[::-1]
        return Grid(
            self.open_ways,
            offsets,
            stencil.shape[1],
            read_only(self.cells.ravel()),
            stencil.offsets(stencil.crossings)[: stencil.ways * (self.cells_per_step == 4)],
            stencil.lengths / self.cells_per_step,
            read_only(self.table),
            places,
        )


def _steps_from(raster: Raster, cells: Indices) -> tuple[Indices, Indices, Floats, Indices]:
    """As `Backing.out_of`, and the way of each step."""
    degrees, ways = raster.ways_out(cells)
    tails = cells.repeat(degrees)
    heads = raster.stencil.heads(tails, ways)
    costs = raster.step_costs(tails, ways)
    if raster.stencil.wraps:  # across the seam, ways are out of order, and may even meet
        owners = np.arange(len(cells)).repeat(degrees)
        kept = cheapest_per_key(pair_keys(owners, heads), costs)
        kept = kept[heads[kept] != tails[kept]]
        return np.bincount(owners[kept], minlength=len(cells)), heads[kept], costs[kept], ways[kept]
    return degrees, heads, costs, ways


class RasterBits(Bits):
    """Ones where a raster has a step."""

    def __init__(self, raster: Raster) -> None:
        self.raster = raster
        self.shape = (raster.cells.size, raster.cells.size)

    @property
    def count(self) -> int:
        return self.raster.count

    @cached_property
    def steps(self) -> csr_array:
        """The cost of each edge. Free edges are stored."""
        what = f"a list of the raster's {self.count:,} edges"
        ways_out = "crop or resample it; with vwapsp[fast], most jobs list no edges"
        require_memory(13 * self.count, what, ways_out)
        degrees = np.empty(self.shape[0], np.int64)
        heads = np.empty(self.count, np.int32)
        costs = np.empty(self.count)
        edges = slice(0, 0)
        for band in self.raster.bands():
            degrees[band], *found, _ = _steps_from(self.raster, np.arange(band.start, band.stop))
            edges = slice(edges.stop, edges.stop + len(found[0]))
            heads[edges], costs[edges] = found
        return valued_csr(costs[: edges.stop], offsets(degrees), heads[: edges.stop], self.shape)

    @cached_property
    def csr(self) -> csr_array:
        return pattern_csr(self.steps.indptr, self.steps.indices, self.shape)

    def block(self, rows: Indices) -> Mask:
        return self.csr[rows].toarray()

    @cached_property
    def _turned(self) -> "RasterBits":
        return RasterBits(self.raster.reversed)

    @property
    def transposed(self) -> "RasterBits":
        return self if self.raster.is_symmetric else self._turned

    def _ways_between(self, tails: Indices, heads: Indices) -> Indices:
        stencil = self.raster.stencil
        tails, heads = tails.astype(np.int64), heads.astype(np.int64)
        if stencil.wraps:
            degrees, ends, _, ways = _steps_from(self.raster, tails)
            return ways[ends == heads.repeat(degrees)]
        # On a narrow raster two ways can have one offset, so rows and columns are told apart.
        rows = heads // stencil.shape[1] - tails // stencil.shape[1]
        way_of = np.zeros((5, 5), np.int64)
        way_of[tuple(stencil.moves.T)] = np.arange(stencil.ways)
        return way_of[rows, heads - tails - rows * stencil.shape[1]]

    def lengths(self, tails: Indices, heads: Indices) -> Floats:
        return self.raster.stencil.length(tails, self._ways_between(tails, heads))

    def crossings(self, tails: Indices, heads: Indices) -> tuple[Indices, Indices]:
        stencil = self.raster.stencil
        if not stencil.is_knight.any():
            return super().crossings(tails, heads)
        ways = self._ways_between(tails, heads)
        knights = np.flatnonzero(stencil.is_knight[ways])
        return np.tile(knights, 2), np.concatenate(stencil.crossed(tails[knights], ways[knights]))


class RasterBacking(Backing):
    """A raster's steps, at their own costs."""

    edges: RasterBits

    def __init__(self, raster: Raster) -> None:
        self.raster = raster
        self.edges = RasterBits(raster)

    @property
    def costs(self) -> Floats:
        return self.edges.steps.data

    @property
    def cost_range(self) -> tuple[float, float]:
        return self.raster.cost_range

    @property
    def reversed(self) -> "RasterBacking":
        return self if self.raster.is_symmetric else RasterBacking(self.raster.reversed)

    @property
    def is_listed(self) -> bool:
        return self.raster.stencil.wraps

    def out_of(self, tails: Indices) -> tuple[Indices, Indices, Floats]:
        return _steps_from(self.raster, tails)[:3]

    def is_whole(self, scale: float) -> bool:
        return all_whole(self.raster.all_costs(), scale)

    def neighbours(self) -> Lists | Grid:
        return self.lists() if self.is_listed else self.raster.grid()
