"""Single-valued options, and arrays of real numbers."""

import datetime
import math
import numbers
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array, Floats
from ..runtime.resources import usable_cores

Seed = int | np.random.Generator | None


def _unwrap(value: Any) -> Any:
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def is_number(value: object) -> bool:
    """Whether it is a real number. NumPy counts a time span as one, but then drops its unit."""
    is_real = isinstance(value, numbers.Real | Decimal | np.bool_)
    return is_real and not isinstance(value, np.timedelta64)


def is_integer(value: object) -> bool:
    """Whether it is an integer, and no Boolean."""
    return isinstance(value, numbers.Integral) and not isinstance(value, bool | np.timedelta64)


def number_in(text: str) -> int | float | None:
    """The number that this text spells, if it spells one."""
    for kind in (int, float):
        with suppress(ValueError):
            return None if "_" in text else kind(text)
    return None


def _how_to_convert(value: object) -> str:
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return 'convert all to one unit first, as in spans / np.timedelta64(1, "m")'
    if isinstance(value, str) and number_in(value) is not None:
        return "convert the text first, as with astype(float)"
    if isinstance(value, str) and number_in(re.sub(r"[,.'\s]", "", value)) is not None:
        return (
            'read the file with its separators: thousands="," if 1,250 is over a thousand, or '
            'decimal="," if it is 1.25, and na_values=[""] if it has blank cells'
        )
    return "correct it"


def require_numbers(values: Sequence[Any], name_of: Callable[[int], str]) -> None:
    """Raise unless all are numbers. One bad cell makes its column text, so blame that cell."""
    if all(map(is_number, dict(zip(map(type, values), values, strict=True)).values())):
        return
    wrong = [index for index, value in enumerate(values) if not is_number(_unwrap(value))]
    unreadable = (
        i for i in wrong if not isinstance(values[i], str) or number_in(values[i]) is None
    )
    if wrong:
        value = values[index := next(unreadable, wrong[0])]
        raise TypeError(
            f"{name_of(index)} is {value!r:.60}, not a real number; {_how_to_convert(value)}"
        )


def read_choice(value: object, name: str, choices: Collection[str]) -> str:
    """One of a few names."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}={value!r} is unknown; use one of {', '.join(map(repr, choices))}")
    return str(value)


def read_flag(value: object, name: str) -> bool:
    """True or False, and not merely something truthy such as the string "False"."""
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def read_count(value: object, name: str, least: int = 0) -> int:
    """A whole number of at least ``least``."""
    value = _unwrap(value)
    if not is_integer(value):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def read_number(
    value: object, name: str, least: float = -math.inf, most: float = math.inf
) -> float:
    """A real number from ``least`` to ``most``."""
    value = _unwrap(value)
    if isinstance(value, bool | np.bool_) or not is_number(value):
        raise TypeError(f"{name} must be a real number, not {value!r}; {_how_to_convert(value)}")
    number = float(read_floats(value, name))
    if not least <= number <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, not {value}")
    return number


def read_workers(workers: object) -> int:
    """The number of threads."""
    return usable_cores() if workers is None else read_count(workers, "workers", 1)


def read_seed(seed: object) -> int:
    """A seed that can be used again and again, so that threads need share no generator."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return read_count(seed, "seed")


def read_reals(values: Any, name: str) -> Array:
    """An array of Booleans, integers or floats, in its own type. Any mask is dropped."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} has rows of different lengths; make it rectangular") from error
    if array.dtype.kind in "biuf":
        return array
    whole = "" if array.dtype.kind == "O" else f"{name} must hold real numbers, not {array.dtype}: "
    if array.dtype.kind in "OUTm":
        items = list(array.flat) if array.dtype.kind == "m" else array.ravel().tolist()
        places = partial(np.unravel_index, shape=array.shape)
        require_numbers(items, lambda i: f"{whole}{name}{list(map(int, places(i))) or ''}")
    if whole:
        raise TypeError(f"{whole}convert it first")
    try:
        return array.astype(np.float64)
    except OverflowError as error:
        raise OverflowError(f"{name} has a value too large for float64; rescale it") from error


def read_floats(values: Any, name: str) -> Floats:
    """A fresh C-ordered float64 copy, with NaN for masked entries."""
    array = read_reals(values, name)
    floats = np.array(array, np.float64, order="C")
    if array.dtype.itemsize > 8 and (np.isinf(floats) & np.isfinite(array)).any():
        raise OverflowError(f"{name} has a value too large for float64; rescale it")
    if np.ma.isMaskedArray(values):
        floats[np.ma.getmaskarray(values)] = np.nan
    return floats
