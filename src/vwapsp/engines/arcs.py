"""Arcs: edges, or paths that stand in for them once the vertices between are removed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, Floats, Indices, Mask, offsets


@dataclass(frozen=True)
class ArcSet:
    """Loose arcs. ``lasts`` holds the vertex just before the head on each one's path."""

    tails: Indices
    heads: Indices
    costs: Floats
    lasts: Indices

    def __getitem__(self, chosen: Indices | Mask | slice) -> "ArcSet":
        if not isinstance(chosen, slice) and chosen.dtype == bool:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)  # once, rather than in each column
        return ArcSet(*(column[chosen] for column in vars(self).values()))

    @staticmethod
    def join(sets: "list[ArcSet]") -> "ArcSet":
        """All the arcs of several sets."""
        return ArcSet(*map(np.concatenate, zip(*(vars(s).values() for s in sets), strict=True)))


class Arcs(NamedTuple):
    """Arcs in one list per vertex, with ``ends`` their other ends."""

    starts: Array
    ends: Array
    costs: Floats
    lasts: Array


def by_tail(arcs: ArcSet, size: int) -> Arcs:
    """One list per tail, from arcs that are sorted by tail."""
    return Arcs(
        offsets(np.bincount(arcs.tails, minlength=size)).astype(np.uint32),
        arcs.heads.astype(np.uint32),
        arcs.costs.copy(),
        arcs.lasts.astype(np.int32),
    )


def grouped(owner: Indices, ends: Indices, arcs: ArcSet, size: int) -> Arcs:
    """Sort arcs into one list per owner."""
    by_owner = np.argsort(owner.astype(np.min_scalar_type(size)), kind="stable")
    return Arcs(
        offsets(np.bincount(owner, minlength=size)).astype(np.uint32),
        ends[by_owner].astype(np.uint32),
        arcs.costs[by_owner],
        arcs.lasts[by_owner].astype(np.int32),
    )
