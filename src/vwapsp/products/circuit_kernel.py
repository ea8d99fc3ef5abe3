"""Evaluate a circuit of minima on `LANES` rows of A at once."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Mask
from ..simd.jit import kernel
from ..simd.lanes import in_lane_order, labels_if_less, least, load_costs, load_labels, store_lanes


class Table(NamedTuple):
    """A value in each lane of each row, and the witness of that value."""

    values: Floats
    witnesses: Array


@kernel
def evaluate(
    starts: Array, operands: Array, first: int, stop: int, wanted: Mask, nodes: Table, out: Table
) -> None:
    """Let each node in a range take the least of its operands, which come before it.

    The outputs are numbered on from the last row of ``nodes``, which is the minimum of nothing.
    """
    nothing = len(nodes.values) - 1
    for node in range(first, stop):
        output = node - nothing
        held = load_costs(nodes.values, nothing)
        witnesses = load_labels(nodes.witnesses, nothing)
        if output < 0 or wanted[np.uint64(output)]:
            for place in range(starts[np.uint64(node)], starts[np.uint64(node + 1)]):
                operand = operands[np.uint64(place)]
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
