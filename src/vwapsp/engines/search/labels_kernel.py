"""One search in which each vertex keeps labels from its k nearest sites.

If k sites are nearer to a vertex than a further one, they are nearer to all that lies behind it.
So only those labels go on. The queue's item ``k * vertex + j`` is the vertex's slot j.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.intrinsics import ONE, pick_if_less, prefetch
from ...simd.jit import helper, helper_for, kernel
from .queue_kernel import NOTHING, BucketQueue, add, coming, take
from .search_kernel import TURNS_AHEAD, Prices, expand, offer, prepare

#: A cost as in `SearchState.costs`, a site, and the predecessor's node, together in one cache line.
SLOT = np.dtype([("cost", np.float64), ("site", np.uint32), ("node", np.int32)], align=True)
# An offer seldom reads more slots than this, since their hash or the dearest label stops it.
_SLOTS_PER_OFFER = 16


class Labels(NamedTuple):
    """A vertex's slots are a hash table of sites, with linear probing. None is ever emptied.

    A label can be displaced after its turn, so paths are kept apart from the slots: each turn
    adds a node to a `Forest`. The queue gives a slot at most two turns.
    """

    k: int
    width: int  # of a raster, or else 0
    slots: Array  # of `SLOT`
    costs: Floats  # by vertex: no less than its dearest label, so that no dearer offer gains
    parents: Array  # by node
    vertices: Array  # by node
    turns: Array  # one number: the nodes so far
    site: Array  # one number: the site of the label whose turn it is
    queue: BucketQueue


@helper
def _home(labels: Labels, site: Any) -> Any:
    """Which of a vertex's slots a site tries first, by Fibonacci hashing."""
    scattered = np.uint64(np.uint32(site * np.uint64(2654435769)))
    return scattered * np.uint64(labels.k) >> np.uint64(32)


@helper
def _rival(labels: Labels, vertex: Any, site: Any) -> tuple[Any, float]:
    """The slot and cost that a label must beat: its own site's, an empty one, or the dearest."""
    k = np.uint64(labels.k)
    first = rival = k * np.uint64(vertex)
    slot, dearest = first + _home(labels, site), -np.inf
    for _ in range(labels.k):
        cost = labels.slots[slot]["cost"]
        if (labels.slots[slot]["site"] == site) | (cost == np.inf):
            return slot, cost
        rival = np.uint64(pick_if_less(dearest, cost, slot, rival))
        dearest = max(dearest, cost)
        slot = slot + ONE if slot + ONE < first + k else first
    labels.costs[vertex] = dearest
    return rival, dearest


@helper_for(offer, Labels)
def _offer(labels: Labels, tail: Any, head: Any, cost: float, prices: Prices) -> None:
    slot, held = _rival(labels, head, labels.site[0])
    if cost < held and cost <= prices.cutoff:
        labels.slots[slot]["cost"] = cost
        labels.slots[slot]["site"] = labels.site[0]
        labels.slots[slot]["node"] = labels.turns[0]
        key = cost + prices.weights[head] if prices.has_weights else cost
        if key < np.inf:
            add(labels.queue, slot, key)


@helper
def _prefetch_slots(labels: Labels, tail: Any, site: Any) -> None:
    """Start loading the slots that a site tries first at the vertices around one."""
    home = np.int64(_home(labels, site))
    for row in range(-1, 2):
        for column in range(-1, 2):
            prefetch(labels.slots, labels.k * (tail + row * labels.width + column) + home)


@kernel
def start(prices: Prices, labels: Labels, vertices: Array, sites: Array) -> None:
    """Label the members of the sites. Of more than k at one vertex, the first stay."""
    for member in range(len(vertices)):
        vertex = vertices[member]
        slot, held = _rival(labels, vertex, sites[member])
        if held == np.inf:
            labels.slots[slot]["cost"] = -np.inf
            labels.slots[slot]["site"] = sites[member]
            labels.slots[slot]["node"] = -1
            if prices.source_charge[vertex] < np.inf:
                add(labels.queue, slot, prices.source_charge[vertex])


@kernel
def go_on(steps: Any, prices: Prices, labels: Labels, work: int) -> bool:
    """Search until about this many slots are tested. Returns whether there is more to do."""
    k = np.uint32(labels.k)
    while work > 0:
        item = take(labels.queue)
        if item == NOTHING:
            return False
        later = coming(labels.queue, TURNS_AHEAD)
        if later != NOTHING:
            vertex = np.uint32(np.uint32(later) // k)
            prepare(steps, vertex, labels)
            _prefetch_slots(labels, vertex, labels.slots[np.uint32(later)]["site"])
        slot = np.uint32(item)
        tail = np.uint32(slot // k)
        key = labels.slots[slot]["cost"]
        if key < 0:
            key = prices.source_charge[tail]
        elif prices.has_weights:
            key += prices.weights[tail]
        node = np.uint64(labels.turns[0])
        labels.parents[node] = labels.slots[slot]["node"]
        labels.vertices[node] = tail
        labels.site[0] = labels.slots[slot]["site"]
        work -= 4 + min(labels.k, _SLOTS_PER_OFFER) * expand(steps, tail, key, prices, labels)
        labels.turns[0] += 1
    return True


@helper
def _shell_sort(slots: Array) -> None:
    """Sort labels by cost and then by site, in O(k^1.5) time."""
    gap = 1
    while 9 * gap < len(slots):
        gap = 3 * gap + 1
    while gap:
        for last in range(gap, len(slots)):
            cost, site, node = slots[last]["cost"], slots[last]["site"], slots[last]["node"]
            place = last
            while place >= gap:
                other = slots[np.uint64(place - gap)]
                if (other["cost"] < cost) | (other["cost"] == cost) & (other["site"] <= site):
                    break
                slots[np.uint64(place)] = other
                place -= gap
            slots[place]["cost"], slots[place]["site"], slots[place]["node"] = cost, site, node
        gap //= 3


@kernel
def write_ranks(prices: Prices, labels: Labels, first: int, stop: int, results: Any) -> None:
    """Sort these vertices' labels into the arrays of a `Ranking`."""
    distances, owners, nodes = results
    for vertex in range(first, stop):
        slots = labels.slots[labels.k * vertex : labels.k * (vertex + 1)]
        _shell_sort(slots)
        for rank in range(len(slots)):
            cost = slots[rank]["cost"]
            distance = 0.0 if cost < 0 else cost + prices.target_charge[vertex]
            is_within = distance <= prices.cutoff
            distances[rank, vertex] = distance if is_within else np.inf
            owners[rank, vertex] = np.int64(slots[rank]["site"]) if is_within else -1
            nodes[rank, vertex] = slots[rank]["node"] if is_within else -1


@kernel
def inherit(predecessors: Array, owners: Array, first: int, stop: int) -> None:
    """Give these vertices the owners of their roots, and so too all on the way there."""
    for vertex in range(first, stop):
        known = np.uint32(vertex)
        while owners[known] < 0 and predecessors[known] >= 0:
            known = np.uint32(predecessors[known])
        unknown = np.uint32(vertex)
        while unknown != known:
            owners[unknown] = owners[known]
            unknown = np.uint32(predecessors[unknown])
