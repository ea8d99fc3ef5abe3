"""``workers=client`` gives the result of threads, whatever befalls the cluster."""

import os
import pickle
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import issparse

import vwapsp

from ..support.examples import CHAIN, no_job_is_small

distributed = pytest.importorskip("distributed")

GRAPH = vwapsp.random_disk_graph(600, 0.08, seed=0)
RNG = np.random.default_rng(0)
WEIGHTS = RNG.integers(1, 4, 600) / 10
PAIRS = RNG.integers(600, size=(300, 2))
LAND = vwapsp.raster_graph(RNG.uniform(1, 5, (40, 40)))
CELLS = RNG.integers(40, size=(70, 2))
PATCHES = vwapsp.groups({k: range(k, 600, 97) for k in range(40)})
NETWORK = {"graph": GRAPH, "weights": WEIGHTS}
SITES = {"graph": LAND, "sources": CELLS, "targets": CELLS}
DECAYS = {"soft": lambda d: np.exp(-d), "hard": lambda d: d < 1}
CALLS = {
    "rows": (vwapsp.apsp, NETWORK | {"dtype": np.float32}),
    "columns": (vwapsp.apsp, NETWORK | {"targets": range(40)}),
    "pairs": (vwapsp.apsp, NETWORK | {"pairs": PAIRS}),
    "sites": (vwapsp.apsp, SITES),
    "within": (vwapsp.distances_within, NETWORK | {"limit": 0.6}),
    "summary": (vwapsp.distance_summary, NETWORK | {"decay": DECAYS}),
    "summary from targets": (vwapsp.distance_summary, NETWORK | {"targets": range(100)}),
    "sums": (vwapsp.path_sums, NETWORK | {"edges": "length"}),
    "sums of groups": (vwapsp.path_sums, NETWORK | {"edges": "length", "sources": PATCHES}),
    "loads": (vwapsp.path_loads, NETWORK),
    "loads by hops": (vwapsp.path_loads, NETWORK | {"weights": 1}),
    "loads on one path": (vwapsp.path_loads, SITES | {"ties": "one"}),
    "routes": (vwapsp.routes, NETWORK | {"pairs": PAIRS}),
}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("cluster"))
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def arrays_in(result):
    if issparse(result):
        return [result.indptr, result.indices, result.data]
    if isinstance(result, list):
        return [np.array([repr(route) for route in result])]
    if isinstance(result, vwapsp.Loads):
        return [result.vertices, result.edges.data, result.unassigned]
    if isinstance(result, vwapsp.PathSums):
        return [result.distances, *result.sums.values()]
    if isinstance(result, vwapsp.Summary):
        return [result.reached, result.total, result.farthest, result.harmonic, result.access]
    return [result]


def assert_identical(ours, theirs):
    for one, other in zip(arrays_in(ours), arrays_in(theirs), strict=True):
        assert_array_equal(one, other, strict=True)


def plans_made_or_received(dask_worker):
    return sum(
        str(e[0]).startswith("loads-") and "put-in-memory" in e for e in dask_worker.state.log
    )


def test_every_question_gives_the_bits_of_threads(client):
    for function, options in CALLS.values():
        before = sum(client.run(plans_made_or_received).values())
        with no_job_is_small():
            assert_identical(function(workers=client, **options), function(workers=3, **options))
        plans = sum(client.run(plans_made_or_received).values()) - before
        assert 0 < plans <= 2
    assert vwapsp.apsp(**NETWORK, sources=[], workers=client).shape == (0, 600)


def test_out_and_progress(client, tmp_path):
    zarr, seen = pytest.importorskip("zarr"), []
    out = zarr.create_array(tmp_path / "d.zarr", shape=(600, 600), chunks=(64, 600), dtype="f8")
    vwapsp.apsp(**NETWORK, out=out, workers=client, progress=lambda *news: seen.append(news))
    assert_array_equal(out[:], vwapsp.apsp(**NETWORK))
    assert seen[-1] == (600, 600)


def test_an_error_on_a_worker_is_raised_as_it_is(client):
    with pytest.raises(OverflowError, match="from 0 to 1"):
        vwapsp.apsp(CHAIN, 3e38, dtype=np.float32, sources=0, workers=client)


def test_other_functions_name_those_that_take_a_client(client):
    with pytest.raises(TypeError, match="a Client serves apsp"):
        vwapsp.shortest_paths(CHAIN, 1, workers=client)


def test_a_worker_with_another_version_is_named(client, monkeypatch):
    monkeypatch.setattr(vwapsp, "__version__", "99.0")
    with pytest.raises(RuntimeError, match=r"a worker has vwapsp 0.*client has vwapsp 99.0"):
        vwapsp.apsp(CHAIN, 1, workers=client)


def test_ctrl_c_cancels_the_tasks(client):
    def slow(distances):
        time.sleep(0.2)
        return distances

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with no_job_is_small(), pytest.raises(KeyboardInterrupt):
        vwapsp.distance_summary(
            **NETWORK, decay=slow, method="elimination", workers=client, progress=interrupt
        )
    deadline = time.monotonic() + 60
    while client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_worker_that_dies_midway_changes_nothing(client, tmp_path):
    marker, here = tmp_path / "calls", os.getpid()

    def fatal_once(distances):
        with open(marker, "ab", buffering=0) as calls:
            calls.write(b".")
            if calls.tell() == 3 and os.getpid() != here:
                os._exit(1)
        return np.exp(-distances)

    options = NETWORK | {"targets": range(140), "decay": fatal_once, "method": "elimination"}
    processes = set(client.run(os.getpid).values())
    found = vwapsp.distance_summary(workers=client, **options)
    client.wait_for_workers(2, timeout=120)
    assert len(processes & set(client.run(os.getpid).values())) == 1
    assert_identical(pickle.loads(pickle.dumps(found)), vwapsp.distance_summary(**options))
