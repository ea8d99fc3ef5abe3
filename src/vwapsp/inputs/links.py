"""Links in the caller's own order: the rows of a table, or the edges of another library's graph.

NetworkX, igraph and rustworkx are never imported here.
"""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask
from ..core.backing import Links
from ..runtime.extras import is_instance, require
from ..runtime.threads import cached_property
from .columns import as_typed, index_of, only_column, read_cells, read_column, tidied
from .scalars import is_number, require_numbers
from .vertices import Vertices, permutation


class LinkList:
    """A tail and a head for each row. Both are -1 in a table's empty rows."""

    #: The label of each row, if rows have labels: a pandas index, or a graph's edge indices.
    index: Any = None
    #: The names of a table's columns, and of the two among them that hold the ends.
    header: Sequence[Hashable] = ()
    end_names: Sequence[Hashable] = ()
    #: What tells parallel links apart in a NetworkX multigraph.
    keys: list[Hashable] | None = None
    #: The caller's own objects that hold the links' attributes.
    _source: Any = None

    def __init__(
        self, vertices: Vertices, tails: Indices, heads: Indices, directed: bool = True
    ) -> None:
        self.vertices = vertices
        self.tails = tails
        self.heads = heads
        #: Which links also lead from their head to their tail.
        self.two_way: Mask | None = None if directed else np.ones(len(tails), bool)

    def __len__(self) -> int:
        return len(self.tails)

    def __getstate__(self) -> dict[str, Any]:
        """A result keeps its links, and must pickle whatever their attributes hold."""
        return vars(self) | {"_source": None}

    @cached_property
    def used(self) -> Indices:
        """The rows that hold a link."""
        return np.flatnonzero(self.tails >= 0)

    def ends(self, rows: Any) -> list[tuple[Hashable, ...]]:
        """The labels of each of these rows' tail and head, and any key."""
        label = self.vertices.labels.__getitem__
        parts = [map(label, side[rows].tolist()) for side in (self.tails, self.heads)]
        if self.keys is not None:
            parts.append(map(self.keys.__getitem__, rows))
        return list(zip(*parts, strict=True))

    def ids(self, rows: Indices) -> list[Any]:
        """What the caller knows these links as."""
        return rows.tolist()

    def place(self, row: Any) -> str:
        """Where a row is, for a message."""
        return f"on the edge {self.ends([row])[0][:2]!r}"

    def to_pandas(self, **columns: Array) -> Any:
        """A frame with each link's ends, and then these columns, which have a value per row."""
        pandas = require("pandas", "notebook", "to_pandas")
        used, names = self.used, self.vertices.index().to_flat_index()
        frame = {"source": names[self.tails[used]], "target": names[self.heads[used]]}
        frame |= {} if self.keys is None else {"key": self.keys}
        frame |= {name: values[used] for name, values in columns.items()}
        index = self.index[used] if hasattr(self.index, "names") else self.index
        return pandas.DataFrame(frame, used if index is None else index, copy=True)

    def sorted_links(self, directed: bool) -> Links:
        """Each link in each direction that it serves, at no cost, by tail and then head."""
        used = self.used
        links = Links(self.tails[used], self.heads[used], np.zeros(len(used)), used)
        if not directed:
            links = links.both_ways()
        elif self.two_way is not None:
            links = links.both_ways(self.two_way[used])
        return links.sorted()

    def _by_ends(self, values: Array, labels: list[Any], name: str) -> Array:
        """A value per row, from values labelled by a link's tail, its head and any key."""
        find, known = self.vertices.find, self.vertices.labels
        spelled = [
            (*(None if (at := find(end)) is None else known[at] for end in label[:2]), *label[2:])
            for label in labels
        ]
        ends = [link[: len(labels[0])] for link in self.ends(self.used)]
        order = Vertices(len(ends), ends).align(spelled, name)
        if self.two_way is not None:
            turned = [(head, tail, *key) for tail, head, *key in ends]
            back = Vertices(len(ends), turned).align(spelled, name)
            has_back = self.two_way[self.used] & (back >= 0)
            # An entry for the way back contradicts the link's own, unless it is another link's.
            both = np.flatnonzero(has_back & (order >= 0) & ~np.isin(back, order))
            for link in both[values[order[both]] != values[back[both]]][:1]:
                raise ValueError(
                    f"{name} differs between the two directions of the two-way link "
                    f"{ends[link]!r}; give it one value, or make each direction a link of its own"
                )
            order = np.where(has_back & (order < 0), back, order)
        for row in self.used[order < 0][:1]:
            raise ValueError(f"{name} has no entry for the link {self.ends([row])[0]!r}; add one")
        every = np.zeros(len(self), values.dtype)
        every[self.used] = values[order]
        return every

    def _by_label(self, values: Array, labels: Any, name: str) -> Array:
        """A value per row, from values labelled by a pandas index or by a mapping's keys."""
        levels = list(getattr(labels, "names", [None]))
        own_levels = list(getattr(self.index, "names", [None]))
        # An index that groupby or set_index made of a column says nothing about the table's own.
        is_a_column = levels != own_levels and any(level in self.header for level in levels)
        if not is_a_column and hasattr(self.index, "names") and self.index.equals(labels):
            return values
        if len(levels) == 2 and set(levels) == set(self.end_names):
            return self._by_ends(values, labels.reorder_levels(self.end_names).tolist(), name)
        items = list(labels)
        if not is_a_column and (order := permutation(self.index, items)) is not None:
            return values[order]
        widths = {len(item) if isinstance(item, tuple) else 0 for item in items}
        is_unnamed = not self.header or not any(levels)
        if is_unnamed and (widths == {2} or (widths == {3} and self.keys is not None)):
            return self._by_ends(values, items, name)
        if not any(levels) and items == list(range(len(items))):  # Row numbers are no labels.
            return values
        raise ValueError(
            f"{name} has {len(items):,} labels, such as {items[:1]!r:.60}, that do not match the "
            f"graph's {len(self):,} links one to one. Give it the table's index, which must not "
            "repeat, or index it by each link's two ends. If it is already in the links' order, "
            "pass .to_numpy()"
        )

    def attribute(self, attribute: str, name: str) -> list[Any]:
        """Each link's value, or None where it has none."""
        raise ValueError(
            f"{name}={attribute!r} names an edge attribute, which only a NetworkX, igraph or "
            "rustworkx graph has; pass the values, or edge_weights=True for a matrix's own"
        )

    def column(self, given: Any, name: str) -> Array:
        """A value per row as it came: by an attribute's name, by label, or else in order."""
        if isinstance(given, str):
            values = self.attribute(given, name)
            present = [0 if value is None else value for value in values]
            require_numbers(present, lambda row: f"{name}: {given!r} {self.place(row)}")
            given = values
        given = only_column(given)
        is_mapping = isinstance(given, Mapping)
        column = read_column(given.values() if is_mapping else given, name)
        if (labels := list(given) if is_mapping else index_of(given)) is not None:
            column = self._by_label(column, labels, name)
        if len(column) != len(self):
            held = "table has {:,} rows" if self.header else "graph has {:,} edges"
            raise ValueError(f"{name} has {len(column):,} values, but the {held.format(len(self))}")
        return column

    def numbers(self, column: Array, name: str, rows: Indices, closes: bool) -> Floats:
        """The numbers in these ascending rows of a `column`, and ``inf`` in the others.

        ``closes`` says whether these rows may hold ``inf`` too.
        """
        floats = read_cells(column[rows], name, lambda link: f"{name} {self.place(rows[link])}")
        for link in np.flatnonzero(~(floats > -np.inf if closes else np.isfinite(floats)))[:1]:
            value = "missing" if np.isnan(floats[link]) else floats[link]
            advice = "use a finite cost, or inf to close the link" if closes else "write 0 for none"
            raise ValueError(f"{name} is {value} {self.place(rows[link])}; {advice}")
        every = np.full(len(self), np.inf)
        every[rows] = floats + 0.0  # This turns -0.0 into 0.0.
        return every


def priced(links: Links, costs: Floats | None, charged: bool) -> Links:
    """The links that these costs per row leave open, and that carry them if ``charged``."""
    if costs is None:
        return links
    costs = costs[links.rows]
    links = replace(links, costs=costs) if charged else links
    return links if costs.max(initial=0) < np.inf else links.only(costs < np.inf)


class NetworkXLinks(LinkList):
    """The edges in the order of ``G.edges``."""

    def __init__(self, graph: Any) -> None:
        nodes = list(graph)
        position = {node: index for index, node in enumerate(nodes)}
        tails: list[int] = []
        heads: list[int] = []
        self._source = []
        for tail, neighbours in graph.adjacency():
            heads += map(position.__getitem__, neighbours)
            tails += [position[tail]] * (len(heads) - len(tails))
            self._source += neighbours.values()
        ends = np.array([tails, heads], np.int32)
        if not graph.is_directed():  # Each edge is listed from both ends.
            first = ends[0] <= ends[1]
            ends = ends[:, first]
            self._source = list(itertools.compress(self._source, first.tolist()))
        if graph.is_multigraph():
            ends = np.repeat(ends, np.fromiter(map(len, self._source), np.int64), axis=1)
            self.keys = list(itertools.chain.from_iterable(self._source))
            self._source = [data for parallel in self._source for data in parallel.values()]
        super().__init__(Vertices(len(nodes), nodes), ends[0], ends[1], graph.is_directed())

    def ids(self, rows: Indices) -> list[Any]:
        return self.ends(rows)

    def attribute(self, attribute: str, name: str) -> list[Any]:
        return [data.get(attribute) for data in self._source]


def _ends_in(pairs: Any) -> Indices:
    return np.fromiter(itertools.chain.from_iterable(pairs), np.int32).reshape(-1, 2).T.copy()


def _igraph_values(sequence: Any, attribute: str) -> list[Any]:
    return sequence[attribute] if attribute in sequence.attributes() else [None] * len(sequence)


class IgraphLinks(LinkList):
    """The edges in the order of ``es``. Vertices go by position, and by their names as text."""

    def __init__(self, graph: Any) -> None:
        aliases: dict[Hashable, Hashable] = {}
        for position, name in enumerate(map(as_typed, _igraph_values(graph.vs, "name"))):
            if is_number(name) and name != position:
                aliases[name] = None
            if is_number(name) or isinstance(name, str):
                text = tidied(str(name))
                aliases[text] = None if text in aliases else position
        vertices = Vertices(graph.vcount(), range(graph.vcount()), aliases=aliases)
        tails, heads = _ends_in(graph.get_edgelist())
        super().__init__(vertices, tails, heads, graph.is_directed())
        self.index = range(len(self))
        self._source = graph

    def attribute(self, attribute: str, name: str) -> list[Any]:
        return _igraph_values(self._source.es, attribute)


def _payload_value(payload: Any, attribute: str) -> Any:
    """A payload is a mapping, an object with attributes, or a number, which is its "weight"."""
    if payload is None or isinstance(payload, Mapping):
        return payload.get(attribute) if payload else None
    is_weight = attribute == "weight" and is_number(payload)
    return payload if is_weight else getattr(payload, attribute, None)


class RustworkxLinks(LinkList):
    """The edges in the order of ``edge_indices()``. Indices of nodes and edges can have holes."""

    def __init__(self, graph: Any) -> None:
        nodes = list(graph.node_indices())
        tails, heads = np.searchsorted(nodes, _ends_in(graph.edge_list())).astype(np.int32)
        is_directed = is_instance(graph, "rustworkx", "PyDiGraph")
        super().__init__(Vertices(len(nodes), nodes), tails, heads, is_directed)
        self.index = list(graph.edge_indices())
        self._source = graph.edges()

    def ids(self, rows: Indices) -> list[Any]:
        return list(map(self.index.__getitem__, rows.tolist()))

    def attribute(self, attribute: str, name: str) -> list[Any]:
        return [_payload_value(payload, attribute) for payload in self._source]


def foreign(graph: object) -> type[NetworkXLinks | IgraphLinks | RustworkxLinks] | None:
    """The reader for this graph, if it is another library's."""
    if is_instance(graph, "networkx", "Graph"):
        return NetworkXLinks
    if is_instance(graph, "igraph", "Graph"):
        return IgraphLinks
    is_rustworkx = any(is_instance(graph, "rustworkx", kind) for kind in ("PyGraph", "PyDiGraph"))
    return RustworkxLinks if is_rustworkx else None


def node_attribute(graph: Any, attribute: str) -> list[Any]:
    """The value of each node of a `foreign` graph, or None where it has none."""
    if foreign(graph) is IgraphLinks:
        return _igraph_values(graph.vs, attribute)
    payloads = graph.nodes.values() if foreign(graph) is NetworkXLinks else graph.nodes()
    return [_payload_value(payload, attribute) for payload in payloads]
