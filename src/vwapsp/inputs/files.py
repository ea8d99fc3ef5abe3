"""Raster files, which rioxarray opens."""

import os
from typing import Any

from ..runtime.extras import is_instance, require
from ..runtime.resources import require_memory


def is_path(value: object) -> bool:
    """Whether it can name a file."""
    return isinstance(value, str | os.PathLike)


def require_one_band(layer: Any, name: str) -> None:
    """Raise unless this DataArray has one value for each cell."""
    if layer.ndim > 2 and sorted(layer.shape)[-3] > 1:
        dim = next(dim for dim in layer.dims if layer.sizes[dim] > 1)
        raise ValueError(
            f"{name} has {layer.sizes[dim]:,} bands, along {dim!r}; open it with rioxarray and "
            f"pick one band, as with .isel({dim}=0)"
        )


def open_layer(path: Any, name: str, masked: bool = False) -> Any:
    """A file's one band as a DataArray, in memory. ``masked`` gives floats, with NaN for gaps."""
    path = os.fspath(path)
    rioxarray = require("rioxarray", "geo", f"reading {name} from the file {path!r}")
    try:
        layer = rioxarray.open_rasterio(path, masked=masked)
        if not is_instance(layer, "xarray", "DataArray"):
            raise ValueError(
                f"{name}: {path!r} holds several layers; open it with xarray and pass one"
            )
        with layer:
            require_one_band(layer, f"{name}: {path!r}")
            require_memory(2 * layer.nbytes, f"the raster {path!r}", "crop or resample it")
            return layer.load()
    except OSError as error:  # asked only now, since GDAL also opens names that are no files
        if not os.path.exists(path):
            raise FileNotFoundError(f"{name}: there is no file {path!r}") from error
        raise ValueError(f"{name}: {path!r} is not a raster that GDAL can read: {error}") from error
