"""What each rule of ``"auto"`` buys: a job that it takes, timed with the rule and without it.

It also holds the forecasts of `explain` against the clock.
"""

from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.sparse import csr_array

import vwapsp
from vwapsp import planner

from . import graphs, large_jobs, timing


class Job(NamedTuple):
    """A graph, the options of `apsp`, and the reasons of its plan with kernels and without."""

    make: object
    options: dict
    fast: str
    plain: str | None = None

    def arguments(self):
        graph = self.make()
        is_raster = isinstance(graph, vwapsp.RasterGraph)
        size = 0 if is_raster else getattr(graph, "points", graph).shape[0]
        options = {"weights": graphs.CASES[0].weights(size) if size else None} | self.options
        if callable(options["weights"]):
            options["weights"] = options["weights"](size)
        return graph, options


def costed(matrix):
    return large_jobs.with_costs(graphs.as_csr(matrix), np.random.default_rng(0))


def land(side):
    return vwapsp.raster_graph(np.random.default_rng(0).uniform(1, 5, (side, side)))


def cells(count, side):
    return np.random.default_rng(1).integers(side, size=(count, 2))


def paired_tasks(n):
    """Negated durations along a deep graph of tasks, of which each can swap with one other."""
    rng, tasks = np.random.default_rng(0), np.arange(n)
    tails = tasks[:-30].repeat(3)
    ends = np.append(tails, tasks), np.append(tails + rng.integers(2, 30, len(tails)), tasks ^ 1)
    return csr_array((np.append(-rng.uniform(2, 5, len(tails)), np.ones(n)), ends), shape=(n, n))


def winding(n):
    """A complete graph in which many short edges cost less than one long one."""
    points = np.random.default_rng(0).random((n, 2))
    return csr_array(((points[:, None] - points) ** 2).sum(axis=2) ** 2)


def two_costs(n):
    matrix = graphs.as_csr(graphs.disk(0.3, n)).astype(float)
    matrix.data[matrix.indices % 2 == 0] = 2
    return matrix


def small_world():
    return graphs.random_dense(10 / 3000, 3000)


def dense_costs(n):
    return costed(graphs.random_dense(0.9, n))


NEGATIVE = {"weights": lambda n: np.append(-0.5, graphs.CASES[0].weights(n - 1))}
COSTS = {"edge_weights": True}
FEW = "there are few sources"
GROUPS = "one search serves a whole group"
ALONE = "searches have nothing to share"
JOBS = {
    "a short bound": Job(
        partial(graphs.roads, 20_000),
        {"max_edges": 3, "sources": range(500)},
        "few sources, or max_edges keeps paths local",
    ),
    "a bound on flights": Job(
        partial(graphs.flights, 2000), {"max_edges": 4}, "max_edges bounds the rounds"
    ),
    "a bound to square": Job(
        partial(winding, 100),
        {"weights": 0, "max_edges": 40, **COSTS},
        "a small dense graph can be squared",
    ),
    "a bound on dense disks": Job(
        partial(graphs.disk, 0.5, 2000),
        {"max_edges": 3, "sources": 0},
        "max_edges bounds the products",
    ),
    "negative, tiny": Job(
        lambda: np.tri(100, k=-1), {"weights": -1}, "negative weights on a tiny graph"
    ),
    "negative tasks": Job(
        partial(graphs.tasks, 20_000, 3),
        {"weights": -1, "sources": 0},
        "negative weights and no cycle",
        "negative weights and only small cycles",
    ),
    "negative, dense": Job(
        partial(winding, 500),
        {"weights": lambda n: np.append(-1e-5, np.full(n - 1, 2e-5)), **COSTS},
        "negative weights on a small dense graph",
    ),
    "negative, paired tasks": Job(
        partial(paired_tasks, 20_000),
        {"sources": 0, **COSTS},
        "negative weights and only small cycles",
    ),
    "negative, few sources": Job(
        partial(graphs.grid, 150), {"sources": 0, **NEGATIVE}, "negative weights and few sources"
    ),
    "negative roads": Job(
        partial(graphs.roads, 2000),
        NEGATIVE,
        "negative weights, and elimination leaves a small core",
    ),
    "negative, a small world": Job(
        small_world, {"sources": range(500), **NEGATIVE}, "negative weights need rounds"
    ),
    "negative, dense disks": Job(
        partial(graphs.disk, 0.5, 2000),
        {"sources": 0, **NEGATIVE},
        "negative weights need products",
    ),
    "tiny": Job(partial(graphs.roads, 100), {}, "a small job needs no set-up"),
    "local on a raster": Job(
        partial(land, 300),
        {"sources": cells(64, 300), "limit": 30},
        "each search reaches little of the raster",
        "each search reaches little of the graph",
    ),
    "sites on a raster": Job(
        partial(land, 500),
        dict.fromkeys(["sources", "targets"], cells(60, 500)),
        "a table of many sites on a raster",
        FEW,
    ),
    "surfaces": Job(
        partial(land, 100),
        {"sources": cells(60, 100)},
        "close sources can share a search of the raster",
        FEW,
    ),
    "two surfaces": Job(
        partial(land, 300),
        {"sources": cells(2, 300)},
        "a raster can be searched with no edges built",
        FEW,
    ),
    "groups": Job(
        partial(graphs.roads, 4000),
        {"sources": vwapsp.groups({k: range(k, 3000, 100) for k in range(100)})},
        GROUPS,
    ),
    "a few of many points": Job(
        partial(graphs.disk, 0.3, 4000),
        {"sources": range(16)},
        "packing the points' rows would not pay or not fit",
        FEW,
    ),
    "some of many sparse points": Job(
        partial(graphs.disk, 0.02, 10_000),
        {"sources": range(60)},
        "several searches repay a list of the points' edges",
        FEW,
    ),
    "dense disks": Job(
        partial(graphs.disk, 0.3, 2000),
        {},
        "a dense graph with few edge costs",
        "a dense graph with short paths",
    ),
    "dense, two edge costs": Job(
        partial(two_costs, 1500),
        COSTS,
        "a dense graph with few edge costs",
        "a dense graph with short paths",
    ),
    "sites on roads": Job(
        partial(graphs.roads, 30_000),
        dict.fromkeys(["sources", "targets"], range(0, 29_000, 600)),
        "the searches would take longer than elimination",
    ),
    "dense, few sources": Job(
        lambda: graphs.as_csr(graphs.disk(0.3, 4000)), {"sources": range(3)}, FEW
    ),
    "a small limit": Job(
        partial(graphs.grid, 50), {"limit": 6}, "each search reaches little of the graph"
    ),
    "small components": Job(
        partial(large_jobs.components, 60, np.random.default_rng(0)),
        {},
        "each search reaches little of the graph",
    ),
    "many edge costs": Job(
        partial(dense_costs, 500), COSTS, "a small dense graph with many edge costs"
    ),
    "tasks": Job(
        partial(graphs.tasks, 2000),
        {},
        "there is no cycle",
        "there is no cycle, and blocks of sources are wide",
    ),
    "deep tasks": Job(
        lambda: costed(graphs.tasks(20_000, 3)),
        {"sources": range(150), **COSTS},
        "there is no cycle",
    ),
    "roads": Job(partial(graphs.roads, 2000), {}, "elimination leaves a small core"),
    "a map": Job(
        partial(graphs.disk, 0.05),
        {},
        "close sources can share a search",
        "paths are long, but some edges are dominated",
    ),
    "a map, scattered sources": Job(
        partial(graphs.disk, 0.035, 20_000),
        {"sources": range(200)},
        "rows are long and edges cost the same",
        ALONE,
    ),
    "a small world": Job(small_world, {}, "paths are short"),
    "a cube, scattered sources": Job(
        partial(large_jobs.cube, 30), {"sources": range(0, 27_000, 401)}, ALONE
    ),
}


def without(reason, call):
    """The call, with this rule left out."""
    rules_for = planner.rules_for

    def others(query, name):
        return [rule for rule in rules_for(query, name) if rule.reason != reason]

    def ablated():
        with mock.patch.object(planner, "rules_for", others):
            return call()

    return ablated


def forecast(name, job):
    graph, options = job.arguments()
    plan = vwapsp.explain(graph, **options)
    seconds = timing.clock(vwapsp.apsp, graph, rounds=1, **options)
    return [
        name,
        plan.method,
        timing.duration(seconds),
        timing.ratio(plan.seconds[plan.method] / seconds),
    ]


def row(name, job):
    graph, options = job.arguments()
    explain, solve = (partial(call, graph, **options) for call in (vwapsp.explain, vwapsp.apsp))
    plan = explain()
    try:
        other = without(plan.reason, explain)()
    except StopIteration:
        return [name, plan.reason, plan.method, "", "the last rule"]
    if plan.reason == GROUPS:
        return [name, plan.reason, plan.method, "", "the later rules know no groups"]
    times = timing.race({"with": solve, "without": without(plan.reason, solve)}, 2)
    return [
        name,
        plan.reason,
        plan.method,
        other.method,
        timing.ratio(times["without"] / times["with"]),
    ]


def main():
    only = timing.parser(__doc__).parse_args().only or ""
    header = ["job", "rule", "method", "without it", "times as long"]
    chosen = [(name, job) for name, job in JOBS.items() if only in name]
    timing.table("With [fast]", header, (row(*each) for each in chosen))
    timing.table(
        "Forecasts",
        ["job", "method", "time", "forecast over it"],
        (forecast(*each) for each in chosen),
    )
    with timing.plain_install():
        timing.table("Plain", header, (row(*each) for each in chosen))


if __name__ == "__main__":
    main()
