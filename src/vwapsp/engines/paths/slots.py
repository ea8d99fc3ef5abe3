"""A number for each link: its *slot* in the lists, or among the cells' ways, that a walk reads."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Indices, find_in_lists, read_only, starts_of
from ...core.backing import Backing, Grid, Links, Lists
from ...core.bits import valued_csr
from ...runtime.resources import require_memory
from ...runtime.threads import no_fork


def links_of(backing: Backing) -> Links:
    """A link for each edge. Its row is its place in ``edges.csr``."""
    count = backing.edges.count
    require_memory(60 * count, f"a list of about {count:,} edges", "use a smaller graph")
    tails, heads = backing.edges.coordinates()
    return Links(tails, heads, backing.cost_per_edge(), np.arange(len(tails)))


@dataclass(frozen=True, eq=False)
class Slots:
    """Each vertex owns the links out of it or, if ``by_head``, those into it."""

    neighbours: Lists | Grid
    by_head: bool
    compiled: bool
    #: For lists: the row of the link in each slot.
    rows: Indices | None = None

    @classmethod
    def listed(cls, links: Links, size: int, by_head: bool, compiled: bool) -> "Slots":
        """From links that are sorted by tail and then head. No path needs a loop."""
        if (loops := links.tails == links.heads).any():
            links = links.only(~loops)
        starts = starts_of(links.tails, size)
        others = links.heads
        costs = links.costs
        rows = links.rows
        if by_head:
            turned = valued_csr(np.arange(len(others)), starts, others, (size, size)).T.tocsr()
            starts = turned.indptr
            others = turned.indices
            costs, rows = costs[turned.data], rows[turned.data]
        lists = Lists(
            read_only(starts.astype(np.int64, copy=False)),
            read_only(others.astype(np.int32, copy=False).view(np.uint32)),
            read_only(np.ascontiguousarray(costs)),
            np.uint64(2**64 - 1),
        )
        return cls(lists, by_head, compiled, rows)

    @classmethod
    def of(cls, backing: Backing, by_head: bool, compiled: bool) -> "Slots":
        """The edges of a backing, with no list if kernels can do without."""
        if compiled and not backing.is_listed:
            neighbours = (backing.reversed if by_head else backing).neighbours()
            if isinstance(neighbours, Grid):
                return cls(neighbours, by_head, compiled)
        return cls.listed(links_of(backing), backing.edges.shape[0], by_head, compiled)

    def __len__(self) -> int:
        held = self.neighbours
        return len(held.open_ways) * held.ways if isinstance(held, Grid) else len(held.heads)

    def find(self, owner: Indices, other: Indices) -> Indices:
        """The slot of the first link between each of these pairs. There must be one."""
        if isinstance(self.neighbours, Lists) and not self.compiled:
            return find_in_lists(self.neighbours.starts, self.neighbours.heads, owner, other)
        with no_fork:
            from .slots_kernel import find_slots
        slots = np.empty(len(owner), np.int64)
        find_slots(self.neighbours, owner, other, slots)
        return slots

    def ends(self, slots: Indices) -> tuple[Indices, Indices]:
        """The tail and the head of the link in each of these."""
        held = self.neighbours
        if isinstance(held, Grid):
            owner, way = np.divmod(slots, held.ways)
            other = held.heads(owner, way)
        else:
            owner = np.searchsorted(held.starts, slots, side="right") - 1
            other = held.heads[slots].astype(np.int64)
        return (other, owner) if self.by_head else (owner, other)
