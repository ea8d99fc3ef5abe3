"""The sources or the targets of a job: single vertices, or groups of them."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.forks import cached_property
from .arrays import Floats, Indices, Mask, cheapest_per_key, entries_of, offsets, owners, pair_keys


class Entries(NamedTuple):
    """The finite distances in some rows of a result. ``rows`` ascends."""

    rows: Indices
    columns: Indices
    distances: Floats

    @classmethod
    def finite(cls, block: Floats, limit: float = np.inf) -> "Entries":
        """Those of a dense block, up to a limit."""
        places = np.flatnonzero(block <= min(limit, sys.float_info.max))
        firsts = block.shape[1] * np.arange(len(block) + 1)
        counts = np.diff(np.searchsorted(places, firsts))
        rows = np.repeat(np.arange(len(block), dtype=np.int32), counts)
        return cls(rows, places - np.repeat(firsts[:-1], counts), block.take(places))

    @classmethod
    def join(cls, pieces: "Sequence[Entries]") -> "Entries":
        """Several pieces, end to end."""
        return (
            pieces[0] if len(pieces) == 1 else cls(*map(np.concatenate, zip(*pieces, strict=True)))
        )

    def only(self, chosen: Indices | Mask) -> "Entries":
        """Some of them."""
        return Entries(self.rows[chosen], self.columns[chosen], self.distances[chosen])

    def least(self) -> "Entries":
        """Sorted, with only the least for each row and column."""
        return self.only(cheapest_per_key(pair_keys(self.rows, self.columns), self.distances))


@dataclass(frozen=True, eq=False)
class Sites:
    """Site i is the vertex ``members[i]``, or the group ``members[starts[i]:starts[i + 1]]``.

    No group is empty. The distance between two sites is the least between their members.
    """

    members: Indices
    starts: Indices | None = None

    def __len__(self) -> int:
        return len(self.members) if self.starts is None else len(self.starts) - 1

    @property
    def are_groups(self) -> bool:
        """Whether a site may have several members."""
        return self.starts is not None

    @property
    def bounds(self) -> Indices:
        """``starts``, even for single vertices."""
        return np.arange(len(self) + 1) if self.starts is None else self.starts

    @property
    def site_of_each(self) -> Indices:
        """The site that each member belongs to."""
        return np.arange(len(self)) if self.starts is None else owners(self.starts)

    def own_entries(self) -> Entries:
        """Each site's distance of 0 to each of its members."""
        return Entries(self.site_of_each, self.members, np.zeros(len(self.members)))

    def take(self, chosen: Indices) -> "Sites":
        """Some of the sites."""
        if self.starts is None:
            return Sites(self.members[chosen])
        places, counts = entries_of(self.starts, chosen)
        return Sites(self.members[places], offsets(counts))

    def columns_of(self, block: Floats) -> Floats:
        """From distances to all vertices, those to these sites."""
        block = block.take(self.members, axis=1)
        return (
            block if self.starts is None else np.minimum.reduceat(block, self.starts[:-1], axis=1)
        )

    @cached_property
    def _by_vertex(self) -> tuple[Indices, Indices]:
        """The sites of each vertex. The last list is empty, and stands for all later ones."""
        counts = np.append(np.bincount(self.members), 0)
        return offsets(counts), self.site_of_each[np.argsort(self.members, kind="stable")]

    @cached_property
    def _is_member(self) -> Mask:
        """The last entry is False, and stands for all later ones."""
        is_member = np.zeros(self.members.max(initial=-1) + 2, bool)
        is_member[self.members] = True
        return is_member

    def among(self, entries: Entries) -> Entries:
        """The entries whose columns are members."""
        return entries.only(np.flatnonzero(self._is_member.take(entries.columns, mode="clip")))

    def entries_in(self, entries: Entries) -> Entries:
        """As `columns_of`, for sparse rows."""
        starts, sites = self._by_vertex
        places, counts = entries_of(starts, np.minimum(entries.columns, len(starts) - 2))
        found = Entries(
            entries.rows.repeat(counts), sites[places], entries.distances.repeat(counts)
        )
        return found.least() if self.are_groups else found


class Goals(NamedTuple):
    """For each of some sources, in ascending order, the vertices that it must reach."""

    sources: Indices
    vertices: Sites

    @classmethod
    def of_pairs(cls, sources: Indices, vertices: Indices) -> "Goals":
        """From a source and a vertex for each pair."""
        distinct, counts = np.unique(sources, return_counts=True)
        return cls(distinct, Sites(vertices[np.argsort(sources, kind="stable")], offsets(counts)))


class Containment:
    """Tells which of some sites lie wholly within which of some others."""

    def __init__(self, outer: Sites, inner: Sites) -> None:
        self._outer = outer
        self._inner = inner
        self._keys: Indices | None = None
        if outer.are_groups or inner.are_groups:
            rows, places, _ = Sites(inner.members).entries_in(outer.own_entries())
            keys, shared = np.unique(
                pair_keys(rows, inner.site_of_each[places]), return_counts=True
            )
            self._keys = keys[shared == np.diff(inner.bounds)[keys & 0xFFFFFFFF]]

    def holds(self, outer: Indices, inner: Indices) -> Mask:
        """For these pairs of their numbers."""
        if self._keys is None:
            return self._outer.members[outer] == self._inner.members[inner]
        keys = pair_keys(outer, inner)
        return np.searchsorted(self._keys, keys) < np.searchsorted(self._keys, keys, side="right")
