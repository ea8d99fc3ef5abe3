"""Write docs/api.md from the docstrings. Run it after changing one; a test checks that."""

import inspect
import re
from pathlib import Path

import vwapsp

SECTIONS = {
    "Distances": "apsp shortest_paths distance_blocks explain transitive_closure dask.apsp",
    "Other questions": "nearest_source routes distances_within distance_summary path_loads "
    "path_sums dask.nearest_source",
    "Rasters, tables and groups": "raster_graph RasterGraph RasterGraph.shape RasterGraph.costs "
    "RasterGraph.adjacency geo_graph GeoGraph GeoGraph.crs GeoGraph.transform GeoGraph.cells "
    "GeoGraph.sites GeoGraph.coordinates GeoGraph.to_xarray GeoGraph.to_geopandas "
    "table_graph TableGraph TableGraph.nodes groups Groups",
    "Results": "ShortestPaths ShortestPaths.path ShortestPaths.to_pandas Nearest Nearest.path "
    "Nearest.to_pandas Route Summary Summary.to_pandas Loads Loads.to_pandas PathSums "
    "PathSums.to_pandas Plan NoPathError NegativeCycleError",
    "The paper, step by step": "hamming_mst SpanningTree mixed_right_product mixed_left_product "
    "MixedProduct boolean_product bridging_apsp BridgingResult",
    "Graphs": "disk_graph random_disk_graph DiskGraph DiskGraph.points DiskGraph.radius "
    "DiskGraph.box DiskGraph.adjacency DiskGraph.spanning_tree clustered_graph hadamard_graph",
    "Pictures": "plot.raster plot.disk_graph plot.adjacency",
}

INTRODUCTION = """# API reference

Only the names on this page are public. Classes are for reading results, not for constructing.
The options that several functions share are described once, under [`apsp`](#apsp).
Examples assume `import numpy as np`, `import vwapsp` and `from vwapsp import *`.

`python docs/build_api.py` writes this page from the docstrings.
"""


def signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"```text\n{wrapped(name + str(inspect.Signature(bare)))}\n```\n"


def wrapped(text):
    return "\n    ".join(line.strip() for line in re.findall(r".{1,88}(?:, |$)", text))


def markdown(docstring):
    summary, *parts = re.split(r"\n(\w+)\n-{3,}\n", docstring)
    pieces = [summary.replace("``", "`")]
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        if title == "Examples":
            pieces.append(f"```pycon\n{body.strip()}\n```\n")
            continue
        items = []
        for head, text in re.findall(r"(?m)^(\S.*)\n((?: .*\n?)*)", body):
            name, _, kind = head.partition(" : ")
            described = " ".join(text.replace("``", "`").split())
            items.append(f"- `{name}`{f' ({kind})' if kind else ''}: {described}")
        pieces.append("\n".join([f"**{title}**\n", *items, ""]))
    return "\n".join(piece.rstrip() + "\n" for piece in pieces)


def page():
    pieces = [INTRODUCTION]
    for section, names in SECTIONS.items():
        pieces.append(f"## {section}\n")
        for name in names.split():
            item = vwapsp
            for part in name.split("."):
                item = getattr(item, part)
            pieces.append(f"### {name}\n")
            if inspect.isfunction(item):
                pieces.append(signature(name, item))
            pieces.append(markdown(inspect.getdoc(item)))
    return "\n".join(pieces)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
