"""The one block loop: a solver gives the rows of some sources, and a reducer takes them."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .core.arrays import Array, Floats, Indices, as_index
from .core.backing import SharedCost
from .core.bits import row_spans
from .core.floats import quietly
from .core.graph import Graph
from .core.rows import Rows
from .engines.base import NO_PREDECESSOR, Charges, LocalSolver, Query, Reached, Solver, Wants
from .limits import Limit, Referee
from .planner import choose
from .reducers import Block, Matrix, Part, Reducer
from .runtime.resources import fits, require_memory
from .runtime.threads import checkpoint, run_in_order, spans

#: Counts some more rows as done.
Advance = Callable[[int], None]

_CALLS_PER_GRAPH = 16
_FEWEST_PARTS, MOST_PARTS = 8, 64


def _ignore(rows: int) -> None:
    pass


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
        solver: Solver,
        limit: Limit,
        dtype: np.dtype[Any],
        name_pair: Callable[[int, int], str],
    ) -> None:
        graph = query.graph
        self.query = query
        self.dtype = dtype
        self._solver = solver
        self._name_pair = name_pair
        self._referee = Referee(query, limit)
        self._blanks_tails = (
            query.wants is Wants.TREE
            and not query.paths_exceed_limit
            and (query.limit < np.inf or graph.weights.max(initial=0) == np.inf)
        )
        bound = 2 * graph.path_bound
        self.may_overflow = bound > float(np.finfo(dtype).max) or bound == np.inf
        self._reachability = None
        if bound == query.limit == np.inf and all(query.shape):
            twin = _reachability(query)
            self._reachability = Job(twin, choose(twin, "auto").build(), limit, dtype, name_pair)

    def _require_no_overflow(self, sources: Indices, distances: Floats) -> None:
        lost = np.isinf(distances.astype(self.dtype)) & np.isfinite(distances)
        if twin := self._reachability:
            lost |= np.isinf(distances) & (twin._dense(sources)[0].matrix == 0)
        if lost.any():
            row, column = np.argwhere(lost)[0]
            raise OverflowError(
                f"the distance {self._name_pair(sources[row], column)} overflows {self.dtype}; "
                "scale the weights down"
                + (" or use dtype=float64" if self.dtype.itemsize < 8 else "")
            )

    def _solve(
        self, sources: Indices, rows: Indices, out: Floats, tails: Array | None, limit: float
    ) -> None:
        """Solve into these rows, apply the limit and set the diagonal."""
        self._solver.solve(sources, rows, out, tails)
        if limit < np.inf or self._blanks_tails:
            span = as_index(rows)
            for part in [span] if isinstance(span, slice) else rows.tolist():
                np.putmask(out[part], out[part] > limit, np.inf)
                if tails is not None and self._blanks_tails:
                    np.putmask(tails[part], out[part] == np.inf, NO_PREDECESSOR)
        sites = self.query.sites(sources)
        # With negative weights, ties can pass through a group's members, and need their costs.
        may_pass = sites.are_groups and self.query.charges_late and self.query.graph.has_negative
        if self._solver.picks_targets or may_pass:
            return
        own = rows[sites.site_of_each], sites.members
        # With negative weights, one member of a group can be less than 0 from another.
        out[own] = np.minimum(out[own], 0) if sites.are_groups else 0
        if tails is not None:
            tails[own] = NO_PREDECESSOR

    def _referee_rows(self, sources: Indices, out: Floats, tails: Array | None) -> None:
        """Blank what only seemed to be within the limit."""
        beyond = self._referee.blank_beyond(sources, Rows.dense(out))
        if tails is not None and self._blanks_tails and self.query.targets is None:
            tails.put(beyond, NO_PREDECESSOR)

    def _charged(self, starts: Indices, ends: Indices, inner: Floats) -> Floats:
        """The distances for the inner costs from these sources. A group's include its charges."""
        distances = inner + self.query.charges.target[ends]
        if self.query.groups is None:
            distances += self.query.charges.source[starts]
            np.putmask(distances, starts == ends, 0)
        if self.query.limit < np.inf:
            np.putmask(distances, distances > self.query.limit, np.inf)
        return distances

    def _dense(self, sources: Indices, applies_limit: bool = True) -> tuple[Rows, Rows | None]:
        """The distances and what was searched, as for a `Block`."""
        query, targets = self.query, self.query.targets
        picked = self._solver.picks_targets
        out = np.empty((len(sources), query.shape[1] if picked else query.graph.size))
        searched: Array | None = (
            np.empty(out.shape, np.int32) if query.wants is Wants.TREE else None
        )
        limit = query.limit if applies_limit and not query.charges_late else np.inf
        self._solve(sources, np.arange(len(sources)), out, searched, limit)
        if query.wants is Wants.TIES:
            searched = out
        if query.charges_late:
            ends = np.arange(query.graph.size) if targets is None else targets.members
            out = self._charged(sources[:, None], ends, out if targets is None else out[:, ends])
            out = out if targets is None else targets.least_of_members(out)
        elif targets is not None and not picked:
            out = targets.least_of_members(out.take(targets.members, axis=1))
        out = np.ascontiguousarray(out)
        if self.may_overflow:
            self._require_no_overflow(sources, out)
        if applies_limit and query.limit < np.inf:
            self._referee_rows(sources, out, searched)
        return Rows.dense(out), None if searched is None else Rows.dense(searched)

    def _within_limit(self, sources: Indices, distances: Rows) -> Rows:
        """The finite distances within the limit, as sparse rows."""
        distances = distances.finite(self.query.limit)
        has_beyond = (
            self.query.limit < np.inf and self._referee.blank_beyond(sources, distances).size
        )
        return distances.finite() if has_beyond else distances

    def _sparse(self, sources: Indices, reached: Reached) -> tuple[Rows, Rows | None]:
        """As `_dense`, from what local searches reached."""
        query = self.query
        targets = None if self._solver.picks_targets else query.targets
        rows = reached.distances if targets is None else targets.among(reached.distances)
        if query.charges_late:
            rows = rows._replace(
                values=self._charged(sources[rows.rows], rows.columns, rows.values)
            )
        rows = self._within_limit(sources, rows if targets is None else targets.renumbered(rows))
        if reached.tails is not None:
            return rows, reached.distances._replace(values=reached.tails)
        return rows, reached.distances if query.wants is Wants.TIES else None

    def _lister(self, reducer: Reducer[Any]) -> LocalSolver | None:
        """The solver, if it should list only what it reaches."""
        solver = self._solver
        # A limit under 0 would drop the diagonal from sparse rows.
        if isinstance(solver, LocalSolver) and not self.may_overflow and self.query.limit >= 0:
            return solver if reducer.prefers_sparse(solver) else None
        return None

    def _blocks(self, reducer: Reducer[Any], sources: Indices, places: Indices) -> Iterator[Block]:
        """Solve these sources on this thread. ``places`` become the blocks' positions."""
        if lister := self._lister(reducer):
            for reached in lister.reach(sources):
                yield Block(places[reached.span], *self._sparse(sources[reached.span], reached))
            return
        # Listing the finite distances applies the limit too, unless that would drop the diagonal.
        limit_can_wait = reducer.sparse_only and self.query.limit >= 0 and not self.may_overflow
        for span in spans(len(sources), self._solver.block_size):
            checkpoint()
            if reducer.searches_itself:
                yield Block(places[span], Rows.dense(np.empty((0, 0))))
                continue
            distances, searched = self._dense(sources[span], not limit_can_wait)
            if not reducer.sparse_only:
                yield Block(places[span], distances, searched)
                continue
            for piece in row_spans(distances.matrix.shape):
                rows, own = distances.cut(piece), sources[span][piece]
                listed = self._within_limit(own, rows) if limit_can_wait else rows.finite()
                yield Block(places[span][piece], listed)

    def _writes_directly(self, reducer: Reducer[Any]) -> bool:
        """Whether the solver's rows are the result's, so that nothing needs copying."""
        as_solved = self.query.targets is None and not self.may_overflow
        is_open = isinstance(reducer, Matrix) and reducer.takes_solver_output
        return as_solved and is_open and not self._lister(reducer)

    def _write(self, matrix: Matrix, sources: Indices, places: Indices) -> None:
        out, tails = matrix.out, matrix.predecessors
        assert out is not None
        try:
            self._solve(sources, places, out, tails, self.query.limit)
            for index, row in enumerate(places if self._referee.has_doubts else ()):
                own = None if tails is None else tails[row, None]
                self._referee_rows(sources[index, None], out[row, None], own)
        except BaseException:
            out[places] = np.nan  # a half-solved row must not look like a result
            raise

    def _threads_that_fit(self, reducer: Reducer[Any], sources: int) -> int:
        """Each thread holds a block of whole rows, and what the reducer makes of them."""
        query, solver = self.query, self._solver
        threads = min(query.workers if solver.threaded else 1, sources)
        if solver.picks_targets or self._writes_directly(reducer):
            return threads
        rows = (
            0
            if self._lister(reducer) or reducer.searches_itself
            else min(solver.block_size, sources)
        )
        per_entry = 8 + 4 * (query.wants is Wants.TREE) + 10 * (query.wants is Wants.TIES)
        each = query.graph.size * (rows * per_entry + reducer.bytes_per_vertex)
        while threads > 1 and not fits(threads * each):
            threads //= 2
        what = f"the workspace for rows of {query.graph.size:,} vertices"
        require_memory(threads * each, what, "free some memory, or use a smaller graph")
        return threads

    def parts(self, span: slice, most: int = MOST_PARTS) -> list[Indices]:
        """Cut a span of the sources into parts that depend on no thread, as positions within it."""
        solver = self._solver
        order = solver.order(self.query.sources[span])
        count = len(order)
        size = max(-(-count // most), min(solver.block_size, count // _FEWEST_PARTS), 1)
        size += -size % (solver.grain or solver.block_size)
        return [order[part] for part in spans(count, size)]

    @quietly
    def solve_part(
        self, reducer: Reducer[Part], span: slice, places: Indices, advance: Advance = _ignore
    ) -> Part:
        """The reducer's part for one of `parts`, solved on this thread."""
        part = reducer.empty()
        for block in self._blocks(reducer, self.query.sources[span][places], places):
            reducer.add(part, block)
            advance(len(block.positions))
        return part

    @quietly
    def run(
        self, reducer: Reducer[Part], span: slice = slice(None), advance: Advance = _ignore
    ) -> Any:
        """The reducer's result for a span of the sources, with positions counted within it."""
        sources = self.query.sources[span]
        total = reducer.empty()
        if not len(sources) or not self.query.shape[1]:
            advance(len(sources))
            return reducer.result(total)
        threads = self._threads_that_fit(reducer, len(sources))
        if reducer.in_order:
            run_in_order(
                lambda places: self.solve_part(reducer, span, places, advance),
                lambda part: reducer.merge(total, part),
                self.parts(span),
                threads,
            )
            return reducer.result(total)
        order = self._solver.order(sources)
        merging = threading.Lock()

        def solve(share: slice) -> None:
            places = order[share]
            if isinstance(reducer, Matrix) and self._writes_directly(reducer):
                self._write(reducer, sources[places], places)
                advance(len(places))
                return
            for block in self._blocks(reducer, sources[places], places):
                reducer.add(part := reducer.empty(), block)
                with merging:
                    reducer.merge(total, part)
                advance(len(block.positions))

        # Listing entries may cost O(n) a call, and they come back in pieces, so a call gets many.
        at_least = self.query.graph.size // _CALLS_PER_GRAPH if self._lister(reducer) else 0
        self._solver.share_out(solve, len(sources), threads, at_least)
        return reducer.result(total)

    def rows(self, span: slice, advance: Advance = _ignore) -> Array:
        """This span of the result's rows, as a new array."""
        out = np.empty((len(self.query.sources[span]), self.query.shape[1]), self.dtype)
        self.run(Matrix(out), span, advance)
        return out
