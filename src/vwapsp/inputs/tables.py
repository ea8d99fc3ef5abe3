"""Link tables: a row per edge."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Floats, Mask
from ..core.backing import Backing, Links
from ..core.floats import FLOAT64_PRECISION, quietly
from .columns import (
    computed,
    distinct,
    factorize,
    frame_columns,
    index_of,
    missing_in,
    precision_in,
    read_column,
    read_ids,
    tidied,
)
from .links import LinkList, priced
from .vertices import Vertices, permutation

_FLAGS = {True: True, False: False, "true": True, "false": False, "yes": True, "no": False}
_FLAGS |= {"1": True, "0": False}


class _TableRows(LinkList):
    def place(self, row: Any) -> str:
        label = row if self.index is None else self.index[row : row + 1].tolist()[0]
        return f"in row {row}" if label == row else f"in row {row} (labelled {label!r})"

    def attribute(self, attribute: str, name: str) -> list[Any]:
        raise ValueError(
            f"{name}: a TableGraph keeps no other columns; pass table[{attribute!r}] itself"
        )


class TableGraph:
    """The links of a table, which keep their rows. Make one with `table_graph`.

    It sorts its links on first use, and keeps them for later calls.
    """

    def __init__(self, rows: LinkList, costs: Floats | None, precision: float) -> None:
        self._rows = rows
        #: One per row, with ``inf`` in empty rows.
        self._costs = costs
        self._precision = precision
        self._sorted: dict[bool, Links] = {}
        self._own_steps: dict[tuple[bool, bool], tuple[Backing, Links]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return TableGraph, (self._rows, self._costs, self._precision)

    @property
    def nodes(self) -> list[Hashable]:
        """The vertices, in the order of the rows and columns of a result."""
        return list(self._rows.vertices.labels)

    def _steps(self, directed: bool, costs: Floats | None, charged: bool) -> tuple[Backing, Links]:
        """The edges and the open links under these costs. Those under its own are kept."""
        if costs is self._costs and (directed, charged) in self._own_steps:
            return self._own_steps[directed, charged]
        if directed not in self._sorted:
            self._sorted[directed] = self._rows.sorted_links(directed)
        links = priced(self._sorted[directed], costs, charged)
        steps = links.backing(len(self._rows.vertices)), links
        if costs is self._costs:
            self._own_steps[directed, charged] = steps
        return steps

    def __repr__(self) -> str:
        return f"TableGraph({len(self._rows.vertices):,} nodes, {len(self._rows.used):,} links)"


def _columns_of(table: Any) -> list[tuple[Hashable, Any]]:
    if isinstance(table, Mapping):
        return [(name, computed(column)) for name, column in table.items()]
    if (columns := frame_columns(table)) is None:
        raise TypeError(
            "table must be a pandas, Dask or polars DataFrame, a pyarrow Table or a mapping of "
            f"columns, not a {type(table).__name__}; collect a lazy one first"
        )
    return columns


def _named(table: Any, columns: list[tuple[Hashable, Any]], key: Any) -> Any:
    """A column, or else a level of the index, where osmnx keeps its ids."""
    found = [column for name, column in columns if isinstance(key, Hashable) and name == key]
    if not found and isinstance(key, str):  # A header may have a space after each comma.
        found = [column for name, column in columns if tidied(str(name)) == key]
    if not found and isinstance(table, Mapping) and isinstance(key, Hashable) and key in table:
        found = [table[key]]  # A Dataset lists no coordinates among its items.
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


def _in_order_of(index: Any, column: Any, name: str) -> Any:
    """A Series of a mapping, matched by label to the index of another."""
    own = index_of(column)
    if own is None or own.equals(index):
        return column
    if (order := permutation(index, own)) is not None:
        return read_column(column, name)[order]
    raise ValueError(
        f"{name} has another index than the sources; give both the same, or if their rows are in "
        "the same order, pass each as .to_numpy()"
    )


def _require_ids(rows: LinkList, columns: list[tuple[Hashable, Any]]) -> None:
    """Raise for a missing id, unless its whole row is empty."""
    lacking = np.flatnonzero((rows.tails < 0) | (rows.heads < 0))
    filled = (rows.tails[lacking] >= 0) | (rows.heads[lacking] >= 0)
    for key, column in columns if len(lacking) else ():
        values = read_column(column, f"table's column {key!r}")
        filled |= len(values) == len(rows) and ~missing_in(values[lacking])
    for row in lacking[filled][:1]:
        raise ValueError(
            f"{rows.end_names[int(rows.tails[row] >= 0)]!r} is missing {rows.place(row)}; fill it "
            "in or drop the row. If read_csv took a name such as NA for a gap, pass "
            "keep_default_na=False"
        )


def _require_exact(column: Any, rows: LinkList) -> None:
    ids = read_column(column, "ids")
    if ids.dtype.kind == "f":
        for row in np.flatnonzero(np.abs(ids) > 2.0 ** (np.finfo(ids.dtype).nmant + 1))[:1]:
            raise ValueError(
                f"the id {ids[row]} {rows.place(row)} is too large for a float to hold exactly; "
                'read the ids with dtype="Int64"'
            )


def _renumber(rows: LinkList, nodes: Any) -> None:
    """Make ``nodes`` the vertices, in place of the ids that the links have."""
    labels = read_ids(read_column(nodes, "nodes"), "nodes")
    vertices = Vertices(len(labels), labels, index_of(nodes))
    found = vertices.locate(rows.vertices.labels)
    for lost in np.flatnonzero(found < 0)[:1].tolist():
        row = np.argmax((rows.tails == lost) | (rows.heads == lost))
        raise ValueError(
            f"{rows.vertices.labels[lost]!r} {rows.place(row)} is not among nodes; add it, or if "
            "it is spelled otherwise there, read both files with dtype=str"
        )
    found = np.append(found, -1).astype(np.int32)  # Empty rows stay -1.
    rows.vertices, rows.tails, rows.heads = vertices, found[rows.tails], found[rows.heads]


def _read_two_way(column: Any, rows: LinkList) -> Mask:
    values = rows.column(column, "two_way")
    if values.dtype == bool:
        return values.copy()
    items = values[rows.used].tolist()
    spelled = (item.strip().lower() if isinstance(item, str) else item for item in items)
    flags = [_FLAGS.get(item) if isinstance(item, Hashable) else None for item in spelled]
    if None in flags:
        link = flags.index(None)
        raise ValueError(
            f"two_way is {items[link]!r:.60} {rows.place(rows.used[link])}; it must be True or "
            'False, so pass a comparison, such as table["direction"] == "both"'
        )
    two_way = np.zeros(len(rows), bool)
    two_way[rows.used] = flags
    return two_way


def _read_rows(table: Any, columns: list[tuple[Hashable, Any]], keys: list[Hashable]) -> LinkList:
    """The links between the ids in the first two of these columns. A third has their costs."""
    chosen = [_named(table, columns, key) for key in keys]
    sides, keys = chosen[:2], keys[:2]
    if len(sides[0]) != len(sides[1]):
        raise ValueError(f"table's columns {keys} have different lengths: {list(map(len, sides))}")
    index = next((own for own in map(index_of, chosen) if own is not None), None)
    if index_of(sides[0]) is None and set(getattr(index, "names", ())) == set(keys):
        index = None  # Costs from a groupby go by their ends, and not in order.
    if index is not None:
        sides[1] = _in_order_of(index, sides[1], f"table's column {keys[1]!r}")
    ids, codes = distinct(sides, "ids")
    labels, positions = factorize(ids, "id")
    rows = _TableRows(Vertices(len(labels), labels), *positions[codes].reshape(2, -1))
    rows.index, rows.end_names = index, keys
    levels = [level for level in getattr(index, "names", ()) if level is not None]
    rows.header = [name for name, _ in columns] + levels
    _require_ids(rows, columns)
    for side in sides if set(map(type, labels)) != {str} else ():
        _require_exact(side, rows)
    return rows


@quietly
def table_graph(
    table: Any,
    source: Hashable,
    target: Hashable,
    cost: Hashable | None = None,
    *,
    nodes: Any = None,
    two_way: Any = False,
) -> TableGraph:
    """The graph of a table with one row per link, in O(rows log rows) time.

    Parallel and free links are kept. `routes` and `path_loads` name links by their position in the
    table, and ``edge_weights=`` takes a new cost per row. Wholly empty rows are skipped but
    counted; any other gap is an error that names its row.

    Parameters
    ----------
    table : pandas, Dask or polars DataFrame, pyarrow Table, record array, or mapping of columns
        The Series of a mapping are matched by their index.
    source, target : column names
        The ids of each link's two ends, which may be any labels; 7, "7" and " 7" are one. Levels of
        a pandas index count as columns.
    cost : column name, optional
        ``inf`` closes a link. Without it, links are free if the vertices have ``weights``, and
        otherwise each costs 1.
    nodes : sequence, optional
        Every vertex, linked or not, in the order for results. By default the ids are sorted, or if
        they cannot be, taken as they come.
    two_way : bool, column name, or a Boolean per row
        The links that also lead from their target to their source, at the same cost.

    Examples
    --------
    >>> links = {"from": ["a", "a", "b"], "to": ["b", "b", "c"], "minutes": [4, 3, 0]}
    >>> roads = table_graph(links, "from", "to", "minutes", two_way=[True, False, True])
    >>> roads.nodes, apsp(roads, sources=["a", "c"]).tolist()
    (['a', 'b', 'c'], [[0.0, 3.0, 3.0], [4.0, 0.0, 0.0]])
    """
    columns = _columns_of(table := computed(table))
    rows = _read_rows(table, columns, [source, target] if cost is None else [source, target, cost])
    if nodes is not None:
        _renumber(rows, computed(nodes))
    if isinstance(two_way, bool | np.bool_ | None):
        rows.two_way = np.ones(len(rows), bool) if two_way else None
    else:
        is_name = isinstance(two_way, str) or not isinstance(two_way, Iterable)
        is_name = is_name and not hasattr(two_way, "__array__")
        is_name = is_name or (isinstance(two_way, tuple) and two_way in rows.header)
        rows.two_way = _read_two_way(_named(table, columns, two_way) if is_name else two_way, rows)
    if cost is None:
        return TableGraph(rows, None, FLOAT64_PRECISION)
    column = rows.column(_named(table, columns, cost), repr(cost))
    return TableGraph(rows, rows.numbers(column, repr(cost), rows.used, True), precision_in(column))
