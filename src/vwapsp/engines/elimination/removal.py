"""What steers the removal of vertices, with NumPy or with numba, and what it leaves."""

import math
from typing import NamedTuple

from ...core.arrays import Indices, Mask
from ...runtime.resources import require_memory
from ..arcs import Arcs
from ..base import Query, Wants
from .sites import site_ends

#: So that streaming stays in bounded memory, an attempt solves no larger core.
LARGEST_CORE = 5000
# On roads, a target needs about this many vertices that no other does.
_VERTICES_PER_TARGET = 16
# The work to come, for each pair of arcs that is left. This errs high, so that a removal that would
# pass its limit gives up early rather than near its end.
_WORK_PER_PAIR_LEFT = 30


def swept_vertices(query: Query) -> int:
    """About how many a sweep visits."""
    ends = site_ends(query)
    size = query.graph.size
    return size if ends is None else min(size, _VERTICES_PER_TARGET * len(ends[1]))


def largest_solved_core(query: Query) -> float:
    """The plain sweeps search a core of more vertices from each source instead."""
    if query.compiled or query.wants is Wants.TREE or query.graph.has_negative:
        return math.inf
    return min(len(query.sources), LARGEST_CORE)


class Limits(NamedTuple):
    """When removal stops. Short of these, it stops once it slows the sweeps more than it saves."""

    sources: int
    #: A core of this size takes next to no time to solve.
    small_core: float
    #: While more vertices than this are left, removal gives up past either of the next two.
    large_core: float = math.inf
    #: Pairs of arcs joined and forecast, counting each round's other work as pairs too.
    work: float = math.inf
    #: The factor by which the arcs between the vertices that are left have multiplied.
    growth: float = math.inf

    @classmethod
    def none(cls, query: Query) -> "Limits":
        """For a removal that never gives up."""
        sources = len(query.sources)
        return cls(sources, math.cbrt(sources * swept_vertices(query)))

    def passed(self, left: int, arcs: int, work: float, growth: float) -> bool:
        """Whether to stop, with so many vertices and arcs left."""
        work += _WORK_PER_PAIR_LEFT * arcs**2 / max(left, 1)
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
