import os
import pickle
import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import vwapsp

from ..support.examples import CHAIN, every_method

distributed = pytest.importorskip("distributed")
zarr = pytest.importorskip("zarr")

GRAPH = vwapsp.random_disk_graph(900, 0.15, seed=0)
WEIGHTS = np.random.default_rng(0).random(900)


@every_method
def test_equals_apsp_even_after_pickling(method):
    options = {"sources": np.arange(250) * 3, "targets": [7, 2], "dtype": "f4", "method": method}
    expected = vwapsp.apsp(GRAPH, WEIGHTS, **(options | {"targets": None}))[:, [7, 2]]
    lazy = vwapsp.dask.apsp(GRAPH, WEIGHTS, block_size=100, **options)
    assert lazy.chunks == ((100, 100, 50), (2,))
    assert_array_equal(pickle.loads(pickle.dumps(lazy)).compute(), expected, strict=True)


def test_a_chunk_starts_no_thread():
    lazy, started = vwapsp.dask.apsp(GRAPH, WEIGHTS, block_size=450, workers=4), []
    threading.setprofile(lambda *_: started.append(threading.current_thread().name))
    try:
        lazy.compute(scheduler="synchronous")
    finally:
        threading.setprofile(None)
    assert "vwapsp" not in started


def test_empty_results_and_bad_input():
    assert vwapsp.dask.apsp(CHAIN, 1, sources=[]).compute().shape == (0, 3)
    with pytest.raises(ValueError, match="block_size"):
        vwapsp.dask.apsp(CHAIN, 1, block_size=0)


def crash_once_midway(block, marker, block_id=None):
    if block_id == (15, 0) and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return block


def plans_received(dask_worker):
    transfers = dask_worker.transfer_incoming_log
    return sum(str(key).startswith("vwapsp-plan") for entry in transfers for key in entry["keys"])


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_cluster_writes_whole_zarr_though_a_worker_is_killed(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        first_processes = set(client.run(os.getpid).values())
        lazy = vwapsp.dask.apsp(GRAPH, WEIGHTS, block_size=30)
        marker = tmp_path / "killed"
        lazy.map_blocks(crash_once_midway, marker, meta=lazy._meta).to_zarr(tmp_path / "d.zarr")
        assert marker.exists()
        client.wait_for_workers(2, timeout=60)
        assert len(first_processes & set(client.run(os.getpid).values())) == 1
        assert max(client.run(plans_received).values()) <= 1
    assert_array_equal(zarr.open_array(tmp_path / "d.zarr")[:], vwapsp.apsp(GRAPH, WEIGHTS))
