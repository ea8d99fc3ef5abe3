"""The traffic that shortest paths put on vertices and links."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from ..core.arrays import Floats, Indices, changes, find_in_lists, owners, starts_of
from ..core.backing import Links
from ..core.bits import Bits, valued_csr
from ..core.floats import quietly
from ..core.rows import Rows
from ..core.sites import Pairs
from ..engines.base import Query, Wants
from ..engines.paths import Places, Slots, dense_ends, few_at_a_time, hops
from ..engines.paths.ties import TieSplitter
from ..engines.paths.trees import TreeWalker
from ..inputs.links import LinkList
from ..inputs.pairs import demand_ends, read_demand
from ..inputs.scalars import Seed, read_choice
from ..inputs.sites import NamedSites
from ..inputs.tables import TableGraph
from ..inputs.vertices import Vertices
from ..planner import Choice
from ..reducers import Block, Reducer, Tally
from ..runtime.extras import is_instance
from ..runtime.progress import ProgressOption
from ..runtime.resources import require_memory
from ..runtime.threads import cached_property
from .request import Request, read_request


class Loads:
    """The result of `path_loads`.

    Attributes
    ----------
    vertices : float array
        What passes through each vertex, without what starts or ends there. The two cells that a
        knight's move crosses get half of its load each.
    edges : float array or csr_array
        What passes along each row of a `TableGraph`, in both directions together, or else from
        each vertex to each other. A raster's edges are listed only when this is first read.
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
        frame: Callable[[], Any] | None = None,
    ) -> None:
        self.vertices = vertices
        self.unassigned = unassigned
        self._edges = edges
        self._names = names
        self._frame = frame

    @cached_property
    def edges(self) -> Any:
        return self._edges() if callable(self._edges) else self._edges

    @cached_property
    def nodes(self) -> list[Hashable]:
        return list(self._names.labels)

    def to_pandas(self) -> Any:
        """A DataFrame with a row per link: its ``source``, its ``target`` and its ``load``.

        The rows are a table's own, with its index; a NetworkX multigraph's edges, with their
        ``key``; or an igraph or rustworkx graph's, by their indices. If any of those links is
        two-way, ``forward`` and ``backward`` divide the load by direction. Any other graph has a
        row for each direction. Needs pandas, and takes time linear in the links and the vertices.

        Examples
        --------
        >>> links = {"a": ["x", "y"], "b": ["y", "z"], "km": [4, 3]}
        >>> path_loads(table_graph(links, "a", "b", "km", two_way=True), sources="y").to_pandas()
          source target  load  forward  backward
        0      x      y   1.0      0.0       1.0
        1      y      z   1.0      1.0       0.0
        """
        if self._frame:
            return self._frame()
        listed = self.edges.tocoo()
        return LinkList(self._names, *listed.coords).to_pandas(load=listed.data)

    def __repr__(self) -> str:
        return f"Loads({len(self.vertices):,} vertices, {self.unassigned:g} unassigned)"


def _only_searches_needed(request: Request, demand: Any) -> tuple[Request, Any]:
    """The request from the side that needs fewer searches, and its demand.

    A sparse demand also says where each search may stop.
    """
    if not issparse(demand):
        request = request.cheaper_way()
        return request, demand.T if request.turned else demand
    demand = csr_array(demand, copy=True)
    demand.eliminate_zeros()
    rows, columns = np.flatnonzero(np.diff(demand.indptr)), np.unique(demand.indices)
    sides = request.sources.sites.take(rows), request.columns.take(columns)
    request = request.between(*map(NamedSites, sides)).cheaper_way()
    demand = demand[rows][:, columns]
    demand = csr_array(demand.T) if request.turned else demand
    return request.for_pairs(Pairs(owners(demand.indptr), demand.indices)), demand


def _is_among(rows: Rows, others: Rows) -> Any:
    """For each entry of sparse rows, whether the others have one in its place."""
    return Places(others).of(rows.rows, rows.columns) >= 0


@dataclass
class _LoadPart:
    """The loads from some of the sources, by the keys of `Slots`."""

    tally: Tally
    unassigned: float = 0.0


class _Loader(Reducer[_LoadPart]):
    """Adds loads up. The demand is one number, or a dense or CSR matrix with a row per search."""

    in_order = True

    def __init__(self, query: Query, demand: Any, slots: Slots) -> None:
        self._query = query
        self._demand = demand
        self.slots = slots

    def empty(self) -> _LoadPart:
        return _LoadPart(Tally(2 * len(self.slots)))

    def merge(self, total: _LoadPart, part: _LoadPart) -> None:
        total.tally.absorb(part.tally)
        total.unassigned += part.unassigned


class _RowLoader(_Loader):
    """Sends trips along the paths of each row."""

    bytes_per_vertex = 180

    def __init__(self, request: Request, demand: Any, links: Links | None, splits: bool) -> None:
        query, compiled = request.query, request.uses_kernels
        # The walk for ties reads the links into each vertex, as the search saw them.
        by_head = query.wants is Wants.TIES and not request.turned
        super().__init__(query, demand, Slots.of(request.edges.backing, by_head, compiled, links))
        self._targets = request.columns
        self._turned = request.turned
        self._walker = TreeWalker(query.graph.size, compiled)
        self._splitter = None
        if query.wants is Wants.TIES:
            self._splitter = TieSplitter(query, self.slots, splits)

    def _trips(self, positions: Indices, distances: Rows) -> tuple[Rows, float]:
        """The trips from these sources that have a path, and the sum of those that have none."""
        demand, shape = self._demand, (len(positions), len(self._targets))
        # A trip between sites that share a vertex goes nowhere.
        own = self._query.sites(self._query.sources[positions]).own_rows()
        own = own if self._query.targets is None else self._targets.renumbered(own)
        if distances.is_dense:
            amounts: Any = (
                np.full(shape, demand) if isinstance(demand, float) else demand[positions]
            )
            amounts = amounts.toarray() if issparse(amounts) else np.asarray(amounts, float, "C")
            amounts[own.rows, own.columns] = 0
            is_lost = distances.matrix == np.inf
            lost = float(amounts[is_lost].sum())
            np.putmask(amounts, is_lost, 0)
            return dense_ends(amounts), lost
        if isinstance(demand, float):
            is_trip = ~_is_among(distances, own)
            lost = shape[0] * shape[1] - len(own.values) - int(np.count_nonzero(is_trip))
            return distances._replace(values=demand * is_trip), demand * lost
        listed = csr_array(demand[positions], dtype=np.float64)
        trips = Rows(listed.indptr.astype(np.int64), listed.indices, listed.data)
        trips = trips.only(~_is_among(trips, own))
        has_path = _is_among(trips, distances)
        return trips.only(has_path), float(trips.values[~has_path].sum())

    def add(self, part: _LoadPart, block: Block) -> None:
        # Where many paths tie, a row has about as many steps as the graph has edges.
        width = max(self._query.graph.size, len(self.slots) // 16)
        for span, distances, searched in few_at_a_time(block.distances, block.searched, width):
            ends, lost = self._trips(block.positions[span], distances)
            part.unassigned += lost
            if self._query.targets and not self._targets.are_groups:
                ends = ends._replace(columns=self._targets.members.take(ends.columns))
            if self._splitter:
                sources = self._query.sources[block.positions[span]]
                for keys, flows in self._splitter.share(sources, searched, ends):
                    part.tally.add(keys, flows)
                continue
            trees = self._walker.grow(searched, ends)
            keys = 2 * self.slots.find(*trees.steps(self._turned))
            keys += trees.before[1:] == 0
            part.tally.add(keys, self._walker.flows(trees, ends.values))


class _HopLoader(_Loader):
    """Sends the same amount to every vertex, where all steps cost the same."""

    bytes_per_vertex = hops.BYTES_PER_VERTEX
    searches_itself = True

    def __init__(self, request: Request, amount: float, links: Links | None, most: int) -> None:
        slots = Slots.of(request.edges.backing, request.turned, True, links)
        super().__init__(request.query, amount, slots)
        self.search = hops.HopSearch(slots, most)

    def add(self, part: _LoadPart, block: Block) -> None:
        sources = self._query.sources[block.positions]
        reached = self.search.load(sources, self._demand, part.tally.totals())
        part.unassigned += self._demand * (len(sources) * (self._query.graph.size - 1) - reached)


def _load(
    request: Request, demand: Any, links: Links | None, splits: bool, progress: ProgressOption
) -> tuple[Slots, _LoadPart]:
    """Run the loader that suits the job. ``links`` are given if parallel ones stay apart."""
    query, (_, surely, possibly) = request.query, request.limit
    if not issparse(demand) and demand.size and not any(demand.strides):
        demand = float(demand[0, 0])
    are_alike = links is None or (links.costs == query.graph.shared_cost).all()
    by_hops = isinstance(demand, float) and request.method == "auto" and are_alike
    most = hops.most_hops(query, surely) if by_hops else None
    if most is not None and most == hops.most_hops(query, possibly) and request.uses_kernels:
        lanes = _HopLoader(request, demand, links, most)
        reason = "every step costs the same, so close sources share a breadth-first search"
        choice = Choice("hops", reason, lambda: lanes.search, query.workers, 0, lambda: 0)
        with suppress(hops.TooManyPaths):  # The loader of rows can count any number.
            return lanes.slots, request.run(lanes, progress, choice=choice)
    loader = _RowLoader(request, demand, links, splits)
    return loader.slots, request.run(loader, progress)


def _totals(places: Indices, amounts: Floats, size: int) -> Floats:
    """The sum at each place. ``bincount`` alone gives integers if there are no amounts."""
    return np.bincount(places, amounts, size).astype(np.float64, copy=False)


def _edge_matrix(edges: Bits, loads: Floats) -> csr_array:
    """From loads in the order of ``edges.csr``, a matrix with every edge that is no loop."""
    tails, heads = edges.coordinates()
    kept = tails != heads
    return valued_csr(loads[kept], starts_of(tails[kept], edges.shape[0]), heads[kept], edges.shape)


def _raster_matrix(edges: Bits, tails: Indices, heads: Indices, amounts: Floats) -> csr_array:
    what = f"a load for each of {edges.count:,} edges"
    require_memory(36 * edges.count, what, "read vertices instead")
    places = find_in_lists(edges.csr.indptr, edges.csr.indices, tails, heads)
    return _edge_matrix(edges, _totals(places, amounts, edges.csr.nnz))


def _among_parallel(links: Links, loads: Floats) -> Floats:
    """Share each edge's load equally among its cheapest parallel links."""
    edge = np.cumsum(changes(links.tails) | changes(links.heads)) - 1
    is_used = links.costs == links.cheapest().costs[edge]
    return is_used * (loads / np.bincount(edge, is_used))[edge]


def _by_row(listing: LinkList, links: Links, loads: Floats) -> dict[str, Floats]:
    """The columns of `Loads.to_pandas`, from a load for each link in each direction."""
    is_backward = links.tails != listing.tails[links.rows]
    both = _totals(2 * links.rows + is_backward, loads, 2 * len(listing))
    directions = {} if listing.two_way is None else {"forward": both[::2], "backward": both[1::2]}
    return {"load": both[::2] + both[1::2]} | directions


def _as_loads(request: Request, slots: Slots, total: _LoadPart, graph: Any, splits: bool) -> Loads:
    edges, listing, links = request.edges.backing.edges, request.edges.listing, request.edges.links
    keys, amounts = total.tally.amounts()
    tails, heads = slots.ends(keys >> 1)
    knights, crossed = edges.crossings(tails, heads)
    passed = np.concatenate([heads if request.turned else tails, crossed])
    passing = np.concatenate([amounts * (keys & 1 == 0), amounts[knights] / 2])
    vertices = _totals(passed, passing, edges.shape[0])
    result = partial(Loads, vertices, unassigned=total.unassigned, names=request.vertices)
    if slots.places is None:  # A raster cannot change, so listing its edges can wait.
        return result(partial(_raster_matrix, edges, tails, heads, amounts))
    is_table = isinstance(graph, TableGraph)
    count = len(links.rows) if links and is_table and splits else edges.csr.nnz
    loads = _totals(slots.places[keys >> 1], amounts, count)
    # The two ends name an edge of a simple NetworkX graph, as they do in a matrix.
    is_simple = is_instance(graph, "networkx", "Graph") and not graph.is_multigraph()
    if listing is None or links is None or is_simple:
        return result(_edge_matrix(edges, loads))
    if splits and not is_table:
        columns = _by_row(listing, links, _among_parallel(links, loads))
    else:
        columns = _by_row(listing, links if splits else links.cheapest(), loads)
    on_edges = columns["load"] if is_table else _edge_matrix(edges, loads)
    return result(on_edges, frame=partial(listing.to_pandas, **columns))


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
        Share a pair's demand equally among its tied paths, or use a single path. Two costs tie if
        rounding explains their difference, so 0.1 + 0.2 ties with 0.3; integers are exact. Inside
        a cycle of free steps, only the ways with the fewest steps share.
    sources, targets : optional
        Between groups, trips take the paths between the closest members. Sites that share a vertex
        load nothing.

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
    splits = read_choice(ties, "ties", ("split", "one")) == "split"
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
        wants=Wants.TIES if splits else Wants.TREE,
        takes_client=True,
        choose_ends=ends,
    )
    origins, name_pair = request.query.sources, request.name_pair
    trips = read_demand(demand, request.shape, lambda row, column: name_pair(origins[row], column))
    if request.sources.sites.are_groups or request.columns.are_groups:
        request = request.changed(wants=Wants.TIES)  # Only inner costs show the closest members.
    request, trips = _only_searches_needed(request, trips)
    # Only a table's parallel links make tied paths of their own.
    links = request.edges.links if splits and isinstance(graph, TableGraph) else None
    slots, total = _load(request, trips, links, splits, progress)
    return _as_loads(request, slots, total, graph, splits)
