"""A raster's steps by their definition, cell by cell, sharing no code with the library."""

import itertools
import math

import numpy as np
from numpy import inf

SIDES = [(0, 1), (1, 0), (0, -1), (-1, 0)]
CORNERS = list(itertools.product((-1, 1), repeat=2))
KNIGHTS = [move for a, b in CORNERS for move in ((2 * a, b), (a, 2 * b))]
MOVES = {4: SIDES, 8: SIDES + CORNERS, 16: SIDES + CORNERS + KNIGHTS}


def crossed_by(down, across):
    if abs(down) == 2:
        return [(down // 2, 0), (down // 2, across)]
    return [(0, across // 2), (down, across // 2)] if abs(across) == 2 else []


def tobler(cost, slope):
    return cost * 3.6 / (6 * math.exp(-3.5 * abs(slope + 0.05)))


def langmuir(cost, slope):
    return cost + 0.72 + slope * (6 if slope > 0 else -1.9998 if slope < -0.2125 else 1.9998)


def planar(height, width):
    return lambda row, down, across: math.hypot(down * height, across * width)


def steps_of(
    costs, connectivity, length, tight_walls=False, elevation=None, pace=None, wraps=False
):
    """The matrix of costs, with inf for no step. ``length`` takes a row and a move."""
    height, width = costs.shape
    if elevation is not None:
        costs = np.where(np.isnan(elevation), inf, costs)

    def cost_at(row, column):
        inside = 0 <= row < height and (wraps or 0 <= column < width)
        return costs[row, column % width] if inside else inf

    steps = np.full((costs.size, costs.size), inf)
    for (row, column), move in itertools.product(np.ndindex(costs.shape), MOVES[connectivity]):
        cells = [cost_at(row + a, column + b) for a, b in [(0, 0), move, *crossed_by(*move)]]
        squeezed = cost_at(row + move[0], column) == cost_at(row, column + move[1]) == inf
        if inf in cells or (tight_walls and move in CORNERS and squeezed):
            continue
        end = row + move[0], (column + move[1]) % width
        per_metre = sum(cells) / len(cells)
        metres = length(row, *move)
        if elevation is not None:
            rise = elevation[end] - elevation[row, column]
            per_metre = pace(per_metre, rise / metres if metres else 0)
        if per_metre < inf and end != (row, column):
            edge = row * width + column, end[0] * width + end[1]
            steps[edge] = min(steps[edge], metres * per_metre)
    return steps


def with_crossings(steps, weights, wraps=False):
    """Add to each knight's move half the weight of each cell that it crosses."""
    steps, width = steps.copy(), weights.shape[1]
    for tail, head in np.argwhere(steps < inf):
        row, column = divmod(tail, width)
        across = head % width - column
        move = head // width - row, (across + 2) % width - 2 if wraps else across
        for a, b in crossed_by(*move):
            steps[tail, head] += weights[row + a, (column + b) % width] / 2
    return steps
