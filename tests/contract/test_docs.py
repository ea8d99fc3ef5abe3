"""Run every example in the README, the docs, the docstrings and the tutorial."""

import doctest
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import vwapsp

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BUILD_API = runpy.run_path(str(ROOT / "docs" / "build_api.py"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    for package in ("networkx", "pandas", "matplotlib", "distributed", "zarr", "rasterio"):
        pytest.importorskip(package)
    monkeypatch.chdir(tmp_path)
    pytest.importorskip("zarr").save_array("distances.zarr", np.zeros(1))  # as from an earlier run
    text = page.read_text(encoding="utf-8")
    names = {"__name__": "__main__"}
    if page.name == "api.md":
        names |= {"np": np, "vwapsp": vwapsp} | {n: getattr(vwapsp, n) for n in vwapsp.__all__}
    for language, code in re.findall(r"(?ms)^```(python|pycon)\n(.*?)^```", text):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            session = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert doctest.DocTestRunner().run(session, clear_globs=False).failed == 0
            names = session.globs
    for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", text):
        assert (page.parent / target).exists()


def test_the_api_page_is_current_and_has_every_docstring_example():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert text == BUILD_API["page"](), "run python docs/build_api.py"
    assert all(f"### {name}\n" in text for name in vwapsp.__all__)
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py"))
    assert sum(source.count(">>> ") for source in sources) == text.count(">>> ")


@pytest.mark.parametrize(
    ("name", "pictures"), [("tutorial", 3), ("rasters", 4), ("networks", 2), ("paper", 6)]
)
def test_the_notebooks_run(name, pictures):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "docs" / f"{name}.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3").execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == pictures
    assert [output for output in outputs if "Warning" in output.get("text", "")] == []
    for method in re.findall(r"Plan\(method=\W+(\w+)", str(outputs)):
        assert any(f"The plan above is `{method}`" in cell.source for cell in notebook.cells)
