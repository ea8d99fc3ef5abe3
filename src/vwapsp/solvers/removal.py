"""What steers the removal of vertices, with NumPy or with numba, and what it leaves."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Indices
from ..memory import require_memory
from .arcs import Arcs

#: From the vertices and arcs that are left: the seconds that one removal saves, and what it
#: costs per arc of the vertex and per pair of an arc in and an arc out.
Prices = Callable[[int, int], tuple[float, float, float]]

# On a lattice arcs multiply in bursts, so a guess from their growth waits until time is at stake.
_SHARE_BEFORE_GUESSING = 1 / 16


class Limits(NamedTuple):
    """Removal stops once its estimated time, its live arcs or all its arcs exceed these."""

    seconds: float
    live_arcs: float
    arcs: float
    #: With no more vertices left, removal is about to pay, and its time no longer stops it.
    promising_core: float = 0

    def passed(self, seconds: float, left: int, live_arcs: int, frozen_arcs: int) -> bool:
        """Whether to stop."""
        late = seconds > self.seconds and left > self.promising_core
        return late or live_arcs > self.live_arcs or live_arcs + frozen_arcs > self.arcs

    def doomed(self, seconds: float, left: int, live_arcs: int, sparsest: tuple[int, int]) -> bool:
        """Whether the live arcs, multiplying at their rate, pass their limit before it can pay.

        The rate is that since they were fewest; ``sparsest`` has the vertices and arcs of then.
        """
        if not 0 < self.promising_core < left or live_arcs <= sparsest[1]:
            return False
        if seconds < _SHARE_BEFORE_GUESSING * self.seconds:
            return False
        rate = math.log(live_arcs / sparsest[1]) / (sparsest[0] - left)
        return rate * (left - self.promising_core) > math.log(self.live_arcs / live_arcs)


def require_room(size: int) -> None:
    """Raise unless this many more bytes fit. Only an unlimited removal can outgrow memory."""
    require_memory(size, 'method="elimination"', 'use method="auto"')


class Removal(NamedTuple):
    """The batches that went, each vertex's arcs as it went, and the arcs that are left.

    ``up`` and ``down`` have a list per removed vertex, in the order of the batches.
    """

    batches: list[Indices]
    up: Arcs  # out of the vertex
    down: Arcs  # into it
    left: Indices
    core: Arcs  # a list per vertex that is left, in that order
