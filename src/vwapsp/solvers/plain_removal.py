"""Remove vertices with NumPy, in batches of which no two are adjacent."""

import numpy as np

from .. import costs
from ..arrays import Indices, cheapest_per_key, entries_of, offsets
from ..floats import Add
from ..interrupts import checkpoint
from .arcs import ArcSet, grouped
from .removal import Limits, Prices, Removal, require_room

_BRISK_SHARE_PER_ROUND = 0.05


def _lags(gone: float, rounds: int, time_used: float) -> bool:
    """Whether to give up, from the shares of the vertices that went and of the time allowed.

    Removal pays only if over half go. Where they do, the rounds are either brisk or cheap.
    """
    return gone < min(0.5, _BRISK_SHARE_PER_ROUND * rounds, 3 * time_used)


def _shortcuts(into: ArcSet, onward: ArcSet, size: int, add: Add) -> ArcSet:
    """Join each arc into a removed vertex with each arc out of it; those are sorted by tail."""
    starts = offsets(np.bincount(onward.tails, minlength=size))
    second, counts = entries_of(starts, into.heads)
    tails, heads = np.repeat(into.tails, counts), onward.heads[second]
    joined = add(np.repeat(into.costs, counts), onward.costs[second])
    return ArcSet(tails, heads, joined, onward.lasts[second])[tails != heads]


def remove(arcs: ArcSet, size: int, prices: Prices, limits: Limits, add: Add) -> Removal:
    """Each round takes the vertices that add fewer arcs than any neighbour would."""
    tie_break = np.random.default_rng(0).random(size)
    left = np.ones(size, bool)
    batches: list[Indices] = []
    ups, downs = [arcs[:0]], [arcs[:0]]
    spent, frozen = 0.0, 0
    while True:
        checkpoint()
        ins, outs = (np.bincount(ends, minlength=size) for ends in (arcs.heads, arcs.tails))
        vertices, live = int(np.count_nonzero(left)), len(arcs.costs)
        saving, per_arc, per_pair = prices(vertices, live)
        gains = saving - per_arc * (ins + outs) - per_pair * ins * outs
        chosen = left & (gains > 0)
        growth = np.where(chosen, ins * outs - ins - outs + tie_break, np.inf)
        chosen[np.where(growth[arcs.tails] < growth[arcs.heads], arcs.heads, arcs.tails)] = False
        overhead = costs.CONTRACTION_PER_ROUND + costs.CONTRACTION_PER_ARC * live
        spent += overhead
        if gains[chosen].sum() <= overhead or limits.passed(spent, vertices, live, frozen):
            break
        if _lags(float(np.mean(chosen | ~left)), len(batches) + 1, spent / limits.seconds):
            break
        require_room(260 * live + 60 * frozen)  # arcs get copied twice
        batches.append(np.flatnonzero(chosen))
        left &= ~chosen
        leaving, entering = chosen[arcs.tails], chosen[arcs.heads]
        into, onward = arcs[entering], arcs[leaving]
        ups.append(onward)
        downs.append(into)
        frozen += len(into.costs) + len(onward.costs)
        arcs = ArcSet.join([arcs[~(leaving | entering)], _shortcuts(into, onward, size, add)])
        arcs = arcs[cheapest_per_key(arcs.tails * np.int64(size) + arcs.heads, arcs.costs)]

    removed = np.concatenate([np.empty(0, np.int64), *batches])
    position = np.empty(size, np.int64)
    position[removed] = np.arange(len(removed))
    up, down = ArcSet.join(ups), ArcSet.join(downs)
    return Removal(
        batches,
        grouped(position[up.tails], up.heads, up, len(removed)),
        grouped(position[down.heads], down.tails, down, len(removed)),
        np.flatnonzero(left),
        grouped(np.cumsum(left)[arcs.tails] - 1, arcs.heads, arcs, size - len(removed)),
    )
