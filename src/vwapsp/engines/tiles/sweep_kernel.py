"""Settle one tile, by sweeping it in four directions until nothing changes.

A sweep goes line by line: by rows (axis 0) or by columns (axis 1). A cell pulls costs only from the
lines behind it, so the cells of a line do not wait for each other. It is visited only if one of the
cells that it pulls from has changed since the last sweep in that direction.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array, Floats
from ...simd import LANES
from ...simd.intrinsics import ONE, lowest_bit, prefetch
from ...simd.jit import helper, kernel
from ...simd.lanes import (
    label_if_less,
    lanes_less,
    least,
    load_costs,
    load_labels,
    plus,
    store_lanes,
)
from ...simd.steps import Grid, step_cost

#: A direction's lowest bit is its axis. `HAND_OVER` reads the changes by rows, as a fifth sweep.
DOWN, RIGHT, UP, LEFT, HAND_OVER = range(5)
_PER_CACHE_LINE = 8
#: The ways in which a sweep pulls: each one's number, and what it adds to a place and to a cell.
#: The length of a tuple is part of its type, so the loop over them is unrolled.
Pulls = tuple[tuple[int, int, int], ...]


class Tiles(NamedTuple):
    """What all searches read. See `layout`."""

    side: int
    margin: int
    span: int
    width: int  # of the raster
    corners: Array
    neighbours: Array
    steps: Floats  # (place, way): the step from that way to here, with the weight of its tail
    entered: Array  # (tile, axis, line): a bit for each of the tile's own cells that a step enters


class Lanes(NamedTuple):
    """One thread's costs. They hold the source's charge, but not the cell's own weight."""

    costs: Floats
    tails: Array  # no rows if predecessors are not wanted
    no_predecessor: int
    changed: Array  # (tile, direction, line): a bit for each change that it has yet to see
    crosswise: Array  # the changes of the current sweep, along the other axis


@kernel
def copy_steps(tiles: Tiles, backwards: Grid, weights: Floats, first: int, stop: int) -> None:
    """Fill in `steps` and `entered` for these tiles, from the reversed raster."""
    height = len(weights) // tiles.width
    for tile in range(first, stop):
        top, left = tiles.corners[tile, 0], tiles.corners[tile, 1]
        for row in range(tiles.margin, tiles.margin + min(tiles.side, height - top)):
            for column in range(tiles.margin, tiles.margin + min(tiles.side, tiles.width - left)):
                cell = np.uint32(_cell_at(tiles, tile, row, column))
                ways = backwards.open_ways[cell]
                if not ways:
                    continue
                tiles.entered[tile, 0, row] |= ONE << np.uint64(column)
                tiles.entered[tile, 1, column] |= ONE << np.uint64(row)
                place = np.uint64(place_at(tiles, tile, row, column))
                for way in range(np.uint64(len(backwards.offsets))):
                    cost = np.inf
                    if ways >> way & 1:
                        tail = np.uint32(cell + backwards.offsets[way])
                        cost = weights[tail] + step_cost(backwards, cell, way)
                    tiles.steps[place, way] = cost


@helper
def place_at(tiles: Tiles, tile: Any, row: Any, column: Any) -> Any:
    """Rows and columns count from the margin's first."""
    return (tile * tiles.span + row) * tiles.span + column


@helper
def _cell_at(tiles: Tiles, tile: Any, row: Any, column: Any) -> Any:
    row += tiles.corners[tile, 0] - tiles.margin
    return row * tiles.width + tiles.corners[tile, 1] - tiles.margin + column


@helper
def note_change(lanes: Lanes, tile: Any, row: Any, column: Any) -> None:
    """Have all four sweeps look at a cell."""
    for direction in (DOWN, UP):
        lanes.changed[tile, direction, row] |= ONE << np.uint64(column)
        lanes.changed[tile, direction + 1, column] |= ONE << np.uint64(row)


@helper
def _visit(tiles: Tiles, lanes: Lanes, pulls: Pulls, place: Any, cell: Any) -> Any:
    """Pull along these ways. Returns 1 if any lane gained, and else 0."""
    held = best = load_costs(lanes.costs, place)
    steps = tiles.steps[np.uint64(place)]
    if len(lanes.tails):
        tails = load_labels(lanes.tails, place)
        for way, to_place, to_cell in pulls:
            offer = load_costs(lanes.costs, place + to_place)
            offer = plus(offer, steps[np.uint64(way)])
            tails = label_if_less(offer, best, cell + to_cell, tails)
            best = least(offer, best)
        store_lanes(lanes.tails, place, tails)
    else:
        for way, to_place, _ in pulls:
            offer = load_costs(lanes.costs, place + to_place)
            best = least(plus(offer, steps[np.uint64(way)]), best)
    store_lanes(lanes.costs, place, best)
    return np.uint64(lanes_less(best, held) != 0)


@helper
def _prefetch(tiles: Tiles, lanes: Lanes, place: Any, pulls: Pulls) -> None:
    """A tile has left the cache since its last turn, and a processor cannot foresee the visits."""
    prefetch(lanes.costs, LANES * place)
    prefetch(lanes.costs, LANES * place + _PER_CACHE_LINE)
    prefetch(tiles.steps, tiles.steps.shape[1] * place)
    if len(pulls) > 3:
        prefetch(tiles.steps, tiles.steps.shape[1] * place + _PER_CACHE_LINE)


@helper
def _sideways(bits: Any) -> Any:
    return bits << ONE | bits >> ONE


@helper
def _sweep(tiles: Tiles, lanes: Lanes, tile: Any, direction: Any, pulls: Pulls) -> tuple[Any, int]:
    """Returns whether any cell changed, and the number of visits."""
    axis = direction & 1
    changed, entered = lanes.changed[tile], tiles.entered[tile, axis]
    place_along, place_across = (1, tiles.span) if axis == 0 else (tiles.span, 1)
    cell_along, cell_across = (1, tiles.width) if axis == 0 else (tiles.width, 1)
    first_place = tile * tiles.span**2
    first_cell = _cell_at(tiles, tile, np.int64(0), np.int64(0))
    two_lines_on = (2 if direction < UP else -2) * place_across
    last = before_last = anywhere = np.uint64(0)
    visits = 0
    for count in range(tiles.span):
        line = count if direction < UP else tiles.span - 1 - count
        at = np.uint64(line)
        due = last
        if len(pulls) > 1:
            due |= _sideways(last)
        if len(pulls) > 3:
            due |= _sideways(due | before_last)
        due &= entered[at]
        gains = np.uint64(0)
        while due:
            index = lowest_bit(due)
            due &= due - ONE
            place = first_place + line * place_across + index * place_along
            cell = first_cell + line * cell_across + index * cell_along
            _prefetch(tiles, lanes, place + two_lines_on, pulls)
            gain = _visit(tiles, lanes, pulls, place, cell)
            gains |= gain << index
            lanes.crosswise[index] |= gain << at
            visits += 1
        before_last = last
        last = changed[direction, at] | gains
        changed[direction, at] = 0
        changed[direction ^ 2, at] |= gains
        if axis == 0:
            changed[HAND_OVER, at] |= gains
        anywhere |= gains
    lines = anywhere
    while lines:
        index = lowest_bit(lines)
        lines &= lines - ONE
        gains, lanes.crosswise[index] = lanes.crosswise[index], 0
        changed[direction ^ 1, index] |= gains
        changed[direction ^ 3, index] |= gains
        if axis == 1:
            changed[HAND_OVER, index] |= gains
    return anywhere != 0, visits


@helper
def settle(tiles: Tiles, lanes: Lanes, tile: Any, pulls: tuple[Pulls, ...]) -> int:
    """Sweep until every direction has seen every change. Returns the lines and cells visited."""
    direction: Any = np.int64(DOWN)
    sweeps_left = 4
    visits = 0
    while sweeps_left:
        has_changed, more = _sweep(tiles, lanes, tile, direction, pulls[direction])
        sweeps_left = 3 if has_changed else sweeps_left - 1
        direction = (direction + 1) & 3
        visits += more + tiles.span
    return visits
