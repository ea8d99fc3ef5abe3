"""The regret of ``"auto"``: its CPU time over that of the best named method, on random real jobs.

Each seed draws one job. A method is stopped once it has taken longer than the best so far. Jobs
that "auto" ends within 25 ms are left out, since it spares those the import of numba on purpose.
"""

import logging
import signal
import time
from contextlib import nullcontext
from functools import cache, partial
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

import vwapsp
from vwapsp.planner import METHODS

from . import datasets, maps, road_sites, timing

_SHORTEST_SECONDS = 0.025
# Searches from all of a job's sources may read this many edges, so that a run takes minutes.
_MOST_STEPS = 1.5e8
_MOST_ENTRIES = 4e7


class Land(NamedTuple):
    """A graph as it is passed, the same as a matrix of costs, and the vertices that have edges."""

    graph: object
    weights: object
    costs: object
    usable: np.ndarray

    def named(self, vertices):
        if isinstance(self.graph, vwapsp.RasterGraph):
            return np.column_stack(np.divmod(vertices, self.graph.shape[1]))
        return vertices


def _florida(folder, size):
    roads = road_sites.florida(folder)
    piece = np.sort(csgraph.breadth_first_order(roads, 500_000, return_predecessors=False)[:size])
    return roads[piece][:, piece]


def _chicago(folder):
    links, _ = datasets.chicago_links(folder / "ChicagoRegional_net.tntp")
    ends = links["from"] - 1, links["to"] - 1
    return csr_array((links["cost"], ends))


def _places(folder, radius):
    return vwapsp.disk_graph(datasets.fnl4461_points(folder), radius)


GRAPHS = {
    "facebook": datasets.facebook,
    "Wiki-Vote": datasets.wiki_vote,
    "email": datasets.email,
    "power grid": datasets.power_grid,
    "Chicago": _chicago,
    "50,000 of Florida": partial(_florida, size=50_000),
    "300,000 of Florida": partial(_florida, size=300_000),
    "fnl4461, r = 0.02": partial(_places, radius=0.02),
    "fnl4461, r = 0.05": partial(_places, radius=0.05),
    "fnl4461, r = 0.25": partial(_places, radius=0.25),
    "panther": lambda folder: vwapsp.raster_graph(datasets.panther(folder)),
    "Senegal": lambda folder: maps.read(folder / maps.FRICTION),
    "Big Tujunga": lambda folder: maps.read(folder / maps.ELEVATION),
}


@cache
def land_of(name, folder):
    graph, weights = GRAPHS[name](folder), None
    costs = getattr(graph, "adjacency", graph)
    if name != "Chicago" and not isinstance(graph, vwapsp.RasterGraph):
        weights = np.random.default_rng(0).uniform(1, 2, costs.shape[0])
        costs = timing.edge_weighted(costs, weights)
    return Land(graph, weights, costs, np.flatnonzero(np.diff(costs.indptr)))


def _log_uniform(rng, least, most):
    return int(np.exp(rng.uniform(np.log(least), np.log(max(least, most) + 1))))


def _streamed(*arguments, **options):
    for _ in vwapsp.distance_blocks(*arguments, **options):
        pass


QUESTIONS = {
    "rows": vwapsp.apsp,
    "table": vwapsp.apsp,
    "streamed table": _streamed,
    "streamed rows": _streamed,
    "paths": vwapsp.shortest_paths,
    "within": vwapsp.distances_within,
    "summary": vwapsp.distance_summary,
    "nearest": vwapsp.nearest_source,
    "pairs": vwapsp.apsp,
    "routes": vwapsp.routes,
    "loads": vwapsp.path_loads,
    "sums": partial(vwapsp.path_sums, vertices={"passed": 1}),
}


def draw(seed, folder):
    """A job's description, and a function that runs it by a given ``method``."""
    rng = np.random.default_rng(seed)
    name, question = str(rng.choice(list(GRAPHS))), str(rng.choice([*QUESTIONS, "table"]))
    land = land_of(name, folder)
    size, is_raster = land.costs.shape[0], isinstance(land.graph, vwapsp.RasterGraph)
    from_centre = csgraph.dijkstra(land.costs, indices=rng.choice(land.usable))
    ball = np.argsort(from_centre)[: np.count_nonzero(from_centre < np.inf)]
    is_close = rng.random() < 0.35 and len(ball) > 100
    most = min(len(land.usable), _MOST_STEPS / (land.costs.nnz / 4 + 10 * size))
    height = _log_uniform(
        rng, 2, min(most, _MOST_ENTRIES / size) if question in ("rows", "paths") else most
    )
    pool = ball[: _log_uniform(rng, 2 * height, 200 * height)] if is_close else land.usable

    def sites(number):
        return land.named(rng.choice(pool, min(number, len(pool)), replace=False))

    options = {"weights": land.weights, "edge_weights": land.weights is None}
    notes = [name, question, f"{height:,} {'close' if is_close else 'spread'} sources"]
    if question in ("pairs", "routes"):
        ends = (land.named(rng.choice(pool, height)) for _ in range(2))
        options["pairs"] = list(zip(*(side.tolist() for side in ends), strict=True))
    elif question not in ("paths", "loads") and rng.random() < 0.2:
        near = (ball[max(0, at - 1) : at + 2] for at in rng.integers(len(ball), size=height))
        members = (land.named(own) if is_close else sites(3) for own in near)
        options["sources"] = vwapsp.groups({k: own.tolist() for k, own in enumerate(members)})
        notes.append("in groups")
    else:
        options["sources"] = sites(height)
    if (
        "table" in question
        or question == "sums"
        or (question in ("summary", "loads") and rng.random() < 0.6)
    ):
        width = height if rng.random() < 0.6 else _log_uniform(rng, 2, 2000)
        options["targets"] = options["sources"] if width == height else sites(width)
        notes.append(f"{width:,} targets")
    if question == "nearest":
        options["k"] = _log_uniform(rng, 1, min(height, 5e6 / size))
        notes.append(f"k = {options['k']}")
    if question == "within" or rng.random() < 0.2:
        reached = _log_uniform(rng, min(20, len(ball)), min(len(ball), _MOST_ENTRIES / 4 / height))
        options["limit"] = from_centre[ball[min(reached, len(ball)) - 1]] + 2 * (
            land.weights is not None
        )
        notes.append(f"a limit that reaches about {reached:,}")
    if not is_raster and question in ("rows", "table", "summary") and rng.random() < 0.15:
        options["max_edges"] = _log_uniform(rng, 2, 30)
        notes.append(f"max_edges = {options['max_edges']}")
    if land.weights is not None and "limit" not in options and rng.random() < 0.2:
        options["weights"] = land.weights.copy()
        options["weights"][rng.choice(np.flatnonzero(land.costs.diagonal() == 0))] = -0.5
        notes.append("a negative weight")
    return ", ".join(notes), partial(QUESTIONS[question], land.graph, **options)


def cpu_seconds(call, patience):
    """The better of two runs, or one long one. It is ``inf`` if the call is refused or stopped."""
    # The timer presses Ctrl-C, which is the one interruption that vwapsp is ready for anywhere.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGPROF, lambda *_: signal.raise_signal(signal.SIGINT))
    times = [np.inf]
    try:
        while len(times) < 3 and (len(times) < 2 or times[1] < 1):
            signal.setitimer(signal.ITIMER_PROF, patience)
            start = time.process_time()
            call()
            times.append(time.process_time() - start)
    except (ValueError, ImportError, MemoryError):
        pass
    except KeyboardInterrupt:
        if signal.getitimer(signal.ITIMER_PROF)[0]:
            raise
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return min(times)


def time_auto(call):
    """Its seconds, and the method that it chose."""
    log, chosen = logging.getLogger("vwapsp"), []

    def note(record):
        chosen.append(record.args[0])

    log.setLevel("DEBUG")
    log.addFilter(note)
    start = time.process_time()
    call()
    seconds = time.process_time() - start
    log.removeFilter(note)
    log.setLevel("NOTSET")
    return min(seconds, cpu_seconds(call, 600)) if seconds < 3 else seconds, chosen[-1]


def time_named(call, best):
    """Each method's seconds. The paper's own never wins, and n³ steps only do on a small graph."""
    size = np.prod(call.args[0].shape) if isinstance(call.args[0], vwapsp.RasterGraph) else 0
    size = size or getattr(call.args[0], "points", call.args[0]).shape[0]
    times = {}
    for method in METHODS:
        if method != "bridging" and (method != "floyd_warshall" or size < 5000):
            times[method] = cpu_seconds(partial(call, method=method), 1.2 * best + 0.02)
            best = min(best, times[method])
    return times


def regrets(seeds, folder):
    """For each job that is not too short: its regret, and its row of the table."""
    for seed in seeds:
        description, call = draw(seed, folder)
        seconds, chosen = time_auto(call)
        if seconds >= _SHORTEST_SECONDS:
            times = time_named(call, seconds) | {"auto": seconds}
            best = min(times, key=times.get)
            regret = seconds / times[best]
            yield (
                regret,
                [seed, description, chosen, timing.duration(seconds), best, timing.ratio(regret)],
            )


def main():
    parser = timing.parser(__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=60)
    parser.add_argument("--plain", action="store_true", help="run as if numba were not installed")
    options = parser.parse_args()
    if not options.data:
        parser.error("--data must name the folder of public data sets")
    print("Run `python -m vwapsp` first, or the methods that must compile will be stopped.")
    found = []

    def rows():
        for regret, row in islice(regrets(count(options.first_seed), options.data), options.jobs):
            found.append(regret)
            yield row

    with timing.plain_install() if options.plain else nullcontext():
        timing.table("Regret", ["seed", "job", "auto", "its time", "the best", "regret"], rows())
    print(f"\nMedian {np.median(found):.2f}, worst {max(found):.2f}, of {len(found)} jobs")


if __name__ == "__main__":
    main()
