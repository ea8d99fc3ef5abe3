"""Compilation on helper threads, the cache's names, and numba's private names."""

import io
import re
import threading
from pathlib import Path

import pytest

from vwapsp.runtime import progress
from vwapsp.runtime.extras import has_numba
from vwapsp.runtime.threads import _this_thread, no_fork, run_together

if not has_numba():
    pytest.skip("needs numba", allow_module_level=True)

import numba
from numba.core import caching, codegen, event

from vwapsp.simd import cache, jit
from vwapsp.simd.jit import helper, kernel


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def interrupt_once(ready, on_helper):
    def work(thread):
        if thread:
            on_helper()
        else:
            assert ready.wait(60)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_together(work, 2)


@pytest.mark.parametrize("passes", [1, 25])  # the later one is in the compilation of `inner`
def test_ctrl_c_stops_a_compilation_on_a_helper_thread_and_it_can_start_again(passes):

    inner = helper(lambda number: number + 1)
    outer = kernel(lambda number: 2 * inner(number))
    ready = threading.Event()
    begun = []

    class Pause(event.Listener):
        def on_start(self, _):
            begun.append(1)
            if len(begun) == passes:
                ready.set()
                _this_thread.stop.wait(60)

        def on_end(self, _):
            pass

    with event.install_listener("numba:run_pass", Pause()):
        interrupt_once(ready, lambda: outer(1))
    assert len(begun) <= passes + 1
    assert not outer.signatures
    assert outer(1) == 4


def test_ctrl_c_stops_a_helper_thread_that_waits_for_another_compilation():
    compiled = kernel(lambda: 1)
    ready = threading.Event()
    with no_fork:
        interrupt_once(ready, lambda: (ready.set(), compiled()))
    assert not compiled.signatures


def test_each_processor_and_each_numba_has_cache_files_of_its_own(tmp_path, monkeypatch):
    def files_after_compiling():
        assert kernel(lambda: 1)() == 1
        return len(list(tmp_path.rglob("*.nbc")))

    assert [files_after_compiling(), files_after_compiling()] == [1, 1]
    monkeypatch.setattr(codegen.JITCPUCodegen, "magic_tuple", lambda _: ("other", "cpu", ""))
    assert files_after_compiling() == 2
    monkeypatch.setattr(numba, "__version__", "99.0")
    assert files_after_compiling() == 3


def test_cache_files_have_short_names(tmp_path):
    assert kernel(lambda: 1)() == 1
    assert [len(file.name) for file in (tmp_path / "vwapsp").iterdir()] == [20]


def test_a_folder_that_cannot_be_written_still_serves_and_the_next_takes_new_kernels(
    tmp_path, monkeypatch
):
    def hits(*numbers):
        compiled = kernel(lambda number: number + 1)
        assert [compiled(number) - 1 for number in numbers] == list(numbers)
        return len(compiled.stats.cache_hits)

    def write_own(file, contents, write=Path.write_bytes):
        if file.parent == image:
            raise PermissionError
        write(file, contents)

    image, own = tmp_path / "image", tmp_path / "own"
    monkeypatch.setattr(cache, "folders", lambda: [image, own])
    assert hits(1) == 0
    monkeypatch.setattr(Path, "write_bytes", write_own)
    assert [hits(1, 0.5), hits(1, 0.5)] == [1, 2]
    assert len(list(image.iterdir())) == len(list(own.iterdir())) == 1


def test_a_cache_that_cannot_be_written_warns_once(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_has_warned", threading.Event())
    compiled = kernel(lambda number: number + 1)
    (tmp_path / "vwapsp").touch()
    with pytest.warns(RuntimeWarning, match="cannot write.*NUMBA_CACHE_DIR") as caught:
        assert (compiled(1), compiled(0.5)) == (2, 1.5)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("option", "terminal", "lines"),
    [(None, True, 1), (True, False, 1), (None, False, 0), (False, True, 0), (max, True, 0)],
)
def test_compiling_is_announced_once_where_a_bar_would_show(monkeypatch, option, terminal, lines):
    def announcements():
        stream = io.StringIO()
        stream.isatty = lambda: terminal
        monkeypatch.setattr("sys.stderr", stream)
        monkeypatch.setattr(progress, "_has_said_compiling", threading.Event())
        compiled = kernel(lambda number: number + 1)
        for number in (1, 0.5):
            with progress.Progress(option, 1).watching():
                compiled(number)
        return stream.getvalue().count("is compiling")

    if option is True:
        pytest.importorskip("tqdm")
    assert announcements() == lines
    assert announcements() == 0  # Now the cache serves.


def test_a_name_that_is_only_overridden_is_missed_too(monkeypatch):
    monkeypatch.delattr(caching.NullCache, "save_overload")
    monkeypatch.delattr(caching._Cache, "save_overload")
    with pytest.raises(AttributeError, match="save_overload"):
        jit.check_names()


def test_every_name_taken_from_numbas_core_is_checked():
    files = Path(jit.__file__).parent.glob("*.py")
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    used = set(
        re.findall(r"\b(?:caching|cgutils|CompileResult|context|serialize|_context)\.(\w+)", source)
    )
    checked = {n for paths in jit.PRIVATE_NAMES.values() for path in paths for n in path.split(".")}
    assert "make_array" in used
    assert used <= checked
