"""How a value per cell becomes a colour: as a class, or on a linear or a logarithmic scale.

The picture of a raster, with routes, sites and patches on top.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array

from ..core.arrays import Floats, Indices
from ..core.floats import quietly
from ..core.sites import Sites
from ..inputs.geo import GeoGraph
from ..inputs.layers import is_path, open_layer
from ..inputs.rasters import RasterGraph
from ..inputs.sites import read_sites
from ..inputs.weights import read_per_vertex
from ..runtime.extras import require

_COLOURS = 20
# Above this ratio of the largest value to the median, a linear scale shows little but its peaks.
_SKEW = 10


class Colouring(NamedTuple):
    """What ``imshow`` takes. NaN is blank."""

    image: Floats
    cmap: Any
    norm: Any


def number_classes(image: Floats) -> Indices | None:
    """For whole numbers that look like classes, a number from 1 on for each, and 0 for none.

    Classes are few, or each keeps to its part of the map. Heights and counts recur all over it.
    """
    named = image >= 0
    if (image < -1).any() or not named.any():
        return None
    classes = np.zeros(image.shape, np.int64)
    classes[named] = 1 + np.unique(image[named], return_inverse=True)[1]
    covered = sum(classes[box].size for box in ndimage.find_objects(classes))
    return classes if covered <= _COLOURS * image.size else None


def _unlike_neighbours(classes: Indices, colours: int) -> Indices:
    """A colour for each class: the next in turn that no class beside it has taken."""
    count = int(classes.max()) + 1
    firsts = np.concatenate([classes[1:].ravel(), classes[:, 1:].ravel()])
    seconds = np.concatenate([classes[:-1].ravel(), classes[:, :-1].ravel()])
    border = (firsts != seconds) & (firsts > 0) & (seconds > 0)
    pairs = np.maximum(firsts, seconds)[border], np.minimum(firsts, seconds)[border]
    earlier = coo_array((border[border], pairs), shape=(count, count)).tocsr()
    chosen = (np.arange(count) - 1) % colours
    for own in range(1, count):
        taken = set(chosen[earlier.indices[earlier.indptr[own] : earlier.indptr[own + 1]]].tolist())
        in_turn = ((chosen[own] + step) % colours for step in range(colours))
        chosen[own] = next((colour for colour in in_turn if colour not in taken), chosen[own])
    return chosen


def by_class(image: Floats, classes: Indices, cmap: Any) -> Colouring:
    """Low numbers keep their colours from map to map. More classes must share them."""
    pyplot = require("matplotlib.pyplot", "notebook", "vwapsp.plot")
    if cmap is None:
        shades = np.array(pyplot.get_cmap("tab20").colors)
        shades[14:16] = pyplot.get_cmap("tab20b").colors[0:5:4]  # grey is for walls
        cmap = pyplot.matplotlib.colors.ListedColormap(shades)
    highest = int(np.nanmax(image))
    colours = cmap.N if cmap.N <= _COLOURS else min(highest + 1, _COLOURS)
    shown = image if highest < colours else _unlike_neighbours(classes, colours)[classes]
    norm = pyplot.Normalize(-0.5, colours - 0.5)
    return Colouring(np.where(classes > 0, shown, np.nan), cmap, norm)


def _thickened(image: Floats, cells_per_pixel: float) -> Floats:
    """Lines of one cell would fall between the pixels."""
    widest = ndimage.maximum_filter(np.nan_to_num(image), math.ceil(cells_per_pixel))
    return np.where(widest > 0, widest, image)


def by_value(image: Floats, cmap: Any, norm: Any, cells_per_pixel: float) -> Colouring:
    """Whichever of ``cmap`` and ``norm`` is None is chosen to suit the values."""
    pyplot = require("matplotlib.pyplot", "notebook", "vwapsp.plot")
    colors = pyplot.matplotlib.colors
    positive = image[image > 0]
    if not len(positive) or (image < 0).any():
        return Colouring(image, cmap, norm)
    is_skewed = positive.max() > _SKEW * np.median(positive)
    if np.count_nonzero(image == 0) > len(positive):  # as in a map of path density
        image = _thickened(image, cells_per_pixel)
        if cmap is None:
            shades = pyplot.get_cmap("magma_r")(np.linspace(0.35, 1, 256) ** 2)  # none near white
            cmap = colors.ListedColormap(shades)
            image = np.where(image == 0, np.nan, image)
    if norm is None and is_skewed:
        # Clipping gives 0 the lowest colour.
        norm = colors.LogNorm(np.quantile(positive, 0.01), positive.max(), clip=True)
    return Colouring(image, cmap, norm)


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
            collections = require(
                "matplotlib.pyplot", "notebook", "vwapsp.plot"
            ).matplotlib.collections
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
    pyplot = require("matplotlib.pyplot", "notebook", "vwapsp.plot")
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
