"""Remove vertices one by one, least fill first, on linked lists and a hash table of arcs."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats, Mask
from .jit import helper, kernel

_NONE = np.uint32(2**32 - 1)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Pool(NamedTuple):
    """Arcs, each on its tail's and its head's list. A removed vertex's arcs stay, frozen."""

    tails: Array
    heads: Array
    costs: Floats
    lasts: Array
    next_out: Array
    next_in: Array
    slots: Array
    first_out: Array
    first_in: Array
    outs: Array
    ins: Array
    used: Array  # one entry: the number of arcs


def new_pool(size: int, room: int) -> Pool:
    """An empty pool for this many vertices and arcs."""
    tails, heads, next_out, next_in = np.empty((4, room), np.uint32)
    first_out, first_in = np.full((2, size), _NONE)
    outs, ins = np.zeros((2, size), np.int64)
    slots = np.full(2 << room.bit_length(), _NONE)
    arcs = tails, heads, np.empty(room), np.empty(room, np.int32), next_out, next_in
    return Pool(*arcs, slots, first_out, first_in, outs, ins, np.zeros(1, np.int64))


@helper
def _offer(pool: Pool, tail: Any, head: Any, cost: float, last: Any) -> None:
    """Add an arc, or lower the one that is there."""
    mask = np.uint64(len(pool.slots) - 1)
    slot = (((np.uint64(tail) << np.uint64(32)) | np.uint64(head)) * _GOLDEN) >> np.uint64(32)
    arc = pool.slots[slot & mask]
    while arc != _NONE and (pool.tails[arc] != tail or pool.heads[arc] != head):
        slot += np.uint64(1)
        arc = pool.slots[slot & mask]
    if arc == _NONE:
        arc = pool.slots[slot & mask] = np.uint32(pool.used[0])
        pool.used[0] += 1
        pool.tails[arc], pool.heads[arc], pool.costs[arc] = tail, head, np.inf
        pool.next_out[arc], pool.first_out[tail] = pool.first_out[tail], arc
        pool.next_in[arc], pool.first_in[head] = pool.first_in[head], arc
        pool.outs[tail] += 1
        pool.ins[head] += 1
    held = pool.costs[arc]
    pool.lasts[arc] = last if cost <= held else pool.lasts[arc]
    pool.costs[arc] = min(cost, held)


@kernel
def fill_pool(pool: Pool, tails: Array, heads: Array, costs: Floats, lasts: Array) -> None:
    """Add arcs, for which there must be room."""
    for arc in range(len(tails)):
        _offer(pool, tails[arc], heads[arc], costs[arc], lasts[arc])


@helper
def _remove(pool: Pool, vertex: Any, left: Mask, touched: Mask, onward: Array) -> None:
    left[vertex] = False
    exits, arc = 0, pool.first_out[vertex]
    while arc != _NONE:
        if left[pool.heads[arc]]:
            onward[exits] = arc
            exits += 1
            pool.ins[pool.heads[arc]] -= 1
            touched[pool.heads[arc]] = True
        arc = pool.next_out[arc]
    arc = pool.first_in[vertex]
    while arc != _NONE:
        tail = pool.tails[arc]
        if left[tail]:
            pool.outs[tail] -= 1
            touched[tail] = True
            for second in onward[:exits]:
                if pool.heads[second] != tail:
                    cost = pool.costs[arc] + pool.costs[second]
                    _offer(pool, tail, pool.heads[second], cost, pool.lasts[second])
        arc = pool.next_in[arc]


@kernel
def remove_vertices(
    pool: Pool,
    candidates: Array,
    prices: tuple[float, float, float],
    quota: int,
    left: Mask,
    touched: Mask,
    onward: Array,
    removed: Array,
) -> tuple[int, int, bool]:
    """Remove an eighth of the candidates, or fewer if ``quota`` steps are spent or none pays.

    Lists them in ``removed``. Returns their number, the steps, and whether the pool is full.
    """
    saving, per_arc, per_pair = prices
    count = steps = 0
    while 8 * count < len(candidates) and steps < quota:
        least = np.inf
        for vertex in candidates:
            touched[vertex] = not left[vertex]
            ins, outs = pool.ins[vertex], pool.outs[vertex]
            if left[vertex] and per_arc * (ins + outs) + per_pair * ins * outs < saving:
                least = min(least, ins * outs)
        if least == np.inf:
            break
        # Near ties go in the same pass, but no neighbours, whose degrees have just changed.
        for vertex in candidates:
            pairs = pool.ins[vertex] * pool.outs[vertex]
            if not touched[vertex] and pairs <= 1.2 * least + 1 and steps < quota:
                if pool.used[0] + pairs > len(pool.costs):
                    return count, steps, True
                _remove(pool, vertex, left, touched, onward)
                removed[count] = vertex
                count += 1
                steps += pairs + 1
        steps += len(candidates) // 2
    return count, steps, False
