"""Give the tiles their turns, in the order of the least cost that has fallen at their edge.

In that order alone, a source that starts behind another would follow it across the whole raster.
So tiles beyond a *horizon*, as seen from the nearest source, wait until all within it are settled.
The sources then leave it together. It doubles each time.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, aligned_empty
from ...simd import LANES
from ...simd.heap import Heap, new_heap, pop, rise
from ...simd.intrinsics import ONE, lowest_bit
from ...simd.jit import helper, kernel
from ...simd.lanes import (
    label_place,
    labels_if_less,
    least,
    least_gain,
    load_costs,
    load_labels,
    plus,
    store_lanes,
)
from ...simd.steps import Grid, step_cost
from ...simd.writer import Writer, write_rows
from .sweep_kernel import Lanes, Tiles, Ways, place_at, settle


class Queue(NamedTuple):
    """The tiles that wait for a turn. Those within the horizon are in the heap."""

    heap: Heap
    gain: Floats  # the least cost that has fallen in a tile since its last turn, or inf
    nearest: Floats  # the least cost that has reached it in any lane
    is_stale: Array  # whether it still holds what an earlier search left
    in_heap: Array  # one number
    horizon: Floats  # one number


def new_workspace(tiles: Tiles, predecessors: bool, no_predecessor: int) -> tuple[Lanes, Queue]:
    """One thread's arrays. A search touches only the tiles that it reaches."""
    count = len(tiles.corners)
    lanes = Lanes(
        aligned_empty((len(tiles.steps), LANES), np.float64),
        aligned_empty((len(tiles.steps) * predecessors, LANES), np.int32),
        no_predecessor,
        np.empty((count, 2, tiles.span), np.uint64),
    )
    gain, nearest = np.empty((2, count))
    is_stale = np.empty(count, bool)
    return lanes, Queue(new_heap(count), gain, nearest, is_stale, np.zeros(1, int), np.zeros(1))


def reset(queue: Queue) -> None:
    """Get ready for another search."""
    queue.heap.slot.fill(0)
    queue.gain.fill(np.inf)
    queue.nearest.fill(np.inf)
    queue.is_stale.fill(True)
    queue.in_heap[0] = 0
    queue.horizon[0] = 0


@helper
def _refresh(lanes: Lanes, queue: Queue, tile: Any) -> None:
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
def refresh_all(lanes: Lanes, queue: Queue, chosen: Array) -> None:
    """Make these tiles fit to read."""
    for tile in chosen:
        _refresh(lanes, queue, tile)


@helper
def _enqueue(queue: Queue, tile: Any) -> None:
    if queue.gain[tile] < np.inf and queue.nearest[tile] <= queue.horizon[0]:
        slot = queue.heap.slot[tile]
        queue.in_heap[0] += slot == 0
        rise(queue.heap, slot if slot else np.uint32(queue.in_heap[0]), tile, queue.gain[tile])


@kernel
def leave_sources(
    tiles: Tiles,
    lanes: Lanes,
    queue: Queue,
    grid: Grid,
    places: Array,
    charges: Floats,
    starts: Array,
) -> None:
    """Take the first steps, which pay a charge and no weight. A start is a lane and a cell."""
    for index in range(len(starts)):
        lane = starts[index, 0]
        cell = np.uint32(starts[index, 1])
        for way in range(np.uint64(len(grid.offsets))):
            if not grid.open_ways[cell] >> way & 1:
                continue
            place = np.int64(places[cell + grid.offsets[way]])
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
def _facing(tiles: Tiles, shift: Any) -> tuple[int, int]:
    """The range of a tile's lines that stand for cells of the tile before, beside or after it."""
    if shift == 0:
        return tiles.margin, tiles.margin + tiles.side
    first = 0 if shift < 0 else tiles.margin + tiles.side
    return first, first + tiles.margin


@helper
def _hand_over(tiles: Tiles, lanes: Lanes, queue: Queue, tile: Any, down: Any, right: Any) -> None:
    """Offer a neighbour the gains in the margin. If it takes any, it waits for a turn."""
    other = tiles.neighbours[tile, down + 1, right + 1]
    if not other:
        return
    first, stop = _facing(tiles, right)
    facing = (ONE << np.uint64(stop)) - (ONE << np.uint64(first))
    first, stop = _facing(tiles, down)
    gain = queue.gain[other]
    nearest = queue.nearest[other]
    for row in range(first, stop):
        columns = lanes.gained[tile, 0, row] & facing
        while columns:
            column = np.int64(lowest_bit(columns))
            columns &= columns - ONE
            _refresh(lanes, queue, other)
            their_row = row - down * tiles.side
            their_column = column - right * tiles.side
            ours = place_at(tiles, tile, row, column)
            theirs = place_at(tiles, other, their_row, their_column)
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
def _widen_horizon(queue: Queue) -> None:
    nearest = np.inf
    for tile in range(len(queue.gain)):
        if queue.gain[tile] < np.inf:
            nearest = min(nearest, queue.nearest[tile])
    queue.horizon[0] = 2 * nearest
    for tile in range(len(queue.gain)):
        _enqueue(queue, tile)


@kernel
def take_turns(
    tiles: Tiles, lanes: Lanes, queue: Queue, ways: tuple[Ways, ...], cutoff: float, visits: int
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
        visits -= settle(tiles, lanes, tile, ways)
        for around in range(9):
            _hand_over(tiles, lanes, queue, tile, around // 3 - 1, around % 3 - 1)
        for row in range(tiles.span):
            lanes.gained[tile, 0, row] = 0
    return True


@kernel
def write_columns(
    writer: Writer,
    lanes: Lanes,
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
