"""Any accepted graph as canonical edges."""

from typing import Any, NamedTuple

import numpy as np

from ..core.backing import Backing, Links, SharedCost, backing_of, merge_edges
from ..core.graph import Graph
from ..core.raster import RasterBacking
from ..runtime.resources import require_memory
from .frames import adjacency_of
from .labelled import foreign, foreign_matrix
from .matrices import HasDisks, read_costs, read_matrix, read_pattern
from .rasters import RasterGraph
from .scalars import read_flag
from .tables import TableGraph
from .vertices import Vertices
from .warning import warn_caller
from .weights import read_weights

# The weights, their charges and the masks on the way to them.
_BYTES_PER_VERTEX = 32
_NO_WEIGHTS = (
    "weights is missing, and the edges have no costs; pass a weight per vertex, or 1 for all, "
    "or edge_weights= to charge the edges. For a raster of costs, use raster_graph"
)


def _require_square(shape: tuple[int, int]) -> None:
    if shape[0] == shape[1]:
        return
    message = f"graph must be a square adjacency matrix, not of shape {shape}"
    if {2, 3} & set(shape):
        message += (
            ". If it is an edge list, convert it with scipy.sparse.coo_array("
            "(np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(n, n)). "
            "If it holds points, use vwapsp.disk_graph(points, radius)"
        )
    else:
        message += ". If it is a raster of costs, use vwapsp.raster_graph"
    raise ValueError(message)


def read_edge_option(edge_weights: object, has_attributes: bool) -> tuple[bool, str | None]:
    """Whether edges have costs, and the attribute that holds them."""
    if isinstance(edge_weights, str):
        if not has_attributes:
            raise ValueError(
                f"edge_weights={edge_weights!r} names an edge attribute, which only a NetworkX, "
                "igraph or rustworkx graph has; use edge_weights=True for a matrix's values"
            )
        return True, edge_weights
    costed = edge_weights is not None and read_flag(edge_weights, "edge_weights")
    return costed, "weight" if costed else None


class Edges(NamedTuple):
    """A graph's edges with their costs, and its vertices' names."""

    backing: Backing
    vertices: Vertices
    #: Whether the caller gave costs, so that the vertices need no weights.
    costed: bool
    #: The rows of a table.
    links: Links | None = None


def _with_costs(links: Links, vertices: Vertices) -> Edges:
    bits, costs = merge_edges(links.tails, links.heads, links.costs, len(vertices))
    return Edges(backing_of(bits, costs), vertices, True)


def _from_matrix(graph: Any, directed: bool, edge_weights: object, workers: int) -> Edges:
    reader = foreign(graph)
    costed, attribute = read_edge_option(edge_weights, reader is not None)
    ignored = False
    vertices: Vertices | None
    if reader:
        graph, ignored = foreign_matrix(reader, attribute, look_for_weights=edge_weights is None)
        vertices = Vertices(len(reader.nodes), reader.nodes)
    else:
        graph, vertices = adjacency_of(graph)
    matrix = read_matrix(graph, "graph")
    _require_square(matrix.shape)
    vertices = Vertices(matrix.shape[0]) if vertices is None else vertices
    labels = vertices.labels
    if costed:
        tails, heads, costs = read_costs(matrix, "graph", workers, labels)
        links = Links(tails, heads, costs + 0.0, tails)
        return _with_costs(links if directed else links.both_ways(), vertices)
    bits, valued = read_pattern(matrix, "graph", workers, labels)
    if (valued or ignored) and edge_weights is None:
        warn_caller(
            "graph has values other than 0 and 1, which are ignored; pass edge_weights=True "
            "to add them as edge costs, or edge_weights=False to silence this warning"
        )
    return Edges(SharedCost(bits if directed else bits.symmetrized()), vertices, False)


def read_edges(
    graph: Any, directed: bool = True, edge_weights: object = False, workers: int = 1
) -> Edges:
    """Read a graph of any kind."""
    if isinstance(graph, TableGraph):
        backing, links, costed = graph._steps(directed, edge_weights)
        return Edges(backing, graph._vertices, costed, links)
    if isinstance(graph, RasterGraph):
        costed = edge_weights is None or read_edge_option(edge_weights, False)[0]
        steps = RasterBacking(graph._raster if directed else graph._raster.both_ways())
        return Edges(steps if costed else SharedCost(steps.edges), graph._vertices, costed)
    if isinstance(graph, HasDisks):
        costed = read_edge_option(edge_weights, False)[0]
        return Edges(
            SharedCost(graph._disks, float(costed)), Vertices(graph._disks.shape[0]), costed
        )
    return _from_matrix(graph, directed, edge_weights, workers)


def read_graph(
    graph: Any, weights: Any, directed: object, edge_weights: object, workers: int
) -> tuple[Graph, Edges]:
    """The graph that solvers work on, and its edges as the caller gave them."""
    if weights is None and edge_weights is None and not isinstance(graph, RasterGraph | TableGraph):
        raise TypeError(_NO_WEIGHTS)
    edges = read_edges(graph, read_flag(directed, "directed"), edge_weights, workers)
    if weights is None and not edges.costed:
        raise TypeError(_NO_WEIGHTS)
    size = len(edges.vertices)
    require_memory(_BYTES_PER_VERTEX * size, f"a call on {size:,} vertices", "use a smaller graph")
    floats = np.zeros(size) if weights is None else read_weights(weights, graph, edges.vertices)
    return Graph(edges.backing, floats), edges
