"""The names of a raster's vertices, and the layers that lie on its grid.

The arguments that `raster_graph` and `geo_graph` share: the cells, and the kind of step.

Cost rasters, whose vertices are cells.
"""

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Indices, Mask, read_only
from ..core.floats import quietly
from ..core.raster import Raster, RasterBacking, Stencil
from ..core.terrain import PACES, Pace, over_terrain
from ..runtime.resources import require_memory, usable_cores
from ..runtime.threads import cached_property
from .columns import is_column, listed
from .layers import Axes, Layer, aligned, grid_mapping, is_path, markers_of, read_layer
from .scalars import is_number, read_choice, read_count, read_flag, read_floats, read_number
from .vertices import Vertices
from .warning import warn_caller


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


class Ground(NamedTuple):
    """A cost per cell, with ``inf`` for a wall, and any elevations."""

    cells: Floats
    heights: Floats | None
    axes: Axes | None


def _read_grid(values: Any, name: str, nodata: Any) -> Layer:
    size = math.prod(getattr(values, "shape", ()))  # known before a lazy array is read
    if size >= 2**31:
        raise ValueError(f"{name} has {size:,} cells; at most 2**31 - 1 are supported")
    require_memory(10 * size, f"a raster of {size:,} cells", "crop or resample it")
    layer = read_layer(values, name, nodata)
    shape = layer.values.shape
    if len(shape) != 2:
        advice = "; pick one band" * (len(shape) > 2)
        raise ValueError(f"{name} must have shape (rows, columns), not {shape}{advice}")
    return layer


def _read_costs(costs: Any, nodata: Any) -> Ground:
    grid, axes = _read_grid(costs, "costs", nodata)
    if grid.dtype == bool and nodata is None and not np.ma.filled(grid, True).all():
        if 0 in markers_of(costs):
            grid = np.ma.masked_equal(grid, False)
        else:
            warn_caller(
                "costs is Boolean, so its False cells are free to cross; to make them walls, pass "
                "nodata=0, and to keep them free, costs.astype(float)"
            )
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
    return Ground(cells, None, axes)


def _warn_of_markers(heights: Floats, cells: Floats, nodata: Any) -> None:
    """A marker of the costs, such as 0 or 255, may well be a true height. -9999 is not."""
    if nodata is not None and nodata < 0:
        for row, column in np.argwhere((heights == nodata) & (cells < np.inf))[:1].tolist():
            warn_caller(
                f"nodata marks only the costs, but the elevation of the cell ({row}, {column}) is "
                f"{nodata} too; if that is a gap, mask it, as with np.ma.masked_equal"
            )


def read_ground(costs: Any, elevation: Any, nodata: Any) -> Ground:
    """``nodata`` belongs to the costs, or to the elevation if they are one number."""
    if nodata is not None and not is_number(nodata := np.asarray(nodata)[()]):
        raise TypeError(f"nodata must be one number, not {nodata!r}")
    if is_number(costs) or getattr(costs, "shape", None) == ():
        if elevation is None:
            raise ValueError(
                "costs must have shape (rows, columns); it can be one number only beside elevation"
            )
        cost = read_number(np.asarray(costs), "costs", 0) + 0.0
        grid, axes = _read_grid(elevation, "elevation", nodata)
        heights = read_floats(grid, "elevation")
        return Ground(np.where(np.isfinite(heights), cost, np.inf), heights, axes)
    ground = _read_costs(costs, nodata)
    if elevation is None:
        return ground
    cells, _, axes = ground
    layer = _read_grid(elevation, "elevation", None)
    heights = read_floats(CellNames(cells, axes).aligned(layer, "elevation"), "elevation")
    heights = heights.reshape(cells.shape)
    _warn_of_markers(heights, cells, nodata)
    np.putmask(cells, ~np.isfinite(heights), np.inf)
    return Ground(cells, heights, axes or layer.axes)


def _checked(pace: Pace, cost: Floats, slope: Floats) -> Floats:
    paces = read_floats(pace(cost, slope), "the result of pace")
    if paces.shape not in ((), slope.shape):
        raise ValueError(
            f"pace must return a number for each slope, but for {len(slope):,} slopes its result "
            f"has shape {paces.shape}"
        )
    return np.broadcast_to(paces, slope.shape)


class Steps:
    """The options that say which steps there are, and what they cost."""

    def __init__(self, connectivity: Any, tight_walls: Any, pace: Any, has_elevation: bool) -> None:
        self.connectivity = read_count(connectivity, "connectivity")
        if self.connectivity not in (4, 8, 16):
            raise ValueError(
                f"connectivity must be 4 or 8, or 16 with the knight's moves, not {connectivity}"
            )
        self._tight_walls = read_flag(tight_walls, "tight_walls")
        self._pace: Pace
        if callable(pace):
            self._pace = partial(_checked, pace)
            self._workers = 1  # the caller's function need not be safe on threads
        else:
            self._pace = PACES[read_choice(pace, "pace", PACES)]
            self._workers = usable_cores()
        if not has_elevation and pace != "tobler":
            raise ValueError("pace turns slopes into costs, so it needs elevation")

    def over(self, ground: Ground, stencil: Stencil) -> Raster:
        """The raster with these steps."""
        flat = Raster(ground.cells, stencil, self._tight_walls)
        if ground.heights is None:
            return flat
        return over_terrain(flat, ground.heights, self._pace, self._workers)


class _Default(float):
    """Tells a number that was left out from an equal one that was given."""


_ONE_CELL = _Default(1.0)


class RasterGraph:
    """The cells of a cost raster, joined to their neighbours. Make one with `raster_graph`.

    It lists no edges, and the quickest methods need none.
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
        return "{}({:,} × {:,} cells, {:,} walls, {} neighbours)".format(
            type(self).__name__, *self.shape, walls, self._raster.stencil.ways
        )


def _read_cell_size(cell_size: Any) -> tuple[float, float]:
    sizes = read_floats(cell_size, "cell_size")
    if sizes.shape not in ((), (2,)) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise ValueError(
            f"cell_size must be a positive length, or (height, width), not {cell_size!r}"
        )
    height, width = np.broadcast_to(sizes, 2).tolist()
    return height, width


@quietly
def raster_graph(
    costs: Any,
    *,
    connectivity: int = 8,
    cell_size: Any = _ONE_CELL,
    nodata: Any = None,
    elevation: Any = None,
    pace: Any = "tobler",
    tight_walls: bool = False,
) -> RasterGraph:
    """The graph of a cost raster. A step costs its length times the mean of its cells.

    A vertex is a (row, column). It takes time linear in the cells, and lists no edges; with
    ``elevation`` it keeps 8 bytes a step. For a file or a layer with a CRS, use `geo_graph`.

    Parameters
    ----------
    costs : (rows, columns) array-like, masked array or DataArray
        At least 0, per unit of length. NaN, ``inf`` and masked cells are walls. A leading axis of
        one band is dropped. A layer's own NoData, scale and offset are applied. Beside
        ``elevation``, it can be one number.
    connectivity : {4, 8, 16}
        The neighbours of a cell. 16 adds the knight's moves, each of which has four cells: its
        ends and the two that it crosses. A wall in any of them blocks it.
    cell_size : float or (height, width)
        The length of a step along a column, and along a row.
    nodata : float, optional
        A stored value that marks walls, besides any that the layer declares. It applies to
        ``costs``, or to ``elevation`` if they are one number.
    elevation : (rows, columns) array-like, optional
        Heights in the unit of ``cell_size``; a gap is a wall. A step then costs its length times
        ``pace(cost, slope)``, with that mean and its rise over its length. So the way back differs.
    pace : {"tobler", "langmuir"} or callable
        Seconds per metre by Tobler's hiking function times the cost, or as in GRASS's ``r.walk``.
        Or a function of two arrays, which is called only here and on this thread. It returns
        numbers of at least 0, with ``inf`` to close a step.
    tight_walls : bool
        Forbid a diagonal step between two walls.

    Examples
    --------
    >>> land = raster_graph([[1, 1, 1], [1, -9999, 9], [1, 2, 1]], connectivity=4, nodata=-9999)
    >>> apsp(land, sources=(0, 0)).reshape(land.shape)
    array([[0. , 1. , 2. ],
           [1. , inf, 7. ],
           [2. , 3.5, 5. ]])
    >>> slope = raster_graph(1, elevation=[[100, 90]], cell_size=200)
    >>> apsp(slope).round()
    array([[  0., 120.],
           [170.,   0.]])
    """
    steps = Steps(connectivity, tight_walls, pace, elevation is not None)
    sizes = _read_cell_size(cell_size)
    if is_path(costs) or is_path(elevation):
        raise TypeError("raster_graph takes arrays; to read a file, use geo_graph")
    ground = read_ground(costs, elevation, nodata)
    if cell_size is _ONE_CELL and ground.axes and grid_mapping(ground.axes):
        warn_caller(
            "the raster has a CRS, but raster_graph measures lengths in cells; use geo_graph for "
            "metres, or pass cell_size"
        )
    stencil = Stencil.planar(ground.cells.shape, steps.connectivity, sizes)
    return RasterGraph(steps.over(ground, stencil), ground.axes)
