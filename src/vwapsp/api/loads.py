"""The traffic that shortest paths put on vertices and links."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Indices, find_in_lists, starts_of
from ..core.bits import Bits, valued_csr
from ..core.floats import quietly
from ..core.rows import Rows
from ..core.tally import Tally
from ..engines.base import Wants
from ..engines.paths.forest import Forester
from ..engines.paths.rows import Ends, few_at_a_time, for_walking
from ..engines.paths.slots import Slots
from ..engines.paths.ties import EndlessTies, TieSplitter
from ..inputs.links import LinkList
from ..inputs.pairs import demand_ends, read_demand
from ..inputs.rasters import RasterGraph
from ..inputs.scalars import Seed, read_choice
from ..inputs.tables import TableGraph
from ..inputs.vertices import Vertices
from ..reducers import Block, Reducer
from ..runtime.progress import ProgressOption
from ..runtime.resources import require_memory
from ..runtime.threads import cached_property
from .request import Request, read_request
from .trips import Trips, only_searches_needed


class Loads:
    """The result of `path_loads`.

    Attributes
    ----------
    vertices : float array
        What passes through each vertex, without what starts or ends there. The two cells that a
        knight's move crosses get half of its load each.
    edges : float array or csr_array
        What passes along each row of a `TableGraph`, or else from each vertex to each other. A
        raster's edges are listed only when this is first read.
    unassigned : float
        The demand that has no path.
    nodes : list
        The vertices.
    """

    def __init__(
        self,
        vertices: Floats,
        edges: Any,
        unassigned: float,
        names: Vertices,
        rows: Any,
    ) -> None:
        self.vertices = vertices
        self.unassigned = unassigned
        self._edges = edges
        self._names = names
        self._rows = rows

    @cached_property
    def edges(self) -> Any:
        return self._edges() if callable(self._edges) else self._edges

    @cached_property
    def nodes(self) -> list[Hashable]:
        return list(self._names.labels)

    def to_pandas(self) -> Any:
        """A DataFrame with a row per link: its ``source``, its ``target`` and its ``load``.

        On a `TableGraph` these are the table's rows, with its index. Needs pandas, and takes time
        linear in the links and the vertices.

        Examples
        --------
        >>> roads = table_graph({"a": ["x", "y"], "b": ["y", "z"], "km": [4, 3]}, "a", "b", "km")
        >>> path_loads(roads, sources="x").to_pandas()
          source target  load
        0      x      y   2.0
        1      y      z   1.0
        """
        if self._rows is not None:
            return self._rows.to_pandas(load=self.edges)
        listed = self.edges.tocoo()
        return LinkList(self._names, *listed.coords).to_pandas(load=listed.data)

    def __repr__(self) -> str:
        return f"Loads({len(self.vertices):,} vertices, {self.unassigned:g} unassigned)"


@dataclass
class _Part:
    """The loads from some of the sources."""

    tally: Tally
    unassigned: float = 0.0


class _Loader(Reducer[_Part]):
    """Sends trips along the paths of some rows."""

    in_order = True
    bytes_per_vertex = 130

    def __init__(self, request: Request, demand: Any) -> None:
        query = request.query
        compiled = request.uses_kernels
        self.trips = Trips(demand, query.sources, request.columns)
        self._sources = query.sources
        self._turned = request.turned
        self._forester = Forester(query.graph.size, compiled)
        # Tight steps are looked for among those into a vertex, in the direction of the search.
        by_head = query.wants is Wants.TIES and not request.turned
        if (links := request.edges.links) is None:
            self.slots = Slots.of(request.edges.backing, by_head, compiled)
        else:
            links = links if query.wants is Wants.TIES else links.cheapest()
            self.slots = Slots.listed(links, query.graph.size, by_head, compiled)
        self._splitter = TieSplitter(query.graph, self.slots) if query.wants is Wants.TIES else None

    def load(self, positions: Indices, rows: Rows, ends: Ends, tally: Tally) -> None:
        """Add to the tally of `Flows`."""
        if self._splitter:
            for flows in self._splitter.share(self._sources[positions], rows, ends):
                tally.add(*flows)
            return
        forest = self._forester.grow(rows, ends)
        keys = self.slots.find(*forest.steps(self._turned))
        keys *= 2
        keys += forest.before[1:] == 0
        tally.add(keys, self._forester.flows(forest, ends.amounts))

    def empty(self) -> _Part:
        return _Part(Tally(2 * len(self.slots)))

    def add(self, part: _Part, block: Block) -> None:
        positions, distances, searched = (
            block.positions,
            block.distances,
            for_walking(block.searched),
        )
        if not distances.is_dense:
            ends, lost = self.trips.in_entries(positions, distances)
            self.load(positions, searched, ends, part.tally)
            part.unassigned += lost
            return
        for span, rows in few_at_a_time(searched.matrix):
            ends, lost = self.trips.in_rows(positions[span], distances.matrix[span])
            self.load(positions[span], rows, ends, part.tally)
            part.unassigned += lost

    def merge(self, total: _Part, part: _Part) -> None:
        total.tally.absorb(part.tally)
        total.unassigned += part.unassigned


def _edge_matrix(edges: Bits, tails: Indices, heads: Indices, amounts: Floats) -> csr_array:
    """With an entry for every edge that is no loop."""
    require_memory(
        36 * edges.count, f"a load for each of {edges.count:,} edges", "read vertices instead"
    )
    every_tail, every_head = edges.coordinates()
    no_loop = every_tail != every_head
    starts = starts_of(every_tail[no_loop], edges.shape[0])
    columns = every_head[no_loop]
    loads = _totals(find_in_lists(starts, columns, tails, heads), amounts, len(columns))
    return valued_csr(loads, starts, columns, edges.shape)


def _totals(places: Indices, amounts: Floats, size: int) -> Floats:
    return np.bincount(places, amounts, size).astype(np.float64, copy=False)  # integers if empty


def _as_loads(request: Request, slots: Slots, total: _Part, graph: Any) -> Loads:
    keys, amounts = total.tally.amounts()
    tails, heads = slots.ends(keys >> 1)
    edges = request.edges.backing.edges
    knights, crossed = edges.crossings(tails, heads)
    passed = np.concatenate([heads if request.turned else tails, crossed])
    passing = np.concatenate([amounts * (keys & 1 == 0), amounts[knights] / 2])
    vertices = _totals(passed, passing, edges.shape[0])
    rows = None
    if slots.rows is not None and request.edges.links is not None:
        on_edges: Any = _totals(slots.rows[keys >> 1], amounts, len(graph._rows))
        rows = graph._rows
    elif isinstance(graph, RasterGraph):  # it cannot change, so its edges can wait
        on_edges = partial(_edge_matrix, edges, tails, heads, amounts)
    else:
        on_edges = _edge_matrix(edges, tails, heads, amounts)
    return Loads(vertices, on_edges, total.unassigned, request.vertices, rows)


@quietly
def path_loads(
    graph: Any,
    weights: Any = None,
    *,
    demand: Any = None,
    ties: str = "split",
    sources: Any = None,
    targets: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    method: str = "auto",
    workers: Any = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> Loads:
    """Send demand along shortest paths: betweenness, or an all-or-nothing assignment of trips.

    It takes the time of `apsp`, plus time and memory that follow the edges on the paths. Searches
    stop at their last target with any demand. The options not listed here are those of `apsp`.

    Parameters
    ----------
    demand : (sources, targets) array-like, sparse matrix or DataFrame, optional
        At least 0. A frame is matched by label, and what it lacks is 0. The default of 1 for each
        ordered pair gives betweenness; on an undirected graph, twice what NetworkX reports.
    ties : {"split", "one"}
        Share a pair's demand equally among its tied paths, or use a single path. Costs within a
        relative 1e-12 are tied, unless all weights are integers.

    Raises
    ------
    ValueError
        With ``"split"``, if a cycle of zero cost gives some demand endless tied paths.

    Examples
    --------
    >>> diamond = [[0, 1, 1, 0], [0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 0]]
    >>> path_loads(diamond, 1).vertices
    array([0. , 0.5, 0.5, 0. ])
    >>> links = {"from": [1, 1, 2], "to": [2, 2, 3], "minutes": [4, 3, 1]}
    >>> roads = table_graph(links, "from", "to", "minutes")
    >>> path_loads(roads, sources=1, targets=[2, 3], demand=[[10, 5]], ties="one").edges
    array([ 0., 15.,  5.])
    """
    split = read_choice(ties, "ties", ("split", "one")) == "split"
    ends = partial(demand_ends, demand, sources, targets)
    request = read_request(
        graph,
        weights,
        endpoints=endpoints,
        directed=directed,
        edge_weights=edge_weights,
        limit=limit,
        method=method,
        workers=workers,
        seed=seed,
        wants=Wants.TIES if split else Wants.TREE,
        takes_client=True,
        choose_ends=ends,
    )
    if not isinstance(graph, TableGraph):  # parallel edges of a graph object count as one
        request = replace(request, edges=request.edges._replace(links=None))
    origins = request.query.sources
    name_pair = request.name_pair
    trips = read_demand(demand, request.shape, lambda row, column: name_pair(origins[row], column))
    request, trips = only_searches_needed(request, trips)
    loader = _Loader(request, trips)
    try:
        total = request.run(loader, progress)
    except EndlessTies as error:
        pair = reversed(error.args) if request.turned else error.args
        start, end = (request.vertices.labels[vertex] for vertex in pair)
        raise ValueError(
            'ties="split": a cycle of zero cost, or one that rounding hides, gives endless tied '
            f'paths from {start!r} to {end!r}; use ties="one", or give the cycle a cost'
        ) from None
    return _as_loads(request, loader.slots, total, graph)
