"""Floyd–Warshall and the definitions, sharing no code with the library."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array

ENDPOINTS = ["both", "source", "target", "half", "none"]


@dataclass
class Example:
    """``costs[v, u]`` is an edge's cost, and inf where there is none."""

    costs: np.ndarray
    weights: np.ndarray
    costed: bool = False

    @property
    def n(self):
        return len(self.weights)

    @property
    def has_negative(self):
        return bool((self.costs < 0).any() or (self.weights < 0).any())

    def matrix(self):
        tails, heads = np.nonzero(self.costs < np.inf)
        values = self.costs[tails, heads] if self.costed else np.ones(len(tails))
        return coo_array((values, (tails, heads)), shape=self.costs.shape).tocsr()

    def undirected(self):
        return Example(np.minimum(self.costs, self.costs.T), self.weights, self.costed)


def floyd_warshall(costs, weights):
    """Least costs of walks of one edge or more, leaving out both ends' weights."""
    inner = costs.copy()
    for k, weight in enumerate(weights):
        inner = np.minimum(inner, inner[:, k, None] + weight + inner[k])
    return inner


def has_negative_cycle(costs, weights):
    with np.errstate(all="ignore"):
        return bool((floyd_warshall(costs, weights).diagonal() + weights < 0).any())


def within_edges(costs, weights, most):
    inner = costs.copy() if most else np.full(costs.shape, np.inf)
    for _ in range(min(most, len(weights)) - 1):
        inner = np.minimum(inner, [((row + weights)[:, None] + costs).min(axis=0) for row in inner])
    return inner


def end_charges(weights, endpoints):
    zero = np.zeros(len(weights))
    return {
        "both": (weights, weights),
        "source": (weights, zero),
        "target": (zero, weights),
        "half": (weights / 2, weights / 2),
        "none": (zero, zero),
    }[endpoints]


def distances(example, endpoints="both", limit=np.inf, max_edges=None):
    if max_edges is None:
        inner = floyd_warshall(example.costs, example.weights)
    else:
        inner = within_edges(example.costs, example.weights, max_edges)
    first, last = end_charges(example.weights, endpoints)
    result = inner + first[:, None] + last
    result[result > limit] = np.inf
    np.fill_diagonal(result, 0)
    return result


def closure(present):
    return floyd_warshall(np.where(present, 0.0, np.inf), np.zeros(len(present))) == 0


def assert_distances(actual, expected, example):
    numbers = np.concatenate([example.weights, example.costs.ravel()])
    numbers = np.abs(numbers[numbers < np.inf])
    exact = (numbers == np.floor(numbers)).all() and numbers.sum() < 2**52
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0 if exact else 1e-12, equal_nan=False)


def assert_paths(result, example, endpoints="both", most_rows=4):
    """Check every predecessor, then re-add some rows' paths edge by edge."""
    sources, tails = np.array(result.sources, int), result.predecessors
    assert tails.dtype == np.int32
    blank = np.isinf(result.distances) | (sources[:, None] == np.arange(example.n))
    np.testing.assert_array_equal(tails == -9999, blank)
    assert (example.costs[tails[~blank], np.nonzero(~blank)[1]] < np.inf).all()
    first, last = end_charges(example.weights, endpoints)
    for row in range(0, len(sources), len(sources) // most_rows + 1):
        source = int(sources[row])
        assert result.path(source, source) == [source]
        for target in np.flatnonzero(~blank[row]).tolist():
            path = result.path(source, target)
            assert (path[0], path[-2], path[-1]) == (source, tails[row, target], target)
            assert len(set(path)) == len(path)
            terms = [first[source], last[target], *example.weights[path[1:-1]]]
            terms += [example.costs[edge] for edge in pairwise(path)]
            assert abs(sum(terms) - result.distances[row, target]) <= 1e-12 * sum(map(abs, terms))


def split_loads(example, demand):
    """What passes through each vertex and along each edge, if no cycle is free.

    Sums within a relative 1e-9 tie, which suits costs of a few digits.
    """
    n, inner = example.n, floyd_warshall(example.costs, example.weights)
    vertices, edges = np.zeros(n), np.zeros((n, n))
    for source, trips in enumerate(demand):
        leaving = np.where(np.arange(n) == source, 0, inner[source] + example.weights)
        offers = leaving[:, None] + example.costs
        tight = (offers < np.inf) & (offers <= inner[source] + 1e-9 * (1 + abs(inner[source])))
        tight[:, source] = False
        paths = np.linalg.inv(np.eye(n) - tight).round()
        each = np.divide(trips, paths[source], where=paths[source] > 0, out=np.zeros(n))
        each[source] = 0
        flows = tight * np.outer(paths[source], paths @ each)
        edges += flows
        vertices += flows.sum(axis=1) * (np.arange(n) != source)
    return vertices, edges
