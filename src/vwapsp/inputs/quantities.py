"""``edges=`` and ``vertices=``: what `path_sums` adds up."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from ..core.arrays import Floats, Indices, pair_keys
from ..core.backing import Links
from ..runtime.threads import cached_property
from .columns import frame_columns, is_series
from .frames import adjacency_of, as_frame, frame_values, label_positions
from .graphs import Edges, read_edge_option
from .labelled import foreign
from .matrices import HasDisks, read_matrix, read_pattern
from .rasters import RasterGraph
from .scalars import is_number, read_floats, require_numbers
from .sparse import read_entries
from .tables import TableGraph
from .vertices import Vertices
from .weights import read_per_vertex


class Quantity(NamedTuple):
    """A float per vertex, or per edge in the order of ``edges.csr``. No float is NaN or ``-inf``.

    With neither, it is the length that a raster or a disk graph gives its steps.
    """

    per_vertex: Floats | None = None
    per_edge: Floats | None = None


def _by_name(given: Any, argument: str) -> dict[Hashable, Any]:
    if given is None:
        return {}
    if isinstance(given, Mapping) and not issparse(given):
        return dict(given)
    if is_series(given) and given.name is not None:
        return {given.name: given}
    named = frame_columns(given)
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        named = [(name, name) for name in names]
    if named is None:
        raise TypeError(
            f"{argument} must map names to values, be a frame with a column for each, or name "
            f'attributes; for one quantity, pass {argument}={{"name": values}}'
        )
    if len(dict(named)) < len(named):
        raise ValueError(f"{argument} has a name more than once; keep one")
    return dict(named)


def _per_vertex(given: Any, graph: Any, vertices: Vertices, name: str) -> Quantity:
    floats = read_per_vertex(given, graph, vertices, name)
    if (walls := vertices.walls()) is not None:
        floats[walls] = 0
    for place in np.flatnonzero(~(floats > -np.inf))[:1]:
        value = "missing" if np.isnan(floats[place]) else "-inf"
        raise ValueError(
            f"{name} is {value} at vertex {vertices.labels[place]!r}; write 0 for none"
        )
    return Quantity(per_vertex=floats)


class _StoredEdges:
    """The edges of a matrix or of another library's graph, as it holds them."""

    def __init__(self, graph: Any, read: Edges, directed: bool, edge_weights: Any) -> None:
        self._vertices = read.vertices
        self._reader = foreign(graph)
        self._directed = directed
        if self._reader:
            attribute = read_edge_option(edge_weights, True)[1]
            self._tails, self._heads, values = self._reader.edges(attribute)
            costs = read_floats(values, "edge_weights") if attribute else np.ones(len(self._tails))
        elif issparse(graph):
            entries = read_entries(graph, "graph", 1)
            self._tails = entries.row_of_each()
            self._heads = entries.columns
            costs = read_floats(entries.values, "graph")
        else:
            matrix = read_matrix(adjacency_of(graph)[0], "graph")
            self._tails, self._heads = read_pattern(matrix, "graph")[0].coordinates()
            costs = read_floats(np.ma.getdata(matrix)[self._tails, self._heads], "graph")
        is_open = (costs < np.inf) & (read.costed | (costs != 0))
        costs = costs if read.costed else np.zeros(len(costs))
        self._open = Links(self._tails, self._heads, costs, np.arange(len(costs))).only(is_open)

    @cached_property
    def _cheapest(self) -> Indices:
        return (self._open if self._directed else self._open.both_ways()).cheapest().rows

    def _name(self, edge: Any) -> str:
        labels = self._vertices.labels
        return f"the edge ({labels[self._tails[edge]]!r}, {labels[self._heads[edge]]!r})"

    def _from_attribute(self, attribute: str, name: str) -> Floats:
        if not self._reader:
            raise ValueError(
                f"{name}: {attribute!r} names an edge attribute, which only a NetworkX, igraph or "
                "rustworkx graph has; pass a matrix of the values"
            )
        values = [np.nan if x is None else x for x in self._reader.edges(attribute)[2]]
        require_numbers(values, lambda edge: f"{name} on {self._name(edge)}")
        return read_floats(values, name)

    def _from_sparse(self, matrix: Any, name: str) -> Floats:
        entries = read_entries(matrix, name, 1)
        values = read_floats(entries.values, name)
        keys = pair_keys(entries.row_of_each(), entries.columns)
        wanted = pair_keys(self._tails, self._heads)
        if np.array_equal(keys, wanted):  # entry for entry, so parallel edges stay apart
            return values
        keys, first = np.unique(keys, return_index=True)
        if len(keys) < len(values):
            raise ValueError(
                f"{name} stores an entry twice; store its entries in the order of the graph's"
            )
        at = np.searchsorted(keys, wanted)
        return np.where(np.append(keys, -1)[at] == wanted, np.append(values[first], 0)[at], 0)

    def _from_frame(self, frame: Any, name: str) -> Floats:
        values = frame_values(frame, lambda row, column: f"{name}, at [{row}, {column}],")
        places = np.full((2, len(self._vertices)), -1)
        for side, labels in zip(places, frame.axes, strict=True):
            side[label_positions(labels, self._vertices, name)] = np.arange(len(labels))
        rows, columns = places[0, self._tails], places[1, self._heads]
        floats = np.full(len(rows), np.nan)
        inside = (rows >= 0) & (columns >= 0)
        floats[inside] = read_floats(values[rows[inside], columns[inside]], name)
        return floats

    def _from_matrix(self, given: Any, name: str) -> Floats:
        if (frame := as_frame(given, self._vertices)) is not None:
            return self._from_frame(frame, name)
        matrix = read_matrix(given, name)
        if matrix.shape != (len(self._vertices),) * 2:
            raise ValueError(
                f"{name} has shape {matrix.shape}, but the graph has {len(self._vertices)} vertices"
            )
        if issparse(matrix):
            return self._from_sparse(matrix, name)
        return read_floats(matrix[self._tails, self._heads], name)

    def per_edge(self, given: Any, name: str) -> Floats:
        """The value on the cheapest of each set of parallel edges."""
        read = self._from_attribute if isinstance(given, str) else self._from_matrix
        floats = read(given, name)
        for edge in self._open.rows[~np.isfinite(floats[self._open.rows])][:1]:
            value = "missing" if np.isnan(floats[edge]) else floats[edge]
            raise ValueError(f"{name} is {value} on {self._name(edge)}; write 0 for none")
        return floats[self._cheapest]


def _per_row(given: Any, graph: TableGraph, links: Links, name: str) -> Floats:
    if isinstance(given, str):
        raise ValueError(
            f"{name}: a TableGraph keeps no other columns; pass table[[{given!r}]] itself"
        )
    floats = np.zeros(graph._rows.count)
    rows = np.flatnonzero(np.bincount(links.rows))
    floats[rows] = graph._rows.numbers(given, name, rows)
    for row in np.flatnonzero(~np.isfinite(floats))[:1]:
        raise ValueError(
            f"{name} is {floats[row]} in {graph._rows.name(row)}, which is open; write 0 for none"
        )
    return floats[links.cheapest().rows]


def read_quantities(
    edges: Any, vertices: Any, graph: Any, read: Edges, directed: bool, edge_weights: Any
) -> dict[Hashable, Quantity]:
    """Each quantity by its name. ``read`` is the graph as read with these options."""
    on_edges, on_vertices = _by_name(edges, "edges"), _by_name(vertices, "vertices")
    if not on_edges and not on_vertices:
        raise TypeError("there is nothing to add up: pass edges= or vertices=, or use apsp")
    for key in (key for key in on_edges if key in on_vertices):
        raise ValueError(f"{key!r} names a quantity in both edges and vertices; rename one")
    quantities = {}
    stored = None
    for key, given in on_edges.items():
        name = f"edges[{key!r}]"
        if isinstance(graph, RasterGraph | HasDisks) and not is_number(given):
            if not isinstance(given, str) or given != "length":
                raise ValueError(
                    f'{name}: the only attribute of these edges is "length", not {given!r:.60}'
                )
            quantities[key] = Quantity()
            continue
        if is_number(given):
            if not np.isfinite(float(given)):
                raise ValueError(f"{name} is {given}; it must be finite")
            floats = np.full(read.backing.edges.csr.nnz, float(given))
        elif read.links is not None:
            floats = _per_row(given, graph, read.links, name)
        else:
            stored = stored or _StoredEdges(graph, read, directed, edge_weights)
            floats = stored.per_edge(given, name)
        quantities[key] = Quantity(per_edge=floats)
    for key, given in on_vertices.items():
        quantities[key] = _per_vertex(given, graph, read.vertices, f"vertices[{key!r}]")
    return quantities
