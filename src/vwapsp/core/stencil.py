"""Which cells a step joins and crosses, and how long it is. Cells are numbered row by row."""

import numpy as np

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


class Stencil:
    """The moves of a raster.

    ``lengths`` has a column per way, and one row, or one for each of the raster's. A move that
    leaves the raster may have any positive length. With ``wraps``, the last column touches the
    first.
    """

    def __init__(self, shape: tuple[int, int], lengths: Floats, wraps: bool = False) -> None:
        self.shape = shape
        self.wraps = wraps
        self.ways = lengths.shape[1]
        self.moves = moves_for(self.ways)
        self.lengths = self._equal_both_ways(lengths)
        self.is_knight = np.abs(self.moves).max(axis=1) == 2
        #: The moves to the two cells that a knight crosses. Other ways repeat their own ends.
        self.crossings = np.stack([np.trunc(self.moves / 2), np.sign(self.moves)], 1).astype(int)

    @classmethod
    def planar(
        cls, shape: tuple[int, int], connectivity: int, cell_size: tuple[float, float]
    ) -> "Stencil":
        """For cells of one height and width."""
        return cls(shape, np.hypot(*(moves_for(connectivity) * cell_size).T)[None])

    def _equal_both_ways(self, lengths: Floats) -> Floats:
        """To the last bit, so that a flat raster is its own reverse."""
        lengths = np.array(lengths, np.float64, order="C")
        for way in range(self.ways // 2):
            lengths[:, way] = np.roll(lengths[:, -1 - way], -self.moves[way, 0])
        return lengths

    def offsets(self, moves: Indices) -> Indices:
        """What these moves add to a cell's number, away from any seam."""
        return moves[..., 0] * self.shape[1] + moves[..., 1]

    def _moved(self, cells: Indices, moves: Indices, ways: Ways) -> Indices:
        ends = cells + self.offsets(moves)[ways]
        if self.wraps:
            ends -= (cells % self.shape[1] + moves[ways, 1]) // self.shape[1] * self.shape[1]
        return ends

    def heads(self, cells: Indices, ways: Ways) -> Indices:
        """Where these steps end."""
        return self._moved(cells, self.moves, ways)

    def crossed(self, cells: Indices, ways: Ways) -> list[Indices]:
        """The cells at the two `crossings` of these steps."""
        return [self._moved(cells, self.crossings[:, side], ways) for side in range(2)]

    def length(self, cells: Indices, ways: Ways) -> Floats:
        """The lengths of these steps. They broadcast against the cells."""
        return self.lengths[cells // self.shape[1] if len(self.lengths) > 1 else 0, ways]

    def padded(self, layer: Array) -> Array:
        """With a margin for `beside`: zeros, or across a seam the other side."""
        mode = "wrap" if self.wraps else "constant"
        sides = np.pad(layer.reshape(self.shape), ((0, 0), (REACH, REACH)), mode)  # type: ignore[call-overload]
        return np.pad(sides, ((REACH, REACH), (0, 0)))

    def beside(self, padded: Array, move: Indices | tuple[int, int]) -> Array:
        """What a `padded` layer holds at this move from each cell."""
        return padded[REACH + move[0] :, REACH + move[1] :][: self.shape[0], : self.shape[1]]

    def open_ways(self, is_open: Mask, tight_walls: bool) -> Array:
        """For each cell, a bit per way in which no wall blocks its step."""
        padded = self.padded(is_open)
        bits = np.zeros(self.shape, np.uint16)
        for way, move in enumerate(self.moves):
            free = is_open & self.beside(padded, move)
            for crossing in self.crossings[way] if self.is_knight[way] else ():
                free &= self.beside(padded, crossing)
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
