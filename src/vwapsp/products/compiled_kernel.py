"""The kernels of `compiled`: a circuit on `LANES` rows of A at once, and a scan row by row."""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Mask, Words
from ..simd.intrinsics import CHUNK, ONE, chunk_overlaps, lowest_bit, pick_if_less
from ..simd.jit import helper, kernel
from ..simd.lanes import in_lane_order, labels_if_less, least, load_costs, load_labels, store_lanes


class Wires(NamedTuple):
    """Node i is the least of ``operands[starts[i]:starts[i + 1]]``, which come before it."""

    starts: Array
    operands: Array


class Witnessed(NamedTuple):
    """A value in each lane of each row, and the witness of that value."""

    values: Floats
    witnesses: Array


@kernel
def evaluate(
    wires: Wires,
    first: int,
    stop: int,
    inputs: Floats,
    wanted: Mask,
    nodes: Witnessed,
    out: Witnessed,
) -> None:
    """Evaluate a range of nodes.

    ``nodes`` has a row for each input and cell, and a last row for the minimum of nothing. The
    outputs are numbered on from that row.
    """
    nothing = len(nodes.values) - 1
    for node in range(first, min(stop, len(inputs))):
        store_lanes(nodes.values, node, load_costs(inputs, node))
    for node in range(max(first, len(inputs)), stop):
        output = node - nothing
        held = load_costs(nodes.values, nothing)
        witnesses = load_labels(nodes.witnesses, nothing)
        if output < 0 or wanted[np.uint64(output)]:
            for place in range(wires.starts[np.uint64(node)], wires.starts[np.uint64(node + 1)]):
                operand = wires.operands[np.uint64(place)]
                offer = load_costs(nodes.values, operand)
                offered = load_labels(nodes.witnesses, operand)
                witnesses = labels_if_less(offer, held, offered, witnesses)
                held = least(offer, held)
        if output < 0:
            store_lanes(nodes.values, node, held)
            store_lanes(nodes.witnesses, node, witnesses)
        else:
            store_lanes(out.values, output, held)
            store_lanes(out.witnesses, output, in_lane_order(witnesses))


class PackedRows(NamedTuple):
    """B as words, padded to whole chunks, and the union of its rows."""

    words: Words
    union: Words


@helper
def _play(keys: Floats, winners: Array, match: Any) -> None:
    """Decide a match of a tournament, in which match i is between the winners of 2i and 2i + 1."""
    left = winners[np.uint64(2 * match)]
    right = winners[np.uint64(2 * match + 1)]
    winners[np.uint64(match)] = pick_if_less(keys[right], keys[left], right, left)


@helper
def _claim(
    words: Words, row: Any, value: float, unseen: Words, values: Floats, witnesses: Array
) -> None:
    """Give a row the unseen columns that it has."""
    for chunk in range(0, len(unseen), CHUNK):
        hits = chunk_overlaps(unseen, chunk, words, row * len(unseen) + chunk)
        while hits:
            word = np.uint64(chunk + lowest_bit(hits))
            new = unseen[word] & words[row, word]
            unseen[word] ^= new
            while new:
                column = np.uint64(64) * word + lowest_bit(new)
                values[column] = value
                witnesses[column] = row
                new &= new - ONE
            hits &= hits - ONE


@kernel
def scan_rows(
    rows: PackedRows, reals: Floats, winners: Array, unseen: Words, values: Floats, witnesses: Array
) -> int:
    """Fill the entries below ``inf`` of some rows of the product, and return the steps taken.

    It overwrites ``reals``. ``winners`` has room for two entries per row of B, and ``unseen`` for
    one row.
    """
    height = len(rows.words)
    steps = len(reals) * (height - 1)
    for lane in range(len(reals)):
        keys = reals[lane]
        for word in range(len(unseen)):
            unseen[word] = rows.union[word]
        for row in range(height):
            winners[height + row] = row
        for match in range(height - 1, 0, -1):
            _play(keys, winners, match)
        done = 0  # no word before this has an unseen column
        while done < len(unseen) and keys[winners[1]] < np.inf:
            row = winners[1]
            _claim(rows.words, row, keys[row], unseen, values[lane], witnesses[lane])
            while done < len(unseen) and not unseen[done]:
                done += 1
            steps += len(unseen)
            keys[row] = np.inf
            match = (height + row) >> 1
            while match:
                _play(keys, winners, match)
                match >>= 1
                steps += 1
    return steps
