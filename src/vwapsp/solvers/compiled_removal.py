"""Remove vertices with numba, which can afford many more batches, and so adds fewer arcs."""

import numpy as np

from .. import costs
from ..arrays import Array, Indices, offsets
from ..interrupts import checkpoint
from ..kernels.removal import choose_batch, new_tally, remove_batch
from .arcs import Arcs, ArcSet, listed
from .removal import Limits, Prices, Removal, require_room

_PAIRS_PER_CALL = 1 << 22
# A round spends about as long on a vertex as on this many arcs.
_ARCS_PER_VERTEX = 8


def _no_arcs(size: int) -> Arcs:
    return Arcs(
        np.zeros(size + 1, np.uint32), np.empty(0, np.uint32), np.empty(0), np.empty(0, np.int32)
    )


def _with_room(arcs: Arcs, used: int, more: int) -> Arcs:
    """The first ``used`` arcs, followed by room for ``more``."""
    if used + more <= len(arcs.ends):
        return arcs
    require_room(32 * (used + more))

    def grown(column: Array) -> Array:
        room = np.empty(2 * (used + more), column.dtype)
        room[:used] = column[:used]
        return room

    return Arcs(arcs.starts, *map(grown, arcs[1:]))


def _first_lists(arcs: Arcs, count: int) -> Arcs:
    used = arcs.starts[count]
    return Arcs(arcs.starts[: count + 1], *(column[:used].copy() for column in arcs[1:]))


def remove(given: ArcSet, size: int, prices: Prices, limits: Limits) -> Removal:
    """Each round takes vertices with about the fewest pairs of an arc in and an arc out."""
    arcs, live = listed(given, size), len(given.costs)
    tally = new_tally(*(np.bincount(ends, minlength=size) for ends in (given.heads, given.tails)))
    spare, up, down = _no_arcs(size), _no_arcs(size), _no_arcs(size)
    left = np.arange(size, dtype=np.uint32)
    order = np.empty(size, np.uint32)
    batches: list[Indices] = []
    spent, gone = 0.0, 0
    while True:
        checkpoint()
        ups, downs = int(up.starts[gone]), int(down.starts[gone])
        if limits.passed(spent, live, ups + downs):
            break
        price, quota = prices(len(left), live), max(_PAIRS_PER_CALL, live)
        count, pairs, gain = choose_batch(arcs, tally, left, price, quota, order[gone:])
        overhead = costs.COMPILED_CONTRACTION_PER_ARC * (live + _ARCS_PER_VERTEX * len(left))
        overhead += costs.COMPILED_CONTRACTION_PER_ROUND
        if gain <= overhead:
            break
        batch = order[gone : gone + count]
        up, down = _with_room(up, ups, live), _with_room(down, downs, live)
        spare = _with_room(spare, 0, live + pairs + 1)
        live = remove_batch(arcs, tally, left, batch, gone, up, down, spare)
        arcs, spare, left, gone = spare, arcs, left[: len(left) - count], gone + count
        batches.append(batch)
        spent += overhead + costs.COMPILED_CONTRACTION_PER_PAIR * pairs

    lists = slice(1, live + 1) if gone else slice(live)  # rewritten lists start at 1
    require_room(60 * live + 20 * (ups + downs))  # for the copies that follow
    starts = offsets(tally.outs[left]).astype(np.uint32)
    core = Arcs(starts, *(column[lists] for column in arcs[1:]))
    return Removal(batches, _first_lists(up, gone), _first_lists(down, gone), core)
