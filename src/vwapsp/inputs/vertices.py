"""The names of vertices, and the one place where other inputs are matched to them by label."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..core.arrays import Indices, Mask
from ..runtime.extras import require
from ..runtime.threads import cached_property
from .columns import as_typed, frame_columns, items_of, listed, only_column, tidied
from .layers import Axes, Layer
from .scalars import is_integer, is_number, number_in


class Vertices:
    """Translates between the caller's names for vertices and their positions.

    Without ``labels`` they are 0 to ``size - 1``, as on a plain matrix.
    """

    def __init__(
        self,
        size: int,
        labels: Sequence[Hashable] | None = None,
        listed_on: Any = None,
        aliases: Mapping[Hashable, Hashable] | None = None,
    ) -> None:
        self.labelled = labels is not None
        self.shape: tuple[int, ...] = (size,)
        self.labels: Sequence[Hashable] = range(size) if labels is None else labels
        #: The pandas index of the column that listed the vertices, if one did.
        self.listed_on = listed_on
        #: The label behind each of igraph's names, or None if the name could mean two vertices.
        self.aliases = aliases or {}

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def _position_of(self) -> dict[Hashable, int]:
        return dict(zip(self.labels, range(len(self)), strict=True))

    @cached_property
    def _position_of_text(self) -> dict[str, int | None]:
        """By each text label once it is tidied. Labels that then coincide have no position."""
        positions: dict[str, int | None] = {}
        for label, position in self._position_of.items():
            if isinstance(label, str):
                text = tidied(label)
                positions[text] = None if text in positions else position
        return positions

    def find(self, label: Any) -> int | None:
        """The position of the vertex with this label, or failing that another spelling of it."""
        try:
            meant = self.aliases.get(tidied(label) if isinstance(label, str) else label, label)
        except TypeError:  # A list or an array is no label.
            return None
        if meant is None and label is not None:
            raise ValueError(
                f"{label!r} could mean two of this igraph's vertices, as their names repeat or "
                "differ from their positions. Give a unique name as text, pass a list in the order "
                'of graph.vs, or to go by position, del graph.vs["name"]'
            )
        if meant in self._position_of or self.aliases:
            return self._position_of.get(meant)
        if not isinstance(label, str):
            could_be_text = self._position_of_text and is_number(label)
            return self._position_of_text.get(str(as_typed(label))) if could_be_text else None
        text = tidied(label)
        number = as_typed(number_in(text))
        is_plain = number is not None and str(number) == text
        return self._position_of_text.get(text, self._position_of.get(number) if is_plain else None)

    def locate(self, labels: Sequence[Any]) -> Indices:
        """`find` for many labels at once, with -1 for each that is no vertex."""
        found = np.full(len(labels), -1)
        is_raster = len(self.shape) == 2
        # A table of all the cells of a raster pays only for as many labels.
        if not self.aliases and (not is_raster or len(labels) >= len(self)):
            with suppress(TypeError):
                exact = map(self._position_of.get, labels, itertools.repeat(-1))
                found = np.fromiter(exact, np.int64, len(labels))
                if is_raster:  # A cell has no other spelling.
                    return found
        for place in np.flatnonzero(found < 0).tolist():
            position = self.find(labels[place])
            found[place] = -1 if position is None else position
        return found

    def align(self, labels: Sequence[Any], name: str, advice: str = "keep one") -> Indices:
        """For each vertex, its place among these labels, or -1. Other labels are ignored.

        Raises if two of them name one vertex.
        """
        found = self.locate(labels)
        places = np.flatnonzero(found >= 0)
        order = np.full(len(self), -1)
        order[found[places]] = places
        for place in places[order[found[places]] != places][:1]:
            first, second = labels[place], labels[order[found[place]]]
            twice = f"the label {first!r} more than once"
            both = f"both {first!r} and {second!r}, which are one id"
            raise ValueError(f"{name} has {twice if first == second else both}; {advice}")
        if len(self.shape) == 1 and len(self._position_of) < len(self):  # Targets may repeat.
            return order[list(map(self._position_of.__getitem__, self.labels))]
        return order

    def position(self, vertex: Any, name: str) -> int:
        """The position of one vertex; ``name`` is the argument that it came in."""
        if isinstance(vertex, np.ndarray) and vertex.ndim == 0:
            vertex = vertex.item()
        if isinstance(vertex, bool | np.bool_) and not self._has_boolean_labels:
            raise TypeError(
                f"{name} must name vertices, not hold Booleans; "
                "convert a mask to the vertices it selects, as np.flatnonzero does"
            )
        if self.labelled:
            if (position := self.find(vertex)) is None:
                example = f", such as {self.labels[0]!r}" if len(self) else ""
                raise ValueError(
                    f"{name}: {vertex!r} is not a node of the graph; use its labels{example}"
                )
            return position
        if not is_integer(vertex):
            raise TypeError(f"{name}: vertices of a matrix are integers, not {vertex!r}")
        if not 0 <= int(vertex) < len(self):
            raise ValueError(
                f"{name}: vertex {vertex} is out of range; the graph has {len(self)} vertices, "
                "numbered from 0"
            )
        return int(vertex)

    @cached_property
    def _has_boolean_labels(self) -> bool:
        return self.labelled and any(isinstance(x, bool | np.bool_) for x in self.labels)

    def aligned(self, layer: Layer, name: str) -> Any:
        """A layer's values in the order of the vertices."""
        return layer.values

    def labels_along(self, axes: Axes) -> Any:
        """A DataArray's coordinates as a pandas index, if they are meant as labels of vertices."""
        coords = axes.coords
        if not axes.dims or not set(axes.dims) <= set(coords.indexes):
            return None
        index = coords.coords.to_index(axes.dims)
        long = [dim for dim in axes.dims if coords.sizes[dim] != 1]
        if len(long) == 1 < len(axes.dims) and self.find(index[0]) is None:
            index = coords.indexes[long[0]]  # The array is a single row or column.
        return index if self.are_named_by(index) else None

    def are_named_by(self, index: Any) -> bool:
        """Whether coordinates are labels. Beside a plain matrix they may be places or times."""
        if index is None or len(self.shape) > 1:
            return False
        return self.labelled or index.isin(self.labels).all()

    def walls(self) -> Mask | None:
        """The vertices that only hold a place in a raster."""
        return None

    def index(self) -> Any:
        """The labels, for pandas. Tuples make a MultiIndex, or ``loc`` could not find them."""
        pandas = require("pandas", "notebook", "to_pandas")
        labels = list(self.labels)
        lengths = {len(label) if isinstance(label, tuple) else 0 for label in labels}
        return pandas.Index(labels, tupleize_cols=len(lengths) == 1)

    def position_of_each(self, chosen: Any, name: str) -> Indices:
        """The positions of a list or an array of vertices."""
        is_plain = type(chosen) is np.ndarray and chosen.ndim == 1 and not self.labelled
        if is_plain and chosen.dtype.kind in "iu" and ((chosen >= 0) & (chosen < len(self))).all():
            return np.array(chosen, np.int64)
        chosen = items_of(chosen) if isinstance(chosen, np.ndarray) else list(chosen)
        if self.labelled and {bool, np.bool_}.isdisjoint(map(type, chosen)):
            found = self.locate(chosen)
            if found.min(initial=0) >= 0:
                return found
        return np.array([self.position(vertex, name) for vertex in chosen], np.int64)

    def positions(self, chosen: Any, name: str) -> Indices:
        """The positions of one vertex or of several, in the order given."""
        chosen = only_column(chosen)
        if (columns := frame_columns(chosen)) is not None:
            raise ValueError(
                f"{name} is a frame of {len(columns)} columns; pass the one that holds the vertices"
            )
        if issparse(chosen):
            raise TypeError(f"{name} must list vertices; for a sparse mask, pass its nonzero()")
        if hasattr(chosen, "__array__") and len(getattr(chosen, "shape", "?")) != 1:
            if chosen.shape:
                raise ValueError(f"{name} has shape {chosen.shape}; pass a flat list of vertices")
            chosen = np.asarray(chosen)[()]
        # A tuple may be one label, as in a grid graph, or several.
        single = isinstance(chosen, str | bytes) or not isinstance(chosen, Iterable)
        if single or (self.labelled and self.find(chosen) is not None):
            chosen = [chosen]
        return self.position_of_each(listed(chosen, name), name)


def permutation(ours: Any, theirs: Any) -> Indices | None:
    """The place of each of our labels among theirs, or None unless they match one to one."""
    if ours is None or not len(ours) == len(theirs) == len(set(theirs)):
        return None
    found = Vertices(len(theirs), list(theirs)).locate(list(ours))
    return found if np.array_equal(np.sort(found), np.arange(len(found))) else None
