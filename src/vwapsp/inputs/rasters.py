"""Cost rasters, whose vertices are cells."""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Indices, Mask, read_only
from ..core.floats import quietly
from ..core.raster import Raster, RasterBacking, Stencil
from ..runtime.forks import cached_property
from ..runtime.memory import require_memory
from .columns import is_column, listed
from .layers import Axes, Layer, aligned, markers_of, read_layer
from .scalars import is_number, read_count, read_floats
from .vertices import Vertices
from .warning import warn_caller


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
            raise ValueError(
                f"{name} is not on the raster's grid: {error}; resample it, as with "
                "layer.rio.reproject_match(costs)"
            ) from None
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
        if is_column(chosen) or (isinstance(chosen, Iterable) and not hasattr(chosen, "__array__")):
            chosen = list(listed(chosen, name))
        layer = read_layer(chosen, name)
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


class RasterGraph:
    """The cells of a cost raster, joined to their neighbours. Make one with `raster_graph`.

    It stores only the costs, and the quickest methods work from those.
    """

    def __init__(self, raster: Raster, axes: Axes | None = None) -> None:
        self._raster = raster
        self._cells = raster.cells
        self._vertices = CellNames(raster.cells, axes)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns. A full row of distances reshapes to this."""
        return len(self._cells), self._cells.shape[1]

    @property
    def costs(self) -> Floats:
        """The read-only cost of each cell, with ``inf`` for a wall."""
        return read_only(self._cells)

    @cached_property
    @quietly
    def adjacency(self) -> csr_array:
        """The cost of each step, between cells in ``ravel`` order. It is built on first use."""
        return RasterBacking(self._raster).edges.steps

    def __repr__(self) -> str:
        walls = np.count_nonzero(self._cells == np.inf)
        return "RasterGraph({:,} × {:,} cells, {:,} walls, {} neighbours)".format(
            *self.shape, walls, self._raster.stencil.ways
        )


def _read_cell_size(cell_size: Any) -> tuple[float, float]:
    sizes = read_floats(cell_size, "cell_size")
    if sizes.shape not in ((), (2,)) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise ValueError(
            f"cell_size must be a positive length, or (height, width), not {cell_size!r}"
        )
    height, width = np.broadcast_to(sizes, 2).tolist()
    return height, width


def _read_costs(costs: Any, nodata: Any) -> Layer:
    if nodata is not None and not is_number(nodata := np.asarray(nodata)[()]):
        raise TypeError(f"nodata must be one number, not {nodata!r}")
    grid, axes = read_layer(costs, "costs", nodata)
    if grid.dtype == bool and nodata is None and not np.ma.filled(grid, True).all():
        if 0 in markers_of(costs):
            return Layer(np.ma.masked_equal(grid, False), axes)
        warn_caller(
            "costs is Boolean, so its False cells are free to cross; to make them walls, pass "
            "nodata=0, and to keep them free, costs.astype(float)"
        )
    return Layer(grid, axes)


@quietly
def raster_graph(
    costs: Any, *, connectivity: int = 8, cell_size: Any = 1.0, nodata: Any = None
) -> RasterGraph:
    """The graph of a cost raster. A step costs its length times the mean of its two cells.

    That is the rule of scikit-image's ``MCP_Geometric``, and a diagonal step may pass between two
    walls. A vertex is a (row, column). It takes time linear in the cells, and lists no edges.

    Parameters
    ----------
    costs : (rows, columns) array-like, masked array or DataArray
        At least 0, per unit of length. NaN, ``inf`` and masked cells are walls. A leading axis of
        one band is dropped. A layer's own NoData, scale and offset are applied.
    connectivity : {4, 8}
        The neighbours of a cell.
    cell_size : float or (height, width)
        The length of a step along a column, and along a row.
    nodata : float, optional
        A stored value that marks walls, besides any that the layer declares.

    Examples
    --------
    >>> land = raster_graph([[1, 1, 1], [1, -9999, 9], [1, 2, 1]], connectivity=4, nodata=-9999)
    >>> apsp(land, sources=(0, 0)).reshape(land.shape)
    array([[0. , 1. , 2. ],
           [1. , inf, 7. ],
           [2. , 3.5, 5. ]])
    """
    if read_count(connectivity, "connectivity") not in (4, 8):
        raise ValueError(f"connectivity must be 4 or 8, not {connectivity}")
    sizes = _read_cell_size(cell_size)
    grid, axes = _read_costs(costs, nodata)
    if grid.ndim != 2:
        raise ValueError(f"costs must have shape (rows, columns), not {grid.shape}; pick one band")
    if grid.size >= 2**31:
        raise ValueError(f"costs has {grid.size:,} cells; at most 2**31 - 1 are supported")
    require_memory(10 * grid.size, f"a raster of {grid.size:,} cells", "crop or resample it")
    cells = read_floats(grid, "costs")
    np.putmask(cells, np.isnan(cells), np.inf)
    if cells.min(initial=0) < 0:
        row, column = np.argwhere(cells < 0)[0].tolist()
        value = str(np.ma.getdata(grid)[row, column])
        raise ValueError(
            f"costs: the cell ({row}, {column}) is {value}, but costs must be at least 0; if that "
            f"marks missing data, pass nodata={value}"
        )
    cells += 0.0  # turns -0.0 into 0.0
    return RasterGraph(Raster(cells, Stencil.planar(grid.shape, int(connectivity), sizes)), axes)
