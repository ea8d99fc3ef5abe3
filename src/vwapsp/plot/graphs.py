"""Pictures of a disk graph and of an adjacency matrix."""

from typing import Any

import numpy as np

from ..core.arrays import Floats, Indices, inverse
from ..core.bits import BLOCK_ENTRIES, Bits, SparseBits
from ..core.disks import DiskBits
from ..core.floats import quietly
from ..core.raster import RasterBits
from ..inputs.graphs import read_edges
from ..inputs.matrices import HasDisks
from ..inputs.operands import read_tree
from ..inputs.vertices import Vertices
from ..inputs.weights import read_per_vertex
from ..runtime.extras import require
from ..runtime.threads import spans

# A picture cannot show more than this, so larger graphs are sampled.
_EDGES_DRAWN = 20_000
_PAIRS_EXAMINED = 2_500_000
_ENTRIES_EXAMINED = 20_000_000
_PIXELS = 512


def _some_edges(disks: DiskBits) -> tuple[Indices, Indices]:
    """Every edge once, or an even sample if there are too many."""
    if disks.count <= 20 * _EDGES_DRAWN:
        tails, heads = disks.coordinates()
    else:
        size = disks.shape[0]
        rng = np.random.default_rng(0)
        pairs = min(_PAIRS_EXAMINED, 2 * _EDGES_DRAWN * size * size // disks.count)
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
    pyplot = require("matplotlib.pyplot", "notebook", "vwapsp.plot")
    if not isinstance(graph, HasDisks):
        raise TypeError(
            f"graph must be a DiskGraph, not {type(graph).__name__}; see plot.adjacency"
        )
    disks = graph._disks
    vertices = Vertices(disks.shape[0])
    points = _plane(disks.points)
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
    rows = np.arange(size) if size * size <= _ENTRIES_EXAMINED else firsts
    sums = np.zeros((side, side))
    for span in spans(len(rows), BLOCK_ENTRIES // size):
        block = edges.block(order[rows[span]]).take(order, axis=1)
        np.add.at(sums, pixel[rows[span]], np.add.reduceat(block, firsts, axis=1, dtype=np.int32))
    return sums / np.outer(np.bincount(pixel[rows]), widths)


@quietly
def adjacency(graph: Any, *, tree: Any = None, ax: Any = None) -> Any:
    """Draw an adjacency matrix, darker where edges are denser.

    Takes time about linear in the number of edges, or of vertices for a large disk graph.

    Parameters
    ----------
    graph
        As for `apsp`, with at least one vertex.
    tree : SpanningTree or list of edges, optional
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
    pyplot = require("matplotlib.pyplot", "notebook", "vwapsp.plot")
    read = read_edges(graph)
    size = len(read.vertices)
    if size == 0:
        raise ValueError("graph has no vertices, so there is nothing to draw")
    order = np.arange(size) if tree is None else read_tree(tree, read.vertices).order
    ax = pyplot.subplots()[1] if ax is None else ax
    density = _density(read.backing.edges, order)
    # The shades are scaled to the typical pixel, or a sparse matrix would look blank.
    darkest = np.quantile(density[density > 0], 0.95) if density.any() else 1
    extent = (-0.5, size - 0.5, size - 0.5, -0.5)
    ax.imshow(density, cmap="Greys", vmin=0, vmax=darkest, extent=extent)
    ax.set(title="given order" if tree is None else "tree order", xlabel="to", ylabel="from")
    return ax
