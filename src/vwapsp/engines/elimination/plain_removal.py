"""Remove vertices with NumPy, in batches of which no two are adjacent."""

import numpy as np

from ...core.arrays import Indices, cheapest_per_key, entries_of, offsets, owners
from ...core.floats import Add
from ...runtime.threads import checkpoint
from ..arcs import Arcs, ArcSet, grouped
from .removal import Limits, Needed, Removal, require_space

# In the unit of which sweeping an arc costs 1 a source. A vertex of the core costs a search, and
# lengthens all the others.
_SEARCH_PER_VERTEX, _SEARCH_PER_ARC = 400, 4
# A pair of arcs, or one that a round merely passes over. New arcs also slow those searches.
_PER_ARC = 50
# The same in `Limits.work`, which allows for SciPy's search being slower than the kernel's.
_WORK_PER_ARC = 3


def _shortcuts(into: ArcSet, onward: ArcSet, size: int, add: Add) -> ArcSet:
    """Join each arc into a removed vertex with each arc out of it; those are sorted by tail."""
    starts = offsets(np.bincount(onward.tails, minlength=size))
    second, counts = entries_of(starts, into.heads)
    tails, heads = np.repeat(into.tails, counts), onward.heads[second]
    joined = add(np.repeat(into.costs, counts), onward.costs[second])
    return ArcSet(tails, heads, joined, onward.lasts[second])[tails != heads]


def remove(lists: Arcs, needed: Needed, limits: Limits, add: Add, largest_solved: float) -> Removal:
    """Each round takes the vertices that add fewer arcs than any neighbour would."""
    size = len(lists.starts) - 1
    arcs = ArcSet(owners(lists.starts), lists.ends.view(np.int32), lists.costs, lists.lasts)
    tie_break = np.random.default_rng(0).random(size)
    left = np.ones(size, bool)
    batches: list[Indices] = []
    ups = [arcs[:0]]
    downs = [arcs[:0]]
    work = frozen = 0
    given = len(arcs.costs) + 1
    while True:
        checkpoint()
        ins, outs = (np.bincount(ends, minlength=size) for ends in (arcs.heads, arcs.tails))
        vertices = int(np.count_nonzero(left))
        live = len(arcs.costs)
        if limits.passed(vertices, live, work, live / given):
            break
        searches = min(vertices, largest_solved)
        per_arc = _SEARCH_PER_ARC * searches + limits.sources
        saving = _SEARCH_PER_VERTEX * searches + per_arc * live / vertices
        gains = saving - limits.sources * (ins + outs) - (_PER_ARC + searches / 2) * ins * outs
        chosen = left & (gains > 0)
        growth = np.where(chosen, ins * outs - ins - outs + tie_break, np.inf)
        chosen[np.where(growth[arcs.tails] < growth[arcs.heads], arcs.heads, arcs.tails)] = False
        if gains[chosen].sum() <= _PER_ARC * live:
            break
        work += _WORK_PER_ARC * (live + int((ins * outs)[chosen].sum()))
        require_space(260 * live + 60 * frozen)  # arcs get copied twice
        batches.append(np.flatnonzero(chosen & (needed.climbed | needed.descended)))
        left &= ~chosen
        leaving = chosen[arcs.tails]
        entering = chosen[arcs.heads]
        into = arcs[entering]
        onward = arcs[leaving]
        ups.append(onward[needed.climbed[onward.tails]])
        downs.append(into[needed.descended[into.heads]])
        needed.climbed[ups[-1].heads] = True
        needed.descended[downs[-1].tails] = True
        frozen += len(ups[-1].costs) + len(downs[-1].costs)
        arcs = ArcSet.join([arcs[~(leaving | entering)], _shortcuts(into, onward, size, add)])
        arcs = arcs[cheapest_per_key(arcs.tails * np.int64(size) + arcs.heads, arcs.costs)]

    removed = np.concatenate([np.empty(0, np.int64), *batches])
    position = np.empty(size, np.int64)
    position[removed] = np.arange(len(removed))
    up, down = ArcSet.join(ups), ArcSet.join(downs)
    return Removal(
        np.concatenate([removed, np.flatnonzero(left)]),
        offsets(np.array([len(batch) for batch in batches], np.int64)),
        grouped(position[up.tails], up.heads, up, len(removed)),
        grouped(position[down.heads], down.tails, down, len(removed)),
        grouped(np.cumsum(left)[arcs.tails] - 1, arcs.heads, arcs, vertices),
    )
