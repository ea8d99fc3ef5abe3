"""Remove a batch of vertices, no two of them adjacent, by writing the graph that is left anew.

Each round numbers the vertices from 0 and lays their lists end to end. That costs little more than
reading them, and keeps a shrinking graph together in the cache.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Indices, Mask
from ...simd.intrinsics import float_bits, pick_if_less
from ...simd.jit import helper, kernel

if TYPE_CHECKING:
    from ..arcs import Arcs
    from .removal import Needed

# Vertices are ranked by their pairs of an arc in and an arc out, in four steps to a doubling.
_RANKS = 256
# Each batch costs a pass over all arcs, but larger ones depart from the best order and add more.
# So a batch grows to this share of the vertices, or until its pairs outweigh that pass.
_LEFT_PER_CHOSEN = 10
_NONE = np.uint32(2**32 - 1)
_FREE, _BARRED, _CHOSEN = range(3)


class Remaining(NamedTuple):
    """An entry per vertex that is left. Only the first two last from round to round."""

    name: Array  # its number before the first round
    ins: Array
    state: Array
    rank: Array
    rank_starts: Array
    order: Array  # the vertices by rank, and then the batch
    number: Array  # in the next round
    place: Array  # of the last arc written into it
    next_down: Array  # once chosen, the place of its next arc in `down`
    pending: Array  # room for one list's arcs into the batch


class Record(NamedTuple):
    """The names of the removed vertices that are needed, and a list each of arcs out and in."""

    names: Array
    up: "Arcs"
    down: "Arcs"


def new_remaining(ins: Indices) -> Remaining:
    """The state before any removal, given the number of arcs into each vertex."""
    size = len(ins)
    name = np.arange(size, dtype=np.uint32)
    state, rank = np.empty((2, size), np.uint8)
    rank_starts = np.empty(_RANKS + 1, np.uint32)
    others = np.empty((5, size + 1), np.uint32)
    return Remaining(name, ins.astype(np.uint32), state, rank, rank_starts, *others)


@helper
def _arcs_of(arcs: "Arcs", tail: Any) -> range:
    """The places of its arcs."""
    return range(arcs.starts[tail], arcs.starts[np.uint32(tail + 1)])


@helper
def _degrees(arcs: "Arcs", rest: Remaining, vertex: Any) -> tuple[Any, Any]:
    return np.int64(rest.ins[vertex]), np.int64(len(_arcs_of(arcs, vertex)))


@helper
def _gain(prices: tuple[float, float, float], ins: int, outs: int) -> float:
    saving, per_arc, per_pair = prices
    return saving - per_arc * (ins + outs) - per_pair * ins * outs


@helper
def _sort_by_rank(arcs: "Arcs", size: int, rest: Remaining, prices: Any) -> float:
    """Leave each rank's end in ``rank_starts``. Returns the most that one vertex would gain."""
    starts = rest.rank_starts
    best = 0.0
    for rank in range(_RANKS + 1):
        starts[rank] = 0
    for vertex in range(np.uint32(size)):
        ins, outs = _degrees(arcs, rest, vertex)
        gain = _gain(prices, ins, outs)
        best = gain if gain > best else best
        rest.state[vertex] = _BARRED if gain <= 0 else _FREE
        rest.rank[vertex] = float_bits(ins * outs + 1.0) - float_bits(1.0) >> 50
        starts[np.uint32(rest.rank[vertex] + 1)] += 1
    for rank in range(_RANKS):
        starts[rank + 1] += starts[rank]
    for vertex in range(np.uint32(size)):
        rest.order[starts[rest.rank[vertex]]] = vertex
        starts[rest.rank[vertex]] += 1
    return best


@helper
def _claim(arcs: "Arcs", rest: Remaining, vertex: Any) -> bool:
    """Choose a vertex that no chosen one enters, unless it enters one itself."""
    for arc in _arcs_of(arcs, vertex):
        if rest.state[arcs.ends[arc]] == _CHOSEN:
            return False
    for arc in _arcs_of(arcs, vertex):
        rest.state[arcs.ends[arc]] = _BARRED
    rest.state[vertex] = _CHOSEN
    return True


@kernel
def choose_batch(
    arcs: "Arcs", size: int, rest: Remaining, prices: tuple[float, float, float], quota: int
) -> tuple[int, int, int, float]:
    """Put vertices whose removal pays first in ``order``, from the lowest ranks.

    Returns their number; their pairs, which stop soon after ``quota``; a bound on their arcs out,
    and on those in; and the time gained. That is at least what the best vertex would gain alone,
    as one hub can bar all the others.
    """
    best_gain = _sort_by_rank(arcs, size, rest, prices)
    count = pairs = touched = 0
    gain = 0.0
    first = np.uint32(0)
    for rank in range(_RANKS):
        for index in range(first, rest.rank_starts[rank]):
            vertex = rest.order[index]
            if rest.state[vertex] == _FREE and pairs < quota and _claim(arcs, rest, vertex):
                ins, outs = _degrees(arcs, rest, vertex)
                rest.order[count] = vertex
                count += 1
                pairs += ins * outs
                touched += max(ins, outs)
                gain += _gain(prices, ins, outs)
        first = rest.rank_starts[rank]
        if _LEFT_PER_CHOSEN * count >= size or 2 * pairs > arcs.starts[size]:
            break
    return count, pairs, touched, max(gain, best_gain)


@helper
def _put(arcs: "Arcs", place: Any, end: Any, cost: float, last: Any) -> None:
    """Write an arc."""
    arcs.ends[place], arcs.costs[place], arcs.lasts[place] = end, cost, last


@helper
def _record(
    arcs: "Arcs", rest: Remaining, needed: "Needed", vertex: Any, record: Record, row: int
) -> None:
    """Copy its arcs out if they can be climbed, and leave room for any that will be descended."""
    up, down = record.up, record.down
    place = up.starts[row]
    if needed.climbed[vertex]:
        for arc in _arcs_of(arcs, vertex):
            needed.climbed[arcs.ends[arc]] = True
            _put(up, place, rest.name[arcs.ends[arc]], arcs.costs[arc], arcs.lasts[arc])
            place = np.uint32(place + 1)
    record.names[row] = rest.name[vertex]
    up.starts[row + 1] = place
    rest.next_down[vertex] = down.starts[row]
    down.starts[row + 1] = down.starts[row] + rest.ins[vertex] * needed.descended[vertex]


@helper
def _copy_list(
    arcs: "Arcs", rest: Remaining, tail: Any, new: "Arcs", place: Any
) -> tuple[Any, Any]:
    """Returns the next place, and the number of arcs that were left ``pending`` instead."""
    waiting = np.uint32(0)
    # To spare a branch, each arc is written to both lists, and only one of them moves on.
    for arc in _arcs_of(arcs, tail):
        head = arcs.ends[arc]
        number = rest.number[head]
        _put(new, place, number, arcs.costs[arc], arcs.lasts[arc])
        rest.place[head] = place
        rest.pending[waiting] = arc
        place = np.uint32(place + (number != _NONE))
        waiting = np.uint32(waiting + (number == _NONE))
    return place, waiting


@helper
def _bypass(
    arcs: "Arcs", rest: Remaining, tail: Any, arc: Any, new: "Arcs", first: Any, stop: Any
) -> Any:
    """Merge the shortcuts for one arc into the tail's new list, and return where that now stops."""
    cost = arcs.costs[arc]
    for second in _arcs_of(arcs, arcs.ends[arc]):
        head, offer, last = arcs.ends[second], cost + arcs.costs[second], arcs.lasts[second]
        place = rest.place[head]
        if np.uint32(place - first) < np.uint32(stop - first):
            held = new.costs[place]
            new.lasts[place] = pick_if_less(offer, held, last, new.lasts[place])
            new.costs[place] = offer if offer < held else held
        elif head != tail:
            _put(new, stop, rest.number[head], offer, last)
            rest.place[head] = stop
            rest.ins[head] += 1
            stop = np.uint32(stop + 1)
    return stop


@kernel
def remove_batch(
    arcs: "Arcs",
    size: int,
    rest: Remaining,
    needed: "Needed",
    count: int,
    record: Record,
    rows: int,
    new: "Arcs",
) -> int:
    """Add the batch to a record of so many rows, and return how many it has now.

    ``new`` must have room for the arcs, the batch's pairs and one more.
    """
    for vertex in rest.order[:count]:
        for arc in _arcs_of(arcs, vertex):
            rest.ins[arcs.ends[arc]] -= 1
        if needed.climbed[vertex] or needed.descended[vertex]:
            _record(arcs, rest, needed, vertex, record, rows)
            rows += 1
    left = np.uint32(0)
    for vertex in range(np.uint32(size)):
        stays = rest.state[vertex] != _CHOSEN
        rest.number[vertex] = left | _NONE * (not stays)
        rest.place[vertex] = _NONE
        rest.order[left] = vertex
        left = np.uint32(left + stays)
    first = new.starts[0] = np.uint32(0)
    for number in range(left):
        tail = rest.order[number]
        stop, waiting = _copy_list(arcs, rest, tail, new, first)
        for index in range(waiting):
            arc = rest.pending[index]
            via = arcs.ends[arc]
            if needed.descended[via]:
                needed.descended[tail] = True
                _put(
                    record.down,
                    rest.next_down[via],
                    rest.name[tail],
                    arcs.costs[arc],
                    arcs.lasts[arc],
                )
                rest.next_down[via] += 1
            stop = _bypass(arcs, rest, tail, arc, new, first, stop)
        first = new.starts[np.uint32(number + 1)] = stop
    for number in range(left):
        vertex = rest.order[number]
        rest.name[number] = rest.name[vertex]
        rest.ins[number] = rest.ins[vertex]
        needed.climbed[number] = needed.climbed[vertex]
        needed.descended[number] = needed.descended[vertex]
    return rows


@helper
def _is_best(cost: float, other: float, ties: bool) -> bool:
    return (cost < other) | ((cost == other) & (not ties))


@kernel
def find_witnesses(
    arcs: "Arcs", start: int, stop: int, ties: bool, best: Floats, stays: Mask
) -> None:
    """Say which arcs out of these tails have no *witness*: a path of two that can replace them.

    Both arcs of a witness must cost less than the arc, even after rounding, so that all such arcs
    can go at once. That holds for a cheaper path if no cost is negative, and for a tie if no cost
    is lost in a sum. ``best`` is workspace, with an entry per vertex.
    """
    for tail in range(start, stop):
        for arc in _arcs_of(arcs, tail):
            best[arcs.ends[arc]] = np.inf
        for arc in _arcs_of(arcs, tail):
            cost = arcs.costs[arc]
            if _is_best(cost, best[arcs.ends[arc]], ties):
                for second in _arcs_of(arcs, arcs.ends[arc]):
                    head = arcs.ends[second]
                    offer, held = cost + arcs.costs[second], best[head]
                    best[head] = offer if offer < held else held
        for arc in _arcs_of(arcs, tail):
            stays[arc] = _is_best(arcs.costs[arc], best[arcs.ends[arc]], ties)


@kernel
def keep_arcs(arcs: "Arcs", size: int, stays: Mask, ins: Array) -> None:
    """Close the lists up, and keep the count of arcs into each vertex."""
    first = place = np.uint32(0)
    for tail in range(size):
        stop = arcs.starts[tail + 1]
        for arc in range(first, stop):
            ins[arcs.ends[arc]] -= not stays[arc]
            _put(arcs, place, arcs.ends[arc], arcs.costs[arc], arcs.lasts[arc])
            place = np.uint32(place + stays[arc])
        arcs.starts[tail + 1] = place
        first = stop
