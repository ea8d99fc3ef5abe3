"""Edges as the caller lists them: parallel ones stay apart, and each keeps its row."""

from dataclasses import dataclass

import numpy as np

from ..runtime.forks import cached_property
from .arrays import Floats, Indices, Mask, changes, pair_keys


@dataclass(frozen=True, eq=False)
class Links:
    """Open links. Several may share a row, as the two directions of an undirected one do."""

    tails: Indices
    heads: Indices
    costs: Floats
    rows: Indices

    def only(self, chosen: Indices | Mask) -> "Links":
        """Some of them."""
        return Links(self.tails[chosen], self.heads[chosen], self.costs[chosen], self.rows[chosen])

    def both_ways(self) -> "Links":
        """Each link, and then each reversed."""
        ends = np.concatenate([self.tails, self.heads]), np.concatenate([self.heads, self.tails])
        return Links(*ends, np.tile(self.costs, 2), np.tile(self.rows, 2))

    def sorted(self) -> "Links":
        """By tail and then head. Parallel links keep their order."""
        keys = pair_keys(self.tails, self.heads)
        return self if (keys[:-1] <= keys[1:]).all() else self.only(np.argsort(keys, kind="stable"))

    @cached_property
    def _cheapest(self) -> "Links | None":
        links = self.sorted()
        first = changes(links.tails) | changes(links.heads)
        if first.all():
            return None if links is self else links  # holding itself would delay its release
        # Few links have a parallel one, so only those are compared.
        parallel = np.flatnonzero(~(first & np.append(first[1:], True)))
        costs = links.costs[parallel]
        sets = np.cumsum(first[parallel]) - 1
        least = costs == np.minimum.reduceat(costs, np.flatnonzero(first[parallel]))[sets]
        first[parallel] = False
        first[parallel[least][changes(sets[least])]] = True
        return links.only(first)

    def cheapest(self) -> "Links":
        """The first of the cheapest from each tail to each head, sorted by tail and then head."""
        return self._cheapest or self
