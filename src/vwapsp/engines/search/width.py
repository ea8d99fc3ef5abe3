"""Choose the width of the queue's buckets. It changes the time of a search, and no distance."""

import numpy as np

from ...core.arrays import Floats
from ...core.backing import Grid, Lists
from ..base import Query

_SAMPLES = 256
# With longer lists the queue takes little of the time, and exact order lets a search end sooner.
_MOST_DEGREE = 32
_QUANTILE = 0.2


def _spread(count: int) -> np.ndarray:
    """Places by the golden ratio, which fall in step with no raster's width."""
    return (np.arange(_SAMPLES) * 0.6180339887498949 % 1 * count).astype(np.int64)


def _sampled_steps(query: Query, neighbours: Lists | Grid) -> Floats:
    graph = query.graph
    vertices = _spread(graph.size)
    if isinstance(neighbours, Lists):
        return neighbours.costs[_spread(len(neighbours.costs))] + graph.weights[vertices]
    # Where nearly all cells are walls, only the sources show what steps cost.
    starts = query.sites(query.sources[:8]).members[:8]
    _, heads, costs = graph.backing.out_of(np.concatenate([vertices, starts]))
    return costs + graph.weights[heads]


def buckets_per_unit(query: Query, neighbours: object) -> float:
    """So many that most steps leave their bucket and stay in the ring. 0 asks for exact order."""
    if not isinstance(neighbours, Lists | Grid) or not 0 < query.graph.degree <= _MOST_DEGREE:
        return 0.0
    steps = _sampled_steps(query, neighbours)
    steps = np.sort(steps[(steps > 1e-300) & (steps < np.inf)])
    return 1 / float(steps[int(_QUANTILE * len(steps))]) if len(steps) else 0.0
