"""Put the sources in close groups, and search the tiles for each."""

import numpy as np

from ...core.arrays import Array, Floats, Indices, aligned_empty
from ...core.raster import Raster
from ...core.sites import Sites
from ...runtime.progress import note_set_up
from ...runtime.threads import PerThread, checkpoint, run_spans, spans
from ...simd import LANES
from ...simd.writer import Writer, new_writer
from ..base import NO_PREDECESSOR, Query, Solver, Wants, no_rows
from ..search import tie_share
from . import TileLayout, close_groups
from . import tiles_kernel as kernels
from .tiles_kernel import BITS_PER_LINE, TileLanes, TileQueue, Tiles, TileWays

_CELLS_PER_CALL = 1 << 17
_VISITS_PER_CALL = 1 << 19


def _ways(raster: Raster, layout: TileLayout) -> tuple[TileWays, ...]:
    """The ways as the sweeps by rows see them, and as those by columns do."""
    moves = raster.stencil.moves
    offsets = (moves @ (layout.span, 1)).tolist()
    bits = (
        (moves + layout.margin) @ strides for strides in ((BITS_PER_LINE, 1), (1, BITS_PER_LINE))
    )
    return tuple(tuple(zip(offsets, own.tolist(), strict=True)) for own in bits)


def _tiles(raster: Raster, weights: Floats, layout: TileLayout, workers: int) -> Tiles:
    count = len(layout.corners)
    tiles = Tiles(
        layout.side,
        layout.margin,
        layout.span,
        layout.shape[1],
        np.ascontiguousarray(layout.corners),
        layout.neighbours(),
        aligned_empty((layout.places, raster.stencil.ways), np.float64),
        np.zeros((count, 2, layout.span), np.uint64),
    )
    grid = raster.grid()

    def copy(part: slice) -> None:
        kernels.copy_steps(tiles, grid, weights, part.start + 1, part.stop + 1)

    run_spans(copy, count - 1, _CELLS_PER_CALL // layout.span**2, 1, workers)
    return tiles


class TileSolver(Solver):
    """Needs a raster, and weights of at least 0. Costs past the last target may be too high."""

    block_size = LANES

    def __init__(self, query: Query) -> None:
        raster = query.graph.raster
        assert raster is not None
        layout = TileLayout(raster)
        self._query = query
        self._grid = raster.grid()
        self._tiles = _tiles(raster, query.graph.weights, layout, query.workers)
        self._ways = _ways(raster, layout)
        self._places = layout.place_of_cells()
        self._workspaces = PerThread()
        self._has_begun = False
        self.picks_targets = query.wants is Wants.TABLE

    def order(self, sources: Indices) -> Indices:
        sites = self._query.sites(sources)
        firsts = sites.members[sites.bounds[:-1]]
        return close_groups(np.column_stack(np.divmod(firsts, self._tiles.width)))

    def _new_workspace(self, predecessors: bool) -> tuple[TileLanes, TileQueue, Writer]:
        writer = new_writer(self._places, np.zeros(LANES), self._query.charges.target)
        return *kernels.new_workspace(self._tiles, predecessors, NO_PREDECESSOR), writer

    def _refresh(self, lanes: TileLanes, queue: TileQueue, chosen: Indices) -> None:
        for part in spans(len(chosen), _CELLS_PER_CALL // self._tiles.span**2):
            checkpoint()
            kernels.refresh_all(lanes, queue, chosen[part])

    def _ends(self, sources: Indices) -> tuple[Array, Indices] | None:
        """The places and lanes of the only costs that are wanted, as an index, if not all are."""
        goals = self._query.goals
        targets = self._query.targets
        if goals is not None:
            own = goals.vertices.take(np.searchsorted(goals.sources, sources))
            return self._places[own.members], own.site_of_each
        if targets is not None:
            return self._places[targets.members, None], np.arange(len(sources))
        return None

    def _search(self, sources: Indices, lanes: TileLanes, queue: TileQueue) -> None:
        query = self._query
        tiles = self._tiles
        sites = query.sites(sources)
        starts = np.column_stack([sites.site_of_each, sites.members]).astype(np.int64)
        is_first = not self._has_begun
        self._has_begun = True
        kernels.reset(queue)
        for part in spans(len(starts), _CELLS_PER_CALL):
            checkpoint()
            charges = query.charges.source
            kernels.leave_sources(
                tiles, lanes, queue, self._grid, self._places, charges, starts[part]
            )
        cutoff = float(query.cutoff)
        visits = _VISITS_PER_CALL
        if ends := self._ends(sources):
            self._refresh(lanes, queue, np.unique(ends[0] // tiles.span**2).astype(np.int64))
            visits += LANES * len(ends[0])  # This keeps reading the ends a small share.
        while kernels.take_turns(tiles, lanes, queue, self._ways, cutoff, visits):
            checkpoint()
            if is_first:  # On a large raster, no row is done for seconds.
                first_rows = min(LANES * query.workers / len(query.sources), 1)
                note_set_up(first_rows * (1 - queue.is_stale.mean()) / 2)
            if ends:
                furthest = float(lanes.costs[ends].max(initial=0))
                cutoff = min(cutoff, (1 + tie_share(query)) * furthest)

    def _table(self, sites: Sites, lanes: TileLanes) -> Floats:
        """The distances from these sites to the targets."""
        targets = self._query.targets
        assert targets is not None
        table = lanes.costs[self._places[targets.members], : len(sites)].T
        table += self._query.charges.target[targets.members]
        table = targets.least_of_members(table)
        own = targets.renumbered(sites.own_rows())
        table[own.rows, own.columns] = 0
        return table

    def solve(
        self, sources: Indices, rows: Indices, out: Floats, predecessors: Array | None
    ) -> None:
        lanes, queue, writer = self._workspaces.get(self._new_workspace, predecessors is not None)
        tails = no_rows(out.shape[1]) if predecessors is None else predecessors
        for group in spans(len(sources), LANES):
            self._search(sources[group], lanes, queue)
            if self.picks_targets:
                out[rows[group]] = self._table(self._query.sites(sources[group]), lanes)
                continue
            self._refresh(lanes, queue, np.flatnonzero(queue.is_stale))
            own = rows[group].astype(np.uint32)
            used = np.arange(len(own), dtype=np.uint32)
            for part in spans(out.shape[1], _CELLS_PER_CALL):
                checkpoint()
                kernels.write_columns(writer, lanes, used, own, out, tails, part.start, part.stop)
