"""A raster as one call sees it. Any list of its edges lives here, and so ends with the call."""

import numpy as np
from scipy.sparse import csr_array

from ...runtime.forks import cached_property
from ...runtime.memory import require_memory
from ..arrays import Floats, Indices, Mask, cheapest_per_key, offsets, pair_keys
from ..backing import Backing, all_whole
from ..bits import Bits, pattern_csr, valued_csr
from ..neighbours import Grid, Lists
from .steps import Raster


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
