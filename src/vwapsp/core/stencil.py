"""Which cells a step joins and crosses, and how long it is. Cells are numbered row by row."""

from dataclasses import dataclass, replace

import numpy as np

from ..runtime.threads import cached_property
from .arrays import Array, Floats, Indices, Mask

#: How many rows or columns a move may span.
REACH = 2

#: One of several ways, or one for each cell.
Ways = int | Indices


def moves_for(connectivity: int) -> Indices:
    """The change of row and of column in each way. Way k is the opposite of way ``-1 - k``."""
    squares = {4: [1], 8: [1, 2], 16: [1, 2, 5]}[connectivity]
    moves = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].reshape(2, -1).T
    return moves[np.isin((moves**2).sum(axis=1), squares)]


@dataclass(frozen=True, eq=False)
class Stencil:
    """The moves of a raster.

    ``lengths`` is a lattice of shape (R, C, ways), whose nodes are spread evenly from the first
    cell to the last. So one node is a plane, and (rows, 1) nodes give each row its own lengths.
    A step's length is interpolated at the earlier of its two cells, from the later half of the
    ways. It thus equals that of the way back to the last bit.
    """

    shape: tuple[int, int]
    lengths: Floats
    #: Whether the last column touches the first. The lattice must then have one column.
    wraps: bool = False
    #: For a `window`: its first row and column in the whole raster, and the shape of that.
    origin: tuple[int, int] = (0, 0)
    whole: tuple[int, int] | None = None

    @classmethod
    def planar(
        cls, shape: tuple[int, int], connectivity: int, cell_size: tuple[float, float]
    ) -> "Stencil":
        """For cells of one height and width."""
        return cls(shape, np.hypot(*(moves_for(connectivity) * cell_size).T)[None, None])

    def window(self, rows: slice, columns: slice) -> "Stencil":
        """The same steps, to the last bit, within a part of the raster. The part does not wrap.

        Both slices need a start and a stop. Where the raster wraps, columns may pass its sides.
        """
        shape = rows.stop - rows.start, columns.stop - columns.start
        origin = self.origin[0] + rows.start, self.origin[1] + columns.start
        whole = self.whole or self.shape
        return replace(self, shape=shape, wraps=False, origin=origin, whole=whole)

    @property
    def ways(self) -> int:
        """The number of moves."""
        return int(self.lengths.shape[-1])

    @cached_property
    def moves(self) -> Indices:
        """See `moves_for`."""
        return moves_for(self.ways)

    @cached_property
    def is_knight(self) -> Mask:
        """For each way, whether it is a knight's move."""
        return np.abs(self.moves).max(axis=1) == 2

    @cached_property
    def crossings(self) -> Indices:
        """The moves to the two cells that a knight crosses. Other ways repeat their own ends."""
        return np.stack([np.trunc(self.moves / 2), np.sign(self.moves)], 1).astype(int)

    def _moved(self, cells: Indices, moves: Indices, ways: Ways | slice) -> Indices:
        width = self.shape[1]
        ends = cells + (moves[..., 0] * width + moves[..., 1])[ways]
        if self.wraps:
            ends -= (cells % width + moves[..., 1][ways]) // width * width
        return ends

    def heads(self, cells: Indices, ways: Ways) -> Indices:
        """Where these steps end."""
        return self._moved(cells, self.moves, ways)

    def crossed(self, cells: Indices, ways: Ways) -> list[Indices]:
        """The cells at the two `crossings` of these steps."""
        return [self._moved(cells, self.crossings[:, side], ways) for side in range(2)]

    def offsets(self) -> Indices:
        """See `Grid.offsets`."""
        columns = np.array([0, 1, 2, -2, -1])[:, None, None]
        moves = np.concatenate([self.moves[:, None], self.crossings], axis=1)
        return self._moved(columns, moves, slice(None)) - columns

    @cached_property
    def nodes_per_cell(self) -> Floats:
        """The lattice's scale along a column and along a row."""
        gaps = np.maximum(np.subtract(self.whole or self.shape, 1), 1)
        return np.subtract(self.lengths.shape[:2], 1) / gaps

    def _interpolated(self, rows: Indices, columns: Indices | int, ways: Ways) -> Floats:
        """It rounds as `simd.steps` does."""
        forward = np.maximum(ways, self.ways - 1 - ways)

        def nodes_around(axis: int, lines: Indices | int) -> tuple[Indices, Indices, Floats]:
            earlier = lines + self.moves[ways, axis] * (forward != ways) + self.origin[axis]
            place = np.maximum(earlier, 0) * self.nodes_per_cell[axis]
            before = place.astype(np.int64)
            return before, np.minimum(before + 1, self.lengths.shape[axis] - 1), place - before

        above, below, down = nodes_around(0, rows)
        left, right, across = nodes_around(1, columns)

        def along(row: Indices) -> Floats:
            start = self.lengths[row, left, forward]
            return start + across * (self.lengths[row, right, forward] - start)

        upper = along(above)
        return upper + down * (along(below) - upper)

    @cached_property
    def by_row(self) -> Floats | None:
        """The length in each way, for each row or once for all, unless it varies within rows."""
        if self.lengths.shape[1] > 1:
            return None
        rows = np.arange(self.shape[0] if len(self.lengths) > 1 else 1)
        return np.ascontiguousarray(self._interpolated(rows[:, None], 0, np.arange(self.ways)))

    def length(self, cells: Indices, ways: Ways) -> Floats:
        """The lengths of these steps. They broadcast against the cells."""
        if self.by_row is None:
            return self._interpolated(cells // self.shape[1], cells % self.shape[1], ways)
        return self.by_row[cells // self.shape[1] if len(self.by_row) > 1 else 0, ways]

    def padded(self, layer: Array, outside: float = 0) -> Array:
        """Add a margin for `beside`. Across a seam, it repeats the other side."""
        width = self.shape[1]
        padded = np.full(np.add(self.shape, 2 * REACH), outside, layer.dtype)
        padded[REACH:-REACH, REACH:-REACH] = layer.reshape(self.shape)
        if self.wraps:
            margin = np.r_[-REACH:0, width : width + REACH]
            padded[:, REACH + margin] = padded[:, REACH + margin % width]
        return padded

    def beside(self, padded: Array, move: Indices | tuple[int, int]) -> Array:
        """What a `padded` layer holds at this move from each cell."""
        return padded[REACH + move[0] :, REACH + move[1] :][: self.shape[0], : self.shape[1]]

    def open_ways(self, is_open: Mask, tight_walls: bool, can_cross: Mask | None = None) -> Array:
        """For each cell, a bit per way in which no wall blocks its step.

        A knight may cross any open cell, or only those that ``can_cross`` marks too.
        """
        padded = self.padded(is_open)
        crossable = padded if can_cross is None else padded & self.padded(can_cross)
        bits = np.zeros(self.shape, np.uint16)
        for way, move in enumerate(self.moves):
            free = is_open & self.beside(padded, move)
            for crossing in self.crossings[way] if self.is_knight[way] else ():
                free &= self.beside(crossable, crossing)
            if tight_walls and (np.abs(move) == 1).all():
                free &= self.beside(padded, (move[0], 0)) | self.beside(padded, (0, move[1]))
            bits |= free * np.uint16(1 << way)
        return bits.ravel()

    def ways_back(self, open_ways: Array) -> Array:
        """For each cell, a bit per way from which one of these steps arrives."""
        padded = self.padded(open_ways)
        bits = np.zeros(self.shape, np.uint16)
        for way, move in enumerate(self.moves):
            bits |= (self.beside(padded, move) >> self.ways - 1 - way & 1) << way
        return bits.ravel()
