"""Rows of bits that keep only their non-zero words: how to build them, read them and prune them.

Each *builder* writes some rows' words to ``word`` and ``bits``, their number per row to
``counts``, and returns the total. Its outputs need one spare entry.

Rows are read against a dense row of the *unseen* vertices. The last of those to be reached are
mostly *scarce*: they have few edges in. Once only those remain, a row with no edge to any of them
is dismissed without being read.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, Mask, Words, aligned_empty
from ...simd import LANES
from ...simd.intrinsics import CHUNK, ONE, bit, chunk_overlaps, lowest_bit, padded_width
from ...simd.jit import helper, kernel
from ...simd.lanes import clear_in_lanes, lanes_meeting

# A vertex with fewer edges in than this is scarce.
_SCARCE_BELOW = 8


class WordRows(NamedTuple):
    """Row r has the word ``bits[e]`` at ``word[e]``, for e in ``starts[r]:starts[r + 1]``.

    Its entries before ``loose[r]`` come in chunks of `CHUNK` consecutive words, zeros included.
    """

    starts: Array
    loose: Array
    word: Array
    bits: Words


@kernel
def list_ones(
    rows: WordRows, bits: Words, order: Array, position: Array, starts: Array, columns: Array
) -> None:
    """Turn words that lie beside ``rows.bits`` into lists, and undo the renumbering."""
    total = 0
    for vertex in range(len(position)):
        for entry in range(rows.starts[position[vertex]], rows.starts[position[vertex] + 1]):
            word = bits[entry]
            while word:
                columns[total] = order[64 * rows.word[entry] + lowest_bit(word)]
                word &= word - ONE
                total += 1
        starts[vertex + 1] = total


@kernel
def form_chunks(
    counts: Array,
    word: Array,
    bits: Words,
    dense: Words,
    in_chunk: Array,
    chunked: Array,
    new_word: Array,
    new_bits: Words,
) -> int:
    """Rewrite built rows so that their well-filled chunks come first, and whole.

    Updates ``counts``, and notes in ``chunked`` how many of each row's entries that takes.
    ``dense`` and ``in_chunk`` are zeroed. The output is at most four times the input.
    """
    read = total = 0
    for row in range(len(counts)):
        first, entries = total, range(read, read + counts[row])
        read += counts[row]
        for entry in entries:
            dense[word[entry]] = bits[entry]
            in_chunk[word[entry] // CHUNK] += 1
        for entry in entries:
            chunk = word[entry] // CHUNK
            if in_chunk[chunk] >= 2:
                for place in range(CHUNK * chunk, CHUNK * chunk + CHUNK):
                    new_word[total], new_bits[total] = place, dense[place]
                    dense[place] = 0
                    total += 1
            in_chunk[chunk] = 0
        chunked[row] = total - first
        for entry in entries:
            new_word[total], new_bits[total] = word[entry], bits[entry]
            total += dense[word[entry]] != 0
            dense[word[entry]] = 0
        counts[row] = total - first
    return total


@kernel
def pack_lists(
    rows: Array,
    starts: Array,
    columns: Array,
    position: Array,
    dense: Words,
    counts: Array,
    word: Array,
    bits: Words,
) -> int:
    """Pack lists of columns, moving column c to ``position[c]``. ``dense`` is a zeroed row."""
    total = 0
    for index in range(len(rows)):
        first, row = total, rows[index]
        listed = columns[starts[row] : starts[row + 1]]
        if len(listed) > len(dense):
            for column in listed:
                dense[position[column] >> 6] |= bit(position[column])
            for place in range(len(dense)):
                word[total] = place
                total += dense[place] != 0
        else:
            for column in listed:
                place = position[column] >> 6
                word[total] = place
                total += dense[place] == 0
                dense[place] |= bit(position[column])
        for entry in range(first, total):
            bits[entry] = dense[word[entry]]
            dense[word[entry]] = 0
        counts[index] = total - first
    return total


@kernel
def pack_words(
    rows: Array, packed: Words, order: Array, counts: Array, word: Array, bits: Words
) -> int:
    """Repack dense rows, so that position p holds column ``order[p]``."""
    total = 0
    for index in range(len(rows)):
        first, row = total, packed[rows[index]]
        for place in range(len(row)):
            columns = order[64 * place : 64 * place + 64]
            ones = np.uint64(0)
            for offset in range(len(columns)):
                column = columns[offset]
                ones |= ((row[column >> 6] >> np.uint64(column & 63)) & ONE) << np.uint64(offset)
            word[total], bits[total] = place, ones
            total += ones != 0
        counts[index] = total - first
    return total


class Cells(NamedTuple):
    """Points in cells of 64, one cell per word, and the rule for an edge from `DiskBits`."""

    points: Floats  # (cell, axis, 64), padded with NaN
    low: Floats  # (cell, axis)
    high: Floats
    box: Floats
    scale: float
    threshold: float


@kernel
def cells_in_reach(cells: Cells, home: int, nearby: Array) -> int:
    """List the cells whose bounds come within the radius of this cell's."""
    count = 0
    for cell in range(len(cells.low)):
        square = 0.0
        for axis in range(len(cells.box)):
            above = cells.high[cell, axis] - cells.low[home, axis]
            below = cells.high[home, axis] - cells.low[cell, axis]
            gap = max(0.0, -min(above, below))
            if cells.box[axis] < np.inf:
                gap = min(gap, cells.box[axis] - max(above, below))
            square += (gap * cells.scale) * (gap * cells.scale)
        nearby[count] = cell
        count += square <= cells.threshold
    return count


@kernel
def pack_disks(
    cells: Cells,
    home: int,
    nearby: Array,
    squares: Floats,
    counts: Array,
    word: Array,
    bits: Words,
) -> int:
    """Pack the rows of one cell's points. ``squares`` is workspace for 64 floats."""
    total = 0
    for index in range(len(counts)):
        first = total
        for cell in nearby:
            for offset in range(len(squares)):
                squares[offset] = 0.0
            for axis in range(len(cells.box)):
                centre, period = cells.points[home, axis, index], cells.box[axis]
                others = cells.points[cell, axis]
                for offset in range(len(squares)):
                    gap = abs(centre - others[offset])
                    gap = (period - gap if period - gap < gap else gap) * cells.scale
                    squares[offset] += gap * gap
            ones = np.uint64(0)
            for offset in range(len(squares)):
                ones |= np.uint64(squares[offset] <= cells.threshold) << np.uint64(offset)
            if cell == home:
                ones &= ~bit(index)
            word[total], bits[total] = cell, ones
            total += ones != 0
        counts[index] = total - first
    return total


@kernel
def note_holders(rows: Array, starts: Array, columns: Array, found: Array, keys: Array) -> None:
    """Set ``keys[k, c]`` to the index of the k-th of ``rows`` to hold c. ``found`` is zeroed."""
    for index in range(len(rows)):
        for column in columns[starts[rows[index]] : starts[rows[index] + 1]]:
            depth = found[column]
            if depth < len(keys) and (depth == 0 or keys[depth - 1, column] != index):
                keys[depth, column], found[column] = index, depth + 1


class Targets(NamedTuple):
    """The vertices with an edge in, the scarce ones among them, and the rows that enter those."""

    enterable: Words
    scarce: Words
    enters_scarce: Mask


@kernel
def _classify(rows: WordRows, at_least: Words, targets: Targets) -> None:
    for entry in range(len(rows.word)):
        counters, carry = at_least[rows.word[entry]], rows.bits[entry]
        if carry & ~counters[_SCARCE_BELOW - 1]:
            for count in range(_SCARCE_BELOW):
                counters[count], carry = counters[count] | carry, counters[count] & carry
    for place in range(len(at_least)):
        targets.enterable[place] = at_least[place, 0]
        targets.scarce[place] = at_least[place, 0] & ~at_least[place, _SCARCE_BELOW - 1]
    for row in range(len(rows.loose)):
        hits = next_hits(rows, np.uint32(row), rows.starts[row], targets.scarce)[1]
        targets.enters_scarce[row] = hits != 0


def find_targets(rows: WordRows, size: int) -> Targets:
    """Classify the vertices by their number of edges in."""
    targets = Targets(new_unseen(size), new_unseen(size), np.empty(len(rows.loose), bool))
    _classify(rows, np.zeros((padded_width(size), _SCARCE_BELOW), np.uint64), targets)
    return targets


def new_unseen(size: int) -> Words:
    """Workspace for a set of this many vertices."""
    return aligned_empty((padded_width(size),), np.uint64)


@helper
def reset(unseen: Words, targets: Targets, source: Any) -> None:
    """Fill the set with every vertex but the source that has an edge in."""
    for place in range(len(unseen)):
        unseen[place] = targets.enterable[place]
    unseen[source >> 6] &= ~bit(source)


@helper
def advance(unseen: Words, targets: Targets, cursor: Any) -> Any:
    """Move a cursor on, from 0: past words with only scarce vertices, then past empty words.

    So only scarce vertices remain once it reaches ``len(unseen)``, and none at twice that.
    """
    width = np.uint64(len(unseen))
    while cursor < width and not unseen[cursor] & ~targets.scarce[cursor]:
        cursor += ONE
    while width <= cursor < width + width and not unseen[cursor - width]:
        cursor += ONE
    return cursor


@helper
def all_seen(unseen: Words, cursor: Any) -> Any:
    """Whether the set is empty."""
    return cursor == np.uint64(2 * len(unseen))


@helper
def may_hit(unseen: Words, targets: Targets, cursor: Any, row: Any) -> Any:
    """False if the cursor alone shows that a row reaches nothing unseen."""
    return cursor < np.uint64(len(unseen)) or targets.enters_scarce[row]


@helper
def next_hits(rows: WordRows, row: Any, entry: Any, unseen: Words) -> Any:
    """Scan a row from ``entry`` to the first stretch of 64 entries that holds unseen vertices.

    Returns the stretch's start and a mask of those entries, which is 0 at the row's end.
    """
    loose, stop = rows.loose[row], rows.starts[row + 1]
    first, hits = entry, np.uint64(0)
    while entry < stop and not hits:
        # The loops end on `flag` so that LLVM does not unroll them, which slows short rows.
        first, flag = entry, ONE
        while flag and entry < loose:
            hits |= flag * chunk_overlaps(rows.bits, entry, unseen, rows.word[entry])
            entry, flag = np.uint32(entry + CHUNK), flag << np.uint64(CHUNK)
        while flag and entry < stop:
            hits |= flag * np.uint64((rows.bits[entry] & unseen[rows.word[entry]]) != 0)
            entry, flag = np.uint32(entry + 1), flag << ONE
    return first, hits


class WeightOrder(NamedTuple):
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
    touched: Mask  # the words that differ from a fresh start, which are few in a large sparse graph


def new_group(size: int) -> Group:
    """Workspace for `mark_undominated` in a graph of this size."""
    tables = aligned_empty((3, padded_width(size), LANES), np.uint64)
    touched = np.ones(padded_width(size), bool)
    return Group(tables[0], tables[1], tables[2], new_unseen(size), new_unseen(size), touched)


@helper
def _start(rows: WordRows, enterable: Words, members: range, group: Group) -> Any:
    """Let each of these vertices see itself and its neighbours. Returns the lanes with none."""
    neighbours, useful, unseen, unseen_by_any, _, touched = group
    for place in range(len(touched)):
        if touched[place]:
            touched[place], unseen_by_any[place] = False, enterable[place]
            for lane in range(LANES):
                neighbours[place, lane] = useful[place, lane] = 0
                unseen[place, lane] = enterable[place]
    idle = np.uint64(2**LANES - 1)
    for lane, vertex in enumerate(members):
        unseen[vertex >> 6, lane] &= ~bit(vertex)
        touched[vertex >> 6] = True
        for entry in range(rows.starts[vertex], rows.starts[vertex + 1]):
            place = rows.word[entry]
            neighbours[place, lane], touched[place] = rows.bits[entry], True
            unseen[place, lane] &= ~rows.bits[entry]
            idle &= ~bit(lane)
    return idle


@helper
def _list_by_rank(ranking: WeightOrder, idle: Any, group: Group) -> None:
    """Put the light neighbours of all lanes in ``untried``, and start ``unseen_by_any``."""
    for place in range(len(group.touched)):
        if group.touched[place]:
            group.unseen_by_any[place] = clear_in_lanes(group.unseen, place, idle, ~np.uint64(0))
            shared = np.uint64(0)
            for lane in range(LANES):
                shared |= group.neighbours[place, lane] & ranking.light[place]
            while shared:
                rank = ranking.rank[64 * place + lowest_bit(shared)]
                group.untried[rank >> 6] |= bit(rank)
                shared &= shared - ONE


@helper
def _try(rows: WordRows, neighbour: Any, idle: Any, group: Group) -> None:
    """Let the lanes that have this neighbour, and the idle ones, see its row. Note who gains."""
    lanes, gained = lanes_meeting(group.neighbours, neighbour >> 6, bit(neighbour)), np.uint64(0)
    stretch, hits = next_hits(rows, neighbour, rows.starts[neighbour], group.unseen_by_any)
    while hits:
        entry = np.uint32(stretch + lowest_bit(hits))
        place, word = rows.word[entry], rows.bits[entry]
        gained |= lanes & lanes_meeting(group.unseen, place, word)
        group.unseen_by_any[place] = clear_in_lanes(group.unseen, place, lanes | idle, word)
        group.touched[place] = True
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
    ranking: WeightOrder,
    start: int,
    stop: int,
    group: Group,
    undominated: Words,
) -> None:
    """Mark the neighbours that can continue a shortest path from each of a range of vertices.

    In a shortest path ... p → x → u, x may be taken as the lightest vertex between p and u, and u
    as no neighbour of p. So p needs only those x that add something new when its neighbours are
    tried from lightest to heaviest. This holds for every source, if all edges cost the same.
    Consecutive vertices share most neighbours, so `LANES` of them read each one's row together.
    """
    for first in range(start, stop, LANES):
        members = range(first, min(first + LANES, stop))
        group.untried[:] = 0
        idle = _start(rows, targets.enterable, members, group)
        _list_by_rank(ranking, idle, group)
        seen_to = np.uint64(0)
        for place in range(len(group.untried)):
            ranks = group.untried[place]
            while ranks and not all_seen(group.unseen_by_any, seen_to):
                neighbour = ranking.lightest_first[64 * place + lowest_bit(ranks)]
                ranks &= ranks - ONE
                if may_hit(group.unseen_by_any, targets, seen_to, neighbour):
                    _try(rows, neighbour, idle, group)
                    seen_to = advance(group.unseen_by_any, targets, seen_to)
        for lane, vertex in enumerate(members):
            for entry in range(rows.starts[vertex], rows.starts[vertex + 1]):
                undominated[entry] = group.useful[rows.word[entry], lane]
