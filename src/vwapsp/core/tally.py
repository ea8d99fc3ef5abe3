"""Totals by place, in time and memory that follow the number of additions."""

import numpy as np

from ..runtime.resources import require_memory
from .arrays import Floats, Indices

# Additions wait in lists until there is one for every so many places.
_PLACES_PER_LISTED = 8


class Tally:
    """Combines amounts in the order in which they come, so that its last bits can be repeated."""

    def __init__(self, size: int, combine: np.ufunc = np.add, initial: float = 0.0) -> None:
        self._size = size
        self._combine = combine
        self._initial = initial
        self._lists: list[tuple[Indices, Floats]] = []
        self._listed = 0
        self._totals: Floats | None = None

    def add(self, places: Indices, amounts: Floats) -> None:
        """Neither array may change afterwards."""
        self._lists.append((places, amounts))
        self._listed += len(places)
        if self._totals is not None or _PLACES_PER_LISTED * self._listed > self._size:
            self.totals()

    def absorb(self, other: "Tally") -> None:
        """Add all that another has."""
        if other._totals is not None:
            self._combine(self.totals(), other._totals, out=self._totals)
        for places, amounts in other._lists:
            self.add(places, amounts)

    def totals(self) -> Floats:
        """One for each place."""
        if self._totals is None:
            what = f"a table of {self._size:,} totals"
            require_memory(8 * self._size, what, "use fewer workers or sources, or a smaller graph")
            self._totals = np.full(self._size, self._initial)
        for places, amounts in self._lists:
            self._combine.at(self._totals, places, amounts)
        self._lists.clear()
        return self._totals

    def amounts(self) -> tuple[Indices, Floats]:
        """Places, which may repeat, and amounts that combine to their totals."""
        if self._totals is None:
            places, amounts = zip((np.arange(0), np.empty(0)), *self._lists, strict=True)
            return np.concatenate(places), np.concatenate(amounts)
        used = np.flatnonzero(self._totals != self._initial)
        return used, self._totals[used]
