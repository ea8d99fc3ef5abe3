"""``dtype=`` and ``out=``: the form of the result, and the check that it harms no input."""

import mmap
import os
import types
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from ..core.arrays import Array
from ..runtime.extras import is_instance


class _Place(NamedTuple):
    """A mapped file, and what turns an address in the mapping into an offset in the file."""

    file: object
    shift: int


def _arrays_of(value: Any) -> Iterator[Array]:
    """The arrays that hold an input, without copying any."""
    parts: Iterable[Any] = []
    if isinstance(value, np.ndarray):
        yield np.asarray(value)
        parts = [np.ma.getmask(value)]
    elif issparse(value):
        parts = [getattr(value, name, None) for name in ("data", "indices", "indptr", "coords")]
    elif is_instance(value, "pandas", "DataFrame"):
        parts = (column for _, column in value.items())
    elif is_instance(value, "pandas", "Series") or isinstance(value, memoryview):
        parts = [np.asarray(value)]
    elif is_instance(value, "xarray", "DataArray"):
        parts = [value.data]
    elif isinstance(value, list | tuple) and value and isinstance(value[0], np.ndarray):
        parts = value
    for part in parts:
        yield from _arrays_of(part)


def _bases(array: Any) -> Iterator[Any]:
    while array is not None:
        yield array
        array = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)


def _mappings() -> list[tuple[range, _Place]]:
    """The files that this process has mapped. Only Linux lists them, even if they were renamed."""
    found = []
    with suppress(OSError), open("/proc/self/maps", "rb") as lines:
        for addresses, _, offset, device, inode, *_ in map(bytes.split, lines):
            start, stop = (int(address, 16) for address in addresses.split(b"-"))
            if int(inode):
                found.append((range(start, stop), _Place((device, inode), int(offset, 16) - start)))
    return found


def _place(array: Array, mappings: list[tuple[range, _Place]]) -> _Place | None:
    if mappings:
        address = array.ctypes.data
        return next((place for addresses, place in mappings if address in addresses), None)
    for base in _bases(array):
        # A view of a memory map keeps the offset of the whole.
        if isinstance(base, np.memmap) and isinstance(base.base, mmap.mmap) and base.filename:
            with suppress(OSError):
                status = os.stat(base.filename)
                return _Place((status.st_dev, status.st_ino), base.offset - base.ctypes.data)
    return None


def _moved(array: Array, shift: int) -> Array:
    """The same layout at another address, to compare bytes with. It must never be read."""
    interface = array.__array_interface__ | {"data": (array.ctypes.data + shift, True)}
    return np.asarray(types.SimpleNamespace(__array_interface__=interface))


def _store(array: Any) -> object:
    """What names an array that is not in memory: its Zarr folder or key, or its HDF5 dataset."""
    if is_instance(array, "zarr", "Array"):
        root = getattr(array.store, "root", None)
        return os.path.realpath(os.path.join(root, array.path)) if root else str(array.store_path)
    return array.id if is_instance(array, "h5py", "Dataset") else id(array)


def overlaps(out: Any, value: Any) -> bool:
    """Whether any byte of ``out`` is also one of an input's."""
    if _store(out) == _store(value):
        return True
    for ours in _arrays_of(out):
        is_own = list(_bases(ours))[-1].__class__ is np.ndarray
        mappings = [] if is_own else _mappings()
        here = _place(ours, mappings)
        for theirs in _arrays_of(value):
            there = _place(theirs, mappings) if here else None
            shift = there.shift - here.shift if here and there and here.file == there.file else 0
            if np.shares_memory(ours, _moved(theirs, shift) if shift else theirs):
                return True
    return False


def read_dtype(dtype: Any) -> np.dtype[Any]:
    """float64, which None also means, or float32."""
    try:
        parsed = np.dtype(dtype)
    except TypeError as error:
        raise TypeError(f"dtype={dtype!r} is not a NumPy type; use float64 or float32") from error
    if parsed not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float64 or float32, which can hold inf, not {parsed}")
    return parsed


def read_out(out: Any, shape: tuple[int, int], dtype: Any, inputs: dict[str, Any]) -> np.dtype[Any]:
    """Check that ``out`` can take the result without harm to the inputs, and give its type."""
    if issparse(out) or not all(hasattr(out, a) for a in ("shape", "dtype", "__setitem__")):
        raise TypeError(f"out must be a dense array or a memory map, not {type(out).__name__}")
    if tuple(out.shape) != shape:
        raise ValueError(f"out has shape {tuple(out.shape)}, but the result needs {shape}")
    own = np.dtype(out.dtype)
    if own.kind != "f":
        raise ValueError(f"out has dtype {own}; use a float type, which can hold inf")
    if dtype is not None and read_dtype(dtype) != own.newbyteorder("="):
        raise ValueError(f"dtype={np.dtype(dtype)} contradicts out, which is {own}; drop dtype")
    in_memory = isinstance(out, np.ndarray)
    if not out.flags.writeable if in_memory else getattr(out, "read_only", False):
        raise ValueError('out is read-only; pass a writable array, or open it with mode "r+"')
    if in_memory and out.size and 0 in out.squeeze().strides:
        raise ValueError("out is a broadcast view whose entries overlap; pass a real array")
    for name, value in inputs.items():
        if overlaps(out, value):
            raise ValueError(f"out shares memory with {name}, or its file; pass a separate array")
    return own
