import ast
from pathlib import Path

import vwapsp

PACKAGE = Path(vwapsp.__file__).parent
LAYERS = ["__init__", "dask", "plot", "api", "cluster", "run", "reducers", "limits", "planner"]
LAYERS.insert(2, "surface")
LAYERS += [
    "bridging",
    "engines",
    "products",
    "simd",
    "generators",
    "mst",
    "inputs",
    "core",
    "runtime",
]


def imports_of(path):
    """Each module that a file imports at run time, as a path from the package or else a name."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    tree.body = [
        node
        for node in tree.body
        if "TYPE_CHECKING" not in ast.unparse(getattr(node, "test", ast.Pass()))
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1].relative_to(PACKAGE)
            yield from (
                base.joinpath(*(node.module or alias.name).split(".")) for alias in node.names
            )


FILES = {
    path.relative_to(PACKAGE).with_suffix(""): list(imports_of(path))
    for path in PACKAGE.rglob("*.py")
    if path.stem != "__main__"  # It stands above every layer, and has no kernel of its own.
}
OWN = [
    (file, module)
    for file, modules in FILES.items()
    for module in modules
    if isinstance(module, Path)
]


def test_imports_point_down_the_layers():
    assert [
        (file, module)
        for file, module in OWN
        if LAYERS.index(module.parts[0]) < LAYERS.index(file.parts[0])
    ] == []


def test_only_simd_imports_numba():
    users = {
        file.parts[0]
        for file, modules in FILES.items()
        if any(str(m).startswith(("numba", "llvmlite")) for m in modules)
    }
    assert users == {"simd"}


def test_kernels_use_only_the_code_that_names_their_cache():
    compiled = {
        file for file, module in OWN if module == Path("simd/jit") and file.parts[0] != "simd"
    }
    assert compiled == {file for file in FILES if file.name.endswith("_kernel")}
    for file, module in OWN:
        if file in compiled:
            assert (
                module.parent == file.parent
                or module.parts[0] == "simd"
                or module == Path("core/arrays")
            )
