"""Fact 1 of the paper: a small set that meets every one of many paths."""

import numpy as np

from ..core.arrays import Indices
from ..core.bits import SparseBits
from ..runtime.threads import checkpoint


def greedy_hitting_set(paths: Indices, size: int) -> Indices:
    """Vertices, in ascending order, that meet each row of ``paths``.

    With t distinct vertices in a row, the commonest vertex is on at least t / size of the
    rows still unhit. So N rows are all hit after (size / t) ln N + 1 picks at most.
    """
    count, length = paths.shape
    on_path = SparseBits(np.arange(count + 1) * length, paths.ravel(), (count, size))
    through = on_path.turned_lists()
    unhit = np.ones(count, bool)
    load = np.diff(through.starts)
    chosen = []
    while count:
        checkpoint()
        vertex = load.argmax()
        met = through.columns[through.starts[vertex] : through.starts[vertex + 1]]
        met = met[unhit[met]]
        unhit[met] = False
        load -= np.bincount(paths[met].ravel(), minlength=size)
        count -= len(met)
        chosen.append(vertex)
    return np.sort(np.array(chosen, np.int64))
