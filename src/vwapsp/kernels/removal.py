"""Remove a batch of vertices, no two of them adjacent, by rewriting every list of arcs out.

The heads of the list being written are noted in a dense row, so no arc is ever searched for.
A list ends where its vertex's degree says, since those of removed vertices leave gaps.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array, Indices, Mask
from .jit import helper, kernel

if TYPE_CHECKING:
    from ..solvers.arcs import Arcs

# Each batch costs a pass over all arcs, but larger ones stray from the best order and add more.
# So a batch grows to this share of the vertices, or until its pairs outweigh that pass.
_LEFT_PER_CHOSEN = 40
_NEAR_TIE = 1.2
_NEVER = 1 << 62  # more pairs than any vertex has


class Tally(NamedTuple):
    """An entry per vertex."""

    ins: Indices
    outs: Indices
    chosen: Mask
    barred: Mask
    slot: Array  # of the last arc written into it; once chosen, of its next arc in `down`
    pending: Array  # room for one list's arcs into the batch


def new_tally(ins: Indices, outs: Indices) -> Tally:
    """The state before any removal, given the degrees."""
    chosen, barred = np.zeros((2, len(ins)), bool)
    slot, pending = np.empty((2, len(ins)), np.uint32)
    return Tally(ins, outs, chosen, barred, slot, pending)


@helper
def _arcs_of(arcs: "Arcs", tally: Tally, tail: Any) -> range:
    return range(arcs.starts[tail], np.uint32(arcs.starts[tail] + tally.outs[tail]))


@helper
def _claim(arcs: "Arcs", tally: Tally, vertex: Any) -> bool:
    """Choose a vertex that no chosen one enters, unless it enters one itself."""
    tally.barred[vertex] = True
    for arc in _arcs_of(arcs, tally, vertex):
        if tally.chosen[arcs.ends[arc]]:
            return False
    for arc in _arcs_of(arcs, tally, vertex):
        tally.barred[arcs.ends[arc]] = True
    tally.chosen[vertex] = True
    return True


@kernel
def choose_batch(
    arcs: "Arcs",
    tally: Tally,
    left: Array,
    prices: tuple[float, float, float],
    quota: int,
    batch: Array,
) -> tuple[int, int, float]:
    """List vertices whose removal pays, those with the fewest pairs of arcs in and out first.

    Returns their number, their pairs, which stop soon after ``quota``, and the seconds gained.
    """
    saving, per_arc, per_pair = prices
    count, pairs, live, gain, most_pairs = 0, 0, 0, 0.0, -1
    for vertex in left:
        ins, outs = tally.ins[vertex], tally.outs[vertex]
        tally.barred[vertex] = saving - per_arc * (ins + outs) - per_pair * ins * outs <= 0
        live += outs
    while _LEFT_PER_CHOSEN * count < len(left) and 2 * pairs <= live and most_pairs < _NEVER:
        fewest = _NEVER
        for vertex in left:
            ins, outs = tally.ins[vertex], tally.outs[vertex]
            own = ins * outs | _NEVER * tally.barred[vertex]
            if own > most_pairs:
                fewest = min(fewest, own)
            elif pairs < quota and _claim(arcs, tally, vertex):
                batch[count] = vertex
                count, pairs = count + 1, pairs + own
                gain += saving - per_arc * (ins + outs) - per_pair * own
        most_pairs = int(_NEAR_TIE * fewest) + 1
    return count, pairs, gain


@helper
def _put(arcs: "Arcs", place: Any, end: Any, cost: float, last: Any) -> Any:
    """Write an arc, and return the next place."""
    arcs.ends[place], arcs.costs[place], arcs.lasts[place] = end, cost, last
    return np.uint32(place + 1)


@helper
def _rewrite(arcs: "Arcs", tally: Tally, tail: Any, down: "Arcs", new: "Arcs", first: Any) -> Any:
    """Copy a list to ``new``, with shortcuts for its arcs into the batch. Returns its end."""
    slot, stop, waiting = tally.slot, first, np.uint32(0)
    for arc in _arcs_of(arcs, tally, tail):
        head = arcs.ends[arc]
        if tally.chosen[head]:
            tally.pending[waiting], waiting = arc, np.uint32(waiting + 1)
        else:
            slot[head], stop = stop, _put(new, stop, head, arcs.costs[arc], arcs.lasts[arc])
    for index in range(waiting):
        arc = tally.pending[index]
        via, cost = arcs.ends[arc], arcs.costs[arc]
        slot[via] = _put(down, slot[via], tail, cost, arcs.lasts[arc])
        for second in _arcs_of(arcs, tally, via):
            head, offer, last = arcs.ends[second], cost + arcs.costs[second], arcs.lasts[second]
            place = slot[head]
            if place >= first:
                # Without a branch: a losing offer's last vertex goes to the unused place 0.
                held = new.costs[place]
                new.costs[place] = offer if offer < held else held
                new.lasts[np.uint32(place * (offer < held))] = last
            elif head != tail:
                slot[head], stop = stop, _put(new, stop, head, offer, last)
                tally.ins[head] += 1
    return stop


@kernel
def remove_batch(
    arcs: "Arcs",
    tally: Tally,
    left: Array,
    batch: Array,
    gone: int,
    up: "Arcs",
    down: "Arcs",
    new: "Arcs",
) -> int:
    """Append the batch's lists to the ``gone`` in ``up`` and ``down``, and drop it from ``left``.

    The other arcs go to ``new``, from place 1 on, since slot 0 means none. Returns their number.
    """
    for vertex in left:
        tally.slot[vertex] = 0
    for vertex in batch:
        place = up.starts[gone]
        for arc in _arcs_of(arcs, tally, vertex):
            place = _put(up, place, arcs.ends[arc], arcs.costs[arc], arcs.lasts[arc])
            tally.ins[arcs.ends[arc]] -= 1
        tally.slot[vertex] = down.starts[gone]
        gone += 1
        up.starts[gone], down.starts[gone] = place, tally.slot[vertex] + tally.ins[vertex]
    first, kept = np.uint32(1), 0
    for tail in left:
        if not tally.chosen[tail]:
            stop = _rewrite(arcs, tally, tail, down, new, first)
            new.starts[tail], tally.outs[tail], left[kept] = first, stop - first, tail
            first, kept = stop, kept + 1
    return int(first) - 1
