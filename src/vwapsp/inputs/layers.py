"""Raster files, which rioxarray opens.

The one reader of layers: arrays that may have NoData, a scale and coordinates.
"""

import base64
import os
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Indices, Mask
from ..runtime.extras import is_instance, require
from ..runtime.resources import require_memory
from .scalars import is_number, number_in, read_reals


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


_MARKERS = "_FillValue", "missing_value", "fill_value", "nodata"
#: The attributes that pack a layer, and the values with which they change nothing.
_PACKING = {"scale_factor": 1, "add_offset": 0, "_Unsigned": None}
_CRS_KEYS = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
_MAP_DIMENSIONS = "x", "y", "lon", "lat", "longitude", "latitude"
#: Coordinates this many cells apart are the same: files often hold them as float32.
SAME_PLACE = 0.05


class Axes(NamedTuple):
    """Where a DataArray's cells lie."""

    dims: tuple[Hashable, ...]
    #: An ``xarray.Dataset`` of its coordinates alone, with any CRS.
    coords: Any
    #: Its attribute ``crs``, where some readers keep that instead.
    crs: Any = None

    @classmethod
    def of(cls, layer: Any) -> "Axes":
        """Those of a DataArray."""
        return cls(layer.dims, layer.coords.to_dataset(), layer.attrs.get("crs"))


class Layer(NamedTuple):
    """Decoded values, masked where there is NoData. They may be the caller's own array."""

    values: Any
    axes: Axes | None = None


def grid_mapping(axes: Axes) -> dict[str, Any]:
    """The attributes that state a layer's CRS, as rioxarray and the CF conventions keep them."""
    described = [coordinate.attrs for coordinate in axes.coords.coords.values()]
    described += [{"crs_wkt": axes.crs}] if axes.crs else []
    return next((attrs for attrs in described if not _CRS_KEYS.isdisjoint(attrs)), {})


def _attributes(layer: Any) -> dict[str, Any]:
    if is_instance(layer, "netCDF4", "Variable"):  # it unpacks itself, unless told not to
        return {k: v for k, v in vars(layer).items() if not (layer.scale and k in _PACKING)}
    attributes = getattr(layer, "attrs", None)
    attributes = dict(attributes) if isinstance(attributes, Mapping) else {}
    if is_instance(layer, "zarr", "Array"):  # xarray stores its marker one way in each format
        if "_ARRAY_DIMENSIONS" in attributes:
            attributes.setdefault("_FillValue", layer.fill_value)
        elif isinstance(text := attributes.get("_FillValue"), str) and text.endswith("="):
            attributes["_FillValue"] = np.frombuffer(base64.b64decode(text), "<f8")
    return attributes


def markers_of(layer: Any) -> list[Any]:
    """The numbers that a layer declares as NoData."""
    attributes = _attributes(layer)
    declared = [item for key in _MARKERS for item in np.ravel(attributes.get(key, [])).tolist()]
    numbers = [number_in(item) if isinstance(item, str) else item for item in declared]
    return list(dict.fromkeys(filter(is_number, numbers)))


def _is_marker(stored: Array, marker: Any) -> Mask:
    """In the layer's own type: a file's float32 marker is seldom the float64 that it prints as."""
    return stored == (stored.dtype.type(marker) if stored.dtype.kind == "f" else marker)


def _unpacked(stored: Array, attributes: dict[str, Any]) -> Array:
    packing = {key: np.ravel(attributes[key])[0] for key in _PACKING if key in attributes}
    if all(value == _PACKING[key] for key, value in packing.items()):
        return stored
    xarray = require("xarray", "geo", "a layer with a scale or an offset")
    packing = {k: v.decode() if isinstance(v, bytes) else v for k, v in packing.items()}
    packed = xarray.Dataset({"layer": ("cell", stored.ravel(), packing)})
    return xarray.decode_cf(packed)["layer"].to_numpy().reshape(stored.shape)


def decoded(layer: Any, nodata: Any = None) -> Any:
    """An array-like as an array, unpacked and with its NoData masked. Anything else as it is."""
    if is_instance(layer, "xarray", "DataArray"):
        array = layer.compute().data
    elif is_instance(layer, "dask.array", "Array"):
        array = layer.compute()
    elif is_instance(layer, "netCDF4", "Variable"):
        array = layer[...]
    elif hasattr(layer, "__array__"):
        array = layer
    else:
        return layer
    stored = np.asarray(array)
    gaps = np.ma.getmask(array) if np.ma.isMaskedArray(array) else np.ma.nomask
    markers = [] if nodata is None else [nodata]
    values = stored
    if stored.dtype.kind in "iuf":  # a Boolean layer only inherits these from what was compared
        markers += markers_of(layer)
        values = _unpacked(stored, _attributes(layer))
    for marker in markers:
        gaps = gaps | _is_marker(stored, marker)
    return np.ma.array(values, mask=gaps) if gaps.any() else values


def read_numbers(values: Any, name: str) -> Any:
    """As `read_reals`, but decoded, and with any mask."""
    values = decoded(values)
    reals = read_reals(values, name)
    return np.ma.array(reals, mask=values.mask) if np.ma.isMaskedArray(values) else reals


def read_layer(layer: Any, name: str, nodata: Any = None, *, numeric: bool = True) -> Layer:
    """A file or array-like, without a band axis of length one. ``nodata`` is a stored value."""
    layer = open_layer(layer, name) if is_path(layer) else layer
    axes = None
    if is_instance(layer, "xarray", "DataArray"):
        single = [dim for dim in layer.dims if layer.sizes[dim] == 1]
        if layer.ndim == 3 and single:
            layer = layer.squeeze(min(single, key=_MAP_DIMENSIONS.__contains__))
        axes = Axes.of(layer)
    if not hasattr(layer, "__array__"):
        layer = read_reals(layer, name) if numeric else np.asarray(layer, object)
    values = decoded(layer, nodata)
    values = read_numbers(values, name) if numeric else values
    return Layer(values[0] if values.ndim == 3 and len(values) == 1 else values, axes)


def _span(index: Any) -> str:
    return f"{len(index):,} values from {index.min()} to {index.max()}"


def _order_along(ours: Any, theirs: Any, dim: Hashable) -> Indices | slice:
    """Where each of our coordinates is among theirs. Both are pandas indexes, or None."""
    if ours is None or theirs is None or ours.equals(theirs):
        return slice(None)
    if len(ours) == len(theirs) and theirs.is_unique:
        order = theirs.argsort()
        near = {}
        if ours.dtype.kind in "iuf" and theirs.dtype.kind in "iuf":
            ours, theirs = ours.astype(float), theirs.astype(float)
            cell = np.ptp(ours.to_numpy()) / max(len(ours) - 1, 1)
            near = {"method": "nearest", "tolerance": SAME_PLACE * cell or 1e-7 * abs(ours[0])}
        found = theirs[order].get_indexer(ours, **near)
        if found.min() >= 0:
            return order[found]
    raise ValueError(f"its {dim!r} has {_span(theirs)}, but the raster's has {_span(ours)}")


def _laid_on(axes: Axes, values: Any, own: Axes) -> Any:
    rows, columns = (
        _order_along(axes.coords.indexes.get(ours), own.coords.indexes.get(theirs), theirs)
        for ours, theirs in zip(axes.dims, own.dims, strict=True)
    )
    return values[rows][:, columns]


def aligned(layer: Layer, axes: Axes | None) -> Any:
    """A layer's values in the order of these axes. The error says how the coordinates differ."""
    values, own = layer
    if axes is None or own is None or values.ndim != 2:
        return values
    turned = Axes(own.dims[::-1], own.coords)
    if own.dims[0] == axes.dims[1] or own.dims[1] == axes.dims[0]:
        return _laid_on(axes, values.T, turned)
    try:
        return _laid_on(axes, values, own)
    except ValueError:
        # Under other names, only the coordinates tell which axis is which.
        if set(own.dims).isdisjoint(axes.dims) and set(own.dims) <= set(own.coords.indexes):
            with suppress(ValueError):
                return _laid_on(axes, values.T, turned)
        raise
