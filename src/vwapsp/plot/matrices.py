"""The picture of an adjacency matrix."""

from typing import Any

import numpy as np

from ..core.arrays import Floats, Indices, inverse
from ..core.bits import BLOCK_ENTRIES, Bits, SparseBits
from ..core.floats import quietly
from ..core.raster import RasterBits
from ..core.tree import SpanningTree
from ..inputs.graphs import read_edges
from ..inputs.trees import read_tree
from ..runtime.extras import require
from ..runtime.threads import spans

# A picture cannot show more than this, so larger graphs are sampled.
_PAIRS_EXAMINED = 20_000_000
_PIXELS = 512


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
    pyplot = require("matplotlib.pyplot", "notebook", "vwapsp.plot")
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
