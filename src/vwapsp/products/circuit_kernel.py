"""Evaluate a circuit of minima on `LANES` rows of A at once."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Mask
from ..simd.jit import kernel
from ..simd.lanes import in_lane_order, labels_if_less, least, load_costs, load_labels, store_lanes


class Wires(NamedTuple):
    """Node i is the least of ``operands[starts[i]:starts[i + 1]]``, which come before it."""

    starts: Array
    operands: Array


class Table(NamedTuple):
    """A value in each lane of each row, and the witness of that value."""

    values: Floats
    witnesses: Array


@kernel
def evaluate(
    wires: Wires, first: int, stop: int, inputs: Floats, wanted: Mask, nodes: Table, out: Table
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
