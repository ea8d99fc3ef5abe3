"""Cost rasters: their cells as vertices, and the arguments that make a graph of them."""

import itertools
import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Indices, Mask, read_only
from ..core.floats import FLOAT64_PRECISION, precision_of, quietly
from ..core.raster import PACES, Pace, Raster, RasterBacking, over_terrain
from ..core.stencil import Stencil
from ..runtime.extras import is_instance, require
from ..runtime.resources import require_memory
from ..runtime.threads import cached_property
from .columns import frame_columns, is_column, is_series, listed
from .layers import (
    Axes,
    Layer,
    aligned,
    attributes_of,
    has_longitudes,
    is_path,
    metres_in,
    read_layer,
    unit_of,
)
from .scalars import is_number, read_choice, read_count, read_flag, read_floats, read_number
from .sites import is_shapes
from .vertices import Vertices

#: The usual names of two columns, as patterns.
ROW_COLUMN = "rows?", "col(umn)?s?"
LON_LAT = "lon|long|lng|longitude?", "lat|latitude?"
X_Y = "x|xcoord|east|easting", "y|ycoord|north|northing"
_BOOLEANS = {"bool", "boolean", "bool[pyarrow]", "Boolean"}
# Elevation models mark their voids with these, and often do not declare them.
_VOIDS = [-32768, -32767, 32767, 65535, -9999, 9999, -32766, -999, -999.9, -9999.9, -8888, -88888]
_VOIDS += [-32000, *(x for n in range(5, 10) for x in (10**n - 1, 1 - 10**n, -(10 ** (n - 1))))]


def columns_named(table: Any, *choices: tuple[str, str]) -> Floats | None:
    """The first pair of columns that the table has, side by side. "gps_lat" counts as "lat"."""
    columns = frame_columns(table) or []
    if isinstance(table, Mapping) or (is_series(table) and table.index.dtype.kind == "O"):
        columns = list(table.items())
    elif isinstance(table, np.ndarray):
        columns = [(key, table[key]) for key in table.dtype.names or ()]
    words = [re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(key)) for key, _ in columns]

    def matches(pattern: str) -> list[int]:
        fits = re.compile(pattern, re.IGNORECASE).fullmatch
        found = [at for at, own in enumerate(words) if any(map(fits, own))]
        return [at for at in found if len(words[at]) == 1] or found

    for firsts, seconds in (map(matches, patterns) for patterns in choices):
        if len(firsts) == len(seconds) == 1:
            pair = columns[firsts[0]], columns[seconds[0]]
            return np.column_stack([read_floats(x, f"the column {key!r}") for key, x in pair])
    return None


def refuse_two_by_two(given: Any, name: str, noun: str, axes: str) -> None:
    """Raise for what ``np.nonzero`` or rasterio's ``rowcol`` gives for exactly two places."""
    is_pair = type(given) is tuple and len(given) == 2
    if is_pair and all(not isinstance(side, tuple) and np.shape(side) == (2,) for side in given):
        raise ValueError(
            f"{name}: a tuple of two arrays could be two {noun}, or ({axes}); pass a list of "
            f"{noun}, or np.column_stack([{axes}])"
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

    def __init__(self, costs: Any, axes: Axes | None = None) -> None:
        super().__init__(math.prod(costs.shape), _Pairs(costs.shape))
        self._costs = costs
        self.shape = self._layer_shape = costs.shape
        #: Those of the costs, if they were a DataArray.
        self.axes = axes

    def aligned(self, layer: Layer, name: str) -> Any:
        grid = aligned(layer, self.axes, name)
        if grid.ndim == 2 and grid.shape not in (self.shape, (1, len(self))):
            raise ValueError(f"{name} has shape {grid.shape}, but the raster's is {self.shape}")
        return grid

    def labels_along(self, axes: Axes) -> Any:
        return None

    def index(self) -> Any:
        pandas = require("pandas", "notebook", "to_pandas")
        return pandas.MultiIndex.from_product(map(range, self.shape))

    def find(self, label: Any) -> int | None:
        with suppress(TypeError, ValueError):
            return self.position(label, "")
        return None

    def position_of_each(self, chosen: Any, name: str) -> Indices:
        if is_shapes(chosen):
            return self.positions(chosen, name)
        cells = list(chosen) if np.ndim(chosen) == 1 else chosen
        if len(cells) and np.shape(cells)[1:] != (2,):
            raise ValueError(f"{name}: a cell is a (row, column)")
        return self.positions(cells, name)

    def position(self, vertex: Any, name: str) -> int:
        if np.shape(vertex) != (2,) and not (is_shapes(vertex) and np.shape(vertex) == ()):
            raise ValueError(f"{name}: a cell is a (row, column), not {vertex!r:.60}")
        return int(self.positions(vertex, name)[0])

    def cells_under(self, points: Any, name: str, snap: float | None = None) -> Indices:
        """The (row, column) of points on a map."""
        raise TypeError(
            f"{name} has map coordinates, but this raster is on no map; make it with geo_graph, "
            'or pass cells, in columns named "row" and "col"'
        )

    def positions(self, chosen: Any, name: str) -> Indices:
        refuse_two_by_two(chosen, name, "cells", "rows, columns")
        if not is_shapes(chosen) and (named := columns_named(chosen, ROW_COLUMN)) is not None:
            chosen = named
        elif is_shapes(chosen) or columns_named(chosen, LON_LAT, X_Y) is not None:
            chosen = self.cells_under(chosen, name)
        is_listed = isinstance(chosen, Iterable) and not hasattr(chosen, "__array__")
        if (is_listed or is_column(chosen)) and not is_path(chosen):
            chosen = list(listed(chosen, name))
        layer = read_layer(chosen, name)
        is_map = layer.axes and layer.axes.grid_mapping and layer.values.size >= len(self)
        if is_path(chosen) or is_map:  # A file holds no Booleans, so cells that are not 0 count.
            layer = Layer((layer.values > 0) | (layer.values < 0), layer.axes)
        cells = layer.values
        if cells.dtype == bool:
            is_layer = layer.axes is not None or cells.shape == self._layer_shape
            mask = self.aligned(layer, name) if is_layer else cells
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
        outside = (cells < 0) | (cells >= self._layer_shape)
        for problem, wrong in (
            ("is not a pair of whole numbers", cells != np.floor(cells)),
            (f"is outside the raster of shape {self.shape}", outside),
        ):
            for row, column in cells[wrong.any(axis=1)][:1]:
                raise ValueError(
                    f"{name}: the cell ({row:.15g}, {column:.15g}) {problem}; a cell is a (row, "
                    "column), counted from 0, and not map coordinates"
                )
        return (cells[:, 0] * self.shape[1] + cells[:, 1] % self.shape[1]).astype(np.int64)

    def walls(self) -> Mask:
        return self._costs.ravel() == np.inf


class Ground(NamedTuple):
    """A cost per cell, with ``inf`` for a wall, and any elevations."""

    cells: Floats
    heights: Floats | None
    axes: Axes | None
    #: See `Graph.precision`.
    precision: float


def _read_grid(values: Any, name: str, nodata: Any) -> Layer:
    size = math.prod(getattr(values, "shape", ()))  # A lazy array tells this unread.
    advice = "crop or resample it, or use geo_graph(chunks=2048) and vwapsp.dask.nearest_source"
    if size >= 2**31:
        raise ValueError(f"{name} has {size:,} cells; at most 2**31 - 1 are supported, so {advice}")
    require_memory(16 * size, f"a raster of {size:,} cells", advice)
    layer = read_layer(values, name, nodata)
    shape = layer.values.shape
    if len(shape) != 2:
        advice = "; pick one band" * (len(shape) > 2)
        raise ValueError(f"{name} must have shape (rows, columns), not {shape}{advice}")
    return layer


def _read_costs(costs: Any, nodata: Any, corner: tuple[int, int]) -> Ground:
    layer = _read_grid(costs, "costs", nodata)
    grid = layer.values
    precision = precision_of(np.ma.getdata(grid))
    cells = read_floats(grid, "costs")
    # A frame of pandas's own Booleans is read as numbers.
    is_boolean = set(map(str, getattr(costs, "dtypes", [grid.dtype]))) <= _BOOLEANS
    np.putmask(cells, cells != 1 if is_boolean else np.isnan(cells), np.inf)
    if cells.min(initial=0) < 0:
        row, column = np.argwhere(cells < 0)[0].tolist()
        value = str(np.ma.getdata(grid)[row, column]).removesuffix(".0")
        row, column = row + corner[0], column + corner[1]
        raise ValueError(
            f"costs: the cell ({row}, {column}) is {value}, but costs must be at least 0; if that "
            f"marks missing data, pass nodata={value}"
        )
    cells += 0.0  # This turns -0.0 into 0.0.
    return Ground(cells, None, layer.axes, precision)


def _blank_voids(heights: Floats, elevation: Any, nodata: Any) -> None:
    """Put NaN for the usual markers of voids, and for a marker of the costs that is no height.

    A sea floor may really be at -9999, but then other cells are nearly as deep.
    """
    packing = getattr(elevation, "encoding", {}) | attributes_of(elevation)
    packed = np.multiply(_VOIDS[:5], packing.get("scale_factor", 1)) + packing.get("add_offset", 0)
    voids = np.array([*_VOIDS, *packed, *([nodata] if (nodata or 0) < -500 else [])], float)

    def is_usual(height: float) -> bool:
        return bool(np.isclose(height, voids, rtol=1e-6).any())

    np.putmask(heights, (heights <= -1e9) | (heights >= 1e9), np.nan)
    for extreme in (np.fmin, np.fmax):
        furthest = partial(extreme.reduce, heights, None, initial=np.nan)
        while is_usual(void := furthest()):
            beside = furthest(where=heights != void)
            if abs(beside - void) < abs(void) / 10 and not is_usual(beside):
                break
            np.putmask(heights, heights == void, np.nan)


def read_nodata(nodata: Any) -> Any:
    """One number, or None."""
    if nodata is not None and not is_number(nodata := np.asarray(nodata)[()]):
        raise TypeError(f"nodata must be one number, not {nodata!r}")
    return nodata


def read_ground(
    costs: Any, elevation: Any, nodata: Any, corner: tuple[int, int] = (0, 0)
) -> Ground:
    """``nodata`` belongs to the costs, or to the elevation if they are one number.

    For a window of a map, ``corner`` is its first cell, which messages need.
    """
    nodata = read_nodata(nodata)
    if is_number(costs) or getattr(costs, "shape", None) == ():
        if elevation is None:
            raise ValueError(
                "costs must have shape (rows, columns); it can be one number only beside elevation"
            )
        cost = read_number(np.asarray(costs), "costs", 0) + 0.0
        layer = _read_grid(elevation, "elevation", nodata)
        grid = layer.values
        ground = Ground(np.full(grid.shape, cost), None, None, precision_of(np.asarray(costs)))
    else:
        ground = _read_costs(costs, nodata, corner)
        if elevation is None:
            return ground
        layer = _read_grid(elevation, "elevation", None)
        grid = CellNames(ground.cells, ground.axes).aligned(layer, "elevation")
    precision = max(ground.precision, precision_of(np.ma.getdata(grid)))
    heights = read_floats(grid, "elevation").reshape(ground.cells.shape)
    _blank_voids(heights, elevation, nodata)
    np.putmask(ground.cells, np.isnan(heights), np.inf)
    return Ground(ground.cells, heights, ground.axes or layer.axes, precision)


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
        self.has_elevation = has_elevation
        self._pace = (
            partial(_checked, pace) if callable(pace) else PACES[read_choice(pace, "pace", PACES)]
        )
        if not has_elevation and pace != "tobler":
            raise ValueError("pace turns slopes into costs, so it needs elevation")
        #: The cost that changes nothing. Langmuir's pace adds it, and the others multiply.
        self._neutral = int(pace != "langmuir") if has_elevation else None

    def costs(self, given: Any) -> Any:
        """The costs as given, or neutral ones if they are left out."""
        if given is None and self._neutral is None:
            raise TypeError("costs is missing; pass a layer of costs, or elevation, or both")
        return self._neutral if given is None else given

    def over(self, ground: Ground, stencil: Stencil) -> Raster:
        """The raster with these steps."""
        flat = Raster(ground.cells, stencil, self._tight_walls)
        if ground.heights is None:
            return flat
        return over_terrain(flat, ground.heights, self._pace)


class RasterGraph:
    """The cells of a cost raster, joined to their neighbours. Make one with `raster_graph`.

    It lists no edges, and the quickest methods need none.
    """

    def __init__(
        self, raster: Raster, axes: Axes | None = None, precision: float = FLOAT64_PRECISION
    ) -> None:
        self._raster = raster
        self._cells = raster.cells
        self._vertices = CellNames(raster.cells, axes)
        self._precision = precision

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns. A full row of distances reshapes to this."""
        return self._vertices.shape[0], self._vertices.shape[1]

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


def _is_on_a_map(layer: Any) -> bool:
    if not is_instance(layer, "xarray", "DataArray"):
        return False
    return bool(
        Axes.of(layer).grid_mapping or "grid_mapping" in layer.attrs or has_longitudes(layer)
    )


@quietly
def raster_graph(
    costs: Any = None,
    *,
    connectivity: int = 8,
    cell_size: Any = None,
    nodata: Any = None,
    elevation: Any = None,
    pace: Any = "tobler",
    tight_walls: bool = False,
) -> RasterGraph:
    """The graph of a cost raster. A step costs its length times the mean of its cells.

    A vertex is a (row, column). It takes time linear in the cells, and lists no edges, but a
    ``pace`` function adds 8 bytes a step. For a file or a layer with a CRS, use `geo_graph`.

    Parameters
    ----------
    costs : (rows, columns) array-like, masked array or DataArray
        At least 0, per unit of length. NaN, ``inf``, False and masked cells are walls. A leading
        axis of one band is dropped. A layer's own NoData, valid range, scale and offset are
        applied. Beside ``elevation`` it can be one number, or be left out, and is then neutral.
    connectivity : {4, 8, 16}
        The neighbours of a cell. 16 adds the knight's moves, each of which has four cells: its
        ends and the two that it crosses. A wall in any of them blocks it.
    cell_size : float or (height, width), optional
        The length of a step along a column, and along a row. It is 1 by default, but must be given
        for a layer with a CRS.
    nodata : float, optional
        A stored value that marks walls, besides any that the layer declares. It applies to
        ``costs``, or to ``elevation`` if they are one number.
    elevation : (rows, columns) array-like, optional
        Heights in the unit of ``cell_size``. A step then costs its length times ``pace(cost,
        slope)``, with that mean and its rise over its length, so the way back differs. A gap is a
        wall, and so is a usual marker such as -9999 or -32768, unless other heights are near it.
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
    >>> slope = raster_graph(elevation=[[100, 90]], cell_size=200)
    >>> apsp(slope).round()
    array([[  0., 120.],
           [170.,   0.]])
    """
    steps = Steps(connectivity, tight_walls, pace, elevation is not None)
    sizes = _read_cell_size(1 if cell_size is None else cell_size)
    if is_path(costs) or is_path(elevation):
        raise TypeError("raster_graph takes arrays; to read a file, use geo_graph")
    if cell_size is None and (_is_on_a_map(costs) or _is_on_a_map(elevation)):
        raise ValueError(
            "the raster has a CRS, but raster_graph knows only its cell_size; use geo_graph for "
            "lengths in metres, or pass cell_size=1 to count them in cells"
        )
    if not callable(pace) and metres_in(unit := unit_of(elevation)) not in (None, 1):
        raise ValueError(
            f"elevation says that it is in {unit}, but pace={pace!r} needs metres; use geo_graph, "
            "or pass a NumPy array of metres, with cell_size in metres too"
        )
    ground = read_ground(steps.costs(costs), elevation, nodata)
    stencil = Stencil.planar(ground.cells.shape, steps.connectivity, sizes)
    return RasterGraph(steps.over(ground, stencil), ground.axes, ground.precision)
