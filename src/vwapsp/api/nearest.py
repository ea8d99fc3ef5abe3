"""Each vertex's nearest sources."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.floats import quietly
from ..core.forest import Ranking
from ..engines.base import NO_PREDECESSOR, Wants
from ..inputs.destination import read_dtype
from ..inputs.scalars import Seed, read_count, read_flag
from ..runtime.extras import require
from ..runtime.progress import ProgressOption
from ..runtime.threads import cached_property
from .ranking import rank_nearest
from .request import Request, read_request
from .results import NoPathError


class Nearest:
    """The result of `nearest_source`. Each array has an entry per vertex.

    With ``k``, each has the shape (k, n), with the nearest source in row 0.

    Attributes
    ----------
    distances : float array
        From the nearest source, or to it with ``reverse=True``.
    owners : int64 array
        That source's index in ``sources``, or -1 where the distance is ``inf``.
    predecessors : int32 array
        The position of the next vertex on the way to it; -9999 at a source or where there is none.
        With ``k``, that vertex may give the same source another rank, so follow paths by `path`.
    nodes : list
        The vertices.
    """

    def __init__(self, ranking: Ranking, request: Request, has_ranks: bool) -> None:
        rows = slice(None) if has_ranks else 0
        self.distances = ranking.distances[rows]
        self.owners = ranking.owners[rows]
        nodes, vertices = ranking.nodes, ranking.paths.vertices
        before = nodes.copy() if vertices is None else np.append(vertices, np.int32(0)).take(nodes)
        np.putmask(before, (nodes < 0) | (ranking.owners < 0), NO_PREDECESSOR)
        self.predecessors = before[rows]
        self._last_nodes = nodes
        self._paths = ranking.paths
        self._vertices = request.vertices
        self._sources = request.sources
        self._reverse = request.turned

    @cached_property
    def nodes(self) -> list[Hashable]:
        return list(self._vertices.labels)

    def path(self, v: Hashable, rank: int = 0) -> list[Hashable]:
        """The vertices from the nearest source to ``v``, or back with ``reverse=True``.

        With ``rank=1`` it is the second nearest, and so on up to ``k - 1``. It takes time linear
        in their number. Raises `NoPathError` if the distance is ``inf``.

        Examples
        --------
        >>> nearest = nearest_source(np.eye(4, k=1), 1, sources=[0, 2], k=2)
        >>> nearest.path(3), nearest.path(3, rank=1)
        ([2, 3], [0, 1, 2, 3])
        """
        vertex = self._vertices.position(v, "v")
        rank = read_count(rank, "rank")
        owners = np.atleast_2d(self.owners)
        if rank >= len(owners):
            raise ValueError(
                f"rank must be under {len(owners)}, not {rank}: it counts from 0; "
                f"for that rank, pass k={rank + 1} to nearest_source"
            )
        if owners[rank, vertex] < 0:
            source = f"a source of rank {rank}" if rank else "any source"
            raise NoPathError(f"there is no path between {v!r} and {source}: the distance is inf")
        back = [vertex, *self._paths.trace(self._last_nodes.item(rank, vertex))]
        labels = self._vertices.labels
        return [labels[position] for position in (back if self._reverse else back[::-1])]

    def to_pandas(self) -> Any:
        """A DataFrame with a row per vertex: its ``distance``, and its ``owner`` by name.

        With ``k``, each of the two has a column per rank, as in ``frame["owner"][1]``. Needs
        pandas, and takes time linear in the frame's size.

        Examples
        --------
        >>> nearest_source(np.eye(3, k=1), 1, sources=[1]).to_pandas()
           distance owner
        0       inf  None
        1       0.0     1
        2       2.0     1
        """
        pandas = require("pandas", "notebook", "to_pandas")
        index = self._vertices.index()
        sites = range(len(self._sources.sites))
        names = [self._sources.name(site, self._vertices) for site in sites]
        owners = np.fromiter([*names, None], object)[self.owners]
        if owners.ndim == 1:
            columns = {"distance": self.distances, "owner": pandas.Series(owners, index, object)}
            return pandas.DataFrame(columns, index, copy=True)
        parts = {
            "distance": pandas.DataFrame(self.distances.T, index, copy=True),
            "owner": pandas.DataFrame(owners.T, index, dtype=object),
        }
        return pandas.concat(parts, axis=1, names=[None, "rank"])

    def __repr__(self) -> str:
        ranks = f", k={len(self.owners)}" * (self.owners.ndim - 1)
        sources = len(self._sources.sites)
        return f"Nearest({sources:,} sources, {len(self._vertices):,} vertices{ranks})"


@quietly
def nearest_source(
    graph: Any,
    weights: Any = None,
    *,
    sources: Any,
    k: int | None = None,
    reverse: bool = False,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    method: str = "auto",
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> Nearest:
    """For each vertex, the nearest of some sources, its distance and the way there.

    It is one search, in O(m log n) time, however many sources there are. Only negative
    weights, or a ``method`` other than "search" and "dijkstra", take a search per source vertex.
    The options not listed here are those of `apsp`.

    Parameters
    ----------
    sources : vertices or Groups
        A vertex that is listed twice belongs to the first.
    k : int, optional
        Give the nearest k entries of ``sources``, in order, padded with ``inf`` and -1. Two entries
        at one vertex are two, and a group is one. With ``[fast]`` the time grows about as k does,
        however many sources there are. Without, or on a disk graph of over 16 million edges, each
        source takes a search. Memory is O(k n) either way.
    reverse : bool
        Measure from each vertex *to* its nearest source.

    Examples
    --------
    >>> land = raster_graph([[1, 1, 5, 1, 1]])
    >>> nearest = nearest_source(land, sources=[(0, 0), (0, 3)])
    >>> nearest.owners.reshape(land.shape), nearest.distances
    (array([[0, 0, 1, 1, 1]]), array([0., 1., 3., 0., 1.]))
    >>> nearest_source(land, sources=[(0, 0), (0, 3)], k=2).distances[1]
    array([7., 6., 4., 7., 8.])
    """
    reverse = read_flag(reverse, "reverse")
    result_type = read_dtype(dtype)
    ranks = 1 if k is None else read_count(k, "k", 1)
    request = read_request(
        graph,
        weights,
        sources=sources,
        endpoints=endpoints,
        directed=directed,
        edge_weights=edge_weights,
        limit=limit,
        method=method,
        workers=workers,
        seed=seed,
        wants=Wants.TREE,
        backwards=reverse,
    )
    ranking = rank_nearest(request, ranks, result_type, progress)
    ranking = ranking._replace(distances=ranking.distances.astype(result_type, copy=False))
    return Nearest(ranking, request, k is not None)
