"""Check the functions beside `apsp` against their definitions, on any kind of graph."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

import vwapsp

from ..support import reference
from ..support.examples import random_limit
from ..support.reference import Example
from ..support.steps import crossed_by


@dataclass
class Case:
    """A graph as the library gets it, the same as an `Example`, and the name of each vertex."""

    graph: object
    example: Example
    names: list
    options: dict
    #: Where vertices have places: the length of each edge, as a matrix.
    lengths: np.ndarray | None = None

    def pick(self, rng, most=6):
        chosen = rng.integers(self.example.n, size=rng.integers(1, most + 1))
        return chosen, [self.names[vertex] for vertex in chosen]

    def groups(self, rng):
        members = {f"g{k}": self.pick(rng, 4) for k in range(rng.integers(1, 5))}
        return [own for own, _ in members.values()], vwapsp.groups(
            {k: names for k, (_, names) in members.items()}
        )

    def sites(self, rng):
        """The members of each site, and the argument."""
        if (kind := rng.integers(4)) == 0:
            return [[vertex] for vertex in range(self.example.n)], None
        if kind == 1:
            return self.groups(rng)
        chosen, names = self.pick(rng)
        return chosen[:, None], names

    def draw(self, rng, method):
        """Options, and all the distances under them."""
        endpoints = reference.ENDPOINTS[rng.integers(5)]
        options = self.options | {
            "endpoints": endpoints,
            "method": method,
            "workers": int(rng.integers(1, 4)),
        }
        if rng.random() < 0.4:
            options["limit"] = random_limit(
                rng, self.example, reference.distances(self.example, endpoints)
            )
        return options, reference.distances(self.example, endpoints, options.get("limit", inf))

    def length(self, names):
        path = [self.names.index(name) for name in names]
        return self.lengths[path[:-1], path[1:]].sum() if path else inf

    def crossings(self, edges):
        """The loads that knights leave on the cells that they cross, or None across a seam."""
        loads, raster = np.zeros(len(edges)), getattr(self.graph, "_raster", None)
        if raster and raster.stencil.wraps and raster.stencil.ways == 16:
            return None
        for tail, head in np.argwhere(edges) if raster and not raster.stencil.wraps else ():
            start = np.array(self.names[tail])
            for move in crossed_by(*self.names[head] - start):
                loads[self.names.index(tuple(start + move))] += edges[tail, head] / 2
        return loads

    def assert_path(self, names, distance, options):
        path, example = [self.names.index(name) for name in names], self.example
        first, last = reference.end_charges(example.weights, options["endpoints"])
        terms = [first[path[0]], last[path[-1]]] if len(path) > 1 else []
        terms += [*example.weights[path[1:-1]], *(example.costs[edge] for edge in pairwise(path))]
        assert len(set(path)) == len(path)
        assert abs(sum(terms) - distance) <= 1e-12 * sum(map(abs, terms)) < inf


def between(distances, sources, targets):
    return np.array([[distances[np.ix_(s, t)].min() for t in targets] for s in sources])


def check_matrices(rng, case, method):
    (options, distances), (rows, sources) = case.draw(rng, method), case.sites(rng)
    columns, targets = (rows, sources) if rng.random() < 0.3 else case.sites(rng)
    options |= {"sources": sources, "targets": targets}
    expected = between(distances, rows, columns)
    reference.assert_distances(vwapsp.apsp(case.graph, **options), expected, case.example)
    blocks = vwapsp.distance_blocks(case.graph, block_size=20, **options)
    reference.assert_distances(np.concatenate([rows for _, rows in blocks]), expected, case.example)
    near = vwapsp.distances_within(case.graph, **({"limit": inf} | options))
    assert isinstance(near, csr_array)
    assert (near.has_canonical_format, near.nnz) == (True, np.isfinite(expected).sum())
    found, entries = np.full(expected.shape, inf), near.tocoo()
    found[entries.coords] = entries.data
    reference.assert_distances(found, expected, case.example)


def check_nearest(rng, case, method):
    (options, distances), reverse = case.draw(rng, method), bool(rng.integers(2))
    chosen, names = case.pick(rng)
    rows, sources = case.groups(rng) if rng.random() < 0.4 else (chosen[:, None], names)
    each = np.array([(distances.T if reverse else distances)[own].min(axis=0) for own in rows])
    nearest = vwapsp.nearest_source(case.graph, sources=sources, reverse=reverse, **options)
    reached = np.flatnonzero(nearest.owners >= 0)
    reference.assert_distances(nearest.distances, each.min(axis=0), case.example)
    assert_array_equal(reached, np.flatnonzero(nearest.distances < inf))
    assert (np.delete(nearest.predecessors, reached) == -9999).all()
    for vertex in reached[:: len(reached) // 12 + 1]:
        path = nearest.path(case.names[vertex])
        case.assert_path(path, nearest.distances[vertex], options)
        start, *_ = outward = [case.names.index(name) for name in (path[::-1] if reverse else path)]
        assert (start in rows[nearest.owners[vertex]], outward[-1]) == (True, vertex)
        assert nearest.predecessors[vertex] == [-9999, *outward][-2]


def check_routes(rng, case, method):
    options, distances = case.draw(rng, method)
    if rng.random() < 0.4:
        members, options["groups"] = case.groups(rng)
        names = options["groups"].names
    else:
        members, names = np.arange(case.example.n)[:, None], case.names
    few = (rng.integers(len(names), size=rng.integers(1, 7)) for _ in range(2))
    pairs = np.column_stack([rng.choice(side, 7) for side in few])
    found = vwapsp.routes(case.graph, pairs=[(names[a], names[b]) for a, b in pairs], **options)
    expected = [distances[np.ix_(members[a], members[b])].min() for a, b in pairs]
    reference.assert_distances(
        np.array([route.distance for route in found]), np.array(expected), case.example
    )
    for route, (start, end) in zip(found, pairs, strict=True):
        assert bool(route.vertices) == (route.distance < inf)
        if route.vertices:
            assert case.names.index(route.vertices[0]) in members[start]
            assert case.names.index(route.vertices[-1]) in members[end]
            case.assert_path(route.vertices, route.distance, options)
        if case.lengths is not None:
            assert route.length == pytest.approx(case.length(route.vertices), rel=1e-9)


def check_summary(rng, case, method):
    options, distances = case.draw(rng, method)
    rows, sources = case.sites(rng)
    columns, targets = (rows, sources) if rng.random() < 0.2 else case.sites(rng)
    values = rng.integers(9, size=len(columns))
    found = vwapsp.distance_summary(
        case.graph,
        sources=sources,
        targets=targets,
        values=values,
        decay=lambda d: 1 / (1 + abs(d)),
        **options,
    )
    for index, row in enumerate(between(distances, rows, columns)):
        others = row[(row < inf) & [not {*target} <= {*rows[index]} for target in columns]]
        assert found.reached[index] == len(others)
        with np.errstate(divide="ignore"):
            closeness = len(others) / others.sum() if len(others) else 0
        expected = {
            "total": others.sum(),
            "farthest": max(others, default=0),
            "closeness": closeness,
            "harmonic": (1 / others[others > 0]).sum(),
            "access": values @ (1 / (1 + abs(row))),
        }
        actual = [getattr(found, name)[index] for name in expected]
        assert_allclose(actual, list(expected.values()), rtol=1e-11)


def check_sums(rng, case, method):
    """Counting each vertex apart gives every path away, so each can be added up again."""
    (options, distances), example = case.draw(rng, method), case.example
    (rows, sources), (columns, targets) = case.sites(rng), case.sites(rng)
    weights = np.where(example.weights < inf, example.weights, 0)
    bits = {f"bits {k}": np.arange(example.n) // 40 == k for k in range(example.n // 40 + 1)}
    quantities = {name: own * 2.0 ** (np.arange(example.n) % 40) for name, own in bits.items()}
    options |= {"sources": sources, "targets": targets, "vertices": quantities | {"w": weights}}
    if case.lengths is not None:
        options["edges"] = "length"
    found, expected = vwapsp.path_sums(case.graph, **options), between(distances, rows, columns)
    reference.assert_distances(found.distances, expected, example)
    assert all(((table == inf) == (expected == inf)).all() for table in found.sums.values())
    raster = getattr(case.graph, "_raster", None)
    if raster and raster.stencil.ways == 16:  # Halves of crossed cells would blur the bits.
        return
    for row, column in rng.permutation(np.argwhere(expected < inf))[:6]:
        code = sum(int(found.sums[name][row, column]) << 40 * k for k, name in enumerate(bits))
        passed = [vertex for vertex in range(example.n) if code >> vertex & 1]
        assert (
            abs(found.sums["w"][row, column] - weights[passed].sum())
            <= 1e-12 * abs(weights[passed]).sum()
        )
        # No other vertex may be passed, and the distance must stay the same.
        only = np.where(np.isin(range(example.n), passed), example.weights, inf)
        first, last = reference.end_charges(example.weights, options["endpoints"])
        through = reference.floyd_warshall(example.costs, only) + first[:, None] + last
        through[through > options.get("limit", inf)] = inf
        np.fill_diagonal(through, 0)
        again = through[np.ix_(rows[row], columns[column])].min(keepdims=True)
        reference.assert_distances(again, expected[None, row, None, column], example)
        if case.lengths is not None and not passed:
            direct = np.where(np.eye(example.n), 0, case.lengths)[
                np.ix_(rows[row], columns[column])
            ]
            assert np.isclose(direct, found.sums["length"][row, column], rtol=1e-9).any()


def check_conservation(rng, case, method):
    """Loads times costs equal demand times distances, and flow is kept at every vertex."""
    (options, distances), example = case.draw(rng, method), case.example
    (rows, sources), (columns, targets) = case.pick(rng, 9), case.pick(rng)
    demand, distances = (
        rng.integers(4, size=(len(rows), len(columns))),
        distances[np.ix_(rows, columns)],
    )
    if is_uniform := rng.random() < 0.2:
        demand[:] = 2
    sent = demand * ((distances < inf) & (rows[:, None] != columns))
    leaving, arriving = (
        np.bincount(rows, sent.sum(axis=1), example.n),
        np.bincount(columns, sent.sum(axis=0), example.n),
    )
    first, last = reference.end_charges(example.weights, options["endpoints"])
    steps = example.costs + example.weights[:, None]
    may_split = steps.min() > 1e-9 * np.abs(steps[steps < inf]).sum()
    for ties in ["one", "split"][: 1 + may_split]:
        given = 2 if is_uniform else csr_array(demand) if rng.random() < 0.5 else demand
        loads = vwapsp.path_loads(
            case.graph, sources=sources, targets=targets, demand=given, ties=ties, **options
        )
        edges = loads.edges.toarray()
        vertices = edges.sum(axis=1) - leaving
        assert loads.unassigned == demand[distances == inf].sum()
        assert_allclose(edges.sum(axis=0) - arriving, vertices, atol=1e-11)
        if (crossings := case.crossings(edges)) is None:
            assert (loads.vertices >= vertices - 1e-11).all()
        else:
            assert_allclose(loads.vertices, vertices + crossings, atol=1e-11)
        priced = (
            (edges, example.costs),
            (vertices * (vertices > 1e-11), example.weights),
            (leaving, first),
            (arriving, last),
        )
        terms = np.concatenate([amount[amount > 0] * price[amount > 0] for amount, price in priced])
        assert (
            abs(terms.sum() - sent[sent > 0] @ distances[sent > 0])
            <= 1e-11 * abs(terms).sum()
            < inf
        )


PATH_CHECKS = [check_nearest, check_routes, check_sums, check_conservation]
CHECKS = [check_matrices, check_summary, *PATH_CHECKS]
quiet_about_ends = pytest.mark.filterwarnings(
    "ignore:(every|the) (source|target) .*(weight inf|on a wall)"
)
