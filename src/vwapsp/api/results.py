"""Distances together with their paths."""

from collections.abc import Hashable
from typing import Any

from ..core.arrays import Array, Indices
from ..inputs.vertices import Vertices
from ..runtime.extras import require
from ..runtime.threads import cached_property


class NoPathError(ValueError):
    """A path was asked for between two vertices whose distance is ``inf``."""


class ShortestPaths:
    """The result of `shortest_paths`.

    Attributes
    ----------
    distances : (sources, n) float array
        As `apsp` returns them.
    predecessors : (sources, n) int32 array
        The position of the vertex before each target on its path. As in SciPy, it is -9999
        on the diagonal and where the distance is ``inf``.
    nodes : list
        The vertex of each column: its label, or 0 to n - 1 for a plain matrix.
    sources : list
        The vertex of each row.
    """

    def __init__(
        self,
        distances: Array,
        predecessors: Array,
        routes: Array,
        vertices: Vertices,
        sources: Indices,
    ) -> None:
        self.distances = distances
        self.predecessors = predecessors
        # Differs from the predecessors only where a path within the limit passes beyond it.
        self._routes = routes
        self._vertices = vertices
        self._sources = sources

    @cached_property
    def nodes(self) -> list[Hashable]:
        return list(self._vertices.labels)

    @cached_property
    def sources(self) -> list[Hashable]:
        return [self._vertices.labels[position] for position in self._sources.tolist()]

    @cached_property
    def _row_of(self) -> dict[int, int]:
        return {position: row for row, position in enumerate(self._sources.tolist())}

    def path(self, u: Hashable, v: Hashable) -> list[Hashable]:
        """The vertices of a shortest path from ``u`` to ``v``, in time linear in its length.

        ``u`` must be one of the sources. Raises `NoPathError` if the distance is ``inf``.

        Examples
        --------
        >>> shortest_paths([[0, 1, 0], [0, 0, 1], [0, 0, 0]], 1).path(0, 2)
        [0, 1, 2]
        """
        source, target = self._vertices.position(u, "u"), self._vertices.position(v, "v")
        if source not in self._row_of:
            raise ValueError(f"u: {u!r} is not among the sources; add it to sources=")
        row = self._row_of[source]
        if source != target and self.predecessors[row, target] < 0:
            raise NoPathError(f"there is no path from {u!r} to {v!r}: the distance is inf")
        path = [target]
        while path[-1] != source:
            path.append(int(self._routes[row, path[-1]]))
            if path[-1] < 0 or len(path) > len(self._vertices):
                raise ValueError("predecessors was changed and no longer leads to the source")
        return [self._vertices.labels[position] for position in reversed(path)]

    def to_pandas(self) -> Any:
        """A copy of the distances as a DataFrame, labelled by source and target.

        Needs pandas, and takes time linear in the size of the table.

        Examples
        --------
        >>> shortest_paths([[0, 1], [0, 0]], [1, 2]).to_pandas()
             0    1
        0  0.0  3.0
        1  inf  0.0
        """
        pandas = require("pandas", "notebook", "to_pandas")
        columns = self._vertices.index()
        return pandas.DataFrame(
            self.distances, index=columns.take(self._sources), columns=columns, copy=True
        )

    def _summary(self) -> str:
        return "{:,} sources × {:,} vertices, {}".format(
            *self.distances.shape, self.distances.dtype
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._summary()})"
