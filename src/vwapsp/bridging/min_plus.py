"""The (min, +) product of step 4, with the bridges as its pivots."""

import numpy as np

from ..core.arrays import Array, Floats, aligned_empty
from ..engines.base import no_rows
from ..runtime.threads import checkpoint, no_fork, spans

_SUMS_PER_CALL = 1 << 28


class MinPlus:
    """Multiplies by a right factor with a row per pivot, whose entries may have labels."""

    def __init__(self, right: Floats, labels: Array | None) -> None:
        self._right = right
        self._labels = labels

    def lower(self, out: Floats, left: Floats, witnesses: Array | None) -> None:
        """Lower ``out`` to the product, and note there the label of the first best pivot.

        ``left`` is transposed: it too has a row per pivot.
        """
        offers = np.empty(out.shape)
        for pivot, row in enumerate(self._right):
            checkpoint()
            np.add(left[pivot, :, None], row, out=offers)
            if witnesses is not None and self._labels is not None:
                np.copyto(witnesses, self._labels[pivot], where=offers < out)
            np.minimum(out, offers, out=out)


def _panels(factor: Floats) -> Floats:
    """A row for each few columns, which holds them pivot by pivot."""
    with no_fork:
        from ..simd.lanes import WIDE
    pivots, width = factor.shape
    whole = width // WIDE
    panels = aligned_empty((whole + 1, pivots, WIDE), np.float64)
    panels[:whole] = factor[:, : whole * WIDE].reshape(pivots, whole, WIDE).swapaxes(0, 1)
    panels[whole] = np.inf
    panels[whole, :, : width % WIDE] = factor[:, whole * WIDE :]
    return panels.reshape(whole + 1, pivots * WIDE)


class BlockedMinPlus(MinPlus):
    """Needs numba."""

    def __init__(self, right: Floats, labels: Array | None) -> None:
        super().__init__(_panels(right), labels)

    def lower(self, out: Floats, left: Floats, witnesses: Array | None) -> None:
        with no_fork:
            from .min_plus_kernel import lower_block, new_tile
        labels = self._labels
        if witnesses is None or labels is None:
            witnesses = labels = no_rows(out.shape[1])
        panels = _panels(left)
        tile = new_tile()
        for span in spans(len(self._right), _SUMS_PER_CALL // panels.size):
            checkpoint()
            lower_block(panels, self._right, span.start, span.stop, labels, tile, out, witnesses)
