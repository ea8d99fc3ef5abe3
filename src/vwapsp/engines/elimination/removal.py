"""Remove vertices of low degree, joining their neighbours, until a small core is left.

Each round removes a batch of vertices of which no two are adjacent. The kernels can afford many
more rounds than NumPy, and so add fewer arcs.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Indices, Mask, cheapest_per_key, entries_of, offsets, owners
from ...core.backing import Backing
from ...core.floats import Add
from ...core.graph import Graph
from ...runtime.resources import require_memory
from ...runtime.threads import checkpoint, no_fork, run_spans
from ..arcs import Arcs, ArcSet, by_tail, grouped
from ..base import Query, Wants
from .zero_cycles import ZeroCycles

# The table of a core of this many vertices takes 200 MB, which any graph may use.
_MODEST_CORE = 5000
# On roads, a target needs about this many vertices that no other does.
_VERTICES_PER_TARGET = 16
# A listed pair takes as long as one source's share of a sweep over this many vertices.
_VERTICES_PER_GOAL = 3000
# The forecast of the work to come is this much for each pair of an arc in and an arc out, at the
# vertices that must still go. It errs high, so that a hopeless removal gives up early.
_WORK_PER_PAIR_LEFT = 30

# Removal weighs a vertex by the prices below, in a unit of one arc swept for one source.
# In NumPy, a vertex that stays in the core needs a search, and lengthens all the other searches.
_SEARCH_PER_VERTEX, _SEARCH_PER_ARC = 400, 4
# NumPy pays this to join a pair of arcs, or to pass over one arc in a round.
_NUMPY_PER_ARC = 50
# In the kernels, a vertex that stays in a core of c vertices costs c². They pay these to join a
# pair of arcs and to test a witness, and in each round for every arc and vertex that is left.
_PER_PAIR, _PER_WITNESS = 84, 25
_PER_ARC, _PER_VERTEX = 32, 128
# `Limits.work` counts 1 for a pair or an arc in the kernels, and these for other steps.
_WORK_PER_VERTEX, _NUMPY_WORK_PER_ARC = 12, 3
# Witnesses are sought from this mean degree on, and again whenever it has grown by this factor.
_FIRST_DEGREE, _DEGREE_GROWTH = 6, 1.5
_PAIRS_PER_CALL = 1 << 21


def site_ends(query: Query) -> tuple[Indices, Indices] | None:
    """The distinct sources in order and the targets' members, if the sweeps can keep to those."""
    # A limit under 0 would blank the zeros that `SiteTable` writes, so whole rows serve then.
    if query.targets is None or query.wants is not Wants.TABLE or query.limit < 0:
        return None
    return np.unique(query.sources), query.targets.members


def _sweep_size(query: Query) -> int:
    """About how many vertices a sweep visits."""
    if query.targets is None or query.wants is not Wants.TABLE:
        return query.graph.size
    return min(query.graph.size, _VERTICES_PER_TARGET * len(query.targets.members))


def swept_vertices(query: Query) -> float:
    """The work for each source, as the vertices of a sweep. Listed pairs may take far less."""
    if not (query.compiled and query.goals and query.wants is Wants.TABLE and query.limit >= 0):
        return _sweep_size(query)
    goals_each = len(query.goals.vertices.members) / len(query.sources)
    return min(_sweep_size(query), _VERTICES_PER_GOAL * goals_each)


def joins_pairs(query: Query) -> bool:
    """Whether each source has so few goals that a climb from each is quicker than a sweep."""
    return swept_vertices(query) < _sweep_size(query)


def largest_core(query: Query) -> float:
    """The most vertices whose table is no larger than the arcs, which keeps a stream bounded."""
    return max(_MODEST_CORE, math.sqrt(12 * query.graph.edges.count))


def largest_solved_core(query: Query) -> float:
    """The largest core to solve in advance. The plain sweeps search a larger one per source."""
    if query.compiled or query.wants is Wants.TREE or query.graph.has_negative:
        return math.inf
    return min(len(query.sources), largest_core(query))


class Limits(NamedTuple):
    """When removal stops. Short of these, it stops once it slows the sweeps more than it saves."""

    #: How many sweeps will read each arc.
    sources: float
    #: A core of this size takes next to no time to solve.
    small_core: float
    #: While more vertices than this are left, removal gives up past either of the next two.
    large_core: float = math.inf
    #: Pairs of arcs joined and forecast, counting each round's other work as pairs too.
    work: float = math.inf
    #: The factor by which the arcs between the vertices that are left have multiplied.
    growth: float = math.inf

    @classmethod
    def none(cls, query: Query) -> "Limits":
        """For a removal that never gives up."""
        swept = len(query.sources) * swept_vertices(query)
        return cls(swept / _sweep_size(query), math.cbrt(swept))

    def passed(self, left: int, arcs: int, work: float, growth: float) -> bool:
        """Whether to stop, with so many vertices and arcs left."""
        if left <= max(self.small_core, self.large_core):
            return left <= self.small_core
        # One of a vertex's arcs each way is merely passed on, so chains are nearly free to remove.
        pairs = (left - self.large_core) * max(arcs / left - 1, 0) ** 2
        # Where the arcs have dwindled so far, as on roads, they will go on doing so.
        forecast = _WORK_PER_PAIR_LEFT * pairs * min(growth, 1)
        return work + forecast > self.work or growth > self.growth


def require_space(size: int) -> None:
    """Raise unless this many more bytes fit. Only an unlimited removal can outgrow memory."""
    require_memory(size, 'method="elimination"', 'use method="auto"')


class Needed(NamedTuple):
    """The vertices whose arcs the sweeps will read. Removal passes each mark on to later vertices.

    The sweeps climb the arcs out of a vertex only if a source can climb to it, and descend the arcs
    into one only if they lead down to a target.
    """

    climbed: Mask
    descended: Mask


class Removal(NamedTuple):
    """The needed vertices in the order in which they went, then the core, and their arcs.

    ``up`` and ``down`` have a list per removed vertex, which is empty unless it is needed.
    """

    order: Indices
    level_starts: Indices  # of each batch in ``order``, and then of the core
    up: Arcs  # out of the vertex
    down: Arcs  # into it
    core: Arcs  # a list per vertex that is left


def _shortcuts(into: ArcSet, onward: ArcSet, size: int, add: Add) -> ArcSet:
    """Join each arc into a removed vertex with each arc out of it; those are sorted by tail."""
    starts = offsets(np.bincount(onward.tails, minlength=size))
    second, counts = entries_of(starts, into.heads)
    tails, heads = np.repeat(into.tails, counts), onward.heads[second]
    joined = add(np.repeat(into.costs, counts), onward.costs[second])
    return ArcSet(tails, heads, joined, onward.lasts[second])[tails != heads]


def _remove_in_numpy(lists: Arcs, needed: Needed, limits: Limits, query: Query) -> Removal:
    """Each round takes the vertices that add fewer arcs than any neighbour would."""
    size = len(lists.starts) - 1
    largest_solved = largest_solved_core(query)
    arcs = ArcSet(owners(lists.starts), lists.ends.view(np.int32), lists.costs, lists.lasts)
    tie_break = np.random.default_rng(0).random(size)
    left = np.ones(size, bool)
    batches: list[Indices] = []
    ups = [arcs[:0]]
    downs = [arcs[:0]]
    work = frozen = 0
    given = len(arcs.costs) + 1
    while True:
        checkpoint()
        ins, outs = (np.bincount(ends, minlength=size) for ends in (arcs.heads, arcs.tails))
        vertices = int(np.count_nonzero(left))
        live = len(arcs.costs)
        if limits.passed(vertices, live, work, live / given):
            break
        searches = min(vertices, largest_solved)
        per_arc = _SEARCH_PER_ARC * searches + limits.sources
        per_pair = _NUMPY_PER_ARC + searches / 2
        saving = _SEARCH_PER_VERTEX * searches + per_arc * live / vertices
        gains = saving - limits.sources * (ins + outs) - per_pair * ins * outs
        chosen = left & (gains > 0)
        growth = np.where(chosen, ins * outs - ins - outs + tie_break, np.inf)
        chosen[np.where(growth[arcs.tails] < growth[arcs.heads], arcs.heads, arcs.tails)] = False
        if gains[chosen].sum() <= _NUMPY_PER_ARC * live:
            break
        work += _NUMPY_WORK_PER_ARC * (live + int((ins * outs)[chosen].sum()))
        require_space(260 * live + 60 * frozen)  # arcs get copied twice
        batches.append(np.flatnonzero(chosen & (needed.climbed | needed.descended)))
        left &= ~chosen
        leaving = chosen[arcs.tails]
        entering = chosen[arcs.heads]
        into = arcs[entering]
        onward = arcs[leaving]
        ups.append(onward[needed.climbed[onward.tails]])
        downs.append(into[needed.descended[into.heads]])
        needed.climbed[ups[-1].heads] = True
        needed.descended[downs[-1].tails] = True
        frozen += len(ups[-1].costs) + len(downs[-1].costs)
        shortcuts = _shortcuts(into, onward, size, query.graph.add)
        arcs = ArcSet.join([arcs[~(leaving | entering)], shortcuts])
        arcs = arcs[cheapest_per_key(arcs.tails * np.int64(size) + arcs.heads, arcs.costs)]

    removed = np.concatenate([np.empty(0, np.int64), *batches])
    position = np.empty(size, np.int64)
    position[removed] = np.arange(len(removed))
    up, down = ArcSet.join(ups), ArcSet.join(downs)
    return Removal(
        np.concatenate([removed, np.flatnonzero(left)]),
        offsets(np.array([len(batch) for batch in batches], np.int64)),
        grouped(position[up.tails], up.heads, up, len(removed)),
        grouped(position[down.heads], down.tails, down, len(removed)),
        grouped(np.cumsum(left)[arcs.tails] - 1, arcs.heads, arcs, vertices),
    )


def _with_room(arcs: Arcs, used: int, more: int) -> Arcs:
    """The same first arcs, with room for more. Memory that is never written costs nothing."""
    if used + more <= len(arcs.ends):
        return arcs
    places = 2 * used + more + more // 4
    require_space(16 * places)
    costs, others = np.empty((2, places))  # One piece is more likely to get huge pages.
    ends, lasts = others.view(np.uint32).reshape(2, places)
    new = Arcs(arcs.starts, ends, costs, lasts.view(np.int32))
    for column, old in zip(new[1:], arcs[1:], strict=True):
        column[:used] = old[:used]
    return new


def _no_arcs(lists: int) -> Arcs:
    starts = np.zeros(lists + 1, np.uint32)
    return Arcs(starts, np.empty(0, np.uint32), np.empty(0), np.empty(0, np.int32))


def _first_lists(arcs: Arcs, lists: int) -> Arcs:
    return Arcs(arcs.starts[: lists + 1], *(column[: arcs.starts[lists]] for column in arcs[1:]))


def _pairs(arcs: Arcs, ins: Array) -> Array:
    """Each vertex's pairs of an arc in and an arc out."""
    return ins * np.diff(arcs.starts[: len(ins) + 1]).astype(np.int64)


def _drop_witnessed(arcs: Arcs, ins: Array, pairs: int, workers: int) -> None:
    """Drop each arc that a path of two arcs can replace."""
    from .removal_kernel import find_witnesses, keep_arcs

    size = len(ins)
    costs = arcs.costs[: arcs.starts[size]]
    ties = bool(costs.min() > np.spacing(costs.max()))
    stays = np.empty(len(costs), bool)

    def find(span: slice) -> None:
        find_witnesses(arcs, span.start, span.stop, ties, np.zeros(size), stays)

    run_spans(find, size, size * _PAIRS_PER_CALL // (pairs + 1), 1, workers)
    keep_arcs(arcs, size, stays, ins)


def _core(arcs: Arcs, names: Array, ins: Array) -> tuple[Array, Arcs]:
    """The core's vertices and arcs. Hubs come last, where they spare its solver most pivots."""
    size = len(ins)
    require_space(40 * int(arcs.starts[size]))
    order = np.argsort(_pairs(arcs, ins), kind="stable")
    places, outs = entries_of(arcs.starts, order)
    ends = names.take(arcs.ends.take(places))
    lists = Arcs(offsets(outs).astype(np.uint32), ends, arcs.costs[places], arcs.lasts[places])
    return names.take(order), lists


def _remove_compiled(arcs: Arcs, needed: Needed, limits: Limits, query: Query) -> Removal:
    """Each round takes vertices with about the fewest pairs of an arc in and an arc out."""
    with no_fork:
        from .removal_kernel import Record, choose_batch, new_remaining, remove_batch

    left = len(arcs.starts) - 1
    live = given = len(arcs.ends)
    rest = new_remaining(np.bincount(arcs.ends, minlength=left))
    names = np.empty(left, np.uint32)
    up, down, spare = (_no_arcs(left) for _ in range(3))
    level_starts = [0]
    work = 0.0
    next_degree = _FIRST_DEGREE if arcs.costs.min(initial=0) == 0 else np.inf
    while not limits.passed(left, live, work, live / (given + 1)):
        checkpoint()
        saving = left**2 + limits.sources * live / left
        prices = saving, float(limits.sources), float(_PER_PAIR)
        quota = max(_PAIRS_PER_CALL, live)
        count, pairs, touched, gain = choose_batch(arcs, left, rest, prices, quota)
        overhead = _PER_ARC * live + _PER_VERTEX * left
        if gain <= overhead:
            break
        rows = level_starts[-1]
        up = _with_room(up, int(up.starts[rows]), touched)
        down = _with_room(down, int(down.starts[rows]), touched)
        spare = _with_room(spare, 0, live + pairs + 1)
        record = Record(names, up, down)
        level_starts.append(remove_batch(arcs, left, rest, needed, count, record, rows, spare))
        arcs, spare = spare, arcs
        left -= count
        work += pairs + live + _WORK_PER_VERTEX * (left + count)
        if left and arcs.starts[left] > next_degree * left:
            witnesses = int(_pairs(arcs, rest.ins[:left]).sum())
            # Around hubs, the search could cost more than all the work so far, or still to come.
            if _PER_WITNESS * witnesses < min(_PER_PAIR * work / 2, left**3):
                _drop_witnessed(arcs, rest.ins[:left], witnesses, query.workers)
                work += witnesses * _PER_WITNESS / _PER_PAIR
                next_degree = _DEGREE_GROWTH * arcs.starts[left] / left
        live = int(arcs.starts[left])

    rows = level_starts[-1]
    last, core = _core(arcs, rest.name, rest.ins[:left])
    order = np.concatenate([names[:rows], last])
    up, down = _first_lists(up, rows), _first_lists(down, rows)
    return Removal(order, np.array(level_starts), up, down, core)


class Hierarchy(NamedTuple):
    """Vertices take positions in the order of their removal, with the core last.

    Some shortest path of every pair leaves its source, climbs, crosses the core and descends.
    An arc's cost includes its tail's weight, except on the way out of the source.
    Vertices with no edge in are never reached, so they all share one position. So do the
    members of each component of `zero_cycles`. In a table of sites, vertices that no sweep needs
    have none.
    """

    exits: Arcs  # by source, to positions
    up: Arcs  # by tail, to later positions
    down: Arcs  # by head, from later positions
    position: Array  # by column of the result
    core: Arcs  # by tail, to places in the core
    level_starts: Indices  # of each batch of removed vertices, and then of the core

    @property
    def core_size(self) -> int:
        """The number of vertices that were not removed."""
        return len(self.core.starts) - 1

    @property
    def positions(self) -> int:
        """The number of distinct positions."""
        return int(self.level_starts[-1]) + self.core_size

    @property
    def width(self) -> int:
        """The entries that a sweep holds or writes for each source."""
        return max(self.positions, len(self.position))


def _nodes(entered: Mask) -> Indices:
    """Number the vertices in order, but give one number to all that have no edge in."""
    stand_in = np.flatnonzero(~entered)[:1]
    distinct = entered.copy()
    distinct[stand_in] = True
    node = np.cumsum(distinct) - 1
    node[~entered] = stand_in
    return node


def _edges_of(backing: Backing) -> ArcSet:
    tails, heads = backing.edges.coordinates()
    return ArcSet(tails, heads, backing.cost_per_edge(), tails)[tails != heads]


def _passing_arcs(graph: Graph, steps: ArcSet, entered: Mask, node: Indices) -> Arcs:
    """The steps between nodes that a path can take after its first, with their tails' weights."""
    passing = np.where(entered, graph.weights, np.inf)
    steps = replace(steps, costs=graph.add(passing[steps.tails], steps.costs))
    arcs = steps[steps.costs < np.inf]
    size = int(node.max(initial=-1)) + 1
    if size < graph.size:
        arcs = replace(arcs, tails=node.take(arcs.tails), heads=node.take(arcs.heads))
    return by_tail(arcs, size)


def _marks(size: int, vertices: Indices) -> Mask:
    marks = np.zeros(size, bool)
    marks[vertices] = True
    return marks


def _renumbered(arcs: Arcs, number: Array) -> Arcs:
    return arcs._replace(ends=number.take(arcs.ends))


def contract(query: Query, limits: Limits, cycles: ZeroCycles | None) -> Hierarchy:
    """Remove vertices, and number in order those that the sweeps need."""
    graph = query.graph
    pruned = graph.undominated
    edges = _edges_of(graph.backing) if cycles is None else cycles.exits()
    steps = edges if pruned is None else _edges_of(pruned)
    if cycles is not None:
        steps = cycles.between(cycles.entries if pruned is None else steps)
    entered = _marks(graph.size, edges.heads)
    node = _nodes(entered)
    arcs = _passing_arcs(graph, steps, entered, node)
    size = len(arcs.starts) - 1
    if cycles is not None:
        node = node.take(cycles.root)

    if ends := site_ends(query):
        sources, targets = ends
        own = edges[_marks(graph.size, sources).take(edges.tails)]
        exits = grouped(np.searchsorted(sources, own.tails), node[own.heads], own, len(sources))
        columns = node.take(targets)
        needed = Needed(_marks(size, exits.ends), _marks(size, columns))
    else:
        exits = _renumbered(by_tail(edges, graph.size), node)
        columns = node
        needed = Needed(*np.ones((2, size), bool))
    del edges, steps  # the removal can use their memory
    remove = _remove_compiled if query.compiled else _remove_in_numpy
    order, level_starts, up, down, core = remove(arcs, needed, limits, query)

    position = np.zeros(size, np.uint32)
    position[order] = np.arange(len(order))
    exits, up, down = (_renumbered(each, position) for each in (exits, up, down))
    core = core._replace(ends=position.take(core.ends) - np.uint32(level_starts[-1]))
    return Hierarchy(exits, up, down, position.take(columns), core, np.unique(level_starts))
