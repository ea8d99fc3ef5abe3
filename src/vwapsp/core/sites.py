"""The sources or the targets of a job: single vertices, or groups of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..runtime.threads import cached_property
from .arrays import Floats, Indices, Mask, entries_of, offsets, owners, pair_keys
from .rows import Rows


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

    def own_rows(self) -> Rows:
        """Each site's distance of 0 to each of its members."""
        return Rows(self.bounds, self.members, np.zeros(len(self.members)))

    def take(self, chosen: Indices) -> "Sites":
        """Some of the sites."""
        if self.starts is None:
            return Sites(self.members[chosen])
        places, counts = entries_of(self.starts, chosen)
        return Sites(self.members[places], offsets(counts))

    def least_of_members(self, block: Floats) -> Floats:
        """From a column of distances per member, one per site."""
        if self.starts is None:
            return block
        return np.minimum.reduceat(block, self.starts[:-1], axis=1)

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

    def among(self, rows: Rows) -> Rows:
        """Those entries of sparse rows whose columns are members."""
        return rows.only(self._is_member.take(rows.columns, mode="clip"))

    def renumbered(self, rows: Rows) -> Rows:
        """From sparse distances to vertices, those to these sites."""
        starts, sites = self._by_vertex
        places, counts = entries_of(starts, np.minimum(rows.columns, len(starts) - 2))
        found = Rows(offsets(counts)[rows.starts], sites[places], rows.values.repeat(counts))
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


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pair i is from the source ``rows[i]`` to the target ``columns[i]``. Every source has one."""

    rows: Indices
    columns: Indices

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _by_row(self) -> Sites:
        return Sites(np.argsort(self.rows, kind="stable"), offsets(np.bincount(self.rows)))

    def starting_at(self, positions: Indices) -> Sites:
        """For each of these sources, the numbers of its pairs."""
        return self._by_row.take(positions)


class Containment:
    """Tells which of some sites lie wholly within which of some others."""

    def __init__(self, outer: Sites, inner: Sites) -> None:
        self._outer = outer
        self._inner = inner
        self._keys: Indices | None = None
        if outer.are_groups or inner.are_groups:
            both = Sites(inner.members).renumbered(outer.own_rows())
            keys = pair_keys(both.rows, inner.site_of_each[both.columns])
            keys, shared = np.unique(keys, return_counts=True)
            self._keys = keys[shared == np.diff(inner.bounds)[keys & 0xFFFFFFFF]]

    def holds(self, outer: Indices, inner: Indices) -> Mask:
        """For these pairs of their numbers."""
        if self._keys is None:
            return self._outer.members[outer] == self._inner.members[inner]
        keys = pair_keys(outer, inner)
        return np.searchsorted(self._keys, keys) < np.searchsorted(self._keys, keys, side="right")
