"""SciPy's search within a source's cell, and one edge past its gates.

That last edge shows the few gates by which shortest paths go on.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Floats, Indices, Mask, entries_of, offsets
from ..bits import SparseBits
from ..graph import Graph
from .base import Charges, Problem, solve_all
from .cells import GATE
from .dijkstra import DijkstraSolver


def _edges_out_of(graph: Graph, tails: Mask) -> Graph:
    csr, edge_costs = graph.edges.csr, graph.edge_costs
    kept = entries_of(csr.indptr, np.flatnonzero(tails))[0]
    edges = SparseBits(offsets(np.diff(csr.indptr) * tails), csr.indices[kept], csr.shape)
    return Graph(
        edges, graph.weights, edge_costs if isinstance(edge_costs, float) else edge_costs[kept]
    )


class CellSearch:
    """Its costs include `charges`. A path pays `onward` to pass a gate, and `remainder` once.

    `steps` has the edges that paths need after their first.
    """

    def __init__(self, problem: Problem, steps: Graph, cell: Indices) -> None:
        self._graph, self.steps, self._cutoff = problem.graph, steps, problem.cutoff
        self.cell, self.is_gate = cell, cell == GATE
        weights, free, asked = problem.graph.weights, np.zeros(len(cell)), problem.charges
        # Where the result allows it, vertices are charged on the way in, which SciPy does faster.
        on_entry = np.array_equal(asked.target, weights)
        self.charges = Charges(free, weights if on_entry else free)
        self.onward = free if on_entry else weights
        self.remainder = Charges(asked.source, free if on_entry else asked.target)

    def scanned(self, number: int) -> Mask:
        """A cell's vertices, and the gates that they have edges to."""
        csr, near = self._graph.edges.csr, self.cell == number
        near[csr.indices[entries_of(csr.indptr, np.flatnonzero(near))[0]]] = True
        return near

    def _exits(self, tree: Array) -> Indices:
        """The gates that a tree enters from no gate, and goes on from."""
        is_parent = np.zeros(len(tree), bool)
        is_parent[tree.compress(tree >= 0)] = True
        gates = np.flatnonzero(is_parent & self.is_gate)
        return gates.compress(~self.is_gate[tree[gates]])

    def search(self, sources: Indices) -> Iterator[tuple[int, Floats, Array, Indices]]:
        """For each source that is no gate: its position, its costs, their tree, and its exits."""
        cells = self.cell[sources]
        for number in np.unique(cells[cells != GATE]).tolist():
            # Cells are cut out anew, since each could hold most of the graph's edges.
            part = _edges_out_of(self.steps, self.scanned(number))
            solver = DijkstraSolver(self._graph, self.charges, self._cutoff, part)
            rows = cells == number
            found, trees = solve_all(solver, sources[rows], part.size, True)
            assert trees is not None
            exits = map(self._exits, trees)
            yield from zip(np.flatnonzero(rows).tolist(), found, trees, exits, strict=True)
