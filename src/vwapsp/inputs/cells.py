"""The names of a raster's vertices, and the layers that lie on its grid."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..core.arrays import Floats, Indices, Mask
from .columns import is_column, listed
from .files import is_path
from .layers import Axes, Layer, aligned, read_layer
from .vertices import Vertices


def off_the_grid(name: str, reason: object) -> ValueError:
    """The error for a second layer that does not match the raster."""
    return ValueError(
        f"{name} is not on the raster's grid: {reason}; resample it, as with "
        "layer.rio.reproject_match(costs)"
    )


class _Pairs(Sequence[Hashable]):
    """The (row, column) of each cell, made when asked for."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape

    def __len__(self) -> int:
        return self._shape[0] * self._shape[1]

    def __getitem__(self, position: Any) -> Any:
        return divmod(range(len(self))[position], self._shape[1])

    def __iter__(self) -> Iterator[Hashable]:
        return itertools.product(*map(range, self._shape))


class CellNames(Vertices):
    """Vertices that go by (row, column). Every second layer is aligned here."""

    def __init__(self, cells: Floats, axes: Axes | None = None) -> None:
        super().__init__(cells.size, _Pairs((len(cells), cells.shape[1])))
        self._cells = cells
        self.shape = cells.shape
        #: Those of the costs, if they were a DataArray.
        self.axes = axes

    def aligned(self, layer: Layer, name: str) -> Any:
        try:
            grid = aligned(layer, self.axes)
        except ValueError as error:
            raise off_the_grid(name, error) from None
        if grid.ndim == 2 and grid.shape not in (self.shape, (1, len(self))):
            raise ValueError(f"{name} has shape {grid.shape}, but the raster's is {self.shape}")
        return grid

    def labels_along(self, axes: Axes) -> Any:
        return None

    def find(self, label: Any) -> int | None:
        with suppress(TypeError, ValueError):
            return self.position(label, "")
        return None

    def position_of_each(self, chosen: Any, name: str) -> Indices:
        cells = list(chosen) if np.ndim(chosen) == 1 else chosen
        if len(cells) and np.shape(cells)[1:] != (2,):
            raise ValueError(f"{name}: a cell is a (row, column)")
        return self.positions(cells, name)

    def position(self, vertex: Any, name: str) -> int:
        if np.shape(vertex) != (2,):
            raise ValueError(f"{name}: a cell is a (row, column), not {vertex!r:.60}")
        return int(self.positions(vertex, name)[0])

    def positions(self, chosen: Any, name: str) -> Indices:
        if type(chosen) is tuple and [getattr(x, "shape", None) for x in chosen] == [(2,), (2,)]:
            raise ValueError(
                f"{name}: a tuple of two arrays could be two cells, or the rows and the columns "
                "from np.nonzero; pass a list of cells, or np.column_stack([rows, columns])"
            )
        is_listed = isinstance(chosen, Iterable) and not hasattr(chosen, "__array__")
        if (is_listed or is_column(chosen)) and not is_path(chosen):
            chosen = list(listed(chosen, name))
        layer = read_layer(chosen, name)
        if is_path(chosen):  # a file holds no Booleans
            layer = Layer(np.abs(np.sign(layer.values)) == 1, layer.axes)
        cells = layer.values
        if cells.dtype == bool:
            mask = cells if layer.axes is None else self.aligned(layer, name)
            if mask.shape != self.shape:
                raise ValueError(
                    f"{name} is a mask of shape {mask.shape}, but the raster's is {self.shape}"
                )
            return np.flatnonzero(np.ma.filled(mask, False))
        if cells.shape not in ((0,), (2,)) and cells.shape[1:] != (2,):
            raise ValueError(
                f"{name} has shape {cells.shape}; pass one (row, column), an array of shape (k, 2) "
                "as from np.column_stack([rows, columns]), a Boolean mask, or vwapsp.groups of a "
                "raster of labels"
            )
        cells = np.ma.filled(cells.reshape(-1, 2).astype(np.float64), np.nan)
        for problem, wrong in (
            ("is not a pair of whole numbers", cells != np.floor(cells)),
            (f"is outside the raster of shape {self.shape}", (cells < 0) | (cells >= self.shape)),
        ):
            for row, column in cells[wrong.any(axis=1)][:1]:
                raise ValueError(
                    f"{name}: the cell ({row:.15g}, {column:.15g}) {problem}; a cell is a (row, "
                    "column), counted from 0, and not map coordinates"
                )
        return (cells[:, 0] * self.shape[1] + cells[:, 1]).astype(np.int64)

    def walls(self) -> Mask:
        return self._cells.ravel() == np.inf
