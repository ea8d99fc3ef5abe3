"""Labels as files spell them."""

import unicodedata
from collections.abc import Hashable
from typing import Any

import numpy as np

from .scalars import is_number, number_in
from .warning import warn_caller

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


def as_typed(label: Any) -> Hashable:
    """A gap makes a column of integers floats."""
    label = label.item() if isinstance(label, np.number | np.str_) else label
    return int(label) if isinstance(label, float) and label.is_integer() else label


def spelled(label: Hashable) -> Hashable:
    """What a label reads as in a file, where a header is always text but an index need not be."""
    if not isinstance(label, str):
        return label if is_number(label) else str(label).removesuffix(" 00:00:00")
    number = number_in(label)
    return label.strip() if number is None or number != number else number


def other_spelling(label: Any) -> Hashable:
    """The text of a number, or the number that text plainly spells: "7", but not "007"."""
    if isinstance(label, str):
        number = as_typed(number_in(label))
        return number if number is not None and str(number) == label else label
    return str(as_typed(label)) if is_number(label) else label


def as_seen(label: Hashable) -> Hashable:
    """Text without the differences that a screen hides."""
    if not isinstance(label, str):
        return label
    return " ".join(unicodedata.normalize("NFC", label).translate(_INVISIBLE).split())


def warn_of_lookalikes(labels: list[Any], kinds: set[type], name: str) -> None:
    """Distinct labels, of these types, that were probably meant as one."""
    if str not in kinds:
        return
    if kinds == {str} and "".join(labels).isascii() and list(map(str.strip, labels)) == labels:
        return
    numbers = {label for label in labels if not isinstance(label, str)}
    first_seen: dict[Hashable, Hashable] = {}
    for label in (label for label in labels if isinstance(label, str)):
        twin = first_seen.setdefault(as_seen(label), label)
        if twin != label:
            warn_caller(
                f"the {name} {as_seen(label)!r} also comes with spaces around it, a no-break space "
                f"or another form of an accent, so {twin!a} and {label!a} count as two; use "
                '.str.normalize("NFKC").str.strip(), or read the file with skipinitialspace=True'
            )
            return
        if numbers and spelled(label) in numbers:
            warn_caller(
                f"the {name} {label!r} also comes as the number {spelled(label)}, and they count "
                "as two; read the file with dtype=str"
            )
            return
