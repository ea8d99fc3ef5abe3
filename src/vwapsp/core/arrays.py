"""Array aliases, and index arithmetic that several modules share."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Words = NDArray[np.uint64]


def offsets(counts: Indices | Mask) -> Indices:
    """Where each of several lists starts when they are laid end to end, then the total."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def starts_of(owner: Indices, lists: int) -> Indices:
    """The inverse of `owners`."""
    return np.searchsorted(owner, np.arange(lists + 1, dtype=owner.dtype))


def owners(starts: Indices) -> Indices:
    """For lists laid end to end, the list that each entry belongs to."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


def entries_of(starts: Indices, lists: Indices) -> tuple[Indices, Indices]:
    """For lists laid end to end, where the entries of the chosen ones are, and their lengths."""
    firsts = starts[lists].astype(np.int64)
    counts = starts[1:][lists] - firsts
    laid_out = offsets(counts)
    return np.arange(laid_out[-1]) + np.repeat(firsts - laid_out[:-1], counts), counts


def find_in_lists(starts: Indices, entries: Indices, lists: Indices, wanted: Indices) -> Indices:
    """For sorted lists laid end to end, where each of these first holds its wanted entry."""
    places = starts[lists].astype(np.int64)
    left = starts[1:][lists] - places
    while (half := left >> 1).any():
        places += half * (entries.take(places + half - 1) < wanted)
        left -= half
    return places


def inverse(permutation: Indices) -> Indices:
    """The position of each value in a permutation."""
    position = np.empty_like(permutation)
    position[permutation] = np.arange(len(permutation))
    return position


def changes(values: Array) -> Mask:
    """Mark the first entry of every run of equal values."""
    first = np.ones(len(values), bool)
    first[1:] = values[1:] != values[:-1]
    return first


def pair_keys(first: Indices, second: Indices) -> Indices:
    """One number for each pair of indices, which sorts by the first and then by the second."""
    return first.astype(np.int64) << 32 | second


def as_index(positions: Indices) -> slice | Indices:
    """A slice if the positions are consecutive, so that indexing gives a view."""
    consecutive = len(positions) and (np.diff(positions) == 1).all()
    return slice(positions[0], positions[-1] + 1) if consecutive else positions


def cheapest_per_key(keys: Indices, costs: Array) -> Indices:
    """The index of one cheapest entry for each distinct key, in ascending order of key."""
    by_key = np.argsort(keys, kind="stable")
    first = changes(keys[by_key])
    if first.all():
        return by_key
    costs = costs[by_key]
    group = np.cumsum(first) - 1
    cheapest = np.flatnonzero(costs == np.minimum.reduceat(costs, np.flatnonzero(first))[group])
    return by_key[cheapest[changes(group[cheapest])]]


def aligned_empty(shape: tuple[int, ...], dtype: type[np.generic]) -> Array:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + 64, np.uint8)
    start = -room.ctypes.data % 64
    return room[start : start + size].view(dtype).reshape(shape)


def read_only(array: Array) -> Array:
    """A view that cannot be written through."""
    view = array.view()
    view.flags.writeable = False
    return view
