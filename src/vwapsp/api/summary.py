"""A few numbers for each source: closeness, accessibility and the like."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..core.arrays import Floats, Indices
from ..core.bits import valued_csr
from ..core.floats import quietly
from ..core.rows import Rows
from ..core.sites import Containment
from ..inputs.columns import computed, frame_columns
from ..inputs.scalars import Seed, read_flag, read_reals
from ..inputs.sites import read_values
from ..inputs.vertices import Vertices
from ..reducers import Block, Pieces, Reducer, Tally
from ..runtime.extras import require
from ..runtime.progress import ProgressOption
from ..runtime.resources import require_memory
from .request import Request, read_request

Decay = Callable[[Floats], Any]

# A source's totals are reached, total, farthest and harmonic, and then the sums of its access.
_COMBINE = np.add, np.add, np.maximum, np.add


class Summary:
    """The result of `distance_summary`: arrays with an entry per source.

    All but ``access`` are over the other targets that the source reaches, and 0 if there are none.
    A target that lies wholly within the source is not another.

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
        The sum of ``values[t] * decay(d)`` over the reached targets, the source included. It
        has a further axis if ``values`` is a frame of two or more columns, and then one for a
        mapping of decays.
    """

    def __init__(self, request: Request, totals: Floats, axes: list[Sequence[Hashable]]) -> None:
        self._vertices = request.vertices
        self._sources = request.sources
        self._axes = axes
        reached, self.total, farthest, self.harmonic = totals[: len(_COMBINE)]
        self.reached = reached.astype(np.int64)
        self.farthest = np.where(self.reached, farthest, 0)
        self.access = totals[len(_COMBINE) :].T.reshape(len(reached), *map(len, axes))
        self.closeness = np.zeros(len(self.total))
        with np.errstate(divide="ignore"):
            np.divide(self.reached, self.total, out=self.closeness, where=self.reached > 0)

    def to_pandas(self) -> Any:
        """A DataFrame with a row per source. Needs pandas, and takes time linear in the vertices.

        Each kind of value and each decay has its column of access, such as ``access_jobs_near``.

        Examples
        --------
        >>> distance_summary([[0, 1], [0, 0]], 1).to_pandas()
           reached  total  farthest  closeness  harmonic  access
        0        1    2.0       2.0        0.5       0.5     2.0
        1        0    0.0       0.0        0.0       0.0     1.0
        """
        pandas = require("pandas", "notebook", "to_pandas")
        names = self._sources.names
        if names is None:
            index = self._vertices.index().take(self._sources.sites.members)
        else:
            index = Vertices(len(names), names).index()
        plain = ["reached", "total", "farthest", "closeness", "harmonic"]
        kinds = ["_".join(map(str, ("access", *parts))) for parts in product(*self._axes)]
        access = self.access.reshape(len(index), len(kinds)).T
        columns = dict(enumerate([*(getattr(self, name) for name in plain), *access]))
        return pandas.DataFrame(columns, index, copy=True).set_axis(plain + kinds, axis=1)

    def __repr__(self) -> str:
        return f"Summary({len(self.total):,} sources)"


def _decayed(decay: Decay | None, distances: Floats) -> Floats:
    try:
        returned = 1.0 if decay is None else decay(distances.copy())  # it may work in place
    except (TypeError, ValueError) as error:
        error.add_note("decay is given an array: use np.exp and np.where, not math.exp and if")
        raise
    factors = read_reals(returned, "what decay returns").astype(np.float64, copy=False)
    if factors.shape not in ((), distances.shape):
        raise ValueError(
            f"decay must return a number per distance, but gave shape {factors.shape} for "
            f"{distances.shape}"
        )
    return factors if factors.ndim else np.full(len(distances), factors)


class _Scorer:
    """Turns distances into what each pair adds to the totals of its source.

    ``values`` has a row for each target, and a column for each kind.
    """

    def __init__(self, request: Request, values: Floats, decays: list[Decay | None]) -> None:
        self.values = values
        self.decays = decays
        self.shape = len(_COMBINE) + values.shape[1] * len(decays), request.shape[0]
        self._own = Containment(request.sources.sites, request.columns)
        self._has_negative = request.query.graph.has_negative

    def terms(self, positions: Indices, rows: Rows, from_targets: bool) -> list[Floats]:
        """For each of `_COMBINE`, a term per distance."""
        distances = rows.values
        close = np.flatnonzero(distances <= 0)
        pairs = positions[np.searchsorted(rows.starts, close, "right") - 1], rows.columns[close]
        own = close[self._own.holds(*pairs[:: -1 if from_targets else 1])]
        reached = np.ones(len(distances))
        reached[own] = 0
        # A source's distance of 0 to itself changes no sum, and no maximum that is not negative.
        total = farthest = distances
        if self._has_negative:
            total = distances * reached
            farthest = np.where(reached, distances, -np.inf)
        with np.errstate(divide="ignore"):
            harmonic = 1 / distances
        harmonic[close] = 0
        return [reached, total, farthest, harmonic]


class _FromSources(Pieces):
    """Each row is a source's whole summary."""

    sparse_only = True

    def __init__(self, scorer: _Scorer) -> None:
        self._scorer = scorer

    def piece(self, block: Block) -> tuple[Indices, Floats]:
        scorer, rows = self._scorer, block.distances
        totals = np.zeros((scorer.shape[0], rows.height))
        if len(filled := np.flatnonzero(np.diff(rows.starts))):
            for index, terms in enumerate(scorer.terms(block.positions, rows, from_targets=False)):
                totals[index, filled] = _COMBINE[index].reduceat(terms, rows.starts[filled])
            shape = rows.height, len(scorer.values)
            for index, decay in enumerate(scorer.decays, len(_COMBINE)):
                factors = valued_csr(_decayed(decay, rows.values), rows.starts, rows.columns, shape)
                totals[index :: len(scorer.decays)] = (factors @ scorer.values).T
        return block.positions, totals

    def result(self, total: list[tuple[Indices, Floats]]) -> Floats:
        totals = np.zeros(self._scorer.shape)
        while total:
            positions, piece = total.pop()
            totals[:, positions] = piece
        return totals


class _FromTargets(Reducer[list[Tally]]):
    """Each row adds one target to the summary of every source that reaches it."""

    sparse_only = in_order = True

    def __init__(self, scorer: _Scorer) -> None:
        self._scorer = scorer

    def empty(self) -> list[Tally]:
        count, sources = self._scorer.shape
        combines = _COMBINE + (np.add,) * (count - len(_COMBINE))
        return [Tally(sources, each, 0.0 if each is np.add else -np.inf) for each in combines]

    def add(self, part: list[Tally], block: Block) -> None:
        scorer, rows = self._scorer, block.distances
        if len(rows.values):
            terms = scorer.terms(block.positions, rows, from_targets=True)
            factors = [_decayed(decay, rows.values) for decay in scorer.decays]
            for kind in scorer.values[block.positions].T:
                worth = kind.repeat(np.diff(rows.starts))
                terms += [worth * each for each in factors]
            for tally, amounts in zip(part, terms, strict=True):
                tally.add(rows.columns, amounts)

    def merge(self, total: list[Tally], part: list[Tally]) -> None:
        for ours, theirs in zip(total, part, strict=True):
            ours.absorb(theirs)

    def result(self, total: list[Tally]) -> Floats:
        totals = np.empty(self._scorer.shape)
        for row in totals[::-1]:
            row[:] = total.pop().totals()
        return totals


def _read_decays(decay: Any) -> list[Decay | None]:
    decays = list(decay.values()) if isinstance(decay, Mapping) else [decay]
    if not decays or not all(each is None or callable(each) for each in decays):
        raise TypeError(
            "decay must be a function of an array, such as lambda d: np.exp(-d / 10), or a mapping "
            f"of names to such functions, not {decay!r}"
        )
    return decays


def _kinds_in(values: Any, request: Request) -> list[tuple[Hashable, Any]] | None:
    """The named columns of a frame, unless it stands for one column or for a raster's layer."""
    columns = frame_columns(values := computed(values)) or []
    is_layer = columns and (len(values), len(columns)) == request.vertices.shape
    return columns if len(columns) > 1 and not is_layer else None


@quietly
def distance_summary(
    graph: Any,
    weights: Any = None,
    *,
    values: Any = None,
    decay: Decay | Mapping[Any, Decay] | None = None,
    sources: Any = None,
    targets: Any = None,
    reverse: bool = False,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    max_edges: int | None = None,
    method: str = "auto",
    workers: Any = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> Summary:
    """Closeness, accessibility and the like for each source, with no matrix held.

    It takes the time of `apsp`, or where ``limit`` keeps searches local, time that follows what
    they reach. With far fewer targets than sources, it searches from the targets. The options not
    listed here are those of `apsp`.

    Parameters
    ----------
    values : number, one per target, or a frame with a column for each kind, optional
        What each target is worth, such as its jobs, in any form that ``weights`` takes; or else 1.
        A group is worth a number of its own, or the sum of its members' values.
    decay : function, or a mapping of names to functions, optional
        From a flat array of distances to a factor for each. By default 1. Threads call it at once.
        All kinds and decays share one search.
    reverse : bool
        Measure from the targets *to* each source, as for the people who can reach a clinic.

    Examples
    --------
    >>> summary = distance_summary(np.eye(3, k=1), 1, values=[5, 20, 300], limit=2)
    >>> summary.reached, summary.access
    (array([1, 1, 0]), array([ 25., 320., 300.]))
    >>> decay = {"all": np.ones_like, "near": lambda d: d <= 2}
    >>> distance_summary(np.eye(3, k=1), 1, decay=decay, sources=2, reverse=True).access
    array([[3., 2.]])
    """
    decays = _read_decays(decay)
    reverse = read_flag(reverse, "reverse")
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
        backwards=reverse,
        takes_client=True,
    )
    kinds = _kinds_in(values, request)
    worth = [
        read_values(column, graph, request.vertices, targets, request.targets)
        for _, column in kinds or [(None, values)]
    ]
    scorer = _Scorer(request, np.stack(worth, axis=1), decays)
    what = "a summary of {1:,} sources, with {0:,} numbers each,".format(*scorer.shape)
    require_memory(
        16 * scorer.shape[0] * scorer.shape[1], what, "pass fewer sources, kinds or decays"
    )
    searches = request.cheaper_way()
    totals = searches.run((_FromSources if searches is request else _FromTargets)(scorer), progress)
    axes: list[Sequence[Hashable]] = [[name for name, _ in kinds]] if kinds else []
    return Summary(request, totals, [*axes, list(decay)] if isinstance(decay, Mapping) else axes)
