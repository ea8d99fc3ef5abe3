"""Real maps: whole calls from the file, beside SciPy on a ready matrix, and GRASS if installed."""

import shutil
import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph

import vwapsp

from . import timing
from .rasters import landscape

# Peers search from each source in turn, so they are timed on a few.
_SAMPLE = 4
FRICTION, ELEVATION = "SEN_friction_surface.tif", "bigtujunga.tif"


def read(path):
    if path.name == FRICTION:
        return vwapsp.geo_graph(path)
    return vwapsp.geo_graph(1, elevation=path, connectivity=16)


@cache
def ready(path):
    """The graph, its matrix, and its open cells in a random order, flat and as rows and columns."""
    land = read(path)
    matrix = land.adjacency
    flat = np.random.default_rng(1).permutation(np.flatnonzero(np.diff(matrix.indptr)))
    return land, matrix, flat, np.column_stack(np.unravel_index(flat, land.shape))


@cache
def scipy_per_source(path):
    """The seconds for one search, and the rows of the first few sites."""
    _, matrix, flat, _ = ready(path)
    seconds, rows = timing.timed(partial(csgraph.dijkstra, matrix, indices=flat[:_SAMPLE]))
    return seconds / _SAMPLE, rows


@cache
def grass_seconds(path, count):
    """For one surface from the nearest of some sites, with the map already imported.

    ``r.cost`` counts lengths in cells and ``r.walk`` has Langmuir's pace, so distances differ.
    """
    if not shutil.which("grass"):
        return None
    land, _, _, cells = ready(path)
    points = ",".join(map(str, land.coordinates(cells[:count]).ravel()))
    search = "r.cost input=map" if path.name == FRICTION else "r.walk -k elevation=map friction=one"
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder, "project")
        run = partial(subprocess.run, check=True, capture_output=True)
        run(["grass", "-c", path, "-e", project])
        grass = ["grass", project / "PERMANENT", "--exec"]
        run([*grass, "r.in.gdal", f"input={path}", "output=map"])
        run([*grass, "r.mapcalc", "one = 1"])
        command = [*search.split(), "output=found", "memory=2000", f"start_coordinates={points}"]
        # The clock runs inside, as it takes GRASS a while to start.
        clock = "import subprocess, sys, timeit\n"
        clock += "print(timeit.timeit(lambda: subprocess.check_call(sys.argv[1:]), number=1))"
        return float(run([*grass, sys.executable, "-c", clock, *command]).stdout.split()[-1])


def against_searches(path, count, ours):
    """Our time, and its gains over a search per source."""
    seconds = timing.clock(ours, rounds=1)
    peers = scipy_per_source(path)[0], grass_seconds(path, 1)
    gains = ("" if peer is None else timing.ratio(count * peer / seconds) for peer in peers)
    return [timing.duration(seconds), *gains]


def table(count, path):
    _, _, flat, cells = ready(path)

    def ours():
        found = vwapsp.apsp(read(path), sources=cells[:count], targets=cells[:count])
        expected = scipy_per_source(path)[1][:, flat[:count]]
        np.testing.assert_allclose(found[:_SAMPLE], expected, rtol=1e-12)

    scipy_per_source(path)
    return against_searches(path, count, ours)


def density(count, path):
    sites = ready(path)[3][:count]
    return against_searches(
        path, count, lambda: vwapsp.path_loads(read(path), sources=sites, targets=sites).vertices
    )


def nearest(count, path):
    land, matrix, flat, cells = ready(path)
    calls = {
        "ours": lambda: vwapsp.nearest_source(land, sources=cells[:count]).distances.ravel(),
        "SciPy": partial(csgraph.dijkstra, matrix, indices=flat[:count], min_only=True),
    }
    np.testing.assert_allclose(calls["ours"](), calls["SciPy"](), rtol=1e-12)
    ours, scipy = timing.race(calls, 3).values()
    grass = grass_seconds(path, count)
    gains = ("" if peer is None else timing.ratio(peer / ours) for peer in (scipy, grass))
    return [timing.duration(ours), *gains]


def one_large_surface(side):
    elevation = np.kron(100 * np.log(landscape(side // 4)), np.ones((4, 4)))
    times = []

    def solve():
        hills = vwapsp.raster_graph(1, elevation=elevation, connectivity=16, cell_size=30)
        vwapsp.apsp(hills, sources=[(side // 2, side // 2)])

    peak = timing.peak_growth(lambda: times.append(timing.seconds(solve)))
    return [f"{side} × {side}", timing.duration(times[0]), f"{peak / 1e6:,.0f} MB"]


JOBS = [
    ("500 × 500 sites on Senegal's friction surface", table, 500, FRICTION),
    ("nearest of 100 sources there, with the graph made", nearest, 100, FRICTION),
    ("100 × 100 sites on Big Tujunga, Tobler, 16 neighbours", table, 100, ELEVATION),
    ("500 × 500 sites there", table, 500, ELEVATION),
    ("path density among 100 sites there", density, 100, ELEVATION),
]


def main():
    options = timing.parser(__doc__).parse_args()
    only = options.only or ""
    timing.describe_machine("numba", "rioxarray")
    if options.data:
        rows = (
            [name, *job(count, options.data.resolve() / file)]
            for name, job, count, file in JOBS
            if only in name
        )
        timing.table("Times as fast", ["job", "vwapsp", "SciPy", "GRASS"], rows)
    if only in (title := "One surface on elevations, 16 neighbours"):
        timing.table(title, ["cells", "time", "peak memory"], [one_large_surface(3600)])


if __name__ == "__main__":
    main()
