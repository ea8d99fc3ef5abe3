"""What a call would do, and why."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.floats import quietly
from ..inputs.destination import read_dtype
from ..inputs.scalars import Seed
from ..planner import choose
from ..runtime.resources import fits, format_size
from .matrix import read_block_size
from .request import read_request


@dataclass(frozen=True, repr=False)
class Plan:
    """What `apsp` would do. Print it.

    Attributes
    ----------
    method : str
        The method that would run.
    reason : str
        Why it was chosen.
    seconds : dict
        A rough forecast on two cores, under the method's name. It never steers the choice.
    result_bytes, workspace_bytes : int
        The size of the result, and a rough bound on the memory needed beside it.
    """

    method: str
    reason: str
    seconds: dict[str, float]
    result_bytes: int
    workspace_bytes: int

    def __repr__(self) -> str:
        work = ", ".join(f"{name} {seconds:.2g} s" for name, seconds in self.seconds.items())
        return (
            f"Plan(method={self.method!r})\n"
            f"  why: {self.reason}\n"
            f"  estimated work: {work}\n"
            f"  memory: {format_size(self.result_bytes)} for the result, "
            f"about {format_size(self.workspace_bytes)} of workspace"
        )


@quietly
def explain(
    graph: Any,
    weights: Any = None,
    *,
    block_size: int | str | None = None,
    sources: Any = None,
    targets: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    max_edges: int | None = None,
    method: str = "auto",
    dtype: DTypeLike | None = None,
    workers: Any = None,
    seed: Seed = 0,
) -> Plan:
    """What `apsp` or a stream would do: the method, why, and at what cost.

    It covers `apsp`, `distances_within`, `distance_blocks` and `dask.apsp`. The other functions
    plan for their own needs, such as paths. To see the plan of any call, set the logger
    ``"vwapsp"`` to ``DEBUG``.

    The plan depends on the arguments and the install, and when memory is short, on what
    fits. It checks the input as `apsp` does and may try a few sources, which takes a small part
    of the time of the job. It allocates no result, so it works for one that would not fit.

    Parameters
    ----------
    block_size : int or "auto", optional
        Explain `distance_blocks` or `dask.apsp` with this many rows per block; ``"auto"`` is the
        default of `distance_blocks`. A stream's plan can differ, as only a block's sources can
        share work.

    Examples
    --------
    >>> explain([[0, 1], [0, 0]], [1, -1]).method
    'floyd_warshall'
    """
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
    )
    result_type = read_dtype(dtype)
    size = request.shape[0] * request.shape[1] * result_type.itemsize
    if block_size is None:
        request = request.cheaper_way()
    else:
        given = None if block_size == "auto" else block_size
        request = request.changed(batch=read_block_size(given, request, result_type))
    held = size if block_size is None and fits(size) else 0
    choice = choose(request.query, request.method, held)
    seconds = {choice.method: float(choice.seconds())}
    return Plan(choice.method, choice.reason, seconds, size, int(choice.workspace_bytes))
