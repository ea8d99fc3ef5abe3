"""Search in full only from the gates. Other sources search their cell, and join gates' rows."""

from dataclasses import replace

import numpy as np

from .. import costs
from ..arrays import Array, Floats, Indices
from ..interrupts import checkpoint
from . import dijkstra, pruning
from .base import Problem, Proposal, Solver, solve_all
from .cell_search import CellSearch
from .cells import GATE, find_cells
from .dijkstra import DijkstraSolver
from .in_order import InOrder

# Smaller cells are quicker to search and have fewer exits, but each gate needs a whole search.
_MOST_GATES_PER_VERTEX = 0.36
_MOST_GATES_PER_SOURCE = 0.5
# So that streaming stays in bounded memory, the gates' rows have no more entries than this.
_MOST_ENTRIES = 25_000_000
# With room for fewer gates than this, or with more edges, the cells would be too large to pay.
_FEWEST_GATES_PER_VERTEX = 1 / 16
_MOST_EDGES_PER_VERTEX = 200
_TRIAL_SOURCES = 16
# Pruning may gain nothing, so it gets only this share of the time at stake.
_SHARE_FOR_PRUNING = 1 / 6
# With its searches and joins, a pair seldom costs less than this many times writing it.
_LEAST_OVER_WRITING = 4


class SeparatorSolver(Solver):
    """Needs weights and edge costs of at least 0."""

    threaded = False

    def __init__(self, problem: Problem, local: CellSearch) -> None:
        whole = DijkstraSolver(problem.graph, local.charges, problem.cutoff, local.steps)
        self._local, self.block_size = local, whole.block_size
        gates, size = np.flatnonzero(local.is_gate), problem.graph.size
        self._rows, self._trees = solve_all(whole, gates, size, problem.predecessors)
        self._row_of = np.cumsum(local.is_gate) - 1

    def _join(self, found: Floats, tree: Array | None, exits: Indices) -> None:
        """Lower a source's costs to those through its exits.

        Ties go to the cell's own tree and then to the last exit, for every target alike.
        So no cycle of predecessors can form, even among vertices of zero weight.
        """
        rows = self._row_of[exits]
        offers = self._rows.take(rows, axis=0)
        offers += (found[exits] + self._local.onward[exits])[:, None]
        best = offers.min(axis=0)
        if tree is not None and self._trees is not None:
            ranks = np.arange(len(exits), dtype=np.min_scalar_type(len(exits)))
            winners = ((offers == best).view(np.uint8) * ranks[:, None]).max(axis=0)
            entries = (rows * len(best)).take(winners) + np.arange(len(best))
            np.copyto(tree, self._trees.take(entries), where=best < found)
        np.minimum(found, best, out=found)

    def solve(self, sources: Indices, out: Floats, predecessors: Array | None) -> None:
        gates = np.flatnonzero(self._local.is_gate[sources])
        out[gates] = self._rows[self._row_of[sources[gates]]]
        if predecessors is not None and self._trees is not None:
            predecessors[gates] = self._trees[self._row_of[sources[gates]]]
        for row, found, tree, exits in self._local.search(sources):
            checkpoint()
            if len(exits):
                self._join(found, None if predecessors is None else tree, exits)
            out[row] = found
            if predecessors is not None:
                predecessors[row] = tree
        self._local.remainder.add(out, sources, out)


def _seconds_per_source(problem: Problem, local: CellSearch) -> float:
    """From a sample that is spread evenly over the cells."""
    graph, sources = local.steps, problem.sources
    count = min(_TRIAL_SOURCES, len(sources))
    by_cell = sources[np.argsort(local.cell[sources], kind="stable")]
    sample = by_cell[[(2 * k + 1) * len(sources) // (2 * count) for k in range(count)]]
    degrees, costs_differ = np.diff(graph.edges.csr.indptr), not isinstance(graph.edge_costs, float)
    seconds = costs.SEPARATOR_PER_SOURCE + costs.SEPARATOR_PER_PAIR * graph.size
    for row, found, _, exits in local.search(sample):
        reached = found < np.inf
        scanned = int(degrees[reached & local.scanned(local.cell[sample[row]])].sum())
        seconds += dijkstra.search_seconds(int(reached.sum()), scanned, costs_differ) / count
        seconds += costs.JOIN_PER_ENTRY * graph.size * len(exits) / count
    return seconds


def propose(problem: Problem, reach: float, budget: float) -> Proposal | None:
    """Cut the graph, and try a few sources."""
    graph, sources = problem.graph, problem.sources
    most_gates = min(
        _MOST_GATES_PER_VERTEX * graph.size,
        _MOST_GATES_PER_SOURCE * len(sources),
        _MOST_ENTRIES / max(graph.size, 1),
    )
    least = costs.SEPARATOR_PER_SOURCE + _LEAST_OVER_WRITING * costs.SEPARATOR_PER_PAIR * graph.size
    if budget < np.inf and (
        most_gates < _FEWEST_GATES_PER_VERTEX * graph.size or budget < least * len(sources)
    ):
        return None
    at_stake = min(budget, dijkstra.estimate(problem, reach))
    steps = pruning.steps_within(problem, _SHARE_FOR_PRUNING * at_stake)
    if budget < np.inf and steps.edges.count > _MOST_EDGES_PER_VERTEX * graph.size:
        return None
    cell = find_cells(graph.edges, most_gates)
    if budget < np.inf and not cell.any():
        return None
    local, gates = CellSearch(problem, steps, cell), np.flatnonzero(cell == GATE)
    seconds = dijkstra.estimate(replace(problem, graph=steps, sources=gates), reach)
    seconds += len(sources) * _seconds_per_source(problem, local)
    return Proposal(
        seconds + dijkstra.listing_seconds(graph),
        (17 + 5 * problem.predecessors) * len(gates) * graph.size + 70 * graph.edges.count,
        f"only {len(gates):,} vertices between its cells need a whole search",
        lambda: InOrder(SeparatorSolver(problem, local), np.argsort(cell, kind="stable")),
    )
