"""The distance to the nearest source, on a map that is searched a chunk at a time.

A *visit* searches one chunk from its *halo*, the cells of its neighbours that a step can join to
its own, and the chunk's distances so far prune that search. If a cell of the halo falls, the chunk
that owns it is queued at that distance. Each *round* hands the cheapest queued chunks to Dask. When
none is left, no step can lower any cell, so the result is exact, as in Bellman and Ford's method.

A task never changes a file. It reads those that it is told of, and returns the name of a new one.
So a task that runs twice, or dies half-way, does no harm.
"""

import heapq
import math
import os
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .cluster import send_plan, version_check
from .core.arrays import Array, Floats, Indices, Mask, changes
from .core.floats import quietly
from .core.graph import Graph
from .core.raster import Raster, RasterBacking
from .core.sites import Sites
from .core.stencil import Stencil
from .engines.searcher import lower_surface
from .inputs.geo import ChunkedMap
from .inputs.geo.grid import geo_module
from .inputs.geo.shapes import tiles_of
from .inputs.rasters import Ground
from .limits import Limit
from .runtime.extras import has_numba, is_instance, require
from .runtime.progress import Progress
from .runtime.resources import available_memory, require_memory, usable_cores
from .runtime.threads import cached_property, checkpoint

FEATURE = "vwapsp.dask.nearest_source"
_GDAL_CACHE_BYTES = 128 << 20
_VISITS_PER_THREAD = 2
_WRITES_PER_THREAD = 8
# A visit takes this much for each cell, and more for each step where the steps are listed.
_BYTES_PER_CELL, _BYTES_PER_STEP = 100, 40


def small_gdal_cache() -> Any:
    """A context. GDAL would fill 5% of the memory with blocks, though each is needed only once."""
    options = {} if "GDAL_CACHEMAX" in os.environ else {"GDAL_CACHEMAX": _GDAL_CACHE_BYTES}
    return geo_module("rasterio").Env(**options)


class Chunk:
    """A chunk within its *window*, which adds the halo. Chunks are numbered row by row.

    A *place* is a flat index in the window, and a *cell* one in the map. Where the map wraps, the
    halo crosses the seam, and may repeat the chunk's own cells.
    """

    def __init__(self, whole: Stencil, side: int, number: int) -> None:
        self._whole, self._side, self.number = whole, side, number
        height, width = whole.shape
        self._reach = reach = int(whole.moves.max())
        top, left = (side * index for index in divmod(number, -(-width // side)))
        bottom, right = min(top + side, height), min(left + side, width)
        #: The chunk's rows and columns in the map.
        self.own = slice(top, bottom), slice(left, right)
        beyond = reach * whole.wraps
        rows = slice(max(top - reach, 0), min(bottom + reach, height))
        columns = slice(max(left - reach, -beyond), min(right + reach, width + beyond))
        self.stencil = whole.window(rows, columns)
        #: The chunk's rows and columns in the window.
        self.inner = (
            slice(top - rows.start, bottom - rows.start),
            slice(left - columns.start, right - columns.start),
        )
        rows_of, columns_of = np.r_[rows][:, None], np.r_[columns] % width
        corners = np.unique(rows_of // side)[:, None] * width + np.unique(columns_of // side)
        #: The chunks that the window has cells of, itself among them.
        self.around: list[int] = chunks_of(corners.ravel() * side, width, side).tolist()

    def _cells_at(self, places: Indices) -> Indices:
        rows, columns = np.divmod(places, self.stencil.shape[1])
        (top, left), width = self.stencil.origin, self._whole.shape[1]
        return (rows + top) * width + (columns + left) % width

    def places_of(self, cells: Indices) -> Indices:
        """For the chunk's own cells."""
        rows, columns = np.divmod(cells, self._whole.shape[1])
        top, left = self.stencil.origin
        return (rows - top) * self.stencil.shape[1] + columns - left

    @cached_property
    def halo(self) -> Indices:
        """Its places."""
        is_halo = np.ones(self.stencil.shape, bool)
        is_halo[self.inner] = False
        return np.flatnonzero(is_halo)

    @cached_property
    def halo_chunks(self) -> Indices:
        """The chunk that owns each place of the halo."""
        return chunks_of(self._cells_at(self.halo), self._whole.shape[1], self._side)

    def save(self, folder: Path, layers: list[Array]) -> Path:
        """Put layers of the window in a new file. First comes the *rim*, which is in any halo."""
        is_rim, reach = np.zeros(self.stencil.shape, bool), self._reach
        is_rim[self.inner] = True
        is_rim[self.inner][reach:-reach, reach:-reach] = False
        rim = np.flatnonzero(is_rim)
        with (path := folder / f"{self.number}-{uuid.uuid4().hex}").open("wb") as file:
            for array in [self._cells_at(rim), *(layer.take(rim) for layer in layers), *layers]:
                # Given the file itself, NumPy would not say that the disk is full.
                np.save(SimpleNamespace(write=file.write), array)
        return path

    def load(self, files: dict[int, Path], blanks: list[float]) -> list[Array]:
        """The window's layers, from the files of chunks around. Without a file, they are blank."""
        if self.number not in files:
            layers = [np.full(self.stencil.shape, blank) for blank in blanks]
        else:
            with files[self.number].open("rb") as file:
                layers = [np.load(file) for _ in range(1 + 2 * len(blanks))][-len(blanks) :]
        for index, blank in enumerate(blanks):
            layers[index] = layers[index].astype(type(blank), copy=False)
            layers[index].put(self.halo, blank)
        for number, path in files.items():
            places = self.halo[self.halo_chunks == number]
            with path.open("rb") as file:
                in_rim = np.searchsorted(np.load(file), self._cells_at(places))
                for layer in layers:
                    layer.put(places, np.load(file)[in_rim])
        return layers

    def least_beside_halo(self, distances: Floats) -> Floats:
        """For each place of the halo, the least distance from which a move could reach it."""
        ends = np.stack(np.divmod(self.halo, distances.shape[1]))[:, None]
        starts = tuple(ends + self.stencil.moves.T[..., None])
        return distances.take(np.ravel_multi_index(starts, distances.shape, "clip")).min(axis=0)


def chunks_of(cells: Indices, width: int, side: int) -> Indices:
    """The number of each cell's chunk."""
    return cells // width // side * -(-width // side) + cells % width // side


class Reading(NamedTuple):
    """A chunk's costs and any heights, as saved."""

    file: Path
    precision: float


class Visit(NamedTuple):
    """What a search of one chunk found."""

    #: The chunk's distances and owners, unless none changed.
    file: Path | None
    #: The chunks that it may have improved, each with the least such distance.
    offers: dict[int, float]
    #: The limit, loosened by what rounding can add in this chunk and in those before it.
    cutoff: float
    #: Those of its sources that are walls.
    walls: Indices


def _narrowed(layer: Floats) -> Array:
    """In half the room if that loses nothing, as with most maps."""
    narrow = layer.astype(np.float32)
    return narrow if ((narrow == layer) | np.isnan(layer)).all() else layer


class Surface:
    """The job, which each worker receives once, and its three tasks: read, visit and write."""

    def __init__(
        self, chunks: ChunkedMap, folder: Path, reverse: bool, limit: float, dtype: np.dtype[Any]
    ) -> None:
        self._layers, self._nodata, self._steps = chunks.layers, chunks.nodata, chunks.steps
        self.grid, self.side = chunks.layers.grid, chunks.side
        self._reverse, self.limit, self._dtype = reverse, limit, dtype
        self._folder, self.store = folder, folder / "store"
        self.check = version_check(has_numba())

    def chunk(self, number: int) -> Chunk:
        """The chunk of this number."""
        return Chunk(self.grid.stencil, self.side, number)

    @quietly
    def read(self, number: int) -> Reading:
        """Decode a chunk of the map. Its halo will come from its neighbours' files."""
        chunk = self.chunk(number)
        with small_gdal_cache():
            cells, heights, _, precision = self._layers.read(self._nodata, chunk.own)
        sides = zip(chunk.inner, chunk.stencil.shape, strict=True)
        margins = [(lines.start, size - lines.stop) for lines, size in sides]
        layers = [np.pad(_narrowed(x), margins) for x in (cells, heights) if x is not None]
        return Reading(chunk.save(self._folder, layers), precision)

    def _raster(self, chunk: Chunk, readings: dict[int, Reading]) -> Raster:
        """A chunk that is not yet read counts as walls. Its first visit finds the steps missed."""
        files = {number: reading.file for number, reading in readings.items()}
        cells, *heights = chunk.load(files, [np.inf, np.nan][: 1 + self._steps.has_elevation])
        ground = Ground(cells, heights[0] if heights else None, None, 0)
        raster = self._steps.over(ground, chunk.stencil)
        return raster.reversed if self._reverse else raster

    def _cutoff(self, raster: Raster, readings: dict[int, Reading]) -> float:
        precision = max(reading.precision for reading in readings.values())
        graph = Graph(RasterBacking(raster), np.zeros(raster.cells.size), precision=precision)
        return Limit.of(self.limit, graph, False, math.prod(self.grid.shape)).possibly_within

    @quietly
    def visit(
        self,
        number: int,
        readings: dict[int, Reading],
        surfaces: dict[int, Path],
        sources: Indices,
        cutoff: float,
    ) -> Visit:
        """Search a chunk. ``sources`` has the cell and the owner of each, on the first visit."""
        self.check()  # A worker may have joined after the first check.
        chunk, is_first = self.chunk(number), number not in surfaces
        raster = self._raster(chunk, readings)
        distances, owners = chunk.load(surfaces, [np.inf, -1])
        starts = chunk.places_of(sources[:, 0])
        distances.put(starts, 0)
        owners.put(starts, sources[:, 1])
        seeds = np.concatenate([starts, chunk.halo[distances.take(chunk.halo) < np.inf]])
        cutoff = max(cutoff, self._cutoff(raster, readings))
        fell = np.zeros(distances.size, bool)
        if len(seeds):  # An offer may come by way of a third chunk, which has yet to save it.
            flat = distances.ravel(), owners.ravel()
            fell = lower_surface(raster, *flat, seeds, cutoff, has_numba())
        _require_no_overflow(raster, distances, cutoff)
        walls = sources[raster.cells.take(starts) == np.inf, 0]
        if not is_first and not fell.reshape(distances.shape)[chunk.inner].any():
            return Visit(None, {}, cutoff, walls)
        offered = np.where(fell[chunk.halo], distances.take(chunk.halo), np.inf)
        is_read = np.isin(chunk.halo_chunks, list(readings))
        offered = np.where(is_read, offered, chunk.least_beside_halo(distances))
        least = {n: offered[chunk.halo_chunks == n].min(initial=np.inf) for n in chunk.around}
        offers = {other: float(cost) for other, cost in least.items() if cost < np.inf}
        owners = owners.astype(np.min_scalar_type(-1 - int(owners.max(initial=0))))
        return Visit(chunk.save(self._folder, [distances, owners]), offers, cutoff, walls)

    def create_store(self, sources: int, counts: dict[str, int]) -> None:
        """Write the store's coordinates and attributes. Chunks never written read as unreached."""
        empty = partial(require("dask.array", "dask", FEATURE).empty, self.grid.layer_shape)
        owner_type = np.promote_types(np.int32, np.min_scalar_type(-sources - 1))
        distances = self.grid.data_array(empty(dtype=self._dtype, chunks=-1), np.nan)
        owners = self.grid.data_array(empty(dtype=owner_type, chunks=-1), -1)
        # Under its usual name, the marker would make xarray turn the owners into floats.
        owners.attrs["nodata"] = int(owners.attrs.pop("_FillValue"))
        shape = tuple(min(self.side, size) for size in self.grid.layer_shape)
        # On distances this is five times as fast as Zarr's default, and it packs them better.
        codec = require("zarr.codecs", "dask", FEATURE).BloscCodec(cname="lz4", shuffle="shuffle")
        for layer, blank in ((distances, np.nan), (owners, -1)):
            layer.encoding |= {"chunks": shape, "fill_value": blank, "compressors": [codec]}
        layers = {"distances": distances, "owners": owners}
        geo_module("xarray").Dataset(layers, attrs=counts).to_zarr(
            self.store, compute=False, safe_chunks=False, consolidated=False, zarr_format=3
        )

    @quietly
    def write(self, number: int, file: Path) -> None:
        """Copy a chunk's final distances and owners to the store."""
        chunk = self.chunk(number)
        found, owners = (layer[chunk.inner] for layer in chunk.load({number: file}, [np.inf, -1]))
        distances = np.where(owners < 0, np.nan, found).astype(self._dtype, copy=False)
        if np.isinf(distances).any():
            raise OverflowError("a distance overflows float32; use dtype=float64")
        store = require("zarr", "dask", FEATURE).open_group(self.store, mode="r+")
        store["distances"][chunk.own], store["owners"][chunk.own] = distances, owners

    def finish_store(self) -> None:
        """Fill the columns of a map that go round the globe again, and index the metadata."""
        zarr = require("zarr", "dask", FEATURE)
        store, (height, width) = zarr.open_group(self.store, mode="r+"), self.grid.shape
        repeated = slice(0, height), slice(width, self.grid.layer_shape[1])
        for rows, columns in tiles_of(repeated, self.side):
            for name in ("distances", "owners"):
                store[name][rows, columns] = store[name].oindex[rows, np.r_[columns] % width]
        with warnings.catch_warnings():  # Zarr warns if it writes this, and xarray if it does not.
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(self.store)


def _require_no_overflow(raster: Raster, distances: Floats, cutoff: float) -> None:
    """With no limit, only an overflow leaves a cell unreached one step from a reached one."""
    if cutoff == np.inf and raster.cost_range[1] > 1e280:
        is_reached = distances.ravel() < np.inf
        if raster.stencil.ways_back(raster.open_ways * is_reached)[~is_reached].any():
            raise OverflowError("a distance overflows float64; scale the costs down")


def _threads_that_fit(surface: Surface, wanted: int) -> int:
    """Each thread holds one chunk."""
    cells = math.prod(surface.chunk(0).stencil.shape)
    steps = 0 if has_numba() else surface.grid.stencil.ways
    each = cells * (_BYTES_PER_CELL + _BYTES_PER_STEP * steps)
    require_memory(
        each, f"searching a chunk of {cells:,} cells", "pass smaller chunks to geo_graph"
    )
    return int(max(min(wanted, available_memory() / each), 1))


@contextmanager
def _scheduler(surface: Surface) -> Iterator[tuple[Callable[..., Any], Any, int]]:
    """Dask's current ``compute``, the surface as its tasks should take it, and its threads."""
    dask, threaded = require("dask", "dask", FEATURE), require("dask.threaded", "dask", FEATURE)
    get = dask.base.get_scheduler() or threaded.get
    threads = dask.config.get("num_workers", None) or usable_cores()
    client: Any = getattr(get, "__self__", None)
    if is_instance(client, "distributed", "Client"):
        client.run(surface.check)
        plan = send_plan(client, surface)
        yield partial(dask.compute, scheduler=get), plan, max(sum(client.nthreads().values()), 1)
    elif get is threaded.get:
        # Dask's own pool would go on writing after an error or Ctrl-C, but this one is waited for.
        with ThreadPoolExecutor(threads := _threads_that_fit(surface, threads)) as pool:
            yield partial(dask.compute, scheduler=pool), surface, threads
    else:
        yield partial(dask.compute, scheduler=get), surface, threads


def _by_chunk(sources: Sites, width: int, side: int) -> dict[int, Indices]:
    """The cell and the owner of each source in each chunk. The first site at a cell owns it."""
    cells, first = np.unique(sources.members, return_index=True)
    order = np.argsort(numbers := chunks_of(cells, width, side), kind="stable")
    starts = np.flatnonzero(changes(numbers[order]))
    parts = np.split(np.column_stack([cells, sources.site_of_each[first]])[order], starts)
    return dict(zip(numbers[order[starts]].tolist(), parts[1:], strict=True))


def solve_surface(surface: Surface, sources: Sites, meter: Progress) -> Mask:
    """Fill the surface's store, and tell which members of the sources are walls.

    The meter counts each chunk twice: when it is first searched, and when it is written.
    """
    delayed = require("dask", "dask", FEATURE).delayed
    read, visit, write = map(delayed, (Surface.read, Surface.visit, Surface.write))
    starts = _by_chunk(sources, surface.grid.shape[1], surface.side)
    queue = dict.fromkeys(starts, 0.0)
    readings: dict[int, Reading] = {}
    surfaces: dict[int, Path] = {}
    cutoff, walls, counts = surface.limit, [np.arange(0)], {"rounds": 0, "visits": 0}
    with _scheduler(surface) as (compute, plan, threads):
        while queue:
            numbers = heapq.nsmallest(_VISITS_PER_THREAD * threads, queue, queue.__getitem__)
            new = {number: read(plan, number) for number in numbers if number not in readings}
            readings |= new
            tasks = {}
            for number in numbers:
                del queue[number]
                around = surface.chunk(number).around
                known = ({n: kept[n] for n in around if n in kept} for kept in (readings, surfaces))
                own = starts.pop(number, np.empty((0, 2), np.int64))
                tasks[number] = visit(plan, number, *known, own, cutoff)
            new, visits = compute(new, tasks)
            readings |= new
            for number, found in visits.items():
                if found.file:
                    if number in surfaces:
                        surfaces[number].unlink()
                    surfaces[number] = found.file
                for other, cost in found.offers.items():
                    queue[other] = min(cost, queue.get(other, np.inf))
                cutoff = max(cutoff, found.cutoff)
                walls.append(found.walls)
            counts["rounds"] += 1
            counts["visits"] += len(visits)
            meter.advance(len(new))
            checkpoint()

        for reading in readings.values():
            reading.file.unlink()
        total = math.prod(-(-size // surface.side) for size in surface.grid.shape)
        meter.advance(2 * (total - len(readings)))
        surface.create_store(len(sources), counts | {"chunks_read": len(readings)})
        while surfaces:
            count = min(len(surfaces), _WRITES_PER_THREAD * threads)
            batch = dict(surfaces.popitem() for _ in range(count))
            compute([write(plan, *item) for item in batch.items()])
            for file in batch.values():
                file.unlink()
            meter.advance(count)
            checkpoint()
    surface.finish_store()
    return np.isin(sources.members, np.concatenate(walls))
