"""The one reader of layers: files and arrays that may have NoData, a scale and coordinates."""

import base64
import os
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Indices, Mask
from ..runtime.extras import is_instance, require
from ..runtime.resources import require_memory
from .scalars import is_number, number_in, read_reals

_MARKERS = "_FillValue", "missing_value", "fill_value", "nodata"
#: The attributes that pack a layer, and the values with which they change nothing.
_PACKING = {"scale_factor": 1, "add_offset": 0, "_Unsigned": None}
_RANGE = "valid_range", "valid_min", "valid_max"
_CRS_KEYS = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
_MAP_DIMENSIONS = "x", "y", "lon", "lat", "longitude", "latitude"
# A file's alpha band travels as this coordinate, so that it is cut along with the cells.
_ALPHA = "alpha band"
_PREFIXES = {"": 1.0, "k": 1e3, "d": 0.1, "c": 0.01, "m": 1e-3}
#: Coordinates this many cells apart are the same, because files often hold them as float32.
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
        coords = layer.coords.to_dataset().drop_vars(_ALPHA, errors="ignore")
        return cls(layer.dims, coords, layer.attrs.get("crs"))

    @property
    def grid_mapping(self) -> dict[str, Any]:
        """The attributes that state its CRS, as rioxarray and the CF conventions keep them."""
        described = [coordinate.attrs for coordinate in self.coords.coords.values()]
        described += [{"crs_wkt": self.crs}] if self.crs else []
        return next((attrs for attrs in described if not _CRS_KEYS.isdisjoint(attrs)), {})


class Layer(NamedTuple):
    """Decoded values, masked or NaN where there is NoData. They may be the caller's own array."""

    values: Any
    axes: Axes | None = None
    #: The NoData values that it declares, even if no cell has one.
    markers: tuple[Any, ...] = ()


def is_path(value: object) -> bool:
    """Whether it can name a file."""
    return isinstance(value, str | os.PathLike)


def require_one_band(layer: Any, name: str) -> None:
    """Raise unless this DataArray has one value for each cell."""
    if layer.ndim > 2 and sorted(layer.shape)[-3] > 1:
        dim = next(dim for dim in layer.dims if layer.sizes[dim] > 1)
        raise ValueError(
            f"{name} has {layer.sizes[dim]:,} bands, along {dim!r}; open it with "
            f"rioxarray.open_rasterio(path, masked=True) and pick one band, as with .isel({dim}=0)"
        )


def without_band(layer: Any) -> Any:
    """A DataArray of three dimensions, without one of length one."""
    single = [dim for dim in layer.dims if layer.sizes[dim] == 1]
    has_band = layer.ndim == 3 and single
    return layer.squeeze(min(single, key=_MAP_DIMENSIONS.__contains__)) if has_band else layer


def _open_zarr(path: str, name: str) -> Any:
    """GDAL knows few of Zarr's codecs, so xarray reads it."""
    for package, extra in (("zarr", "dask"), ("rioxarray", "geo"), ("xarray", "geo")):
        module = require(package, extra, f"reading {name} from the Zarr store {path!r}")
    store = module.open_zarr(path, chunks=None, decode_coords="all", consolidated=False)
    if len(maps := [key for key in store if store[key].ndim > 1]) != 1:
        raise ValueError(
            f"{name}: {path!r} holds the layers {maps}; open it with xarray.open_zarr(path, "
            'decode_coords="all") and pass one'
        )
    return store[maps[0]]


def is_zarr(path: Any) -> bool:
    """Whether this is the folder of a Zarr group or array."""
    return any(os.path.isfile(os.path.join(path, x)) for x in ("zarr.json", ".zgroup", ".zarray"))


def open_layer(path: Any, name: str) -> Any:
    """A file's one band as a DataArray under GDAL's mask. No cell is read yet. Close it after."""
    path = os.fspath(path)
    if is_zarr(path):
        return _open_zarr(path, name)
    rioxarray = require("rioxarray", "geo", f"reading {name} from the file {path!r}")
    try:
        layer = bands = rioxarray.open_rasterio(path, masked=True, cache=False)
    except OSError as error:  # GDAL also opens names that are no files, so it has the first try.
        if not os.path.exists(path):
            raise FileNotFoundError(f"{name}: there is no file {path!r}") from error
        hint = "for shapes, use geopandas.read_file"
        raise ValueError(f"{name}: {path!r} is not a raster that GDAL can read; {hint}") from error
    if not is_instance(layer, "xarray", "DataArray"):
        raise ValueError(
            f"{name}: {path!r} holds several layers; open it with xarray.open_dataset(path, "
            'decode_coords="all") and pass one'
        )
    with require("rasterio", "geo", name).open(path) as file:
        # GDAL's mask follows only one marker, and only an alpha band of small integers.
        layer.attrs |= {"nodata": file.nodata, "missing_value": file.tags(1).get("missing_value")}
        if [band.name for band in file.colorinterp[1:]] == ["alpha"]:
            layer = bands[:1].assign_coords({_ALPHA: bands.variable[1]})
            layer.set_close(bands.close)
    require_one_band(layer, f"{name}: {path!r}")
    return layer


def cut_out(layer: Any, window: Any) -> Any:
    """A window of a layer. One of Dask's is computed on this thread, which may be a worker's."""
    part = layer[window]
    if (tasks := getattr(part, "__dask_graph__", lambda: None)()) is None:
        return part
    # What was persisted on a cluster can only be fetched from there.
    is_remote = any(is_instance(task, "distributed", "Future") for task in tasks.values())
    return part.compute(scheduler=None if is_remote else "synchronous")


def attributes_of(layer: Any) -> dict[str, Any]:
    """What a DataArray, or a variable of NetCDF, HDF5 or Zarr, says about the values it gives."""
    if is_instance(layer, "netCDF4", "Variable"):  # It unpacks itself, unless told not to.
        applied = (*_PACKING, *_RANGE) if layer.scale else ()
        return {key: value for key, value in vars(layer).items() if key not in applied}
    attributes = getattr(layer, "attrs", None)
    attributes = dict(attributes) if isinstance(attributes, Mapping) else {}
    if is_instance(layer, "zarr", "Array"):  # xarray stores its marker one way in each format.
        if "_ARRAY_DIMENSIONS" in attributes:
            attributes.setdefault("_FillValue", layer.fill_value)
        elif isinstance(text := attributes.get("_FillValue"), str) and text.endswith("="):
            attributes["_FillValue"] = np.frombuffer(base64.b64decode(text), "<f8")
    return attributes


def unit_of(layer: Any) -> str:
    """The unit that a layer or a coordinate declares, in lower case, or an empty string."""
    attributes = attributes_of(layer)
    unit = np.ravel(attributes.get("units") or attributes.get("unit") or "").astype(str)[0].lower()
    return "" if unit in ("unknown", "unspecified", "none", "1") else unit.strip()


def has_longitudes(layer: Any) -> bool:
    """Whether a DataArray says that it is in degrees east. GDAL says so under "lon#units"."""
    units = [unit_of(layer[dim]) for dim in layer.dims]
    units += [str(unit).lower() for key, unit in layer.attrs.items() if "#units" in str(key)]
    return any(re.fullmatch("degrees?[_ ]?e(ast)?", unit) for unit in units)


def metres_in(unit: str) -> float | None:
    """The length of a unit as files spell it, or None if it is no length that we know."""
    if re.search(r"(?<![a-z])(ft|ftus|foot|feet)(?![a-z])", unit):
        return 1200 / 3937 if re.search("us|survey", unit) else 0.3048
    metric = r"([\d.]+ )?(kilo|deci|centi|milli|[kdcm]|)(m|gpm|masl|met(re|er)s?)([ _,.(]+[a-z].*)?"
    match = re.fullmatch(metric, unit)
    return float(match[1] or 1) * _PREFIXES[match[2][:1]] if match else None


def _numbers_in(attributes: Mapping[str, Any], *keys: str) -> list[Any]:
    """The numbers under these keys. GDAL gives a list of them as text, such as "{-8,-7}"."""
    numbers: list[Any] = []
    for item in (item for key in keys for item in np.ravel(attributes.get(key, [])).tolist()):
        numbers += map(number_in, re.split("[{}, ]", item)) if isinstance(item, str) else [item]
    return list(dict.fromkeys(filter(is_number, numbers)))


def _is_marker(stored: Array, marker: Any) -> Mask:
    """Compare in the layer's own type, since a float32 marker is seldom what it prints as."""
    if stored.dtype.kind != "f":
        return stored == marker
    if abs(marker) > 1e30:  # Files round the ends of the range of floats to six digits.
        inner = np.float64(marker) * (1 - 1e-5)
        return stored <= inner if marker < 0 else stored >= inner
    return stored == stored.dtype.type(marker)


def _is_invalid(stored: Array, attributes: dict[str, Any], encoding: dict[str, Any]) -> Mask:
    """The cells outside the valid range, which the CF conventions state in packed units."""
    given = next(attributes[key] for key in _RANGE if key in attributes)
    kind = np.asarray(given).dtype
    low, high = -np.inf, np.inf
    for key, bounds in ((key, _numbers_in(attributes, key)) for key in _RANGE):
        low = bounds[0] if bounds and key != "valid_max" else low
        high = bounds[-1] if bounds and key != "valid_min" else high
    # xarray unpacks the values but not the range. Floats beside them are unpacked already.
    if _PACKING.keys() & encoding.keys() and (kind.kind != "f" or "rasterio_dtype" in encoding):
        scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
        low, high = np.sort(np.array([low - 0.5, high + 0.5]) * scale + offset)
    invalid = (stored < low) | (stored > high) if low <= high else np.zeros(stored.shape, bool)
    was_converted = stored.dtype.kind == "f" and kind.kind in "iu" and kind.itemsize < 8
    if not encoding and invalid.any() and (was_converted or invalid.all()):
        raise ValueError(
            f"a layer has values outside its valid range, {low} to {high}, which may date from "
            "before they were computed; mask those cells with where(), and then call drop_attrs()"
        )
    return invalid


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
    gaps: Any = np.ma.nomask
    encoding = {}
    if is_instance(layer, "xarray", "DataArray"):
        array, encoding = layer.variable.compute().data, layer.encoding
        gaps = ~(layer[_ALPHA].to_numpy() > 0) if _ALPHA in layer.coords else gaps
    elif is_instance(layer, "dask.array", "Array"):
        array = layer.compute()
    elif is_instance(layer, "netCDF4", "Variable"):
        array = layer[...]
    elif hasattr(layer, "__array__"):
        array = layer
    else:
        return layer
    stored = np.asarray(array)
    gaps = gaps | np.ma.getmask(array) if np.ma.isMaskedArray(array) else gaps
    # A Boolean layer only inherits its attributes from the layer that was compared.
    attributes = attributes_of(layer) if stored.dtype.kind in "iuf" else {}
    for marker in _numbers_in(attributes, *_MARKERS) + ([] if nodata is None else [nodata]):
        gaps = gaps | _is_marker(stored, marker)
    if not attributes.keys().isdisjoint(_RANGE):
        gaps = gaps | _is_invalid(stored, attributes, encoding)
    values = _unpacked(stored, attributes)
    return np.ma.array(values, mask=gaps) if gaps.any() else values


def read_numbers(values: Any, name: str) -> Any:
    """As `read_reals`, but decoded, and with any mask."""
    values = decoded(values)
    reals = read_reals(values, name)
    return np.ma.array(reals, mask=values.mask) if np.ma.isMaskedArray(values) else reals


def _read_file(path: Any, name: str, numeric: bool) -> Layer:
    with open_layer(path, name) as opened:
        require_memory(4 * opened.nbytes, f"the raster {os.fspath(path)!r}", "crop or resample it")
        layer = read_layer(opened, name)
    is_packed = (opened.attrs.get("scale_factor"), opened.attrs.get("add_offset")) != (1, 0)
    if numeric or is_packed or "int" not in opened.encoding.get("rasterio_dtype", ""):
        return layer
    with require("rasterio", "geo", name).open(path) as file:  # Floats would round large labels.
        gaps = np.isnan(np.ma.filled(layer.values, np.nan))
        return layer._replace(values=np.ma.array(file.read(1), mask=gaps))


def read_layer(layer: Any, name: str, nodata: Any = None, *, numeric: bool = True) -> Layer:
    """A file or array-like, without a band axis of length one. ``nodata`` is a stored value.

    To read a window of a file, pass a slice of `open_layer`.
    """
    if is_path(layer):
        return _read_file(layer, name, numeric)
    axes, declared = None, attributes_of(layer)
    if is_instance(layer, "xarray", "DataArray"):
        layer = without_band(layer)
        axes, declared = Axes.of(layer), layer.encoding | declared
    if not hasattr(layer, "__array__"):
        layer = read_reals(layer, name) if numeric else np.asarray(layer, object)
    try:
        values = decoded(layer, nodata)
    except OSError as error:
        raise ValueError(f"{name}: its file is damaged: {error.__cause__ or error}") from error
    values = read_numbers(values, name) if numeric else values
    values = values[0] if values.ndim == 3 and len(values) == 1 else values
    return Layer(values, axes, tuple(_numbers_in(declared, *_MARKERS)))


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


def aligned(layer: Layer, axes: Axes | None, name: str) -> Any:
    """A layer's values in the order of these axes. A DataArray that is unread stays so."""
    values, own = layer.values, layer.axes
    if axes is None or own is None or values.ndim != 2:
        return values
    turned = Axes(own.dims[::-1], own.coords)
    try:
        if own.dims[0] == axes.dims[1] or own.dims[1] == axes.dims[0]:
            return _laid_on(axes, values.T, turned)
        return _laid_on(axes, values, own)
    except ValueError as error:
        # Under other names, only the coordinates tell which axis is which.
        if set(own.dims).isdisjoint(axes.dims) and set(own.dims) <= set(own.coords.indexes):
            with suppress(ValueError):
                return _laid_on(axes, values.T, turned)
        raise off_the_grid(name, error) from None


def off_the_grid(name: str, reason: object) -> ValueError:
    """The error for a second layer that does not match the raster."""
    return ValueError(
        f"{name} is not on the raster's grid: {reason}; open it with masked=True, and resample it "
        "with layer.rio.reproject_match(costs, resampling=...), using rasterio's Resampling.sum "
        "for amounts such as people, bilinear for heights, or nearest for labels"
    )
