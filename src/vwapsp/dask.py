"""Distances as a lazy Dask array. Needs the ``dask`` extra."""

import uuid
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .api.matrix import read_block_size
from .api.request import read_request
from .core.floats import quietly
from .inputs.destination import read_dtype
from .inputs.scalars import Seed
from .run import Job
from .runtime.extras import require
from .runtime.threads import spans

__all__ = ["apsp"]

_CHUNK_BYTES = 128 << 20


@quietly
def apsp(
    graph: Any,
    weights: Any = None,
    *,
    block_size: int | None = None,
    sources: Any = None,
    targets: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    max_edges: int | None = None,
    method: str = "auto",
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    seed: Seed = 0,
) -> Any:
    """`vwapsp.apsp` as a lazy ``dask.array.Array``, one chunk per block of sources.

    The call checks the input and plans, here and once. The plan is a single node of the task
    graph: a ``distributed`` worker receives it once, but ``scheduler="processes"`` sends it with
    every chunk. The array runs on whichever scheduler you set up, whose workers need the same
    vwapsp and extras. Preconditions, total work and the other options are those of `vwapsp.apsp`.

    Parameters
    ----------
    block_size : int, optional
        Rows per chunk. By default a chunk is about 128 MB.
    workers : int, optional
        Threads for planning. Each chunk uses one thread, so that Dask alone shares out cores.

    Examples
    --------
    >>> lazy = vwapsp.dask.apsp([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [1, 2, 3], block_size=2)
    >>> lazy.chunks
    ((2, 1), (3,))
    >>> lazy[0].compute()
    array([0., 3., 6.])
    """
    dask_array = require("dask.array", "dask", "vwapsp.dask.apsp")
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
    ).detached()
    result_type = read_dtype(dtype)
    height, width = request.shape
    rows = read_block_size(block_size, request, result_type, _CHUNK_BYTES)
    blocks = spans(height, rows) or [slice(0, 0)]
    token = uuid.uuid4().hex
    plan = f"vwapsp-plan-{token}"
    name = f"vwapsp-rows-{token}"
    tasks: dict[Any, Any] = {(name, i, 0): (Job.rows, plan, span) for i, span in enumerate(blocks)}
    tasks[plan] = job = request.changed(batch=rows).job(result_type)
    job.query = replace(job.query, workers=1)
    chunks = tuple(span.stop - span.start for span in blocks), (width,)
    return dask_array.Array(tasks, name, chunks, meta=np.empty((0, 0), result_type))
