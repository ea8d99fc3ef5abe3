"""One search in which each vertex keeps labels from its k nearest sites.

If k sites are nearer to a vertex than a further one, they are nearer to all that lies behind it.
So only those labels go on. The queue's item ``k * vertex + j`` is the vertex's slot j.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd.intrinsics import ONE, lowest_bit, pick_if_less, prefetch
from ...simd.jit import helper, helper_for, kernel
from ...simd.steps import Grid, Lists, head_of, prefetch_steps, step_cost
from .queue_kernel import NOTHING, BucketQueue, add, coming, take
from .search_kernel import TURNS_AHEAD, Prices

#: A cost as in `SearchState.costs`, a site, and the predecessor's node, together in one cache line.
SLOT = np.dtype([("cost", np.float64), ("site", np.uint32), ("node", np.int32)], align=True)
# Up to this k, reading all of a vertex's slots is quicker than finding a site's own by its hash.
_FEW_SLOTS = 8


class Labels(NamedTuple):
    """A vertex's slots are a hash table of sites, with linear probing. None is ever emptied.

    A label can be displaced after its turn, so paths are kept apart from the slots: each turn
    adds a node to a `Forest`. The queue gives a slot at most two turns.
    """

    k: int
    slots: Array  # of `SLOT`
    ceilings: Floats  # by vertex: no less than its dearest label; set only if it has many slots
    parents: Array  # by node
    vertices: Array  # by node
    turns: Array  # one number: the nodes so far
    queue: BucketQueue


@helper
def _home(labels: Labels, site: Any) -> Any:
    """Which of a vertex's slots a site tries first, by Fibonacci hashing."""
    scattered = np.uint64(np.uint32(site * np.uint64(2654435769)))
    return scattered * np.uint64(labels.k * (labels.k > _FEW_SLOTS)) >> np.uint64(32)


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
    if labels.k > _FEW_SLOTS:
        labels.ceilings[vertex] = dearest
    return rival, dearest


@helper
def _gains(labels: Labels, vertex: Any, site: Any, cost: float) -> Any:
    """Whether a label beats its `_rival`. That is hard to predict, so few slots take no branch."""
    if labels.k > _FEW_SLOTS:
        return np.uint64(cost < labels.ceilings[vertex] and cost < _rival(labels, vertex, site)[1])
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


def _prepare(steps: Any, tail: Any, site: Any, labels: Labels) -> None:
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
        gains |= _gains(labels, head_of(steps, tail, way), site, onward) << np.uint64(way)
    while gains:
        way, gains = lowest_bit(gains), gains & gains - ONE
        head = head_of(steps, tail, way)
        _offer(head, site, cost + step_cost(steps, tail, way), prices, labels)
    return steps.ways


@helper
def _prefetch_slots(labels: Labels, vertex: Any, site: Any) -> None:
    """Start loading the slots that a site tries first at a vertex."""
    home = labels.k * np.int64(vertex) + np.int64(_home(labels, site))
    prefetch(labels.slots, home)
    prefetch(labels.slots, home + min(labels.k - 1, 4))


@helper_for(_prepare, Lists)
def _prepare_lists(steps: Lists, tail: Any, site: Any, labels: Labels) -> None:
    first = np.uint64(steps.starts[tail])
    prefetch(steps.heads, first)
    prefetch(steps.costs, first & steps.cost_mask)
    _prefetch_slots(labels, tail, site)


@helper_for(_prepare, Grid)
def _prepare_offsets(steps: Grid, tail: Any, site: Any, labels: Labels) -> None:
    prefetch_steps(steps, tail)
    for row in range(-1, 2):
        for column in range(-1, 2):
            _prefetch_slots(labels, tail + row * steps.width + column, site)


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
            site = labels.slots[np.uint32(later)]["site"]
            _prepare(steps, np.uint32(np.uint32(later) // k), site, labels)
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
        tested = _expand(steps, tail, labels.slots[slot]["site"], key, prices, labels)
        work -= 4 + min(labels.k, 2 * _FEW_SLOTS) * tested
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
def write_ranks(
    prices: Prices, labels: Labels, first: int, stop: int, blank: int, results: Any
) -> None:
    """Sort these vertices' labels into the arrays of a `Ranking`."""
    distances, owners, predecessors, nodes = results
    for vertex in range(first, stop):
        slots = labels.slots[labels.k * vertex : labels.k * (vertex + 1)]
        _shell_sort(slots)
        for rank in range(len(slots)):
            cost = slots[rank]["cost"]
            distance = 0.0 if cost < 0 else cost + prices.target_charge[vertex]
            is_within = distance <= prices.cutoff
            node = slots[rank]["node"] if is_within else -1
            distances[rank, vertex] = distance if is_within else np.inf
            owners[rank, vertex] = np.int64(slots[rank]["site"]) if is_within else -1
            predecessors[rank, vertex] = labels.vertices[node] if node >= 0 else blank
            nodes[rank, vertex] = node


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
