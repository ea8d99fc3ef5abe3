"""The product for dense matrices that no tree helps. Needs numba.

Take the rows of B in the ascending order of a row of A. The first to have a one in a column is that
column's witness, so a row's share is ``B[k] & unseen``, on packed words. A random B leaves nothing
unseen after O(log r / density) rows, so a tournament sorts only as far as is needed. At worst, a
row of A takes O(q log q + q r / 64 + r) steps.
"""

import numpy as np

from ..core.arrays import Floats, Indices, Mask, aligned_empty
from ..core.bits import Bits
from ..runtime.interrupts import checkpoint
from ..runtime.threads import spans
from ..simd.intrinsics import padded_width
from .scan_kernel import Rows, scan_rows

_WORDS_PER_CALL = 1 << 26


class ScanProduct:
    """Takes tables of any number of lanes. B must have a row."""

    def __init__(self, bits: Bits) -> None:
        height, self._width = bits.shape
        packed = bits.packed
        words = aligned_empty((height, padded_width(self._width)), np.uint64)
        words[:, : packed.shape[1]] = packed
        words[:, packed.shape[1] :] = 0
        self._rows = Rows(words, np.bitwise_or.reduce(words, axis=0))
        self.work = words.size

    def minima(
        self, table: Floats, witnesses: bool, wanted: Mask | None = None
    ) -> tuple[Floats, Indices | None]:
        """The mixed product, and the row behind each entry, or -1 if that is ``inf``."""
        reals = table.T.copy()
        values = np.full((len(reals), self._width), np.inf)
        rows = np.full(values.shape, -1, np.int32)
        winners = np.empty(2 * len(table), np.uint32)
        unseen = aligned_empty(self._rows.union.shape, np.uint64)
        for span in spans(len(reals), _WORDS_PER_CALL // (self.work + 1)):
            checkpoint()
            scan_rows(self._rows, reals[span], winners, unseen, values[span], rows[span])
        return values.T, rows.T if witnesses else None
