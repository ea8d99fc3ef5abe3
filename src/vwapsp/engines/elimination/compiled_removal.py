"""Remove vertices with numba, which can afford many more batches, and so adds fewer arcs."""

import numpy as np

from ...core.arrays import Array, entries_of, offsets
from ...runtime.threads import checkpoint, run_spans
from ..arcs import Arcs
from .removal import Limits, Needed, Removal, require_space
from .removal_kernel import Record, Tally, choose_batch, new_tally, remove_batch
from .witness_kernel import find_witnesses, keep_arcs

_PAIRS_PER_CALL = 1 << 21
# In the unit of which one vertex of a core of c costs c², and sweeping an arc costs 1 a source:
_PER_PAIR = 84
_PER_WITNESS = 25
# A round's pass over the arcs and the vertices that are left.
_PER_ARC = 32
_PER_VERTEX = 128
# In `Limits.work`, a round's pass over a vertex.
_WORK_PER_VERTEX = 12
# Witnesses are sought from this mean degree on, and again whenever it has grown by this factor.
_FIRST_DEGREE = 6
_DEGREE_GROWTH = 1.5


def _with_room(arcs: Arcs, used: int, more: int) -> Arcs:
    """The same first arcs, with room for more. Memory that is never written costs nothing."""
    if used + more <= len(arcs.ends):
        return arcs
    places = 2 * used + more + more // 4
    require_space(16 * places)
    costs, rest = np.empty((2, places))  # in one piece: only large arrays get huge pages
    ends, lasts = rest.view(np.uint32).reshape(2, places)
    new = Arcs(arcs.starts, ends, costs, lasts.view(np.int32))
    for column, old in zip(new[1:], arcs[1:], strict=True):
        column[:used] = old[:used]
    return new


def _no_arcs(lists: int) -> Arcs:
    starts = np.zeros(lists + 1, np.uint32)
    return Arcs(starts, np.empty(0, np.uint32), np.empty(0), np.empty(0, np.int32))


def _first_lists(arcs: Arcs, lists: int) -> Arcs:
    return Arcs(arcs.starts[: lists + 1], *(column[: arcs.starts[lists]] for column in arcs[1:]))


def _pairs(arcs: Arcs, ins: Array) -> Array:
    """Each vertex's pairs of an arc in and an arc out."""
    return ins * np.diff(arcs.starts[: len(ins) + 1]).astype(np.int64)


def _drop_witnessed(arcs: Arcs, ins: Array, pairs: int, workers: int) -> None:
    size = len(ins)
    costs = arcs.costs[: arcs.starts[size]]
    ties = bool(costs.min() > np.spacing(costs.max()))
    stays = np.empty(len(costs), bool)

    def find(span: slice) -> None:
        find_witnesses(arcs, span.start, span.stop, ties, np.zeros(size), stays)

    run_spans(find, size, size * _PAIRS_PER_CALL // (pairs + 1), 1, workers)
    keep_arcs(arcs, size, stays, ins)


def _core(arcs: Arcs, tally: Tally, size: int) -> tuple[Array, Arcs]:
    """Hubs come last, where they spare the core's solver the most pivots."""
    require_space(40 * int(arcs.starts[size]))
    order = np.argsort(_pairs(arcs, tally.ins[:size]), kind="stable")
    places, outs = entries_of(arcs.starts, order)
    ends = tally.name.take(arcs.ends.take(places))
    lists = Arcs(offsets(outs).astype(np.uint32), ends, arcs.costs[places], arcs.lasts[places])
    return tally.name.take(order), lists


def remove(arcs: Arcs, needed: Needed, limits: Limits, workers: int) -> Removal:
    """Each round takes vertices with about the fewest pairs of an arc in and an arc out."""
    left = len(arcs.starts) - 1
    live = given = len(arcs.ends)
    tally = new_tally(np.bincount(arcs.ends, minlength=left))
    names = np.empty(left, np.uint32)
    up, down, spare = (_no_arcs(left) for _ in range(3))
    level_starts = [0]
    work = 0.0
    next_degree = _FIRST_DEGREE if arcs.costs.min(initial=0) == 0 else np.inf
    while not limits.passed(left, live, work, live / (given + 1)):
        checkpoint()
        saving = left**2 + limits.sources * live / left
        prices = saving, float(limits.sources), float(_PER_PAIR)
        quota = max(_PAIRS_PER_CALL, live)
        count, pairs, touched, gain = choose_batch(arcs, left, tally, prices, quota)
        overhead = _PER_ARC * live + _PER_VERTEX * left
        if gain <= overhead:
            break
        rows = level_starts[-1]
        up = _with_room(up, int(up.starts[rows]), touched)
        down = _with_room(down, int(down.starts[rows]), touched)
        spare = _with_room(spare, 0, live + pairs + 1)
        record = Record(names, up, down)
        level_starts.append(remove_batch(arcs, left, tally, needed, count, record, rows, spare))
        arcs, spare = spare, arcs
        left -= count
        work += pairs + live + _WORK_PER_VERTEX * (left + count)
        if left and arcs.starts[left] > next_degree * left:
            witnesses = int(_pairs(arcs, tally.ins[:left]).sum())
            # Around hubs, the search could cost more than all the work so far, or still to come.
            if _PER_WITNESS * witnesses < min(_PER_PAIR * work / 2, left**3):
                _drop_witnessed(arcs, tally.ins[:left], witnesses, workers)
                work += witnesses * _PER_WITNESS / _PER_PAIR
                next_degree = _DEGREE_GROWTH * arcs.starts[left] / left
        live = int(arcs.starts[left])

    rows = level_starts[-1]
    last, core = _core(arcs, tally, left)
    order = np.concatenate([names[:rows], last])
    up, down = _first_lists(up, rows), _first_lists(down, rows)
    return Removal(order, np.array(level_starts), up, down, core)
