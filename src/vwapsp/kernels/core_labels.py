"""Name the last vertex of each shortest path within a solved core.

Once the costs are known, one pass over the core's arcs does that for `LANES` rows. It is much
less work than carrying labels through Floyd and Warshall's steps.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats
from .jit import helper, kernel
from .lanes import (
    LANES,
    label_if_less,
    label_place,
    least,
    load_costs,
    load_labels,
    plus,
    store_lanes,
)

if TYPE_CHECKING:
    from ..solvers.arcs import Arcs


class Core(NamedTuple):
    """Padded rows. ``lasts`` has none if predecessors are not wanted."""

    costs: Floats
    lasts: Array


@helper
def pull_labels(table: Floats, into: "Arcs", head: Any, held: Any, labels: Any) -> Any:
    """Improve a head's costs and labels by its arcs in, and return both."""
    for arc in range(into.starts[head], into.starts[head + 1]):
        offer = plus(load_costs(table, into.ends[arc]), into.costs[arc])
        labels = label_if_less(offer, held, into.lasts[arc], labels)
        held = least(offer, held)
    return held, labels


@kernel
def label_rows(core: Core, into: "Arcs", start: int, end: int, table: Floats, found: Array) -> None:
    """Fill these rows of ``core.lasts``.

    ``table`` is room for a row per vertex and ``found`` for one. Each then has a blank row.
    """
    size = len(core.costs)
    for first in range(start, end, LANES):
        lanes = range(min(LANES, end - first))
        for tail in range(size):
            for lane in lanes:
                table[tail, lane] = core.costs[first + lane, tail]
        for head in range(size):
            held, labels = load_costs(table, size), load_labels(found, 1)
            store_lanes(found, 0, pull_labels(table, into, np.uint32(head), held, labels)[1])
            for lane in lanes:
                core.lasts[first + lane, label_place(head)] = found[0, label_place(lane)]
