"""Nested dissection in the (min, +) algebra, for many sites on a cost raster. Needs numba.

It is the idea behind multifrontal Cholesky and customizable contraction hierarchies.
A middle row or column cuts the raster, recursively. A rectangle's dense *front* holds the costs
among its separator, the ring of cells around it and the sites inside it. Pivoting on the separator
leaves the costs among the rest, which are merged into the parent's front. Sites are never pivots,
so the last front is the answer. An N × N raster takes about 10 N³ steps, nearly all in one blocked
product.
"""

import functools
from typing import NamedTuple

import numpy as np

from ...runtime.threads import no_fork
from ..base import Query, Solver, Wants
from ..dense import Solved

#: Rectangles of up to this many cells are not cut.
LEAF_AREA = 12


class FrontBounds(NamedTuple):
    """Sums over a tree of fronts."""

    nodes: int
    #: The lengths of the fronts, without any sites.
    entries: int
    #: The numbers in the fronts that exist at once, if the sites are spread evenly.
    live: int


def measure(
    shape: tuple[int, ...], sites: int = 0, leaf_area: int = LEAF_AREA, enclosed: bool = False
) -> FrontBounds:
    """What dissecting a rectangle takes at most. An ``enclosed`` one has cells on all sides."""

    @functools.cache
    def of(height: int, width: int, sides: tuple[int, int, int, int], sites: int) -> FrontBounds:
        if height < width:
            return of(width, height, (sides[2], sides[3], sides[0], sides[1]), sites)
        ring = (height + sides[0] + sides[1]) * (width + sides[2] + sides[3]) - height * width
        pivots = height * width
        children = [FrontBounds(0, 0, 0)]
        if height * width > leaf_area:
            pivots = width
            children = [
                of(height // 2, width, (sides[0], 1, *sides[2:]), sites // 2),
                of((height - 1) // 2, width, (1, *sides[1:]), sites // 2),
            ]
        nodes, entries, _ = map(sum, zip(*children, strict=True))
        front = (pivots + ring + sites) ** 2
        live = max(3 * front, front + max(child.live for child in children))
        return FrontBounds(nodes + 1, entries + pivots + ring, live)

    return of(shape[0], shape[1], (int(enclosed),) * 4, sites)


def has_one_set_of_sites(query: Query) -> bool:
    """Whether the targets are the sources and pay the same, so that one row serves as both."""
    sources, targets = query.sites(query.sources), query.targets
    charges = query.charges
    if targets is None or not np.array_equal(sources.bounds, targets.bounds):
        return False
    members = sources.members
    return np.array_equal(members, targets.members) and np.array_equal(
        charges.source[members], charges.target[members]
    )


def site_count(query: Query) -> int:
    """The length of the last front."""
    return len(query.sources) + len(query.targets or ()) * (not has_one_set_of_sites(query))


def obstacle(query: Query) -> str | None:
    """What the query has that this method cannot serve, if anything."""
    raster = query.graph.raster
    if raster is None:
        return "anything but the costs of a raster_graph or a geo_graph"
    if not raster.is_symmetric:
        return "costs that depend on direction"
    return "16 neighbours" if raster.stencil.ways > 8 else None


def can_serve(query: Query) -> bool:
    """Whether it wants a table, among so few sites that their front costs less than sweeps do."""
    if query.wants is not Wants.TABLE or obstacle(query):
        return False
    return site_count(query) ** 2 <= max(len(query.sources) / 10, 64) * query.graph.size


def build(query: Query) -> Solver:
    """Eliminate every cell. The query must want only a table, and have no `obstacle`."""
    with no_fork:
        from .fronts import between_sites
    return Solved(query.sources, between_sites(query), picks_targets=True)


def workspace(query: Query) -> float:
    """The bytes that it needs beside the result."""
    raster = query.graph.raster
    assert raster is not None
    seam = 2 * len(raster.cells) * raster.stencil.wraps
    fronts = 8 * measure(raster.cells.shape, site_count(query) + seam).live
    return fronts + 150 * min(query.graph.size, query.workers << 20)
