"""Make room for a matrix of distances, after checking that it fits, and fill it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices
from ..engines.base import NO_PREDECESSOR, Solver, Wants
from ..inputs.destination import read_dtype, read_out
from ..inputs.scalars import read_count
from ..runtime.progress import Progress, ProgressOption
from ..runtime.resources import fits, require_memory
from ..runtime.threads import spans
from ..sinks import Matrix, Nowhere
from .request import Arguments, Request
from .results import ShortestPaths

#: The usual size of the rows that a stream yields, or that are written to a chunked store.
STREAMED_BLOCK_BYTES = 64 << 20
_ARRAY_ARGUMENTS = "graph", "weights", "edge_weights", "sources", "targets"
_WAYS_OUT = (
    "pass sources= or targets=, use dtype=float32, write to a memory map with out=, "
    "or stream it with distance_blocks or vwapsp.dask.apsp"
)
_WAYS_OUT_FOR_PATHS = "pass sources=, use dtype=float32, or write to a memory map with out="


def read_block_size(
    block_size: object, request: Request, dtype: np.dtype[Any], default_bytes: int
) -> int:
    """The rows per block, checked to fit in memory."""
    height, width = request.shape
    if block_size is None:
        # Sized by whole rows even with few targets, so that a block is never long work.
        rows = max(1, default_bytes // (dtype.itemsize * max(width, len(request.vertices), 1)))
        return rows - rows % 32 if rows > 32 else rows  # solvers work 16 or 32 rows at a time
    rows = read_count(block_size, "block_size", 1)
    size = min(rows, height) * width * dtype.itemsize
    require_memory(size, f"a block of {rows:,} rows", "use a smaller block_size")
    return rows


def _rows_per_write(out: Any, request: Request, dtype: np.dtype[Any]) -> int:
    """Whole chunks if they fit in memory, since a store rewrites a chunk for any part of it."""
    rows = read_block_size(None, request, dtype, STREAMED_BLOCK_BYTES)
    chunk = (getattr(out, "shards", None) or getattr(out, "chunks", None) or (1,))[0]
    if not isinstance(chunk, int) or not fits(3 * chunk * request.shape[1] * dtype.itemsize):
        return rows
    return max(chunk, rows - rows % chunk)


def _filled(
    request: Request,
    dtype: np.dtype[Any],
    out: Any,
    progress: ProgressOption,
    build: Callable[[], Solver] | None,
) -> tuple[Array, Array | None]:
    """``out`` or else a new array, and any predecessors."""
    query = request.query
    shape = request.shape[:: -1 if request.turned else 1]
    size = (
        shape[0]
        * shape[1]
        * (
            dtype.itemsize * (out is None)
            + 4 * (query.wants is Wants.TREE)
            + 5 * query.paths_exceed_limit
        )
    )
    meter = Progress(progress, request.shape[0])
    require_memory(
        size,
        "a result of {:,} × {:,}".format(*shape),
        _WAYS_OUT_FOR_PATHS if query.wants is Wants.TREE else _WAYS_OUT,
    )
    in_memory = out is None or isinstance(out, np.ndarray)
    rows = request.shape[0] if in_memory else _rows_per_write(out, request, dtype)
    with meter.reporting():
        job = request.changed(batch=rows).job(dtype, size, build)
        if out is not None and job.may_overflow:
            job.run(Nowhere(), workers=query.workers)  # fail before the caller's array is touched
        result = np.empty(shape, dtype) if out is None else out
        tails = np.empty(shape, np.int32) if query.wants is Wants.TREE else None
        for span in spans(request.shape[0], rows):
            block = result if in_memory else np.empty((span.stop - span.start, shape[1]), dtype)
            sink = Matrix(
                block.T if request.turned else block, None if tails is None else tails[span]
            )
            job.run(sink, span, query.workers, meter.advance)
            if not in_memory:
                result[span] = block
    if isinstance(mask := np.ma.getmask(out), np.ndarray):
        np.copyto(mask, False)
    return result, tails


def _read_destination(request: Request, arguments: Arguments) -> np.dtype[Any]:
    out = arguments["out"]
    dtype = arguments["dtype"]
    inputs = {name: arguments.get(name) for name in _ARRAY_ARGUMENTS}
    return read_dtype(dtype) if out is None else read_out(out, request.shape, dtype, inputs)


def run_distances(request: Request, arguments: Arguments) -> Array:
    """Solve a request into ``out``, or into a new array."""
    dtype = _read_destination(request, arguments)
    out = arguments["out"]
    if out is None or isinstance(out, np.ndarray):
        request = request.cheaper_way()
    return _filled(request, dtype, out, arguments["progress"], None)[0]


def _agree_on_ties(routes: Array, sources: Indices) -> None:
    """Give a repeated source one tree: in a shared search, its companions decide the ties."""
    _, firsts, distinct = np.unique(sources, return_index=True, return_inverse=True)
    originals = firsts[distinct]
    for row in np.flatnonzero(originals != np.arange(len(sources))):
        routes[row] = routes[originals[row]]


def run_with_paths(
    request: Request, arguments: Arguments, build: Callable[[], Solver] | None = None
) -> ShortestPaths:
    """Solve a request for distances and predecessors, by the plan unless ``build`` is given."""
    dtype = _read_destination(request, arguments)
    distances, trees = _filled(request, dtype, arguments["out"], arguments["progress"], build)
    assert trees is not None
    _agree_on_ties(trees, request.query.sources)
    predecessors = trees
    if request.query.paths_exceed_limit:
        predecessors = np.where(np.isinf(distances), np.int32(NO_PREDECESSOR), trees)
    return ShortestPaths(distances, predecessors, trees, request.vertices, request.query.sources)
