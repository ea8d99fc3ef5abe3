"""The one reader of layers: files and arrays that may have NoData, a scale and coordinates."""

import base64
import os
import re
from collections.abc import Hashable, Mapping
from functools import partial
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
# A file's alpha band or mask band travels as a coordinate, so that it is cut along with the cells.
_ALPHA, _MASKED = "alpha band", "masked band"
_PREFIXES = {"": 1.0, "k": 1e3, "d": 0.1, "c": 0.01, "m": 1e-3}
#: Coordinates this many cells apart are the same, because files often hold them as float32.
SAME_PLACE = 0.05


class Axes(NamedTuple):
    """Where a DataArray's cells lie."""

    dims: tuple[Hashable, ...]
    #: An ``xarray.Dataset`` of its coordinates alone, with any CRS.
    coords: Any
    #: The attributes that state its CRS, as rioxarray and the CF conventions keep them.
    grid_mapping: dict[str, Any]

    @classmethod
    def of(cls, layer: Any) -> "Axes":
        """Those of a DataArray."""
        coords = layer.coords.to_dataset().drop_vars([_ALPHA, _MASKED], errors="ignore")
        stated = [x.attrs for x in coords.variables.values() if _CRS_KEYS & x.attrs.keys()]
        if not stated and layer.attrs.get("crs"):
            stated = [{"crs_wkt": layer.attrs["crs"]}]
        return cls(layer.dims, coords, stated[0] if stated else {})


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


def is_zarr(path: Any) -> bool:
    """Whether this is the folder of a Zarr group or array."""
    return any(os.path.isfile(os.path.join(path, x)) for x in ("zarr.json", ".zgroup", ".zarray"))


def open_layer(path: Any, name: str) -> Any:
    """A file's one band as a DataArray, for `decoded`. No cell is read yet. Close it after."""
    path = os.fspath(path)
    feature = f"reading {name} from the file {path!r}"
    open_bands = partial(require("rioxarray", "geo", feature).open_rasterio, path, cache=False)
    rasterio, xarray = require("rasterio", "geo", feature), require("xarray", "geo", feature)
    if is_zarr(path):  # GDAL knows few of Zarr's codecs.
        require("zarr", "dask", feature)
        layer = xarray.open_zarr(path, chunks=None, decode_coords="all", consolidated=False)
        if len(maps := [values for values in layer.values() if values.ndim > 1]) == 1:
            return maps[0]
    else:
        try:
            layer = open_bands()
        except OSError as error:  # GDAL also opens names that are no files, so it tries first.
            if not os.path.exists(path):
                raise FileNotFoundError(f"{name}: there is no file {path!r}") from error
            raise ValueError(
                f"{name}: {path!r} is not a raster that GDAL can read; for shapes, use "
                "geopandas.read_file"
            ) from error
    if not isinstance(layer, xarray.DataArray):
        raise ValueError(
            f"{name}: {path!r} holds several layers; open it with xarray.open_dataset(path, "
            'decode_coords="all") and pass one'
        )
    # GDAL would take a NetCDF file's x in kilometres for a longitude, and move it by 360.
    settings = rasterio.Env(GDAL_NETCDF_CENTERLONG_180=has_longitudes(layer))
    with settings, rasterio.open(path) as file:
        bands = open_bands() if file.driver == "netCDF" else layer
        # rioxarray keeps only one marker, and no mask.
        second = file.tags(1).get("missing_value")
        layer = bands.assign_attrs(nodata=file.nodata, missing_value=second)
        if [band.name for band in file.colorinterp[1:]] == ["alpha"]:
            layer = layer[:1].assign_coords({_ALPHA: layer.variable[1]})
        elif not {"all_valid", "nodata"} & {flag.name for flag in file.mask_flag_enums[0]}:
            layer = layer.assign_coords({_MASKED: open_bands(masked=True).variable[0]})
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


def was_computed(layer: Any) -> bool:
    """Whether a DataArray was computed from a file's, so that its attributes may be stale.

    Arithmetic keeps them and the coordinates, but drops the encoding.
    """
    if not is_instance(layer, "xarray", "DataArray") or {"source", "dtype"} & layer.encoding.keys():
        return False
    return "AREA_OR_POINT" in layer.attrs or any("dtype" in layer[x].encoding for x in layer.dims)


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
    """The cells that hold this marker, which a file may have rounded."""
    if stored.dtype.kind != "f":
        return stored == marker
    if abs(marker) > 1e30:  # The ends of the range of floats are often cut to six digits.
        inner = np.float64(marker) * (1 - 1e-5)
        return stored <= inner if marker < 0 else stored >= inner
    return (stored == stored.dtype.type(marker)) | (stored == np.float32(marker))


def _is_invalid(stored: Array, attributes: dict[str, Any], encoding: dict[str, Any]) -> Mask:
    """The cells outside the valid range, which the CF conventions state in packed units."""
    span = _numbers_in(attributes, "valid_range") or [-np.inf, np.inf]
    low, *_ = _numbers_in(attributes, "valid_min") or span
    *_, high = _numbers_in(attributes, "valid_max") or span
    # xarray unpacks the values but not the range. A range of floats is taken to be unpacked.
    are_floats = any(np.asarray(attributes.get(key)).dtype.kind == "f" for key in _RANGE)
    if _PACKING.keys() & encoding.keys() and (not are_floats or "rasterio_dtype" in encoding):
        scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
        low, high = np.sort(np.array([low - 0.5, high + 0.5]) * scale + offset)
    return ((stored < low) | (stored > high)) & (low <= high)


def _unpacked(stored: Array, attributes: dict[str, Any]) -> Array:
    packing = {key: np.ravel(attributes[key])[0] for key in _PACKING if key in attributes}
    if attributes.get("dtype") == "bool" and stored.dtype == np.int8:  # NetCDF has no Booleans.
        return stored != 0
    if all(value == _PACKING[key] for key, value in packing.items()):
        return stored
    xarray = require("xarray", "geo", "a layer with a scale or an offset")
    packing = {k: v.decode() if isinstance(v, bytes) else v for k, v in packing.items()}
    packed = xarray.Dataset({"layer": ("cell", stored.ravel(), packing)})
    return xarray.decode_cf(packed)["layer"].to_numpy().reshape(stored.shape)


def decoded(layer: Any, nodata: Any = None) -> Any:
    """An array-like as an array, unpacked and with its NoData masked. Anything else as it is."""
    if not hasattr(layer, "__array__"):
        return layer
    array, encoding, coords = layer, {}, {}
    if is_instance(layer, "xarray", "DataArray"):
        array, encoding, coords = layer.variable.compute().data, layer.encoding, layer.coords
    elif is_instance(layer, "dask.array", "Array"):
        array = layer.compute()
    elif is_instance(layer, "netCDF4", "Variable"):
        array = layer[...]
    stored = np.asarray(array)
    gaps: Any = np.ma.getmask(array) if np.ma.isMaskedArray(array) else np.ma.nomask
    if _ALPHA in coords:
        gaps = gaps | ~(coords[_ALPHA].to_numpy() > 0)
    if _MASKED in coords:
        gaps = gaps | np.isnan(coords[_MASKED].to_numpy())
    # A Boolean layer only inherits its attributes from the layer that was compared.
    attributes = attributes_of(layer) if stored.dtype.kind in "iuf" else {}
    for marker in _numbers_in(attributes, *_MARKERS) + ([] if nodata is None else [nodata]):
        gaps = gaps | _is_marker(stored, marker)
    invalid = _is_invalid(stored, attributes, encoding) if attributes.keys() & _RANGE else False
    values = _unpacked(stored, attributes)
    if (values is not stored or np.any(invalid)) and was_computed(layer):
        raise ValueError(
            "a layer was computed from a file's, and its scale or valid range may no longer hold; "
            "open the file with mask_and_scale=True, mask any invalid cells with where(), and call "
            "drop_attrs() on the result"
        )
    gaps = gaps | invalid
    return np.ma.array(values, mask=gaps) if gaps.any() else values


def read_numbers(values: Any, name: str) -> Any:
    """As `read_reals`, but decoded, and with any mask."""
    values = decoded(values)
    reals = read_reals(values, name)
    return np.ma.array(reals, mask=values.mask) if np.ma.isMaskedArray(values) else reals


def read_layer(layer: Any, name: str, nodata: Any = None, *, numeric: bool = True) -> Layer:
    """A file or array-like, without a band axis of length one. ``nodata`` is a stored value.

    To read a window of a file, pass a slice of `open_layer`.
    """
    if is_path(layer):
        with open_layer(layer, name) as opened:
            what = f"the raster {os.fspath(layer)!r}"
            require_memory(2 * opened.nbytes + 8 * opened.size, what, "crop or resample it")
            return read_layer(opened, name, numeric=numeric)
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


def _order_along(ours: Any, theirs: Any) -> Indices | slice | None:
    """Where each of our coordinates is among theirs, or None if they differ.

    Both are pandas indexes, or None for an axis that has no coordinates.
    """
    if ours is None or theirs is None or ours.equals(theirs):
        return slice(None)
    if len(ours) != len(theirs):
        return None
    order = theirs.argsort()[ours.argsort().argsort()]
    if ours.dtype.kind not in "iuf" or theirs.dtype.kind not in "iuf":
        return order if ours.equals(theirs[order]) else None
    cell = np.ptp(ours.to_numpy(float)) / max(len(ours) - 1, 1)
    tolerance = SAME_PLACE * cell or 1e-7 * abs(ours[0])
    return order if np.allclose(ours, theirs[order], rtol=0, atol=tolerance) else None


def aligned(layer: Layer, axes: Axes | None, name: str) -> Any:
    """A layer's values in the order of these axes. A DataArray that is unread stays so."""
    values, own = layer.values, layer.axes
    if axes is None or own is None or values.ndim != 2:
        return values
    layouts = [(values, own.dims), (values.T, own.dims[::-1])]
    if own.dims[0] == axes.dims[1] or own.dims[1] == axes.dims[0]:
        del layouts[0]
    elif set(own.dims) & set(axes.dims) or not set(own.dims) <= set(own.coords.indexes):
        del layouts[1]  # Both are tried only under other names, where coordinates must tell.
    ours = list(map(axes.coords.indexes.get, axes.dims))
    for values, dims in layouts:
        rows, columns = map(_order_along, ours, map(own.coords.indexes.get, dims))
        if rows is not None and columns is not None:
            return values[rows][:, columns]
    raise off_the_grid(name, f"its {_extent(own)}, but the raster's {_extent(axes)}")


def _extent(axes: Axes) -> str:
    indexes = ((dim, index) for dim, index in axes.coords.indexes.items() if dim in axes.dims)
    spans = (f"{dim!r} has {len(x):,} values from {x.min()} to {x.max()}" for dim, x in indexes)
    return " and ".join(spans)


def off_the_grid(name: str, reason: object) -> ValueError:
    """The error for a second layer that does not match the raster."""
    return ValueError(
        f"{name} is not on the raster's grid: {reason}; open it with masked=True, and resample it "
        "with layer.rio.reproject_match(costs, resampling=...), using rasterio's Resampling.sum "
        "for amounts such as people, bilinear for heights, or nearest for labels"
    )
