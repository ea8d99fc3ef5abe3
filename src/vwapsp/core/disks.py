"""The adjacency matrix of a disk graph, computed from its points when needed."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from ..runtime.threads import cached_property, checkpoint, no_fork, spans
from .arrays import Floats, Indices, Mask, entries_of, offsets, starts_of
from .bits import BLOCK_ENTRIES, Bits, csr_from_blocks, pattern_csr, require_csr_memory

_SAMPLED_ROWS = 32
# SciPy cannot be interrupted, so each call compares about this many coordinates.
_GAPS_PER_CALL = 1 << 26


def _largest_square(radius: float) -> float:
    """The largest float whose root is at most ``radius``; ``radius**2`` can be one short."""
    if radius in (0, math.inf):
        return radius
    square = radius * radius
    while math.sqrt(square) > radius:
        square = math.nextafter(square, 0)
    while math.sqrt(above := math.nextafter(square, math.inf)) <= radius:
        square = above
    return square


def _unit_scale(length: float) -> float:
    """A power of two that brings ``length`` near 1. Scaling by it rounds nothing."""
    exponent = math.frexp(min(max(length, 1e-300), 1e300))[1]
    return math.ldexp(1.0, -exponent)


class DiskBits(Bits):
    """Ones where two distinct points are within ``radius``.

    ``box`` holds the period of each axis, ``inf`` in open space, and points lie inside it.
    Every test of an edge, here or in a kernel, sums ``(gap * scale)**2`` axis by axis and
    compares that with ``threshold``, so all agree to the last bit.
    """

    def __init__(self, points: Floats, radius: float, box: Floats) -> None:
        self.shape = (len(points), len(points))
        self.points = points
        self.radius = radius
        self.box = box
        self.scale = _unit_scale(radius)
        self.threshold = _largest_square(radius * self.scale)

    def are_adjacent(self, first: Indices, second: Indices) -> Mask:
        """Test pairs of vertices; the two index arrays broadcast."""
        squares = np.zeros(np.broadcast_shapes(first.shape, second.shape))
        for coordinates, period in zip(self.points.T, self.box, strict=True):
            gap = coordinates[first] - coordinates[second]
            if period < math.inf:
                np.abs(gap, out=gap)
                np.minimum(gap, period - gap, out=gap)
            gap *= self.scale
            gap *= gap
            squares += gap
        return (squares <= self.threshold) & (first != second)

    def lengths(self, tails: Indices, heads: Indices) -> Floats:
        gaps = np.abs(self.points[tails] - self.points[heads])
        return np.hypot.reduce(np.minimum(gaps, self.box - gaps), axis=1, initial=0)

    def block(self, rows: Indices) -> Mask:
        everyone = np.arange(len(self.points))
        block = np.empty((len(rows), len(everyone)), bool)
        for span in spans(len(rows), BLOCK_ENTRIES // (8 * len(everyone) + 1)):
            block[span] = self.are_adjacent(rows[span, None], everyone)
        return block

    @cached_property
    def count(self) -> int:
        size = len(self.points)
        sample = np.random.default_rng(0).choice(size, min(size, _SAMPLED_ROWS), replace=False)
        return int(np.count_nonzero(self.block(sample))) * size // max(len(sample), 1)

    @property
    def gaps_per_query(self) -> float:
        """Roughly the coordinates that a k-d tree compares to list one point's neighbours."""
        size, dim = self.points.shape
        return dim * min(size, (16 + self.count / max(size, 1)) * 2.0 ** min(dim, 32)) + 1

    def normalized(self) -> tuple[Floats, Floats | None, float]:
        """Points and box for a KDTree, scaled so that no square overflows, and the scale."""
        periodic = bool(np.isfinite(self.box).all())
        scale = _unit_scale(np.abs(self.box if periodic else self.points).max(initial=0))
        return self.points * scale, self.box * scale if periodic else None, scale

    def _lists_by_tree(self) -> Iterator[tuple[Indices, Indices, Indices]]:
        """Some close vertices at a time, with their degrees and their sorted neighbours."""
        with no_fork:
            from scipy.spatial import KDTree
        points, box, scale = self.normalized()
        tree = KDTree(points, boxsize=box)
        # The tree rounds differently, so it only proposes pairs, with some slack.
        reach = self.radius * scale * (1 + 1e-9) + 1e-15
        by_memory = BLOCK_ENTRIES * len(points) // (self.count + len(points))
        by_time = int(_GAPS_PER_CALL / self.gaps_per_query)
        for span in spans(len(points), min(by_memory, by_time)):
            checkpoint()
            nearby = tree.indices[span]
            pairs = KDTree(points[nearby], boxsize=box).sparse_distance_matrix(
                tree, reach, output_type="ndarray"
            )
            keys = pairs["i"].astype(np.int64) << 32 | pairs["j"]
            keys = np.sort(keys[self.are_adjacent(nearby[pairs["i"]], pairs["j"])])
            yield nearby, np.diff(starts_of(keys >> 32, len(nearby))), keys.astype(np.int32)

    @cached_property
    def csr(self) -> csr_array:
        require_csr_memory(self.count)
        if 32 * self.count >= len(self.points) ** 2:
            return csr_from_blocks(self.block, self.shape)
        pieces = list(self._lists_by_tree())
        degrees = np.empty(len(self.points), np.int64)
        for vertices, own_degrees, _ in pieces:
            degrees[vertices] = own_degrees
        starts = offsets(degrees)
        columns = np.empty(starts[-1], np.int32)
        for vertices, _, neighbours in pieces:
            columns[entries_of(starts, vertices)[0]] = neighbours
        return pattern_csr(starts, columns, self.shape)

    @property
    def transposed(self) -> "DiskBits":
        return self

    def symmetrized(self) -> "DiskBits":
        return self
