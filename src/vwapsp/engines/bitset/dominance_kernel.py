"""Which neighbours of a vertex can continue a shortest path from it.

In a shortest path ... p → x → u, x may be taken as the lightest vertex between p and u, and
u as no neighbour of p. So after p is scanned, only those x need queueing that add something new
when p's neighbours are tried from lightest to heaviest. This holds for every source, as
long as all edges cost the same.

`LANES` vertices that share most neighbours read each neighbour's row together.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Words, aligned_empty
from ...simd import LANES
from ...simd.intrinsics import ONE, bit, lowest_bit, padded_width
from ...simd.jit import helper, kernel
from ...simd.lanes import clear_in_lanes, lanes_meeting
from .packing_kernel import WordRows
from .unseen_kernel import Targets, advance, all_seen, may_hit, new_unseen, next_hits


class Ranking(NamedTuple):
    """The vertices that may be scanned, as a dense row and in order, and each one's rank."""

    light: Words
    lightest_first: Array
    rank: Array


class Group(NamedTuple):
    """One thread's state. The first three hold a dense row per lane, a word to a line."""

    neighbours: Words
    useful: Words
    unseen: Words
    unseen_by_any: Words
    untried: Words  # by rank


def new_group(size: int) -> Group:
    """Workspace for `mark_undominated` in a graph of this size."""
    tables = aligned_empty((3, padded_width(size), LANES), np.uint64)
    return Group(tables[0], tables[1], tables[2], new_unseen(size), new_unseen(size))


@helper
def _start(
    rows: WordRows, targets: Targets, ranking: Ranking, members: Array, group: Group
) -> None:
    """Let each of these vertices see itself and its neighbours, and list those by rank."""
    neighbours, useful, unseen, unseen_by_any, untried = group
    for place in range(len(unseen)):
        untried[place] = 0
        for lane in range(LANES):
            neighbours[place, lane] = useful[place, lane] = unseen[place, lane] = 0
    idle = np.uint64(2**LANES - 1)
    for lane in range(len(members)):
        vertex = members[lane]
        unseen[vertex >> 6, lane] = bit(vertex)  # for now, what it sees without an edge
        for entry in range(rows.starts[vertex], rows.starts[vertex + 1]):
            neighbours[rows.word[entry], lane] = rows.bits[entry]
            idle &= ~bit(lane)
    for place in range(len(unseen)):
        shared = np.uint64(0)
        for lane in range(LANES):
            shared |= neighbours[place, lane]
            seen = neighbours[place, lane] | unseen[place, lane]
            unseen[place, lane] = targets.enterable[place] & ~seen
        unseen_by_any[place] = clear_in_lanes(unseen, place, idle, targets.enterable[place])
        shared &= ranking.light[place]
        while shared:
            rank = ranking.rank[64 * place + lowest_bit(shared)]
            untried[rank >> 6] |= bit(rank)
            shared &= shared - ONE


@helper
def _try(rows: WordRows, neighbour: Any, group: Group) -> None:
    """Let the lanes that have this neighbour see its row, and note those that gain."""
    lanes, gained = lanes_meeting(group.neighbours, neighbour >> 6, bit(neighbour)), np.uint64(0)
    stretch, hits = next_hits(rows, neighbour, rows.starts[neighbour], group.unseen_by_any)
    while hits:
        entry = np.uint32(stretch + lowest_bit(hits))
        place, word = rows.word[entry], rows.bits[entry]
        gained |= lanes & lanes_meeting(group.unseen, place, word)
        group.unseen_by_any[place] = clear_in_lanes(group.unseen, place, lanes, word)
        hits &= hits - ONE
        if not hits:
            stretch, hits = next_hits(rows, neighbour, np.uint32(stretch + 64), group.unseen_by_any)
    while gained:
        group.useful[neighbour >> 6, lowest_bit(gained)] |= bit(neighbour)
        gained &= gained - ONE


@kernel
def mark_undominated(
    rows: WordRows,
    targets: Targets,
    ranking: Ranking,
    vertices: Array,
    group: Group,
    undominated: Words,
) -> None:
    """Fill ``undominated`` for the rows of these vertices, which form groups in turn."""
    for first in range(0, len(vertices), LANES):
        members = vertices[first : first + LANES]
        _start(rows, targets, ranking, members, group)
        seen_to = np.uint64(0)
        for place in range(len(group.untried)):
            ranks = group.untried[place]
            while ranks and not all_seen(group.unseen_by_any, seen_to):
                neighbour = ranking.lightest_first[64 * place + lowest_bit(ranks)]
                ranks &= ranks - ONE
                if may_hit(group.unseen_by_any, targets, seen_to, neighbour):
                    _try(rows, neighbour, group)
                    seen_to = advance(group.unseen_by_any, targets, seen_to)
        for lane in range(len(members)):
            for entry in range(rows.starts[members[lane]], rows.starts[members[lane] + 1]):
                undominated[entry] = group.useful[rows.word[entry], lane]
