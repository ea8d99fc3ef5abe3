"""Link tables: a row per edge."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Indices, starts_of
from ..core.backing import Backing, Links, backing_of
from ..core.bits import SparseBits
from ..core.floats import quietly
from .columns import distinct, factorize, frame_columns, index_of, missing_in, read_column
from .labels import other_spelling, spelled
from .rows import Rows
from .scalars import is_number, read_flag
from .vertices import Vertices


class TableGraph:
    """The links of a table, which keep their rows. Make one with `table_graph`.

    It sorts its links on first use, and keeps them for later calls.
    """

    def __init__(self, vertices: Vertices, rows: Rows, ends: Indices, costs: Floats | None) -> None:
        self._vertices = vertices
        self._rows = rows
        #: The tail and the head of each row that holds a link.
        self._ends = ends
        #: One per row, empty rows included.
        self._costs = costs
        self._sorted: dict[bool, Links] = {}
        self._own_steps: dict[tuple[bool, bool], tuple[Backing, Links]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return TableGraph, (self._vertices, self._rows, self._ends, self._costs)

    @property
    def nodes(self) -> list[Hashable]:
        """The vertices, in the order of the rows and columns of a result."""
        return list(self._vertices.labels)

    def _priced(self, directed: bool, costs: Floats | None, charged: bool) -> tuple[Backing, Links]:
        if directed not in self._sorted:
            used = self._rows.used
            links = Links(self._ends[0], self._ends[1], np.zeros(len(used)), used)
            self._sorted[directed] = (links if directed else links.both_ways()).sorted()
        links = self._sorted[directed]
        if costs is not None:
            costs = costs[links.rows]
            links = replace(links, costs=costs) if charged else links
            links = links if costs.max(initial=0) < np.inf else links.only(costs < np.inf)
        cheapest = links.cheapest()
        size = len(self._vertices)
        edges = SparseBits(starts_of(cheapest.tails, size), cheapest.heads, (size, size))
        return backing_of(edges, cheapest.costs), links

    def _steps(self, directed: bool, edge_weights: Any) -> tuple[Backing, Links, bool]:
        """The edges under these options, the open links in their order, and if they have costs."""
        if isinstance(edge_weights, str):
            raise ValueError(
                f"edge_weights={edge_weights!r}: a TableGraph keeps no other columns; pass the "
                "column itself"
            )
        if isinstance(edge_weights, Iterable) or len(getattr(edge_weights, "shape", ())):
            costs = self._rows.costs(edge_weights, "edge_weights")
            return *self._priced(directed, costs, True), True
        charged = self._costs is not None
        if edge_weights is not None:
            charged = read_flag(edge_weights, "edge_weights")
            if charged and self._costs is None:
                raise ValueError(
                    "edge_weights=True, but the table has no costs; pass cost= to table_graph, or "
                    "one number per row here"
                )
        if (directed, charged) not in self._own_steps:
            self._own_steps[directed, charged] = self._priced(directed, self._costs, charged)
        return *self._own_steps[directed, charged], charged

    def __repr__(self) -> str:
        return f"TableGraph({len(self._vertices):,} nodes, {len(self._rows.used):,} links)"


def _columns_of(table: Any) -> list[tuple[Hashable, Any]]:
    columns = list(table.items()) if isinstance(table, Mapping) else frame_columns(table)
    if columns is None:
        kind = type(table)
        raise TypeError(
            "table must be a pandas or polars DataFrame, a pyarrow Table or a mapping of columns, "
            f"not {kind.__module__.partition('.')[0]}'s {kind.__name__}; collect or compute a lazy "
            "one first"
        )
    return columns


def _named(table: Any, columns: list[tuple[Hashable, Any]], key: Any) -> Any:
    """A column, or else a level of the index, where osmnx keeps its ids."""
    found = [column for name, column in columns if isinstance(key, Hashable) and name == key]
    if isinstance(table, Mapping) and isinstance(key, Hashable) and key in table:
        found = [table[key]]  # a Dataset lists no coordinates among its items
    if len(found) > 1:
        raise ValueError(f"table has more than one column named {key!r}; keep one")
    if found:
        sized = hasattr(found[0], "__array__") and len(getattr(found[0], "shape", "?")) == 1
        return found[0] if sized else read_column(found[0], f"table's column {key!r}")
    index = index_of(table)
    if index is not None and isinstance(key, str) and key in index.names:
        return index.get_level_values(key).to_series(index)
    names = [name for name, _ in columns]
    raise ValueError(f"table has no column {key!r:.60}; its columns are {names!r:.300}")


def _rows_of(columns: list[tuple[Hashable, Any]], ends: Indices, index: Any) -> Rows:
    count = ends.shape[1]
    if ends.min(initial=0) >= 0:
        return Rows(count, np.arange(count), index)
    empty = np.flatnonzero(ends.max(axis=0) < 0)
    for key, column in columns:
        values = read_column(column, f"table's column {key!r}")
        empty = empty[missing_in(values[empty])] if len(values) == count else empty
    return Rows(count, np.delete(np.arange(count), empty), index)


def _respelled(ids: Array, codes: Indices) -> Array:
    """One id that is no number makes a column text, so its "007" is the other column's 7."""
    is_text = np.fromiter((isinstance(label, str) for label in ids), bool, len(ids))
    fits_text = is_text | missing_in(ids)
    for side in (side for side in codes if fits_text[side].all()):
        texts = set(ids[is_text])
        text_of = {spelled(text): text for text in ids[np.unique(side)] if text in texts}
        renamed = (
            text_of.get(label, label)
            if is_number(label) and other_spelling(label) not in texts
            else label
            for label in ids
        )
        return np.fromiter(renamed, object)
    return ids


def _require_exact(column: Any, rows: Rows) -> None:
    ids = read_column(column, "ids")
    if ids.dtype.kind == "f":
        for row in np.flatnonzero(np.abs(ids) > 2.0 ** (np.finfo(ids.dtype).nmant + 1))[:1]:
            raise ValueError(
                f"the id {ids[row]} in {rows.name(row)} is too large for a float to hold exactly; "
                'read the ids with dtype="Int64"'
            )


def _listed_nodes(nodes: Any) -> Vertices:
    given, codes = distinct([read_column(nodes, "nodes")], "nodes")
    labels, order = factorize(given, "node")
    order = order[codes]
    for place in np.flatnonzero(order < 0)[:1]:
        raise ValueError(f"nodes has a gap in row {place}; drop it")
    if len(labels) < len(order):
        raise ValueError(f"nodes has {labels[np.bincount(order).argmax()]!r} more than once")
    return Vertices(len(order), [labels[i] for i in order.tolist()], True, index_of(nodes))


def _among(nodes: Vertices, labels: list[Hashable], ends: Indices, rows: Rows) -> Indices:
    found = np.array([-1 if at is None else at for at in map(nodes.find, labels)], np.int32)[ends]
    for link, side in np.argwhere(found.T < 0)[:1]:
        raise ValueError(
            f"{labels[ends[side, link]]!r} in {rows.name(rows.used[link])} is not among nodes; "
            f"{nodes.lookalike(labels[ends[side, link]]) or 'add it'}"
        )
    return found


@quietly
def table_graph(
    table: Any,
    source: Hashable,
    target: Hashable,
    cost: Hashable | None = None,
    *,
    nodes: Any = None,
) -> TableGraph:
    """The graph of a table with one row per directed link, in O(rows log rows) time.

    Parallel and free links are kept. `routes` and `path_loads` name links by their position in the
    table, and ``edge_weights=`` takes a new cost per row. Wholly empty rows are skipped but
    counted; any other gap is an error that names its row.

    Parameters
    ----------
    table : pandas or polars DataFrame, pyarrow Table, or mapping of columns
    source, target : column names
        The ids of each link's two ends, which may be any labels; 7 and "7" are one. Levels of a
        pandas index count as columns.
    cost : column name, optional
        ``inf`` closes a link. Without it, links are free and the vertices need ``weights``.
    nodes : sequence, optional
        Every vertex, linked or not, in the order for results. By default the ids are sorted, or if
        they cannot be, taken as they come.

    Examples
    --------
    >>> links = {"from": ["a", "a", "b"], "to": ["b", "b", "c"], "minutes": [4, 3, 0]}
    >>> roads = table_graph(links, "from", "to", "minutes")
    >>> roads.nodes, apsp(roads, sources="a")
    (['a', 'b', 'c'], array([[0., 3., 3.]]))
    """
    columns = _columns_of(table)
    keys = [source, target] if cost is None else [source, target, cost]
    chosen = [_named(table, columns, key) for key in keys]
    if len({len(column) for column in chosen}) > 1:
        raise ValueError(
            f"table's columns {keys} have different lengths: {[len(c) for c in chosen]}"
        )
    index, *others = map(index_of, chosen)
    if index is not None and not all(index.equals(other) for other in others):
        index = None  # columns from several frames go by position
    ids, codes = distinct(chosen[:2], "ids")
    codes = codes.reshape(2, -1)
    kinds = set(map(type, ids.tolist())) if ids.dtype == object else {ids.dtype.type}
    if str in kinds and len(kinds) > 1:
        ids = _respelled(ids, codes)
    labels, positions = factorize(ids, "id")
    in_order = np.array_equal(positions, np.arange(len(ids)))
    ends = codes.astype(np.int32) if in_order else positions[codes]
    rows = _rows_of(columns, ends, index)
    ends = ends if len(rows.used) == rows.count else ends[:, rows.used]
    for key, column, side in zip(keys, chosen, ends, strict=False):
        for link in np.flatnonzero(side < 0)[:1]:
            raise rows.gap(rows.used[link], repr(key))
        if kinds != {str}:
            _require_exact(column, rows)
    costs = None if cost is None else rows.costs(chosen[2], repr(cost))
    if nodes is None:
        return TableGraph(Vertices(len(labels), labels, from_file=True), rows, ends, costs)
    vertices = _listed_nodes(nodes)
    return TableGraph(vertices, rows, _among(vertices, labels, ends, rows), costs)
