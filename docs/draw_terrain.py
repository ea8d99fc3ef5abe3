"""Draw docs/images/terrain.png, the README's figure, from Matplotlib's sample elevations."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib import cbook
from PIL import Image

import vwapsp

sample = cbook.get_sample_data("jacksboro_fault_dem.npz")
rows, columns = (np.arange(size) + 0.5 for size in sample["elevation"].shape)
grid = {"y": sample["ymin"] - rows * sample["dy"], "x": sample["xmin"] + columns * sample["dx"]}
dem = xr.DataArray(sample["elevation"], grid)
hills = vwapsp.geo_graph(elevation=dem, connectivity=16, crs="EPSG:4326")

places = np.random.default_rng(0).integers(hills.shape, size=(30, 2))
few = places[:7]
walks = vwapsp.routes(hills, pairs=[(few[0], place) for place in few[1:]])
hours = vwapsp.nearest_source(hills, sources=few, reverse=True).distances / 3600
walkers = vwapsp.path_loads(hills, sources=places, targets=places).vertices

figure, axes = plt.subplots(1, 3, figsize=(11, 3.3), dpi=90, layout="constrained")
vwapsp.plot.raster(hills, label="metres", routes=walks, sites=few, ax=axes[0])
vwapsp.plot.raster(hills, hours, cmap="YlGnBu", label="hours", sites=few, ax=axes[1])
vwapsp.plot.raster(hills, walkers, label="walkers", ax=axes[2])
for ax, title in zip(axes, ["routes", "nearest_source", "path_loads"], strict=True):
    ax.set(title=title, xticks=[], yticks=[], xlabel="", ylabel="")

figure.canvas.draw()
picture = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
picture = picture.quantize(
    256, Image.Quantize.MAXCOVERAGE, kmeans=1
)  # a palette makes the file small
picture.save(Path(__file__).with_name("images") / "terrain.png", optimize=True)
