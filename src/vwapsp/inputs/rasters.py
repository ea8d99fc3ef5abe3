"""Cost rasters, whose vertices are cells."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, read_only
from ..core.floats import quietly
from ..core.raster import Raster, RasterBacking, Stencil
from ..runtime.forks import cached_property
from .cells import CellNames
from .files import is_path
from .ground import Steps, read_ground
from .layers import Axes, grid_mapping
from .scalars import read_floats
from .warning import warn_caller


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
