"""The rounds in numba, for `LANES` sources at a time."""

import numpy as np

from ...core.arrays import Array, Floats, Indices, Mask, entries_of, inverse, offsets, owners
from ...core.graph import Graph
from ...runtime.threads import PerThread, checkpoint
from ...simd import LANES
from ...simd.writer import Writer, new_writer
from ..arcs import Arcs, ArcSet, by_tail
from ..base import NO_PREDECESSOR, Query, no_rows
from .rounds import Relaxation
from .rounds_kernel import Layout, Tables, new_tables, relax_rows

_PAIRS_PER_BLOCK = 1 << 20
_ARCS_PER_CALL = 1 << 23


def _arcs_in(steps: Graph, in_place: bool) -> tuple[Arcs, Array]:
    """Each position's arcs in, and each vertex's position.

    In place, they go stage by stage. Within one, light vertices and hubs come first, as most paths
    pass them. Otherwise no order saves a round, and the given one may keep neighbours in cache.
    """
    into = steps.reversed.edges.csr
    order: Indices = np.arange(steps.size)
    if in_place:
        lightness = steps.weights.clip(0) / np.sqrt(np.diff(into.indptr) + 1)
        order = np.lexsort((lightness, steps.stages))
    position = inverse(order).astype(np.uint32)
    edges, degrees = entries_of(into.indptr, order)
    tails = into.indices.take(edges).astype(np.int32, copy=False)
    costs = steps.weights.take(tails) + steps.reversed.backing.cost_per_edge()[edges]
    return Arcs(offsets(degrees).astype(np.uint32), position.take(tails), costs, tails), position


class CompiledRelaxation(Relaxation):
    """Visits strong components in topological order, so one round settles a graph with no cycle."""

    grain = LANES

    def __init__(self, query: Query, patience: int) -> None:
        super().__init__(query, patience)
        graph = query.graph
        size = query.graph.size
        into, self._position = _arcs_in(query.graph.onward, self._in_place)
        if self._in_place and np.all(into.ends <= owners(into.starts)):
            self._most_rounds, self._may_give_up = 1, False  # a position is final after its turn
        labels_last = graph.always_climbs and self._most_rounds > 1
        tails, heads = graph.edges.coordinates()
        exits = ArcSet(tails, self._position.take(heads), graph.backing.cost_per_edge(), tails)
        self._layout = Layout(by_tail(exits, size), into, self._most_rounds, labels_last)
        self._rounds_per_call = 1 + _ARCS_PER_CALL // (len(into.ends) + size)
        self.block_size = LANES * max(1, _PAIRS_PER_BLOCK // (LANES * size))
        self._workspaces = PerThread()

    def _new_workspace(self, predecessors: bool) -> tuple[Tables, Writer]:
        size = self._query.graph.size
        charges = self._query.charges
        past_cutoff = float(np.nextafter(self._query.cutoff, np.inf))
        return (
            new_tables(size, self._in_place, predecessors, past_cutoff, NO_PREDECESSOR),
            new_writer(self._position, charges.source, charges.target),
        )

    def relax(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> Mask:
        places = sources.astype(np.uint32), rows.astype(np.uint32)
        work = self._workspaces.get(self._new_workspace, predecessors is not None)
        results = out, no_rows(out.shape[1]) if predecessors is None else predecessors
        progress = (0, 0)
        settled = np.empty(len(sources), bool)
        while True:
            progress = relax_rows(
                self._layout, *places, progress, self._rounds_per_call, *work, *results, settled
            )
            if progress[0] == len(sources):
                return ~settled
            checkpoint()
