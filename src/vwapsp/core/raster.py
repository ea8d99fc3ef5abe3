"""Cost rasters, whose steps are computed from their cells when needed.

A step costs its length times its *pace*: the mean of its cells, or on terrain a function of that
mean and its slope. `stencil` says which cells a step joins, `Raster` what it costs, and
`RasterBacking` shows it to the engines. `simd.steps` computes the same costs inside kernels.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from ..runtime.resources import require_memory
from ..runtime.threads import cached_property, run_all, spans
from .arrays import Array, Floats, Indices, Mask, cheapest_per_key, offsets, pair_keys, read_only
from .backing import Backing, Grid, Lists, all_whole
from .bits import Bits, pattern_csr, valued_csr
from .stencil import REACH, Stencil, Ways

# The arrays for this many cells stay in cache.
_BAND = 1 << 14
# On fewer cells at a time, threads that fill a table mostly wait for the GIL.
_THREADED_BAND = 1 << 16

#: From the mean cost of some steps' cells, and their slopes, to their costs per unit of length.
Pace = Callable[[Floats, Floats], Floats]


def tobler(cost: Floats, slope: Floats) -> Floats:
    """Tobler's hiking function, in seconds per metre: 6 km/h on a slight descent."""
    return cost * 0.6 * np.exp(3.5 * np.abs(slope + 0.05))


def langmuir(cost: Floats, slope: Floats) -> Floats:
    """Naismith's rule with Langmuir's corrections, as in the defaults of GRASS's ``r.walk``."""
    per_slope = np.where(slope >= 0, 6.0, np.where(slope >= -0.2125, 1.9998, -1.9998))
    return cost + 0.72 + per_slope * slope


#: Kernels know these too. Each is quicker down a slope than up it.
PACES: dict[str, Pace] = {"tobler": tobler, "langmuir": langmuir}
_QUICKEST_SLOPES = np.array([-0.05, -0.2125])


@dataclass(frozen=True, eq=False)
class Raster:
    """``cells`` has the raster's shape, and ``inf`` for a wall. It holds no list of edges."""

    cells: Floats
    stencil: Stencil
    #: Whether a diagonal step may not pass between two walls.
    tight_walls: bool = False
    #: The `open_ways`, if more than the walls decides them.
    ways_given: Array | None = None
    #: The elevations, in the raster's shape. Those of walls mean nothing.
    heights: Floats | None = None
    #: What turns slopes into costs, unless they do not count or a table has them.
    pace: Pace | None = None
    #: With a pace, the greatest slope of any step.
    steepest: float = 0.0
    #: The cost of each cell's step in each way, with ``inf`` where there is none.
    table: Floats | None = None
    #: The vertices' weights. A knight's move pays half that of each cell that it crosses.
    weights: Floats | None = None
    #: 1 if a step costs what its pace or the table says, -1 if what its way back does, and 0 if
    #: the less of the two. So turning round copies nothing.
    direction: int = 1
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

    def rises(self, tails: Indices, heads: Indices) -> Floats:
        """How far these steps climb. A descent is negative. The raster must have heights."""
        assert self.heights is not None
        return self.heights.take(heads) - self.heights.take(tails)

    def _paced(self, tails: Indices, heads: Indices, means: Floats, lengths: Floats) -> Floats:
        assert self.pace is not None
        rises = self.rises(tails, heads)
        rises = rises * self.direction if self.direction else -np.abs(rises)
        slopes = rises / np.where(lengths > 0, lengths, np.inf)  # The cells at a pole are a point.
        paces = self.pace(means, slopes)
        if not paces.min(initial=0) >= 0:
            wrong = int(np.argmin(paces >= 0))
            ends = np.transpose(np.divmod([tails[wrong], heads[wrong]], self.cells.shape[1]))
            start, end = map(tuple, (ends + self.stencil.origin).tolist())
            raise ValueError(
                f"pace is {paces[wrong]:g} at the slope {slopes[wrong]:.6g}, on the "
                f"step from {start} to {end}; it must be at least 0, or inf to close the step"
            )
        return np.fmin(lengths * paces, np.inf) + 0.0  # 0 × inf is closed too, and -0.0 is 0.0.

    def _looked_up(self, tails: Indices, heads: Indices, ways: Ways) -> Floats:
        assert self.table is not None
        count = np.int64(self.stencil.ways)
        there, back = tails * count + ways, heads * count + (count - 1 - ways)
        if self.direction:
            return self.table.take(there if self.direction > 0 else back)
        return np.minimum(self.table.take(there), self.table.take(back))

    def step_costs(self, cells: Indices, ways: Ways) -> Floats:
        """The costs of these steps, which must be open. Sums round as in `simd.steps.step_cost`."""
        stencil = self.stencil
        heads = stencil.heads(cells, ways)
        crossed = stencil.crossed(cells, ways) if stencil.ways == 16 else []
        if self.table is None:
            total = self.cells.take(cells) + self.cells.take(heads)
            if crossed:
                total += self.cells.take(crossed[0]) + self.cells.take(crossed[1])
            means, lengths = total / (2 + len(crossed)), stencil.length(cells, ways)
            costs = self._paced(cells, heads, means, lengths) if self.pace else means * lengths
        else:
            costs = self._looked_up(cells, heads, ways)
        if self.weights is not None:
            halves = self.weights.take(crossed[0]) / 2 + self.weights.take(crossed[1]) / 2
            costs += np.where(stencil.is_knight[ways], halves, 0)
        return costs

    def _open_in(self, band: slice, way: int) -> Indices:
        return band.start + np.flatnonzero(self.open_ways[band] & 1 << way != 0)

    def all_costs(self) -> Iterator[Floats]:
        """The cost of every step, some at a time."""
        for band in self.bands():
            for way in range(self.stencil.ways):
                yield self.step_costs(self._open_in(band, way), way)

    def tabled(self, workers: int = 1) -> "Raster":
        """The same steps with their costs in a table, of 8 bytes a way. ``inf`` closes a step."""
        ways = self.stencil.ways
        what = f"a cost for each of {ways} steps from {self.cells.size:,} cells"
        require_memory(8 * ways * self.cells.size, what, "crop or resample the raster")
        table = np.empty((self.cells.size, ways))
        open_ways = np.zeros_like(self.open_ways)
        unweighted = replace(self, ways_given=self.open_ways, weights=None)

        def fill(band: slice) -> None:
            costs = np.full((ways, band.stop - band.start), np.inf)
            for way in range(ways):
                if len(cells := self._open_in(band, way)):
                    costs[way, cells - band.start] = unweighted.step_costs(cells, way)
                    open_ways[band] |= (costs[way] < np.inf) * np.uint16(1 << way)
            table[band] = costs.T

        with np.errstate(invalid="ignore"):
            run_all(fill, spans(self.cells.size, _THREADED_BAND), workers)
        return replace(self, ways_given=open_ways, pace=None, table=table.ravel(), direction=1)

    @cached_property
    def count(self) -> int:
        """The number of steps."""
        return int(np.bitwise_count(self.open_ways).sum(dtype=np.int64))

    @cached_property
    def cost_range(self) -> tuple[float, float]:
        """Bounds on the cost of a step."""
        cheapest, dearest = _finite_range(self.cells if self.table is None else self.table)
        if self.pace:
            cheapest = float(self.pace(np.array(cheapest), _QUICKEST_SLOPES).min())
            dearest = float(self.pace(np.array(dearest), np.array(self.steepest)))
        if self.table is None:
            lengths = self.stencil.lengths[..., self.stencil.ways // 2 :]
            cheapest, dearest = cheapest * float(lengths.min()), dearest * float(lengths.max())
        lightest, heaviest = (0.0, 0.0) if self.weights is None else _finite_range(self.weights)
        return cheapest + min(lightest, 0), dearest + heaviest

    @cached_property
    def _reversed(self) -> "Raster":
        # A pace that needs no table closes no step, so each step has a way back.
        ways = self.open_ways if self.pace else self.stencil.ways_back(self.open_ways)
        return replace(self, ways_given=ways, direction=-self.direction)

    @property
    def reversed(self) -> "Raster":
        """The same steps, each turned round."""
        return self if self.is_symmetric else self._reversed

    def both_ways(self) -> "Raster":
        """With each step at the cheaper of its two directions."""
        if self.is_symmetric:
            return self
        either = self.open_ways | self.reversed.open_ways
        cheaper = replace(self, ways_given=either, direction=0, is_symmetric=True)
        return cheaper if self.table is None else cheaper.tabled()

    def grid(self) -> Grid:
        """The steps for a kernel."""
        stencil = self.stencil

        def flat(layer: Floats | None) -> Floats:
            return read_only(np.empty(0) if layer is None else layer.ravel())

        lengths = stencil.lengths if stencil.by_row is None else stencil.by_row[:, None]
        return Grid(
            open_ways=self.open_ways,
            ways=stencil.ways,
            width=stencil.shape[1],
            offsets=np.ascontiguousarray(stencil.offsets()),
            cells=flat(self.cells),
            lengths=read_only(np.ascontiguousarray(lengths, np.float64)),
            lattice=(*map(float, stencil.origin), *stencil.nodes_per_cell.tolist()),
            heights=flat(self.heights if self.pace else None),
            is_tobler=self.pace is tobler,
            direction=self.direction,
            table=flat(self.table),
            weights=flat(self.weights),
        )


def _finite_range(values: Floats) -> tuple[float, float]:
    """The least value, and the greatest finite one or 0."""
    greatest = float(values.max(initial=0))
    if greatest == np.inf:
        greatest = float(values.max(initial=0, where=values < np.inf))
    return float(values.min(initial=greatest)), greatest


def _steepest_slope(flat: Raster, heights: Floats) -> float:
    """An upper bound, which is close unless lengths vary within rows."""
    stencil = flat.stencil
    padded = stencil.padded(np.where(flat.cells < np.inf, heights, np.nan), np.nan)
    shortest = stencil.lengths.min(axis=(0, 1))[None] if stencil.by_row is None else stencil.by_row
    rises = np.zeros((len(heights), stencil.ways))
    for rows in spans(len(heights), _THREADED_BAND // (heights.shape[1] + 1) + 1):
        for way in range(stencil.ways // 2, stencil.ways):
            here, there = (stencil.beside(padded, move) for move in ((0, 0), stencil.moves[way]))
            rises[rows, way] = np.fmax.reduce(np.abs(there[rows] - here[rows]), axis=1, initial=0)
    if stencil.by_row is not None:  # A step of no length has no slope.
        shortest = np.where(shortest > 0, shortest, np.inf)
    return float(np.fmax.reduce(rises / shortest, axis=None, initial=0))


@np.errstate(all="ignore")
def over_terrain(flat: Raster, elevation: Floats, pace: Pace, workers: int = 1) -> Raster:
    """The raster whose steps cost their length times their pace. Open cells need an elevation.

    A search reads each step once, so one of `PACES` is left to it. Any other is called here, to
    fill a table, and so is one that may overflow on a cliff.
    """
    raster = replace(flat, heights=elevation, pace=pace, is_symmetric=False)
    if pace in PACES.values():
        raster = replace(raster, steepest=_steepest_slope(flat, elevation))
        if raster.cost_range[1] < np.inf:
            return raster
    return raster.tabled(workers)


def _steps_from(raster: Raster, cells: Indices) -> tuple[Indices, Indices, Floats, Indices]:
    """As `Backing.out_of`, and the way of each step."""
    degrees, ways = raster.ways_out(cells)
    tails = cells.repeat(degrees)
    heads = raster.stencil.heads(tails, ways)
    costs = raster.step_costs(tails, ways)
    if raster.stencil.wraps:  # Across the seam, ways are out of order, and may even meet.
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
        #: Whether the raster wraps so tightly that two ways from a cell can lead to the same one.
        self.has_parallel_ways = raster.stencil.wraps and raster.stencil.shape[1] <= 2 * REACH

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

    def ways(self, tails: Indices, heads: Indices) -> Indices:
        """The way of each of these edges."""
        stencil = self.raster.stencil
        width = stencil.shape[1]
        tails, heads = tails.astype(np.int64), heads.astype(np.int64)
        if self.has_parallel_ways:
            degrees, ends, _, ways = _steps_from(self.raster, tails)
            return ways[ends == heads.repeat(degrees)]
        # On a narrow raster two ways can have one offset, so rows and columns are told apart.
        rows = heads // width - tails // width
        columns = heads - tails - rows * width
        way_of = np.zeros((5, 5), np.int64)
        way_of[tuple(stencil.moves.T)] = np.arange(stencil.ways)
        return way_of[rows, (columns + REACH) % width - REACH if stencil.wraps else columns]

    def lengths(self, tails: Indices, heads: Indices) -> Floats:
        return self.raster.stencil.length(tails, self.ways(tails, heads))

    def crossings(self, tails: Indices, heads: Indices) -> tuple[Indices, Indices]:
        stencil = self.raster.stencil
        if not stencil.is_knight.any():
            return super().crossings(tails, heads)
        ways = self.ways(tails, heads)
        knights = np.flatnonzero(stencil.is_knight[ways])
        return np.tile(knights, 2), np.concatenate(stencil.crossed(tails[knights], ways[knights]))


class RasterBacking(Backing):
    """A raster's steps, at their own costs. Any list of its edges lives here, for one call."""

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
        return self.edges.has_parallel_ways

    def out_of(self, tails: Indices) -> tuple[Indices, Indices, Floats]:
        return _steps_from(self.raster, tails)[:3]

    def is_whole(self, scale: float) -> bool:
        return all_whole(self.raster.all_costs(), scale)

    def neighbours(self) -> Lists | Grid:
        return self.lists() if self.is_listed else self.raster.grid()


def charging_crossings(backing: Backing, weights: Floats) -> Backing:
    """Make each knight's move pay half the weight of each cell that it crosses.

    A weight of ``inf`` closes the move. A backing with no such moves is returned as it is.
    """
    edges = backing.edges
    if not isinstance(edges, RasterBits) or edges.raster.stencil.ways < 16 or not weights.any():
        return backing
    raster = edges.raster
    open_ways = raster.open_ways
    if weights.max() == np.inf:
        is_open = raster.cells < np.inf
        open_ways = open_ways & raster.stencil.open_ways(is_open, False, weights < np.inf)
    if not isinstance(backing, RasterBacking):  # With edge_weights=False, the ground is free.
        free = np.where(raster.cells < np.inf, 0.0, np.inf)
        raster = replace(raster, cells=free, pace=None, table=None)
    return RasterBacking(replace(raster, ways_given=open_ways, weights=weights))
