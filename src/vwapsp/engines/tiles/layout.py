"""Where a raster's cells lie in a table of tiles.

A tile is a square of cells inside a *margin*, which stands for its neighbours' nearest cells.
Tiles are numbered from 1 and lie end to end, each row by row. A cell's row of the table is its
*place*. Tile 0 stands for all those that are all walls, and is never searched.
"""

import numpy as np

from ...core.arrays import Array, Indices
from ...core.raster import Raster
from ...simd import LANES

#: The cells along a tile's side, at least 2. A line with its margins must fit a word's bits.
SIDE = 32


class Layout:
    """The tiles of a raster."""

    def __init__(self, raster: Raster) -> None:
        self.shape = height, width = raster.stencil.shape
        self.side = side = min(SIDE, max(min(self.shape), 4))  # a strip would leave tiles empty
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
        around = np.pad(self.numbers, 1)[rows + np.arange(3)[:, None], columns + np.arange(3)]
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
