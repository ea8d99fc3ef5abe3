"""The first-visit search on packed rows; `kernels.search` explains it. Needs numba."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .. import costs
from ..arrays import Array, Floats, Indices, Mask, spans
from ..bits import word_count
from ..graph import Graph
from ..scratch import Scratch
from ..threads import run_all
from . import probing
from .base import NO_PREDECESSOR, Charges, Problem, Proposal, Solver, once_per_problem

if TYPE_CHECKING:
    from ..kernels.queue import Queue
    from ..kernels.search import SearchGraph, Workspace

_PAIRS_PER_CALL = 1 << 20
_WORDS_PER_CALL = 1 << 26
# Finding relays is quadratic. Past this it would hold up the first row for minutes.
_MOST_VERTICES_FOR_RELAYS = 1 << 20
# With relays, a search queues two to four vertices for each that is a predecessor in the end.
_QUEUED_PER_BRANCHING = 3
# On graphs with hubs or communities, searches take about this much longer than a probe says.
_SEARCH_PER_PROBED = 1.5


def _relays_pay(problem: Problem) -> bool:
    """Finding relays costs a first layer of the search, and a pass, from every vertex."""
    graph = problem.graph
    if graph.size > _MOST_VERTICES_FOR_RELAYS:
        return False
    enough = max(graph.edges.count / graph.size, graph.size / 32, costs.SOURCES_WORTH_A_TRIAL)
    return isinstance(graph.edge_costs, float) and len(problem.sources) >= enough


class BitsetSolver(Solver):
    """Needs weights and edge costs of at least 0.

    With many sources it first tries a few. If they reach everything at a low cost, heavier
    vertices are left out, and a source that then falls short is searched again in full.
    """

    threads_per_block = 8

    def __init__(self, problem: Problem) -> None:
        from .packing import find_relays, lay_out

        graph = problem.graph
        self._charges, self._scratch = problem.charges, Scratch()
        self._full = self._pruned = lay_out(graph, problem.seed, problem.workers)
        self._cutoff = self._hoped_cutoff = min(problem.cutoff, sys.float_info.max)
        steps = np.concatenate([graph.weights, self._full.row_cost])
        self._greatest_key = min(graph.path_bound, self._cutoff)
        self._least_key = float(steps.min(initial=self._greatest_key, where=steps > 0))
        by_work = _WORDS_PER_CALL // (len(self._full.relays) + 1)
        self.block_size = max(1, min(_PAIRS_PER_CALL // graph.size, by_work))
        self.grain = max(1, self.block_size // 16)

        trial = problem.probes[: 8 * (len(problem.sources) >= costs.SOURCES_WORTH_A_TRIAL)]
        inner, free = np.empty((len(trial), graph.size)), Charges.free(graph.size)

        def reach_all(span: slice) -> bool:
            rows = inner[span]
            return all(self._search(self._full, self._cutoff, free, trial[span], rows, None))

        reach_all(slice(0, 0))  # compiles the kernel on this thread, where Ctrl-C can reach it
        complete = run_all(reach_all, spans(len(trial), 4), problem.workers)
        if farthest := float(inner.max(initial=0, where=inner < np.inf)):
            self._greatest_key = min(self._greatest_key, 2 * farthest)
        if complete and all(complete):
            self._hoped_cutoff = min(self._cutoff, 2 * farthest)
        if _relays_pay(problem):
            relays = find_relays(
                self._full, graph.edges.count, self._hoped_cutoff, problem.seed, problem.workers
            )
            self._pruned = self._full._replace(relays=relays)

    def _new_rooms(self, greatest_key: float) -> "tuple[Queue, Workspace]":
        from ..kernels.queue import new_queue
        from ..kernels.search import new_workspace

        size = len(self._full.order)
        return new_queue(size, self._least_key, greatest_key), new_workspace(size, NO_PREDECESSOR)

    def _search(
        self,
        graph: "SearchGraph",
        cutoff: float,
        charges: Charges,
        sources: Indices,
        out: Floats,
        predecessors: Array | None,
    ) -> Mask:
        from ..kernels.search import search_rows

        size = out.shape[1]
        complete = np.empty(len(sources), bool)
        search_rows(
            graph,
            sources.astype(np.uint32),
            cutoff,
            charges.source,
            charges.target,
            *self._scratch.get(self._new_rooms, self._greatest_key),
            out,
            np.empty((0, size), np.int32) if predecessors is None else predecessors,
            complete,
        )
        return complete

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        charges = self._charges
        complete = self._search(
            self._pruned, self._hoped_cutoff, charges, sources, out, predecessors
        )
        if self._hoped_cutoff < self._cutoff:
            for index in np.flatnonzero(~complete):
                row = slice(index, index + 1)
                tails = None if predecessors is None else predecessors[row]
                self._search(self._full, self._cutoff, charges, sources[row], out[row], tails)


def _word_bound(graph: Graph) -> int:
    rows = probing.distinct_costs(graph) * graph.size
    return min(graph.edges.count, rows * word_count(graph.size))


def _firings(graph: Graph, degree: float) -> float:
    """How often a vertex is queued if edge costs differ.

    Where they are lengths, and outweigh the vertices, a good part of its rows seem worth firing.
    """
    edge, vertex = np.median(probing.sampled_costs(graph)), np.median(graph.weights)
    share = edge / (edge + vertex) if edge else 0.0
    return float(min(probing.distinct_costs(graph), degree, 2 + share * degree / 4))


def _seconds(problem: Problem, queued: float) -> float:
    """The whole time, if a search queues each vertex this often."""
    graph, size = problem.graph, problem.graph.size
    uniform = isinstance(graph.edge_costs, float)
    per_edge = costs.BITSET_SETUP_PER_EDGE
    if not uniform:
        few = probing.has_few_costs(graph)
        per_edge = costs.BITSET_SORT_FEW_PER_EDGE if few else costs.BITSET_SORT_PER_EDGE
    setup = costs.BITSET_SETUP_PER_VERTEX * size + per_edge * graph.edges.count
    reading = costs.BITSET_PER_WORD * _word_bound(graph) * (queued if uniform else min(queued, 1))
    per_source = queued * costs.BITSET_PER_VERTEX * size + reading + 2 * costs.FILL_PER_PAIR * size
    return costs.KERNEL_SETUP + setup + len(problem.sources) * per_source / costs.THREAD_GAIN


@once_per_problem
def probed_seconds(problem: Problem, source: int) -> float:
    """A forecast that heeds the weights, at the price of one of SciPy's searches."""
    graph = problem.graph
    if not _relays_pay(problem):
        return np.inf
    tails = probing.search(problem, source)[1]
    branchings = np.count_nonzero(np.bincount(tails[tails >= 0]))
    return _seconds(problem, _QUEUED_PER_BRANCHING * int(branchings) / graph.size)


def hub_seconds(problem: Problem, source: int) -> float:
    """`probed_seconds`, for a graph with hubs or communities."""
    writing = (
        2 * costs.FILL_PER_PAIR * len(problem.sources) * problem.graph.size / costs.THREAD_GAIN
    )
    return writing + _SEARCH_PER_PROBED * (probed_seconds(problem, source) - writing)


def reconsidered(problem: Problem, first: Proposal) -> Proposal:
    """For a close call. The first forecast counts on few relays, but a small world has many."""
    seconds = hub_seconds(problem, probing.survey(problem)[0])
    return replace(first, seconds=seconds) if first.seconds < seconds < np.inf else first


def propose(problem: Problem, reach: float, budget: float) -> Proposal:
    """A compiled search from each source."""
    graph, size = problem.graph, problem.graph.size
    uniform = isinstance(graph.edge_costs, float)
    # Relays thin out as degrees grow, roughly as the root of the degree.
    degree = max(graph.edges.count / max(size, 1), 1)
    queued = min(1, 2 / degree**0.5) if size and _relays_pay(problem) else 1
    if not uniform:
        queued = _firings(graph, degree)
        if budget < np.inf:
            queued = min(queued, 1 + probing.dense_costs_in_play(problem))
    return Proposal(
        _seconds(problem, reach * queued),
        (24 * _word_bound(graph) if uniform else 64 * graph.edges.count) + 160 * size,
        "a compiled search settles 64 vertices per word, and each only once",
        lambda: BitsetSolver(problem),
    )
