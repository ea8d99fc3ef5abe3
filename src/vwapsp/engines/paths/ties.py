"""Share demand equally among all the paths that tie, as in Brandes's algorithm (2001).

A step is *tight* if it costs what the distances at its ends differ by. A walk back from the ends
lists the steps that may be tight, in time linear in the edges into the vertices on the paths. The
few that are in doubt are then decided, and any free cycles are opened. In what is left, paths are
counted forwards, and the demand is shared backwards by the counts.
"""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from ...core.arrays import (
    Array,
    Floats,
    Indices,
    cheapest_per_key,
    entries_of,
    inverse,
    offsets,
    owners,
    pair_keys,
    starts_of,
)
from ...core.bits import valued_csr
from ...core.floats import FLOAT64_PRECISION, rounding_slack
from ...core.graph import Graph
from ...core.rows import Rows
from ...core.tree import by_level, depths
from ...runtime.resources import require_memory
from ...runtime.threads import PerThread, checkpoint, no_fork
from ..base import Query
from . import Places, Slots, for_kernels
from .trees import doublings

# Room for this many tight steps, and two for each entry, seldom has to grow.
_SPARE_STEPS = 1 << 12
_LARGEST = sys.float_info.max
# This is the key of a step that is no link.
_NO_LINK = -1


class Tolerance(NamedTuple):
    """Bounds on the slack between two paths that need no knowledge of the paths."""

    #: The slack as a share of the cost, for paths with the fewest edges and with the most.
    least: float = 0.0
    most: float = 0.0
    #: How fast that share can grow with the cost, since a dearer path can have more edges.
    growth: float = 0.0
    #: A slack for any cost. With negative weights, a small cost can be the sum of large terms.
    floor: float = 0.0

    @classmethod
    def of(cls, graph: Graph) -> "Tolerance":
        """It is 0 for sums of integers, and of the halves that a path's ends may pay."""
        if graph.path_bound < 2**52 and graph.is_whole():
            return cls()
        least, most = 2 * rounding_slack(graph.precision, np.array([0, graph.size]), 1)
        if graph.has_negative:
            return cls(least, least, 0.0, most * graph.path_bound)
        least_step = max(graph.least_weight + graph.least_edge_cost, 1e-300)
        return cls(least, most, 4 * FLOAT64_PRECISION / least_step)


def dearest_tie(tolerance: Tolerance, cost: Any) -> Any:
    """A finite bound on the costs that can tie with this one. Kernels call this too."""
    size = np.minimum(np.abs(cost), _LARGEST)
    share = np.minimum(tolerance.least + tolerance.growth * size, tolerance.most)
    return np.minimum(cost + share * size + tolerance.floor, _LARGEST)


def doubt(tolerance: Tolerance, cost: Any, gap: Any, step: Any) -> Any:
    """The gap by which a path is dearer, or 0 if it surely ties. Kernels call this too.

    A small gap stays in doubt if it is whole, since integers must tie exactly. So does one that
    is large beside the path's last step, since both paths may only begin with a large cost.
    """
    is_small = (gap <= tolerance.least * np.abs(cost)) & ((128 * gap <= step) | (step == 0))
    return np.maximum(gap, 0.0) * ~(is_small & (gap != np.floor(gap)))


class SearchedRows(NamedTuple):
    """What a walk reads of some searches."""

    inner: Rows
    #: The vertices that each search starts from, with the cost of leaving them.
    origins: Rows
    weights: Floats
    tolerance: Tolerance


class TightSteps(NamedTuple):
    """The steps into each *node*: a vertex on one search's paths. Node 0 stands for none."""

    starts: Array
    tails: Array
    #: As `Slots` defines them, or `_NO_LINK`.
    keys: Array
    costs: Floats
    #: The `doubt` of each, or 0 for the only way to a node that is no origin.
    gaps: Floats
    #: The node of each origin, and of each end.
    origins: Array
    ends: Array

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.starts) - 1

    @property
    def is_origin(self) -> Array:
        """For each node."""
        is_origin = np.zeros(self.size, bool)
        is_origin[self.origins] = True
        return is_origin

    def relinked(self, tails: Indices, heads: Indices, keys: Indices, size: int) -> "TightSteps":
        """Other steps, which are in no doubt, among this many nodes."""
        order = np.argsort(heads, kind="stable")
        starts, none = offsets(np.bincount(heads, minlength=size)), np.empty(0)
        tails = tails[order].astype(np.uint32)
        return TightSteps(starts, tails, keys[order], none, none, self.origins, self.ends)

    def only(self, chosen: Array) -> "TightSteps":
        """Some of the steps, which are in no doubt."""
        heads = owners(self.starts)[chosen]
        return self.relinked(self.tails[chosen], heads, self.keys[chosen], self.size)

    def with_ends(self, arrivals: Rows, gaps: Floats) -> "TightSteps":
        """Add a node for each row, as the new ends. A row has the tails and costs of its steps."""
        return TightSteps(
            np.append(self.starts[:-1], len(self.tails) + arrivals.starts),
            np.append(self.tails, arrivals.columns),
            np.append(self.keys, np.full(len(gaps), _NO_LINK)),
            np.append(self.costs, arrivals.values),
            np.append(self.gaps, gaps),
            self.origins,
            self.size + np.arange(arrivals.height, dtype=np.uint32),
        )


def _find_by_levels(into: Any, searches: SearchedRows, ends: Rows) -> TightSteps:
    """Walk back from the origins and the ends in NumPy, one edge further in each round."""
    inner, origins, weights, tolerance = searches
    places = Places(inner)
    wanted = np.flatnonzero(ends.values)
    row = np.append(origins.rows, ends.rows[wanted])
    heads = np.append(origins.columns, ends.columns[wanted])
    level = places.of(row, heads)
    at_origins, at_ends = np.split(level, [len(origins.values)])
    # This is the cost of leaving each entry's vertex. The last is for those that were not reached.
    onward = inner.matrix + weights if inner.is_dense else inner.values + weights[inner.columns]
    onward = np.append(onward, np.inf)
    onward[at_origins] = origins.values
    node, is_origin = np.zeros(len(onward), np.uint32), np.zeros(len(onward), bool)
    is_origin[at_origins] = True
    found: list[tuple[Array, ...]] = []
    count = 1
    while len(level) or not found:
        checkpoint()
        new = np.flatnonzero(node[level] == 0)
        new = new[np.unique(level[new], return_index=True)[1]]
        row, heads, level = row[new], heads[new], level[new]
        node[level] = np.arange(count, count := count + len(new))
        best = inner.values[level]
        if not found:  # A free way back to an origin is tight too, since it closes a cycle.
            own = is_origin[level]
            best[own] = onward[level[own]] - weights[heads[own]]
        slots, degrees = entries_of(into.starts, heads)
        tails = into.heads.take(slots)
        before = places.of(row.repeat(degrees), tails)
        offers = onward.take(before) + into.costs.take(slots)
        tight = np.flatnonzero(offers <= dearest_tie(tolerance, best).repeat(degrees))
        head = np.arange(len(new)).repeat(degrees)[tight]
        level, heads, row = before[tight], tails[tight], row[head]
        found.append((head + (count - len(new)), level, slots[tight], best[head], offers[tight]))
    heads, before, slots, best, offers = map(np.concatenate, zip(*found, strict=True))
    keys, costs, gaps = 2 * slots + is_origin[before], into.costs[slots], np.zeros(len(slots))
    rivals = np.bincount(np.append(heads, node[at_origins]))
    dearer = np.flatnonzero((offers > best) & (rivals[heads] > 1))
    sizes = np.abs(costs[dearer]) + np.abs(weights[into.heads[slots[dearer]]])
    gaps[dearer] = doubt(tolerance, best[dearer], (offers - best)[dearer], sizes)
    last = np.zeros(len(ends.values), np.uint32)
    last[wanted] = node[at_ends]
    starts = offsets(np.bincount(heads, minlength=count))
    return TightSteps(starts, node[before], keys, costs, gaps, node[at_origins], last)


def _share_by_levels(steps: TightSteps, amounts: Floats) -> Floats | None:
    """The flow along each step, or None if there is a cycle."""
    if (height := depths(steps.starts, steps.tails)).min() < 0:
        return None
    tails, heads = steps.tails, owners(steps.starts)
    order, starts = by_level(height[heads])
    levels = np.split(order, starts[1:-1])
    # Counts of paths would overflow a float, so each is a fraction and an exponent.
    counts, exponents = 1.0 * (np.diff(steps.starts) == 0), np.zeros(steps.size, np.int32)
    for level in reversed(levels):
        before, after = tails[level], heads[level]
        np.maximum.at(exponents, after, exponents[before])
        np.add.at(counts, after, np.ldexp(counts[before], exponents[before] - exponents[after]))
        counts[after], more = np.frexp(counts[after])
        exponents[after] += more
    flows = np.ldexp(counts[tails] / counts[heads], exponents[tails] - exponents[heads])
    arriving = np.bincount(steps.ends, amounts, steps.size)
    for level in levels:
        flows[level] *= arriving[heads[level]]
        np.add.at(arriving, tails[level], flows[level])
    return flows


def _tree(steps: TightSteps) -> Indices:
    """A step into each node but the origins, such that the paths along them are the cheapest."""
    tails, heads, size = steps.tails, owners(steps.starts), steps.size
    best = cheapest_per_key(pair_keys(tails, heads), steps.gaps)
    gaps = steps.gaps[best] + 1e-300  # Among paths with no gap, the fewest steps win.
    gaps = valued_csr(gaps, starts_of(tails[best], size), heads[best], (size, size))
    parents = dijkstra(gaps, indices=steps.origins, min_only=True, return_predecessors=True)[1]
    return best[parents[heads[best]] == tails[best]]


def _from_fork(steps: TightSteps, doubtful: Indices, terms: Floats) -> Floats:
    """Compare the path through each doubtful step with the tree's, from where the two part.

    ``terms`` has a row per step. The result is the difference between the paths' totals in the
    first column, and their sum in the others.
    """
    tree, heads = _tree(steps), owners(steps.starts)
    parents, into = np.zeros(steps.size, np.int64), np.zeros((steps.size, terms.shape[1]))
    parents[heads[tree]], into[heads[tree]] = steps.tails[tree], terms[tree]
    depth = np.arange(steps.size).clip(max=1)
    for before in doublings(parents):
        depth += depth.take(before)
    totals, ours, theirs = terms[doubtful], steps.tails[doubtful], heads[doubtful]
    apart = np.arange(len(doubtful))
    while len(apart := apart[ours[apart] != theirs[apart]]):
        checkpoint()
        lead = depth[ours[apart]] - depth[theirs[apart]]
        for side, moves, sign in ((ours, apart[lead >= 0], 1), (theirs, apart[lead <= 0], -1)):
            passed = into[side[moves]]
            passed[:, 0] *= sign
            totals[moves] += passed
            side[moves] = parents[side[moves]]
    return totals


def _ones_at(tails: Indices, heads: Indices, size: int) -> csr_array:
    return csr_array(
        (np.ones(len(tails)), (tails.astype(np.int32), heads.astype(np.int32))), (size, size)
    )


def _hops(tails: Indices, heads: Indices, size: int, starts: Indices) -> Floats:
    """The fewest of these steps that lead to each node from any of the starts."""
    return dijkstra(_ones_at(tails, heads, size), indices=starts, min_only=True, unweighted=True)


def _without_cycles(steps: TightSteps, closest: Indices | None = None) -> TightSteps:
    """From where a path enters a cycle to where it leaves, keep only the ways with fewest steps.

    Each entry gets a copy of its strong component, with only the steps of a breadth-first search.
    A step that is no link leads from each copy of a node to the node itself. No path goes on to an
    origin, or past any of ``closest``: the nodes that lead to the end, if there is only one end.
    """
    tails, heads, keys, size = steps.tails, owners(steps.starts), steps.keys, steps.size
    count, part = connected_components(_ones_at(tails, heads, size), connection="strong")
    is_needed = ~steps.is_origin[heads]
    if closest is not None:  # The first of them in each component stands for all those in it.
        _, first, own = np.unique(part[closest], return_index=True, return_inverse=True)
        stand_in = np.arange(size)
        stand_in[closest] = closest[first][own]
        heads = stand_in[heads]
        is_needed &= np.where(keys == _NO_LINK, stand_in[tails] == tails, ~np.isin(tails, closest))
    members, firsts = by_level(part)
    rank, sizes = inverse(members) - firsts[part], np.diff(firsts)
    is_within, is_cyclic = part[tails] == part[heads], sizes[part[heads]] > 1
    is_inside = is_within & (keys & 1 == 0)
    outside, entering, inside = (
        np.flatnonzero(is_needed & kind) for kind in (~is_cyclic, is_cyclic & ~is_inside, is_inside)
    )
    # All the steps from origins within a component count as one entry.
    shared = size + members[firsts[part[heads[entering]]]]
    entries, copy = np.unique(
        np.where(is_within[entering], shared, heads[entering]), return_inverse=True
    )
    copied = part[entries % size]
    inside = inside[np.argsort(part[heads[inside]], kind="stable")]
    lists = starts_of(part[heads[inside]], count)
    total = int(np.diff(lists)[copied].sum())
    what = f"sharing among the ways along {total:,} steps of free cycles"
    require_memory(120 * total, what, 'use ties="one", or give those steps a cost')
    places, counts = entries_of(lists, copied)
    inside, bases = inside[places], size + offsets(sizes[copied])
    entered = bases[copy] + rank[heads[entering]]
    before, after = (bases[:-1].repeat(counts) + rank[side[inside]] for side in (tails, heads))
    hops = _hops(before, after, bases[-1], np.unique(entered))
    fewest = hops[before] < hops[after]
    copies = np.flatnonzero(hops < np.inf)
    originals = members[entries_of(firsts, copied)[0][copies - size]]
    tails = np.concatenate([tails[outside], tails[entering], before[fewest], copies])
    heads = np.concatenate([heads[outside], entered, after[fewest], originals])
    keys = keys[np.concatenate([outside, entering, inside[fewest]])]
    keys = np.append(keys, np.full(len(copies), _NO_LINK))
    steps = steps.relinked(tails, heads, keys, bases[-1])
    if closest is None:
        return steps
    return steps.only(_hops(tails, heads, steps.size, steps.origins)[steps.tails] < np.inf)


def _to_first_members(steps: TightSteps) -> TightSteps:
    """Let no trip to a group end at a member that only its other closest members lead to."""
    arrivals, counts = entries_of(steps.starts, steps.ends)
    trips, members = owners(offsets(counts)), steps.tails[arrivals]
    into, degrees = entries_of(steps.starts, members)
    before = pair_keys(trips.repeat(degrees), steps.tails[into])
    firsts = arrivals.repeat(degrees)[~np.isin(before, pair_keys(trips, members))]
    return steps.only(np.append(np.flatnonzero(steps.keys != _NO_LINK), np.unique(firsts)))


def _may_pass_members(steps: TightSteps) -> Array:
    """For each trip to a group, whether a path might lead past one closest member to another."""
    leads_on = np.zeros(steps.size, bool)
    leads_on[steps.tails[steps.keys != _NO_LINK]] = True
    arrivals, counts = entries_of(steps.starts, steps.ends)
    passed = np.logical_or.reduceat(leads_on[steps.tails[arrivals]], offsets(counts)[:-1])
    return passed & (counts > 1)


class TieSplitter:
    """Shares trips among their tied paths, or unless ``splits``, sends each along one of them.

    ``into`` has the links into each vertex of the query's graph. Threads may share it.
    """

    def __init__(self, query: Query, into: Slots, splits: bool) -> None:
        self._query = query
        self._into = into
        self._splits = splits
        self._leaving = query.inner_charges.source
        self._tolerance = Tolerance.of(query.graph)
        self._workspaces = PerThread()

    def _searches(self, sources: Indices, inner: Rows) -> SearchedRows:
        graph, tolerance = self._query.graph, self._tolerance
        members = for_kernels(self._query.sites(sources).own_rows())
        members = members._replace(values=self._leaving[members.columns]).finite()
        searches = SearchedRows(inner, members, graph.weights, tolerance)
        if not (graph.has_negative and self._query.groups):
            return searches
        # A member is no origin if it is cheaper to pass through it than to start there.
        passing = inner.at(members.rows, members.columns) + graph.weights[members.columns]
        is_origin = members.values <= passing
        in_doubt = ~is_origin & (members.values <= dearest_tie(tolerance, passing))
        if in_doubt.any():  # Each gets a node with two steps: passing through, and starting.
            ends = members._replace(values=1.0 * in_doubt)
            steps = self._find(searches._replace(origins=members.only(is_origin)), ends)
            tails = np.column_stack([steps.ends, np.zeros_like(steps.ends)])[in_doubt]
            costs = np.column_stack([graph.weights[members.columns], members.values])[in_doubt]
            gaps = np.outer((members.values - passing)[in_doubt], [0, 1])
            arrivals = Rows(2 * np.arange(len(tails) + 1), tails.ravel(), costs.ravel())
            steps = self._decided(steps.with_ends(arrivals, gaps.ravel()))
            is_origin[in_doubt] = np.diff(steps.starts)[steps.ends] == 2
        return searches._replace(origins=members.only(is_origin))

    def _find(self, searches: SearchedRows, ends: Rows) -> TightSteps:
        """The steps that may be tight, on the paths to these vertices."""
        if not self._into.compiled:
            return _find_by_levels(self._into.neighbours, searches, ends)
        with no_fork:
            from .ties_kernel import find_tight, new_workspace
        work = self._workspaces.get(new_workspace, self._query.graph.size)
        entries = len(searches.inner.values)
        starts = np.zeros(entries + 2, np.int64)
        lists = [np.empty(2 * entries + _SPARE_STEPS, kind) for kind in ("u4", "i8", "f8", "f8")]
        nodes = [np.empty(len(rows.values), np.uint32) for rows in (searches.origins, ends)]
        given = self._into.neighbours, searches, for_kernels(ends), work
        row, size = 0, 1
        while True:
            steps = TightSteps(starts, *lists, *nodes)
            row, size = find_tight(*given, steps, row, size)
            if row == ends.height:
                lists = [each[: starts[size]] for each in lists]
                return TightSteps(starts[: size + 1], *lists, *nodes)
            checkpoint()
            lists = [np.resize(each, 2 * len(each)) for each in lists]

    def _find_to_groups(self, searches: SearchedRows, trips: Rows) -> TightSteps:
        """Each trip ends at a node of its own, which has a step from each closest member."""
        targets, tolerance = self._query.targets, self._tolerance
        assert targets is not None
        groups = targets.take(trips.columns)
        trip, members = groups.site_of_each, groups.members
        rows, charges = trips.rows[trip], self._query.charges.target[members]
        inner = searches.inner if searches.inner.is_dense else targets.among(searches.inner)
        costs = inner.at(rows, members) + charges
        best = np.minimum.reduceat(costs, groups.bounds[:-1])[trip]
        close = np.flatnonzero(costs <= dearest_tie(tolerance, best))
        ends = Rows.sparse(trips.height, rows[close], members[close], np.ones(len(close)))
        steps = self._find(searches, ends)
        last_steps = np.abs(charges[close]) + np.abs(steps.costs[steps.starts[steps.ends]])
        gaps = doubt(tolerance, best[close], (costs - best)[close], last_steps)
        arrivals = Rows.sparse(len(groups), trip[close], steps.ends, charges[close])
        return steps.with_ends(arrivals, gaps)

    def _decided(self, steps: TightSteps) -> TightSteps:
        """Drop each doubtful step whose path is dearer than rounding explains."""
        doubtful = np.flatnonzero(steps.gaps > 0)
        if not len(doubtful):
            return steps
        to_origin = steps.is_origin[owners(steps.starts)[doubtful]]
        graph, is_link = self._query.graph, steps.keys != _NO_LINK
        keys, both = steps.keys[is_link], np.stack([np.zeros(len(is_link)), steps.costs])
        left = self._into.ends(keys >> 1)[not self._into.by_head]
        both[0, is_link] = np.where(keys & 1, self._leaving[left], graph.weights[left])
        terms = both.sum(0), np.abs(both).sum(0), is_link, (both % 1).sum(0)
        gaps, sizes, edges, fractions = _from_fork(steps, doubtful, np.column_stack(terms)).T
        gaps[to_origin] = steps.gaps[doubtful[to_origin]]
        is_exact = (fractions == 0) & (sizes < 2**53)
        slack = np.where(is_exact, 0, rounding_slack(graph.precision, edges, sizes))
        return steps.only(np.delete(np.arange(len(is_link)), doubtful[gaps > slack]))

    def _flows(self, steps: TightSteps, amounts: Floats) -> Floats | None:
        """The flow along each step, or None if there is a cycle or a step into an origin."""
        if (steps.starts[steps.origins] < steps.starts[steps.origins + 1]).any():
            return None
        if not self._into.compiled:
            return _share_by_levels(steps, amounts)
        with no_fork:
            from .ties_kernel import new_counts, share
        flows = np.empty(len(steps.tails))
        return flows if share(steps, amounts, new_counts(steps.size), flows) else None

    def _loads(self, steps: TightSteps, amounts: Floats) -> tuple[Indices, Floats]:
        if (flows := self._flows(steps, amounts)) is None:
            return self._loads(_without_cycles(steps), amounts)
        is_link = steps.keys != _NO_LINK
        return steps.keys[is_link], flows[is_link]

    def share(self, sources: Indices, inner: Rows, ends: Rows) -> Iterator[tuple[Indices, Floats]]:
        """The keys of some steps and their flows, in one piece or more.

        If the targets are groups, the ends are their numbers. No end may hold an origin.
        """
        searches, targets = self._searches(sources, inner), self._query.targets
        to_groups = targets is not None and targets.are_groups
        may_be_free = to_groups and not self._query.graph.always_climbs

        def tied(ends: Rows) -> TightSteps:
            steps = (self._find_to_groups if to_groups else self._find)(searches, ends)
            if not self._splits:
                return steps.only(_tree(steps))
            steps = self._decided(steps)
            return _to_first_members(steps) if may_be_free else steps

        ends = ends.only(ends.values > 0) if to_groups else ends
        steps = tied(ends)
        # A trip ends at its first closest member, but other trips may pass that. So it goes alone.
        if may_be_free and (is_alone := _may_pass_members(steps)).any():
            for trip in np.flatnonzero(is_alone):
                steps = tied(ends.only(np.arange(len(is_alone)) == trip))
                closest = steps.tails[steps.keys == _NO_LINK]
                yield self._loads(_without_cycles(steps, closest), ends.values[trip, None])
            steps = tied(ends := ends.only(~is_alone))
        yield self._loads(steps, ends.values)
