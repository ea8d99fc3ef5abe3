"""Making a large table's graph from text ids, and calling on it again."""

from functools import partial

import numpy as np
import pandas as pd

import vwapsp

from . import timing


def streets(count):
    """Both ways along the sides of a grid, in no order. One link in a hundred has a twin."""
    rng = np.random.default_rng(0)
    side = int((count / 4) ** 0.5)
    tails = np.tile(np.arange(side * side), 2)
    heads = (tails + np.repeat([1, side], side * side)) % (side * side)
    ends = np.array([np.r_[tails, heads], np.r_[heads, tails]])
    ends = rng.permutation(np.c_[ends, ends[:, ::100]], axis=1)
    return pd.DataFrame({"from": ends[0], "to": ends[1], "cost": rng.uniform(1, 2, ends.shape[1])})


def making(links, only):
    names = np.array([f"n{k}" for k in range(links["from"].max() + 1)], object)
    for name, dtype, sort in (
        ("text", "string[pyarrow]", False),
        ("text", "string[pyarrow]", True),
        ("objects", object, False),
    ):
        if only and only not in name:
            continue
        ids = pd.Series(names, dtype=dtype)
        text = links.assign(
            **{end: ids[links[end]].set_axis(links.index) for end in ("from", "to")}
        )
        both = pd.concat([text["from"], text["to"]])
        ours = timing.seconds(partial(vwapsp.table_graph, text, "from", "to", "cost"))
        theirs = timing.seconds(partial(pd.factorize, both, sort=sort))
        job = f"table_graph, ids as {name}"
        yield job, timing.duration(ours), f"pandas.factorize({sort=})", timing.ratio(ours / theirs)


def calling(links):
    graph = vwapsp.table_graph(links, "from", "to", "cost")
    route = partial(vwapsp.routes, graph, pairs=[(0, 3)])
    for directed in (True, False):
        first = timing.seconds(partial(route, directed=directed))
        for name, costs in (("again", None), ("with new costs", 2 * links.cost)):
            later = timing.clock(route, directed=directed, edge_weights=costs, rounds=1)
            job = f"a short route {name}, directed={directed}"
            yield job, timing.duration(later), "the first call", f"{later / first:.3f}×"


def main():
    parser = timing.parser(__doc__)
    parser.add_argument("--links", type=int, default=5_000_000)
    options = parser.parse_args()
    timing.describe_machine("pandas", "pyarrow")
    links = streets(options.links)
    rows = list(making(links, options.only))
    if not options.only or options.only in "route":
        vwapsp.routes(
            vwapsp.table_graph(streets(10**6), "from", "to", "cost"), pairs=[(0, 3)]
        )  # compiles
        rows += calling(links)
    timing.table(f"{len(links):,} links", ["job", "time", "beside", "share of its time"], rows)


if __name__ == "__main__":
    main()
