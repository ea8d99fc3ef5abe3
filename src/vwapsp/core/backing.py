"""What holds a graph's steps: the caller's links, a backing, and the forms that kernels read."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..runtime.threads import cached_property, spans
from .arrays import (
    Array,
    Floats,
    Indices,
    Mask,
    changes,
    entries_of,
    pair_keys,
    read_only,
    starts_of,
)
from .bits import BLOCK_ENTRIES, Bits, SparseBits, valued_csr
from .disks import DiskBits


class Lists(NamedTuple):
    """A list of edges for each vertex."""

    starts: Array
    heads: Array
    costs: Floats
    cost_mask: Any  # ``edge & cost_mask`` is the place of its cost, so equal costs take no room


class Grid(NamedTuple):
    """A `Raster`, whose steps lie at fixed offsets. Way k is the opposite of way ``-1 - k``.

    Kernels may read the first three fields, and leave the rest to `simd.steps`. Those are as in
    `Raster`, with an empty array for None.
    """

    open_ways: Array  # for each cell, a bit per way in which a step leaves it
    ways: int
    width: int
    #: What each way adds to a cell's number, for its head and for the two cells that it crosses.
    #: The first axis is for the first two columns, all inner ones, and the last two.
    offsets: Array
    cells: Floats
    lengths: Floats  # `Stencil.by_row` as a lattice of one column, or else the whole lattice
    lattice: tuple[float, ...]  # `Stencil.origin`, then `Stencil.nodes_per_cell`
    heights: Floats
    is_tobler: bool
    direction: int
    table: Floats
    weights: Floats

    def heads(self, cells: Indices, ways: Indices) -> Indices:
        """Where these open steps end."""
        columns = cells % self.width
        sides = np.minimum(columns, 2) + np.maximum(columns + 3 - self.width, 0)
        return cells + self.offsets[sides, ways, 0]


@dataclass(frozen=True, eq=False)
class Links:
    """Open links. Several may share a row, as the two directions of an undirected one do."""

    tails: Indices
    heads: Indices
    costs: Floats
    rows: Indices

    def only(self, chosen: Indices | Mask) -> "Links":
        """Some of them."""
        return Links(self.tails[chosen], self.heads[chosen], self.costs[chosen], self.rows[chosen])

    def both_ways(self, two_way: Mask | slice = slice(None)) -> "Links":
        """Each link, and then each of the two-way ones reversed."""
        return Links(
            np.concatenate([self.tails, self.heads[two_way]]),
            np.concatenate([self.heads, self.tails[two_way]]),
            np.concatenate([self.costs, self.costs[two_way]]),
            np.concatenate([self.rows, self.rows[two_way]]),
        )

    def sorted(self) -> "Links":
        """By tail and then head. Parallel links keep their order."""
        keys = pair_keys(self.tails, self.heads)
        return self if (keys[:-1] <= keys[1:]).all() else self.only(np.argsort(keys, kind="stable"))

    @cached_property
    def _cheapest(self) -> "Links | None":
        links = self.sorted()
        first = changes(links.tails) | changes(links.heads)
        if first.all():
            return None if links is self else links  # A cycle of references would keep it alive.
        # Few links have a parallel one, so only those are compared.
        parallel = np.flatnonzero(~(first & np.append(first[1:], True)))
        costs = links.costs[parallel]
        sets = np.cumsum(first[parallel]) - 1
        least = costs == np.minimum.reduceat(costs, np.flatnonzero(first[parallel]))[sets]
        first[parallel] = False
        first[parallel[least][changes(sets[least])]] = True
        return links.only(first)

    def cheapest(self) -> "Links":
        """The first of the cheapest from each tail to each head, sorted by tail and then head."""
        return self._cheapest or self

    def backing(self, size: int) -> "Backing":
        """The `cheapest` links, as the edges of a graph with this many vertices."""
        links = self.cheapest()
        edges = SparseBits(starts_of(links.tails, size), links.heads, (size, size))
        return backing_of(edges, links.costs)


def all_whole(pieces: Iterable[Floats], scale: float) -> bool:
    """Whether these numbers are integers, once multiplied by this power of two."""
    return all(np.all(np.floor(scaled := scale * piece) == scaled) for piece in pieces)


def pieces_of(numbers: Floats) -> Iterable[Floats]:
    """The numbers in short stretches, so that a test which fails early reads few of them."""
    return (numbers[span] for span in spans(len(numbers), BLOCK_ENTRIES // 16))


class Backing:
    """A graph's edges and their costs. It never changes, so it may keep what it derives.

    This class lists a cost for each edge. `SharedCost` and `RasterBacking` hold theirs otherwise.
    """

    #: What every edge costs, unless they differ.
    shared_cost: float | None = None

    def __init__(self, edges: Bits, costs: float | Floats) -> None:
        self.edges = edges
        self._costs = costs
        self._cost_range = float(np.min(costs)), float(np.max(costs))

    @property
    def costs(self) -> float | Floats:
        """One number, or an array in the order of ``edges.csr``."""
        return self._costs

    @property
    def cost_range(self) -> tuple[float, float]:
        """Bounds on the cost of a step."""
        return self._cost_range

    @cached_property
    def reversed(self) -> "Backing":
        """The same steps, each turned round."""
        if self.shared_cost is not None:
            return SharedCost(self.edges.transposed, self.shared_cost)
        csr = self.edges.csr
        turned = valued_csr(self.cost_per_edge(), csr.indptr, csr.indices, csr.shape).T.tocsr()
        return Backing(SparseBits.of(turned), turned.data)

    @property
    def is_listed(self) -> bool:
        """Whether kernels read lists of edges."""
        return True

    def cost_per_edge(self) -> Floats:
        """`costs`, as an array."""
        return np.broadcast_to(self.costs, self.edges.csr.indices.shape)

    def out_of(self, tails: Indices) -> tuple[Indices, Indices, Floats]:
        """The number of edges out of each of these vertices, then all their heads and costs."""
        edges, degrees = entries_of(self.edges.csr.indptr, tails)
        return degrees, self.edges.csr.indices[edges], self.cost_per_edge()[edges]

    def is_whole(self, scale: float) -> bool:
        """Whether every step's cost is an integer, once multiplied by this power of two."""
        return all_whole(pieces_of(np.atleast_1d(self.costs)), scale)

    def lists(self) -> Lists:
        """The steps as lists, for a kernel."""
        differ = self.shared_cost is None
        edges = SparseBits.of(self.edges.csr) if differ else self.edges.lists()
        costs = read_only(np.ascontiguousarray(self.costs))
        mask = np.uint64(2**64 - 1 if differ else 0)
        return Lists(edges.starts, edges.columns.view(np.uint32), costs, mask)

    def neighbours(self) -> Lists | Grid | DiskBits:
        """The steps for a kernel, in the form that takes least to make."""
        return self.lists()


class SharedCost(Backing):
    """Edges of any kind that all cost the same."""

    shared_cost: float

    def __init__(self, edges: Bits, cost: float = 0.0) -> None:
        super().__init__(edges, cost)
        self.shared_cost = cost

    @property
    def is_listed(self) -> bool:
        return not isinstance(self.edges, DiskBits)

    def neighbours(self) -> Lists | DiskBits:
        return self.edges if isinstance(self.edges, DiskBits) else self.lists()


def backing_of(edges: Bits, costs: Floats) -> Backing:
    """For costs in the order of ``edges.csr``. Equal costs become one, which is quicker to read."""
    if len(costs) and costs.min() < costs.max():
        return Backing(edges, costs)
    return SharedCost(edges, float(costs[0]) if len(costs) else 0.0)
