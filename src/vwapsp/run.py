"""The one block loop: a solver gives the rows of some sources, and a sink takes them."""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .core.arrays import Array, Floats, Indices, as_index
from .core.backing import SharedCost
from .core.bits import row_spans
from .core.floats import quietly
from .core.graph import Graph
from .core.sites import Entries, Sites
from .engines.base import NO_PREDECESSOR, Charges, LocalSolver, Query, Solver, Wants
from .planner import choose
from .runtime.interrupts import checkpoint
from .runtime.progress import log_plan
from .runtime.resources import require_memory
from .runtime.threads import run_in_order, spans
from .sinks import Block, Matrix, Sink, SparseSink

#: Counts some more rows as done.
Advance = Callable[[int], None]
Part = TypeVar("Part", bound=Sink)

_CALLS_PER_GRAPH = 16
_FEWEST_PARTS, _MOST_PARTS = 8, 64


def _ignore(rows: int) -> None:
    pass


def _ways_out(query: Query, method: str, result_bytes: int) -> str:
    ways = {
        'pass method="auto", ': method != "auto",
        "use fewer workers, ": min(query.workers, query.together) > 1,
        "ask for fewer sources at a time, ": result_bytes > 0 and query.together > 1,
    }
    return "".join(filter(ways.get, ways)) + "free some memory, or use a smaller graph"


def build_solver(query: Query, method: str, result_bytes: int = 0) -> Solver:
    """Plan, and check that the workspace fits beside a result still to come."""
    if query.wants is Wants.TIES:  # ties are told by inner costs, so `Job` adds the charges
        query = replace(query, charges=Charges.free(query.graph.size))
    choice = choose(query, method, result_bytes)
    log_plan(choice.method, choice.reason)
    require_memory(
        choice.estimate.workspace_bytes + result_bytes,
        f'the workspace of method="{choice.method}"' + " with the result" * (result_bytes > 0),
        _ways_out(query, method, result_bytes),
    )
    return choice.build()


def _reachability(query: Query) -> Query:
    """A query whose distances are 0 exactly where this one's should be finite."""

    def flattened(values: Floats) -> Floats:
        return np.where(values < np.inf, 0.0, np.inf)

    graph = Graph(SharedCost(query.graph.edges), flattened(query.graph.weights))
    charges = Charges(flattened(query.charges.source), flattened(query.charges.target))
    return replace(query, graph=graph, charges=charges, wants=Wants.ROWS, batch=1)


class Job:
    """A prepared solver with the finishing steps. It pickles, and threads may share it.

    ``name_pair(source, column)`` says which distance overflows ``dtype``, if one does.
    """

    def __init__(
        self,
        query: Query,
        solver: Solver | None,
        dtype: np.dtype[Any],
        name_pair: Callable[[int, int], str],
    ) -> None:
        graph = query.graph
        self.sources = query.sources
        self.dtype = dtype
        width = graph.size if query.targets is None else len(query.targets)
        self.shape = len(self.sources), width
        self._solver = solver
        self._name_pair = name_pair
        self._size = graph.size
        self._groups = query.groups
        self._targets = query.targets
        self._limit = query.limit
        self._late_charges = query.charges if query.wants is Wants.TIES else None
        self._with_paths = query.wants is Wants.TREE
        self._blanks_paths = (
            self._with_paths
            and not query.paths_exceed_limit
            and (self._limit < np.inf or graph.weights.max(initial=0) == np.inf)
        )
        bound = 2 * graph.path_bound
        self.may_overflow = bound > float(np.finfo(dtype).max) or bound == np.inf
        self._reachability = None
        if solver and bound == self._limit == np.inf:
            twin = _reachability(query)
            self._reachability = Job(twin, choose(twin, "auto").build(), dtype, name_pair)

    def _require_no_overflow(self, sources: Indices, distances: Floats) -> None:
        lost = np.isinf(distances.astype(self.dtype)) & np.isfinite(distances)
        if twin := self._reachability:
            lost |= np.isinf(distances) & (twin._block(sources, np.inf).distances == 0)
        if lost.any():
            row, column = np.argwhere(lost)[0]
            raise OverflowError(
                f"the distance {self._name_pair(sources[row], column)} overflows {self.dtype}; "
                "scale the weights down"
                + (" or use dtype=float64" if self.dtype.itemsize < 8 else "")
            )

    def _fill(
        self, sources: Indices, rows: Indices, out: Floats, tails: Array | None, limit: float
    ) -> None:
        """Solve into these rows, apply the limit and set the diagonal."""
        assert self._solver is not None
        self._solver.solve(sources, rows, out, tails)
        if limit < np.inf or self._blanks_paths:
            span = as_index(rows)
            for part in [span] if isinstance(span, slice) else rows.tolist():
                np.putmask(out[part], out[part] > limit, np.inf)
                if tails is not None and self._blanks_paths:
                    np.putmask(tails[part], out[part] == np.inf, NO_PREDECESSOR)
        if self._solver.picks_targets:
            return
        sites = Sites(sources) if self._groups is None else self._groups.take(sources)
        own = rows[sites.site_of_each], sites.members
        # With negative weights, one member of a group can be less than 0 from another.
        out[own] = np.minimum(out[own], 0) if sites.are_groups else 0
        if tails is not None:
            tails[own] = NO_PREDECESSOR

    def _block(self, sources: Indices, limit: float) -> Block:
        assert self._solver is not None
        picked = self._solver.picks_targets
        out = np.empty((len(sources), self.shape[1] if picked else self._size))
        tails = np.empty(out.shape, np.int32) if self._with_paths else None
        early_limit = np.inf if self._late_charges else limit
        self._fill(sources, np.arange(len(sources)), out, tails, early_limit)
        columns = out if picked or self._targets is None else self._targets.columns_of(out)
        block = Block(columns, tails)
        if self._late_charges:
            ends = np.arange(self._size) if self._targets is None else self._targets.members
            block = Block(self._charged(sources[:, None], ends, columns, limit), tails, inner=out)
        if self.may_overflow:
            self._require_no_overflow(sources, block.distances)
        return block

    def _charged(self, starts: Indices, ends: Indices, inner: Floats, limit: float) -> Floats:
        """The distances for the inner costs between these vertices, as `_fill` would leave them."""
        assert self._late_charges is not None
        distances = inner + self._late_charges.target[ends]
        distances += self._late_charges.source[starts]
        if limit < np.inf:
            np.putmask(distances, distances > limit, np.inf)
        np.putmask(distances, starts == ends, 0)
        return distances

    def _give_rows(self, sink: Sink, sources: Indices, positions: Indices) -> None:
        as_solved = self._targets is None and not self.may_overflow
        if as_solved and (buffer := sink.buffer()):
            self._fill(sources, positions, buffer.distances, buffer.predecessors, self._limit)
        elif not isinstance(sink, SparseSink):
            sink.accept(positions, self._block(sources, self._limit))
        else:
            # Listing the entries applies a limit for free, but would drop the diagonal under 0.
            can_wait = self._limit >= 0 and not self.may_overflow
            early_limit, late_limit = (np.inf, self._limit) if can_wait else (self._limit, np.inf)
            block = self._block(sources, early_limit).distances
            for span in row_spans(block.shape):
                sink.accept_entries(positions[span], Entries.finite(block[span], late_limit))

    def _finished(self, sources: Indices, entries: Entries) -> Entries:
        if self._targets is not None:
            entries = self._targets.among(entries)
        if self._late_charges:
            rows, columns, inner = entries
            entries = Entries(rows, columns, self._charged(sources[rows], columns, inner, np.inf))
        if not (within := entries.distances <= min(self._limit, sys.float_info.max)).all():
            entries = entries.only(within)
        return entries if self._targets is None else self._targets.entries_in(entries)

    def _lists_entries(self, sink: Sink) -> bool:
        solver = self._solver
        return (
            not self.may_overflow
            and isinstance(solver, LocalSolver)
            and sink.prefers_entries(solver)
        )

    def _require_room_for_rows(self, sink: Sink, sources: int, workers: int) -> None:
        """Each thread holds a block of whole rows, and what a sink makes of them."""
        solver = self._solver
        if solver is None or solver.picks_targets or (sink.buffer() and self._targets is None):
            return
        threads = min(workers if solver.threaded else 1, sources)
        rows = 0 if self._lists_entries(sink) else min(threads * solver.block_size, sources)
        each = 8 + 4 * self._with_paths + 10 * bool(self._late_charges and self._targets is None)
        require_memory(
            self._size * (rows * each + threads * sink.bytes_per_vertex),
            f"the workspace for rows of {self._size:,} vertices",
            "use fewer workers, " * (threads > 1) + "free some memory, or use a smaller graph",
        )

    def _give(self, sink: Sink, sources: Indices, positions: Indices, advance: Advance) -> None:
        """Solve these sources on this thread."""
        assert self._solver is not None
        if isinstance(self._solver, LocalSolver) and self._lists_entries(sink):
            for reached in self._solver.reach(sources):
                done = reached.sources
                entries = self._finished(sources[done], reached.entries)
                sink.accept_reached(positions[done], entries, reached)
                advance(done.stop - done.start)
            return
        for block in spans(len(sources), self._solver.block_size):
            checkpoint()
            self._give_rows(sink, sources[block], positions[block])
            advance(block.stop - block.start)

    @quietly
    def run(
        self, sink: Sink, span: slice = slice(None), workers: int = 1, advance: Advance = _ignore
    ) -> None:
        """Give the sink the rows of this span of the sources, with positions counted within it."""
        sources = self.sources[span]
        if self._solver is None:
            advance(len(sources))
            return
        self._require_room_for_rows(sink, len(sources), workers)
        order = self._solver.order(sources)
        # Listing entries may cost O(n) a call, and they come back in pieces, so a call gets many.
        self._solver.share_out(
            lambda part: self._give(sink, sources[order[part]], order[part], advance),
            len(sources),
            workers,
            at_least=self._lists_entries(sink) * self._size // _CALLS_PER_GRAPH,
        )

    @quietly
    def reduce(
        self,
        new_part: Callable[[], Part],
        merge: Callable[[Part], None],
        workers: int,
        advance: Advance,
    ) -> None:
        """Give each of some parts of the sources to a sink of its own, and merge those in order.

        The parts are fixed beforehand, so that threads cannot change the last bits of a sum.
        """
        solver = self._solver
        count = len(self.sources)
        if solver is None:
            advance(count)
            return
        self._require_room_for_rows(new_part(), count, workers)
        order = solver.order(self.sources)
        size = max(-(-count // _MOST_PARTS), min(solver.block_size, count // _FEWEST_PARTS), 1)
        size += -size % (solver.grain or solver.block_size)

        def solve(span: slice) -> Part:
            self._give(part := new_part(), self.sources[order[span]], order[span], advance)
            return part

        run_in_order(solve, merge, spans(count, size if solver.threaded else count), workers)

    def rows(self, span: slice, workers: int = 1, advance: Advance = _ignore) -> Array:
        """This span of the result's rows, as a new array."""
        out = np.empty((len(self.sources[span]), self.shape[1]), self.dtype)
        self.run(Matrix(out), span, workers, advance)
        return out
