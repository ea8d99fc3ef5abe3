"""Settle one tile by sweeps, and give the tiles their turns.

A sweep goes line by line, and visits only the cells that have gained since their last visit. Each
offers its costs to all its neighbours. Gains in the lines ahead are followed in the same sweep.

Tiles take turns in the order of the least cost that has fallen at their edge. In that order alone,
a source that starts behind another would follow it across the whole raster. So tiles beyond a
*horizon*, as seen from the nearest source, wait until all within it are settled. The sources then
leave it together. It doubles each time.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, aligned_empty
from ...simd import LANES
from ...simd.heap import Heap, new_heap, pop, rise
from ...simd.intrinsics import ONE, lowest_bit
from ...simd.jit import helper, kernel
from ...simd.lanes import (
    label_if_less,
    label_place,
    labels_if_less,
    lanes_less,
    least,
    least_gain,
    load_costs,
    load_labels,
    plus,
    store_lanes,
)
from ...simd.steps import Grid, head_of, step_cost
from ...simd.writer import Writer, write_rows

#: A direction's lowest bit is its axis: 0 if its lines are rows, and 1 if they are columns.
DOWN, RIGHT, UP, LEFT = range(4)
#: A visit reports its gains as a square of bits, with this many for each line within its reach.
BITS_PER_LINE = 5
#: For each way: what it adds to a place, and its bit in that square.
#: The length of a tuple is part of its type, so loops over it are unrolled.
TileWays = tuple[tuple[int, int], ...]


class Tiles(NamedTuple):
    """What all searches read. See `TileLayout`."""

    side: int
    margin: int
    span: int
    width: int  # of the raster
    corners: Array
    neighbours: Array
    steps: Floats  # (place, way): the cost of the step, with the weight of the cell that it leaves
    passable: Array  # (tile, axis, line): a bit for each of the tile's own cells that a step leaves


class TileLanes(NamedTuple):
    """One thread's costs. They hold the source's charge, but not the cell's own weight."""

    costs: Floats
    tails: Array  # no rows if predecessors are not wanted
    no_predecessor: int
    gained: Array  # (tile, axis, line): a bit for each cell that has yet to pass on a gain


@kernel
def copy_steps(tiles: Tiles, grid: Grid, weights: Floats, first: int, stop: int) -> None:
    """Fill in `steps` and `passable` for these tiles."""
    height = len(weights) // tiles.width
    for tile in range(first, stop):
        top = tiles.corners[tile, 0]
        for row in range(tiles.margin, tiles.margin + min(tiles.side, height - top)):
            for column in range(tiles.margin, tiles.margin + _columns_of(tiles, tile)):
                cell = np.uint32(_cell_at(tiles, tile, row, column))
                ways = grid.open_ways[cell]
                if not ways or weights[cell] == np.inf:
                    continue
                tiles.passable[tile, 0, row] |= ONE << np.uint64(column)
                tiles.passable[tile, 1, column] |= ONE << np.uint64(row)
                place = np.uint64(_place_at(tiles, tile, row, column))
                for way in range(np.uint64(grid.ways)):
                    cost = step_cost(grid, cell, way) if ways >> way & 1 else np.inf
                    tiles.steps[place, way] = weights[cell] + cost


@helper
def _place_at(tiles: Tiles, tile: Any, row: Any, column: Any) -> Any:
    """A cell's row of the table. Rows and columns count from the margin's first."""
    return (tile * tiles.span + row) * tiles.span + column


@helper
def _columns_of(tiles: Tiles, tile: Any) -> Any:
    """The raster's last tiles may be narrower. Their right margin then moves in."""
    return min(tiles.side, tiles.width - tiles.corners[tile, 1])


@helper
def _cell_at(tiles: Tiles, tile: Any, row: Any, column: Any) -> Any:
    row += tiles.corners[tile, 0] - tiles.margin
    return row * tiles.width + tiles.corners[tile, 1] - tiles.margin + column


@helper
def _visit(tiles: Tiles, lanes: TileLanes, ways: TileWays, place: Any, cell: Any) -> Any:
    """Offer a cell's costs in all ways. Returns the bits of those that gained in any lane."""
    costs = load_costs(lanes.costs, place)
    steps = tiles.steps[np.uint64(place)]
    gains = np.uint64(0)
    for way, (offset, bit) in enumerate(ways):
        offer = plus(costs, steps[np.uint64(way)])
        held = load_costs(lanes.costs, place + offset)
        gains |= np.uint64(lanes_less(offer, held) != 0) << np.uint64(bit)
        store_lanes(lanes.costs, place + offset, least(offer, held))
        if len(lanes.tails):
            tails = load_labels(lanes.tails, place + offset)
            store_lanes(lanes.tails, place + offset, label_if_less(offer, held, cell, tails))
    return gains


@helper
def _sweep(tiles: Tiles, lanes: TileLanes, tile: Any, direction: Any, ways: TileWays) -> int:
    """Visit the cells that have gained, line by line. Returns the number of visits."""
    axis = direction & 1
    gained, passable = lanes.gained[tile, axis], tiles.passable[tile, axis]
    place_along, place_across = (1, tiles.span) if axis == 0 else (tiles.span, 1)
    cell_along, cell_across = (1, tiles.width) if axis == 0 else (tiles.width, 1)
    first_place = tile * tiles.span**2
    first_cell = _cell_at(tiles, tile, np.int64(0), np.int64(0))
    reach = 2 if len(ways) > 8 else 1  # the margin, as a constant
    visits = 0
    for count in range(tiles.side):
        line = tiles.margin + (count if direction < UP else tiles.side - 1 - count)
        due = gained[np.uint64(line)] & passable[np.uint64(line)]
        while due:
            index = lowest_bit(due)
            place = first_place + line * place_across + index * place_along
            cell = first_cell + line * cell_across + index * cell_along
            gains = _visit(tiles, lanes, ways, place, cell)
            gained[np.uint64(line)] &= ~(ONE << index)
            for near in range(2 * reach + 1):
                bits = gains >> np.uint64(BITS_PER_LINE * near) & np.uint64(2**BITS_PER_LINE - 1)
                gained[np.uint64(line - reach + near)] |= bits << np.uint64(index - reach)
            due &= due - ONE
            visits += 1
    return visits


@helper
def _transpose(gained: Array, axis: Any, line: Any, bits: Any) -> None:
    """Move these bits of a line to the other axis."""
    gained[axis, line] ^= bits
    while bits:
        gained[axis ^ 1, lowest_bit(bits)] |= ONE << line
        bits &= bits - ONE


@helper
def _change_axis(tiles: Tiles, lanes: TileLanes, tile: Any, axis: Any) -> Any:
    """Move the passable cells' gains to the other axis. Returns whether there are any."""
    gained, passable = lanes.gained[tile], tiles.passable[tile, axis]
    anywhere = np.uint64(0)
    for line in range(np.uint64(tiles.margin), np.uint64(tiles.margin + tiles.side)):
        bits = gained[axis, line] & passable[line]
        _transpose(gained, axis, line, bits)
        anywhere |= bits
    return anywhere != 0


@helper
def _settle(tiles: Tiles, lanes: TileLanes, tile: Any, ways: tuple[TileWays, ...]) -> int:
    """Sweep a tile until nothing changes. Returns the number of lines and cells visited.

    Its gains must be marked by rows. Those that it leaves in its margin are marked by rows too.
    """
    direction: Any = np.int64(DOWN)
    visits = 0
    is_changing = True
    while is_changing:
        visits += tiles.side + _sweep(tiles, lanes, tile, direction, ways[direction & 1])
        is_changing = _change_axis(tiles, lanes, tile, direction & 1)
        direction = (direction + 1) & 3
    for column in range(np.uint64(tiles.span)):
        _transpose(lanes.gained[tile], np.int64(1), column, lanes.gained[tile, 1, column])
    return visits


class TileQueue(NamedTuple):
    """The tiles that wait for a turn. Those within the horizon are in the heap."""

    heap: Heap
    gain: Floats  # the least cost that has fallen in a tile since its last turn, or inf
    nearest: Floats  # the least cost that has reached it in any lane
    is_stale: Array  # whether it still holds what an earlier search left
    in_heap: Array  # one number
    horizon: Floats  # one number


def new_workspace(
    tiles: Tiles, predecessors: bool, no_predecessor: int
) -> tuple[TileLanes, TileQueue]:
    """One thread's arrays. A search touches only the tiles that it reaches."""
    count = len(tiles.corners)
    lanes = TileLanes(
        aligned_empty((len(tiles.steps), LANES), np.float64),
        aligned_empty((len(tiles.steps) * predecessors, LANES), np.int32),
        no_predecessor,
        np.empty((count, 2, tiles.span), np.uint64),
    )
    gain, nearest = np.empty((2, count))
    is_stale = np.empty(count, bool)
    return lanes, TileQueue(new_heap(count), gain, nearest, is_stale, np.zeros(1, int), np.zeros(1))


def reset(queue: TileQueue) -> None:
    """Get ready for another search."""
    queue.heap.slot.fill(0)
    queue.gain.fill(np.inf)
    queue.nearest.fill(np.inf)
    queue.is_stale.fill(True)
    queue.in_heap[0] = 0
    queue.horizon[0] = 0


@helper
def _refresh(lanes: TileLanes, queue: TileQueue, tile: Any) -> None:
    """Clear a tile, if the current search has not yet."""
    if not queue.is_stale[tile]:
        return
    queue.is_stale[tile] = False
    span = lanes.gained.shape[2]
    for place in range(np.uint64(tile * span**2), np.uint64((tile + 1) * span**2)):
        for lane in range(LANES):
            lanes.costs[place, lane] = np.inf
        if len(lanes.tails):
            for lane in range(LANES):
                lanes.tails[place, lane] = lanes.no_predecessor
    for line in range(span):
        lanes.gained[tile, 0, line] = lanes.gained[tile, 1, line] = 0


@kernel
def refresh_all(lanes: TileLanes, queue: TileQueue, chosen: Array) -> None:
    """Clear those of these tiles that the search has not reached, so that they can be read."""
    for tile in chosen:
        _refresh(lanes, queue, tile)


@helper
def _enqueue(queue: TileQueue, tile: Any) -> None:
    if queue.gain[tile] < np.inf and queue.nearest[tile] <= queue.horizon[0]:
        slot = queue.heap.slot[tile]
        queue.in_heap[0] += slot == 0
        rise(queue.heap, slot if slot else np.uint32(queue.in_heap[0]), tile, queue.gain[tile])


@kernel
def leave_sources(
    tiles: Tiles,
    lanes: TileLanes,
    queue: TileQueue,
    grid: Grid,
    places: Array,
    charges: Floats,
    starts: Array,
) -> None:
    """Take the first steps, which pay a charge and no weight. A start is a lane and a cell."""
    for index in range(len(starts)):
        lane = starts[index, 0]
        cell = np.uint32(starts[index, 1])
        for way in range(np.uint64(grid.ways)):
            if not grid.open_ways[cell] >> way & 1:
                continue
            place = np.int64(places[head_of(grid, cell, way)])
            tile, within = divmod(place, tiles.span**2)
            row, column = divmod(within, tiles.span)
            _refresh(lanes, queue, tile)
            cost = charges[cell] + step_cost(grid, cell, way)
            if cost < lanes.costs[place, lane]:
                lanes.costs[place, lane] = cost
                if len(lanes.tails):
                    lanes.tails[place, label_place(lane)] = cell
                lanes.gained[tile, 0, row] |= ONE << np.uint64(column)
                queue.gain[tile] = queue.nearest[tile] = min(cost, queue.gain[tile])


@helper
def _facing(tiles: Tiles, shift: Any, lines: Any) -> tuple[int, int]:
    """The range of a tile's lines that stand for cells of the tile before, beside or after it."""
    if shift == 0:
        return tiles.margin, tiles.margin + lines
    first = 0 if shift < 0 else tiles.margin + lines
    return first, first + tiles.margin


@helper
def _hand_over(
    tiles: Tiles, lanes: TileLanes, queue: TileQueue, tile: Any, down: Any, right: Any
) -> None:
    """Offer a neighbour the gains in the margin. If it takes any, it waits for a turn."""
    other = tiles.neighbours[tile, down + 1, right + 1]
    if not other:
        return
    first, stop = _facing(tiles, right, _columns_of(tiles, tile))
    facing = (ONE << np.uint64(stop)) - (ONE << np.uint64(first))
    first, stop = _facing(tiles, down, tiles.side)
    shift = right * _columns_of(tiles, tile if right > 0 else other)
    gain = queue.gain[other]
    nearest = queue.nearest[other]
    for row in range(first, stop):
        columns = lanes.gained[tile, 0, row] & facing
        while columns:
            column = np.int64(lowest_bit(columns))
            columns &= columns - ONE
            _refresh(lanes, queue, other)
            their_row = row - down * tiles.side
            their_column = column - shift
            ours = _place_at(tiles, tile, row, column)
            theirs = _place_at(tiles, other, their_row, their_column)
            offer, held = load_costs(lanes.costs, ours), load_costs(lanes.costs, theirs)
            best = least(offer, held)
            store_lanes(lanes.costs, theirs, best)
            store_lanes(lanes.costs, ours, best)
            if len(lanes.tails):
                offered, tails = load_labels(lanes.tails, ours), load_labels(lanes.tails, theirs)
                store_lanes(lanes.tails, theirs, labels_if_less(offer, held, offered, tails))
            cost = least_gain(offer, held)
            gain = min(gain, cost)
            nearest = min(nearest, least_gain(best, plus(best, np.inf)))
            lanes.gained[other, 0, their_row] |= np.uint64(cost < np.inf) << np.uint64(their_column)
    queue.gain[other] = gain
    queue.nearest[other] = nearest
    _enqueue(queue, other)


@helper
def _widen_horizon(queue: TileQueue) -> None:
    nearest = np.inf
    for tile in range(len(queue.gain)):
        if queue.gain[tile] < np.inf:
            nearest = min(nearest, queue.nearest[tile])
    queue.horizon[0] = 2 * nearest
    for tile in range(len(queue.gain)):
        _enqueue(queue, tile)


@kernel
def take_turns(
    tiles: Tiles,
    lanes: TileLanes,
    queue: TileQueue,
    ways: tuple[TileWays, ...],
    cutoff: float,
    visits: int,
) -> bool:
    """Make about this many visits. Returns False once all costs up to the cutoff are final."""
    while visits > 0:
        if not queue.in_heap[0]:
            _widen_horizon(queue)
            if not queue.in_heap[0]:
                return False
        tile = np.int64(pop(queue.heap, queue.in_heap[0]))
        queue.in_heap[0] -= 1
        gain, queue.gain[tile] = queue.gain[tile], np.inf
        if gain > cutoff:
            continue
        visits -= _settle(tiles, lanes, tile, ways)
        for around in range(9):
            _hand_over(tiles, lanes, queue, tile, around // 3 - 1, around % 3 - 1)
        for row in range(tiles.span):
            lanes.gained[tile, 0, row] = 0
    return True


@kernel
def write_columns(
    writer: Writer,
    lanes: TileLanes,
    used: Array,
    rows: Array,
    out: Floats,
    predecessors: Array,
    first: int,
    stop: int,
) -> None:
    """Fill some columns of these rows of the result, from the lanes that are used."""
    places, _, no_charges, charges, costs, tails = writer
    part = Writer(places[first:], places[first:], no_charges, charges[first:], costs, tails)
    columns = slice(first, stop)
    write_rows(
        part, lanes.costs, lanes.tails, used, rows, out[:, columns], predecessors[:, columns]
    )
