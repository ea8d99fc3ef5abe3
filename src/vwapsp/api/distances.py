"""Matrices of distances: whole, with their paths, or streamed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.arrays import Array, Floats, Indices
from ..core.floats import quietly
from ..engines.base import Wants
from ..inputs.destination import read_dtype
from ..inputs.scalars import Seed
from ..reducers import Block, Pieces
from ..run import Job
from ..runtime.progress import Progress, ProgressOption
from ..runtime.threads import spans
from .matrix import fill_matrix, fill_paths, read_block_size, read_destination
from .request import Request, read_request
from .results import ShortestPaths


class _ListedPairs(Pieces):
    """Picks the distance of each of a request's pairs out of its row."""

    def __init__(self, request: Request) -> None:
        assert request.pairs is not None
        self._pairs = request.pairs

    def piece(self, block: Block) -> tuple[Indices, Floats]:
        own = self._pairs.starting_at(block.positions)
        return own.members, block.distances.at(own.site_of_each, self._pairs.columns[own.members])

    def result(self, total: list[tuple[Indices, Floats]]) -> Floats:
        distances = np.empty(len(self._pairs))
        for numbers, found in total:
            distances[numbers] = found
        return distances


@quietly
def apsp(
    graph: Any,
    weights: Any = None,
    *,
    sources: Any = None,
    targets: Any = None,
    pairs: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    max_edges: int | None = None,
    method: str = "auto",
    dtype: DTypeLike | None = None,
    out: Any = None,
    workers: Any = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> Array:
    """Shortest distances between all pairs of vertices, where the vertices carry the weights.

    A source takes at most the O(m log n) time of Dijkstra's algorithm, and usually far
    less. Negative weights can take up to O(m) per edge of the longest shortest path.

    Parameters
    ----------
    graph : square array-like, sparse matrix, DataFrame or graph object
        A non-zero ``[v, u]`` is an edge from v to u. Masked and ``inf`` entries are no edges.
        The objects are `DiskGraph`, `RasterGraph`, `TableGraph`, and those of NetworkX, igraph and
        rustworkx.
    weights : array-like, scalar, mapping, Series or str, optional
        One number per vertex. Mappings and Series are matched by label, and a string names
        a node attribute. ``inf`` closes a vertex to through traffic. Weights may be negative if no
        cycle is. Without them, as in SciPy, edges cost their values or their ``"weight"``, and 1
        where they have none, which counts hops.
    sources, targets : vertex, sequence of vertices or Groups, optional
        The rows and columns to return, in this order; labels on a labelled graph, and cells or a
        mask on a raster. Paths may still use every vertex.
    pairs : sequence of (start, end), or a frame of two columns, optional
        In place of ``sources`` and ``targets``: one distance for each, with no table held.
    endpoints : {"both", "source", "target", "half", "none"}
        Which ends of a path add their weight. ``"half"`` adds half of each.
    directed : bool
        If False, every edge runs both ways.
    edge_weights : bool, str or array-like, optional
        True charges a matrix's values, or the attribute ``"weight"``. False ignores them, and
        without ``weights`` counts hops. Beside ``weights``, a graph whose edges have values needs
        this choice; a raster or a table charges its own costs. A string names another attribute,
        or a disk graph's ``"length"``. A table or another library's graph also takes a cost per
        link: in its own order, or as a Series or mapping by its index or by the links' two ends.
    limit : float
        Distances above this become ``inf``, and searches stop there. A distance that is over it
        only by what rounding explains stays.
    max_edges : int, optional
        Use only paths of at most this many edges.
    method : str
        "auto", "search", "dissection", "bitset", "lockstep", "relaxation", "elimination",
        "topological", "products", "frontier", "dijkstra", "separator", "floyd_warshall" or
        "bridging". All give the same distances. `explain` shows what ``"auto"`` picks.
    dtype : {float64, float32}, optional
        The result's type; by default float64, or that of ``out``. Sums are made in float64.
    out : array, optional
        A float array of the result's shape to fill and return, such as a memory map.
    workers : int or distributed.Client, optional
        Threads; by default, every core that the process may use. A client's cluster gives the
        same result, bit for bit.
    progress : bool or callable, optional
        True shows a bar, and a function is called with (searches done, total). By default
        a bar appears after two seconds in a terminal or notebook, if tqdm is installed.
    seed : int, Generator or None
        Affects running time and the choice among tied paths, never a distance.

    Returns
    -------
    (sources, targets) array, or with ``pairs`` a vector
        ``inf`` where there is no path, and 0 from a vertex to itself.

    Raises
    ------
    NegativeCycleError
        If any cycle of the graph has negative weight.
    OverflowError
        If a distance does not fit the result's type.
    MemoryError
        Before any work, if the result does not fit in memory.

    Examples
    --------
    >>> chain = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    >>> apsp(chain, [1, 2, 3])
    array([[ 0.,  3.,  6.],
           [inf,  0.,  5.],
           [inf, inf,  0.]])
    >>> apsp(chain, 1, sources=0, endpoints="target")  # hop counts
    array([[0., 1., 2.]])
    >>> apsp(chain, [1, 2, 3], pairs=[(0, 2), (2, 0)])
    array([ 6., inf])
    """
    request = read_request(
        graph,
        weights,
        sources=sources,
        targets=targets,
        pairs=pairs,
        endpoints=endpoints,
        directed=directed,
        edge_weights=edge_weights,
        limit=limit,
        max_edges=max_edges,
        method=method,
        workers=workers,
        seed=seed,
        takes_client=True,
    )
    shape = request.shape if request.pairs is None else (len(request.pairs),)
    inputs = {"graph": graph, "weights": weights, "edge_weights": edge_weights}
    dtype = read_destination(
        out, dtype, shape, **inputs, sources=sources, targets=targets, pairs=pairs
    )
    if request.pairs is None:
        return fill_matrix(request, dtype, out, progress)[0]
    request = request.cheaper_way()
    distances = request.run(_ListedPairs(request), progress, dtype).astype(dtype, copy=False)
    if out is None:
        return distances
    out[...] = distances
    return out


@quietly
def shortest_paths(
    graph: Any,
    weights: Any = None,
    *,
    sources: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    method: str = "auto",
    dtype: DTypeLike | None = None,
    out: Any = None,
    workers: int | None = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> ShortestPaths:
    """Distances and the paths behind them.

    The options, preconditions and complexity are those of `apsp`. There is no ``targets`` or
    ``max_edges``, which a row of predecessors cannot express. ``out`` takes the distances.

    Examples
    --------
    >>> diamond = [[0, 1, 1, 0], [0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 0]]
    >>> result = shortest_paths(diamond, [1, 5, 2, 4])
    >>> result.path(0, 3), float(result.distances[0, 3])
    ([0, 2, 3], 7.0)
    """
    request = read_request(
        graph,
        weights,
        sources=sources,
        endpoints=endpoints,
        directed=directed,
        edge_weights=edge_weights,
        limit=limit,
        method=method,
        workers=workers,
        seed=seed,
        wants=Wants.TREE,
        takes_groups=False,
    )
    inputs = {"graph": graph, "weights": weights, "edge_weights": edge_weights, "sources": sources}
    return fill_paths(request, read_destination(out, dtype, request.shape, **inputs), out, progress)


@quietly
def distance_blocks(
    graph: Any,
    weights: Any = None,
    *,
    block_size: int | None = None,
    sources: Any = None,
    targets: Any = None,
    endpoints: str = "both",
    directed: bool = True,
    edge_weights: Any = None,
    limit: float = np.inf,
    max_edges: int | None = None,
    method: str = "auto",
    dtype: DTypeLike | None = None,
    workers: int | None = None,
    progress: ProgressOption = None,
    seed: Seed = 0,
) -> Iterator[tuple[Indices, Array]]:
    """Stream the rows of `apsp`, for results too large to hold.

    The call checks the input and plans, once. Each step then computes one block, in time
    and memory proportional to it. The other options are those of `apsp`.

    Parameters
    ----------
    block_size : int, optional
        Rows per block. By default a block is about 64 MB.

    Yields
    ------
    positions : integer array
        Which rows of the whole result these are: indices into ``sources``, in order.
    rows : float array
        A new array, which you may keep.

    Examples
    --------
    >>> chain = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    >>> for positions, rows in distance_blocks(chain, [1, 2, 3], block_size=2):
    ...     print(positions, rows[:, 2])
    [0 1] [6. 5.]
    [2] [0.]
    """
    request = read_request(
        graph,
        weights,
        sources=sources,
        targets=targets,
        endpoints=endpoints,
        directed=directed,
        edge_weights=edge_weights,
        limit=limit,
        max_edges=max_edges,
        method=method,
        workers=workers,
        seed=seed,
    ).detached()
    meter = Progress(progress, request.shape[0])
    result_type = read_dtype(dtype)
    rows = read_block_size(block_size, request, result_type)
    with meter.watching():
        job = request.changed(batch=rows).job(result_type)
    return _stream(job, rows, meter)


def _stream(job: Job, rows: int, meter: Progress) -> Iterator[tuple[Indices, Array]]:
    try:
        for span in spans(job.query.shape[0], rows):
            with meter.watching():
                block = job.rows(span, meter.advance)
            meter.report()
            yield np.arange(span.start, span.stop), block
            del block  # or two blocks would be alive while the next is computed
    finally:
        meter.close()
