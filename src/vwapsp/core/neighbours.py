"""The forms in which kernels read the steps out of a vertex. `simd.steps` has their helpers."""

from typing import Any, NamedTuple

from .arrays import Array, Floats


class Lists(NamedTuple):
    """A list of edges for each vertex."""

    starts: Array
    heads: Array
    costs: Floats
    cost_mask: Any  # ``edge & cost_mask`` is the place of its cost, so equal costs take no room


class Grid(NamedTuple):
    """A `Raster`, whose steps lie at fixed offsets. Way k is the opposite of way ``-1 - k``.

    Kernels may read the first three fields, and leave the rest to `simd.steps.step_cost`.
    """

    open_ways: Array  # for each cell, a bit per way in which a step leaves it
    offsets: Array
    width: int
    cells: Floats
    crossed: Array  # (ways, 2) offsets, or none without knight's moves
    shares: Floats  # (rows or 1, ways): a step's length over the number of its cells
    table: Floats  # if not empty, a step costs ``table[ways * cell + places[way]]``
    places: Array
