"""The questions beside `apsp`, each against the call that does the same searches and no more."""

from functools import partial

import numpy as np
import pandas as pd

import vwapsp

from . import datasets, graphs, timing


def row(name, ours, against, theirs):
    times = timing.race({"ours": ours, "theirs": theirs}, 3)
    return [
        name,
        against,
        timing.duration(times["ours"]),
        timing.ratio(times["ours"] / times["theirs"]),
    ]


def local_searches():
    rng = np.random.default_rng(0)
    land = vwapsp.raster_graph(rng.uniform(1, 5, (1000, 1000)))
    points = rng.integers(20, 980, (2000, 2))
    nearby = points + rng.integers(-12, 13, points.shape)
    calls = {
        "a resistant kernel": partial(vwapsp.distance_summary, targets=points),
        "`path_loads` to nearby sites": partial(vwapsp.path_loads, sources=points, targets=nearby),
        "`path_loads` to every cell": partial(vwapsp.path_loads, sources=points),
        "`path_sums` to nearby sites": partial(
            vwapsp.path_sums, edges="length", sources=points, targets=nearby
        ),
        "`routes`": partial(vwapsp.routes, pairs=np.stack([points, nearby], axis=1)),
    }
    within = partial(vwapsp.distances_within, land, sources=points, limit=50)
    for name, call in calls.items():
        yield row(
            f"{name}, with a limit", partial(call, land, limit=50), "`distances_within`", within
        )
    yield row("`routes`, with none", partial(calls["`routes`"], land), "`distances_within`", within)


def small_jobs():
    def beside_methods(name, call, methods):
        best = min(methods, key=lambda method: timing.clock(call, method=method, rounds=1))
        return row(name, call, f"`{best}`", partial(call, method=best))

    for n in (100, 200, 400, 800):
        roads = graphs.roads(n)
        call = partial(vwapsp.path_loads, roads, graphs.CASES[0].weights(roads.shape[0]))
        yield beside_methods(f"`path_loads` on {n} nodes", call, ["search", "elimination"])
    for n in (900, 6000, 60_000):
        call = partial(vwapsp.apsp, graphs.tasks(n, 3), -graphs.CASES[0].weights(n), sources=0)
        yield beside_methods(
            f"the critical path of {n:,} tasks", call, ["relaxation", "topological"]
        )


def skims(data):
    columns, zones = datasets.chicago_links(data / "ChicagoRegional_net.tntp")
    links = pd.DataFrame(columns)
    roads = vwapsp.table_graph(links, "from", "to", "cost")
    closed = np.where(np.isin(roads.nodes, zones), np.inf, 0)
    options = {"sources": zones, "targets": zones, "endpoints": "none"}
    quantities = {"minutes": links.cost, "links": np.ones(len(links))}
    sums = partial(vwapsp.path_sums, roads, closed, edges=quantities, **options)
    np.testing.assert_allclose(sums().sums["minutes"], sums().distances)
    loads = partial(vwapsp.path_loads, roads, closed, ties="one", **options)
    yield row("two sums between Chicago's 1,790 zones", sums, '`path_loads(ties="one")`', loads)


def main():
    options = timing.parser(__doc__).parse_args()
    timing.describe_machine("numba")
    tables = {
        "2,000 local searches on a million cells": local_searches(),
        "Small jobs": small_jobs(),
    }
    if options.data:
        tables["Skims"] = skims(options.data)
    for title, rows in tables.items():
        if (options.only or "").lower() in title.lower():
            timing.table(title, ["job", "against", "time", "times as long"], rows)


if __name__ == "__main__":
    main()
