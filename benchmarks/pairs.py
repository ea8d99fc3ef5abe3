"""Listed pairs on a city's roads, beside pandarm's contraction hierarchy and our own `routes`."""

import contextlib
import io
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

import vwapsp

from . import datasets, road_sites, timing

PAIRS = 30_000
_CITY_NODES = 33_000


def chicago(folder):
    links = pd.DataFrame(datasets.chicago_links(folder / "ChicagoRegional_net.tntp")[0])
    links[["from", "to"]] = np.unique(links[["from", "to"]], return_inverse=True)[1]
    return links


def piece_of_florida(folder):
    """The nodes nearest to one, by hops. The file has no lengths, so they are drawn."""
    roads = road_sites.florida(folder)
    near = np.sort(csgraph.breadth_first_order(roads, roads.shape[0] // 2)[0][:_CITY_NODES])
    tails, heads = roads[near][:, near].nonzero()
    costs = np.random.default_rng(0).uniform(1, 2, len(tails)).round(3)
    return pd.DataFrame({"from": tails, "to": heads, "cost": costs})


def row(name, links):
    """Each time includes reading the table of links, and all set-up."""
    import pandarm

    nodes = pd.Series(np.arange(links[["from", "to"]].max(axis=None) + 1.0))
    pairs = np.random.default_rng(1).integers(len(nodes), size=(PAIRS, 2))

    def ask(function):
        return function(vwapsp.table_graph(links, "from", "to", "cost"), pairs=pairs)

    def peer():
        with contextlib.redirect_stdout(io.StringIO()):
            ends = links["from"], links["to"]
            network = pandarm.Network(nodes, nodes, *ends, links[["cost"]], twoway=False)
        return np.array(network.shortest_path_lengths(*pairs.T))

    ours = partial(ask, vwapsp.apsp)
    found = ours()
    by_peer, theirs = timing.timed(peer)
    by_routes, routes = timing.timed(partial(ask, vwapsp.routes))
    reached = found < np.inf
    np.testing.assert_allclose(found, [route.distance for route in routes], rtol=1e-12)
    np.testing.assert_allclose(found[reached], theirs[reached], rtol=0.01, atol=0.01)  # It rounds.
    seconds = timing.clock(ours)
    ratios = timing.ratio(by_peer / seconds), timing.ratio(by_routes / seconds)
    return [f"{name}, {len(nodes):,} nodes", timing.duration(seconds), *ratios]


def main():
    parser = timing.parser(__doc__)
    options = parser.parse_args()
    if not options.data:
        parser.error("--data must name the folder of public data sets")
    timing.describe_machine("numba", "pandarm")
    cities = {"Chicago": chicago, "a piece of Florida": piece_of_florida}
    chosen = (name for name in cities if (options.only or "") in name)
    rows = [row(name, cities[name](options.data)) for name in chosen]  # pandarm prints as it goes.
    header = ["roads", "`apsp(pairs=)`", "times pandarm with its set-up", "times `routes`"]
    timing.table(f"{PAIRS:,} random pairs", header, rows)


if __name__ == "__main__":
    main()
