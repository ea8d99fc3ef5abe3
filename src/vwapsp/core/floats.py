"""Floating-point care that several modules share."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

from .arrays import Array

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Add = Callable[[Array, Array | float], Array]

#: Rounding to float64 changes a number by at most this share.
FLOAT64_PRECISION = 2.0**-53

# Every path is allowed the rounding of this many terms, so that few ever need tracing.
_FEWEST_TERMS = 32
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


def rounding_slack(precision: float, edges: float | Array, size: float | Array) -> Array:
    """How far off a path's cost can be, if its terms' sizes add up to ``size``.

    Each edge adds two terms: a cost and a weight.
    """
    terms = np.maximum(2 * edges + 2, _FEWEST_TERMS)
    return (precision + terms * FLOAT64_PRECISION) * size


def add_rounding_up(first: Array, second: Array | float) -> Array:
    """Add, but never round below the true sum."""
    total = first + second
    with np.errstate(invalid="ignore"):  # inf - inf gives NaN, which compares false below
        # Taking away the larger term is exact, and the other test can never be true in error.
        too_low = (total - first < second) | (total - second < first)
    bits = total.view(np.int64)
    bits += too_low * (bits >> 63 | 1)  # as np.nextafter, which is slow
    return total
