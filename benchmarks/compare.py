"""Whole calls of apsp beside SciPy and other libraries, in one run, with the answers checked."""

from pathlib import Path

import numpy as np

import vwapsp

from . import graphs, peers, timing
from .timing import duration, ratio


def measure(case, data, others):
    graph = case.make(data)
    matrix = graphs.as_csr(graph)
    n, weights = matrix.shape[0], case.weights(matrix.shape[0])
    theirs = timing.edge_weighted(matrix, weights)

    def solve(workers=2):
        return vwapsp.apsp(matrix, weights, workers=workers)

    plain = timing.without_numba(solve)
    answers = [solve(), plain()]

    def run_peer(peer):
        run = peer(theirs)
        for answer in answers:
            timing.assert_same(answer, run.rows, run.sources, weights)
        return run

    calls = {"fast": solve, "one thread": lambda: solve(1), "floor": lambda: timing.fill_fresh(n)}
    if isinstance(graph, vwapsp.DiskGraph):
        calls["points"] = lambda: vwapsp.apsp(
            vwapsp.disk_graph(graph.points, graph.radius), weights, workers=2
        )
    rounds = []
    for _ in range(3):
        scipy = run_peer(peers.scipy_dijkstra)
        rounds.append(timing.race(calls, 3) | timing.race({"plain": plain}, 1))
        rounds[-1]["SciPy Dijkstra"] = scipy.seconds
    times = {name: float(np.median([r[name] for r in rounds])) for name in rounds[0]}
    runs = {name: run_peer(peer) for name, peer in others.items() if case.fast_target}
    explain = lambda: vwapsp.explain(matrix, weights).method  # noqa: E731
    return {
        "case": case,
        "size": f"{n:,} / {matrix.nnz:,}",
        "times": times | {name: run.seconds for name, run in runs.items()},
        "sampled": {
            name for name, run in (runs | {"SciPy Dijkstra": scipy}).items() if run.sampled
        },
        "methods": (explain(), timing.without_numba(explain)()),
        "memory": [timing.peak_growth(call) / (8 * n * n) for call in (solve, plain)],
    }


def against_target(result, install, target):
    gain = result["times"]["SciPy Dijkstra"] / result["times"][install]
    if target is None:
        return ratio(gain)
    return f"{ratio(gain)} ({target:g}{'' if gain >= target else ', **missed**'})"


def speed_up_row(result):
    case, (fast, plain) = result["case"], result["methods"]
    return [
        case.name,
        result["size"],
        against_target(result, "fast", case.fast_target),
        fast,
        against_target(result, "plain", case.plain_target),
        plain,
    ]


def time_cells(result, names):
    times = result["times"]
    cells = [
        duration(times[x]) + "†" * (x in result["sampled"]) if x in times else "" for x in names
    ]
    return [result["case"].name, *cells]


def draw(results, names, path):
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(9, 6), layout="constrained")
    labels = {"fast": "vwapsp [fast]", "plain": "vwapsp, plain install"}
    for name, marker in zip(["floor", "fast", "plain", *names], "|osDv^<>", strict=False):
        times = [result["times"].get(name, np.nan) for result in results]
        style = {"color": "black", "markersize": 12} if name == "floor" else {}
        ax.plot(times, range(len(results)), marker, label=labels.get(name, name), **style)
    ax.set_yticks(range(len(results)), [result["case"].name for result in results])
    ax.set(xscale="log", xlabel="seconds for all pairs, on two cores")
    ax.invert_yaxis()
    ax.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=100)


def main():
    parser = timing.parser(__doc__)
    parser.add_argument("--peers", action="store_true", help="add the slow peers: 15 to 35 minutes")
    parser.add_argument("--plot", type=Path, help="where to save a picture")
    options = parser.parse_args()
    others = peers.OTHERS if options.peers else {}
    timing.describe_machine("numba", *(["rustworkx", "igraph", "networkit"] if others else []))
    results = []

    def rows():
        for case in graphs.available(options.data, options.only):
            results.append(measure(case, options.data, others))
            yield speed_up_row(results[-1])

    header = [
        "graph",
        "vertices / edges",
        "`[fast]` (target)",
        "method",
        "plain (target)",
        "method",
    ]
    timing.table("Times as fast as SciPy's Dijkstra", header, rows())
    ours = ["floor", "fast", "one thread", "points", "plain"]
    timing.table(
        "vwapsp in detail",
        ["graph", *ours, "peak memory, fast", "peak memory, plain"],
        ([*time_cells(r, ours), *map(ratio, r["memory"])] for r in results),
    )
    names = ["SciPy Dijkstra", *others]
    timing.table("Other libraries", ["graph", *names], (time_cells(r, names) for r in results))
    if options.plot:
        draw(results, names, options.plot)


if __name__ == "__main__":
    main()
