"""Drop the edges that a shortest path needs only as its first.

After a path's first edge, x → u matters only if x is the lightest vertex between u and some
vertex with no edge to u. That makes x a relay of u in the reversed graph; see `kernels.relays`.
A path may gain by a detour through a vertex that *pays back*, so all edges out of those stay.
"""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import costs
from ..arrays import Mask
from ..bits import SparseBits, word_count
from ..geometry import DiskBits
from ..graph import Graph
from . import dijkstra, plain_pruning
from .base import Problem, once_per_problem
from .listing import listed

# A step reads one entry of a list, or this many words of a dense row, or clears this many.
_WORDS_READ_PER_STEP = 4
_WORDS_CLEARED_PER_STEP = 16
_STEPS_TO_START_A_LIST = 10
_ROWS_READ_TO_PACK_ONE = 8
# NumPy packs the whole matrix, and streaming must stay in bounded memory.
_MOST_VERTICES_IN_NUMPY = 25_000


def _longest_list(graph: Graph) -> float:
    return word_count(graph.size) / _WORDS_READ_PER_STEP


def steps_on_lists(graph: Graph) -> float:
    """Each edge reads the list into its tail, which is taken to be as long as the one out."""
    edges, size = graph.edges, graph.size
    degrees = np.full(size, edges.count // max(size, 1))
    if isinstance(edges, SparseBits):
        degrees = np.diff(edges.starts)
    reading = (degrees * np.minimum(degrees, _longest_list(graph))).sum()
    clearing = size * word_count(size) / _WORDS_CLEARED_PER_STEP
    return float(reading + clearing + _STEPS_TO_START_A_LIST * (edges.count + size))


def _seconds_on_lists(graph: Graph) -> float:
    if isinstance(graph.edges, DiskBits):
        return np.inf
    return costs.LIST_PRUNING_PER_STEP * steps_on_lists(graph)


def _seconds_packed(graph: Graph) -> float:
    words = graph.size * word_count(graph.size)
    return costs.PRUNING_PER_EDGE * graph.edges.count + costs.PRUNING_PER_WORD * words


def _seconds_in_numpy(graph: Graph) -> float:
    if graph.size > _MOST_VERTICES_IN_NUMPY:
        return np.inf
    words = (graph.edges.count + _ROWS_READ_TO_PACK_ONE * graph.size) * word_count(graph.size)
    seconds = costs.PLAIN_PRUNING_PER_WORD * words + dijkstra.listing_seconds(graph)
    return seconds + costs.PRUNING_PER_EDGE * graph.edges.count + costs.PLAIN_PRUNING_OVERHEAD


def _pays_back(graph: Graph) -> Mask:
    return graph.weights < max(0.0, -graph.least_edge_cost)


def _from_packed_rows(problem: Problem) -> SparseBits:
    from .packing import find_relays, lay_out, list_rows

    edges, seed, workers = problem.graph.edges, problem.seed, problem.workers
    turned = edges if isinstance(edges, DiskBits) else SparseBits.of(edges.csr.T.tocsr())
    packed = lay_out(Graph(turned, problem.graph.weights), seed, workers)
    into = list_rows(packed, find_relays(packed, edges.count, sys.float_info.max, seed, workers))
    return into.turned_lists()


def _from_lists(problem: Problem) -> SparseBits:
    from . import list_pruning

    return list_pruning.relay_edges(problem, _longest_list(problem.graph))


@once_per_problem
def _quickest(problem: Problem) -> tuple[float, Callable[[Problem], SparseBits]]:
    ways = [(_seconds_in_numpy(problem.graph), plain_pruning.relay_edges)]
    if dijkstra.may_compile(problem):
        ways.append((_seconds_packed(problem.graph), _from_packed_rows))
        ways.append((_seconds_on_lists(problem.graph), _from_lists))
    return min(ways, key=lambda way: way[0])


def seconds(problem: Problem) -> float:
    """The time that `relay_edges` takes, or ``inf`` if it can do little or nothing."""
    graph = problem.graph
    if not isinstance(graph.edge_costs, float):
        return np.inf
    if graph.has_negative and 2 * np.count_nonzero(_pays_back(graph)) > graph.size:
        return np.inf
    return _quickest(problem)[0]


def _despite_negative_weights(problem: Problem) -> SparseBits:
    graph = problem.graph
    relays = relay_edges(replace(problem, graph=Graph(graph.edges, graph.weights.clip(0))))
    tails, heads = graph.edges.coordinates()
    stay = _pays_back(graph).take(tails) & (tails != heads)
    return SparseBits.of(relays.csr + SparseBits.at(tails[stay], heads[stay], relays.shape).csr)


@once_per_problem
def relay_edges(problem: Problem) -> SparseBits:
    """Edges that suffice once a path has left its source, with no loop or repeat.

    No path needs more edges for it, so ``max_edges`` is served too.
    """
    if problem.graph.has_negative:
        return _despite_negative_weights(problem)
    return _quickest(problem)[1](problem)


def steps_within(problem: Problem, allowance: float) -> Graph:
    """The graph that paths need after their first edge: pruned, if that takes no longer."""
    graph = problem.graph
    if seconds(problem) < allowance:
        return Graph(relay_edges(problem), graph.weights, graph.edge_costs)
    return listed(problem).graph
