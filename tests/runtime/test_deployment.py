"""Each test runs a fresh interpreter, as imports and compilation happen once per process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import vwapsp

from ..support.examples import needs_numba

OPTIONAL = ["numba", "networkx", "pandas", "matplotlib", "tqdm", "dask", "distributed", "zarr"]
HOPS = "vwapsp.apsp(vwapsp.disk_graph(np.arange(900)[:, None], 100), 1, endpoints='target').max()"


def run(code, **environment):
    finished = subprocess.run(
        [sys.executable, "-c", f"import sys, warnings, numpy as np\n{code}"],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        timeout=90,
    )
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.split("\n")[:-1]


def copy_of_package(folder):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(vwapsp.__file__).parent, folder / "vwapsp", ignore=ignore)


def test_import_and_small_jobs_load_no_optional_package():
    code = f"""
import vwapsp
vwapsp.shortest_paths(np.ones((100, 100)), 1)
vwapsp.apsp(vwapsp.random_disk_graph(100, 0.3), 1)
vwapsp.apsp(np.eye(100, k=1), -1)
print(sorted(set(sys.modules) & set({OPTIONAL})))
"""
    assert run(code) == ["[]"]


def test_a_missing_package_names_its_extra():
    code = f"""
sys.modules.update(dict.fromkeys({OPTIONAL}))
warnings.simplefilter("error")
import vwapsp
print({HOPS})
for call in (
    lambda: vwapsp.apsp([[0]], 1, method="bitset"),
    lambda: vwapsp.apsp([[0]], 1, progress=True),
    lambda: vwapsp.shortest_paths([[0]], 1).to_pandas(),
    lambda: vwapsp.plot.adjacency([[0]]),
    lambda: vwapsp.dask.apsp([[0]], 1),
):
    try:
        call()
    except ImportError as error:
        print(str(error).split("[")[1].split("]")[0])
"""
    assert run(code) == ["9.0", "fast", "notebook", "notebook", "notebook", "dask"]


@pytest.mark.parametrize("failure", ["raise OSError('bad LLVM')", "import no_such_llvmlite"])
def test_a_broken_numba_warns_once_and_the_plain_path_runs(tmp_path, failure):
    (tmp_path / "numba.py").write_text(failure)
    code = f"""
import vwapsp
with warnings.catch_warnings(record=True, action="always") as caught:
    print({HOPS}, {HOPS})
print([str(warning.message)[:39] for warning in caught])
"""
    expected = ["9.0 9.0", "['numba is installed but failed to import']"]
    assert run(code, PYTHONPATH=tmp_path) == expected


@needs_numba
@pytest.mark.parametrize("module", ["numba.core.dispatcher", "numba.cpython.slicing"])
def test_ctrl_c_while_numba_loads_leaves_it_working(module):
    code = f"""
import signal, vwapsp
signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("error", RuntimeWarning)
class Interrupter:
    def find_spec(self, name, *_):
        if name == {module!r}:
            sys.meta_path[0] = sys.meta_path[1]
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Interrupter())
try:
    {HOPS}
except KeyboardInterrupt:
    print({HOPS}, "vwapsp.engines.bitset.search_kernel" in sys.modules)
"""
    assert run(code) == ["9.0 True"]


@needs_numba
@pytest.mark.parametrize("place", ["_raw_object_cache_notify", "_LLVMLock.__exit__"])
def test_ctrl_c_inside_llvm_stops_the_call_and_leaves_numba_working(tmp_path, place):
    code = f"""
import signal, threading
from vwapsp.engines.pruning.dominance_kernel import Stretches, pack_hubs  # it compiles soon
def touch():
    lists, words = Stretches(*np.uint32([[0, 0], [2, 2], [0, 3]])), np.zeros((1, 1), np.uint64)
    pack_hubs(lists, np.zeros(1, np.uint32), words)
    return words.sum()
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(frame, event, _):
    if event == "call" and frame.f_code.co_qualname.endswith({place!r}):
        sys.setprofile(None)
        signal.raise_signal(signal.SIGINT)
sys.setprofile(interrupt)
try:
    touch()
except KeyboardInterrupt:
    again = threading.Thread(target=lambda: print(touch()), daemon=True)
    again.start()
    again.join(60)
"""
    assert run(code, NUMBA_CACHE_DIR=tmp_path) == ["9"]


@needs_numba
@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.dispatcher._DispatcherBase._compile_for_args",
        "del numba.core.cpu._options_mixin._nrt",
    ],
)
def test_a_numba_without_a_private_name_warns_once_and_the_plain_path_runs(change):
    code = f"""
import numba, vwapsp
{change}
with warnings.catch_warnings(record=True, action="always") as caught:
    print({HOPS}, {HOPS})
kernels = [name for name in sys.modules if name.startswith("vwapsp") and "_kernel" in name]
print([warning.category.__name__ for warning in caught], kernels)
"""
    assert run(code) == ["9.0 9.0", "['RuntimeWarning'] []"]


SMALL_KERNEL = """
from vwapsp.engines.bitset.ordering_kernel import note_holders
keys, zero = np.full((1, 1), 7), np.zeros(1, int)
note_holders(zero, np.arange(2), zero, zero.copy(), keys)
print(keys.item(), len(note_holders.stats.cache_hits))
"""


@needs_numba
def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # Files stand where the cache folders would go, which stops even root.
    package, home = copy_of_package(tmp_path), tmp_path / "home"
    for blocker in (home, package / "engines" / "bitset" / "__pycache__"):
        blocker.touch()
    code = f"import vwapsp\nprint(vwapsp.__file__)\n{SMALL_KERNEL}"
    output = run(code, PYTHONPATH=tmp_path, HOME=home, XDG_CACHE_HOME=home, NUMBA_CACHE_DIR="")
    assert output == [str(package / "__init__.py"), "0 0"]
    assert not list(tmp_path.rglob("*.nbi"))


@needs_numba
def test_the_cache_serves_a_kernel_until_any_of_its_helpers_changes(tmp_path):
    package, imports = copy_of_package(tmp_path), "from vwapsp.simd.jit import helper, kernel\n"
    own = package / "engines" / "search"
    (own / "outer.py").write_text(
        f"{imports}from .near import near\nfrom vwapsp.simd.far import far\n"
        "outer = kernel(lambda: near() + far())"
    )
    code = "from vwapsp.engines.search.outer import *\nprint(outer(), len(outer.stats.cache_hits))"

    def value_and_hits(near, far):
        (own / "near.py").write_text(f"{imports}near = helper(lambda: {near})")
        (package / "simd" / "far.py").write_text(f"{imports}far = helper(lambda: {far})")
        return run(code, PYTHONPATH=tmp_path, NUMBA_CACHE_DIR="")[0]

    found = [value_and_hits(*values) for values in ((1, 1), (1, 1), (22, 1), (22, 300))]
    assert found == ["2 0", "2 1", "23 0", "322 0"]


@needs_numba
def test_predecessors_are_the_same_in_either_order_of_lanes(tmp_path):
    from llvmlite.binding import get_host_cpu_features

    if not get_host_cpu_features().get("avx2"):
        pytest.skip("only AVX2 has a second order")
    code = """
import vwapsp, zlib
from vwapsp.simd.lanes import _SWAPPED
graph, weights = vwapsp.random_disk_graph(900, 0.07, seed=0), np.sqrt(np.arange(900) + 2)
print(_SWAPPED)
for method in "elimination", "lockstep", "relaxation":
    print(zlib.crc32(vwapsp.shortest_paths(graph, weights, method=method).predecessors))
"""
    swapped, *here = run(code)
    features, opposite = ("", "0") if swapped == "1" else ("+avx2", "1")
    other = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features}
    assert run(code, NUMBA_CACHE_DIR=tmp_path, **other) == [opposite, *here]
