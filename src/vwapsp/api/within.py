"""The distances within a limit, as a sparse matrix."""

import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from ..core.arrays import Indices, entries_of, offsets, starts_of
from ..core.bits import valued_csr
from ..core.floats import quietly
from ..core.sites import Entries
from ..inputs.destination import read_dtype
from ..inputs.scalars import Seed
from ..runtime.progress import ProgressOption
from ..runtime.resources import Growing
from ..runtime.threads import run_all, with_one_pool
from ..sinks import SparseSink
from .request import read_request

_WAYS_OUT = "lower limit, pass fewer sources, or use distance_summary"


class _Collector(SparseSink):
    def __init__(self, shape: tuple[int, int], dtype: np.dtype[Any]) -> None:
        self._shape = shape
        self._dtype = dtype
        self._lock = threading.Lock()
        self._pieces: list[tuple[Indices, csr_array]] = []
        self._held = Growing(20, "a result of {:,} or more pairs", _WAYS_OUT)  # it is copied once

    def accept_entries(self, positions: Indices, entries: Entries) -> None:
        values = entries.distances.astype(self._dtype, copy=False)
        starts = starts_of(entries.rows, len(positions))
        piece = valued_csr(values, starts, entries.columns, (len(positions), self._shape[1]))
        piece.sort_indices()
        with self._lock:
            self._pieces.append((positions, piece))
            self._held.add(len(values))

    def matrix(self, workers: int) -> csr_array:
        counts = np.zeros(self._shape[0], np.int64)
        for positions, piece in self._pieces:
            counts[positions] = np.diff(piece.indptr)
        starts = offsets(counts)
        values, columns = np.empty(starts[-1], self._dtype), np.empty(starts[-1], np.int32)

        def place(_: int) -> None:
            positions, piece = self._pieces.pop()  # which frees it
            places = entries_of(starts, positions)[0]
            values[places], columns[places] = piece.data, piece.indices

        run_all(place, range(len(self._pieces)), workers)
        return valued_csr(values, starts, columns, self._shape)


@quietly
@with_one_pool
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
    workers: int | None = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> csr_array:
    """The finite entries of `apsp` under a limit, as a sparse matrix.

    Every pair within the limit is stored, those at distance 0 included, so an entry that is not
    stored means "further". With no negative weight and no ``max_edges``, time and memory follow
    what the searches reach. The options are those of `apsp`.

    Examples
    --------
    >>> near = distances_within(np.eye(3, k=1), 1, limit=2)
    >>> near.indptr.tolist(), near.indices.tolist(), near.data.tolist()
    ([0, 2, 4, 5], [0, 1, 1, 2, 2], [0.0, 2.0, 0.0, 2.0, 0.0])
    """
    result_type = read_dtype(dtype)
    request = read_request(locals()).cheaper_way()
    sink = _Collector(request.shape, result_type)
    request.run(sink, progress, result_type)
    matrix = sink.matrix(request.query.workers)
    return matrix.T.tocsr() if request.turned else matrix
