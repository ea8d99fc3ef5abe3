"""Measure the paper's claims and draw them, and time its algorithms beside their peers."""

import math
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import vwapsp
from vwapsp.inputs.operands import read_bits
from vwapsp.products.heap import HeapProduct

from . import graphs, timing

clock = partial(timing.clock, rounds=1)

SIZES = [500, 1000, 2000, 4000, 8000]
TREES = {
    "exact": lambda graph: vwapsp.hamming_mst(graph, method="exact"),
    "LSH": vwapsp.hamming_mst,
    "Euclidean": lambda graph: graph.spanning_tree(),
}


def plain(number):
    return f"{number:,g}" if number < 1e6 else f"{number:.1e}".replace("e+0", "e")


def fit(ax, claim, variable, xs, series, predicted):
    """Plot some series against a power law, and give their row of the table."""
    slopes = {name: timing.exponent(xs, values) for name, values in series.items()}
    for name, values in series.items():
        ax.loglog(xs, values, "o-", markersize=3, label=f"{name}: {slopes[name]:.2f}")
    start = next(iter(series.values()))[0]
    line = [0.6 * start * (x / xs[0]) ** predicted for x in xs]
    ax.loglog(xs, line, "k:", label=f"predicted slope: {predicted:.3g}")
    ax.set(title=claim, xlabel=variable)
    ax.tick_params(which="minor", labelbottom=False, labelleft=False)
    ax.set_xticks([xs[0], xs[-1]], [plain(xs[0]), plain(xs[-1])])
    ax.legend(fontsize=8)
    fitted = ", ".join(f"{name} {slope:.2f}" for name, slope in slopes.items())
    return [claim, f"{variable}, {plain(xs[0])} to {plain(xs[-1])}", f"{predicted:.3g}", fitted]


def trees(axes, notes):
    def weigh(family):
        kinds = list(TREES)[: 3 if isinstance(family[0], vwapsp.DiskGraph) else 2]
        weights = {kind: np.array([TREES[kind](g).weight for g in family]) for kind in kinds}
        for kind in kinds[1:]:
            excess.setdefault(kind, []).extend(weights[kind] / weights["exact"])
        return weights

    excess, radii = {}, [0.05, 0.07, 0.1, 0.14, 0.2]
    for dim, radius in ((2, 0.3), (3, 0.3)):
        family = [vwapsp.random_disk_graph(n, radius, dim=dim, seed=0) for n in SIZES]
        yield fit(next(axes), f"tree weight, {dim}-D, r = 0.3", "n", SIZES, weigh(family), 1.5)
        family = [vwapsp.random_disk_graph(4000, r * (dim - 1), dim=dim, seed=0) for r in radii]
        xs = [r * (dim - 1) for r in radii]
        yield fit(next(axes), f"tree weight, {dim}-D, n = 4,000", "r", xs, weigh(family), dim - 1)
    sizes = [256, 512, 1024, 2048]
    family = [vwapsp.hadamard_graph(n) for n in sizes]
    yield fit(next(axes), "tree weight, Hadamard", "n", sizes, weigh(family), 2)
    notes += [
        f"{k} trees weigh {min(v):.3f} to {max(v):.3f} times the minimum."
        for k, v in excess.items()
    ]


def hard_rows(n=4096):
    """Families on which sampling does badly, and one on which it does well."""
    rng = np.random.default_rng(0)

    def noisy(rows, copies, noise):
        rows = np.repeat(rows, copies, axis=0)
        return rng.permutation(rows ^ (rng.random(rows.shape) < noise))

    halves, nested = rng.random((n // 2, n)) < 0.5, np.zeros((1, n), bool)
    for noise in (0.3, 0.06, 0.012, 0.002):
        nested = noisy(nested, 8, noise)
    return {
        "drifting": np.logical_xor.accumulate(rng.random((n, n)) < 0.3),
        "hidden pairs": noisy(halves, 2, 0.18),
        "four scales": nested,
        "duplicates": noisy(halves, 2, 0),
        "sparse": noisy(rng.random((n // 4, n)) < 0.002, 4, 0.0003),
        "disks": graphs.disk(0.3, n).adjacency,
    }


def lsh(axes, notes):
    epsilons = np.array([0.03, 0.1, 0.3, 1, 3])
    time_ax, weight_ax = next(axes), next(axes)
    for name, rows in hard_rows().items():
        base, least = timing.timed(partial(TREES["exact"], rows))
        runs = [timing.timed(partial(vwapsp.hamming_mst, rows, epsilon=e)) for e in epsilons]
        times, weights = np.array([(took / base, t.weight / least.weight) for took, t in runs]).T
        assert (weights <= 1 + epsilons).all()
        time_ax.semilogx(epsilons, times, "o-", markersize=3, label=name)
        weight_ax.semilogx(epsilons, weights, "o-", markersize=3, label=name)
        notes.append(f"{name}: times {times.round(2)}, weights {weights.round(3)}.")
    fine = np.geomspace(epsilons[0], 1)
    weight_ax.semilogx(fine, 1 + fine, "k:", label="1 + ε")
    weight_ax.legend(fontsize=8)
    time_ax.set(title="time over the exact method's", xlabel="ε", ylim=0)
    weight_ax.set(title="weight over the minimum", xlabel="ε")

    heights, rng = [2000, 8000, 32_000, 128_000], np.random.default_rng(0)
    centres, anchors = rng.random((40, 1024)) < 0.1, rng.random((1024, 2))

    def clusters(noise, n):
        return centres[rng.integers(40, size=n)] ^ (rng.random((n, 1024), np.float32) < noise)

    makers = {
        "tight clusters": partial(clusters, 0.002),
        "loose clusters": partial(clusters, 0.02),
        "disks": lambda n: np.hypot(*(rng.random((2, n, 1)) - anchors.T[:, None])) < 0.3,
    }
    times = {
        name: [timing.seconds(partial(vwapsp.hamming_mst, make(n), epsilon=0.5)) for n in heights]
        for name, make in makers.items()
    }
    yield fit(next(axes), "LSH time, ε = 0.5, 1,024 columns", "rows", heights, times, 1 + 1 / 1.5)


def products(axes, notes):
    family = [graphs.disk(r, n) for r, n in ((0.1, 500), (0.3, 500), (0.1, 2000), (0.3, 2000))]
    family += [graphs.disk(0.3, 4000), vwapsp.hadamard_graph(2048), graphs.disk(0.3, 8000)]
    measured = []
    for graph in family:
        tree, bits = TREES["exact"](graph), read_bits(graph, "B")
        n = bits.shape[0]
        A = np.random.default_rng(0).random((n, n))
        multiply = partial(
            vwapsp.mixed_right_product, B=graphs.as_csr(graph), tree=tree, method="intervals"
        )
        heap = HeapProduct(bits, tree.order)
        measured.append(
            (
                n * (n + tree.weight),
                n * multiply(A[:1], method="heap").steps,
                multiply(A).steps,
                n * timing.seconds(partial(heap.minima, A[:, :1], True)),
                clock(multiply, A),
            )
        )
    bound, *columns = np.array(sorted(measured)).T
    work, time = (dict(zip(("heap", "intervals"), columns[i : i + 2], strict=True)) for i in (0, 2))
    yield fit(next(axes), "a product's counted steps", "n (n + MWT)", bound, work, 1)
    yield fit(next(axes), "a product's time", "n (n + MWT)", bound, time, 1)
    for kind, steps in work.items():
        low, high = (steps / bound).min(), (steps / bound).max()
        notes.append(f"The {kind} product takes {low:.1f} to {high:.1f} times n (n + MWT) steps.")
    gains = time["heap"] / time["intervals"]
    notes.append(
        f"Intervals are {gains.min():,.0f} to {gains.max():,.0f} times as fast as the heap."
    )


def bridging(axes, notes):
    n, lengths = 2000, [2, 3, 4, 6, 8, 12, 16]
    weights = np.random.default_rng(1).uniform(1, 2, max(SIZES))
    solve = partial(vwapsp.bridging_apsp, graphs.disk(0.05, n), weights[:n])
    counts = [len(solve(t=t).bridges) for t in lengths]
    yield fit(next(axes), "bridges, n = 2,000, r = 0.05", "t", lengths, {"greedy": counts}, -1)
    shares = [c / (n / t * math.log(n * n) + 1) for c, t in zip(counts, lengths, strict=True)]
    notes.append(f"The bridging set is {min(shares):.1%} to {max(shares):.1%} of its bound.")
    times = {}
    for radius in (0.3, 0.05):
        calls = [partial(vwapsp.bridging_apsp, graphs.disk(radius, n), weights[:n]) for n in SIZES]
        results = []
        times[f"r = {radius}"] = [
            timing.seconds(lambda c=c, r=results: r.append(((x := c()).t, len(x.bridges))))
            for c in calls
        ]
        notes.append(
            f"At r = {radius}, (t, bridges) runs from {results[0]} to {results[-1]}, "
            f"and the largest takes {timing.duration(times[f'r = {radius}'][-1])}."
        )
    yield fit(next(axes), "time of bridging_apsp", "n", SIZES, times, 2.75)


def min_first(A, B):
    """The seconds that python-graphblas takes, without witnesses, scaled from some rows."""
    import graphblas

    rows = A[:128]
    left = graphblas.Matrix.from_dense(rows)
    right = graphblas.io.from_scipy_sparse(B)

    def multiply():
        return left.mxm(right, graphblas.semiring.min_first).new().wait()

    expected = vwapsp.mixed_right_product(rows, B).values
    np.testing.assert_array_equal(multiply().to_dense(np.inf), expected)
    return clock(multiply) * len(A) / len(rows)


def product_speeds(n=4000):
    rng = np.random.default_rng(0)
    operands = {
        "uniform": rng.random((n, n)),
        "distances": vwapsp.apsp(graphs.disk(0.07, n), rng.uniform(1, 2, n)),
    }
    matrices = {
        "disk, r = 0.3": graphs.disk(0.3, n).adjacency,
        "disk, r = 0.07": graphs.disk(0.07, n).adjacency,
        "40 clusters": vwapsp.clustered_graph(n, 40, noise=0.0005, seed=0),
        "random, density 0.5": graphs.random_dense(0.5, n),
    }
    for name, B in matrices.items():
        for kind, A in operands.items():
            multiply = partial(vwapsp.mixed_right_product, A, B)
            fast = clock(multiply, rounds=3)
            plain = timing.seconds(timing.without_numba(multiply))
            peer = timing.ratio(min_first(A, csr_array(B)) / fast) if find_spec("graphblas") else ""
            yield [name, kind, timing.duration(fast), timing.ratio(plain / fast), peer]


def bridging_speeds(n=1600):
    weights = np.random.default_rng(1).uniform(1, 2, n)
    some = np.arange(0, n, 10)
    cases = {
        "disk, r = 0.25": graphs.disk(0.25, n),
        "disk, r = 0.08": graphs.disk(0.08, n),
        "40 clusters": vwapsp.clustered_graph(n, 40, noise=0.0005, seed=0),
        "random, density 0.5": graphs.random_dense(0.5, n),
        "random, density 0.05": graphs.random_dense(0.05, n),
    }
    for name, graph in cases.items():
        ours = partial(vwapsp.bridging_apsp, graph, weights)
        matrix = timing.edge_weighted(graphs.as_csr(graph), weights)
        theirs = partial(dijkstra, matrix, indices=some, return_predecessors=True)
        result = ours()
        timing.assert_same(result.distances, theirs()[0], some, weights)
        calls = {"ours": ours, "alone": partial(ours, workers=1), "theirs": theirs}
        times = timing.race(calls, rounds=3)
        gains = [times["theirs"] * n / len(some) / times[key] for key in ("ours", "alone")]
        time = timing.duration(times["ours"])
        yield [name, result.t, f"{len(result.bridges):,}", time, *map(timing.ratio, gains)]


def main():
    parser = timing.parser(__doc__)
    parser.add_argument("--plots", type=Path, default=Path("docs/images"))
    options = parser.parse_args()
    timing.describe_machine()
    notes = []

    def rows():
        for section, shape in (
            (trees, (2, 3)),
            (lsh, (1, 3)),
            (products, (1, 2)),
            (bridging, (1, 2)),
        ):
            if (options.only or "") in section.__name__:
                size = (3.6 * shape[1], 3.1 * shape[0])
                figure, axes = plt.subplots(*shape, figsize=size, layout="constrained")
                yield from section(iter(axes.flat), notes)
                for unused in (ax for ax in axes.flat if not ax.has_data()):
                    unused.set_axis_off()
                figure.savefig(options.plots / f"paper-{section.__name__}.png", dpi=90)

    if options.only in (None, "speed"):
        header = ["B", "A", "time", "against the plain install", "against `min_first`"]
        timing.table("The right product, n = 4,000", header, product_speeds())
        header = ["graph", "t", "bridges", "time", "against SciPy", "on one thread"]
        timing.table("bridging_apsp, n = 1,600", header, bridging_speeds())
        if options.only:
            return
    timing.table("Exponents", ["quantity", "against", "predicted", "fitted"], rows())
    print("", *notes, sep="\n- ")


if __name__ == "__main__":
    main()
