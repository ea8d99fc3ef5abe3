"""A few numbers for each source: closeness, accessibility and the like."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Indices, starts_of
from ..core.floats import quietly
from ..core.sites import Containment, Entries
from ..core.tally import Tally
from ..inputs.scalars import Seed, read_reals
from ..inputs.sites import NamedSites, read_values
from ..inputs.vertices import Vertices
from ..runtime.extras import require
from ..runtime.progress import ProgressOption
from ..runtime.threads import with_one_pool
from ..sinks import SparseSink
from .request import Request, read_request

_COLUMNS = "reached", "total", "farthest", "closeness", "harmonic", "access"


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
        The sum of ``values[t] * decay(d)`` over the reached targets, the source included.
    """

    def __init__(self, vertices: Vertices, sources: NamedSites, totals: "_Terms") -> None:
        self._vertices = vertices
        self._sources = sources
        self.reached = totals.reached.astype(np.int64)
        self.total = totals.total
        self.farthest = np.where(self.reached, totals.farthest, 0)
        self.harmonic = totals.harmonic
        self.access = totals.access
        self.closeness = np.zeros(len(self.total))
        with np.errstate(divide="ignore"):
            np.divide(self.reached, self.total, out=self.closeness, where=self.reached > 0)

    def to_pandas(self) -> Any:
        """A DataFrame with a row per source. Needs pandas, and takes time linear in the vertices.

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
        return pandas.DataFrame({name: getattr(self, name) for name in _COLUMNS}, index, copy=True)

    def __repr__(self) -> str:
        return f"Summary({len(self.total):,} sources)"


class _Terms(NamedTuple):
    """What each pair adds to its source's summary, or the same combined for each source."""

    reached: Floats
    total: Floats
    farthest: Floats
    harmonic: Floats
    access: Floats


_COMBINE = np.add, np.add, np.maximum, np.add, np.add


class _Scorer:
    """Turns the distances between some sources and targets into their terms."""

    def __init__(
        self, request: Request, values: Floats, decay: Callable[[Floats], Any] | None
    ) -> None:
        self._values = values
        self._decay = decay
        self._own = Containment(request.sources.sites, request.columns)
        self._has_negative = request.query.graph.has_negative

    def _decayed(self, distances: Floats) -> Floats | float:
        if self._decay is None:
            return 1.0
        try:
            returned = self._decay(distances.copy())  # it may work in place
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

    def terms(
        self, rows: Indices, site_of_row: Indices, others: Indices, distances: Floats, turned: bool
    ) -> _Terms:
        """``rows`` stand for sources and ``others`` are targets, or if ``turned`` the reverse."""
        close = np.flatnonzero(distances <= 0)
        pairs = site_of_row[rows[close]], others[close]
        own = close[self._own.holds(*pairs[:: -1 if turned else 1])]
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
        access = self._values[site_of_row].take(rows) if turned else self._values.take(others)
        access *= self._decayed(distances)
        return _Terms(reached, total, farthest, harmonic, access)


class _FromSources(SparseSink):
    """Each row is a source's whole summary."""

    def __init__(self, scorer: _Scorer, sources: int) -> None:
        self._scorer = scorer
        self.totals = _Terms(*np.zeros((len(_COMBINE), sources)))

    def accept_entries(self, positions: Indices, entries: Entries) -> None:
        if not len(entries.rows):
            return
        terms = self._scorer.terms(entries.rows, positions, *entries[1:], turned=False)
        bounds = starts_of(entries.rows, len(positions))
        filled = np.flatnonzero(np.diff(bounds))
        for totals, combine, column in zip(self.totals, _COMBINE, terms, strict=True):
            totals[positions[filled]] = combine.reduceat(column, bounds[filled])


class _FromTargets(SparseSink):
    """Each row adds one target to the summary of every source that reaches it."""

    def __init__(self, scorer: _Scorer, sources: int) -> None:
        self._scorer = scorer
        self.tallies = [
            Tally(sources, combine, 0.0 if combine is np.add else -np.inf) for combine in _COMBINE
        ]

    def accept_entries(self, positions: Indices, entries: Entries) -> None:
        if len(entries.rows):
            terms = self._scorer.terms(entries.rows, positions, *entries[1:], turned=True)
            for tally, column in zip(self.tallies, terms, strict=True):
                tally.add(entries.columns, column)

    def absorb(self, other: "_FromTargets") -> None:
        for ours, theirs in zip(self.tallies, other.tallies, strict=True):
            ours.absorb(theirs)


def _totals(request: Request, scorer: _Scorer, progress: ProgressOption) -> _Terms:
    sources = request.shape[0]
    searches = request.cheaper_way()
    if not searches.turned:
        request.run(rows := _FromSources(scorer, sources), progress)
        return rows.totals
    total = _FromTargets(scorer, sources)
    searches.reduce(partial(_FromTargets, scorer, sources), total.absorb, progress)
    return _Terms(*(tally.totals() for tally in total.tallies))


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
    they reach. With far fewer targets than sources, it searches from the targets. The options not
    listed here are those of `apsp`.

    Parameters
    ----------
    values : number, or one per target, optional
        What each target is worth, such as its jobs, in any form that ``weights`` takes; or else 1.
        A group is worth a number of its own, or the sum of its members' values.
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
    request = read_request(locals())
    worth = read_values(values, graph, request.vertices, targets, request.targets)
    totals = _totals(request, _Scorer(request, worth, decay), progress)
    return Summary(request.vertices, request.sources, totals)
