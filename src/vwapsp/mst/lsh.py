"""A spanning tree within 1 + ε of the minimum, by bit sampling (the paper's Fact 2).

Start from any spanning tree T, and let new edges into it by Kruskal's algorithm. Say that T is
*sure up to r* if, for each edge of length h <= r in one fixed minimum tree M, T joins that edge's
ends by a path of edges no longer than h. Kruskal's algorithm never spoils such a path. Equal rows
are set aside first, so T starts out sure up to 0. A *search* makes it sure up to a greater radius,
and searches go on until the inequality of point 1 holds.

1. **The weight.** If T is sure up to r, then for each t <= r its edges of length at most t leave
   no more components than M's do, so T has no more edges longer than t than M has. Summing over
   t = 0, ..., r gives  Σ min(length, r + 1) <= weight(M),  where the sum is over T's edges. So once

       weight(T) <= (1 + ε) Σ min(length, r + 1),

   T weighs at most 1 + ε times the minimum. That holds once r + 1 reaches T's longest edge.

2. **A round** samples each column independently with probability 1 - exp(-λ). Two rows at distance
   h *collide* if they agree on the sample, which has probability exp(-λ h). Every colliding pair is
   measured, and offered to T if it is within the radius. Hashes find these pairs: colliding rows
   always hash alike, and any other match only costs time.

3. **A search** of radius r runs R independent rounds, where (1 - exp(-λ r))^R <= 1 / (n m), for n
   rows of which m are distinct. So it misses a given pair within r with probability <= 1 / (n m).

4. **Skipped pairs.** A search leaves out the pairs inside each *part*, a component of T's short
   edges. Either T is sure up to s and those edges are at most s + 1 long, or the search also
   offers T a minimum tree of each part. In both cases, an edge of M that is longer than s and
   lies inside a part already has its path.

5. **The chance of failure.** Charge each of M's m - 1 edges to the first search whose radius
   reaches its length. That search fixes r, λ, R and its parts before it draws its samples, so
   point 3 holds whatever came earlier. By the union bound, T is as sure as it is taken to be, and
   point 1 holds, except with probability (m - 1) / (n m) < 1 / n.

Nothing here depends on the input, on the first tree, or on the choice of radii, rates and parts.
Those only decide the time. The first tree is a quick draft, and `_cheapest_search` chooses the
rest. With a single part, a search is just Prim's algorithm, which caps its cost on hard inputs.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Indices, changes, offsets, pair_keys
from ..runtime.threads import checkpoint
from .hamming import Metric, components, exact_edges, exact_price, join_duplicates, lightest_forest

_PAIRS_AT_ONCE = 1 << 18
_FEWEST_DRAFTS = 2
# The values of λ r that a search may take.
_RATES_TIMES_RADIUS = np.append(0, np.geomspace(1 / 16, 12, 28))
# Up to this many rows, listing all pairs is quicker than the steps of Prim's algorithm.
_SMALL_PART = 128
# A search may shorten T's short edges, which lowers the bound. Aiming under ε avoids a second one.
_AIM = 0.9
# A search's price is only an estimate, so it must be this far below that of Prim's algorithm.
_MARGIN = 0.6
# These are in the unit of `MetricPrices`. A draft and a round have a fixed cost, and one per row.
_DRAFT_PRICE = 1_500_000, 700
_ROUND_PRICE = 120_000, 45
_OFFER_PRICE = 120


class _LightestTree:
    """The lightest spanning tree among the edges offered so far."""

    def __init__(self, metric: Metric, allowed_miss: float) -> None:
        self.metric = metric
        self.allowed_miss = allowed_miss  # the 1 / (n m) of point 3
        self.size = metric.shape[0]
        # Sparse rows that share no column are nearest to the emptiest row, so start from its star.
        emptiest = int(metric.ones.argmin())
        others = np.delete(np.arange(self.size), emptiest)
        self.edges = np.column_stack([np.full(len(others), emptiest), others])
        self.lengths = metric.distances_from(emptiest)[others]

    def offer(self, batches: Iterable[Indices]) -> None:
        """Let in any of these edges that make the tree lighter."""
        waiting, count = [], 0
        for batch in batches:
            checkpoint()
            waiting.append(batch)
            count += len(batch)
            if count > 8 * self.size:  # each merge also sorts the tree's own edges
                self._merge(np.concatenate(waiting))
                waiting, count = [], 0
        if count:
            self._merge(np.concatenate(waiting))

    def _merge(self, fresh: Indices) -> None:
        fresh = fresh[fresh[:, 0] != fresh[:, 1]]
        edges = np.concatenate([self.edges, fresh])
        lengths = np.concatenate([self.lengths, self.metric.distances(*fresh.T)])
        kept = lightest_forest(edges, lengths, self.size)
        self.edges, self.lengths = edges[kept], lengths[kept]

    def radius_needed(self, epsilon: float) -> int:
        """The least r for which the inequality of point 1 holds."""
        longer_than = len(self.lengths) - np.cumsum(np.bincount(self.lengths))
        bounds = np.cumsum(longer_than)
        return int(np.searchsorted(bounds, bounds[-1] / (1 + epsilon)))


def _draft_edges(tree: _LightestTree, rng: np.random.Generator) -> Iterator[Indices]:
    """Edges that are likely to be short."""
    # Sorting by samples of 2, 4, 8, ... columns tends to put close rows side by side.
    size, width = tree.metric.shape
    scale = np.log2(rng.permutation(width) // 2 + 1).astype(np.int8)
    hashes = np.array([tree.metric.hashes(scale == s, rng) for s in range(scale.max(), -1, -1)])
    # NumPy sorts 16-bit keys by radix. Wide rows need more bits to keep buckets apart.
    bits, key_type = (16, np.uint16) if width <= 1 << 14 else (32, np.uint32)
    order = np.lexsort((hashes >> np.uint64(64 - bits)).astype(key_type))
    yield np.column_stack([order[:-1], order[1:]])

    # The best tree of a noisy cluster is a star round its cleanest row, which sorting seldom finds.
    # Joining each row to the nearest neighbour of each of its neighbours leads there.
    tails, heads = tree.edges.ravel(), tree.edges[:, ::-1].ravel()
    nearest = np.full(size, np.iinfo(np.int64).max)
    np.minimum.at(nearest, tails, np.repeat(tree.lengths, 2) * size + heads)
    yield np.column_stack([tails, nearest[heads] % size])


def _pairs_across(bucket: Indices, part: Indices) -> Iterator[Indices]:
    """Every pair of rows in one bucket and two parts, in batches. Both are numbered below 2³²."""
    keys = pair_keys(bucket, part)
    order = np.argsort(keys)
    keys = keys[order]

    def run_ends(values: Indices) -> Indices:
        bounds = np.flatnonzero(np.append(changes(values), True))
        return np.repeat(bounds[1:], np.diff(bounds))

    # A row's partners come after the rows of its own part, up to the end of its bucket.
    firsts = run_ends(keys)
    counts = run_ends(keys >> 32) - firsts
    starts = offsets(counts)
    cuts = np.searchsorted(starts, np.arange(_PAIRS_AT_ONCE, starts[-1], _PAIRS_AT_ONCE))
    for rows in np.split(np.arange(len(keys)), cuts):
        own = np.repeat(rows, counts[rows])
        partners = firsts[own] + np.arange(len(own)) + starts[own[:1]] - starts[own]
        yield np.column_stack([order[own], order[partners]])


def _rounds_needed(rates: Floats, radius: int, allowed_miss: float) -> Floats:
    """The R of point 3, for each λ. At a rate of 0 all rows collide, so one round is enough."""
    with np.errstate(divide="ignore"):
        log_miss = np.log1p(-np.exp(-rates * radius))
    return np.maximum(1, np.ceil(math.log(allowed_miss) / log_miss))


class _PairSearch(NamedTuple):
    """A search as points 3 and 4 define it, with its estimated price."""

    price: float
    radius: int
    rate: float
    rounds: int
    part: Indices
    #: Whether the parts need their minimum trees before their pairs may be skipped.
    solves_parts: bool


def _edges_inside(metric: Metric, part: Indices) -> Iterator[Indices]:
    """Edges that include a minimum tree of each part."""
    sizes = np.bincount(part)
    small = np.flatnonzero(sizes[part] <= _SMALL_PART)
    for pairs in _pairs_across(part[small], np.arange(len(small))):
        yield small[pairs]
    for large in np.flatnonzero(sizes > _SMALL_PART):
        rows = np.flatnonzero(part == large)
        yield rows[exact_edges(metric.subset(rows))]


def _edges_between(
    metric: Metric, search: _PairSearch, rng: np.random.Generator
) -> Iterator[Indices]:
    """The rounds of point 2."""
    for _ in range(search.rounds):
        sample = rng.random(metric.shape[1]) < -math.expm1(-search.rate)
        for pairs in _pairs_across(metric.hashes(sample, rng) >> np.uint64(32), search.part):
            yield pairs[metric.distances(*pairs.T) <= search.radius]


def _cheapest_search(
    tree: _LightestTree, sure: int, goal: int, rng: np.random.Generator
) -> _PairSearch:
    """The next search on the way from one radius to another.

    Each length at which to cut the tree into parts gives two ways. One solves the parts exactly
    and searches between them. The other first searches up to that length, which settles them.
    """
    size, prices = tree.size, tree.metric.prices()
    # A sample of n pairs predicts a round's collisions to within about n, the cost of its hashing.
    first, second = rng.integers(size, size=(2, size))
    gaps, gap_of = np.unique(tree.metric.distances(first, second), return_inverse=True)
    hashing = _ROUND_PRICE[0] + size * (_ROUND_PRICE[1] + prices.hash)

    def between(part: Indices, radius: int) -> _PairSearch:
        rates = _RATES_TIMES_RADIUS / radius
        rounds = _rounds_needed(rates, radius, tree.allowed_miss)
        apart = np.bincount(gap_of[part[first] != part[second]], minlength=len(gaps))
        collisions = size / 2 * (np.exp(-np.outer(rates, gaps)) * apart).sum(axis=1)
        costs = rounds * (hashing + prices.pair * collisions)
        best = costs.argmin()
        return _PairSearch(costs[best], radius, rates[best], int(rounds[best]), part, False)

    def parts_at(cut: int) -> Indices:
        return components(tree.edges[tree.lengths <= cut], size)

    settled = parts_at(sure + 1)
    longest, one_part = int(tree.lengths.max()), np.zeros(size, np.int64)
    prim = _PairSearch(_MARGIN * exact_price(prices, size), longest, 0, 0, one_part, True)
    ways = [prim, between(settled, goal)]
    unsettled = np.sort(tree.lengths[tree.lengths > sure + 1])
    # The cuts are the longest edge of each half octave, except the last.
    for cut in unsettled[np.flatnonzero(np.diff(np.floor(2 * np.log2(unsettled))))].tolist():
        rest = between(parts_at(cut), goal)
        sizes = np.bincount(rest.part)
        small, large = sizes[sizes <= _SMALL_PART], sizes[sizes > _SMALL_PART]
        listed = (small * (small - 1) / 2).sum() * (prices.pair + _OFFER_PRICE)
        price = rest.price + listed + exact_price(prices, large)
        ways.append(rest._replace(price=price, solves_parts=True))
        if cut <= goal:
            stage = between(settled, cut - 1)
            ways.append(stage._replace(price=stage.price + rest.price))
    return min(ways, key=lambda way: way.price)


def _tree_of_distinct(metric: Metric, n: int, epsilon: float, rng: np.random.Generator) -> Indices:
    """Draft a tree of the distinct rows among n, and search until point 1 holds."""
    size, prices = metric.shape[0], metric.prices()
    passes = math.log2(metric.shape[1]) / 2
    draft = _DRAFT_PRICE[0] + size * (_DRAFT_PRICE[1] + 3 * prices.pair + passes * prices.hash)
    # The drafts are wasted if Prim's algorithm follows, which is likely unless ε is large.
    most_drafts = int(exact_price(prices, size) * (0.2 if epsilon < 20 else 0.7) / draft)
    if most_drafts < _FEWEST_DRAFTS:
        return exact_edges(metric)
    tree = _LightestTree(metric, allowed_miss=1 / (n * size))
    for done in range(1, most_drafts + 1):
        before = tree.lengths.sum()
        tree.offer(_draft_edges(tree, rng))
        if done >= _FEWEST_DRAFTS and before / tree.lengths.sum() < 1 + epsilon / 50:
            break
    sure = 0
    while tree.radius_needed(epsilon) > sure:
        search = _cheapest_search(tree, sure, tree.radius_needed(_AIM * epsilon), rng)
        if search.solves_parts:
            tree.offer(_edges_inside(metric, search.part))
        tree.offer(_edges_between(metric, search, rng))
        sure = search.radius
    return tree.edges


def lsh_edges(metric: Metric, epsilon: float, seed: int) -> Indices:
    """The edges of a tree within 1 + epsilon of the minimum, except with probability 1 / n."""
    if metric.shape[0] <= _SMALL_PART:
        return exact_edges(metric)
    first_with: dict[bytes, int] = {}
    originals = [first_with.setdefault(row, at) for at, row in enumerate(metric.contents())]
    kept, kind = np.unique(np.array(originals, np.int64), return_inverse=True)
    del first_with
    edges = _tree_of_distinct(metric.subset(kept), len(kind), epsilon, np.random.default_rng(seed))
    return join_duplicates(edges, kept, kind)
