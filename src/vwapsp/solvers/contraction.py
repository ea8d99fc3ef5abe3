"""Remove vertices of low degree, joining their neighbours, until a small core is left."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import costs
from ..arrays import Array, Indices, cheapest_per_key, entries_of, inverse, offsets, spans
from ..floats import Add
from ..graph import Graph
from ..interrupts import checkpoint
from ..memory import require_memory
from .arcs import Arcs, ArcSet, grouped

#: From the vertices and arcs that are left: the seconds that one removal saves, and what it
#: costs per arc of the vertex and per pair of an arc in and an arc out.
Prices = Callable[[int, int], tuple[float, float, float]]

_STEPS_PER_CALL = 1 << 22


class Limits(NamedTuple):
    """Removal stops once its estimated time, its live arcs or all its arcs exceed these."""

    seconds: float
    live_arcs: float
    arcs: float

    def passed(self, seconds: float, live_arcs: int, frozen: list[ArcSet], others: int) -> bool:
        """Whether to stop. Raises if the arcs, which get copied twice, would not fit."""
        arcs = others + sum(len(piece.costs) for piece in frozen)
        if seconds > self.seconds or live_arcs > self.live_arcs or arcs > self.arcs:
            return True
        require_memory(200 * others + 60 * arcs, 'method="elimination"', 'use method="auto"')
        return False


class Hierarchy(NamedTuple):
    """Vertices take positions in the order of their removal, with the core last.

    Some shortest path of every pair leaves its source, climbs, crosses the core and descends.
    An arc's cost includes its tail's weight, except on the way out of the source.
    """

    exits: Arcs  # by source vertex, to positions
    up: Arcs  # by tail, to later positions
    down: Arcs  # by head, from later positions
    position: Array


@dataclass(frozen=True)
class Contraction:
    """The hierarchy, where each batch of removed vertices starts in it, and the core's arcs."""

    hierarchy: Hierarchy
    level_starts: Indices
    core: ArcSet

    @property
    def core_size(self) -> int:
        """The number of vertices that were not removed."""
        return len(self.hierarchy.position) - int(self.level_starts[-1])


def _shortcuts(into: ArcSet, onward: ArcSet, size: int, add: Add) -> ArcSet:
    """Join each arc into a removed vertex with each arc out of it; those are sorted by tail."""
    starts = offsets(np.bincount(onward.tails, minlength=size))
    second, counts = entries_of(starts, into.heads)
    tails, heads = np.repeat(into.tails, counts), onward.heads[second]
    joined = add(np.repeat(into.costs, counts), onward.costs[second])
    return ArcSet(tails, heads, joined, onward.lasts[second])[tails != heads]


def _remove_in_rounds(
    arcs: ArcSet, size: int, prices: Prices, limits: Limits, add: Add
) -> tuple[list[Indices], list[ArcSet]]:
    """With NumPy. Each batch is an independent set, so a sweep can take it in one step."""
    tie_break = np.random.default_rng(0).random(size)
    left = np.ones(size, bool)
    batches: list[Indices] = []
    frozen: list[ArcSet] = []
    spent = 0.0
    while True:
        checkpoint()
        ins, outs = (np.bincount(ends, minlength=size) for ends in (arcs.heads, arcs.tails))
        saving, per_arc, per_pair = prices(int(np.count_nonzero(left)), len(arcs.costs))
        gains = saving - per_arc * (ins + outs) - per_pair * ins * outs
        chosen = left & (gains > 0)
        growth = np.where(chosen, ins * outs - ins - outs + tie_break, np.inf)
        chosen[np.where(growth[arcs.tails] < growth[arcs.heads], arcs.heads, arcs.tails)] = False
        overhead = costs.CONTRACTION_PER_ROUND + costs.CONTRACTION_PER_ARC * len(arcs.costs)
        spent += overhead
        live = len(arcs.costs)
        if gains[chosen].sum() <= overhead or limits.passed(spent, live, frozen, live):
            return batches, [*frozen, arcs]
        batches.append(np.flatnonzero(chosen))
        left &= ~chosen
        leaving, entering = chosen[arcs.tails], chosen[arcs.heads]
        into, onward = arcs[entering], arcs[leaving]
        frozen += [into, onward]
        arcs = ArcSet.join([arcs[~(leaving | entering)], _shortcuts(into, onward, size, add)])
        arcs = arcs[cheapest_per_key(arcs.tails * np.int64(size) + arcs.heads, arcs.costs)]


def _remove_one_by_one(
    arcs: ArcSet, size: int, prices: Prices, limits: Limits
) -> tuple[list[Indices], list[ArcSet]]:
    """With numba, which can afford to go much further."""
    from ..kernels.removal import fill_pool, new_pool, remove_vertices

    left, touched = np.ones((2, size), bool)
    onward, removed = np.empty((2, size), np.uint32)
    candidates = np.random.default_rng(0).permutation(size).astype(np.uint32)
    batches: list[Indices] = []
    frozen: list[ArcSet] = []
    room, full, spent = 0, True, 0.0
    while full:
        room = max(3 * len(arcs.costs), room + room // 4) + 8
        pool = new_pool(size, room)
        for part in spans(len(arcs.costs), _STEPS_PER_CALL):
            some = arcs[part]
            ends = some.tails.astype(np.uint32), some.heads.astype(np.uint32)
            fill_pool(pool, *ends, some.costs, some.lasts.astype(np.int32))
        count, full = 1, False
        while count and not full:
            checkpoint()
            candidates = candidates[left[candidates]]
            live = int(pool.outs[candidates].sum())
            if limits.passed(spent, live, frozen, int(pool.used[0])):
                break
            price = prices(len(candidates), live)
            count, steps, full = remove_vertices(
                pool, candidates, price, _STEPS_PER_CALL, left, touched, onward, removed
            )
            spent += steps * costs.COMPILED_CONTRACTION_PER_PAIR
            batches.append(removed[:count].astype(np.int64))
        arcs = ArcSet(pool.tails, pool.heads, pool.costs, pool.lasts)[: pool.used[0]]
        in_play = left[arcs.tails] & left[arcs.heads]
        frozen.append(arcs[~in_play])
        arcs = arcs[in_play]
    return batches, [*frozen, arcs]


def contract(graph: Graph, prices: Prices, compiled: bool, limits: Limits) -> Contraction:
    """Remove vertices for as long as that pays."""
    size, (tails, heads) = graph.size, graph.edges.coordinates()
    edges = ArcSet(tails, heads, graph.cost_per_edge(), tails)[tails != heads]
    steps = graph.add(graph.weights[edges.tails], edges.costs)
    arcs = ArcSet(edges.tails, edges.heads, steps, edges.lasts)[steps < np.inf]
    batches, pieces = (
        _remove_one_by_one(arcs, size, prices, limits)
        if compiled
        else _remove_in_rounds(arcs, size, prices, limits, graph.add)
    )
    left = np.ones(size, bool)
    for batch in batches:
        left[batch] = False
    position = inverse(np.concatenate([*batches, np.flatnonzero(left)]))
    level_starts = offsets(np.array([len(batch) for batch in batches], np.int64))
    removed = level_starts[-1]

    arcs = ArcSet.join(pieces)
    arcs = ArcSet(position[arcs.tails], position[arcs.heads], arcs.costs, arcs.lasts)
    up = arcs[arcs.tails < np.minimum(arcs.heads, removed)]
    down = arcs[arcs.heads < np.minimum(arcs.tails, removed)]
    core = arcs[(np.minimum(arcs.tails, arcs.heads) >= removed) & (arcs.costs < np.inf)]
    core = ArcSet(core.tails - removed, core.heads - removed, core.costs, core.lasts)
    hierarchy = Hierarchy(
        grouped(edges.tails, position[edges.heads], edges, size),
        grouped(up.tails, up.heads, up, size),
        grouped(down.heads, down.tails, down, size),
        position.astype(np.uint32),
    )
    return Contraction(hierarchy, level_starts, core[np.argsort(core.tails * size + core.heads)])
