"""Which neighbours of a vertex can continue a shortest path from it.

In a shortest path ... p → x → u, x may be taken as the lightest vertex between p and u, and
u as no neighbour of p. So after p fires, only those x need queueing that add something new
when p's neighbours are tried from lightest to heaviest. This holds for every source, as
long as all edges cost the same.
"""

import numpy as np

from ..arrays import Array, Words
from .intrinsics import lowest_bit
from .jit import kernel
from .unseen import Targets, advance, all_seen, may_hit, next_hits, reset
from .words import ONE, WordRows, bit


@kernel
def mark_relays(
    rows: WordRows,
    targets: Targets,
    lightest_first: Array,
    first: int,
    stop: int,
    unseen: Words,
    scratch: Words,
    shortlist: Array,
    relays: Words,
) -> None:
    """Fill ``relays`` for rows ``first:stop``. ``scratch`` is two zeroed dense rows."""
    neighbours, useful = scratch[0], scratch[1]
    for vertex in range(np.uint32(first), np.uint32(stop)):
        own = range(rows.starts[vertex], rows.starts[vertex + 1])
        reset(unseen, targets, vertex)
        for entry in own:
            neighbours[rows.word[entry]] = rows.bits[entry]
            unseen[rows.word[entry]] &= ~rows.bits[entry]

        seen_to = np.uint64(0)
        for tried in range(0, len(lightest_first) if len(own) else 0, len(shortlist)):
            seen_to = advance(unseen, targets, seen_to)
            if all_seen(unseen, seen_to):
                break
            # Listing neighbours first keeps an unpredictable branch out of the long loop.
            found = np.uint64(0)
            for other in lightest_first[tried : tried + len(shortlist)]:
                shortlist[found] = other
                adjacent = (neighbours[other >> 6] & bit(other)) != 0
                found += np.uint64(adjacent & may_hit(unseen, targets, seen_to, other))
            for index in range(found):
                other = shortlist[index]
                stretch, hits = next_hits(rows, other, rows.starts[other], unseen)
                while hits:
                    useful[other >> 6] |= bit(other)
                    hit = np.uint32(stretch + lowest_bit(hits))
                    unseen[rows.word[hit]] &= ~rows.bits[hit]
                    hits &= hits - ONE
                    if not hits:
                        stretch, hits = next_hits(rows, other, np.uint32(stretch + 64), unseen)

        for entry in own:
            relays[entry] = useful[rows.word[entry]]
            useful[rows.word[entry]] = neighbours[rows.word[entry]] = 0
