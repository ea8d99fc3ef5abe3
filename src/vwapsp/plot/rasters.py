"""The picture of a raster, with routes, sites and patches on top."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.arrays import Floats, Indices
from ..core.floats import quietly
from ..core.sites import Sites
from ..inputs.files import is_path, open_layer
from ..inputs.geo import GeoGraph
from ..inputs.rasters import RasterGraph
from ..inputs.sites import read_sites
from ..inputs.weights import read_per_vertex
from .colours import by_class, by_value, number_classes
from .pyplot import require_pyplot

# The share of the map that markers may cover.
_MARKED = 0.04


class _Map:
    """Draws on an Axes, by row and column or in a `GeoGraph`'s coordinates."""

    def __init__(self, graph: RasterGraph, ax: Any) -> None:
        self._ax = ax
        self._shape = graph.shape
        self._corner = np.array([-0.5, -0.5])
        self._cell = np.ones(2)
        self._aspect = 1.0
        # A longer one stands for a step round the back of the globe.
        self._longest_stroke = graph.shape[1] / (2 if graph._raster.stencil.wraps else 1)
        if isinstance(graph, GeoGraph):
            self._take_coordinates(graph)
        # The map fills the Axes in one direction.
        room = ax.get_window_extent()
        cell = np.abs(self._cell) * (1, self._aspect)
        pixels = cell * (room.size / (cell * graph.shape[::-1])).min()
        self.cells_per_pixel = float(1 / pixels.min())
        self._square_points = float(np.prod(pixels * graph.shape * 72 / ax.figure.dpi))

    def _take_coordinates(self, graph: GeoGraph) -> None:
        transform = graph.transform
        self._corner = np.array([transform.c, transform.f])
        self._cell = np.array([transform.a, transform.e])
        x, y = np.sort([self._corner, self._corner + self._cell * graph.shape[::-1]], axis=0).T
        self._ax.set(xlim=x, ylim=y)  # which later images then leave alone
        self._ax.ticklabel_format(style="plain", useOffset=False)
        self._ax.locator_params(nbins=5)
        if (turn := graph._grid.metric.turn) < np.inf:
            self._aspect = 1 / max(math.cos(2 * math.pi * y.mean() / turn), 0.1)
            self._ax.set(xlabel="longitude", ylabel="latitude")

    def _points(self, rows: Any, columns: Any) -> Floats:
        return self._corner + self._cell * (np.stack([columns, rows], axis=-1) + 0.5)

    def image(self, values: Any, **style: Any) -> Any:
        """Draw a value per cell."""
        left, top = self._corner
        right, bottom = self._corner + self._cell * self._shape[::-1]
        return self._ax.imshow(
            values,
            extent=(left, right, bottom, top),
            origin="upper",
            aspect=self._aspect,
            interpolation="nearest",
            **style,
        )

    def routes(self, routes: list[Indices]) -> None:
        """Draw lines, with a white edge that shows on any colour."""
        width = float(np.clip(6 / math.sqrt(len(routes) + 1), 0.6, 1.6))
        lines = []
        for cells in routes:
            rows, columns = np.divmod(cells, self._shape[1])
            seams = 1 + np.flatnonzero(np.abs(np.diff(columns)) > self._longest_stroke)
            lines.append(np.insert(self._points(rows, columns), seams, np.nan, axis=0))
        for line in lines:
            self._ax.plot(*line.T, color="crimson", linewidth=width, zorder=3)
        # All the edges lie under all the lines, so that routes which meet do not cut each other.
        self._strokes(lines, color="white", linewidth=2 * width, zorder=2.5)

    def _strokes(self, lines: Any, **style: Any) -> None:
        if len(lines):
            collections = require_pyplot().matplotlib.collections
            self._ax.add_collection(collections.LineCollection(lines, **style), autolim=False)

    def markers(self, cells: Indices) -> None:
        """Draw dots, the smaller the more there are."""
        size = float(np.clip(_MARKED * self._square_points / len(cells), 1, 50))
        dots = {"s": size, "color": "white", "edgecolors": "black", "linewidths": size**0.5 / 6}
        centres = self._points(*np.divmod(cells, self._shape[1]))
        self._ax.scatter(*centres.T, zorder=4, **dots)

    def patches(self, labels: Indices) -> None:
        """Tint the cells whose label is not 0, and outline each label."""
        self.image(np.where(labels > 0, 0, np.nan), cmap="Greys", vmin=0, vmax=1, alpha=0.55)
        padded = np.pad(labels, 1)
        rows, columns = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
        tops = self._points(rows[:, None] + [-0.5, -0.5], columns[:, None] + [-0.5, 0.5])
        rows, columns = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
        sides = self._points(rows[:, None] + [-0.5, 0.5], columns[:, None] + [-0.5, -0.5])
        # One line, broken by NaN, draws far quicker than many.
        ends = np.concatenate([tops, sides])
        outline = np.concatenate([ends, np.full_like(ends[:, :1], np.nan)], axis=1).reshape(-1, 2)
        self._strokes([outline], color="black", linewidth=0.7, capstyle="projecting", zorder=2)


def _draw_areas(picture: _Map, sites: Sites, shape: tuple[int, int]) -> None:
    """Groups or a mask. A cell by itself is too small to outline, and gets a marker."""
    labels = np.zeros(shape, np.int64)
    sizes = np.diff(sites.bounds)
    labels.flat[sites.members] = (
        np.arange(1, len(sites) + 1).repeat(sizes) if sites.are_groups else 1
    )
    pieces = ndimage.label(labels, np.ones((3, 3)))[0]
    alone = (pieces > 0) & (np.bincount(pieces.ravel())[pieces] == 1)
    if labels[~alone].any():
        picture.patches(labels * ~alone)
    if alone.any():
        picture.markers(np.flatnonzero(alone))


def _kind(values: Any) -> str:
    return getattr(getattr(values, "dtype", None), "kind", "")


@quietly
def raster(
    graph: Any,
    values: Any = None,
    *,
    routes: Any = (),
    sites: Any = None,
    cmap: Any = None,
    norm: Any = None,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw a raster's costs, or other values, with routes and sites on top.

    Walls are grey, and other cells with no finite value are blank. A `GeoGraph` is drawn in its
    map coordinates, with north up. It takes time about linear in the number of cells.

    Parameters
    ----------
    graph : RasterGraph
    values : array-like, optional
        A number per cell, in any form that ``weights`` takes, such as a row of distances. Integers
        from -1 up that are few or form areas, as `Nearest.owners` does, are drawn as classes, with
        -1 blank and neighbours in different colours. If most values are 0, as in `Loads.vertices`,
        those are blank and the rest are widened to a pixel.
    routes : sequence of Route, or of lists of cells
    sites : cells, a mask or Groups, optional
        Cells get markers, the smaller the more there are. Areas are outlined.
    cmap : str or Colormap, optional
        As in Matplotlib.
    norm : str or Normalize, optional
        As in Matplotlib; integers are then no classes. By default the scale is logarithmic if no
        value is negative and the largest is over 10 times the median of the positive ones.
    label : str, optional
        The caption of the colour bar. Classes have none.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Examples
    --------
    >>> land = raster_graph(np.random.default_rng(0).uniform(1, 9, (40, 60)))
    >>> ends = [(5, 5), (30, 50)]
    >>> surface = apsp(land, sources=ends[0])
    >>> ax = vwapsp.plot.raster(land, surface, routes=routes(land, pairs=[ends]), sites=ends)
    """
    pyplot = require_pyplot()
    if not isinstance(graph, RasterGraph):
        raise TypeError(
            f"graph must be a RasterGraph, not {type(graph).__name__}; see raster_graph"
        )
    names = graph._vertices
    values = open_layer(values, "values") if is_path(values) else values
    walls = graph.costs == np.inf
    if values is None:
        image = graph.costs
        label = "cost" if label is None else label
    else:
        image = read_per_vertex(values, graph, names, "values").reshape(graph.shape)
    image = np.where(walls | np.isinf(image), np.nan, image)
    lines = [
        names.positions(getattr(route, "vertices", route), "routes")
        for route in ([routes] if hasattr(routes, "vertices") else routes)
    ]
    marked = read_sites(sites, names, "sites", takes_groups=True)
    cmap = None if cmap is None else pyplot.get_cmap(cmap)
    ax = pyplot.subplots(layout="compressed")[1] if ax is None else ax

    picture = _Map(graph, ax)
    picture.image(np.where(walls, 1, np.nan), cmap="Greys", vmin=0, vmax=3.5)
    classes = number_classes(image) if _kind(values) in ("i", "u") and norm is None else None
    if classes is None:
        colours = by_value(image, cmap, norm, picture.cells_per_pixel)
    else:
        colours = by_class(image, classes, cmap)
    drawn = picture.image(colours.image, cmap=colours.cmap, norm=colours.norm)
    if classes is None:
        ax.figure.colorbar(drawn, ax=ax, label=label, shrink=0.8)
    if marked and (marked.sites.are_groups or _kind(sites) == "b" or is_path(sites)):
        _draw_areas(picture, marked.sites, graph.shape)
    elif marked and len(marked.sites):
        picture.markers(marked.sites.members)
    picture.routes(lines)
    return ax
