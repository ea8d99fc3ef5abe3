"""Groups of vertices, each of which counts as one source or target."""

import copy
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Set
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Indices, offsets
from ..core.sites import Sites
from ..runtime.extras import is_instance
from .columns import (
    distinct,
    factorize,
    frame_columns,
    is_column,
    is_series,
    missing_in,
    read_column,
)
from .frames import require_unique
from .layers import Layer, read_layer
from .vertices import Vertices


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


def _numbered(members: Any, background: Any) -> tuple[list[Hashable], Layer]:
    """The sorted names, and the number of each place's name, or 0."""
    members = read_column(members, "members") if is_column(members) else members
    labels, axes = read_layer(members, "members", numeric=False)
    if labels.ndim not in (1, 2):
        raise ValueError(
            f"members must be a mapping, or a label per vertex or cell, not of shape {labels.shape}"
        )
    flat = np.ma.getdata(labels).ravel()
    places = np.flatnonzero(~(missing_in(flat) | np.ma.getmaskarray(labels).ravel()))
    places = places[flat[places] != background]
    values, codes = distinct([flat[places]], "members")
    names, group = factorize(values, "label")
    numbers = np.zeros(labels.shape, np.min_scalar_type(len(names)))
    numbers.ravel()[places] = group[codes] + 1
    return names, Layer(numbers, axes)


def _lists_members(item: Any) -> bool:
    return isinstance(item, Iterable) and not isinstance(item, str | bytes | tuple)


def _as_mapping(members: Any) -> Mapping[Hashable, Any] | None:
    """The members of each group, if those are what is given, and not a label per vertex."""
    if isinstance(members, Mapping):
        return members
    columns = frame_columns(members) or []
    if len(columns) == 2:  # as from polars's group_by, or pandas's with as_index=False
        keys, lists = (read_column(column, "members").tolist() for _, column in columns)
        if lists and all(map(_lists_members, lists)) and len(set(keys)) == len(keys):
            return dict(zip(keys, lists, strict=True))
    if is_column(members) or (isinstance(members, np.ndarray) and members.ndim == 1):
        items = read_column(members, "members")
        kinds = {type(item): item for item in items} if items.dtype == object else {}
        listed = any(map(_lists_members, kinds.values()))
        if is_series(members) and tuple in kinds and not listed:
            # Tuples that label vertices repeat, and groupby names the index that it makes.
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


def groups(members: Any, *, background: Any = 0) -> Groups:
    """Sets of vertices, such as habitat patches, to pass as ``sources`` or ``targets``.

    The distance between two groups is the least between their members, and a group is no short cut
    for others. They serve in every function but `shortest_paths`, `bridging_apsp` and `path_loads`.
    A group costs one search, however large, unless there are negative weights or ``max_edges``.
    Making them takes a sort of the labels.

    Parameters
    ----------
    members : mapping, list of sets, array-like, Series or DataArray
        The vertices of each group, which may overlap: a mapping or a Series from ``groupby``, or
        sets, which are named from 0. Or a label per vertex or cell, and the names are then sorted.
        A Series is matched to the vertices by its index, and a DataArray by its coordinates.
    background
        The label of vertices in no group. NaN, None, masked and NoData labels mean that too.

    Examples
    --------
    >>> patches = groups([[7, 7, 0, 0, 3]])
    >>> patches.names
    [3, 7]
    >>> apsp(raster_graph(np.ones((1, 5))), sources=patches, targets=patches)
    array([[0., 3.],
           [3., 0.]])
    """
    if is_instance(members, "pandas.api.typing", "SeriesGroupBy"):
        members = members.unique()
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
