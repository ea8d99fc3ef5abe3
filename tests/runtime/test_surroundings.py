"""A damaged cache, a fork at a bad moment, and a system that is short of threads or cores."""

import os
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import vwapsp
from vwapsp.runtime.resources import usable_cores

from ..support.examples import HAS_NUMBA, needs_numba
from .test_deployment import CALL_BOTH, TWO_KERNELS, run, search_path, write_kernels

posix = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and resource limits")
DAMAGE = [
    lambda data: b"",
    lambda data: data[: len(data) // 2],
    lambda data: data[:600] + bytes(900) + data[1500:],
]


@needs_numba
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_compiles_again_and_heals(tmp_path, monkeypatch, damage):
    from vwapsp.simd.jit import kernel

    def value_and_hits():
        compiled = kernel(lambda number: number + 1)
        return compiled(1), len(compiled.stats.cache_hits)

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert value_and_hits() == (2, 0)
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [value_and_hits(), value_and_hits()] == [(2, 0), (2, 1)]


@needs_numba
@posix
def test_a_cache_that_cannot_grow_is_done_without(tmp_path):
    limit = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))\n"
    write_kernels(tmp_path, small=TWO_KERNELS)
    folders = {"PYTHONPATH": search_path(tmp_path), "NUMBA_CACHE_DIR": tmp_path}
    assert run("sys.dont_write_bytecode = True\n" + limit + CALL_BOTH, **folders) == ["1 2 True"]
    assert not list((tmp_path / "vwapsp").iterdir())


def test_a_disabled_jit_gives_the_plain_path(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    graph = vwapsp.disk_graph(np.arange(900)[:, None], 200)
    assert vwapsp.explain(graph, 1).method == "products"
    assert vwapsp.apsp(graph, 1, endpoints="target").max() == 5
    with pytest.raises(ImportError, match="NUMBA_DISABLE_JIT"):
        vwapsp.apsp(graph, 1, method="bitset")


MOMENTS = {
    "importing vwapsp": "frame.f_code.co_filename.endswith('distances.py')",
    "in a cached property": "frame.f_code.co_name == 'has_negative'",
    "importing numba": "frame.f_code.co_filename.endswith('dispatcher.py')",
    "importing a kernel": "frame.f_code.co_filename.endswith('_kernel.py')",
    "compiling": "frame.f_code.co_name == 'load_overload'",
}


@posix
@pytest.mark.parametrize("moment", list(MOMENTS)[: None if HAS_NUMBA else 2])
def test_a_child_works_though_another_thread_was_busy_at_the_fork(moment):
    method = "search" if list(MOMENTS).index(moment) >= 2 else "dijkstra"
    code = f"""
import os, signal, threading, time
there = threading.Event()
def solve():
    import vwapsp
    return vwapsp.apsp([[0, 1], [0, 0]], 1, method={method!r})[0, 1]
def linger(frame, event, _):
    if event == "call" and {MOMENTS[moment]}:
        sys.setprofile(None)
        there.set()
        time.sleep(0.2)
threading.Thread(target=lambda: (sys.setprofile(linger), solve())).start()
assert there.wait(120)
if not (child := os.fork()):
    signal.alarm(60)
    os._exit(int(solve()))
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
    assert run(code) == ["2"]


@pytest.mark.parametrize("allowed", [0, 1])
def test_the_threads_that_did_start_finish_the_job(monkeypatch, allowed):
    graph, start, tries = vwapsp.random_disk_graph(600, 0.1, seed=0), threading.Thread.start, []
    expected = vwapsp.apsp(graph, 1, method="products", workers=1)

    def start_few(thread):
        tries.append(thread)
        if len(tries) > allowed:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_few)
    assert_array_equal(vwapsp.apsp(graph, 1, method="products", workers=4), expected)
    assert len(tries) > allowed


@pytest.fixture
def many_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("numba", "openmp", "cores"),
    [
        ("3", "", 3),
        ("", " 5 ", 5),
        ("8", "4,2", 4),
        ("2", "4", 2),
        ("99", "0", 64),
        ("x", "-1", 64),
    ],
)
@pytest.mark.usefixtures("many_cores")
def test_the_environment_caps_the_default_workers(tmp_path, monkeypatch, numba, openmp, cores):
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    monkeypatch.setenv("OMP_NUM_THREADS", openmp)
    assert usable_cores(str(tmp_path)) == cores


V1, V2 = "3:cpu,cpuacct:/pod\n4:memory:/", "0::/pod/job"


@pytest.mark.parametrize(
    ("cgroup", "files", "cores"),
    [
        (V2, {"pod/cpu.max": "250000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        (V2, {"cpu.max": "10000 100000"}, 1),
        (V2, {"cpu.max": "max 100000"}, 64),
        (V1, {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        (V1, {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
@pytest.mark.usefixtures("many_cores")
def test_workers_default_to_a_containers_quota(tmp_path, cgroup, files, cores):
    for name, text in {"../../../proc/self/cgroup": cgroup, **files}.items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert usable_cores(str(tmp_path)) == cores
