"""Betweenness where every step costs the same, for `LANES` close sources at a time. Needs numba.

This is Then et al.'s multi-source breadth-first search (2014), with Brandes's two passes. A word
per vertex says which of the sources reach it at this level, and an edge carries their counts of
paths as one vector. An edge is read once for each level that its tail is at for some source, so
close sources share most of the work.
"""

import math

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.backing import Lists
from ...runtime.resources import fits
from ...runtime.threads import PerThread, no_fork
from ...simd import LANES
from ..base import Idle, Query, Wants
from ..lockstep import in_close_groups
from . import Slots

_EDGES_PER_CALL = 1 << 24
# On a larger graph, sources that lie far apart share too little to repay the lanes' cache misses.
_VERTICES_IN_CACHE = 1 << 17
#: A count, a vertex and a word for each lane, and a little more.
BYTES_PER_VERTEX = 14 * LANES + 24


class TooManyPaths(ArithmeticError):
    """A count of paths has overflowed, as it can after hundreds of hops."""


def most_hops(query: Query, limit: float) -> int | None:
    """The most hops of a path within this limit, or None if the query does not suit this search."""
    graph = query.graph
    is_plain = query.wants is Wants.TIES and query.groups is None and query.targets is None
    if not is_plain or len(query.sources) < LANES or graph.costs_differ or graph.has_negative:
        return None
    if graph.size > max(_VERTICES_IN_CACHE, 4 * len(query.sources)):
        return None
    weight = graph.least_weight
    step = weight + graph.shared_cost
    is_uniform = graph.weights.max() == weight and 0 < step * 4 * graph.size < math.inf
    if not is_uniform or not fits(BYTES_PER_VERTEX * graph.size + 100 * graph.edges.count):
        return None
    ends = query.charges.source[0] + query.charges.target[0] - weight
    return int(max(0, min(limit - ends, step * graph.size) // step))


class HopSearch(Idle):
    """It orders the sources for a job, but gives no rows: a reducer calls `load` instead."""

    grain = LANES

    def __init__(self, out_of: Slots, hops: int) -> None:
        assert isinstance(out_of.neighbours, Lists)
        starts, heads = self._edges = out_of.neighbours[:2]
        self._shape = len(starts) - 1, int(np.diff(starts).max())
        self._hops = hops
        self.block_size = LANES * max(1, _EDGES_PER_CALL // (len(heads) + 8 * len(starts)))
        self._workspaces = PerThread()

    def order(self, sources: Indices) -> Indices:
        starts, heads = self._edges
        return in_close_groups(starts.astype(np.uint32), heads, sources)

    def load(self, sources: Indices, amount: float, totals: Floats) -> int:
        """Send this amount to every other vertex, and return how many such trips have a path.

        ``totals`` has a place for each key of the slots.
        """
        with no_fork:
            from .hops_kernel import load_groups, new_workspace
        work = self._workspaces.get(new_workspace, self._shape)
        reached = load_groups(
            work, self._edges, sources.astype(np.uint32), self._hops, amount, totals
        )
        if reached < 0:
            raise TooManyPaths
        return reached
