"""``python -m vwapsp``: compile every kernel ahead, check it against SciPy, and print the versions.

It asks small questions through the public functions, so the kernels get the argument types of real
calls. Numba compiles one kernel at a time in a process, so each core gets a process.
"""

import argparse
import importlib
import multiprocessing
import pkgutil
import platform
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

import vwapsp

from .runtime.extras import has_numba
from .runtime.resources import available_memory, usable_cores

_SIDE = 24
_SIZE = _SIDE**2
_SITES = np.arange(0, _SIZE, 4)
_BYTES_PER_PROCESS = 500e6
_MOST_PROCESSES = 61  # Windows allows no more.
_BAR_WIDTH = 30

#: Each sample graph joins the cells of a square within a radius, and is solved by these methods.
#: Neighbours in this order use different kernels, so that processes seldom compile the same one.
_SAMPLES = {
    "sparse": (2.5, ["elimination", "search", "lockstep", "relaxation", "bitset", "bridging"]),
    "raster 8": (1.5, ["dissection", "search", "lockstep"]),
    "points": (9.5, ["bitset", "search", "products"]),
    "roads": (1.2, ["elimination", "search", "lockstep", "relaxation", "bitset"]),
    "dense": (9.5, ["bitset", "elimination", "products"]),
    "raster 4": (1.2, ["search", "lockstep"]),
    "raster 16": (2.3, ["search", "lockstep"]),
}


def _sample(kind: str, method: str) -> tuple[dict[str, Any], csr_array]:
    """The arguments for a small graph, and for SciPy each edge's cost with its head's weight."""
    rng = np.random.default_rng(0)
    weights = 1 + rng.random(_SIZE)  # Random weights leave no two paths tied.
    cells = np.argwhere(np.ones((_SIDE, _SIDE)))
    gaps = cdist(cells, cells)
    radius = _SAMPLES[kind][0]
    edges = (gaps > 0) & (gaps < radius)
    steps = csr_array(edges * weights)
    arguments = {"weights": weights, "endpoints": "target", "sources": _SITES, "method": method}
    if kind.startswith("raster"):
        # A step costs its length times the mean of the cells that it crosses.
        ways = cells - cells[:, None]
        crossed = [np.rint(cells[:, None] + ways * third / 3).astype(int) for third in range(4)]
        means = np.mean([weights[cell @ [_SIDE, 1]] for cell in crossed], axis=0)
        steps = csr_array(edges * (gaps != 2) * gaps * means)
        connectivity = int(kind.removeprefix("raster "))
        land = vwapsp.raster_graph(weights.reshape(_SIDE, _SIDE), connectivity=connectivity)
        return {"graph": land, "sources": cells[_SITES], "method": method}, steps
    if kind == "roads":
        steps = csr_array(edges * rng.random(edges.shape))
        return arguments | {"graph": steps, "weights": 0, "edge_weights": True}, steps
    if kind == "points":
        return arguments | {"graph": vwapsp.disk_graph(cells, radius)}, steps
    return arguments | {"graph": edges if kind == "dense" else csr_array(edges)}, steps


def _check_distances(kind: str, method: str) -> None:
    """Ask for a table, and where the method can give them, for rows, near pairs and paths."""
    arguments, steps = _sample(kind, method)
    expected, tails = dijkstra(steps, indices=_SITES, return_predecessors=True)
    assert_allclose(vwapsp.apsp(**arguments, targets=arguments["sources"]), expected[:, _SITES])
    if method == "dissection":
        return
    # Some set-ups run only if there are many sources.
    from_all = {name: value for name, value in arguments.items() if name != "sources"}
    assert_allclose(vwapsp.apsp(**from_all)[_SITES], expected)
    for dtype in (np.float64, np.float32):
        paths = vwapsp.shortest_paths(**arguments, dtype=dtype)
        assert_allclose(paths.distances, expected, rtol=1e-6)
        assert_array_equal(paths.predecessors, tails)
    near = vwapsp.distances_within(**arguments, limit=3)
    assert_allclose(near.toarray(), np.where(expected <= 3, expected, 0))


def _check_questions(kind: str) -> None:
    """Ask the questions that have kernels of their own: nearest sources, loads and sums."""
    arguments, steps = _sample(kind, "search")
    expected, tails = dijkstra(steps, indices=_SITES, return_predecessors=True)
    for k in (1, 3):
        nearest = vwapsp.nearest_source(**arguments, k=k)
        assert_allclose(nearest.distances.reshape(k, _SIZE), np.sort(expected, axis=0)[:k])

    # Walk back along all of SciPy's paths at once, and count the vertices that they pass through.
    loads, passed = np.zeros(_SIZE), np.zeros(tails.shape)
    at = tails
    while (is_inner := (at >= 0) & (at != _SITES[:, None])).any():
        loads += np.bincount(at[is_inner], minlength=_SIZE)
        passed += is_inner
        at = np.where(is_inner, np.take_along_axis(tails, at.clip(0), axis=1), -1)
    for ties in ("split", "one"):
        assert_allclose(vwapsp.path_loads(**arguments, ties=ties).vertices.ravel(), loads)
    assert_allclose(vwapsp.path_sums(**arguments, vertices={"count": 1}).sums["count"], passed)
    if kind == "sparse":  # A trip of k hops passes through k - 1 vertices.
        hops = dijkstra(steps, unweighted=True)
        assert_allclose(vwapsp.path_loads(steps > 0).vertices.sum(), (hops - 1).clip(0).sum())


def _check_products() -> None:
    """Multiply by a matrix that suits a tree, and by one that only a scan suits."""
    rng = np.random.default_rng(0)
    reals = rng.random((64, 2 * _SIZE))
    for bits in (np.tri(2 * _SIZE, dtype=bool), rng.random((2 * _SIZE, 2 * _SIZE)) < 0.5):
        expected = [np.where(bits, row[:, None], np.inf).min(axis=0) for row in reals]
        for method in ("auto", "intervals"):
            product = vwapsp.mixed_right_product(reals, bits, method=method)
            assert_array_equal(product.values, expected)


def _check_pairs() -> None:
    """Listed pairs have a kernel of their own, on a graph that is large enough to repay it."""
    rng = np.random.default_rng(0)
    size = 8 * _SIZE
    tails = np.arange(size).repeat(2)
    heads = (tails + rng.integers(1, 9, 2 * size)) % size
    steps = csr_array((1 + rng.random(2 * size), (tails, heads)), shape=(size, size))
    pairs = rng.integers(size, size=(_SIZE, 2))
    found = vwapsp.apsp(steps, 0, edge_weights=True, pairs=pairs, method="elimination")
    assert_allclose(found, dijkstra(steps, indices=pairs[:, 0])[np.arange(_SIZE), pairs[:, 1]])


def _checks() -> dict[str, Callable[[], None]]:
    checks: dict[str, Callable[[], None]] = {"mixed products": _check_products}
    checks["listed pairs"] = _check_pairs
    for kind, (_, methods) in _SAMPLES.items():
        checks |= {f"{name} on {kind}": partial(_check_distances, kind, name) for name in methods}
    for kind in ("sparse", "raster 8", "points"):
        checks[f"questions on {kind}"] = partial(_check_questions, kind)
    return checks


def _kernels() -> dict[str, Any]:
    """Every kernel in the package, by name."""
    for module in pkgutil.walk_packages(vwapsp.__path__, "vwapsp."):
        if module.name.endswith("_kernel"):
            importlib.import_module(module.name)
    from .simd.jit import KERNELS

    return {f"{kernel.__module__}.{kernel.__name__}": kernel for kernel in KERNELS}


class Outcome(NamedTuple):
    """What went wrong in a check, and the kernels that its process has run so far."""

    faults: list[str]
    kernels: set[str]


def _run_check(name: str) -> Outcome:
    faults = []
    with warnings.catch_warnings(record=True, action="always", category=RuntimeWarning) as caught:
        try:
            _checks()[name]()
        except Exception:
            faults.append(f"The check of {name} failed.\n{traceback.format_exc()}")
    faults += [str(each.message) for each in caught if each.category is RuntimeWarning]
    return Outcome(faults, {name for name, kernel in _kernels().items() if kernel.signatures})


def _draw_bar(done: int, total: int) -> None:
    """Draw the bar by hand, since ``vwapsp[fast]`` has no tqdm. A log gets a line for each step."""
    bar = ("#" * (_BAR_WIDTH * done // total)).ljust(_BAR_WIDTH)
    end = "\r" if sys.stderr.isatty() and done < total else "\n"
    print(f"Compiling and checking [{bar}] {done}/{total}", end=end, file=sys.stderr, flush=True)


def _run_checks() -> list[Outcome]:
    names = list(_checks())
    processes = min(usable_cores(), available_memory() / _BYTES_PER_PROCESS, _MOST_PROCESSES)
    # Ctrl-C ends the other processes at once, which is safe since cache files are written whole.
    end_at_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    spawn = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(max(int(processes), 1), spawn, end_at_ctrl_c)
    outcomes: list[Outcome] = []
    _draw_bar(0, len(names))
    try:
        for future in as_completed([pool.submit(_run_check, name) for name in names]):
            outcomes.append(future.result())
            _draw_bar(len(outcomes), len(names))
    finally:
        pool.shutdown(cancel_futures=True)
    return outcomes


def _print_versions(*packages: str) -> None:
    print(", ".join(f"{name} {importlib.import_module(name).__version__}" for name in packages))


def main() -> int:
    """Returns the exit status, which is 1 if a check failed or the cache could not be written."""
    argparse.ArgumentParser("python -m vwapsp", description=__doc__).parse_args()
    print(f"Python {platform.python_version()} on {platform.platform()}, {usable_cores()} cores")
    _print_versions("vwapsp", "numpy", "scipy")
    if not has_numba():
        print(
            "There is nothing to compile, so vwapsp runs on NumPy and SciPy alone. Its faster "
            'kernels need numba: run pip install ".[fast]" in a clone of vwapsp, and leave '
            "NUMBA_DISABLE_JIT unset."
        )
        return 0
    from .simd.cache import folders

    _print_versions("numba", "llvmlite")
    sys.stdout.flush()  # A bug report needs the versions even if a kernel crashes.
    outcomes = _run_checks()
    faults = dict.fromkeys(fault for outcome in outcomes for fault in outcome.faults)
    ran = {name for outcome in outcomes for name in outcome.kernels}
    filled = [str(folder) for folder in folders() if any(folder.glob("*.nbc"))]
    print(f"Cache: {' and '.join(filled) or 'none'}")
    if missed := _kernels().keys() - ran:
        print(f"Left to compile on first use: {', '.join(sorted(missed))}")
    print("\n".join(faults) or f"{len(ran)} kernels are compiled, and agree with SciPy.")
    return 1 if faults else 0


if __name__ == "__main__":
    # The other processes can find this file's functions only under its full name.
    sys.exit(importlib.import_module("vwapsp.__main__").main())
