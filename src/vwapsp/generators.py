"""Graphs to try the solvers on: disk graphs, and the paper's best and worst cases."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .core.arrays import Floats, offsets, read_only
from .core.bits import csr_from_blocks, pattern_csr, require_csr_memory
from .core.disks import DiskBits
from .core.floats import quietly
from .core.tree import SpanningTree
from .inputs.scalars import Seed, read_count, read_floats, read_number, read_seed
from .mst import row_tree
from .runtime.resources import require_memory
from .runtime.threads import cached_property


class DiskGraph:
    """Points, joined wherever two are within a radius. Make one with `disk_graph`.

    It stores only the points, and most solvers work from those.
    """

    def __init__(self, disks: DiskBits) -> None:
        self._disks = disks

    @property
    def points(self) -> Floats:
        """The read-only (n, dim) coordinates, wrapped into the box if there is one."""
        return read_only(self._disks.points)

    @property
    def radius(self) -> float:
        """The greatest distance that an edge spans."""
        return self._disks.radius

    @property
    def box(self) -> Floats | None:
        """The period of each axis, or None in open space."""
        return read_only(self._disks.box) if np.isfinite(self._disks.box).all() else None

    @cached_property
    @quietly
    def adjacency(self) -> csr_array:
        """The symmetric Boolean adjacency matrix, built on first use. It is yours to change."""
        return DiskBits(self._disks.points, self.radius, self._disks.box).csr

    @quietly
    def spanning_tree(self) -> SpanningTree:
        """The points' Euclidean minimum spanning tree, weighed in Hamming distance.

        It is deterministic. In few dimensions it takes O(n log³ n) time to find, and at
        most O(n²) to weigh.

        Examples
        --------
        >>> disk_graph([[0], [1], [2], [3]], 1).spanning_tree().order
        array([0, 1, 2, 3])
        """
        return row_tree(self._disks, seed=0)

    def __repr__(self) -> str:
        size, dim = self.points.shape
        periodic = "" if self.box is None else f", box {self.box.tolist()}"
        return f"DiskGraph({size:,} points in {dim}-D, radius {self.radius:g}{periodic})"


def _read_points(points: Any) -> Floats:
    coordinates = read_floats(points, "points")
    if coordinates.shape == (0,):
        coordinates = coordinates.reshape(0, 2)
    if coordinates.ndim != 2 or coordinates.shape[1] == 0:
        raise ValueError(
            f"points must have shape (n, dim), not {coordinates.shape}; "
            "for points on a line, use points.reshape(-1, 1)"
        )
    undefined = ~np.isfinite(coordinates).all(axis=1)
    if undefined.any():
        index = int(undefined.argmax())
        raise ValueError(f"points: point {index} is {coordinates[index]}; it must be finite")
    return coordinates


def _read_box(box: Any, dim: int) -> Floats:
    periods = read_floats(box, "box")
    if periods.shape not in ((), (dim,)) or not (np.isfinite(periods) & (periods > 0)).all():
        raise ValueError(f"box must be one positive finite length, or {dim} of them, not {box!r}")
    return np.full(dim, periods)


@quietly
def disk_graph(points: Any, radius: float, *, box: Any = None) -> DiskGraph:
    """The graph with an edge, both ways, between points at most ``radius`` apart.

    Takes O(n dim) time: edges are worked out only when something needs them.

    Parameters
    ----------
    points : (n, dim) array-like
        Finite coordinates in any dimension. Coincident points are adjacent.
    radius : float
        At least 0.
    box : float or (dim,) array-like, optional
        Makes space periodic, with these side lengths.

    Examples
    --------
    >>> disk_graph([[0, 0], [3, 4], [9, 9]], 5).adjacency.toarray().astype(int)
    array([[0, 1, 0],
           [1, 0, 0],
           [0, 0, 0]])
    """
    coordinates = _read_points(points)
    radius = read_number(radius, "radius", least=0)
    dim = coordinates.shape[1]
    if box is None:
        return DiskGraph(DiskBits(coordinates, radius, np.full(dim, np.inf)))
    periods = _read_box(box, dim)
    coordinates %= periods
    coordinates[coordinates == periods] = 0  # a tiny negative coordinate rounds to the period
    return DiskGraph(DiskBits(coordinates, radius, periods))


def _bounded_density_points(n: int, dim: int, density: int, rng: np.random.Generator) -> Floats:
    side = max(1, round(n ** (1 / dim)))
    side += side**dim < n
    places = side**dim * min(density, max(n, 1))
    if places >= 2**63:
        raise ValueError(f"density needs a grid of {side}**{dim} cells, too many; leave it out")
    cell = rng.choice(places, n, replace=False) % side**dim
    corners = cell[:, None] // side ** np.arange(dim) % side
    return (corners + rng.random((n, dim))) / side


def random_disk_graph(
    n: int, radius: float, *, dim: int = 2, density: int | None = None, seed: Seed = None
) -> DiskGraph:
    """A disk graph on ``n`` random points of the unit cube, in O(n dim) time.

    Parameters
    ----------
    n, radius, dim
        The number of points, the radius (at least 0) and the dimension (at least 1).
    density : int, optional
        The paper's b(n): no cell of the grid with ``ceil(n ** (1 / dim))`` cells a side holds
        more points than this. By default points are independent and uniform.
    seed : int, Generator or None
        Seeds the points.

    Examples
    --------
    >>> random_disk_graph(1000, 0.1, dim=3, seed=0)
    DiskGraph(1,000 points in 3-D, radius 0.1)
    """
    n, dim = read_count(n, "n"), read_count(dim, "dim", 1)
    radius = read_number(radius, "radius", least=0)
    require_memory(24 * n * dim, f"drawing {n:,} points", "use a smaller n")
    rng = np.random.default_rng(read_seed(seed))
    if density is None:
        return disk_graph(rng.random((n, dim)), radius)
    points = _bounded_density_points(n, dim, read_count(density, "density", 1), rng)
    return disk_graph(points, radius)


def _random_rows(height: int, width: int, p: float, rng: np.random.Generator) -> csr_array:
    counts = rng.binomial(width, p, height)
    rows = [np.sort(rng.choice(width, k, replace=False)).astype(np.int32) for k in counts if k]
    columns = np.concatenate([np.empty(0, np.int32), *rows])
    return pattern_csr(offsets(counts), columns, (height, width))


def clustered_graph(
    n: int, clusters: int, *, p: float = 0.1, noise: float = 0.0, seed: Seed = None
) -> csr_array:
    """A directed graph in which each vertex copies the out-edges of its cluster.

    Takes time about linear in ``n`` plus the number of edges. Self-loops may occur.

    Parameters
    ----------
    n : int
        The number of vertices.
    clusters : int
        From 1 to ``n``. Vertices are dealt evenly into the clusters, in random order.
    p : float
        The chance of each entry in a cluster's row.
    noise : float
        The chance that each entry of the matrix is then flipped.
    seed : int, Generator or None
        Seeds the graph.

    Examples
    --------
    >>> graph = clustered_graph(100, 4, p=0.5, seed=0)
    >>> len(np.unique(graph.toarray(), axis=0))
    4
    """
    n, clusters = read_count(n, "n"), read_count(clusters, "clusters", 1)
    if clusters > n > 0:
        raise ValueError(f"clusters must be at most n = {n}, not {clusters}")
    p, noise = read_number(p, "p", 0, 1), read_number(noise, "noise", 0, 1)
    edges = int((p + noise) * n * n)
    require_memory(15 * edges + 24 * n, f"a graph of about {edges:,} edges", "lower n, p or noise")
    rng = np.random.default_rng(read_seed(seed))
    copies = _random_rows(clusters, n, p, rng)[rng.permutation(n) % clusters]
    return copies != _random_rows(n, n, noise, rng)


def hadamard_graph(n: int) -> csr_array:
    """The graph with an edge at each +1 of Sylvester's Hadamard matrix, in O(n²) time.

    ``n`` must be a power of two. Any two rows, or columns, differ in ``n / 2`` places, so
    every spanning tree weighs ``n (n - 1) / 2``. The diagonal is kept, as self-loops.

    Examples
    --------
    >>> hadamard_graph(4).toarray().astype(int)
    array([[1, 1, 1, 1],
           [1, 0, 1, 0],
           [1, 1, 0, 0],
           [1, 0, 0, 1]])
    """
    n = read_count(n, "n", 1)
    if n & (n - 1):
        raise ValueError(f"n must be a power of two, such as {1 << n.bit_length()}, not {n}")
    require_csr_memory(n * (n + 1) // 2)
    columns = np.arange(n)
    return csr_from_blocks(lambda rows: np.bitwise_count(rows[:, None] & columns) % 2 == 0, (n, n))
