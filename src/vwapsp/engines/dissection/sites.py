"""How sites are joined to the cells of a raster."""

import numpy as np

from ...core.arrays import Floats, offsets
from ...core.graph import Graph
from ...core.rows import Rows
from ...core.sites import Sites
from ..base import Query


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


def attachments(graph: Graph, sites: Sites, charges: Floats) -> Rows:
    """The cost between a site and a cell, without the cell's own weight. Pairs may repeat."""
    members = sites.members
    if np.array_equal(charges[members], graph.weights[members]):  # passing a member charges it
        return sites.own_rows()
    degrees, heads, costs = graph.backing.out_of(members)
    return Rows(offsets(degrees)[sites.bounds], heads, costs + charges[members].repeat(degrees))
