"""Run a solver block by block, and deliver its rows in the form that was asked for."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from . import small_jobs
from .arrays import Array, Floats, Indices
from .floats import quietly
from .graph import Graph
from .memory import require_memory
from .planning import choose
from .progress import Progress
from .request import Request
from .solvers.base import NO_PREDECESSOR, Charges, Problem, Proposal, Regrouping, Solver, solve_all


def checked_plan(problem: Problem, method: str, result_bytes: int = 0) -> Proposal:
    """Plan, and check that the workspace fits beside a result still to come."""
    choice = choose(problem, method)
    require_memory(
        choice.proposal.workspace + result_bytes,
        f'the workspace of method="{choice.method}"' + " with the result" * (result_bytes > 0),
        "try another method, or ask for fewer sources at a time",
    )
    if method == "auto":
        small_jobs.count(problem, choice.proposal.seconds)
    return choice.proposal


def _reachability(problem: Problem) -> Solver:
    """A solver whose distances are 0 exactly where the problem's should be finite."""

    def flattened(values: Floats) -> Floats:
        return np.where(values < np.inf, 0.0, np.inf)

    graph = Graph(problem.graph.edges, flattened(problem.graph.weights))
    charges = Charges(flattened(problem.charges.source), flattened(problem.charges.target))
    twin = replace(problem, graph=graph, charges=charges, predecessors=False, batch=1)
    return checked_plan(twin, "auto").build()


class Job:
    """A prepared solver with the finishing steps. It pickles, and threads may share it."""

    def __init__(
        self,
        request: Request,
        dtype: np.dtype[Any],
        result_bytes: int = 0,
        solver: Solver | None = None,
    ) -> None:
        problem = request.problem
        self.sources, self.shape, self.dtype = problem.sources, request.shape, dtype
        self._targets, self._labels = request.targets, request.vertices.labels
        self._limit, self._turned = problem.limit, request.turned
        self._has_closed = bool(np.isinf(problem.graph.weights).any())
        self._solver = self._reachability = None
        if all(self.shape):
            self._solver = solver or checked_plan(problem, request.method, result_bytes).build()
        bound = 2 * problem.graph.path_bound
        self.may_overflow = bound > float(np.finfo(dtype).max) or bound == np.inf
        if self._solver is not None and bound == self._limit == np.inf:
            self._reachability = _reachability(problem)

    def _require_no_overflow(self, sources: Indices, rows: Floats) -> None:
        """``rows`` has only the chosen targets."""
        lost = np.isinf(rows.astype(self.dtype)) & np.isfinite(rows)
        if self._reachability is not None:
            reached = solve_all(self._reachability, sources, len(self._labels), False)[0] == 0
            lost |= np.isinf(rows) & self._chosen(reached)
        if lost.any():
            row, column = np.argwhere(lost)[0]
            target = column if self._targets is None else self._targets[column]
            first, last = (target, sources[row]) if self._turned else (sources[row], target)
            raise OverflowError(
                f"the distance from {self._labels[first]!r} to {self._labels[last]!r} "
                f"overflows {self.dtype}; scale the weights down"
                + (" or use dtype=float64" if self.dtype.itemsize < 8 else "")
            )

    def _chosen(self, rows: Array) -> Array:
        return rows if self._targets is None else rows.take(self._targets, axis=1)

    def _finish(self, sources: Indices, rows: Floats, tails: Array | None, blank: bool) -> Floats:
        if self._limit < np.inf:
            rows[rows > self._limit] = np.inf
        diagonal = np.arange(len(sources)), sources
        rows[diagonal] = 0
        if tails is not None:
            tails[diagonal] = NO_PREDECESSOR
            if blank and (self._has_closed or self._limit < np.inf):
                tails[rows == np.inf] = NO_PREDECESSOR
        rows = self._chosen(rows)
        if self.may_overflow:
            self._require_no_overflow(sources, rows)
        return rows

    @quietly
    def run(
        self,
        span: slice,
        out: Any,
        workers: int = 1,
        advance: Callable[[int], None] = lambda rows: None,
        predecessors: Array | None = None,
        blank_predecessors: bool = True,
    ) -> None:
        """Write this span of the result's rows to ``out``, or only check them if it is None.

        With ``blank_predecessors`` false, pairs past the limit keep their predecessors.
        """
        solver, sources, size = self._solver, self.sources[span], len(self._labels)
        if solver is None:
            advance(len(sources))
            return
        in_memory = isinstance(out, np.ndarray)
        if in_memory:
            out = np.asarray(out)  # a subclass such as np.matrix has its own rules
        direct = (
            in_memory and self._targets is None and out.dtype == np.float64 and out.flags.carray
        )
        # Writers to a chunked store, such as Zarr, could overwrite each other's rows.
        writing = nullcontext() if in_memory else threading.Lock()

        def deliver(part: slice | Indices) -> None:
            chosen, tails = sources[part], None if predecessors is None else predecessors[part]
            room = out[part] if direct else np.empty((len(chosen), size))
            solver.solve(chosen, room, tails)
            rows = self._finish(chosen, room, tails, blank_predecessors)
            if not direct and out is not None:
                with writing:
                    out[part] = rows
            if predecessors is not None and not isinstance(part, slice):
                predecessors[part] = tails  # they were a copy
            advance(len(rows))

        share_out = partial(solver.share_out, sources=len(sources), workers=workers)
        if not isinstance(solver, Regrouping) or not (in_memory or out is None):
            share_out(deliver)
            return
        order = solver.regroup(sources)
        if not direct:
            share_out(lambda part: deliver(order[part]))
            return

        def scatter(part: slice) -> None:
            solver.scatter(sources[order[part]], order[part], out, predecessors)
            advance(part.stop - part.start)

        def finish(part: slice) -> None:
            tails = None if predecessors is None else predecessors[part]
            self._finish(sources[part], out[part], tails, blank_predecessors)

        share_out(scatter)
        share_out(finish)

    def rows(self, span: slice, workers: int = 1, progress: Progress | None = None) -> Array:
        """This span of the result's rows, as a new array."""
        out = np.empty((len(self.sources[span]), self.shape[1]), self.dtype)
        self.run(span, out, workers, (progress or Progress(False, 0)).advance)
        return out
