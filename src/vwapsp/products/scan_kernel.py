"""Take the rows from the least on, and give each column to the first that has it."""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Words
from ..simd.intrinsics import CHUNK, ONE, chunk_overlaps, lowest_bit, pick_if_less
from ..simd.jit import helper, kernel


class Rows(NamedTuple):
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
    rows: Rows, reals: Floats, winners: Array, unseen: Words, values: Floats, witnesses: Array
) -> None:
    """Fill the entries below ``inf`` of some rows of the product. It overwrites ``reals``.

    ``winners`` is workspace for two entries per row of B, and ``unseen`` for one row.
    """
    height = len(rows.words)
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
            keys[row] = np.inf
            match = (height + row) >> 1
            while match:
                _play(keys, winners, match)
                match >>= 1
