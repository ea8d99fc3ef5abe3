"""Results that no one machine holds: a lazy matrix, and a surface in a Zarr store.

It needs the ``dask`` extra.
"""

import io
import math
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .api.matrix import read_block_size
from .api.request import read_limit, read_request
from .core.floats import quietly
from .core.sites import Sites
from .inputs.destination import read_dtype
from .inputs.geo import ChunkedGraph
from .inputs.geo.grid import geo_module
from .inputs.geo.shapes import tiles_of
from .inputs.layers import Axes, Layer, is_path, is_zarr, open_layer, read_layer, without_band
from .inputs.scalars import Seed, read_flag, read_number
from .inputs.sites import NamedSites, read_sites, warn_of_lost
from .run import Job
from .runtime.extras import is_instance, require
from .runtime.progress import Progress, ProgressOption
from .runtime.threads import ctrl_c_deferred, spans
from .surface import FEATURE, Surface, small_gdal_cache, solve_surface

__all__ = ["apsp", "nearest_source"]

_CHUNK_BYTES = 128 << 20
# These are the names of Zarr's metadata and chunks, and hidden files.
_ZARR_FILE = r"zarr\.json|\..*|c|(c\.)?[\d.]+"


@quietly
def apsp(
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
    seed: Seed = 0,
) -> Any:
    """`vwapsp.apsp` as a lazy ``dask.array.Array``, one chunk per block of sources.

    The call checks the input and plans, here and once. The plan is a single node of the task
    graph: a ``distributed`` worker receives it once, but ``scheduler="processes"`` sends it with
    every chunk. The array runs on whichever scheduler you set up, whose workers need the same
    vwapsp and extras. Preconditions, total work and the other options are those of `vwapsp.apsp`.

    Parameters
    ----------
    block_size : int, optional
        Rows per chunk. By default a chunk is about 128 MB.
    workers : int, optional
        Threads for planning. Each chunk uses one thread, so that Dask alone shares out cores.

    Examples
    --------
    >>> lazy = vwapsp.dask.apsp([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [1, 2, 3], block_size=2)
    >>> lazy.chunks
    ((2, 1), (3,))
    >>> lazy[0].compute()
    array([0., 3., 6.])
    """
    dask_array = require("dask.array", "dask", "vwapsp.dask.apsp")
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
    result_type = read_dtype(dtype)
    height, width = request.shape
    rows = read_block_size(block_size, request, result_type, _CHUNK_BYTES)
    blocks = spans(height, rows) or [slice(0, 0)]
    token = uuid.uuid4().hex
    plan = f"vwapsp-plan-{token}"
    name = f"vwapsp-rows-{token}"
    tasks: dict[Any, Any] = {(name, i, 0): (Job.rows, plan, span) for i, span in enumerate(blocks)}
    tasks[plan] = job = request.changed(batch=rows).job(result_type)
    job.query = replace(job.query, workers=1)
    chunks = tuple(span.stop - span.start for span in blocks), (width,)
    return dask_array.Array(tasks, name, chunks, meta=np.empty((0, 0), result_type))


def _paths_in(inputs: list[Any]) -> set[Path]:
    """The files and stores that lazy layers read. Pickling meets them, however deep they lie."""
    found = set()

    class Collector(require("cloudpickle", "dask", FEATURE).Pickler):  # type: ignore[misc]
        def persistent_id(self, item: Any) -> int | None:
            # A bare word is more likely the name of a layer than a folder's.
            if isinstance(item, os.PathLike) or (isinstance(item, str) and not item.isalnum()):
                found.add(item)
            return 0 if isinstance(item, np.ndarray) else None  # This skips the cells.

    for layer in inputs:
        with suppress(Exception):  # An open file of HDF5, for one, does not pickle.
            Collector(io.BytesIO()).dump(layer)
    for mosaic in [str(path) for path in found if str(path).lower().endswith(".vrt")]:
        with suppress(OSError), geo_module("rasterio").open(mosaic) as file:
            found.update(file.files)
    return {Path(path).resolve() for path in found if os.path.isfile(path) or is_zarr(path)}


def _require_replaceable(out: Path, overwrite: bool) -> None:
    """Raise unless this is nothing, an empty folder, or with ``overwrite`` a store and no more."""
    if os.path.ismount(out) or Path.cwd().is_relative_to(out):
        raise ValueError(f"out is the folder {str(out)!r}, which is in use; name a store within it")
    if not out.exists() or (out.is_dir() and not any(out.iterdir())):
        return
    if not is_zarr(out):
        raise FileExistsError(
            f"out: {str(out)!r} exists and is no Zarr store, which is all that overwrite=True "
            "replaces; choose another path"
        )
    if not overwrite:
        raise FileExistsError(f"out: {str(out)!r} exists; pass overwrite=True to replace it")
    for folder, _, names in os.walk(out):
        for name in (name for name in names if not re.fullmatch(_ZARR_FILE, name)):
            raise ValueError(
                f"out holds {os.path.join(folder, name)!r}, which is no part of the store and may "
                "be an input; move that, or choose another path"
            )


def _read_store(out: Any, overwrite: bool, inputs: list[Any]) -> Path:
    """Check that a store can be made here without harm to the inputs or to anything else."""
    if not is_path(out) or "://" in os.fspath(out):
        raise TypeError(f"out must be a path on a disk that all workers can reach, not {out!r}")
    store = Path(out).expanduser().resolve()
    for path in _paths_in(inputs):
        if path.is_relative_to(store) or store.is_relative_to(path):
            raise ValueError(f"out would change the input {str(path)!r}; choose a separate path")
    _require_replaceable(store, overwrite)
    return store


@contextmanager
def _replacing(out: Path, overwrite: bool) -> Iterator[Path]:
    """A folder to work in, beside ``out``. If all goes well, its "store" then becomes ``out``."""
    folder = out.with_name(f"{out.name}.{uuid.uuid4().hex[:8]}.unfinished")
    old = folder.with_suffix(".old")
    try:
        folder.mkdir(parents=True)
        yield folder
        _require_replaceable(out, overwrite)  # Another call may have made it since.
        with ctrl_c_deferred():
            try:
                with suppress(FileNotFoundError):
                    out.rename(old)
                (folder / "store").rename(out)
            finally:
                if old.exists():
                    old.rename(folder / "old" if out.exists() else out)
    except OSError as error:
        error.add_note(
            f"{str(out)!r} is as it was. Its folder needs room for up to 30 bytes a cell, and "
            "every worker must reach it and the inputs by the same paths."
        )
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _read_sources(given: Any, graph: ChunkedGraph) -> NamedSites:
    """As `read_sites`, but a mask that is a file or a DataArray is read a chunk at a time."""
    grid, side = graph._grid, graph._chunks.side
    layer = open_layer(given, "sources") if is_path(given) else given
    if is_instance(layer, "xarray", "DataArray") and layer.size == math.prod(grid.layer_shape):
        axes = Axes.of(layer := without_band(layer))
        is_mask = is_path(given) or layer.dtype == bool or axes.grid_mapping
        layer = grid.aligned(Layer(layer, axes), "sources") if is_mask else None
        if layer is not None and layer.shape == grid.layer_shape:
            found = []
            for window in tiles_of((slice(0, len(layer)), slice(0, layer.shape[1])), side):
                values = read_layer(layer[window], "sources").values
                cells = np.argwhere(np.ma.filled((values > 0) | (values < 0), False))
                cells += [lines.start for lines in window]
                found.append(cells % grid.shape @ (grid.shape[1], 1))
            return NamedSites(Sites(np.unique(np.concatenate(found))))
    if (sources := read_sites(given, graph._vertices, "sources", True)) is None:
        raise TypeError("sources must be cells, a mask, groups or shapes, not None")
    return sources


@quietly
def nearest_source(
    graph: Any,
    *,
    sources: Any,
    out: Any,
    reverse: bool = False,
    limit: float = np.inf,
    dtype: DTypeLike | None = None,
    overwrite: bool = False,
    progress: ProgressOption = None,
) -> Any:
    """`vwapsp.nearest_source` on a map of any size, by chunks, into a Zarr store.

    It runs on Dask's current scheduler, which is threads unless you have made a ``Client``. Memory
    depends on the chunk and the sources, and time is about linear in the cells that are reached.
    Only a chunk that a reached cell touches is read, and only once. It returns the store as a lazy
    ``xarray.Dataset`` with the map's coordinates and CRS. ``distances`` is NaN where nothing is
    reached, and ``owners``, the index in ``sources``, is -1. Any of equally near sources may own a
    cell. The other options are those of `vwapsp.nearest_source`.

    Parameters
    ----------
    graph : GeoGraph
        From `geo_graph` with ``chunks``.
    out : path
        On a disk that all workers can reach. The store appears there only once it is whole.
    overwrite : bool
        Replace a Zarr store at ``out``, unless it is an input or holds other files.

    Examples
    --------
    >>> import xarray as xr
    >>> friction = xr.DataArray([[1, 1, 5, 1, 1]], {"y": [905], "x": [5, 15, 25, 35, 45]})
    >>> land = geo_graph(friction, chunks=2)
    >>> near = vwapsp.dask.nearest_source(land, sources=[(0, 0), (0, 3)], out="near.zarr", limit=20)
    >>> near.distances.values, near.owners.values
    (array([[ 0., 10., nan,  0., 10.]]), array([[ 0,  0, -1,  1,  1]], dtype=int32))
    """
    for package in ("dask.array", "zarr"):
        require(package, "dask", FEATURE)
    if not isinstance(graph, ChunkedGraph):
        raise TypeError(
            "graph must be a map in chunks, as from geo_graph(path, chunks=2048); for a graph in "
            "memory, use vwapsp.nearest_source"
        )
    chunks = graph._chunks
    limit = read_limit(limit)
    options = read_flag(reverse, "reverse"), read_number(limit, "limit", 0), read_dtype(dtype)
    overwrite = read_flag(overwrite, "overwrite")
    meter = Progress(progress, 2 * math.prod(-(-size // chunks.side) for size in graph.shape))
    is_lazy = is_instance(sources, "xarray", "DataArray") or hasattr(sources, "dask")
    mask = Path(sources) if is_path(sources) else sources if is_lazy else None
    store = _read_store(out, overwrite, [chunks.layers, mask])
    with small_gdal_cache():
        starts = _read_sources(sources, graph)
        with _replacing(store, overwrite) as folder, meter.reporting():
            is_wall = solve_surface(Surface(chunks, folder, *options), starts.sites, meter)
    warn_of_lost("source", starts, is_wall, graph._vertices)
    return geo_module("xarray").open_zarr(store, decode_coords="all")
