"""Matplotlib pictures of graphs. Each function takes and returns an Axes."""

from typing import Any

import numpy as np

from .core.arrays import Floats, Indices, inverse
from .core.bits import BLOCK_ENTRIES, Bits, SparseBits
from .core.disks import DiskBits
from .core.floats import quietly
from .core.raster.backing import RasterBits
from .core.tree import SpanningTree
from .inputs.graphs import read_edges
from .inputs.matrices import HasDisks
from .inputs.rasters import CellNames, RasterGraph
from .inputs.sites import read_sites
from .inputs.trees import read_tree
from .inputs.vertices import Vertices
from .inputs.weights import read_per_vertex
from .runtime.extras import require
from .runtime.threads import spans

__all__ = ["adjacency", "disk_graph", "raster"]

# A picture cannot show more than this, so larger graphs are sampled.
_EDGES_DRAWN = 20_000
_PAIRS_EXAMINED = 20_000_000
_PIXELS = 512
_CLASSES = 20


def _pyplot() -> Any:
    return require("matplotlib.pyplot", "notebook", "vwapsp.plot")


def _some_edges(disks: DiskBits) -> tuple[Indices, Indices]:
    """Every edge once, or an even sample if there are too many."""
    if disks.count <= 20 * _EDGES_DRAWN:
        tails, heads = disks.coordinates()
    else:
        size, rng = disks.shape[0], np.random.default_rng(0)
        pairs = min(_PAIRS_EXAMINED // 8, 2 * _EDGES_DRAWN * size * size // disks.count)
        tails, heads = rng.integers(size, size=(2, pairs))
        adjacent = disks.are_adjacent(tails, heads)
        tails, heads = tails[adjacent], heads[adjacent]
    once = np.flatnonzero(tails < heads)
    once = once[:: len(once) // _EDGES_DRAWN + 1]
    return tails[once], heads[once]


def _plane(coordinates: Floats) -> Floats:
    """The first two coordinates; points on a line get a second of 0."""
    return np.column_stack([coordinates, np.zeros(len(coordinates))])[:, :2]


def _strokes(disks: DiskBits, tails: Indices, heads: Indices) -> Floats:
    """One polyline for these edges, broken by NaN where it must not join up."""
    starts, ends = disks.points[tails], disks.points[heads]
    wrapped = np.abs(ends - starts) > disks.box / 2
    shift = np.where(wrapped, np.copysign(disks.box, ends - starts), 0)
    # An edge across a periodic boundary leaves on one side and comes back on the other.
    split = wrapped.any(axis=1)
    firsts = _plane(np.concatenate([starts, (starts + shift)[split]]))
    seconds = _plane(np.concatenate([ends - shift, ends[split]]))
    return np.stack([firsts, seconds, np.full_like(firsts, np.nan)], axis=1).reshape(-1, 2)


@quietly
def disk_graph(
    graph: Any, values: Any = None, *, route: Any = None, label: str | None = None, ax: Any = None
) -> Any:
    """Draw a disk graph's points and edges, in its first two coordinates.

    At most 20,000 edges are drawn, so the time is about linear in the number of points.

    Parameters
    ----------
    graph : DiskGraph
    values : array-like, optional
        A number per vertex to colour by, such as the weights or a row of distances.
        Infinite values are grey.
    route : sequence of vertices, optional
        A path to draw on top, as from `ShortestPaths.path`.
    label : str, optional
        The caption of the colour bar.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Examples
    --------
    >>> graph = random_disk_graph(300, 0.15, seed=0)
    >>> result = shortest_paths(graph, 1, sources=0)
    >>> ax = vwapsp.plot.disk_graph(graph, result.distances[0], route=result.path(0, 1))
    """
    pyplot = _pyplot()
    if not isinstance(graph, HasDisks):
        raise TypeError(
            f"graph must be a DiskGraph, not {type(graph).__name__}; see plot.adjacency"
        )
    disks = graph._disks
    vertices, points = Vertices(disks.shape[0]), _plane(disks.points)
    colours = None if values is None else read_per_vertex(values, graph, vertices, "values")
    stops = None if route is None else vertices.positions(route, "route")
    if label is not None and colours is None:
        raise ValueError("label captions the colour bar, so it needs values")
    ax = pyplot.subplots()[1] if ax is None else ax

    edges = _strokes(disks, *_some_edges(disks))
    faint = float(np.clip(1500 / (len(edges) / 3 + 1), 0.15, 0.7))
    ax.plot(*edges.T, color="0.5", linewidth=0.4, alpha=faint, zorder=1, rasterized=True)
    dots = {"s": float(np.clip(30_000 / (len(points) + 1), 0.5, 30)), "linewidths": 0, "zorder": 2}
    if colours is None:
        ax.scatter(*points.T, **dots)
    else:
        shades = pyplot.get_cmap().with_extremes(bad="0.75")
        drawn = ax.scatter(*points.T, c=colours, cmap=shades, plotnonfinite=True, **dots)
        ax.figure.colorbar(drawn, ax=ax, label=label, shrink=0.8)
    if stops is not None:
        ax.plot(*_strokes(disks, stops[:-1], stops[1:]).T, color="crimson", linewidth=2, zorder=3)
        ax.plot(*points[stops].T, "o", color="crimson", markerfacecolor="white", markersize=4)
    ax.set_aspect("equal")
    return ax


def _density(edges: Bits, order: Indices) -> Floats:
    """The share of ones under each pixel, with rows and columns both in this order."""
    size = len(order)
    side = min(size, _PIXELS)
    pixel = np.arange(size) * side // size
    widths = np.bincount(pixel)
    if isinstance(edges, SparseBits | RasterBits):
        tails, heads = (pixel[inverse(order)][ends] for ends in edges.coordinates())
        ones = np.bincount(tails * side + heads, minlength=side * side).reshape(side, side)
        return ones / np.outer(widths, widths)
    firsts = np.cumsum(widths) - widths
    rows = np.arange(size) if size * size <= _PAIRS_EXAMINED else firsts
    sums = np.zeros((side, side))
    for span in spans(len(rows), BLOCK_ENTRIES // size):
        block = edges.block(order[rows[span]]).take(order, axis=1)
        np.add.at(sums, pixel[rows[span]], np.add.reduceat(block, firsts, axis=1, dtype=np.int32))
    return sums / np.outer(np.bincount(pixel[rows]), widths)


@quietly
def adjacency(graph: Any, *, tree: SpanningTree | None = None, ax: Any = None) -> Any:
    """Draw an adjacency matrix, darker where edges are denser.

    Takes time about linear in the number of edges, or of vertices for a large disk graph.

    Parameters
    ----------
    graph
        As for `apsp`, with at least one vertex.
    tree : SpanningTree, optional
        Put rows and columns in this tree's order, to show the runs that the solvers use.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> graph = random_disk_graph(300, 0.3, seed=0)
    >>> _, (before, after) = plt.subplots(1, 2)
    >>> ax = vwapsp.plot.adjacency(graph, ax=before)
    >>> ax = vwapsp.plot.adjacency(graph, tree=graph.spanning_tree(), ax=after)
    """
    pyplot = _pyplot()
    edges = read_edges(graph).backing.edges
    size = edges.shape[0]
    if size == 0:
        raise ValueError("graph has no vertices, so there is nothing to draw")
    order = (
        np.arange(size) if tree is None else read_tree(tree, size, "vertices of the graph").order
    )
    ax = pyplot.subplots()[1] if ax is None else ax
    density = _density(edges, order)
    # Scaled to the typical pixel, or a sparse matrix would look blank.
    darkest = np.quantile(density[density > 0], 0.95) if density.any() else 1
    extent = (-0.5, size - 0.5, size - 0.5, -0.5)
    ax.imshow(density, cmap="Greys", vmin=0, vmax=darkest, extent=extent)
    ax.set(title="given order" if tree is None else "tree order", xlabel="to", ylabel="from")
    return ax


def _cells_of(route: Any, names: Vertices, name: str) -> Indices:
    """As (column, row), which is how matplotlib takes a point."""
    positions = names.positions(getattr(route, "vertices", route), name)
    return np.column_stack(np.divmod(positions, names.shape[1])[::-1])


@quietly
def raster(
    graph: Any, values: Any = None, *, routes: Any = (), sites: Any = None, ax: Any = None
) -> Any:
    """Draw a raster's costs, or other values, with routes and sites on top.

    Walls are grey, and other cells with no finite value are blank. It takes time linear in the
    number of cells.

    Parameters
    ----------
    graph : RasterGraph
    values : array-like, optional
        A number per cell, flat or in the raster's shape, such as a row of distances. Integers from
        -1 to 19, as in `Nearest.owners`, are drawn as classes, with -1 blank.
    routes : sequence of Route, or of lists of cells
    sites : cells, a mask or Groups, optional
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
    names, image = CellNames(graph.costs), graph.costs
    if values is not None:
        image = read_per_vertex(values, graph, names, "values").reshape(graph.shape)
    are_classes = (
        getattr(getattr(values, "dtype", None), "kind", "") == "i"
        and -1 <= image.min(initial=0) <= image.max(initial=0) < _CLASSES
    )
    lines = [
        _cells_of(route, names, "routes")
        for route in ([routes] if hasattr(routes, "vertices") else routes)
    ]
    marked = read_sites(sites, names, "sites", takes_groups=True)
    ax = pyplot.subplots()[1] if ax is None else ax

    walls = graph.costs == np.inf
    ax.imshow(
        np.ma.array(walls, mask=~walls), cmap="Greys", vmin=0, vmax=3.5, interpolation="nearest"
    )
    image = np.ma.array(image, mask=walls | ~np.isfinite(image) | (are_classes & (image < 0)))
    style = {"cmap": "tab20", "vmin": -0.5, "vmax": _CLASSES - 0.5} if are_classes else {}
    drawn = ax.imshow(image, interpolation="nearest", **style)
    if not are_classes:
        ax.figure.colorbar(drawn, ax=ax, label="cost" if values is None else None, shrink=0.8)
    for line in lines:
        ax.plot(*line.T, color="crimson", linewidth=1.5)
    if marked:
        rows, columns = np.divmod(marked.sites.members, graph.shape[1])
        dots = (
            {"s": 2, "linewidths": 0, "marker": "s"}
            if marked.sites.are_groups
            else {"s": 30, "edgecolors": "black"}
        )
        ax.scatter(columns, rows, color="white", zorder=3, **dots)
    return ax
