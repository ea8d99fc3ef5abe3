"""Match the demand of `path_loads` to the rows that are solved."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from ..core.arrays import Floats, Indices, owners, pair_keys
from ..core.rows import Rows
from ..core.sites import Pairs, Sites
from ..engines.paths.rows import Ends
from ..inputs.sites import NamedSites
from .request import Request


def only_searches_needed(request: Request, demand: Any) -> tuple[Request, Any]:
    """The request from the side that needs fewer searches, and its demand.

    A sparse demand also says where each search may stop.
    """
    if not issparse(demand):
        turned = request.cheaper_way()
        return turned, demand.T if turned.turned else demand
    demand = csr_array(demand, copy=True)
    demand.eliminate_zeros()
    rows, columns = np.flatnonzero(np.diff(demand.indptr)), np.unique(demand.indices)
    sides = request.sources.sites.take(rows), request.columns.take(columns)
    request = request.between(*map(NamedSites, sides)).cheaper_way()
    demand = demand[rows][:, columns]
    demand = csr_array(demand.T) if request.turned else demand
    return request.for_pairs(Pairs(owners(demand.indptr), demand.indices)), demand


class Trips:
    """A dense or CSR demand, with a row per source and a column per target."""

    def __init__(self, demand: Any, sources: Indices, targets: Sites) -> None:
        self._demand = demand
        self._sources = sources
        self._targets = targets.members

    def in_rows(self, positions: Indices, distances: Floats) -> tuple[Ends, float]:
        """The trips from these sources that have a path, and the sum of those that have none."""
        amounts = self._demand[positions]
        amounts = amounts.toarray() if issparse(amounts) else amounts.astype(np.float64, order="C")
        amounts[self._sources[positions, None] == self._targets] = 0
        unassigned = 0.0
        if (lost := distances == np.inf).any():
            unassigned = float(amounts.sum(where=lost))
            amounts[lost] = 0
        return Ends.dense(self._targets, amounts), unassigned

    def in_entries(self, positions: Indices, entries: Rows) -> tuple[Ends, float]:
        """The same, in time that follows the entries and the trips that are listed."""
        rows, columns = entries.rows, entries.columns
        if not issparse(self._demand) and not any(self._demand.strides):  # one number for all
            each = float(self._demand[0, 0])
            amounts = np.full(len(rows), each)
            unassigned = each * (len(positions) * len(self._targets) - len(rows))
        else:
            trips = csr_array(self._demand[positions], dtype=np.float64)
            origins = owners(trips.indptr)
            found = np.isin(pair_keys(origins, trips.indices), pair_keys(rows, columns))
            rows, columns, amounts = origins[found], trips.indices[found], trips.data[found]
            unassigned = float(trips.data.sum(where=~found))
        vertices = self._targets[columns]
        amounts[vertices == self._sources[positions][rows]] = 0
        return Ends.sparse(len(positions), rows, vertices, amounts), unassigned
