"""``python -m vwapsp``, which shares the cache of kernels with the other tests."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import vwapsp
from vwapsp import __main__ as command

from ..support.examples import needs_numba


def run_command(**environment):
    return subprocess.run(
        [sys.executable, "-m", "vwapsp"],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )


@needs_numba
def test_every_kernel_is_compiled_and_checked():
    done = run_command()
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Left to compile" not in done.stdout, done.stdout
    files = Path(vwapsp.__file__).parent.rglob("*.py")
    count = sum(file.read_text(encoding="utf-8").count("\n@kernel\n") for file in files)
    assert f"\n{count} kernels are compiled, and agree with SciPy." in done.stdout
    assert any(Path(done.stdout.split("Cache: ")[1].splitlines()[0]).glob("*.nbc"))
    assert "{0}/{0}".format(len(command._checks())) in done.stderr


def test_without_kernels_it_prints_the_versions_and_says_why():
    done = run_command(NUMBA_DISABLE_JIT="1")
    assert done.returncode == 0, done.stderr
    for text in (f"numpy {np.__version__}", "nothing to compile", "NUMBA_DISABLE_JIT"):
        assert text in done.stdout


@needs_numba
def test_a_wrong_distance_is_reported_and_fails_the_command(monkeypatch, capsys):
    apsp = vwapsp.apsp
    monkeypatch.setattr(vwapsp, "apsp", lambda **arguments: apsp(**arguments) + 0.001)
    monkeypatch.setattr(command, "_run_checks", lambda: [command._run_check("search on roads")])
    monkeypatch.setattr(sys, "argv", ["vwapsp"])
    assert command.main() == 1
    report = capsys.readouterr().out
    assert "The check of search on roads failed" in report
    assert "agree" not in report
