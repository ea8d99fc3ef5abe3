"""Settle one tile, by sweeping it down, right, up and left until nothing changes.

A sweep goes line by line, and visits only the cells that have gained since their last visit. Each
offers its costs to all its neighbours. Gains in the lines ahead are followed in the same sweep.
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

#: A direction's lowest bit is its axis: 0 if its lines are rows, and 1 if they are columns.
DOWN, RIGHT, UP, LEFT = range(4)
#: A visit reports its gains as a square of bits, with this many for each line within its reach.
BITS_PER_LINE = 5
#: For each way: what it adds to a place, and its bit in that square.
#: The length of a tuple is part of its type, so loops over it are unrolled.
Ways = tuple[tuple[int, int], ...]
_PER_CACHE_LINE = 8


class Tiles(NamedTuple):
    """What all searches read. See `layout`."""

    side: int
    margin: int
    span: int
    width: int  # of the raster
    corners: Array
    neighbours: Array
    steps: Floats  # (place, way): the cost of the step, with the weight of the cell that it leaves
    passable: Array  # (tile, axis, line): a bit for each of the tile's own cells that a step leaves


class Lanes(NamedTuple):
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
        top, left = tiles.corners[tile, 0], tiles.corners[tile, 1]
        for row in range(tiles.margin, tiles.margin + min(tiles.side, height - top)):
            for column in range(tiles.margin, tiles.margin + min(tiles.side, tiles.width - left)):
                cell = np.uint32(_cell_at(tiles, tile, row, column))
                ways = grid.open_ways[cell]
                if not ways or weights[cell] == np.inf:
                    continue
                tiles.passable[tile, 0, row] |= ONE << np.uint64(column)
                tiles.passable[tile, 1, column] |= ONE << np.uint64(row)
                place = np.uint64(place_at(tiles, tile, row, column))
                for way in range(np.uint64(len(grid.offsets))):
                    cost = weights[cell] + step_cost(grid, cell, way)
                    tiles.steps[place, way] = cost if ways >> way & 1 else np.inf


@helper
def place_at(tiles: Tiles, tile: Any, row: Any, column: Any) -> Any:
    """Rows and columns count from the margin's first."""
    return (tile * tiles.span + row) * tiles.span + column


@helper
def _cell_at(tiles: Tiles, tile: Any, row: Any, column: Any) -> Any:
    row += tiles.corners[tile, 0] - tiles.margin
    return row * tiles.width + tiles.corners[tile, 1] - tiles.margin + column


@helper
def _visit(tiles: Tiles, lanes: Lanes, ways: Ways, place: Any, cell: Any) -> Any:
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
def _prefetch(tiles: Tiles, lanes: Lanes, place: Any, ways: Ways) -> None:
    """A tile has left the cache since its last turn, and a processor cannot foresee the visits."""
    for entry in range(0, LANES, _PER_CACHE_LINE):
        prefetch(lanes.costs, LANES * place + entry)
    for entry in range(0, len(ways), _PER_CACHE_LINE):
        prefetch(tiles.steps, len(ways) * place + entry)


@helper
def _sweep(tiles: Tiles, lanes: Lanes, tile: Any, direction: Any, ways: Ways) -> int:
    """Returns the number of visits."""
    axis = direction & 1
    gained, passable = lanes.gained[tile, axis], tiles.passable[tile, axis]
    place_along, place_across = (1, tiles.span) if axis == 0 else (tiles.span, 1)
    cell_along, cell_across = (1, tiles.width) if axis == 0 else (tiles.width, 1)
    first_place = tile * tiles.span**2
    first_cell = _cell_at(tiles, tile, np.int64(0), np.int64(0))
    ahead = (3 if direction < UP else -3) * place_across
    reach = 2 if len(ways) > 8 else 1  # the margin, as a constant
    visits = 0
    for count in range(tiles.side):
        line = tiles.margin + (count if direction < UP else tiles.side - 1 - count)
        due = gained[np.uint64(line)] & passable[np.uint64(line)]
        while due:
            index = lowest_bit(due)
            place = first_place + line * place_across + index * place_along
            cell = first_cell + line * cell_across + index * cell_along
            _prefetch(tiles, lanes, place + ahead, ways)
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
def _change_axis(tiles: Tiles, lanes: Lanes, tile: Any, axis: Any) -> Any:
    """Move the passable cells' gains to the other axis. Returns whether there are any."""
    gained, passable = lanes.gained[tile], tiles.passable[tile, axis]
    anywhere = np.uint64(0)
    for line in range(np.uint64(tiles.margin), np.uint64(tiles.margin + tiles.side)):
        bits = gained[axis, line] & passable[line]
        _transpose(gained, axis, line, bits)
        anywhere |= bits
    return anywhere != 0


@helper
def settle(tiles: Tiles, lanes: Lanes, tile: Any, ways: tuple[Ways, ...]) -> int:
    """Gains come by rows, and those in the margin are left so. Returns lines and cells visited."""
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
