"""A solver for methods that find their whole answer at once."""

import numpy as np

from ..core.arrays import Array, Floats, Indices
from .base import Solver

_PAIRS_PER_CALL = 1 << 17


class Solved(Solver):
    """Holds a row of distances, and perhaps of predecessors, for each source. It only copies."""

    threaded = False

    def __init__(
        self,
        sources: Indices,
        distances: Floats,
        predecessors: Array | None = None,
        picks_targets: bool = False,
    ) -> None:
        self._by_source = np.argsort(sources)
        self._sorted = sources[self._by_source]
        self._distances = distances
        self._predecessors = predecessors
        self.picks_targets = picks_targets
        self.block_size = _PAIRS_PER_CALL // (distances.shape[1] + 1) + 1

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        held = self._by_source[np.searchsorted(self._sorted, sources)]
        out[rows] = self._distances[held]
        if predecessors is not None and self._predecessors is not None:
            predecessors[rows] = self._predecessors[held]
