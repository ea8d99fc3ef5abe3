"""A ring of unsorted buckets (Dial; Meyer and Sanders's Δ-stepping), with a heap for the rest.

The heap takes what falls in the current bucket, beyond the ring or in a full bucket. A bucket's
items come first, in any order, and then the heap's up to the bucket's end, in exact order. So an
item that improves after its turn takes just one more, and whatever the costs and the width, a
search takes O(m log n) time. An item that improves is added again, and the old entry skipped.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.heap import Heap, new_heap, pop, rise
from ...simd.intrinsics import ONE, bit, lowest_bit
from ...simd.jit import helper

#: One word tells which buckets are in use, so a search never pays for the empty ones.
BUCKETS = 64
#: What `take` gives when no key under the horizon is left.
NOTHING = -1

_CURRENT, _IN_USE, _TAKEN, _IN_BUCKET, _IN_HEAP = range(5)
_LAST_BUCKET = 2.0**62


class BucketQueue(NamedTuple):
    """It holds the items 0 to n - 1. No key may be under the start of the current bucket."""

    per_unit: float  # buckets per unit of cost; with 0, all items come in exact order
    ring: Array  # (BUCKETS, room)
    lengths: Array
    is_waiting: Array
    heap: Heap
    counts: Array
    horizon: Floats  # one key, from which on nothing need be taken


def new_queue(size: int, per_unit: float) -> BucketQueue:
    """An empty queue, of about 33 bytes an item. Most of them are never touched."""
    room = size // 16 + 200 if per_unit else 0
    ring = np.empty((BUCKETS, room), np.uint32)
    lengths = np.zeros(BUCKETS, np.uint32)
    is_waiting = np.zeros(size, np.uint8)
    counts = np.zeros(5, np.int64)
    return BucketQueue(
        per_unit, ring, lengths, is_waiting, new_heap(size), counts, np.full(1, np.inf)
    )


@helper
def _bucket_of(queue: BucketQueue, key: float) -> Any:
    scaled = key * queue.per_unit
    return np.int64(scaled if scaled < _LAST_BUCKET else _LAST_BUCKET)


@helper
def add(queue: BucketQueue, item: Any, key: float) -> None:
    """Let an item wait, with a key no higher than any that it had."""
    counts = queue.counts
    queue.is_waiting[item] = 1
    bucket = _bucket_of(queue, key)
    place = np.uint64(bucket & BUCKETS - 1)
    length = queue.lengths[place]
    is_ahead = np.uint64(bucket - counts[_CURRENT] - 1) < np.uint64(BUCKETS - 1)
    if is_ahead and length < queue.ring.shape[1]:
        queue.ring[place, length] = item
        queue.lengths[place] = length + 1
        counts[_IN_USE] |= np.int64(bit(place))
    else:
        slot = queue.heap.slot[item]
        counts[_IN_HEAP] += slot == 0
        rise(queue.heap, slot if slot else np.uint32(counts[_IN_HEAP]), item, key)


@helper
def _open(queue: BucketQueue, bucket: Any) -> None:
    """Make this bucket the current one, and drop its old entries without a branch."""
    counts = queue.counts
    place = np.uint64(bucket & BUCKETS - 1)
    kept = np.uint64(0)
    for entry in range(queue.lengths[place]):
        item = queue.ring[place, entry]
        queue.ring[place, kept] = item
        kept += queue.is_waiting[item]
        queue.is_waiting[item] = 0
    queue.lengths[place] = 0
    counts[_IN_USE] &= ~np.int64(bit(place))
    counts[_CURRENT] = bucket
    counts[_TAKEN] = 0
    counts[_IN_BUCKET] = kept


@helper
def _next_in_ring(queue: BucketQueue) -> Any:
    current = queue.counts[_CURRENT]
    in_use = np.uint64(queue.counts[_IN_USE])
    turned = in_use >> np.uint64(current & 63) | in_use << np.uint64(-current & 63)
    return current + np.int64(lowest_bit(turned | ONE << np.uint64(63)))


@helper
def take(queue: BucketQueue) -> Any:
    """The next item, or `NOTHING`. Its key may be past the horizon, if in the same bucket."""
    counts, heap = queue.counts, queue.heap
    while counts[_TAKEN] == counts[_IN_BUCKET]:
        bucket = _next_in_ring(queue)
        if counts[_IN_HEAP] and heap.key[1] < queue.horizon[0]:
            first = _bucket_of(queue, heap.key[1])
            if first <= counts[_CURRENT]:
                item = pop(heap, counts[_IN_HEAP])
                counts[_IN_HEAP] -= 1
                if queue.is_waiting[item]:
                    queue.is_waiting[item] = 0
                    return np.int64(item)
                continue
            bucket = min(bucket, first) if counts[_IN_USE] else first
        elif not counts[_IN_USE] or bucket > _bucket_of(queue, queue.horizon[0]):
            return NOTHING
        _open(queue, bucket)
    item = queue.ring[np.uint64(counts[_CURRENT] & BUCKETS - 1), np.uint64(counts[_TAKEN])]
    counts[_TAKEN] += 1
    queue.is_waiting[item] = 0
    return np.int64(item)


@helper
def coming(queue: BucketQueue, turns: int) -> Any:
    """The item that is this many turns away, or `NOTHING` if the bucket ends sooner."""
    counts = queue.counts
    entry = counts[_TAKEN] + turns
    if entry >= counts[_IN_BUCKET]:
        return NOTHING
    return np.int64(queue.ring[np.uint64(counts[_CURRENT] & BUCKETS - 1), np.uint64(entry)])


@helper
def clear(queue: BucketQueue) -> None:
    """Empty the queue, in time linear in what it still holds."""
    counts, heap = queue.counts, queue.heap
    for slot in range(1, counts[_IN_HEAP] + 1):
        heap.slot[heap.vertex[slot]] = 0
    in_use = np.uint64(counts[_IN_USE])
    while in_use:
        queue.lengths[lowest_bit(in_use)] = 0
        in_use &= in_use - ONE
    for count in range(len(counts)):
        counts[count] = 0
