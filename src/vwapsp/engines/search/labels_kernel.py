"""One search in which each vertex keeps labels from its k nearest sites.

If k sites are nearer to a vertex than a further one, they are nearer to all that lies behind it.
So only those labels go on. The queue's item ``k * vertex + j`` is the vertex's slot j.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...simd.intrinsics import ONE, lowest_bit, pick_if_less, prefetch
from ...simd.jit import helper, helper_for, kernel
from ...simd.steps import Grid, Lists, step_cost
from .queue_kernel import NOTHING, Queue, add, coming, take
from .raster_kernel import prefetch_steps
from .search_kernel import TURNS_AHEAD, Prices

#: A cost as in `State.costs`, a site, and the predecessor's node, together in one cache line.
SLOT = np.dtype([("cost", np.float64), ("site", np.uint32), ("node", np.int32)], align=True)
_SLOTS_PER_LINE = 64 // SLOT.itemsize


class Labels(NamedTuple):
    """A vertex's slots are in no order.

    A label can be displaced after its turn, so paths are kept apart from the slots: each turn
    adds a node to a `Forest`. The queue gives a slot at most two turns.
    """

    k: int
    slots: Array  # of `SLOT`
    parents: Array  # by node
    vertices: Array  # by node
    turns: Array  # one number: the nodes so far
    queue: Queue


@helper
def _rival(labels: Labels, vertex: Any, site: Any) -> tuple[Any, float]:
    """The slot and cost that a label must beat: its own site's, or else the dearest.

    Slots fill in order, so a site's own comes before any that is empty.
    """
    slot = rival = np.uint64(labels.k * np.int64(vertex))
    stop = slot + np.uint64(labels.k)
    dearest = -np.inf
    while slot < stop:
        cost = np.inf if labels.slots[slot]["site"] == site else labels.slots[slot]["cost"]
        rival = np.uint64(pick_if_less(dearest, cost, slot, rival))
        dearest = max(dearest, cost)
        slot += ONE
    return rival, labels.slots[rival]["cost"]


@helper
def _gains(labels: Labels, vertex: Any, site: Any, cost: float) -> Any:
    """Whether it beats its `_rival`. That is hard to predict, so no branch asks."""
    first = np.uint64(labels.k * np.int64(vertex))
    beats_one = loses_to_own = np.uint64(0)
    slot = first
    while slot < first + np.uint64(labels.k):
        beats = np.uint64(cost < labels.slots[slot]["cost"])
        beats_one |= beats
        loses_to_own |= np.uint64(labels.slots[slot]["site"] == site) & ~beats
        slot += ONE
    return beats_one & ~loses_to_own


@helper
def _offer(head: Any, site: Any, cost: float, prices: Prices, labels: Labels) -> None:
    slot, held = _rival(labels, head, site)
    if cost < held and cost <= prices.cutoff:
        labels.slots[slot]["cost"] = cost
        labels.slots[slot]["site"] = site
        labels.slots[slot]["node"] = labels.turns[0]
        key = cost + prices.weights[head] if prices.has_weights else cost
        if key < np.inf:
            add(labels.queue, slot, key)


def _expand(steps: Any, tail: Any, site: Any, cost: float, prices: Prices, labels: Labels) -> Any:
    """`_offer` the label to each neighbour, and return about how many there are."""


def _prepare(steps: Any, tail: Any, labels: Labels) -> None:
    """Start loading what `_expand` will read."""


@helper_for(_expand, Lists)
def _by_lists(
    steps: Lists, tail: Any, site: Any, cost: float, prices: Prices, labels: Labels
) -> Any:
    first, stop = np.uint64(steps.starts[tail]), np.uint64(steps.starts[tail + 1])
    for edge in range(first, stop):
        onward = cost + steps.costs[edge & steps.cost_mask]
        if _gains(labels, steps.heads[edge], site, onward):
            _offer(steps.heads[edge], site, onward, prices, labels)
    return np.int64(stop - first)


@helper_for(_expand, Grid)
def _by_offsets(
    steps: Grid, tail: Any, site: Any, cost: float, prices: Prices, labels: Labels
) -> Any:
    left = np.uint64(steps.open_ways[tail])
    gains = np.uint64(0)
    while left:
        way, left = lowest_bit(left), left & left - ONE
        onward = cost + step_cost(steps, tail, way)
        gains |= _gains(labels, tail + steps.offsets[way], site, onward) << np.uint64(way)
    while gains:
        way, gains = lowest_bit(gains), gains & gains - ONE
        head = np.uint32(tail + steps.offsets[way])
        _offer(head, site, cost + step_cost(steps, tail, way), prices, labels)
    return len(steps.offsets)


@helper
def _prefetch_slots(labels: Labels, first: Any, last: Any) -> None:
    """Those of the vertices from the first to the last."""
    for slot in range(
        labels.k * first, labels.k * (last + 1) + _SLOTS_PER_LINE - 1, _SLOTS_PER_LINE
    ):
        prefetch(labels.slots, slot)


@helper_for(_prepare, Lists)
def _prepare_lists(steps: Lists, tail: Any, labels: Labels) -> None:
    first = np.uint64(steps.starts[tail])
    prefetch(steps.heads, first)
    prefetch(steps.costs, first & steps.cost_mask)
    _prefetch_slots(labels, np.int64(tail), np.int64(tail))


@helper_for(_prepare, Grid)
def _prepare_offsets(steps: Grid, tail: Any, labels: Labels) -> None:
    prefetch(steps.open_ways, tail)
    prefetch_steps(steps, tail)
    for row in range(-1, 2):
        _prefetch_slots(labels, tail + row * steps.width - 1, tail + row * steps.width + 1)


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
            _prepare(steps, np.uint32(np.uint32(later) // k), labels)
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
        work -= 4 + labels.k * _expand(steps, tail, labels.slots[slot]["site"], key, prices, labels)
        labels.turns[0] += 1
    return True


@kernel
def write_ranks(
    prices: Prices, labels: Labels, first: int, stop: int, blank: int, results: Any
) -> None:
    """Sort these vertices' labels into the arrays of a `Ranking`. No two ever rank the same."""
    distances, owners, predecessors, nodes = results
    for vertex in range(np.uint64(first), np.uint64(stop)):
        begin = vertex * np.uint64(labels.k)
        end = begin + np.uint64(labels.k)
        for slot in range(begin, end):
            cost, site = labels.slots[slot]["cost"], labels.slots[slot]["site"]
            rank = np.uint64(0)
            for other in range(begin, end):
                theirs = labels.slots[other]
                is_earlier = (theirs["site"] < site) | (theirs["site"] == site) & (other < slot)
                rank += np.uint64((theirs["cost"] < cost) | (theirs["cost"] == cost) & is_earlier)
            distance = 0.0 if cost < 0 else cost + prices.target_charge[vertex]
            is_within = distance <= prices.cutoff
            node = labels.slots[slot]["node"] if is_within else -1
            distances[rank, vertex] = distance if is_within else np.inf
            owners[rank, vertex] = np.int64(site) if is_within else -1
            predecessors[rank, vertex] = labels.vertices[node] if node >= 0 else blank
            nodes[rank, vertex] = node


@kernel
def inherit(predecessors: Array, owners: Array, first: int, stop: int) -> None:
    """Give these vertices the owners of their roots, and so too all on the way there."""
    for vertex in range(first, stop):
        if predecessors[vertex] >= 0:
            known = np.uint32(vertex)
            while owners[known] < 0:
                known = np.uint32(predecessors[known])
            unknown = np.uint32(vertex)
            while unknown != known:
                owners[unknown] = owners[known]
                unknown = np.uint32(predecessors[unknown])
