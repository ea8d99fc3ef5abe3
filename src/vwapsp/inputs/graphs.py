"""Any accepted graph as canonical edges, and what ``edge_weights`` means for each kind."""

from collections.abc import Iterable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Floats, Indices
from ..core.backing import Backing, Links, SharedCost, backing_of
from ..core.bits import SparseBits
from ..core.disks import DiskBits
from ..core.floats import FLOAT64_PRECISION
from ..core.graph import Graph
from ..core.raster import RasterBacking, charging_crossings
from ..runtime.resources import require_memory
from .columns import computed, precision_in
from .links import LinkList, foreign, priced
from .matrices import HasDisks, edge_entries, is_zero_one, read_adjacency, read_pattern
from .rasters import RasterGraph
from .scalars import is_number, read_flag, read_floats
from .tables import TableGraph
from .vertices import Vertices
from .weights import read_weights

# The weights, their charges and the masks on the way to them.
_BYTES_PER_VERTEX = 32
# Edges that have one of these were probably meant to cost it, so it is never ignored unasked.
_COST_NAMES = "weight", "length", "travel_time"


class Edges(NamedTuple):
    """A graph's edges with their costs, and its vertices' names."""

    backing: Backing
    vertices: Vertices
    #: Whether the costs are the caller's own values.
    costed: bool
    #: The share of its size by which a cost may be off, given the type that it came in.
    precision: float = FLOAT64_PRECISION
    #: For a table or another library's graph: its own list of links.
    listing: LinkList | None = None
    #: The open links of that list, sorted by tail and head, with a two-way link once each way.
    links: Links | None = None


def _undecided(what: str, choice: str) -> ValueError:
    return ValueError(
        f"{what}, which may or may not be costs; pass {choice} to charge them, or "
        "edge_weights=False to ignore them"
    )


def _read_costed(edge_weights: object) -> bool:
    """Whether to charge the values of a graph whose edges have no attributes."""
    if isinstance(edge_weights, str):
        raise ValueError(
            f"edge_weights={edge_weights!r} names an edge attribute, which only a NetworkX, igraph "
            'or rustworkx graph has, and a disk graph its "length"; use edge_weights=True for a '
            "graph's own values"
        )
    return read_flag(edge_weights, "edge_weights")


def _is_per_link(edge_weights: object) -> bool:
    """Whether it gives or names a cost per link, and is no mere flag."""
    return isinstance(edge_weights, Iterable) or len(getattr(edge_weights, "shape", ())) > 0


def _link_costs(listing: LinkList, given: Any) -> tuple[Floats, float]:
    """A cost per row, and its precision."""
    column = listing.column(given, "edge_weights")
    name = "edge_weights"
    if isinstance(given, str):
        name += f"={given!r}"
        for edge in listing.ends([row for row, cost in enumerate(column) if cost is None][:1]):
            raise ValueError(f"{name}: edge {edge[:2]!r} has no attribute {given!r}; set it there")
    return listing.numbers(column, name, listing.used, closes=True), precision_in(column)


def _from_table(graph: TableGraph, directed: bool, edge_weights: Any, has_weights: bool) -> Edges:
    rows, costs, precision = graph._rows, graph._costs, graph._precision
    if _is_per_link(edge_weights):
        (costs, precision), costed = _link_costs(rows, edge_weights), True
    elif edge_weights is None:
        costed = costs is not None
        names = [name for name in _COST_NAMES if name in rows.header]
        if names and not costed and not has_weights:
            raise _undecided(f"the table has {names[0]!r} values", f"table_graph cost={names[0]!r}")
    elif (costed := read_flag(edge_weights, "edge_weights")) and costs is None:
        raise ValueError(
            "edge_weights=True, but the table has no costs; pass cost= to table_graph, or one "
            "number per row here"
        )
    backing, links = graph._steps(directed, costs, costed)
    return Edges(backing, rows.vertices, costed, precision, rows, links)


def _has_values(values: list[Any]) -> bool:
    """Whether any is neither absent nor 1."""
    return any(not is_number(x) or x != 1 for x in values if x is not None)


def _unasked_costs(listing: LinkList, has_weights: bool) -> list[Any] | None:
    """Without ``edge_weights``: each edge's "weight" or else 1, or None if no edge has values."""
    values = {name: listing.attribute(name, "edge_weights") for name in _COST_NAMES}
    weights = values["weight"]
    names = [name for name, each in values.items() if _has_values(each)]
    if names and not has_weights:  # An edge's weight is its cost, whatever else it has.
        lacking = [weight is None for weight in weights]
        names = [name for name in names if _has_values(list(compress(values[name], lacking)))]
        if not names:
            return [1 if weight is None else weight for weight in weights]
    if names:
        choice = " or ".join(f"edge_weights={name!r}" for name in names)
        raise _undecided(f"graph's edges have {' and '.join(map(repr, names))} values", choice)
    return None


def _from_foreign(listing: LinkList, directed: bool, edge_weights: Any, has_weights: bool) -> Edges:
    if edge_weights is None:
        edge_weights = _unasked_costs(listing, has_weights)
    elif not _is_per_link(edge_weights):
        edge_weights = "weight" if read_flag(edge_weights, "edge_weights") else None
    costs, precision = None, FLOAT64_PRECISION
    if edge_weights is not None:
        costs, precision = _link_costs(listing, edge_weights)
    links = priced(listing.sorted_links(directed), costs, charged=True)
    backing = links.backing(len(listing.vertices))
    return Edges(backing, listing.vertices, costs is not None, precision, listing, links)


def _from_matrix(
    graph: Any, directed: bool, edge_weights: Any, has_weights: bool, workers: int
) -> Edges:
    costed = not has_weights if edge_weights is None else _read_costed(edge_weights)
    if not costed and not has_weights:  # As in SciPy, a free edge is a hop too.
        return _counting_hops(_from_matrix(graph, directed, True, has_weights, workers))
    matrix, vertices = read_adjacency(graph)
    if not costed or is_zero_one(matrix):  # Edges of one cost need not be listed.
        bits, valued = read_pattern(matrix, "graph", workers, vertices.labels)
        if valued and edge_weights is None:
            raise _undecided("graph has values other than 0 and 1", "edge_weights=True")
        backing = SharedCost(bits if directed else bits.symmetrized(), float(costed))
        return Edges(backing, vertices, costed)
    values, heads, _, tails = edge_entries(matrix, True, workers, vertices.labels)
    costs = read_floats(values, "graph")
    costs += 0.0  # This turns -0.0 into 0.0.
    links = Links(tails, heads, costs, tails)
    links = links if costs.max(initial=0) < np.inf else links.only(costs < np.inf)
    links = links if directed else links.both_ways()
    # A frame or a list that mixes types has been widened, so only the original shows them.
    precision = precision_in(values if values.itemsize < 8 else graph)
    return Edges(links.backing(len(vertices)), vertices, True, precision)


class _ListedDisks(SparseBits):
    """A disk graph's edges as plain lists, since its own engines need one cost for all edges."""

    def __init__(self, disks: DiskBits) -> None:
        super().__init__(disks.csr.indptr, disks.csr.indices, disks.shape)
        self._disks = disks

    def lengths(self, tails: Indices, heads: Indices) -> Floats:
        return self._disks.lengths(tails, heads)


def _from_disks(disks: DiskBits, edge_weights: Any) -> Edges:
    vertices = Vertices(disks.shape[0])
    if not isinstance(edge_weights, str) or edge_weights != "length":
        costed = edge_weights is not None and _read_costed(edge_weights)
        return Edges(SharedCost(disks, float(costed)), vertices, costed)
    what = f"the lengths of about {disks.count:,} edges"
    require_memory(24 * (1 + disks.points.shape[1]) * disks.count, what, "use a smaller radius")
    edges = _ListedDisks(disks)
    return Edges(backing_of(edges, edges.lengths(*edges.coordinates())), vertices, True)


def read_edges(
    graph: Any,
    directed: bool = True,
    edge_weights: object = False,
    workers: int = 1,
    has_weights: bool = True,
) -> Edges:
    """Read a graph of any kind. ``has_weights`` says whether the vertices have costs."""
    if isinstance(graph, TableGraph):
        return _from_table(graph, directed, edge_weights, has_weights)
    if isinstance(graph, RasterGraph):
        costed = edge_weights is None or _read_costed(edge_weights)
        steps = RasterBacking(graph._raster if directed else graph._raster.both_ways())
        backing = steps if costed else SharedCost(steps.edges)
        return Edges(backing, graph._vertices, costed, graph._precision)
    if isinstance(graph, HasDisks):
        return _from_disks(graph._disks, edge_weights)
    if reader := foreign(graph):
        return _from_foreign(reader(graph), directed, edge_weights, has_weights)
    return _from_matrix(computed(graph), directed, edge_weights, has_weights, workers)


def _counting_hops(edges: Edges) -> Edges:
    """The same edges, each at the cost 1."""
    links = edges.links
    if links is not None:
        links = Links(links.tails, links.heads, np.ones(len(links.rows)), links.rows)
    hops = SharedCost(edges.backing.edges, 1.0)
    return edges._replace(backing=hops, links=links, precision=FLOAT64_PRECISION)


def read_graph(
    graph: Any, weights: Any, directed: object, edge_weights: object, workers: int
) -> tuple[Graph, Edges]:
    """The graph that solvers work on, and its edges as the caller gave them."""
    is_directed = read_flag(directed, "directed")
    edges = read_edges(graph, is_directed, edge_weights, workers, weights is not None)
    size = len(edges.vertices)
    require_memory(_BYTES_PER_VERTEX * size, f"a call on {size:,} vertices", "use a smaller graph")
    if weights is None:
        floats, precision = np.zeros(size), FLOAT64_PRECISION
        edges = edges if edges.costed else _counting_hops(edges)
    else:
        floats, precision = read_weights(weights, graph, edges.vertices)
        edges = edges._replace(backing=charging_crossings(edges.backing, floats))
    precision = max(precision, edges.precision) if edges.costed else precision
    return Graph(edges.backing, floats, precision=precision), edges
