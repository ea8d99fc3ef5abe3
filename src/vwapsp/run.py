"""The one block loop: a solver gives the rows of some sources, and a sink takes them."""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .core.arrays import Array, Floats, Indices, as_index
from .core.backing import SharedCost
from .core.bits import row_spans
from .core.floats import quietly
from .core.graph import Graph
from .core.sites import Entries, Sites
from .engines.base import NO_PREDECESSOR, Charges, LocalSolver, Problem, Solver
from .planner import choose
from .runtime.log import log_plan
from .runtime.memory import require_memory

_CALLS_PER_GRAPH = 16


class Block(NamedTuple):
    """Finished rows, with a column per target. Predecessors have one per vertex."""

    distances: Floats
    predecessors: Array | None


class Sink:
    """Where rows go. Threads call it at once, each with positions among the sources of its own."""

    def buffer(self, positions: Indices) -> Block | None:
        """Arrays whose rows at these positions the solver may fill directly, if there are any."""
        return None

    def accept(self, positions: Indices, block: Block) -> None:
        """Take rows that were not filled directly."""
        raise NotImplementedError

    def prefers_entries(self, solver: LocalSolver) -> bool:
        """Whether this solver should give only the finite distances."""
        return False

    def accept_entries(self, positions: Indices, entries: Entries) -> None:
        """Take those, with the rows numbered from 0."""
        raise NotImplementedError


class SparseSink(Sink):
    """A sink that needs only finite distances, so that local searches cost nothing per vertex."""

    def prefers_entries(self, solver: LocalSolver) -> bool:
        return True


class Matrix(Sink):
    """Arrays in memory."""

    def __init__(self, out: Array, predecessors: Array | None = None) -> None:
        self._block = Block(np.asarray(out), predecessors)  # np.matrix has its own rules

    def buffer(self, positions: Indices) -> Block | None:
        out = self._block.distances
        return self._block if out.dtype == np.float64 and out.flags.carray else None

    def accept(self, positions: Indices, block: Block) -> None:
        for ours, theirs in zip(self._block, block, strict=True):
            if ours is not None:
                ours[as_index(positions)] = theirs

    def prefers_entries(self, solver: LocalSolver) -> bool:
        return solver.prefers_reach and self._block.predecessors is None

    def accept_entries(self, positions: Indices, entries: Entries) -> None:
        self._block.distances[as_index(positions)] = np.inf
        self._block.distances[positions[entries.rows], entries.columns] = entries.distances


class Nowhere(Sink):
    """For a run that only checks its rows."""

    def accept(self, positions: Indices, block: Block) -> None:
        pass


def _ways_out(problem: Problem, method: str, result_bytes: int) -> str:
    ways = {
        'pass method="auto", ': method != "auto",
        "use fewer workers, ": min(problem.workers, problem.together) > 1,
        "ask for fewer sources at a time, ": result_bytes > 0 and problem.together > 1,
    }
    return "".join(filter(ways.get, ways)) + "free some memory, or use a smaller graph"


def build_solver(problem: Problem, method: str, result_bytes: int = 0) -> Solver:
    """Plan, and check that the workspace fits beside a result still to come."""
    choice = choose(problem, method, result_bytes)
    log_plan(choice.method, choice.reason)
    require_memory(
        choice.estimate.workspace_bytes + result_bytes,
        f'the workspace of method="{choice.method}"' + " with the result" * (result_bytes > 0),
        _ways_out(problem, method, result_bytes),
    )
    return choice.build()


def _reachability(problem: Problem) -> Problem:
    """A problem whose distances are 0 exactly where this one's should be finite."""

    def flattened(values: Floats) -> Floats:
        return np.where(values < np.inf, 0.0, np.inf)

    graph = Graph(SharedCost(problem.graph.edges), flattened(problem.graph.weights))
    charges = Charges(flattened(problem.charges.source), flattened(problem.charges.target))
    return replace(problem, graph=graph, charges=charges, predecessors=False, batch=1)


class Job:
    """A prepared solver with the finishing steps. It pickles, and threads may share it.

    ``name_pair(source, column)`` says which distance overflows ``dtype``, if one does.
    """

    def __init__(
        self,
        problem: Problem,
        solver: Solver | None,
        dtype: np.dtype[Any],
        name_pair: Callable[[int, int], str],
    ) -> None:
        graph, self._targets, self._groups = problem.graph, problem.targets, problem.groups
        self.sources, self.dtype, self._size = problem.sources, dtype, graph.size
        self.shape = len(self.sources), self._size if self._targets is None else len(self._targets)
        self._solver, self._limit, self._name_pair = solver, problem.limit, name_pair
        self._with_paths = problem.predecessors
        self._blanks_paths = (
            self._with_paths
            and not problem.paths_exceed_limit
            and (self._limit < np.inf or graph.weights.max(initial=0) == np.inf)
        )
        bound = 2 * graph.path_bound
        self.may_overflow = bound > float(np.finfo(dtype).max) or bound == np.inf
        self._reachability = None
        if solver and bound == self._limit == np.inf:
            twin = _reachability(problem)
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
        out = np.empty((len(sources), self.shape[1] if self._solver.picks_targets else self._size))
        tails = np.empty(out.shape, np.int32) if self._with_paths else None
        self._fill(sources, np.arange(len(sources)), out, tails, limit)
        if self._targets is not None and not self._solver.picks_targets:
            out = self._targets.columns_of(out)
        if self.may_overflow:
            self._require_no_overflow(sources, out)
        return Block(out, tails)

    def _step(self, sink: Sink, sources: Indices, positions: Indices) -> None:
        as_solved = self._targets is None and not self.may_overflow
        if as_solved and (buffer := sink.buffer(positions)):
            self._fill(sources, positions, *buffer, self._limit)
        elif not isinstance(sink, SparseSink):
            sink.accept(positions, self._block(sources, self._limit))
        else:
            # Listing the entries applies a limit for free, but would drop the diagonal under 0.
            can_wait = self._limit >= 0 and not self.may_overflow
            early_limit, late_limit = (np.inf, self._limit) if can_wait else (self._limit, np.inf)
            block = self._block(sources, early_limit).distances
            for span in row_spans(block.shape):
                sink.accept_entries(positions[span], Entries.finite(block[span], late_limit))

    def _finished(self, entries: Entries) -> Entries:
        if not (within := entries.distances <= min(self._limit, sys.float_info.max)).all():
            entries = entries.only(within)
        return entries if self._targets is None else self._targets.entries_in(entries)

    @quietly
    def run(
        self,
        sink: Sink,
        span: slice = slice(None),
        workers: int = 1,
        advance: Callable[[int], None] = lambda rows: None,
    ) -> None:
        """Give the sink the rows of this span of the sources, with positions counted within it."""
        solver, sources = self._solver, self.sources[span]
        if solver is None:
            advance(len(sources))
            return
        order = solver.order(sources)

        def dense(part: slice) -> None:
            self._step(sink, sources[order[part]], order[part])
            advance(part.stop - part.start)

        if (
            self.may_overflow
            or not isinstance(solver, LocalSolver)
            or not sink.prefers_entries(solver)
        ):
            solver.share_out(dense, len(sources), workers)
            return

        def sparse(part: slice) -> None:
            for done, entries, _ in solver.reach(sources[order[part]]):
                sink.accept_entries(order[part][done], self._finished(entries))
                advance(done.stop - done.start)

        # A call may cost O(n) once, and comes back in pieces, so it gets many sources.
        solver.share_out(sparse, len(sources), workers, at_least=self._size // _CALLS_PER_GRAPH)

    def rows(
        self, span: slice, workers: int = 1, advance: Callable[[int], None] = lambda rows: None
    ) -> Array:
        """This span of the result's rows, as a new array."""
        out = np.empty((len(self.sources[span]), self.shape[1]), self.dtype)
        self.run(Matrix(out), span, workers, advance)
        return out
