"""Floating-point care that several modules share."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

from .arrays import Array

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Add = Callable[[Array, Array | float], Array]

#: Sums that differ by less than this share count as equal, unless they are exact integers.
ROUNDING = 1e-12
#: Rounding to float64 changes a number by at most this share.
FLOAT64_PRECISION = 2.0**-53

# NumPy copies broadcast operands into buffers, and its default ones outgrow the first cache.
_BUFFER_ENTRIES = 256


def quietly(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run an entry point with NumPy silent on overflow and underflow, whatever the caller set.

    A sum that overflows on a losing path is harmless, and results are checked at the end.
    NumPy's buffers are shortened too.
    """

    @functools.wraps(function)
    def entry(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with np.errstate(over="ignore", under="ignore"):
            np.setbufsize(_BUFFER_ENTRIES)  # errstate restores it
            return function(*arguments, **options)

    return entry


def precision_of(numbers: Array) -> float:
    """The share of its size by which each of these may be off. Whole numbers count as exact."""
    if numbers.dtype.kind != "f" or numbers.dtype.itemsize >= 8:
        return FLOAT64_PRECISION
    has_fractions = (np.floor(numbers) < numbers).any()
    return float(np.finfo(numbers.dtype).eps) / 2 if has_fractions else FLOAT64_PRECISION


def add_rounding_up(first: Array, second: Array | float) -> Array:
    """Add, but never round below the true sum."""
    total = first + second
    with np.errstate(invalid="ignore"):  # inf - inf gives NaN, which compares false below
        # Taking away the larger term is exact, and the other test can never be true in error.
        too_low = (total - first < second) | (total - second < first)
    bits = total.view(np.int64)
    bits += too_low * (bits >> 63 | 1)  # as np.nextafter, which is slow
    return total
