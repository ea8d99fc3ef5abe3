"""``sources=`` and ``targets=``."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.sites import Sites
from .groups import Groups
from .vertices import Vertices
from .warning import warn_caller


class NamedSites(NamedTuple):
    """The sources or the targets, with the names of any groups."""

    sites: Sites
    names: Sequence[Hashable] | None = None

    def name(self, index: int, vertices: Vertices) -> Hashable:
        """What the caller knows a site as."""
        return (
            vertices.labels[self.sites.members[index]] if self.names is None else self.names[index]
        )


def read_sites(chosen: Any, vertices: Vertices, name: str, takes_groups: bool) -> NamedSites | None:
    """None stands for every vertex."""
    if not isinstance(chosen, Groups):
        return None if chosen is None else NamedSites(Sites(vertices.positions(chosen, name)))
    if not takes_groups:
        raise TypeError(
            f"{name} must be vertices here; groups serve in every function but shortest_paths, "
            "bridging_apsp and path_loads"
        )
    return NamedSites(chosen._locate(vertices, name), tuple(chosen.names))


def warn_of_walls(
    vertices: Vertices, sources: NamedSites | None, targets: NamedSites | None
) -> None:
    """A group is on a wall only if all of it is."""
    walls = vertices.walls()
    for end, side in (("source", sources), ("target", targets)):
        if walls is None or side is None or not len(side.sites):
            continue
        lost = np.flatnonzero(
            np.logical_and.reduceat(walls[side.sites.members], side.sites.bounds[:-1])
        )
        if len(lost):
            others = f", and so do {len(lost) - 1:,} more" * (len(lost) > 1)
            warn_caller(
                f"the {end} {side.name(lost[0], vertices)!r} lies on a wall{others}: nothing can "
                "be reached from there. A cell is a (row, column), and NoData cells are walls"
            )
            return
