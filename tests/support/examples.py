"""Seeded hostile graphs and mixed options, for the property tests and the soak."""

import warnings
from contextlib import contextmanager
from importlib.util import find_spec
from unittest import mock

import numpy as np
import pytest
from hypothesis import strategies as st

import vwapsp

from . import reference
from .reference import Example

HAS_NUMBA = find_spec("numba") is not None
# Spelled out, so that a method that the library drops fails here.
NEGATIVE_METHODS = ["auto", "relaxation", "frontier", "products", "floyd_warshall", "elimination"]
BOUNDED_METHODS = ["auto", "relaxation", "frontier", "products"]
COMPILED_METHODS = ["bitset", "lockstep", "search"]
NEGATIVE_METHODS += ["topological"]
METHODS = [*NEGATIVE_METHODS, "dijkstra", "separator", "bridging", *COMPILED_METHODS * HAS_NUMBA]
RASTER_METHODS = [*METHODS, *["dissection"] * HAS_NUMBA]
every_method = pytest.mark.parametrize("method", METHODS)
needs_numba = pytest.mark.skipif(not HAS_NUMBA, reason="needs the fast extra")

CHAIN = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
CHAIN_DISTANCES = np.array([[0, 3, 6], [np.inf, 0, 5], [np.inf, np.inf, 0]])


@contextmanager
def no_job_is_small():
    """So that "auto" follows its other rules, and runs kernels, on the graphs of a test."""
    with mock.patch("vwapsp.planner.is_small", return_value=False):
        yield


def _disk(rng, n):
    points = rng.random((n, 2))
    return np.linalg.norm(points[:, None] - points, axis=2) < rng.uniform(0.05, 0.6)


def _band(rng, n):
    shuffle = rng.permutation(n)
    gap = shuffle - shuffle[:, None]
    return (gap == 1) | ((np.abs(gap) <= rng.integers(1, 4)) & (rng.random((n, n)) < 0.6))


def _clusters(rng, n):
    rows = (rng.random((4, n)) < 0.3)[rng.integers(4, size=n)] ^ (rng.random((n, n)) < 0.01)
    return rows.T if rng.random() < 0.5 else rows


PATTERNS = {
    "sparse": lambda rng, n: rng.random((n, n)) * n < rng.uniform(0, 4),
    "dense": lambda rng, n: rng.random((n, n)) < rng.random(),
    "acyclic": lambda rng, n: np.triu(rng.random((n, n)) * n < 6, 1),
    "band": _band,
    "disk": _disk,
    "clusters": _clusters,
}
NUMBERS = {
    "equal": lambda rng, shape: np.full(shape, float(rng.integers(2))),
    "ties": lambda rng, shape: rng.integers(3, size=shape).astype(float),
    "mostly zero": lambda rng, shape: rng.random(shape) * (rng.random(shape) < 0.2),
    "uniform": lambda rng, shape: rng.random(shape) + rng.integers(2),
    "tenths": lambda rng, shape: rng.integers(4, size=shape) / 10,
    "wide": lambda rng, shape: 10.0 ** rng.uniform(-18, 18, shape),
    "extremes": lambda rng, shape: rng.choice([0, 1e-18, 1, 1e18], shape),
    "large integers": lambda rng, shape: rng.integers(2**34, size=shape).astype(float),
}


def _pick(rng, options):
    options = list(options)
    return options[rng.integers(len(options))]


def random_pattern(rng, n):
    return _pick(rng, PATTERNS.values())(rng, n)


def random_example(rng, n, negative=False):
    present, costed = random_pattern(rng, n), rng.random() < 0.35
    numbers = [NUMBERS["ties"], NUMBERS["large integers"]] if negative else NUMBERS.values()
    weights = _pick(rng, numbers)(rng, n)
    edge_costs = _pick(rng, numbers)(rng, (n, n)) * costed
    if negative and costed:  # potentials change no cycle's weight
        potential = rng.integers(-9, 9, n)
        edge_costs = edge_costs + potential - potential[:, None]
    elif negative:
        weights = weights + 1 - rng.integers(6, size=n) * (rng.random(n) < rng.random() ** 2)
    if negative and rng.random() < 0.5:  # sums stay exact, but of large ones that is not assumed
        scale = _pick(rng, [1 / 4, 2.0**60])
        weights, edge_costs = scale * weights, scale * edge_costs
    if rng.random() < 0.3:
        weights[rng.random(n) < 0.15] = np.inf
    return Example(np.where(present, edge_costs, np.inf), weights, costed)


def random_limit(rng, example, unlimited):
    """A limit that rounding cannot put on the wrong side of a distance."""
    values = np.unique(unlimited[unlimited < np.inf])
    numbers = np.concatenate([example.weights, example.costs.ravel()]) * 4
    if len(values) and (numbers == np.floor(numbers)).all() and values.max() < 2**48:
        return _pick(rng, values)
    gaps = np.flatnonzero(np.diff(values) > 1e-9 * np.abs(values[1:]))
    return values[_pick(rng, gaps) + np.arange(2)].mean() if len(gaps) else np.inf


@contextmanager
def closed_ends_allowed():
    """Random weights may close every source, which draws a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "every (source|target) has the weight inf")
        yield


@closed_ends_allowed()
def check_random_options(rng, example, methods):
    """Draw options, and compare each method's distances and paths with the reference."""
    n, graph, weights = example.n, example.matrix(), example.weights
    endpoints, directed = _pick(rng, reference.ENDPOINTS), bool(rng.random() < 0.7)
    options = {"endpoints": endpoints, "directed": directed, "edge_weights": example.costed}
    options |= {"seed": int(rng.integers(100)), "workers": int(rng.integers(1, 4))}
    if not example.costed and rng.random() < 0.4:
        graph = graph.toarray()
    seen = example if directed else example.undirected()
    if seen.has_negative and reference.has_negative_cycle(seen.costs, weights):
        for method in methods:
            with pytest.raises(vwapsp.NegativeCycleError):
                vwapsp.apsp(graph, weights, method=method, **options)
        return
    if seen.has_negative:
        methods = [method for method in methods if method in NEGATIVE_METHODS]

    rows = columns = np.arange(n)
    with_paths, most = rng.random() < 0.55, None
    if n and rng.random() < 0.4:
        rows = options["sources"] = rng.integers(n, size=rng.integers(2 * n))
    if n and not with_paths and rng.random() < 0.5:
        columns = options["targets"] = rng.integers(n, size=_pick(rng, [0, 1, 2, 2 * n]))
    if not with_paths and set(methods) & set(BOUNDED_METHODS) and rng.random() < 0.3:
        most = options["max_edges"] = int(rng.integers(6))
        methods = [method for method in methods if method in BOUNDED_METHODS]
    expected = reference.distances(seen, endpoints, np.inf, most)
    if rng.random() < 0.3:
        options["limit"] = random_limit(rng, seen, expected)
        expected = reference.distances(seen, endpoints, options["limit"], most)

    for method in methods:
        if with_paths:
            result = vwapsp.shortest_paths(graph, weights, method=method, **options)
            reference.assert_paths(result, seen, endpoints)
            actual = result.distances
        else:
            actual = vwapsp.apsp(graph, weights, method=method, **options)
        reference.assert_distances(actual, expected[rows][:, columns], seen)


rngs = st.integers(0, 2**32).map(np.random.default_rng)
sizes = st.sampled_from([0, 1, 2, 3, 5, 8, 13, 30, 63, 64, 65, 130])


@st.composite
def small_examples(draw, weights=(0, 0, 1, 2, 0.1, 1e-18, 1e18, np.inf), costs=(0,)):
    """Drawn entry by entry, so that a failure shrinks to its essence."""
    n = draw(st.integers(0, 7))
    entries = st.lists(st.sampled_from([np.inf, np.inf, *costs]), min_size=n * n, max_size=n * n)
    vertex_weights = st.lists(st.sampled_from(weights), min_size=n, max_size=n)
    matrix = np.array(draw(entries), float).reshape(n, n)
    return Example(matrix, np.array(draw(vertex_weights), float), any(costs))


def solvable_example(rng, n, negative=False):
    """As `random_example`, with no negative cycle."""
    example = random_example(rng, n, negative)
    if negative and reference.has_negative_cycle(example.costs, example.weights):
        example.costs[np.tri(n, dtype=bool)] = np.inf
    return example
