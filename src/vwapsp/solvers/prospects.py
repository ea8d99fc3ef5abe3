"""Judge, before any vertex is removed, whether elimination is worth a try, and on which edges."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from .. import costs
from ..bits import Bits, SparseBits
from . import bitset, dijkstra, probing, pruning, zero_cycles
from .base import Problem

Edges = TypeVar("Edges", bound=Bits)

# Pruning may gain nothing, so it gets only this share of the time at stake.
_SHARE_FOR_PRUNING = 1 / 8
# It gets more of a search that hubs cut short, as they also leave little after pruning.
_SHARE_OF_SEARCHING = 1 / 4
# Where removal is affordable anyway, pruning speeds it up only above a mean degree of about five.
_SHARE_OF_CONTRACTING = 1 / 16
# Merging gets more, as finding that there is nothing to merge takes only a small part of it.
_SHARE_FOR_MERGING = 1 / 2
# A source crosses the core from each edge that no detour beats. With fewer detours, a search wins.
_DETOURS_FOR_ONE_CORE = 1 / 2
_NEARLY_PLANAR_DEGREE = 7
# A pruned graph's core and shortcuts raise the guess at its removal by about this factor.
_WITH_THE_CORE = 1.75
# Where removal won on random or scale-free graphs, a third of the vertices had no more pairs.
_PAIRS_OF_AN_EASY_VERTEX = 20
# With a narrower front or more triangles, shortcuts may coincide, and even high degrees can go.
_FRONT_OF_A_TANGLE, _CLUSTERING_OF_A_TANGLE = 0.4, 1 / 32


class Rates(NamedTuple):
    """The seconds to join a pair of arcs, to sweep an arc from all sources, and to write rows."""

    per_pair: float
    per_arc: float
    writing: float

    @classmethod
    def of(cls, problem: Problem, compiled: bool) -> "Rates":
        """From the cost model."""
        per_pair = costs.COMPILED_CONTRACTION_PER_PAIR if compiled else costs.CONTRACTION_PER_ARC
        per_arc = costs.COMPILED_SWEEP_PER_ARC if compiled else costs.PLAIN_SWEEP_PER_ARC
        rows = len(problem.sources) / costs.THREAD_GAIN
        return cls(per_pair, per_arc * rows, 2 * costs.FILL_PER_PAIR * rows * problem.graph.size)

    def sweeping(self, arcs: int) -> float:
        """The time to sweep this many arcs and write the result."""
        return self.per_arc * arcs + self.writing

    def contracting(self, edges: Bits) -> float:
        """A generous guess. Even on planar graphs, removal joins ever more pairs as it goes."""
        count, size = edges.count, edges.shape[0]
        if isinstance(edges, SparseBits):
            # The edges of a vertex that has none coming in, or none going out, pair with nothing.
            ins, outs = edges.column_counts, np.diff(edges.starts)
            count = int(min(outs[ins > 0].sum(), ins[outs > 0].sum()))
        return 2 * self.per_pair * count * (8 + 4 * count / max(size, 1))


class Prospect(NamedTuple):
    """The time to beat, and what is left of the edges if they were pruned."""

    budget: float
    pruned: SparseBits | None


def core_seconds(size: float) -> float:
    """The time that the compiled Floyd–Warshall takes on a core of this size."""
    return costs.FLOYD_WARSHALL_PER_STEP * size**3 / costs.THREAD_GAIN


def core_within(seconds: float) -> float:
    """The inverse of `core_seconds`."""
    return math.cbrt(seconds / core_seconds(1))


def _pays_as_one_core(problem: Problem, rates: Rates, budget: float) -> bool:
    """Whether to solve a dense graph as it is."""
    graph = problem.graph
    seconds = costs.KERNEL_SETUP + core_seconds(graph.size) + rates.sweeping(graph.edges.count)
    if seconds + dijkstra.listing_seconds(graph) >= budget:
        return False
    if graph.has_negative:
        return True
    suits_bitset = probing.has_few_costs(graph)
    return not suits_bitset and probing.dense_detours(problem) > _DETOURS_FOR_ONE_CORE


def may_merge(problem: Problem, budget: float) -> bool:
    """Whether there is time to look for cycles of zero weight before deciding."""
    return zero_cycles.seconds(problem.graph) < _SHARE_FOR_MERGING * budget


def _once_merged(problem: Problem, edges: Edges, budget: float) -> Edges | SparseBits:
    """About what cycles of zero weight leave of these edges."""
    graph = problem.graph
    if not may_merge(problem, budget - dijkstra.listing_seconds(graph) / _SHARE_FOR_MERGING):
        return edges
    cycles = zero_cycles.find_zero_cycles(problem)
    return cycles.outside(SparseBits.of(edges.csr)) if cycles and cycles.merged.any() else edges


def _may_leave_a_small_core(pruned: SparseBits) -> bool:
    """If it is nearly planar, or has many dead ends: social graphs have half, disks a fifth."""
    size, leading_on = pruned.shape[0], int(np.count_nonzero(np.diff(pruned.starts)))
    return pruned.count <= _NEARLY_PLANAR_DEGREE * size or 3 * leading_on < 2 * size


def _is_tangled(problem: Problem, edges: Bits, budget: float) -> bool:
    """Whether it is like a random graph of degree 6 or more, of which about half stays as core."""
    size = problem.graph.size
    if not len(problem.sources) or core_seconds(size / 2) < budget:
        return False
    pairs = edges.column_counts * np.diff(edges.csr.indptr)
    if 3 * np.count_nonzero(pairs <= _PAIRS_OF_AN_EASY_VERTEX) > size:
        return False
    wide = probing.survey(problem)[1] > _FRONT_OF_A_TANGLE
    return wide and probing.clustering(problem) < _CLUSTERING_OF_A_TANGLE


def _once_pruned(problem: Problem, rates: Rates, budget: float, stake: float) -> Prospect | None:
    """A second chance, for a graph that has too many edges as it stands."""
    if stake + dijkstra.listing_seconds(problem.graph) >= _SHARE_FOR_PRUNING * budget:
        return None
    if problem.is_searchable and dijkstra.may_compile(problem):
        # The first forecast is too rough to go by, as hubs can end a search early.
        searching = bitset.hub_seconds(problem, problem.probes[0]) - rates.writing
        if stake >= _SHARE_OF_SEARCHING * searching:
            return None
        budget = min(budget, searching + rates.writing)
    pruned = pruning.relay_edges(problem)
    left = _once_merged(problem, pruned, budget)
    fits = rates.sweeping(left.count) + _WITH_THE_CORE * rates.contracting(left) <= budget
    return Prospect(budget, pruned) if fits and _may_leave_a_small_core(left) else None


def prospect(problem: Problem, rates: Rates, budget: float, compiled: bool) -> Prospect | None:
    """How to go about it, or None if elimination is unlikely to beat the budget."""
    edges = _once_merged(problem, problem.graph.edges, budget)
    stake = pruning.seconds(problem)
    spare = budget - rates.sweeping(edges.count)
    if spare < 0 or (contracting := rates.contracting(edges)) > spare:
        if compiled and _pays_as_one_core(problem, rates, budget):
            return Prospect(budget, None)
        return _once_pruned(problem, rates, budget, stake)
    if compiled and _is_tangled(problem, edges, budget):
        return None
    prunes = stake < _SHARE_OF_CONTRACTING * contracting
    return Prospect(budget, pruning.relay_edges(problem) if prunes else None)
