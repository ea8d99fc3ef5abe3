"""``edges=`` and ``vertices=``: what `path_sums` adds up."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse

from ..core.arrays import Array, Floats, Indices
from .columns import computed, frame_columns, is_series
from .graphs import Edges
from .links import LinkList, priced
from .matrices import (
    HasDisks,
    axis_positions,
    edge_entries,
    frame_beside,
    locate_axis,
    read_adjacency,
    read_entries,
    read_matrix,
    row_positions,
)
from .rasters import RasterGraph
from .scalars import is_number, read_floats
from .vertices import Vertices
from .weights import read_per_vertex


class Quantity(NamedTuple):
    """A float per vertex, or per edge in the order of ``edges.csr``. No float is NaN or ``-inf``.

    With neither, ``attribute`` names what a raster or a disk graph measures on its steps.
    """

    per_vertex: Floats | None = None
    per_edge: Floats | None = None
    attribute: str | None = None


def _by_name(given: Any, argument: str) -> dict[Hashable, Any]:
    if (given := computed(given)) is None:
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


class _MatrixEntries(LinkList):
    """The entries of an adjacency matrix. Their values come in a second matrix."""

    def __init__(self, graph: Any, costed: bool) -> None:
        matrix, vertices = read_adjacency(computed(graph))
        values, heads, _, tails = edge_entries(matrix, costed, 1, vertices.labels)
        super().__init__(vertices, tails, heads)
        self.costs = read_floats(values, "graph")
        self.costs[(self.costs == 0) & (not costed)] = np.inf  # Such a stored 0 is no edge.

    def _from_sparse(self, matrix: Any, name: str) -> Array:
        entries = read_entries(matrix, name)
        places = entries.row_of_each(), entries.columns
        if np.array_equal(places, (self.tails, self.heads)):  # Parallel edges then stay apart.
            return entries.values
        merged = csr_array((read_floats(entries.values, name), places), matrix.shape)
        if merged.nnz < len(entries.values):
            raise ValueError(
                f"{name} stores an entry twice; store its entries in the order of the graph's"
            )
        return merged[self.tails, self.heads] if len(self) else np.zeros(0)

    def column(self, given: Any, name: str) -> Array:
        if isinstance(given, str):
            return super().column(given, name)
        vertices = self.vertices
        everyone: Indices = np.arange(len(vertices))
        rows = columns = everyone
        if (frame := frame_beside(given := computed(given), vertices)) is not None:
            given = frame.numbers(name, lambda row, column: f"{name}, at [{row}, {column}],")
            header = frame.header or []
            if header and (frame.rows is not None or locate_axis(header, vertices).min() >= 0):
                columns = axis_positions(header, vertices, f"{name}'s header")
            if frame.rows is not None or columns is not everyone:
                rows = row_positions(frame, columns, None, vertices, name)
        matrix = read_matrix(given, name)
        if matrix.shape != (len(rows), len(columns)):
            raise ValueError(
                f"{name} has shape {matrix.shape}, but the graph has {len(vertices)} vertices"
            )
        if issparse(matrix):
            return self._from_sparse(matrix, name)
        row_of, column_of = np.full((2, len(vertices)), -1)
        row_of[rows], column_of[columns] = np.arange(len(rows)), np.arange(len(columns))
        places = row_of[self.tails], column_of[self.heads]
        return np.where(np.minimum(*places) < 0, np.nan, read_floats(matrix[places], name))


def _measured(given: Any, graph: Any, name: str) -> Quantity:
    known = ["length", "ascent", "descent"] if isinstance(graph, RasterGraph) else ["length"]
    if not isinstance(given, str) or given not in known:
        raise ValueError(
            f"{name}: the only attributes of these edges are {known}, not {given!r:.60}"
        )
    return Quantity(attribute=given)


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
    listing, links = read.listing, read.links
    for key, given in on_edges.items():
        name = f"edges[{key!r}]"
        if is_number(given):
            if not np.isfinite(float(given)):
                raise ValueError(f"{name} is {given}; it must be finite")
            quantities[key] = Quantity(per_edge=np.full(read.backing.edges.csr.nnz, float(given)))
        elif isinstance(graph, RasterGraph | HasDisks):
            quantities[key] = _measured(given, graph, name)
        else:
            if listing is None or links is None:  # Only sums need a matrix's entries listed.
                listing = _MatrixEntries(graph, read.costed)
                links = priced(listing.sorted_links(directed), listing.costs, read.costed)
            open_rows = np.flatnonzero(np.bincount(links.rows))
            floats = listing.numbers(listing.column(given, name), name, open_rows, closes=False)
            quantities[key] = Quantity(per_edge=floats[links.cheapest().rows])
    for key, given in on_vertices.items():
        quantities[key] = _per_vertex(given, graph, read.vertices, f"vertices[{key!r}]")
    return quantities
