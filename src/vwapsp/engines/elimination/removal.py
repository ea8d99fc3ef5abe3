"""What steers the removal of vertices, with NumPy or with numba, and what it leaves."""

import math
from typing import NamedTuple

from ...core.arrays import Indices, Mask
from ...runtime.memory import require_memory
from ..arcs import Arcs
from ..base import Problem


class Limits(NamedTuple):
    """When removal stops. Short of these, it stops once it slows the sweeps more than it saves."""

    sources: int
    #: A core of this size takes next to no time to solve.
    small_core: float
    #: While more vertices than this are left, removal gives up past either of the next two.
    large_core: float = math.inf
    #: Pairs of arcs joined, counting each round's other work as pairs too.
    work: float = math.inf
    #: The factor by which the arcs between the vertices that are left have multiplied.
    growth: float = math.inf

    @classmethod
    def none(cls, problem: Problem) -> "Limits":
        """For a removal that never gives up."""
        sources = len(problem.sources)
        return cls(sources, math.cbrt(sources * problem.graph.size))

    def passed(self, left: int, work: float, growth: float) -> bool:
        """Whether to stop."""
        hopeless = left > self.large_core and (work > self.work or growth > self.growth)
        return hopeless or left <= self.small_core


def require_space(size: int) -> None:
    """Raise unless this many more bytes fit. Only an unlimited removal can outgrow memory."""
    require_memory(size, 'method="elimination"', 'use method="auto"')


class Needed(NamedTuple):
    """The vertices whose arcs the sweeps will read. Removal passes each mark on to later vertices.

    The sweeps climb the arcs out of a vertex only if a source can climb to it, and descend the arcs
    into one only if they lead down to a target.
    """

    climbed: Mask
    descended: Mask


class Removal(NamedTuple):
    """The needed vertices in the order in which they went, then the core, and their arcs.

    ``up`` and ``down`` have a list per removed vertex, which is empty unless it is needed.
    """

    order: Indices
    level_starts: Indices  # of each batch in ``order``, and then of the core
    up: Arcs  # out of the vertex
    down: Arcs  # into it
    core: Arcs  # a list per vertex that is left
