"""The distances within a limit, as a sparse matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from ..core.arrays import Indices, entries_of, offsets
from ..core.bits import valued_csr
from ..core.floats import quietly
from ..inputs.destination import read_dtype
from ..inputs.scalars import Seed
from ..inputs.sites import NamedSites
from ..reducers import Block, Pieces
from ..runtime.progress import ProgressOption
from ..runtime.resources import Growing, fits, require_memory
from ..runtime.threads import run_all
from .request import Request, read_request

_WAYS_OUT = "lower limit, pass fewer sources, or use distance_summary"
_WHAT = "a result of {:,} or more pairs"
# A pair is held in its piece, and once more in the matrix.
_BYTES_PER_PAIR = 20
# This is the chance that a sample overstates the result.
_RISK = 1e-9

Piece = tuple[Indices, csr_array]


class _Collector(Pieces):
    """Joins the rows into a CSR matrix, and refuses once they outgrow the memory."""

    sparse_only = True

    def __init__(self, request: Request, dtype: np.dtype[Any]) -> None:
        self._shape = request.shape
        self._dtype = dtype
        self._workers = request.query.workers
        self._held = Growing(_BYTES_PER_PAIR, _WHAT, _WAYS_OUT)

    def piece(self, block: Block) -> Piece:
        starts, columns, values = block.distances
        shape = len(block.positions), self._shape[1]
        rows = valued_csr(values.astype(self._dtype, copy=False), starts, columns, shape)
        rows.sort_indices()
        return block.positions, rows

    def merge(self, total: list[Piece], part: list[Piece]) -> None:
        self._held.add(sum(rows.nnz for _, rows in part))
        total += part

    def result(self, total: list[Piece]) -> csr_array:
        counts = np.zeros(self._shape[0], np.int64)
        for positions, rows in total:
            counts[positions] = np.diff(rows.indptr)
        starts = offsets(counts)
        values, columns = np.empty(starts[-1], self._dtype), np.empty(starts[-1], np.int32)

        def place(_: int) -> None:
            positions, rows = total.pop()  # which frees it
            places = entries_of(starts, positions)[0]
            values[places], columns[places] = rows.data, rows.indices

        run_all(place, range(len(total)), self._workers)
        return valued_csr(values, starts, columns, self._shape)


def _refuse_if_hopeless(request: Request, dtype: np.dtype[Any]) -> None:
    """Solve a few random rows, and raise if they show that all of them cannot fit.

    If j of k random rows are this long, Clopper and Pearson's bound says what share of all are.
    """
    height, width = request.shape
    if fits(_BYTES_PER_PAIR * height * width):
        return
    from scipy.special import betaincinv

    sample = np.random.default_rng(0).choice(height, min(height // 16, 64), replace=False)
    lengths: list[int] = []
    for places in filter(len, np.split(sample, [4, 16])):
        names = [request.sources.name(place, request.vertices) for place in places]
        few = request.between(
            NamedSites(request.sources.sites.take(places), names), request.targets
        )
        few = replace(few, method="auto", client=None)
        lengths += np.diff(few.run(_Collector(few, dtype), False, dtype).indptr).tolist()
        ranks = np.arange(1, len(lengths) + 1)
        shares = betaincinv(ranks, ranks[::-1], _RISK)
        least = int(height * (shares * np.sort(lengths)[::-1]).max())
        require_memory(_BYTES_PER_PAIR * least, _WHAT.format(least), _WAYS_OUT)


@quietly
def distances_within(
    graph: Any,
    weights: Any = None,
    *,
    limit: float,
    sources: Any = None,
    targets: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    max_edges: int | None = None,
    method: str = "auto",
    dtype: DTypeLike | None = None,
    workers: Any = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> csr_array:
    """The finite entries of `apsp` under a limit, as a sparse matrix.

    Every pair within the limit is stored, those at distance 0 included, so an entry that is not
    stored means "further". With no negative weight, time and memory follow what the searches
    reach. A result that cannot fit is refused from a sample of its rows.
    The options are those of `apsp`.

    Examples
    --------
    >>> near = distances_within(np.eye(3, k=1), 1, limit=2)
    >>> near.indptr.tolist(), near.indices.tolist(), near.data.tolist()
    ([0, 2, 4, 5], [0, 1, 1, 2, 2], [0.0, 2.0, 0.0, 2.0, 0.0])
    """
    result_type = read_dtype(dtype)
    request = read_request(
        graph,
        weights,
        sources=sources,
        targets=targets,
        endpoints=endpoints,
        directed=directed,
        edge_weights=edge_weights,
        limit=limit,
        max_edges=max_edges,
        method=method,
        workers=workers,
        seed=seed,
        takes_client=True,
    ).cheaper_way()
    _refuse_if_hopeless(request, result_type)
    matrix = request.run(_Collector(request, result_type), progress, result_type)
    return matrix.T.tocsr() if request.turned else matrix
