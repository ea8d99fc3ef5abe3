"""Make room for a matrix of distances, after checking that it fits, and fill it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..core.arrays import Array, Indices
from ..engines.base import NO_PREDECESSOR, Solver, Wants
from ..inputs.destination import read_dtype, read_out
from ..inputs.scalars import read_count
from ..reducers import Matrix, Nowhere
from ..runtime.progress import Progress, ProgressOption
from ..runtime.resources import fits, require_memory
from ..runtime.threads import spans
from .request import Request
from .results import ShortestPaths

#: The usual size of the rows that a stream yields, or that are written to a chunked store.
STREAMED_BLOCK_BYTES = 64 << 20
# A narrow table could fit millions of rows in a block, and would then never report back.
_MOST_NARROW_ROWS = 1024
_WAYS_OUT = (
    "pass sources= or targets=, use dtype=float32, write to a memory map with out=, "
    "or stream it with distance_blocks or vwapsp.dask.apsp"
)
_WAYS_OUT_FOR_PATHS = "pass sources=, use dtype=float32, or write to a memory map with out="


def read_block_size(
    block_size: object,
    request: Request,
    dtype: np.dtype[Any],
    default_bytes: int = STREAMED_BLOCK_BYTES,
) -> int:
    """The rows per block, checked to fit in memory."""
    height, width = request.shape
    if block_size is None:
        entries = default_bytes // dtype.itemsize
        whole_rows = entries // max(len(request.vertices), 1)
        rows = max(1, min(entries // max(width, 1), max(whole_rows, _MOST_NARROW_ROWS)))
        return rows - rows % 32 if rows > 32 else rows  # solvers work 16 or 32 rows at a time
    rows = read_count(block_size, "block_size", 1)
    size = min(rows, height) * width * dtype.itemsize
    require_memory(size, f"a block of {rows:,} rows", "use a smaller block_size")
    return rows


def _rows_per_write(out: Any, request: Request, dtype: np.dtype[Any]) -> int:
    """Whole chunks if they fit in memory, since a store rewrites a chunk for any part of it."""
    rows = read_block_size(None, request, dtype)
    chunk = (getattr(out, "shards", None) or getattr(out, "chunks", None) or (1,))[0]
    if not isinstance(chunk, int) or not fits(3 * chunk * request.shape[1] * dtype.itemsize):
        return rows
    return max(chunk, rows - rows % chunk)


@contextmanager
def _saying_how_far(out: Any, request: Request) -> Iterator[list[int]]:
    """Gives a list for counts of finished rows. An exception then tells their sum."""
    counts: list[int] = []
    try:
        yield counts
    except BaseException as error:
        if out is not None:
            done = f"{sum(counts):,} of the {request.shape[0]:,}"
            where = "in no set order" if isinstance(out, np.ndarray) else "from the first on"
            error.add_note(
                f"out is unfinished: {done} {'columns' if request.turned else 'rows'} are done, "
                f"{where}. The others hold NaN, or what they held before."
            )
        raise


def fill_matrix(
    request: Request,
    dtype: np.dtype[Any],
    out: Any,
    progress: ProgressOption,
    build: Callable[[], Solver] | None = None,
) -> tuple[Array, Array | None]:
    """``out`` or else a new array, and any predecessors. ``build`` may give the solver."""
    in_memory = out is None or isinstance(out, np.ndarray)
    request = request.cheaper_way() if in_memory else request
    wants_tree = request.query.wants is Wants.TREE
    shape = request.shape[:: -1 if request.turned else 1]
    each = dtype.itemsize * (out is None) + 4 * wants_tree + 5 * request.query.paths_exceed_limit
    size = shape[0] * shape[1] * each
    meter = Progress(progress, request.shape[0])
    what = "a result of {:,} × {:,}".format(*shape)
    require_memory(size, what, _WAYS_OUT_FOR_PATHS if wants_tree else _WAYS_OUT)
    rows = request.shape[0] if in_memory else _rows_per_write(out, request, dtype)
    with meter.reporting():
        job = request.changed(batch=rows).job(dtype, size, build)
        if out is not None and job.may_overflow:  # fail before the caller's array is touched
            request.runner(job).run(Nowhere(), slice(None), lambda _: None)
        runner = request.runner(job)
        result = np.empty(shape, dtype) if out is None else out
        tails = np.empty(shape, np.int32) if wants_tree else None
        with _saying_how_far(out, request) as written:

            def advance(count: int) -> None:
                written.append(count * in_memory)
                meter.advance(count)

            for span in spans(request.shape[0], rows):
                block = result if in_memory else np.empty((span.stop - span.start, shape[1]), dtype)
                own_tails = None if tails is None else tails[span]
                runner.run(Matrix(block.T if request.turned else block, own_tails), span, advance)
                if not in_memory:
                    result[span] = block
                    written.append(len(block))
    if isinstance(mask := np.ma.getmask(out), np.ndarray):
        np.copyto(mask, False)
    return result, tails


def _agree_on_ties(routes: Array, sources: Indices) -> None:
    """Give a repeated source one tree: in a shared search, its companions decide the ties."""
    _, firsts, distinct = np.unique(sources, return_index=True, return_inverse=True)
    originals = firsts[distinct]
    for row in np.flatnonzero(originals != np.arange(len(sources))):
        routes[row] = routes[originals[row]]


def fill_paths(
    request: Request,
    dtype: np.dtype[Any],
    out: Any,
    progress: ProgressOption,
    build: Callable[[], Solver] | None = None,
) -> ShortestPaths:
    """As `fill_matrix`, for a request that wants trees."""
    distances, trees = fill_matrix(request, dtype, out, progress, build)
    assert trees is not None
    _agree_on_ties(trees, request.query.sources)
    predecessors = trees
    if request.query.paths_exceed_limit:
        predecessors = np.where(np.isinf(distances), np.int32(NO_PREDECESSOR), trees)
    return ShortestPaths(distances, predecessors, trees, request.vertices, request.query.sources)


def read_destination(out: Any, dtype: Any, shape: Any, **inputs: Any) -> np.dtype[Any]:
    """The result's type, once ``out`` is known to suit it and to overlap none of the inputs."""
    return read_dtype(dtype) if out is None else read_out(out, shape, dtype, inputs)
