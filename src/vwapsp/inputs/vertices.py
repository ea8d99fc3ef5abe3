"""Vertex names: labels on a labelled graph, 0 to n - 1 on a plain matrix."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..core.arrays import Indices, Mask
from ..runtime.extras import require
from ..runtime.threads import cached_property
from .columns import frame_columns, listed, only_column
from .labels import as_seen, other_spelling
from .layers import Axes, Layer
from .scalars import is_integer


class Vertices:
    """Translates between the caller's names for vertices and their positions."""

    def __init__(
        self,
        size: int,
        labels: Sequence[Hashable] | None = None,
        from_file: bool = False,
        listed_on: Any = None,
    ) -> None:
        self.labelled = labels is not None
        self.shape: tuple[int, ...] = (size,)
        self.labels: Sequence[Hashable] = range(size) if labels is None else labels
        #: Whether the labels are a table's, where a number and its plain spelling are one id.
        self.from_file = from_file
        #: The pandas index of the column or the DataArray that listed the vertices, if one did.
        self.listed_on = listed_on

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def _position_of(self) -> dict[Hashable, int]:
        positions = dict(zip(self.labels, range(len(self)), strict=True))
        if not self.labelled and self.listed_on is not None:  # a DataArray's coordinates
            return {label: at for at, label in enumerate(self.listed_on)} | positions
        return positions

    def find(self, label: Any) -> int | None:
        """The position of the vertex with this label, if there is one."""
        try:
            position = self._position_of.get(label)
        except TypeError:
            return None
        if position is None and self.from_file:
            return self._position_of.get(other_spelling(label))
        return position

    def lookalike(self, vertex: Any) -> str | None:
        """How a label that is no vertex differs from one that looks the same, if any does."""
        seen = as_seen(vertex)
        twins = (x for x in self.labels if isinstance(x, str) and as_seen(x) == seen)
        twin = next(twins, None) if isinstance(vertex, str) else None
        return twin and f"it is written {vertex!a}, but the node {twin!a}"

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
                advice = self.lookalike(vertex) or "use its labels"
                raise ValueError(f"{name}: {vertex!r} is not a node of the graph; {advice}")
            return position
        if isinstance(vertex, str) and (position := self.find(vertex)) is not None:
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
            index = coords.indexes[long[0]]  # a single row or column
        return index if self.are_named_by(index) else None

    def are_named_by(self, index: Any) -> bool:
        """Whether coordinates are labels. Beside a plain matrix they may be places or times."""
        known = self.labels if self.listed_on is None else self.listed_on
        return (
            index is not None
            and len(self.shape) == 1
            and (self.labelled or index.isin(known).all())
        )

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
        if isinstance(chosen, np.ndarray) and chosen.ndim == 1 and chosen.dtype.kind in "iu":
            plain = not self.labelled and not np.ma.is_masked(chosen)
            if plain and ((chosen >= 0) & (chosen < len(self))).all():
                return np.array(chosen, np.int64)
            chosen = chosen.tolist()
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
