"""A few numbers for each source: closeness, accessibility and the like."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Floats, Indices, starts_of
from ..core.floats import quietly
from ..core.sites import Entries
from ..inputs.scalars import Seed, read_reals
from ..inputs.vertices import Vertices
from ..inputs.weights import read_per_vertex
from ..runtime.extras import require
from ..runtime.pool import with_one_pool
from ..runtime.progress import ProgressOption
from ..sinks import SparseSink
from .request import Request, read_request

_COLUMNS = "reached", "total", "farthest", "closeness", "harmonic", "access"


class Summary:
    """The result of `distance_summary`: arrays with an entry per source.

    All but ``access`` are over the other targets that the source reaches, and 0 if there are none.

    Attributes
    ----------
    reached : int64 array
        Their number.
    total, farthest : float array
        The sum and the greatest of their distances.
    closeness : float array
        ``reached / total``.
    harmonic : float array
        The sum of 1 / d over the distances above 0.
    access : float array
        The sum of ``values[t] * decay(d)`` over the reached targets, the source included.
    """

    def __init__(self, vertices: Vertices, sources: Indices) -> None:
        self._vertices, self._sources = vertices, sources
        self.reached = np.zeros(len(sources), np.int64)
        self.total, self.farthest, self.closeness, self.harmonic, self.access = np.zeros(
            (5, len(sources))
        )

    def to_pandas(self) -> Any:
        """A DataFrame with a row per source. Needs pandas, and takes time linear in the vertices.

        Examples
        --------
        >>> distance_summary([[0, 1], [0, 0]], 1).to_pandas()
           reached  total  farthest  closeness  harmonic  access
        0        1    2.0       2.0        0.5       0.5     2.0
        1        0    0.0       0.0        0.0       0.0     1.0
        """
        pandas, index = require("pandas", "notebook", "to_pandas"), self._vertices.index()
        columns = {name: getattr(self, name) for name in _COLUMNS}
        return pandas.DataFrame(columns, index.take(self._sources), copy=True)

    def __repr__(self) -> str:
        return f"Summary({len(self._sources):,} sources)"


class _Reducer(SparseSink):
    def __init__(
        self, request: Request, values: Floats, decay: Callable[[Floats], Any] | None
    ) -> None:
        problem, size = request.problem, len(request.vertices)
        self._sources, self._values, self._decay = problem.sources, values, decay
        self._targets = np.arange(size) if problem.targets is None else problem.targets.members
        self._times_a_target, self._has_negative = (
            np.bincount(self._targets, minlength=size),
            problem.graph.has_negative,
        )
        self.summary = Summary(request.vertices, problem.sources)

    def _decayed(self, distances: Floats) -> Floats | float:
        if self._decay is None:
            return 1.0
        try:
            returned = self._decay(distances)
        except (TypeError, ValueError) as error:
            error.add_note("decay is given an array: use np.exp and np.where, not math.exp and if")
            raise
        factors = read_reals(returned, "what decay returns")
        if factors.shape not in ((), distances.shape):
            raise ValueError(
                f"decay must return a number per distance, but gave shape {factors.shape} for "
                f"{distances.shape}"
            )
        return factors

    def accept_entries(self, positions: Indices, entries: Entries) -> None:
        (rows, columns, distances), summary = entries, self.summary
        if not len(rows):
            return
        bounds = starts_of(rows, len(positions))
        filled = np.flatnonzero(counts := np.diff(bounds))
        starts, here = bounds[filled], positions[filled]
        # A source's distance of 0 to itself changes no sum, and only a maximum that is negative.
        summary.reached[here] = counts[filled] - self._times_a_target[self._sources[here]]
        summary.total[here], others = np.add.reduceat(distances, starts), distances
        if self._has_negative:
            others = np.where(
                self._targets[columns] == self._sources[positions[rows]], -np.inf, distances
            )
        summary.farthest[here] = np.where(
            summary.reached[here], np.maximum.reduceat(others, starts), 0
        )
        with np.errstate(divide="ignore"):
            inverses = 1 / distances
        inverses[distances <= 0] = 0
        summary.harmonic[here] = np.add.reduceat(inverses, starts)
        worth = self._values.take(columns)
        worth *= self._decayed(distances)
        summary.access[here] = np.add.reduceat(worth, starts)


def _read_values(values: Any, graph: Any, request: Request) -> Floats:
    vertices, targets = request.vertices, request.problem.targets
    whole = isinstance(values, str) or (len(vertices.shape) == 2 and np.ndim(values) >= 2)
    if targets is None or whole:
        floats = read_per_vertex(values, graph, vertices, "values")
        if (walls := vertices.walls()) is not None:
            floats[walls & np.isnan(floats)] = 0
        floats = floats if targets is None else floats[targets.members]
    else:
        labels = [vertices.labels[target] for target in targets.members.tolist()]
        floats = read_per_vertex(values, graph, Vertices(len(labels), labels), "values", "targets")
    for index in np.flatnonzero(~np.isfinite(floats))[:1]:
        label = vertices.labels[index if targets is None else targets.members[index]]
        raise ValueError(f"values: the value of {label!r} is {floats[index]}; write 0 for none")
    return floats


@quietly
@with_one_pool
def distance_summary(
    graph: Any,
    weights: Any = None,
    *,
    values: Any = None,
    decay: Callable[[Floats], Any] | None = None,
    sources: Any = None,
    targets: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    max_edges: int | None = None,
    method: str = "auto",
    workers: int | None = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> Summary:
    """Closeness, accessibility and the like for each source, with no matrix held.

    It takes the time of `apsp`, or where ``limit`` keeps searches local, time that follows what
    they reach. The options not listed here are those of `apsp`.

    Parameters
    ----------
    values : number, or one per target, optional
        What each target is worth, such as its jobs, in any form that ``weights`` takes; or else 1.
    decay : function, optional
        From a flat array of distances to a factor for each. By default 1. Threads call it at once.

    Examples
    --------
    >>> summary = distance_summary(np.eye(3, k=1), 1, values=[5, 20, 300], limit=2)
    >>> summary.reached, summary.access
    (array([1, 1, 0]), array([ 25., 320., 300.]))
    """
    if decay is not None and not callable(decay):
        raise TypeError(
            "decay must be a function of an array, such as lambda d: np.exp(-d / 10), not "
            f"{decay!r}"
        )
    request = read_request(locals(), takes_groups=False)
    sink = _Reducer(request, _read_values(1 if values is None else values, graph, request), decay)
    request.run(sink, progress)
    summary = sink.summary
    with np.errstate(divide="ignore"):
        np.divide(summary.reached, summary.total, out=summary.closeness, where=summary.reached > 0)
    return summary
