"""What dissecting a rectangle takes at most, from its shape alone."""

import functools
from typing import NamedTuple

#: Rectangles of up to this many cells are not cut.
LEAF_AREA = 12


class Bounds(NamedTuple):
    """Sums over a tree of fronts."""

    nodes: int
    #: The lengths of the fronts, without any sites.
    entries: int
    steps: int
    #: The numbers in the fronts that exist at once, if the sites are spread evenly.
    live: int


def measure(
    shape: tuple[int, ...], sites: int = 0, leaf_area: int = LEAF_AREA, enclosed: bool = False
) -> Bounds:
    """``enclosed`` says that the rectangle may have cells on all sides."""

    @functools.cache
    def of(height: int, width: int, sides: tuple[int, int, int, int], sites: int) -> Bounds:
        if height < width:
            return of(width, height, (sides[2], sides[3], sides[0], sides[1]), sites)
        ring = (height + sides[0] + sides[1]) * (width + sides[2] + sides[3]) - height * width
        pivots = height * width
        children = [Bounds(0, 0, 0, 0)]
        if height * width > leaf_area:
            pivots = width
            children = [
                of(height // 2, width, (sides[0], 1, *sides[2:]), sites // 2),
                of((height - 1) // 2, width, (1, *sides[1:]), sites // 2),
            ]
        nodes, entries, steps, _ = map(sum, zip(*children, strict=True))
        front = (pivots + ring + sites) ** 2
        live = max(3 * front, front + max(child.live for child in children))
        return Bounds(nodes + 1, entries + pivots + ring, steps + pivots * front // 2, live)

    return of(shape[0], shape[1], (int(enclosed),) * 4, sites)
