"""Make room for a result, after checking that it fits, and fill it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array, Indices
from .blocks import Job
from .inputs.destination import read_dtype, read_out
from .inputs.scalars import read_count
from .memory import require_memory
from .planning import expects_kernels
from .progress import Progress, ProgressOption
from .request import Request
from .results import ShortestPaths
from .solvers.base import NO_PREDECESSOR, Solver

_WORTH_PAGING_IN = 16 << 20
# A result that is made early stands beside all that planning needs, so it must be a small part.
_ROOM_PER_EARLY_BYTE = 8
# A chunked store takes its rows in slices, which can be as short as this.
_ROWS_PER_WRITE = 16


def _job_and_results(
    request: Request,
    dtype: np.dtype[Any],
    out: Any,
    more_per_pair: int = 0,
    prepare: Callable[[], Solver] | None = None,
) -> tuple[Job, list[Array]]:
    """A prepared job, ``out`` or else a new array, and one for any predecessors, if all fit."""
    if out is not None and not isinstance(out, np.ndarray):
        request = request.in_batches(_ROWS_PER_WRITE)
    problem, shape = request.problem, request.shape[:: -1 if request.turned else 1]
    size = shape[0] * shape[1] * (dtype.itemsize * (out is None) + more_per_pair)
    room = require_memory(
        size,
        "a result of {:,} × {:,}".format(*shape),
        "pass sources= or targets=, use dtype=float32, write to a memory map with out=, "
        "or stream it with distance_blocks or vwapsp.dask.apsp",
    )

    def allocate() -> list[Array]:
        distances = np.empty(shape, dtype) if out is None else out
        return [distances, np.empty(shape, np.int32)] if problem.predecessors else [distances]

    roomy = out is None and _WORTH_PAGING_IN <= size <= room / _ROOM_PER_EARLY_BYTE
    if roomy and problem.workers > 1 and not prepare and expects_kernels(problem, request.method):
        from .paging import paged_in_meanwhile

        with paged_in_meanwhile(results := allocate()):
            return Job(request, dtype, size), results
    return Job(request, dtype, size, prepare and prepare()), allocate()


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


def _fill(job: Job, out: Any, callers: bool, workers: int, meter: Progress, **paths: Any) -> None:
    if callers and job.may_overflow:
        job.run(slice(None), None, workers)  # fail before the caller's array is touched
    job.run(slice(None), out, workers, meter.advance, **paths)


def run_distances(
    request: Request, dtype: Any, out: Any, progress: ProgressOption, inputs: dict[str, Any]
) -> Array:
    """Solve a request into ``out``, or into a new array."""
    shape = request.shape
    result_type = read_dtype(dtype) if out is None else read_out(out, shape, dtype, inputs)
    if out is None or isinstance(out, np.ndarray):
        request = request.cheaper_way()
    meter = Progress(progress, request.shape[0])
    with meter.reporting():
        job, (result,) = _job_and_results(request, result_type, out)
        rows = result.T if request.turned else result
        _fill(job, rows, out is not None, request.problem.workers, meter)
    return result


def _agree_on_ties(routes: Array, sources: Indices) -> None:
    """Give a repeated source one tree: in a shared search, its companions decide the ties."""
    _, firsts, distinct = np.unique(sources, return_index=True, return_inverse=True)
    originals = firsts[distinct]
    for row in np.flatnonzero(originals != np.arange(len(sources))):
        routes[row] = routes[originals[row]]


def run_with_paths(
    request: Request,
    dtype: Any,
    out: Any,
    progress: ProgressOption,
    inputs: dict[str, Any],
    prepare: Callable[[], Solver] | None = None,
) -> ShortestPaths:
    """Solve a request for distances and predecessors, by the plan unless ``prepare`` is given."""
    problem, shape = request.problem, request.shape
    meter = Progress(progress, shape[0])
    result_type = read_dtype(dtype) if out is None else read_out(out, shape, dtype, inputs)
    # A path within the limit can pass a vertex beyond it, whose predecessor must be kept.
    may_stray = problem.limit < np.inf and not problem.graph.always_climbs
    with meter.reporting():
        more_per_pair = 4 + 5 * may_stray
        job, (distances, routes) = _job_and_results(
            request, result_type, out, more_per_pair, prepare
        )
        paths = {"predecessors": routes, "blank_predecessors": not may_stray}
        _fill(job, distances, out is not None, problem.workers, meter, **paths)
    _agree_on_ties(routes, problem.sources)
    predecessors = routes
    if may_stray:
        predecessors = np.where(np.isinf(distances), np.int32(NO_PREDECESSOR), routes)
    return ShortestPaths(distances, predecessors, routes, request.vertices, problem.sources)
