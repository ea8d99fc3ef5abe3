"""Follow predecessors back from some ends. Quantities are summed down the tree, and demand up it.

A step that several paths share is there once, so a source takes time linear in the steps on its
paths. NumPy finds them a level at a time, and adds along them by jumps that double.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Indices
from ...core.rows import Rows
from ...runtime.threads import PerThread, checkpoint, no_fork
from . import Places, for_kernels


class PathTrees(NamedTuple):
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


def _grow_by_levels(rows: Rows, ends: Rows) -> PathTrees:
    places = Places(rows)
    wanted = np.flatnonzero(ends.values)
    row, heads = ends.rows[wanted], ends.columns[wanted]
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
    last = np.zeros(len(ends.values), np.uint32)
    last[wanted] = step_at[end_places]
    return PathTrees(tails, heads, np.append(0, step_at[tail_places]), last)


def doublings(before: Indices) -> Iterator[Indices]:
    """The step 1, 2, 4 and so on before each, for as long as any has one."""
    while before.any():
        checkpoint()
        yield before
        before = before.take(before)


def _kernels() -> Any:
    with no_fork:
        from . import trees_kernel
    return trees_kernel


class TreeWalker:
    """Grows trees in a graph of this size, and adds along them. Threads may share it."""

    def __init__(self, size: int, compiled: bool) -> None:
        self._size = size
        self._compiled = compiled
        self._workspaces = PerThread()

    def grow(self, predecessors: Rows, ends: Rows) -> PathTrees:
        """The steps that lead to these ends."""
        if not self._compiled:
            return _grow_by_levels(predecessors, ends)
        tails, heads, before = np.empty((3, len(predecessors.values) + 1), np.uint32)
        trees = PathTrees(tails, heads, before, np.empty(len(ends.values), np.uint32))
        work = self._workspaces.get(_kernels().new_workspace, self._size)
        count = _kernels().grow(predecessors, for_kernels(ends), work, trees)
        return PathTrees(tails[:count], heads[:count], before[: count + 1], trees.last)

    def sums(self, trees: PathTrees, values: Floats) -> Floats:
        """For each end, the sum over its path of a value per step."""
        totals = np.append(0.0, values)
        if self._compiled:
            _kernels().sum_down(trees.before, totals)
        else:
            for before in doublings(trees.before):
                totals += totals.take(before)
        return totals.take(trees.last)

    def flows(self, trees: PathTrees, amounts: Floats) -> Floats:
        """For each step, the sum of the amounts of the ends that it leads to."""
        totals = np.zeros(len(trees.before))
        if self._compiled:
            _kernels().sum_up(trees.before, trees.last, amounts, totals)
        else:
            np.add.at(totals, trees.last, amounts)
            for before in doublings(trees.before):
                totals += np.bincount(before, totals, len(totals))
        return totals[1:]
