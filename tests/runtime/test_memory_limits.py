import ctypes
import math
import struct
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import vwapsp
from vwapsp.runtime import resources as memory

from ..support.examples import needs_numba


def test_a_workspace_is_refused_too(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 50 << 20)
    with pytest.raises(MemoryError, match='workspace of method="dijkstra"'):
        vwapsp.apsp(vwapsp.random_disk_graph(5000, 1), 1, sources=0, method="dijkstra")


VERSION_1 = {
    "proc/self/cgroup": "3:cpu:/\n4:memory:/pod/job",
    "sys/fs/cgroup/memory/pod/job/memory.limit_in_bytes": str(2**63 - 4096),
    "sys/fs/cgroup/memory/pod/memory.limit_in_bytes": "1000",
    "sys/fs/cgroup/memory/pod/memory.usage_in_bytes": "700",
    "sys/fs/cgroup/memory/pod/memory.stat": "total_inactive_file 200",
}


VERSION_2 = {
    "proc/self/cgroup": "0::/job",
    "sys/fs/cgroup/job/memory.max": "max",
    "sys/fs/cgroup/memory.max": "1000",
    "sys/fs/cgroup/memory.current": "700",
    "sys/fs/cgroup/memory.stat": "anon 500\ninactive_file 150\nactive_file 50",
}


KERNEL_MEMORY = {"sys/fs/cgroup/memory/pod/memory.kmem.usage_in_bytes": "400"}
SLAB = {"sys/fs/cgroup/memory.stat": "slab_unreclaimable 90\nslab_reclaimable 400\nslab 490"}


@pytest.mark.parametrize(
    ("files", "room"),
    [
        (VERSION_1, 500),
        (VERSION_2, 500),
        ({}, 9216),
        (VERSION_1 | KERNEL_MEMORY | {"proc/meminfo": "SReclaimable: 1 kB"}, 900),
        (VERSION_1 | KERNEL_MEMORY | {"proc/meminfo": "SReclaimable: 0 kB"}, 500),
        (VERSION_2 | SLAB, 700),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these files")
def test_container_limits_count(tmp_path, files, room):
    for name, text in ({"proc/meminfo": "MemAvailable:    9 kB"} | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert memory.available_memory(str(tmp_path)) == room


@pytest.mark.parametrize(
    ("works", "ram", "commit", "room"),
    [(1, 5, 7, 5 << 30), (1, 5, 2, 2 << 30), (0, 0, 0, math.inf)],
)
def test_free_memory_on_windows(tmp_path, monkeypatch, works, ram, commit, room):
    def fill(status):
        assert struct.unpack_from("I", status) == (ctypes.sizeof(status),) == (64,)
        sizes = 16 << 30, ram << 30, 20 << 30, commit << 30, 1 << 47, 1 << 46, 0
        struct.pack_into("II7Q", status, 0, 64, 50, *sizes)
        return works

    libraries = {"kernel32": SimpleNamespace(GlobalMemoryStatusEx=fill)}
    monkeypatch.setattr(ctypes, "WinDLL", libraries.get, raising=False)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delattr("os.sysconf", raising=False)
    assert memory.available_memory(str(tmp_path)) == room


@pytest.mark.parametrize(("error", "pages"), [(0, 400), (5, 1000)])
def test_free_memory_on_macos(tmp_path, monkeypatch, error, pages):
    def fill(host, flavour, statistics, length):
        assert (host, flavour, 4 * length[0]) == (77, 4, ctypes.sizeof(statistics))
        struct.pack_into("4I", statistics, 0, 100, 450, 300, 150)  # free, active, inactive, wired
        return error

    libc = SimpleNamespace(mach_host_self=lambda: 77, host_statistics64=fill)
    settings = {"SC_PHYS_PAGES": 1000, "SC_PAGE_SIZE": 16384}
    monkeypatch.setattr(ctypes, "CDLL", lambda _: libc)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr("os.sysconf", settings.get, raising=False)
    assert memory.available_memory(str(tmp_path)) == pages * 16384


@needs_numba
def test_dissection_refuses_what_would_not_fit_and_auto_then_searches(monkeypatch):
    land, sites = (
        vwapsp.raster_graph(np.ones((600, 600))),
        np.column_stack([np.arange(0, 600, 20)] * 2),
    )
    assert vwapsp.explain(land, sources=sites, targets=sites).method == "dissection"
    monkeypatch.setattr(memory, "available_memory", lambda: 60 << 20)
    assert vwapsp.explain(land, sources=sites, targets=sites).method == "search"
    with pytest.raises(MemoryError, match='method="dissection"'):
        vwapsp.apsp(land, sources=sites, targets=sites, method="dissection", progress=pytest.fail)


def test_routes_are_refused_as_soon_as_they_outgrow_memory(monkeypatch):
    line = vwapsp.raster_graph(np.ones((1, 50_000)))
    monkeypatch.setattr(memory, "available_memory", lambda: 60 << 20)
    with pytest.raises(MemoryError, match=r"result of [34]\d\d,\d+ or more vertices.*fewer pairs"):
        vwapsp.routes(line, pairs=[((0, 0), (0, 49_999))] * 300)


@pytest.mark.parametrize("ties", ["split", "one"])
def test_loads_are_refused_before_any_search_with_ways_out_that_apply(monkeypatch, ties):
    land = vwapsp.raster_graph(np.ones((800, 800)), connectivity=4)
    monkeypatch.setattr(memory, "available_memory", lambda: 70 << 20)
    with pytest.raises(
        MemoryError, match=r"needs .* MB.*available; (free some memory, or )?use a smaller graph$"
    ):
        vwapsp.path_loads(land, sources=(0, 0), ties=ties, progress=pytest.fail)
