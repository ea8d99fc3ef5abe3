"""Share demand equally among all the paths that tie."""

import bisect
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Indices, entries_of, owners
from ...core.bits import SparseBits
from ...core.floats import ROUNDING
from ...core.graph import Graph
from ...core.levels import by_level, depths
from ...core.rows import Rows
from ...runtime.threads import PerThread, checkpoint, no_fork
from .rows import Ends, Places
from .slots import Slots

# Room for this many tight steps, and two for each entry, seldom has to grow.
_SPARE_STEPS = 1 << 12


class EndlessTies(Exception):
    """Tied paths from ``args[0]`` to ``args[1]`` can go round a cycle of zero cost."""


class Flows(NamedTuple):
    """What passes along some links. A key is twice a slot, plus 1 if the link leaves the source."""

    keys: Indices
    amounts: Floats


class Searches(NamedTuple):
    """A step is tight if it leads to no more than its head's inner cost, to within a tolerance.

    That is ``rounding`` times the cost, plus the row's floor.
    """

    sources: Array
    inner: Rows
    weights: Floats
    rounding: float
    floors: Floats


def _tight_steps(into: Any, searches: Searches, places: Places, ends: Ends) -> list[Indices]:
    """The places of both ends, the slot and the row of every tight step that leads to an end."""
    sources = searches.sources
    inner = searches.inner.values
    weights = searches.weights
    wanted = np.flatnonzero(ends.amounts)
    row, heads = owners(ends.starts)[wanted], ends.vertices[wanted]
    level = places.of(row, heads)
    seen = np.zeros(len(inner), bool)
    found: list[tuple[Indices, ...]] = []
    while len(level) or not found:
        checkpoint()
        new = np.flatnonzero(~seen[level])
        new = new[np.unique(level[new], return_index=True)[1]]
        row, heads, level = row[new], heads[new], level[new]
        seen[level] = True
        # So a free way back to the source is tight too.
        bounds = np.where(heads == sources[row], -weights[heads], inner[level])
        bounds += searches.rounding * np.abs(bounds).clip(max=1e308) + searches.floors[row]
        slots, degrees = entries_of(into.starts, heads)
        row = row.repeat(degrees)
        tails = into.heads.take(slots)
        before = places.of(row, tails)
        onward = np.where(tails == sources[row], 0, inner.take(before) + weights.take(tails))
        is_tight = onward + into.costs.take(slots) <= bounds.repeat(degrees)
        tight = np.flatnonzero(is_tight & (before >= 0))
        found.append((before[tight], level.repeat(degrees)[tight], slots[tight], row[tight]))
        level, heads, row = before[tight], tails[tight], row[tight]
    return [np.concatenate(column) for column in zip(*found, strict=True)]


def _share_by_levels(into: Any, searches: Searches, ends: Ends) -> Flows | None:
    """None if some ties are endless."""
    places = Places(searches.inner)
    tails, heads, slots, row = _tight_steps(into, searches, places, ends)
    wanted = np.flatnonzero(ends.amounts)
    origins = places.of(np.arange(len(searches.sources)), searches.sources)
    goals = places.of(owners(ends.starts)[wanted], ends.vertices[wanted])
    # Number the vertices on the paths from 0, and sort the steps by the levels of their heads.
    used = np.zeros(len(searches.inner.values), bool)
    used[np.concatenate([origins, goals, tails])] = True
    number = np.cumsum(used) - 1
    tails = number[tails]
    heads = number[heads]
    size = int(number[-1]) + 1
    turned = SparseBits.at(heads, tails, (size, size))
    if (height := depths(turned.starts, turned.columns)).min() < 0:
        return None
    order, starts = by_level(height[heads])
    levels = np.split(order, starts[1:-1])
    # Counts of paths would overflow a float, so each is a fraction and an exponent.
    counts, exponents = np.zeros(size), np.zeros(size, np.int32)
    counts[number[origins]] = 1
    for steps in reversed(levels):
        before, after = tails[steps], heads[steps]
        np.maximum.at(exponents, after, exponents[before])
        np.add.at(counts, after, np.ldexp(counts[before], exponents[before] - exponents[after]))
        counts[after], more = np.frexp(counts[after])
        exponents[after] += more
    if not counts.all():
        return None
    flows = np.ldexp(counts[tails] / counts[heads], exponents[tails] - exponents[heads])
    arriving = np.bincount(number[goals], ends.amounts[wanted], size).astype(np.float64)
    for steps in levels:
        flows[steps] *= arriving[heads[steps]]
        np.add.at(arriving, tails[steps], flows[steps])
    return Flows(2 * slots + (tails == number[origins][row]), flows)


class TieSplitter:
    """``into`` has the links into each vertex of the graph. Threads may share it."""

    def __init__(self, graph: Graph, into: Slots) -> None:
        self._graph = graph
        self._into = into
        self._rounding = 0.0 if graph.path_bound < 2**53 and graph.is_whole() else ROUNDING
        self._workspaces = PerThread()

    def _compiled(self, searches: Searches, ends: Ends) -> Iterator[Flows | None]:
        with no_fork:
            from . import ties_kernel as kernels
        nodes = self._workspaces.get(kernels.new_nodes, self._graph.size)
        row = 0
        capacity = 2 * len(searches.inner.values) + _SPARE_STEPS
        while row < len(searches.sources):
            checkpoint()
            flows = Flows(np.empty(capacity, np.int64), np.empty(capacity))
            work = nodes, np.empty(capacity, np.uint32)
            row, used, status = kernels.share(
                self._into.neighbours, searches, ends, row, *work, flows
            )
            if status == kernels.ENDLESS:
                yield None
                return
            yield Flows(flows.keys[:used].copy(), flows.amounts[:used].copy())
            capacity *= 2

    def _flows(self, searches: Searches, ends: Ends) -> list[Flows | None]:
        if self._into.compiled:
            return list(self._compiled(searches, ends))
        return [_share_by_levels(self._into.neighbours, searches, ends)]

    def share(self, sources: Indices, inner: Rows, ends: Ends) -> Iterator[Flows]:
        """Each end with an amount must have been reached, and not be the source."""
        floors = np.zeros(len(sources))
        if self._graph.has_negative:  # rounding is then relative to the largest sum on the way
            sizes = np.where(inner.values < np.inf, np.abs(inner.values), 0)
            floors = self._rounding * np.maximum.reduceat(sizes, inner.starts[:-1])
        searches = Searches(
            sources.astype(np.uint32), inner, self._graph.weights, self._rounding, floors
        )

        def fails(last: int) -> bool:
            amounts = np.where(np.arange(len(ends.amounts)) <= last, ends.amounts, 0)
            return None in self._flows(searches, ends._replace(amounts=amounts))

        for flows in self._flows(searches, ends):
            if flows is None:
                end = bisect.bisect_left(range(len(ends.amounts)), True, key=fails)
                raise EndlessTies(sources[owners(ends.starts)[end]], ends.vertices[end])
            yield flows
