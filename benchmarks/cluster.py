"""``workers=client``: the CPU time of all processes of a local cluster, over that of threads."""

import time
from functools import partial

import numpy as np
from distributed import Client, LocalCluster

import vwapsp

from . import maps, road_sites, timing


def jobs(folder):
    """For each name, a call and its sources."""
    rng = np.random.default_rng(0)
    land, _, _, cells = maps.ready(folder / maps.FRICTION)
    hills, _, _, peaks = maps.ready(folder / maps.ELEVATION)
    roads = road_sites.florida(folder)
    weights, nodes = rng.uniform(1, 2, roads.shape[0]), rng.permutation(roads.shape[0])
    on_roads = {"graph": roads, "weights": weights}
    return {
        "`apsp`, 800 × 800 sites in Big Tujunga": (
            partial(vwapsp.apsp, hills, targets=peaks[:800]),
            peaks[:800],
        ),
        "`distance_summary` of 800 cells in Senegal": (
            partial(vwapsp.distance_summary, land),
            cells[:800],
        ),
        "`path_loads` from 100 nodes of Florida": (
            partial(vwapsp.path_loads, **on_roads),
            nodes[:100],
        ),
        "`distances_within` on Florida, each node reaching about 100": (
            partial(vwapsp.distances_within, limit=14, **on_roads),
            nodes,
        ),
    }


def cpu_seconds(call, client):
    def so_far():
        return time.process_time() + sum(client.run(time.process_time).values())

    start = so_far()
    call()
    return so_far() - start


def row(name, call, sources, client):
    for workers in (2, client):  # so that every process has loaded its kernels
        call(sources=sources[:32], workers=workers)
    start = time.process_time()
    call(sources=sources, workers=2)
    local = time.process_time() - start
    remote = cpu_seconds(partial(call, sources=sources, workers=client), client)
    return [name, timing.duration(local), timing.ratio(remote / local)]


def main():
    parser = timing.parser(__doc__)
    options = parser.parse_args()
    if not options.data:
        parser.error("--data must name the folder of public data sets")
    chosen = {n: job for n, job in jobs(options.data).items() if (options.only or "") in n}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        rows = (row(name, *job, client) for name, job in chosen.items())
        timing.table("Two workers", ["job", "CPU time on threads", "times as much"], rows)


if __name__ == "__main__":
    main()
