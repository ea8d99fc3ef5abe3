"""Shortest paths between chosen pairs."""

import itertools
from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Indices, offsets, pair_keys
from ..core.floats import quietly
from ..core.links import Links
from ..core.sites import Goals, Sites
from ..engines.predecessors import trace
from ..inputs.scalars import Seed
from ..inputs.sites import NamedSites
from ..inputs.vertices import Vertices
from ..runtime.extras import is_instance
from ..runtime.pool import with_one_pool
from ..runtime.progress import ProgressOption
from ..sinks import Block, Sink
from .request import read_request


@dataclass(frozen=True)
class Route:
    """One result of `routes`.

    Attributes
    ----------
    distance : float
        ``inf`` if there is no path.
    vertices : list
        From the start to the end, or empty if there is no path.
    edges : list of int, or None
        On a `TableGraph`, the position of each link's row.
    """

    distance: float
    vertices: list[Hashable]
    edges: list[int] | None


def _read_pairs(pairs: Any, vertices: Vertices) -> tuple[NamedSites, NamedSites]:
    if is_instance(pairs, "pandas", "DataFrame"):
        pairs = pairs.itertuples(index=False)
    if not isinstance(pairs, Iterable):
        raise TypeError(f"pairs must list (start, end) pairs, not be {pairs!r:.60}")
    ends = []
    for index, pair in enumerate(pairs):
        if isinstance(pair, str | set) or not isinstance(pair, Collection) or len(pair) != 2:
            raise ValueError(
                f"pairs[{index}] is {pair!r:.60}, not a (start, end); for one route, pass [(start, "
                "end)]"
            )
        ends.append([vertices.position(vertex, f"pairs[{index}]") for vertex in pair])
    starts, stops = np.array(ends, np.int64).reshape(-1, 2).T
    return NamedSites(Sites(starts)), NamedSites(Sites(stops))


class _Tracer(Sink):
    """Follows each pair's predecessors, from the far end, while its row is at hand."""

    def __init__(self, pairs: Sites, ends: Indices) -> None:
        self._pairs, self._ends = pairs, ends
        self.found: list[tuple[float, list[int]]] = [(np.inf, [])] * len(ends)

    def accept(self, positions: Indices, block: Block) -> None:
        assert block.predecessors is not None
        pairs = self._pairs.take(positions)
        for row, pair in zip(pairs.site_of_each.tolist(), pairs.members.tolist(), strict=True):
            end = self._ends.item(pair)
            if (distance := block.distances.item(row, end)) < np.inf:
                self.found[pair] = distance, trace(block.predecessors[row], end)


def _rows_along(links: Links, paths: list[list[int]]) -> Iterator[list[int]]:
    cheapest = links.cheapest()
    keys = pair_keys(cheapest.tails, cheapest.heads)
    for path in (np.array(path, np.int64) for path in paths):
        yield cheapest.rows[np.searchsorted(keys, pair_keys(path[:-1], path[1:]))].tolist()


@quietly
@with_one_pool
def routes(
    graph: Any,
    weights: Any = None,
    *,
    pairs: Any,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    method: str = "auto",
    workers: int | None = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> list[Route]:
    """A shortest path for each of some pairs, without holding a row per source.

    It takes at most one search per distinct start, or per distinct end if those are fewer, and
    memory for the routes themselves. The options not listed here are those of `apsp`.

    Parameters
    ----------
    pairs : sequence of (start, end), or a frame of two columns
        The routes come back in this order.

    Examples
    --------
    >>> land = raster_graph([[1, 9, 1], [1, 1, 1]], connectivity=4)
    >>> routes(land, pairs=[((0, 0), (0, 2))])
    [Route(distance=4.0, vertices=[(0, 0), (1, 0), (1, 1), (1, 2), (0, 2)], edges=None)]
    """
    request = read_request(locals(), predecessors=True, choose_ends=partial(_read_pairs, pairs))
    assert request.targets is not None
    starts, ends = request.sources.sites.members, request.targets.sites.members
    if len(np.unique(ends)) < len(np.unique(starts)):
        request, starts, ends = request.backwards(), ends, starts
    sources, counts = np.unique(starts, return_counts=True)
    by_source = Sites(np.argsort(starts, kind="stable"), offsets(counts))
    # A search that stops early would look like one whose sums overflowed.
    goals = Goals.of_pairs(starts, ends) if 2 * request.problem.graph.path_bound < np.inf else None
    tracer = _Tracer(by_source, ends)
    replace(request, targets=None).changed(sources=sources, targets=None, goals=goals).run(
        tracer, progress
    )

    paths = [path if request.turned else path[::-1] for _, path in tracer.found]
    edges = (
        itertools.repeat(None)
        if request.edges.links is None
        else _rows_along(request.edges.links, paths)
    )
    name = request.vertices.labels.__getitem__
    return [
        Route(distance, list(map(name, path)), rows)
        for (distance, _), path, rows in zip(tracer.found, paths, edges, strict=False)
    ]
