"""The steps that lead, by predecessors, to some ends. A step that paths share is there once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Indices, owners
from ...core.rows import Rows
from ...runtime.threads import PerThread, checkpoint, no_fork
from .rows import Ends, Places


class Forest(NamedTuple):
    """Steps are numbered from 1. The 0 that stands for none has a place only in ``before``."""

    tails: Array
    heads: Array
    #: The step before each on its path.
    before: Array
    #: The last step to each end.
    last: Array

    def steps(self, turned: bool) -> tuple[Array, Array]:
        """Their tails and heads in the graph as given, if it was searched backwards."""
        return (self.heads, self.tails) if turned else (self.tails, self.heads)


def _grow_by_levels(rows: Rows, ends: Ends) -> Forest:
    places = Places(rows)
    wanted = np.flatnonzero(ends.amounts)
    row, heads = owners(ends.starts)[wanted], ends.vertices[wanted]
    step_at = np.zeros(len(rows.values), np.uint32)
    end_places = level = places.of(row, heads)
    found = []
    count = 1
    while True:
        checkpoint()
        new = np.flatnonzero((step_at[level] == 0) & (rows.values[level] >= 0))
        new = new[np.unique(level[new], return_index=True)[1]]
        step_at[level[new]] = np.arange(count, count := count + len(new))
        row = row[new]
        tails = rows.values[level[new]]
        level = places.of(row, tails)
        found.append((tails, heads[new], level))
        if not len(heads := tails):
            break
    tails, heads, tail_places = map(np.concatenate, zip(*found, strict=True))
    last = np.zeros(len(ends.amounts), np.uint32)
    last[wanted] = step_at[end_places]
    return Forest(tails, heads, np.append(0, step_at[tail_places]), last)


def _doublings(before: Indices) -> Iterator[Indices]:
    """The step 1, 2, 4 and so on before each, for as long as any has one."""
    while before.any():
        checkpoint()
        yield before
        before = before.take(before)


class Forester:
    """Grows forests in a graph of this size, and adds along them. Threads may share it."""

    def __init__(self, size: int, compiled: bool) -> None:
        self._size = size
        self._workspaces = PerThread()
        self._kernels = None
        if compiled:
            with no_fork:
                from . import forest_kernel
            self._kernels = forest_kernel

    def grow(self, predecessors: Rows, ends: Ends) -> Forest:
        """Each end with an amount must have been reached."""
        if self._kernels is None:
            return _grow_by_levels(predecessors, ends)
        tails, heads, before = np.empty((3, len(predecessors.values) + 1), np.uint32)
        forest = Forest(tails, heads, before, np.empty(len(ends.amounts), np.uint32))
        work = self._workspaces.get(self._kernels.new_workspace, self._size)
        count = self._kernels.grow(predecessors, ends, work, forest)
        return Forest(tails[:count], heads[:count], before[: count + 1], forest.last)

    def sums(self, forest: Forest, values: Floats) -> Floats:
        """For each end, the sum over its path of a value per step."""
        totals = np.append(0.0, values)
        if self._kernels is None:
            for before in _doublings(forest.before):
                totals += totals.take(before)
        else:
            self._kernels.sum_down(forest.before, totals)
        return totals.take(forest.last)

    def flows(self, forest: Forest, amounts: Floats) -> Floats:
        """For each step, the sum of the amounts of the ends that it leads to."""
        totals = np.zeros(len(forest.before))
        if self._kernels is None:
            np.add.at(totals, forest.last, amounts)
            for before in _doublings(forest.before):
                totals += np.bincount(before, totals, len(totals))
        else:
            self._kernels.sum_up(forest.before, forest.last, amounts, totals)
        return totals[1:]
