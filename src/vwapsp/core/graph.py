"""The canonical graph that every solver works on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.threads import cached_property
from .arrays import Floats, Indices
from .backing import Backing, all_whole, pieces_of
from .bits import Bits, SparseBits
from .disks import DiskBits
from .floats import FLOAT64_PRECISION, Add, add_rounding_up
from .raster import Raster, RasterBacking

_SAMPLED_COSTS = 256


@dataclass(frozen=True, eq=False)
class Graph:
    """A directed graph with a weight on each vertex. Its backing has the edges and their costs."""

    backing: Backing
    weights: Floats
    #: Whether every cycle is known to cost at least what a lap of it can lose to rounding.
    cycles_are_heavy: bool = False
    #: The backing without its dominated edges, if they have been found.
    undominated: Backing | None = None
    #: The share of its size by which a weight or cost may be off, given the type that it came in.
    precision: float = FLOAT64_PRECISION

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.weights)

    @property
    def edges(self) -> Bits:
        """The adjacency matrix."""
        return self.backing.edges

    @property
    def degree(self) -> float:
        """About the mean number of edges out of a vertex."""
        return self.edges.count / max(self.size, 1)

    @property
    def costs_differ(self) -> bool:
        """Whether each edge has a cost of its own."""
        return self.backing.shared_cost is None

    @property
    def shared_cost(self) -> float:
        """What every edge costs, or 0 if they differ."""
        return self.backing.shared_cost or 0.0

    @property
    def raster(self) -> Raster | None:
        """The raster whose offsets give the steps. Only the planner and its own engines ask."""
        backing = self.backing
        return (
            backing.raster if isinstance(backing, RasterBacking) and not backing.is_listed else None
        )

    @property
    def disks(self) -> DiskBits | None:
        """The points that give the edges. Only the planner and their own engines ask."""
        return self.edges if isinstance(self.edges, DiskBits) else None

    @property
    def edge_costs(self) -> float | Floats:
        """One number, or an array in the order of ``edges.csr``."""
        return self.backing.costs

    @property
    def least_edge_cost(self) -> float:
        """A lower bound on the edge costs."""
        return self.backing.cost_range[0]

    @property
    def onward(self) -> "Graph":
        """A graph with the edges that paths need after their first."""
        return Graph(self.undominated, self.weights) if self.undominated else self

    def is_whole(self, scale: float = 1.0) -> bool:
        """Whether every weight and cost is an integer, once multiplied by this power of two."""
        return self.backing.is_whole(scale) and all_whole(pieces_of(self.weights), scale)

    def has_few_costs(self, most: int) -> bool:
        """Whether a sample of the edges has no more distinct costs than this."""
        every = np.atleast_1d(self.edge_costs)
        return len(np.unique(every[:: len(every) // _SAMPLED_COSTS + 1])) <= most

    @cached_property
    def least_weight(self) -> float:
        """``inf`` if there is none."""
        return float(self.weights.min(initial=np.inf))

    @property
    def has_negative(self) -> bool:
        """Whether any weight or edge cost is below zero."""
        return self.least_weight < 0 or self.least_edge_cost < 0

    @cached_property
    def path_bound(self) -> float:
        """No simple path costs more than this in absolute value. It may overflow to ``inf``."""
        vertices = self.weights.sum() if self.least_weight >= 0 else np.inf
        if vertices == np.inf:
            vertices = np.abs(self.weights[self.weights < np.inf]).sum()
        return float(vertices + self.size * max(map(abs, self.backing.cost_range)))

    @cached_property
    def sums_are_exact(self) -> bool:
        """Whether no sum is ever rounded, as with integers, halves or most float32 numbers."""
        if not self.path_bound < 2**51:
            return False
        return self.is_whole(2.0 ** min(51 - math.frexp(self.path_bound)[1], 1023))

    @property
    def hidden_by_rounding(self) -> float:
        """A generous bound on how far apart two sums of one path's cost can come out."""
        return 0.0 if self.sums_are_exact else 1e-11 * self.path_bound

    @cached_property
    def always_climbs(self) -> bool:
        """Whether every step of a path raises its cost by far more than rounding can hide."""
        least_step = self.least_weight + self.least_edge_cost
        return not self.has_negative and least_step > self.hidden_by_rounding

    @property
    def stages(self) -> Indices:
        """See `Bits.stages`."""
        return self.edges.stages

    @property
    def is_acyclic(self) -> bool:
        """Whether the only cycles are loops."""
        return bool(self.stages.max(initial=-1) == self.size - 1)

    @cached_property
    def has_cycle(self) -> bool:
        """Whether there is any cycle, be it only a loop."""
        return not self.is_acyclic or bool(self.edges.csr.diagonal().any())

    @cached_property
    def add(self) -> Add:
        """The addition to use along paths.

        With mixed signs, ordinary rounding lets a lap of a zero-weight cycle gain a little.
        Rounding up cannot, so searches end and predecessors form no cycle.
        """
        if not self.has_negative or self.cycles_are_heavy or not self.has_cycle:
            return np.add
        return np.add if self.sums_are_exact else add_rounding_up

    def cost_classes(self, most: int) -> list[tuple[float, Bits]] | None:
        """One adjacency matrix per distinct edge cost, or None if there are over ``most``."""
        if not self.costs_differ or not self.edges.count:
            return [(self.shared_cost, self.edges)]
        costs = np.unique(self.edge_costs)
        if len(costs) > most:
            return None
        tails, heads = self.edges.coordinates()
        members = (self.edge_costs == cost for cost in costs)
        classes = (SparseBits.at(tails[m], heads[m], self.edges.shape) for m in members)
        return list(zip(costs.tolist(), classes, strict=True))

    @cached_property
    def reversed(self) -> "Graph":
        """The graph with every edge turned round."""
        return replace(self, backing=self.backing.reversed, undominated=None)
