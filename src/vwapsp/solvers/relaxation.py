"""Rounds over all edges until nothing changes, for graphs whose paths are short. Needs numba."""

import numpy as np

from ..arrays import Array, Floats, Indices, entries_of, inverse, offsets, owners
from ..graph import Graph
from ..interrupts import checkpoint
from ..kernels.lanes import LANES
from ..kernels.relaxation import Layout, Tables, new_tables, relax_rows
from ..kernels.transpose import Writer, new_writer
from ..scratch import Scratch
from .arcs import Arcs, ArcSet, listed
from .base import NO_PREDECESSOR, Problem
from .relaxation_fallback import WithFallback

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
    costs = steps.weights.take(tails) + steps.reversed.cost_per_edge()[edges]
    return Arcs(offsets(degrees).astype(np.uint32), position.take(tails), costs, tails), position


class RelaxationSolver(WithFallback):
    """Needs ordinary addition, and any ``max_edges`` to be at least 2.

    ``steps`` has the edges that paths need after their first. If SciPy can serve the problem, it
    takes any source that needs more than ``patience`` rounds.
    """

    grain = LANES
    threads_per_block = 2

    def __init__(self, problem: Problem, steps: Graph, patience: int) -> None:
        super().__init__(problem)
        graph, size = problem.graph, problem.graph.size
        self._in_place, self._may_give_up = problem.max_edges is None, problem.is_searchable
        into, self._position = _arcs_in(steps, self._in_place)
        most_rounds = patience if self._may_give_up else problem.most_edges - 1
        if self._in_place and np.all(into.ends <= owners(into.starts)):
            most_rounds, self._may_give_up = 1, False  # each position is final when its turn ends
        labels_last = graph.always_climbs and most_rounds > 1
        tails, heads = graph.edges.coordinates()
        exits = ArcSet(tails, self._position.take(heads), graph.cost_per_edge(), tails)
        self._layout = Layout(listed(exits, size), into, most_rounds, labels_last)
        self._rounds_per_call = 1 + _ARCS_PER_CALL // (len(into.ends) + size)
        self.block_size = LANES * max(1, _PAIRS_PER_BLOCK // (LANES * size))
        self._scratch = Scratch()
        # An empty call compiles the kernel on this thread, where Ctrl-C can reach it.
        self.solve(problem.sources[:0], np.empty((0, size)), None)

    def _new_rooms(self, predecessors: bool) -> tuple[Tables, Writer]:
        past_cutoff = float(np.nextafter(self._cutoff, np.inf))
        return (
            new_tables(self._graph.size, self._in_place, predecessors, past_cutoff, NO_PREDECESSOR),
            new_writer(self._position, self._charges.source, self._charges.target),
        )

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        size, paths = out.shape[1], predecessors is not None
        places = sources.astype(np.uint32), np.arange(len(sources), dtype=np.uint32)
        rooms, settled = self._scratch.get(self._new_rooms, paths), np.empty(len(sources), bool)
        results = out, np.empty((0, size), np.int32) if predecessors is None else predecessors
        progress = 0, 0
        while True:
            progress = relax_rows(
                self._layout, *places, progress, self._rounds_per_call, *rooms, *results, settled
            )
            if progress[0] == len(sources):
                break
            checkpoint()
        if self._may_give_up:
            self._search_instead(np.flatnonzero(~settled), sources, out, predecessors)
