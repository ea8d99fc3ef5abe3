"""Other quantities, added up along the shortest paths."""

import math
from collections.abc import Hashable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.arrays import Array, Floats, Indices, cheapest_per_key
from ..core.floats import quietly
from ..core.raster import RasterBits
from ..core.rows import Rows
from ..core.sites import Sites
from ..engines.base import Wants
from ..engines.paths import Slots, few_at_a_time
from ..engines.paths.trees import PathTrees, TreeWalker
from ..inputs.destination import read_dtype
from ..inputs.quantities import Quantity, read_quantities
from ..inputs.scalars import Seed
from ..inputs.sites import NamedSites
from ..reducers import Block, Pieces
from ..runtime.extras import require
from ..runtime.progress import ProgressOption
from ..runtime.resources import require_memory
from ..runtime.threads import cached_property
from .request import Request, read_request


class PathSums:
    """The result of `path_sums`.

    Attributes
    ----------
    distances : float array
        As `apsp` returns them: a row per source and a column per target, or one value per pair.
    sums : dict
        For each quantity's name, an array of the same shape, with ``inf`` where there is no path.
    sources, targets : list
        The vertex or the name of each row and of each column, or of each pair's start and end.
    """

    def __init__(self, distances: Array, sums: dict[Hashable, Array], request: Request) -> None:
        self.distances = distances
        self.sums = sums
        self._vertices = request.vertices
        self._sides = request.sources, request.targets or NamedSites(request.columns)
        self._pairs = request.pairs

    def _names(self, side: int) -> list[Hashable]:
        named, pairs = self._sides[side], self._pairs
        places = range(len(named.sites)) if pairs is None else (pairs.rows, pairs.columns)[side]
        return [named.name(place, self._vertices) for place in places]

    @cached_property
    def sources(self) -> list[Hashable]:
        return self._names(0)

    @cached_property
    def targets(self) -> list[Hashable]:
        return self._names(1)

    def to_pandas(self) -> Any:
        """A DataFrame indexed by ``source`` and ``target``, with the ``distance`` and each sum.

        If a quantity has that name, the first column is ``distance_``. Needs pandas, and takes
        time linear in the pairs.

        Examples
        --------
        >>> roads = table_graph({"a": ["x", "y"], "b": ["y", "z"], "min": [2, 3]}, "a", "b", "min")
        >>> skims = path_sums(roads, edges={"km": [4, 6]}, sources="x").to_pandas()
        >>> skims.loc["x", "z"].to_dict()
        {'distance': 5.0, 'km': 10.0}
        """
        pandas = require("pandas", "notebook", "to_pandas")
        sides = [pandas.Index(side, tupleize_cols=False) for side in (self.sources, self.targets)]
        join = (
            pandas.MultiIndex.from_arrays
            if self._pairs is not None
            else pandas.MultiIndex.from_product
        )
        cost = "distance"
        while cost in self.sums:
            cost += "_"
        columns = {
            name: table.ravel() for name, table in ({cost: self.distances} | self.sums).items()
        }
        return pandas.DataFrame(columns, join(sides, names=["source", "target"]), copy=True)

    def __repr__(self) -> str:
        size = "{:,} sources × {:,} targets" if self._pairs is None else "{:,} pairs"
        return f"PathSums({size.format(*self.distances.shape)}, {list(self.sums)})"


class _Adder(Pieces):
    """Adds the quantities up along the paths of each row, whose columns are the targets' members.

    A piece has places in the result, and the distances and sums for them. The total has the
    result's flattened arrays.
    """

    bytes_per_vertex = 130

    def __init__(
        self, request: Request, quantities: list[Quantity], source_of_row: Indices, compiled: bool
    ) -> None:
        backing, (height, width) = request.edges.backing, request.shape
        self._bits = backing.edges
        self._quantities = quantities
        self._turned = request.turned
        self._pairs = request.pairs
        self._targets = request.columns
        self._size = height * width if self._pairs is None else len(self._pairs)
        self._row_places = source_of_row * (1 if self._turned else width)
        self._column_places = self._targets.site_of_each * np.int64(height if self._turned else 1)
        # If the members of a group each have a row, the first of the closest must win every time.
        self.in_order = len(source_of_row) > height
        self._walker = TreeWalker(len(request.vertices), compiled)
        self._slots = None
        if any(quantity.per_edge is not None for quantity in quantities):
            # A value per edge is in the order of a list, which a raster's own slots do not have.
            self._slots = Slots.of(backing, False, compiled and backing.is_listed)

    def _per_step(self, trees: PathTrees, edges: Indices | None, quantity: Quantity) -> Floats:
        steps = trees.steps(self._turned)
        if quantity.per_vertex is not None:
            values = np.where(trees.before[1:], quantity.per_vertex.take(trees.tails), 0)
            knights, crossed = self._bits.crossings(*steps)
            np.add.at(values, knights, quantity.per_vertex.take(crossed) / 2)
            return values
        if quantity.per_edge is not None and edges is not None:
            return quantity.per_edge.take(edges)
        if isinstance(self._bits, RasterBits) and quantity.attribute != "length":
            rises = self._bits.raster.rises(*steps)
            return np.maximum(rises if quantity.attribute == "ascent" else -rises, 0)
        lengths = self._bits.lengths(*steps)
        assert lengths is not None
        return lengths

    def _wanted(self, positions: Indices, distances: Rows) -> tuple[Indices, Rows]:
        """The places in the result that have a path, and its last vertex and distance."""
        members = self._targets.members
        if self._pairs is not None:  # These rows have a column for every vertex.
            own = self._pairs.starting_at(positions)
            ends = members[self._pairs.columns[own.members]]
            listed = distances if distances.is_dense else self._targets.among(distances)
            found = Rows(own.bounds, ends, listed.at(own.site_of_each, ends))
            return own.members[found.values < np.inf], found.finite()
        found = distances.finite()
        places = self._row_places[positions].take(found.rows)
        places += self._column_places.take(found.columns)
        if self.in_order or self._targets.are_groups:
            is_closest = np.zeros(len(places), bool)
            is_closest[cheapest_per_key(places, found.values)] = True
            places, found = places[is_closest], found.only(is_closest)
        return places, found._replace(columns=members.take(found.columns))

    def _sums(self, positions: Indices, distances: Rows, predecessors: Rows) -> list[Array]:
        places, found = self._wanted(positions, distances)
        trees = self._walker.grow(predecessors, found._replace(values=np.ones(len(places))))
        edges = None
        if self._slots is not None and self._slots.places is not None:
            edges = self._slots.places.take(self._slots.find(*trees.steps(self._turned)))
        values = (self._per_step(trees, edges, quantity) for quantity in self._quantities)
        return [places, found.values, *(self._walker.sums(trees, each) for each in values)]

    def piece(self, block: Block) -> list[list[Array]]:
        pieces = few_at_a_time(block.distances, block.searched, self._bits.shape[0])
        return [self._sums(block.positions[span], *rows) for span, *rows in pieces]

    def merge(self, total: list[Any], part: list[Any]) -> None:
        total[:] = self.result(total)
        for places, *found in chain.from_iterable(part):
            best = found[0] < total[0][places] if self.in_order else slice(None)
            for table, values in zip(total, found, strict=True):
                table[places[best]] = values[best]

    def result(self, total: list[Any]) -> list[Floats]:
        return total or [np.full(self._size, np.inf) for _ in range(1 + len(self._quantities))]


def _narrowed(table: Floats, dtype: np.dtype[Any], name: Hashable) -> Array:
    narrow = table.astype(dtype, copy=False)
    if narrow is not table and (np.isinf(narrow) & np.isfinite(table)).any():
        raise OverflowError(
            f"a sum of {name!r} overflows {dtype}; scale it down or use dtype=float64"
        )
    return narrow


@quietly
def path_sums(
    graph: Any,
    weights: Any = None,
    *,
    edges: Any = None,
    vertices: Any = None,
    sources: Any = None,
    targets: Any = None,
    pairs: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    method: str = "auto",
    dtype: DTypeLike | None = None,
    workers: Any = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> PathSums:
    """Add other quantities up along a shortest path of each pair: its length, toll or signals.

    All sums of a pair follow the same path, which among parallel links is the cheapest. It takes
    the time of `shortest_paths`, plus for each quantity the steps on the paths, where those that
    a source's paths share count once. The options not listed here are those of `apsp`.

    Parameters
    ----------
    edges : mapping, frame, str or list of str, optional
        For each name, a number per row of a table, a matrix beside a matrix, or an attribute's
        name. Bare strings name attributes. Rasters and disk graphs have the attribute
        ``"length"``. With an elevation there are ``"ascent"`` and ``"descent"`` too, which are both
        positive. Only a closed link may have a gap.
    vertices : mapping, frame, str or list of str, optional
        For each name, numbers in any form that ``weights`` takes. They count where a path passes
        *through*, and not at its ends. A knight's move counts half of each cell that it crosses.
    pairs : sequence of (start, end), or a frame of two columns, optional
        In place of ``sources`` and ``targets``. There is then one value per pair, in this order,
        and memory follows the pairs alone.

    Examples
    --------
    >>> links = {"from": ["a", "b", "a"], "to": ["b", "c", "c"], "minutes": [2, 3, 9]}
    >>> roads = table_graph(links, "from", "to", "minutes")
    >>> skims = path_sums(roads, edges={"km": [4, 6, 7]}, vertices={"junctions": 1}, sources="a")
    >>> skims.distances, skims.sums["km"], skims.sums["junctions"]
    (array([[0., 2., 5.]]), array([[ 0.,  4., 10.]]), array([[0., 0., 1.]]))
    """
    result_type = read_dtype(dtype)
    request = read_request(
        graph,
        weights,
        sources=sources,
        targets=targets,
        pairs=pairs,
        endpoints=endpoints,
        directed=directed,
        edge_weights=edge_weights,
        limit=limit,
        method=method,
        workers=workers,
        seed=seed,
        wants=Wants.TREE,
        takes_client=True,
    )
    quantities = read_quantities(edges, vertices, graph, request.edges, directed, edge_weights)
    bits = request.edges.backing.edges
    for name in {"ascent", "descent"} & {each.attribute for each in quantities.values()}:
        if not isinstance(bits, RasterBits) or bits.raster.heights is None:
            raise ValueError(f'edges: "{name}" needs heights; make the graph with elevation=')
    shape = request.shape if request.pairs is None else (len(request.pairs),)
    count = 1 + len(quantities)
    require_memory(
        8 * (count + (result_type.itemsize < 8)) * math.prod(shape),
        f"{count} tables of " + " × ".join(f"{length:,}" for length in shape),
        "pass fewer sources or targets at a time",
    )
    job = request.cheaper_way()
    searches, source_of_row = job.member_by_member()
    members = job.targets and NamedSites(Sites(job.columns.members))
    searches = searches.between(searches.sources, members if pairs is None else None)
    adder = _Adder(job, list(quantities.values()), source_of_row, searches.uses_kernels)
    tables = searches.run(adder, progress, result_type)
    distances = tables.pop(0).reshape(shape).astype(result_type, copy=False)
    sums = {name: _narrowed(tables.pop(0).reshape(shape), result_type, name) for name in quantities}
    return PathSums(distances, sums, request)
