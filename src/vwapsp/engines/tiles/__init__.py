"""``method="lockstep"`` on a raster: sixteen close sources share a search by tiles. Needs numba.

A cell holds a vector of costs, one for each source. Square tiles wait in a heap, and in its turn
a tile is swept down, right, up and left until nothing changes. It then offers the gains in its
margin to its neighbours, which wait for a turn if they take any. This is the heap-cell method of
Chacon and Vladimirsky (2012), on a graph and in lanes. Any order of turns gives the same distances.
Sixteen close sources take about 4 visits a cell, and sixteen from all over the raster about 20.
"""

import itertools

import numpy as np

from ...core.arrays import Array, Indices
from ...core.raster import Raster
from ...runtime.threads import no_fork
from ...simd import LANES
from ..base import Query, Solver, Wants

#: The cells along a tile's side, at least 2. A line with its margins must fit a word's bits.
SIDE = 32


class TileLayout:
    """Where a raster's cells lie in a table of tiles.

    A tile is a square of cells inside a *margin*, which stands for its neighbours' nearest cells.
    Tiles are numbered from 1 and lie end to end, each row by row. A cell's row of the table is its
    *place*. Tile 0 stands for all those that are all walls, and is never searched.
    """

    def __init__(self, raster: Raster) -> None:
        self.shape = height, width = raster.stencil.shape
        self.wraps = raster.stencil.wraps
        side = min(SIDE, max(min(self.shape), 4))  # A strip would leave larger tiles mostly empty.
        if self.wraps:  # No tile may be its own neighbour, or so narrow that a knight jumps it.
            side = next(
                side for side in itertools.count(min(side, width // 2)) if width % side != 1
            )
        self.side = side
        self.margin = int(raster.stencil.moves.max())
        self.span = side + 2 * self.margin
        is_open = np.pad(raster.cells < np.inf, ((0, -height % side), (0, -width % side)))
        is_used = np.asarray(is_open.reshape(len(is_open) // side, side, -1, side).any(axis=(1, 3)))
        #: The number of the tile at each row and column of tiles.
        self.numbers = is_used * is_used.cumsum().reshape(is_used.shape)
        #: The row and column of each tile's first cell.
        self.corners = side * np.concatenate([[[0, 0]], np.argwhere(is_used)])
        self.places = len(self.corners) * self.span**2

    def place_of_cells(self) -> Array:
        """The place of each cell."""
        down, across = (np.arange(length, dtype=np.uint32) for length in self.shape)
        firsts = (self.numbers * self.span**2).astype(np.uint32)
        places = firsts[:, across // self.side] + (across % self.side + self.margin)
        places = places[down // self.side]
        places += (down[:, None] % self.side + self.margin) * self.span
        return places.ravel()

    def neighbours(self) -> Indices:
        """For each tile, the 3 × 3 tiles around it, with 0 in place of itself."""
        rows, columns = self.corners.T[:, :, None, None] // self.side
        padded = np.pad(self.numbers, 1)
        if self.wraps:
            padded[:, [0, -1]] = padded[:, [-2, 1]]
        around = padded[rows + np.arange(3)[:, None], columns + np.arange(3)]
        around[:, 1, 1] = 0
        return np.ascontiguousarray(around)


def close_groups(points: Indices) -> Indices:
    """An order in which each `LANES` points lie close together, as in the leaves of a k-d tree."""
    order = np.arange(len(points))
    parts = [order]
    while parts:
        if len(part := parts.pop()) > LANES:
            own = points[part]
            part[:] = part[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
            half = LANES * (-(-len(part) // LANES) // 2)
            parts += [part[:half], part[half:]]
    return order


def build(query: Query) -> Solver:
    """Copy the steps into tiles. The graph must be a raster."""
    with no_fork:
        from .solver import TileSolver
    return TileSolver(query)


def spread(query: Query) -> float:
    """About what share of the ground to be searched `LANES` neighbouring sources lie in.

    The ground is the box around the sources and their targets, or else around the open cells.
    """
    raster = query.graph.raster
    count = query.together
    assert raster is not None
    if count < 2:
        return 0.0
    if query.targets is None:
        is_open = raster.open_ways.reshape(raster.cells.shape) > 0
        ground = np.flatnonzero(is_open.any(axis=1)), np.flatnonzero(is_open.any(axis=0))
    else:
        ground = np.divmod(query.targets.members, raster.cells.shape[1])
    share = min(LANES / count, 1)

    def of_batch(index: int) -> float:
        cells = query.sites(query.sources[index * count :][:count]).members
        height, width = (
            np.ptp(own) / (np.ptp(np.concatenate([own, others])) + 1)
            for own, others in zip(np.divmod(cells, raster.cells.shape[1]), ground, strict=True)
        )
        along_a_line = (max(height, width) * share) ** 2
        return float(max(height * width * share, along_a_line))

    last = len(query.sources) // count - 1
    return float(np.median([of_batch(index) for index in {0, last // 2, last}]))


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    raster = query.graph.raster
    size = query.graph.size
    assert raster is not None
    places = TileLayout(raster).places
    threads = min(query.workers, -(-query.together // LANES))
    walks = query.wants in (Wants.TREE, Wants.TIES)
    per_lane = (12 if query.wants is Wants.TREE else 8) * (places + size * walks)
    return 8 * raster.stencil.ways * places + 8 * size + threads * (LANES * per_lane + 8 * size)
