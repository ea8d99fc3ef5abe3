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


def test_import_leaves_out_the_parts_of_scipy_that_few_calls_need():
    code = "import vwapsp\nprint(sorted(set(sys.modules) & {'scipy.spatial', 'scipy.ndimage'}))"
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
    assert run(code, PYTHONPATH=search_path(tmp_path)) == expected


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
    print({HOPS}, bool(sys.modules["vwapsp.simd.jit"].KERNELS))
"""
    assert run(code) == ["9.0 True"]


@needs_numba
@pytest.mark.parametrize("place", ["_raw_object_cache_notify", "_LLVMLock.__exit__"])
def test_ctrl_c_inside_llvm_stops_the_call_and_leaves_numba_working(tmp_path, place):
    code = f"""
import signal, threading
from own.small import two
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(frame, event, _):
    if event == "call" and frame.f_code.co_qualname.endswith({place!r}):
        sys.setprofile(None)
        signal.raise_signal(signal.SIGINT)
sys.setprofile(interrupt)
try:
    two()
except KeyboardInterrupt:
    again = threading.Thread(target=lambda: print(two()), daemon=True)
    again.start()
    again.join(60)
"""
    write_kernels(tmp_path, small=TWO_KERNELS)
    assert run(code, PYTHONPATH=search_path(tmp_path), NUMBA_CACHE_DIR=tmp_path) == ["2"]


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


def write_kernels(folder, **sources):
    """Make ``folder/own`` a package with these modules."""
    (folder / "own").mkdir(exist_ok=True)
    for name, source in {"__init__": "", **sources}.items():
        imports = "from vwapsp.simd.jit import helper, helper_for, kernel\n"
        (folder / "own" / f"{name}.py").write_text(imports + source)


TWO_KERNELS = "one = kernel(lambda: 1)\ntwo = kernel(lambda: 2)"
CALL_BOTH = """
with warnings.catch_warnings(record=True, action="always") as caught:
    from own.small import one, two
    print(one(), two(), *["cannot write its cache" in str(each.message) for each in caught])
"""


def search_path(folder):
    return os.pathsep.join([str(folder), *sys.path])


@needs_numba
def test_kernels_run_and_warn_once_where_no_cache_can_be_written(tmp_path):
    # Files stand where the cache folders would go, which stops even root.
    write_kernels(tmp_path, small=TWO_KERNELS)
    for blocker in (home := tmp_path / "home", copy_of_package(tmp_path) / "simd" / "__pycache__"):
        blocker.touch()
    folders = {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    assert run(CALL_BOTH, PYTHONPATH=search_path(tmp_path), **folders) == ["1 2 True"]
    assert not list(tmp_path.rglob("*.nbc"))


OUTER = """
from typing import NamedTuple
from .near import near
from vwapsp.simd.far import far
Kind = NamedTuple("Kind", [("field", int)])
def generic(kind): ...
outer = kernel(lambda kind: near() + far() + generic(kind))
"""
SUPPLIER = "from .outer import *\n@helper_for(generic, Kind)\ndef special(kind): return {}"


@needs_numba
def test_the_cache_serves_a_kernel_until_any_of_its_helpers_changes(tmp_path):
    package = copy_of_package(tmp_path)
    code = "from own.supplier import *\nprint(outer(Kind(0)), len(outer.stats.cache_hits))"

    def value_and_hits(near, far, supplied):
        near, far = f"near = helper(lambda: {near})", f"far = helper(lambda: {far})"
        write_kernels(tmp_path, outer=OUTER, near=near, supplier=SUPPLIER.format(supplied))
        (package / "simd" / "far.py").write_text(f"from .jit import helper\n{far}")
        return run(code, PYTHONPATH=search_path(tmp_path), NUMBA_CACHE_DIR="")[0]

    edits = (1, 1, 1), (1, 1, 1), (20, 1, 1), (20, 300, 1), (20, 300, 4000)
    assert [value_and_hits(*edit) for edit in edits] == ["3 0", "3 1", "22 0", "321 0", "4320 0"]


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
