"""The picture of a raster, with routes, sites and patches on top."""

import math
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from ..core.arrays import Floats, Indices, Mask
from ..core.floats import quietly
from ..core.sites import Sites
from ..inputs.geo import GeoGraph
from ..inputs.layers import is_path, read_layer
from ..inputs.rasters import RasterGraph
from ..inputs.scalars import read_floats
from ..inputs.sites import read_sites
from ..inputs.weights import read_per_vertex
from ..runtime.extras import require
from ..runtime.threads import no_fork

_COLOURS = 20
# Above this ratio of the largest value to the median, a linear scale shows little but its peaks.
_SKEW = 10
# The share of the map that markers may cover.
_MARKED = 0.04
_PATCH, _ROUTE = "darkorange", "#b00030"
# Heights and costs are backdrops, so their colours are soft, and neither grey nor red.
_COSTS = "#f7fcf0", "#b5e2c4", "#6db9d3", "#3a6fae"
_LAND = "#6fa376", "#c5cf97", "#e3cfa3", "#faf6f0"


def _pyplot() -> Any:
    return require("matplotlib.pyplot", "notebook", "vwapsp.plot")


def _ramp(shades: Any) -> Any:
    return _pyplot().matplotlib.colors.LinearSegmentedColormap.from_list("", shades)


def _ndimage() -> Any:
    with no_fork:
        from scipy import ndimage
    return ndimage


#: What ``imshow`` takes: an image in which NaN is blank, a colour map and a norm.
_Colouring = tuple[Floats, Any, Any]


def _number_classes(image: Floats) -> Indices | None:
    """For whole numbers that look like classes, a number from 1 on for each, and 0 for none.

    Classes are few, or each keeps to its part of the map. Heights and counts recur all over it.
    """
    named = image >= 0
    if (image < -1).any() or not named.any():
        return None
    classes = np.zeros(image.shape, np.int64)
    classes[named] = 1 + np.unique(image[named], return_inverse=True)[1]
    covered = sum(classes[box].size for box in _ndimage().find_objects(classes))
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


def _by_class(image: Floats, classes: Indices, cmap: Any) -> _Colouring:
    """Colour classes by number, alike on every map. If colours run out, neighbours differ."""
    pyplot = _pyplot()
    if cmap is None:
        shades = np.array(pyplot.get_cmap("tab20").colors)
        shades[14:16] = pyplot.get_cmap("tab20b").colors[0:5:4]  # Grey is kept for walls.
        cmap = pyplot.matplotlib.colors.ListedColormap(shades)
    highest = int(np.nanmax(image))
    colours = cmap.N if cmap.N <= _COLOURS else min(highest + 1, _COLOURS)
    shown = image if highest < colours else _unlike_neighbours(classes, colours)[classes]
    norm = pyplot.Normalize(-0.5, colours - 0.5)
    return np.where(classes > 0, shown, np.nan), cmap, norm


def _by_value(image: Floats, cmap: Any, norm: Any, cells_per_pixel: float) -> _Colouring:
    """Whichever of ``cmap`` and ``norm`` is None is chosen to suit the values."""
    pyplot = _pyplot()
    colors = pyplot.matplotlib.colors
    positive = image[image > 0]
    if not len(positive) or (image < 0).any():
        return image, cmap, norm
    is_skewed = positive.max() > _SKEW * np.median(positive)
    if np.count_nonzero(image == 0) > len(positive):  # This is so in a map of path density.
        # Lines of one cell would fall between the pixels, so they are widened to a pixel.
        widest = _ndimage().maximum_filter(np.nan_to_num(image), math.ceil(cells_per_pixel))
        image = np.where(widest > 0, widest, image)
        if cmap is None:
            # The palest shades are left out, as they would pass for blank cells.
            shades = pyplot.get_cmap("magma_r")(np.linspace(0.35, 1, 256) ** 2)
            cmap = colors.ListedColormap(shades)
            image = np.where(image == 0, np.nan, image)
    if norm is None and is_skewed:
        # Clipping gives 0 the lowest colour.
        norm = colors.LogNorm(np.quantile(positive, 0.01), positive.max(), clip=True)
    return image, cmap, norm


def _by_band(image: Floats, levels: Floats, cmap: Any) -> _Colouring:
    """One colour up to each level, and one beyond the last, whatever the image holds."""
    pyplot = _pyplot()
    shades = pyplot.get_cmap(cmap or "YlGnBu")(np.linspace(0.1, 0.9, len(levels) + 1))
    # Matplotlib's bands leave out their upper ends, but "within 30 minutes" includes 30.
    image = np.where(np.isin(image, levels), np.nextafter(image, -np.inf), image)
    start = np.nanmin(image, initial=0 if levels[0] > 0 else levels[0] - 1)
    bounds = np.append(start, levels)
    cmap, norm = pyplot.matplotlib.colors.from_levels_and_colors(bounds, shades, "max")
    return image, cmap, norm


class _Map:
    """Draws on an Axes, by row and column or in a `GeoGraph`'s coordinates."""

    def __init__(self, graph: RasterGraph, ax: Any) -> None:
        self._ax = ax
        self._shape = graph.shape
        self._corner = np.array([-0.5, -0.5])
        self._cell = np.ones(2)
        self._rows_run_down = True
        self._aspect = 1.0
        # A step across more columns than this goes round the back of the globe.
        self._longest_stroke = graph.shape[1] / (2 if graph._raster.stencil.wraps else 1)
        if isinstance(graph, GeoGraph):
            self._take_coordinates(graph)
        # The map grows until it fills the Axes in one direction, which sets a cell's pixels.
        room = ax.get_window_extent()
        cell = np.abs(self._cell) * (1, self._aspect)
        pixels = cell * (room.size / (cell * graph.shape[::-1])).min()
        self.cells_per_pixel = float(1 / pixels.min())
        self._square_points = float(np.prod(pixels * graph.shape * 72 / ax.figure.dpi))

    def _take_coordinates(self, graph: GeoGraph) -> None:
        self._corner, self._cell = graph._grid.corner, graph._grid.step
        self._rows_run_down = self._cell[1] < 0
        x, y = graph._grid.bounds.T
        self._ax.set(xlim=x, ylim=y)  # Later images then leave the limits alone.
        self._ax.ticklabel_format(style="plain", useOffset=False)
        self._ax.locator_params(nbins=5)
        if graph._grid.is_geographic:
            self._aspect = 1 / max(math.cos(2 * math.pi * y.mean() / graph._grid.turn), 0.1)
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

    def relief(self, heights: Floats, where: Mask, strength: float) -> None:
        """Lighten the slopes that face the upper left, and darken those that face away."""
        signs = 1 if self._rows_run_down else -1, np.sign(self._cell[0])
        light = np.zeros(self._shape)
        for axis in np.flatnonzero(np.greater(self._shape, 1)):
            light += signs[axis] * np.gradient(heights, axis=axis)
        if len(slopes := np.abs(light[np.abs(light) > 0])):
            steep = np.quantile(slopes, 0.98)
            shades = [(0, 0, 0, strength), (0, 0, 0, 0), (1, 1, 1, 0), (1, 1, 1, strength / 2)]
            cmap = _ramp(list(zip((0, 0.5, 0.5, 1), shades, strict=True)))
            self.image(np.where(where, light, np.nan), cmap=cmap, vmin=-steep, vmax=steep)

    def routes(self, routes: list[Indices]) -> None:
        """Draw lines, with a white edge that shows on any colour."""
        width = float(np.clip(6 / math.sqrt(len(routes) + 1), 0.7, 1.6))
        lines = []
        for cells in routes:
            rows, columns = np.divmod(cells, self._shape[1])
            seams = 1 + np.flatnonzero(np.abs(np.diff(columns)) > self._longest_stroke)
            lines.append(np.insert(self._points(rows, columns), seams, np.nan, axis=0))
            self._ax.plot(*lines[-1].T, color=_ROUTE, lw=width, solid_capstyle="round", zorder=3)
        # All the edges lie under all the lines, so that routes which meet do not cut each other.
        self._strokes(lines, color="white", linewidth=2 * width, zorder=2.5)

    def _strokes(self, lines: Any, **style: Any) -> None:
        if len(lines):
            collections = _pyplot().matplotlib.collections
            self._ax.add_collection(collections.LineCollection(lines, **style), autolim=False)

    def markers(self, cells: Indices, are_patches: bool = False) -> None:
        """Draw dots, the smaller the more there are. Those for patches lie under the routes."""
        color, largest, zorder = (_PATCH, 6, 2) if are_patches else ("white", 50, 4)
        size = float(np.clip(_MARKED * self._square_points / len(cells), 1, largest))
        edge = color if are_patches else "black"
        dots = {"s": size, "color": color, "edgecolors": edge, "linewidths": size**0.5 / 6}
        centres = self._points(*np.divmod(cells, self._shape[1]))
        self._ax.scatter(*centres.T, zorder=zorder, **dots)

    def patches(self, labels: Indices) -> None:
        """Fill the cells whose label is not 0, and outline each label."""
        fill = _pyplot().matplotlib.colors.ListedColormap([_PATCH])
        self.image(np.where(labels > 0, 0, np.nan), cmap=fill, alpha=0.75)
        padded = np.pad(labels, 1)
        rows, columns = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
        tops = self._points(rows[:, None] + [-0.5, -0.5], columns[:, None] + [-0.5, 0.5])
        rows, columns = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
        sides = self._points(rows[:, None] + [-0.5, 0.5], columns[:, None] + [-0.5, -0.5])
        # One line, broken by NaN, draws far quicker than many.
        ends = np.concatenate([tops, sides])
        outline = np.concatenate([ends, np.full_like(ends[:, :1], np.nan)], axis=1).reshape(-1, 2)
        # A dark outline would hide patches that are ragged, or only a few pixels wide.
        is_thin = 3 * len(ends) * self.cells_per_pixel > np.count_nonzero(labels)
        color = _PATCH if is_thin else "black"
        self._strokes([outline], color=color, linewidth=0.7, capstyle="projecting", zorder=2)


def _draw_areas(picture: _Map, sites: Sites, shape: tuple[int, int]) -> None:
    """Groups or a mask. A cell by itself is too small to outline, and gets a marker."""
    labels = np.zeros(shape, np.int64)
    labels.flat[sites.members] = 1 + sites.site_of_each if sites.are_groups else 1
    pieces = _ndimage().label(labels, np.ones((3, 3)))[0]
    alone = (pieces > 0) & (np.bincount(pieces.ravel())[pieces] == 1)
    if labels[~alone].any():
        picture.patches(labels * ~alone)
    if alone.any():
        picture.markers(np.flatnonzero(alone), are_patches=labels[~alone].any())


def _kind(layer: Any) -> str:
    """NumPy's letter for the type of an array or a file, or an empty string."""
    layer = read_layer(layer, "values", numeric=False).values if is_path(layer) else layer
    return getattr(getattr(layer, "dtype", None), "kind", "")


@quietly
def raster(
    graph: Any,
    values: Any = None,
    *,
    routes: Any = (),
    sites: Any = None,
    cmap: Any = None,
    norm: Any = None,
    levels: Any = None,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw a raster's costs, or other values, with routes and sites on top.

    Walls are grey, and other cells with no finite value are blank. A graph with elevation shows
    shaded relief: in those blank cells, or with no ``values``, all over its costs or, if they are
    even, its heights. A `GeoGraph` is drawn in its map coordinates, with north up. It takes time
    about linear in the number of cells.

    Parameters
    ----------
    graph : RasterGraph
    values : array-like, optional
        A number per cell, in any form that ``weights`` takes, such as a row of distances. Integers
        from -1 up that are few or form areas, as `Nearest.owners` does, are drawn as classes, with
        -1 blank and neighbours in different colours. If most values are 0, as in `Loads.vertices`,
        those are blank and the rest are widened to a pixel.
    routes : sequence of Route, or of lists of cells
    sites : cells, a mask, Groups or shapes, optional
        Cells get markers, the smaller the more there are. Areas are orange, under the routes.
    cmap : str or Colormap, optional
        As in Matplotlib.
    norm : str or Normalize, optional
        As in Matplotlib; integers are then no classes. By default the scale is logarithmic if no
        value is negative and the largest is over 10 times the median of the positive ones.
    levels : sequence of float, optional
        Draw bands that end at these values, such as ``[30, 60, 120]``, and one beyond them. The
        same levels give the same colours on every map. It excludes ``norm``.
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
    pyplot = _pyplot()
    if not isinstance(graph, RasterGraph):
        raise TypeError(
            f"graph must be a RasterGraph, not {type(graph).__name__}; see raster_graph"
        )
    names = graph._vertices
    if levels is not None:
        levels = np.atleast_1d(read_floats(levels, "levels"))
        rises = levels.ndim == 1 and len(levels) and (np.diff(levels) > 0).all()
        if norm is not None or not rises or not np.isfinite(levels).all():
            raise ValueError("levels must be finite numbers in rising order, with no norm beside")
    walls, heights = graph.costs == np.inf, graph._raster.heights
    if values is not None:
        image = read_per_vertex(values, graph, names, "values").reshape(graph.shape)
    elif heights is not None and (walls.all() or not np.ptp(graph.costs[~walls])):
        image, label = heights, "elevation" if label is None else label
        cmap = cmap or _ramp(_LAND)
        norm = norm or (pyplot.Normalize() if levels is None else None)
    else:
        image, label = graph.costs, "cost" if label is None else label
        cmap = cmap or _ramp(_COSTS)
    image = np.where(walls | np.isinf(image), np.nan, image)
    may_be_classes = _kind(values) in ("i", "u") and norm is None and levels is None
    lines = [
        names.positions(getattr(route, "vertices", route), "routes")
        for route in ([routes] if hasattr(routes, "vertices") else routes)
    ]
    marked = read_sites(sites, names, "sites", takes_groups=True)
    cmap = None if cmap is None else pyplot.get_cmap(cmap)
    ax = pyplot.subplots(layout="compressed")[1] if ax is None else ax

    picture = _Map(graph, ax)
    picture.image(np.where(walls, 1, np.nan), cmap="Greys", vmin=0, vmax=3.5)
    classes = _number_classes(image) if may_be_classes else None
    if classes is not None:
        image, cmap, norm = _by_class(image, classes, cmap)
    elif levels is not None:
        image, cmap, norm = _by_band(image, levels, cmap)
    else:
        image, cmap, norm = _by_value(image, cmap, norm, picture.cells_per_pixel)
    drawn = picture.image(image, cmap=cmap, norm=norm)
    if classes is None:
        ax.figure.colorbar(drawn, ax=ax, label=label, shrink=0.8)
    if heights is not None:
        shaded = ~walls if values is None else ~walls & np.isnan(image)
        picture.relief(heights, shaded, 0.6 if values is None else 0.3)
    if marked and (marked.sites.are_groups or is_path(sites) or _kind(sites) == "b"):
        _draw_areas(picture, marked.sites, graph.shape)
    elif marked and len(marked.sites):
        picture.markers(marked.sites.members)
    picture.routes(lines)
    return ax
