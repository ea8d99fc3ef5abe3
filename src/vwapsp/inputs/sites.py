"""Sites as the caller gives them: sources, targets, groups, and what each target is worth."""

import copy
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask, offsets
from ..core.sites import Sites
from ..runtime.extras import is_instance
from ..runtime.progress import warn_caller
from .columns import (
    computed,
    distinct,
    factorize,
    frame_columns,
    index_of,
    is_column,
    is_series,
    missing_in,
    read_column,
    require_unique,
)
from .layers import Layer, decoded, is_path, read_layer
from .scalars import is_number
from .vertices import Vertices
from .weights import labelled_values, read_per_vertex


class Groups:
    """Named sets of vertices. Make them with `groups`.

    Attributes
    ----------
    names : list
        The name of each group, in the order of the rows or columns that they stand for.
    """

    def __init__(self, names: list[Hashable], locate: Callable[[Vertices, str], Sites]) -> None:
        self.names = names
        self._locate = locate

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Groups({len(self):,} groups)"


def is_shapes(value: Any) -> bool:
    """Whether it is a GeoDataFrame, or one or several of Shapely's geometries."""
    if is_instance(value, "shapely", "Geometry") or is_instance(value, "geopandas", "GeoDataFrame"):
        return True
    if hasattr(value, "__array__"):
        dtype = getattr(value, "dtype", None)
        if getattr(dtype, "name", None) == "geometry":
            return True
        value = value if getattr(dtype, "kind", None) == "O" and value.ndim == 1 else ()
    elif isinstance(value, Iterator) or not isinstance(value, Iterable):
        return False
    items = value.values() if isinstance(value, Mapping) else value
    return is_instance(next((x for x in items if x is not None), None), "shapely", "Geometry")


def names_of(rows: Any, count: int) -> list[Hashable]:
    """What the caller knows some rows by: their index, their keys, or else their positions."""
    index = rows if isinstance(rows, Mapping) and is_shapes(rows) else index_of(rows)
    return list(index if index is not None and len(index) == count else range(count))


def _from_shapes(shapes: Any, vertices: Any, name: str) -> Sites:
    if not hasattr(vertices, "sites"):
        raise TypeError(f"{name} has shapes, but this graph is on no map; make it with geo_graph")
    return vertices.sites(shapes, name)


def _from_lists(lists: dict[Hashable, Any], vertices: Vertices, name: str) -> Sites:
    members = [np.arange(0)]
    for key, listed in lists.items():
        members.append(np.unique(vertices.positions(listed, f"{name}: group {key!r}")))
        if not len(members[-1]):
            raise ValueError(f"{name}: group {key!r} is empty; leave it out")
    return Sites(np.concatenate(members), np.cumsum([len(group) for group in members]))


def _from_numbers(layer: Layer, index: Any, vertices: Vertices, name: str) -> Sites:
    """The layer has each place's group, counted from 1. A Series's index names its places."""
    if index is None and layer.axes is not None:
        index = vertices.labels_along(layer.axes)
    numbers = layer.values if index is not None else vertices.aligned(layer, name)
    if index is None and numbers.shape not in ((len(vertices),), vertices.shape):
        raise ValueError(
            f"{name}: the groups' labels have shape {numbers.shape}, but the graph's vertices "
            f"{vertices.shape}; to list each group's members, pass sets or a mapping"
        )
    places: Indices = np.flatnonzero(numbers)
    group = numbers.ravel()[places]
    if index is not None:
        require_unique(index, name)
        places = vertices.positions(index[places].tolist(), name)
    return Sites(places[np.argsort(group, kind="stable")], offsets(np.bincount(group)[1:]))


def _background_of(labels: Array, layer: Layer, has_gaps: bool) -> int | None:
    """The label that means no group, if the caller did not say. These labels have no gaps."""
    # `Nearest.owners` marks its gaps with -1. Beside -2, it is one of a run of labels.
    if -1 in layer.markers or ((labels == -1).any() and not (labels == -2).any()):
        return -1
    is_zero = labels == 0
    is_mask = (is_zero | (labels == 1)).all()
    if is_mask or (layer.values.ndim == 2 and not has_gaps and not layer.markers):
        return 0
    if is_zero.any():
        raise ValueError(
            "members has the label 0, which could be a group or the background; pass background=0 "
            "to leave those out, or background=None to make them a group"
        )
    return None


def _numbered(members: Any, background: Any) -> tuple[list[Hashable], Layer]:
    """The sorted names, and the number of each place's name, or 0."""
    members = read_column(members, "members") if is_column(members) else members
    layer = read_layer(members, "members", numeric=False)
    shape = layer.values.shape
    if len(shape) not in (1, 2):
        raise ValueError(
            f"members must be a mapping, or a label per vertex or cell, not of shape {shape}"
        )
    flat = np.ma.getdata(layer.values).ravel()
    is_member = ~(missing_in(flat) | np.ma.getmaskarray(layer.values).ravel())
    labels = flat[is_member]
    if isinstance(background, str) and background == "auto":
        background = _background_of(labels, layer, len(labels) < len(flat))
    if background is not None:
        is_member[is_member.copy()] = labels != background
    values, codes = distinct([flat[is_member]], "members")
    names, group = factorize(values, "label")
    numbers = np.zeros(shape, np.min_scalar_type(len(names)))
    numbers.ravel()[is_member] = group[codes] + 1
    return names, Layer(numbers, layer.axes)


def _lists_members(item: Any) -> bool:
    return isinstance(item, Iterable) and not isinstance(item, str | bytes | tuple)


def _as_mapping(members: Any) -> Mapping[Hashable, Any] | None:
    """The members of each group, if those are what is given, and not a label per vertex."""
    if isinstance(members, Mapping):
        return members
    columns = frame_columns(members) or []
    if len(columns) == 2:  # A group_by gives a column of names and a column of lists.
        keys, lists = (read_column(column, "members").tolist() for _, column in columns)
        if lists and all(map(_lists_members, lists)) and len(set(keys)) == len(keys):
            return dict(zip(keys, lists, strict=True))
    if is_column(members) or (isinstance(members, np.ndarray) and members.ndim == 1):
        items = read_column(members, "members")
        kinds = {type(item): item for item in items} if items.dtype == object else {}
        listed = any(map(_lists_members, kinds.values()))
        if is_series(members) and tuple in kinds and not listed:
            # A tuple may be a label or list members. It lists them if the index has a name, as
            # after groupby, or if no tuple repeats, as labels would.
            listed = any(members.index.names) or members.is_unique
        if listed and is_series(members):
            require_unique(members.index, "members")
        names = members.index if is_series(members) else range(len(items))
        each = (list(item) if isinstance(item, tuple) else item for item in items)
        return dict(zip(names, each, strict=True)) if listed else None
    if isinstance(members, list | tuple) and members and all(map(_lists_members, members)):
        is_raster = len(set(map(len, members))) == 1 and not isinstance(members[0], Set)
        return None if is_raster else dict(enumerate(members))
    return None


def groups(members: Any, *, background: Any = "auto") -> Groups:
    """Sets of vertices, such as habitat patches, to pass as ``sources`` or ``targets``.

    The distance between two groups is the least between their members, and a group is no short cut
    for others. They serve in every function but `shortest_paths` and `bridging_apsp`.
    A group costs one search, however large, unless there are negative weights or ``max_edges``.
    Making them takes a sort of the labels.

    Parameters
    ----------
    members : mapping, list of sets, array-like, Series, DataArray, path or shapes
        The vertices of each group, which may overlap: a mapping or a Series from ``groupby``, or
        sets, which are named from 0. Or a label per vertex or cell, and the names are then sorted.
        A Series is matched to the vertices by its index, and a DataArray by its coordinates.
        Shapes are read as by `GeoGraph.sites`.
    background
        The label of vertices in no group, or None. NaN, None, masked and NoData labels always mean
        that. By default it is -1 where that marks the gaps, as in `Nearest.owners`, and 0 in a 0/1
        mask or in a raster with no other marker. Any other 0 is an error until this is given.

    Examples
    --------
    >>> patches = groups([[7, 7, 0, 0, 3]])
    >>> patches.names
    [3, 7]
    >>> apsp(raster_graph(np.ones((1, 5))), sources=patches, targets=patches)
    array([[0., 3.],
           [3., 0.]])
    """
    if is_shapes(members := computed(members)):
        shapes = copy.copy([members] if is_instance(members, "shapely", "Geometry") else members)
        return Groups(names_of(shapes, len(shapes)), partial(_from_shapes, shapes))
    if is_instance(members, "pandas.api.typing", "SeriesGroupBy"):
        members = members.unique()
    if is_instance(members, "xarray", "Dataset") and len(members) == 1:
        (members,) = members.values()
    if is_instance(members, "igraph", "Clustering"):
        members = map(set, members)
    if _lists_members(members) and not hasattr(members, "__array__"):
        members = members if isinstance(members, Mapping | Set | list) else list(members)
    if (mapping := _as_mapping(members)) is not None:
        lists = {
            key: list(value) if isinstance(value, Iterator) else copy.copy(value)
            for key, value in mapping.items()
        }
        return Groups(list(lists), partial(_from_lists, lists))
    names, numbers = _numbered(members, background)
    index = members.index if is_series(members) else None
    if index is not None:
        require_unique(index, "members")
    return Groups(names, partial(_from_numbers, numbers, index))


class NamedSites(NamedTuple):
    """The sources or the targets, with the names of any groups."""

    sites: Sites
    names: Sequence[Hashable] | None = None

    def name(self, index: int, vertices: Vertices) -> Hashable:
        """What the caller knows a site as."""
        return (
            vertices.labels[self.sites.members[index]] if self.names is None else self.names[index]
        )


def read_sites(chosen: Any, vertices: Vertices, name: str, takes_groups: bool) -> NamedSites | None:
    """None stands for every vertex. Groups of one vertex each keep only their names."""
    chosen = list(chosen) if isinstance(chosen, Iterator) else chosen
    chosen = groups(chosen) if len(vertices.shape) == 2 and is_shapes(chosen) else chosen
    if not isinstance(chosen, Groups):
        return None if chosen is None else NamedSites(Sites(vertices.positions(chosen, name)))
    sites = chosen._locate(vertices, name)
    if len(sites.members) == len(sites):
        sites = Sites(sites.members)
    elif not takes_groups:
        raise TypeError(
            f"{name} must be vertices here; groups serve in every function but shortest_paths and "
            "bridging_apsp"
        )
    return NamedSites(sites, tuple(chosen.names))


def read_groups(given: Any, vertices: Vertices) -> NamedSites:
    """``groups=``, whose names the pairs use."""
    if not isinstance(given, Groups) and not is_shapes(given):
        raise TypeError(
            f"groups must be shapes or come from vwapsp.groups, not be a {type(given).__name__}"
        )
    given = given if isinstance(given, Groups) else groups(given)
    every = read_sites(given, vertices, "groups", True)
    assert every is not None
    for name, count in Counter(every.names).most_common(1):
        if count > 1:
            raise ValueError(f"groups has {count} rows named {name!r}; use dissolve or reset_index")
    return every


def warn_of_lost(end: str, side: NamedSites, is_wall: Mask, vertices: Vertices) -> bool:
    """Warn of sites whose members are all walls, by this mask of them. Say if there were any."""
    lost = np.flatnonzero(np.logical_and.reduceat(is_wall, side.sites.bounds[:-1]))
    if len(lost):
        others = f", and so do {len(lost) - 1:,} more" * (len(lost) > 1)
        warn_caller(
            f"the {end} {side.name(lost[0], vertices)!r} lies on a wall{others}: nothing can "
            "be reached from there. A cell is a (row, column), and NoData cells are walls"
        )
    return len(lost) > 0


def warn_of_walls(
    vertices: Vertices, sources: NamedSites | None, targets: NamedSites | None
) -> None:
    """Warn of sites that reach nothing. A group is on a wall only if all of it is."""
    walls = vertices.walls()
    for end, side in (("source", sources), ("target", targets)):
        if walls is None or side is None or not len(side.sites):
            continue
        if warn_of_lost(end, side, walls[side.sites.members], vertices):
            return


def _is_per_vertex(values: Any, vertices: Vertices, targets: NamedSites) -> bool:
    """Whether the values are for all vertices, and not only for the targets."""
    if is_path(values):  # It is a file, or the name of an attribute.
        return True
    if len(vertices.shape) == 2 and np.ndim(values) >= 2:
        columns = frame_columns(values)
        return columns is None or len(columns) > 1 or len(values) != len(targets.sites)
    if targets.names is None:
        return False
    if isinstance(values, Mapping) or is_series(values):
        keys = set(values.keys())
        if keys <= set(targets.names):
            return False
        has_each = keys >= set(targets.names) and len(keys) < len(vertices)
        return not has_each and any(vertices.find(key) is not None for key in keys)
    return len(vertices) != len(targets.sites) and np.shape(values) == (len(vertices),)


def _require_finite(floats: Floats, names: Sequence[Hashable], places: Any) -> Floats:
    for index in np.flatnonzero(~np.isfinite(floats))[:1]:
        raise ValueError(
            f"values: the value of {names[places[index]]!r} is {floats[index]}; write 0 for none"
        )
    return floats


def read_values(
    values: Any, graph: Any, vertices: Vertices, targets_argument: Any, targets: NamedSites | None
) -> Floats:
    """A finite float per target. Values per vertex are summed over each group's members."""
    values = labelled_values(1 if values is None else values, vertices)
    if targets is None or _is_per_vertex(values, vertices, targets):
        floats = read_per_vertex(values, graph, vertices, "values")
        if len(vertices.shape) == 2 and not is_number(values):
            floats[np.isnan(floats)] = 0  # On a raster, NoData is worth nothing.
        if targets is None:
            return _require_finite(floats, vertices.labels, range(len(vertices)))
        sites = targets.sites
        floats = _require_finite(floats[sites.members], vertices.labels, sites.members)
        return floats if sites.starts is None else np.add.reduceat(floats, sites.starts[:-1])
    names = [targets.name(index, vertices) for index in range(len(targets.sites))]
    rows = index_of(targets_argument)
    own = Vertices(len(names), names, rows, vertices.aliases)
    if rows is not None or targets.names is not None:
        values = labelled_values(values, own)
    if not is_series(values):
        values = values if is_column(values) or frame_columns(values) else decoded(values)
    elif rows is not None and values.index.names == rows.names and values.index.equals(rows):
        values = read_column(values, "values")
    elif rows is None and values.index.tolist() == list(range(len(names))):
        own.listed_on = values.index  # The Series has a row for each listed target.
    elif len(values) == len(vertices) > len(names):
        own.listed_on = None  # The Series covers all vertices, so it goes by label.
    floats = read_per_vertex(values, graph, own, "values", "targets")
    return _require_finite(floats, names, range(len(names)))
