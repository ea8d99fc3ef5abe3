"""Other quantities, added up along the shortest paths."""

from collections.abc import Hashable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.arrays import Array, Floats, Indices, cheapest_per_key, pair_keys
from ..core.floats import quietly
from ..core.rows import Rows
from ..core.sites import Sites
from ..engines.base import Wants
from ..engines.paths.forest import Forest, Forester
from ..engines.paths.rows import Ends, few_at_a_time, for_walking
from ..engines.paths.slots import Slots
from ..inputs.destination import read_dtype
from ..inputs.quantities import Quantity, read_quantities
from ..inputs.scalars import Seed
from ..inputs.sites import NamedSites
from ..reducers import Block, Pieces
from ..runtime.progress import ProgressOption
from ..runtime.resources import require_memory
from .request import Request, read_request


class PathSums:
    """The result of `path_sums`.

    Attributes
    ----------
    distances : (sources, targets) float array
        As `apsp` returns them.
    sums : dict
        For each quantity's name, an array of the same shape, with ``inf`` where there is no path.
    """

    def __init__(self, distances: Array, sums: dict[Hashable, Array]) -> None:
        self.distances = distances
        self.sums = sums

    def __repr__(self) -> str:
        return "PathSums({:,} sources × {:,} targets, {})".format(
            *self.distances.shape, list(self.sums)
        )


class _Adder:
    """Adds the quantities up along the paths of some rows. Threads may share it."""

    def __init__(self, request: Request, quantities: list[Quantity]) -> None:
        backing = request.edges.backing
        compiled = request.uses_kernels
        self._bits = backing.edges
        self._turned = request.turned
        self._forester = Forester(len(request.vertices), compiled)
        self._slots = None
        if any(quantity.per_edge is not None for quantity in quantities):
            self._slots = Slots.of(backing, False, compiled)
        self._quantities = quantities

    def _per_step(self, forest: Forest, edges: Indices | None, quantity: Quantity) -> Floats:
        if quantity.per_vertex is not None:
            return np.where(forest.before[1:], quantity.per_vertex.take(forest.tails), 0)
        if quantity.per_edge is not None and edges is not None:
            return quantity.per_edge.take(edges)
        lengths = self._bits.lengths(*forest.steps(self._turned))
        assert lengths is not None
        return lengths

    def sums(self, predecessors: Rows, ends: Ends) -> list[Floats]:
        """For each quantity, its sum on the way to each end."""
        forest = self._forester.grow(predecessors, ends)
        edges = None
        if self._slots is not None and self._slots.rows is not None:
            edges = self._slots.rows.take(self._slots.find(*forest.steps(self._turned)))
        return [
            self._forester.sums(forest, self._per_step(forest, edges, q)) for q in self._quantities
        ]


class _Tables(Pieces):
    """Fills a table of distances, and one for each quantity.

    Its columns are the targets' members.
    """

    bytes_per_vertex = 130

    def __init__(
        self, adder: _Adder, tables: list[Array], source_of_row: Indices, targets: Sites
    ) -> None:
        self._adder = adder
        self._tables = tables
        self._source_of_row = source_of_row
        self._has_members = self.in_order = len(source_of_row) > len(tables[0])
        self._targets = targets
        self._target_of_column = targets.site_of_each

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tables": []}

    def _sums(self, positions: Indices, predecessors: Rows, distances: Rows) -> list[Array]:
        rows, columns, values = distances.rows, distances.columns, distances.values
        sources = self._source_of_row[positions].take(rows)
        targets = self._target_of_column.take(columns)
        if self._has_members or self._targets.are_groups:
            best = np.sort(cheapest_per_key(pair_keys(sources, targets), values))
            rows, columns, values, sources, targets = (
                each[best] for each in (rows, columns, values, sources, targets)
            )
        vertices = self._targets.members.take(columns)
        ends = Ends.sparse(len(positions), rows, vertices, np.ones(len(vertices)))
        return [sources, targets, values, *self._adder.sums(predecessors, ends)]

    def piece(self, block: Block) -> list[list[Array]]:
        positions, distances, searched = (
            block.positions,
            block.distances,
            for_walking(block.searched),
        )
        if not distances.is_dense:
            return [self._sums(positions, searched, distances)]
        return [
            self._sums(positions[span], rows, distances.cut(span).finite())
            for span, rows in few_at_a_time(searched.matrix)
        ]

    def merge(self, total: list[Any], part: list[Any]) -> None:
        for sources, targets, *found in chain.from_iterable(part):
            best: Any = slice(None)
            if self._has_members:
                best = found[0] < self._tables[0][sources, targets]
            for table, values in zip(self._tables, found, strict=True):
                table[sources[best], targets[best]] = values[best]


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
        name. Bare strings name attributes. Rasters and disk graphs have the one attribute
        ``"length"``. Only a closed link may have a gap.
    vertices : mapping, frame, str or list of str, optional
        For each name, numbers in any form that ``weights`` takes. They count where a path passes
        *through*, and not at its ends.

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
    shape = request.shape
    count = 1 + len(quantities)
    what = "{} tables of {:,} × {:,}".format(count, *shape)
    require_memory(
        8 * (count + (result_type.itemsize < 8)) * shape[0] * shape[1],
        what,
        "pass fewer sources or targets at a time",
    )
    tables = [np.full(shape, np.inf) for _ in range(count)]
    request = request.cheaper_way()
    searches, source_of_row = request.member_by_member()
    adder = _Adder(searches, list(quantities.values()))
    sink = _Tables(
        adder, [t.T if request.turned else t for t in tables], source_of_row, request.columns
    )
    members = request.targets and NamedSites(Sites(request.columns.members))
    searches.between(searches.sources, members).run(sink, progress, result_type)
    distances = tables.pop(0).astype(result_type, copy=False)
    return PathSums(
        distances, {name: _narrowed(tables.pop(0), result_type, name) for name in quantities}
    )
