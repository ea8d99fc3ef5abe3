"""The distances between sites, from the elimination of a raster."""

import numpy as np

from ...core.arrays import Floats
from ...core.rows import Rows
from ..base import Query
from .fronts import Elimination
from .sites import attachments, has_one_set_of_sites


def between_sites(query: Query) -> Floats:
    """A row per source and a column per target."""
    graph = query.graph
    charges = query.charges
    targets = query.targets
    assert targets is not None
    sources = query.sites(query.sources)
    count = len(sources)
    attached = leaving = attachments(graph, sources, charges.source)
    first_target = 0 if has_one_set_of_sites(query) else count
    if first_target:
        arriving = attachments(graph, targets, charges.target)
        attached = Rows.stack([leaving, arriving])
    front = Elimination(graph, first_target + len(targets), attached, query.workers).run()
    table = front[:count, first_target:].copy()
    if not first_target:
        np.copyto(table, front.T, where=np.tri(count, k=-1, dtype=bool))
    # Paths with no cell between their ends pass no pivot.
    direct = leaving._replace(values=leaving.values + charges.target[leaving.columns])
    for entries in (direct, sources.own_rows()):
        found = targets.renumbered(entries)
        np.minimum.at(table, (found.rows, found.columns), found.values)
    return table
