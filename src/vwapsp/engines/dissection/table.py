"""The distances between sites, from the elimination of a raster."""

import numpy as np

from ...core.arrays import Floats
from ...core.sites import Entries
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
        attached = Entries.join([leaving, arriving._replace(rows=arriving.rows + count)])
    front = Elimination(graph, first_target + len(targets), attached, query.workers).run()
    table = front[:count, first_target:].copy()
    if not first_target:
        np.copyto(table, front.T, where=np.tri(count, k=-1, dtype=bool))
    # Paths with no cell between their ends pass no pivot.
    direct = leaving._replace(distances=leaving.distances + charges.target[leaving.columns])
    for entries in (direct, sources.own_entries()):
        rows, columns, distances = targets.entries_in(entries)
        np.minimum.at(table, (rows, columns), distances)
    return table
