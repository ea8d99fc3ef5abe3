"""One surface on a large map: by chunks, in memory, and by GRASS and xarray-spatial if installed.

The map is a tiled, compressed GeoTIFF of a small one, mirrored many times. Each run has a process
of its own. It is timed from the file to the result, which chunks and GRASS also write to disk.
It needs Linux.
"""

import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import rasterio

_CELL = 30
_PROBES = 50
_GRID = rasterio.Affine(_CELL, 0, 50_000, 0, -_CELL, 2_000_000)
_run = partial(subprocess.run, check=True, stdout=subprocess.PIPE, text=True)


def write_map(path, small, side):
    def mirrored(lines, size):
        return np.minimum(lines % (2 * size), 2 * size - 1 - lines % (2 * size))

    layout = {"width": side, "height": side, "count": 1, "crs": "EPSG:32628", "transform": _GRID}
    storage = {"dtype": "float32", "tiled": True, "compress": "zstd", "bigtiff": "yes"}
    with rasterio.open(path, "w", zstd_level=1, **layout, **storage) as file:
        columns = mirrored(np.arange(side), small.shape[1])
        for top in range(0, side, 256):
            rows = mirrored(np.arange(top, min(top + 256, side)), len(small))
            file.write(small[rows][:, columns], 1, window=((top, top + len(rows)), (0, side)))


def places(job, count, seed):
    return np.random.default_rng(seed).integers(job["side"], size=(count, 2))


def read(job, **options):
    import vwapsp

    return vwapsp.geo_graph(**{job["layer"]: job["path"]}, **options)


def by_chunks(job, sources):
    import dask

    import vwapsp

    with dask.config.set(num_workers=job["threads"]):
        land, out = read(job, chunks=job["chunks"]), Path(job["path"]).with_suffix(".zarr")
        found = vwapsp.dask.nearest_source(land, sources=sources, out=out, overwrite=True)
    return found.distances, found.attrs


def in_memory(job, sources):
    import vwapsp

    land = read(job)
    return vwapsp.nearest_source(land, sources=sources).distances.reshape(land.shape), {}


def xarray_spatial(job, sources):
    import rioxarray
    from xrspatial import cost_distance

    friction = rioxarray.open_rasterio(job["path"])[0]
    marks = np.zeros(friction.shape, np.uint8)
    marks[tuple(sources.T)] = 1
    return cost_distance(friction.copy(data=marks), friction).values, {}


def grass(job, sources):
    """The map is linked and not imported. ``r.cost`` counts lengths in cells."""
    _run(["r.external", "--q", "--o", f"input={job['path']}", "output=map"])
    _run(["g.region", "raster=map"])
    points = np.column_stack(_GRID * tuple(sources.T[::-1] + 0.5))
    starts = "start_coordinates=" + ",".join(map(str, points.ravel()))
    _run(["r.cost", "--q", "--o", "input=map", "output=cost", "nearest=own", "memory=1500", starts])

    class Lookup:
        def __getitem__(self, cell):
            place = "coordinates={},{}".format(*_GRID * (cell[1] + 0.5, cell[0] + 0.5))
            return _CELL * float(_run(["r.what", "map=cost", place]).stdout.split("|")[-1])

    return Lookup(), {}


def measure(job):
    """In the run's own process. A small map comes first, so that nothing is compiled later."""

    def usage():
        both = [resource.getrusage(x) for x in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
        cpu = sum(x.ru_utime + x.ru_stime for x in both)
        # The process's own ru_maxrss would start at its parent's.
        own = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
        return np.array([time.perf_counter(), cpu]), 1024 * max(own, both[1].ru_maxrss)

    solve = globals()[job["method"]]
    solve(job | {"path": job["warm_up"]}, np.zeros((1, 2), int))
    before, _ = usage()
    distances, counts = solve(job, places(job, job["sources"], 0))
    after, peak = usage()
    probes = [float(distances[tuple(cell)]) for cell in places(job, _PROBES, 1).tolist()]
    print(json.dumps([*(after - before), peak, counts, probes]))


def rows(options, folder):
    from . import timing
    from .maps import ELEVATION, FRICTION

    with rasterio.open(options.data / (ELEVATION if options.slopes else FRICTION)) as file:
        small = file.read(1, masked=True).astype(np.float32)
    job = {key: getattr(options, key) for key in ("side", "sources", "chunks", "threads")}
    job |= {"path": str(folder / "map.tif"), "warm_up": str(folder / "small.tif")}
    job["layer"] = "elevation" if options.slopes else "costs"
    for key, side in (("path", options.side), ("warm_up", 600)):
        write_map(job[key], small.filled(small.max()), side)
    commands = {"by_chunks": [sys.executable], "in_memory": [sys.executable]}
    if options.xarray_spatial and not options.slopes:
        commands["xarray_spatial"] = [options.xarray_spatial]
    if shutil.which("grass") and not options.slopes:
        commands["grass"] = ["grass", "--tmp-location", job["path"], "--exec", sys.executable]
    first = None
    for method, command in commands.items():
        if options.only and method not in options.only:
            continue
        output = _run([*command, __file__, json.dumps(job | {"method": method})]).stdout
        wall, cpu, peak, counts, probes = json.loads(output.splitlines()[-1])
        first = first or probes
        np.testing.assert_allclose(probes, first, 0 if method == "in_memory" else 1e-4)
        times = *map(timing.duration, (wall, cpu)), f"{1e9 * cpu / options.side**2:.0f} ns"
        yield [method.replace("_", " "), *times, f"{peak / 1e9:.2f} GB", counts or ""]


def main():
    from . import timing

    parser = timing.parser(__doc__)
    for name, default in (("side", 6325), ("sources", 300), ("chunks", 2048), ("threads", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--slopes", action="store_true", help="walk on elevations instead")
    parser.add_argument("--folder", help="where to keep the map and the results")
    parser.add_argument("--xarray-spatial", help="a Python that has it, with rioxarray")
    options = parser.parse_args()
    if not options.data:
        parser.error("--data is needed")
    timing.describe_machine("numba", "dask", "zarr")
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        title = f"{options.side**2:,} cells, {options.sources:,} sources"
        header = ["method", "time", "CPU", "CPU a cell", "peak memory", "counts"]
        timing.table(title, header, rows(options, Path(folder)))


if __name__ == "__main__":
    measure(json.loads(sys.argv[1])) if sys.argv[-1].startswith("{") else main()
