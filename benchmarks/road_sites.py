"""Tables between sites on Florida's roads, beside SciPy and RoutingKit.

`--cch` adds customizable contraction hierarchies, and needs routingkit-cch and pymetis.
"""

import lzma
from functools import partial

import numpy as np
from scipy.sparse import csgraph

import vwapsp

from . import datasets, timing

COUNTS = 100, 1000, 5000
_SAMPLE = 10
_CCH_SAMPLE = 100
# RoutingKit's costs are integers under 2³¹.
_SCALE = 100_000


def florida(folder):
    with lzma.open(folder / "FLA.gr.xz", "rt") as lines:
        return datasets.matrix_of(np.loadtxt(lines, np.int32, skiprows=1), both_ways=True)


def with_ends(rows, sites, weights):
    """From a peer's first rows, which leave out the source's weight, those of our table."""
    rows = np.array(rows, float)
    np.nan_to_num(rows, copy=False, nan=np.inf, posinf=np.inf)
    rows += weights[sites[: len(rows)], None]
    np.fill_diagonal(rows, 0)
    return rows


def row(matrix, weights, sites):
    theirs = timing.edge_weighted(matrix, weights)
    sampled, rows = timing.timed(lambda: csgraph.dijkstra(theirs, indices=sites[:_SAMPLE]))
    scipy = sampled * len(sites) / _SAMPLE
    expected = with_ends(rows[:, sites], sites, weights)
    fast = partial(vwapsp.apsp, matrix, weights, sources=sites, targets=sites)
    plain, table = timing.timed(timing.without_numba(fast))
    for result in (table, fast()):
        np.testing.assert_allclose(result[:_SAMPLE], expected, rtol=1e-12)
    seconds = timing.clock(fast, rounds=3)
    return [
        f"{len(sites):,}",
        timing.duration(seconds),
        timing.ratio(scipy / seconds) + "†",
        timing.ratio(scipy / plain) + "†",
        f"{timing.peak_growth(fast) / 1e6:.0f} MB",
    ]


def cch_rows(matrix, weights, site_lists):
    """The order and the shortcuts serve any weights, and the metric any sites. One thread."""
    import pymetis
    import routingkit_cch as cch

    lists = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
    seconds, (order, _) = timing.timed(lambda: pymetis.nested_dissection(lists))
    yield ["order, from METIS", timing.duration(seconds)]
    tails, heads = (ends.tolist() for ends in matrix.nonzero())
    costs = np.rint(_SCALE * weights[heads]).astype(int).tolist()
    seconds, shortcuts = timing.timed(partial(cch.CCH, list(order), tails, heads, False))
    yield ["shortcuts", timing.duration(seconds)]
    seconds, metric = timing.timed(lambda: cch.CCHMetric(shortcuts, costs))
    yield ["metric", timing.duration(seconds)]

    def rows_of(query, sources):
        return [query.distances_from(source) for source in sources.tolist()]

    for sites in site_lists:
        pinning, query = timing.timed(partial(cch.CCHOneToMany, metric, sites.tolist()))
        sampled, rows = timing.timed(partial(rows_of, query, sites[:_CCH_SAMPLE]))
        seconds = pinning + sampled * len(sites) / len(rows)
        ours = vwapsp.apsp(matrix, weights, sources=sites[:_SAMPLE], targets=sites)
        theirs = with_ends(np.array(rows[:_SAMPLE], float) / _SCALE, sites, weights)
        np.testing.assert_allclose(ours, theirs, rtol=1 / _SCALE)
        yield [
            f"queries, {len(sites):,} sites",
            timing.duration(seconds) + "†" * (len(rows) < len(sites)),
        ]


def main():
    parser = timing.parser(__doc__)
    parser.add_argument("--cch", action="store_true", help="time routingkit-cch too")
    options = parser.parse_args()
    if not options.data:
        parser.error("--data must name the folder that holds FLA.gr.xz")
    timing.describe_machine("numba")
    matrix = florida(options.data)
    rng = np.random.default_rng(1)
    weights = rng.uniform(1, 2, matrix.shape[0])
    site_lists = [rng.choice(len(weights), count, replace=False) for count in COUNTS]
    site_lists = [sites for sites in site_lists if (options.only or "") in f"{len(sites)} sites"]
    header = ["sites", "`[fast]`", "times SciPy", "plain, times SciPy", "memory"]
    rows = (row(matrix, weights, sites) for sites in site_lists)
    timing.table("Each site to all the sites", header, rows)
    if options.cch:
        timing.table("routingkit-cch", ["step", "time"], cch_rows(matrix, weights, site_lists))


if __name__ == "__main__":
    main()
