"""Rerun the experiments of Ivanovs and Mozharovskyi (2024): pictures and tables."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import paper_shapes as shapes
import paper_simulations as simulate
from common import ROOT, table
from joblib import Parallel, delayed
from pictures import legend_below, panels, save
from sklearn.metrics import roc_auc_score

from drhd import debiasing_radius, normal
from drhd.plot._style import BLUE, ORANGE, RED


def boxes(ax, columns, names):
    ax.boxplot(
        columns,
        showmeans=True,
        medianprops={"color": BLUE},
        flierprops={"markersize": 2},
        meanprops={"marker": "o", "mfc": RED, "mec": RED, "ms": 4},
    )
    ax.set_xticks(1 + np.arange(len(names)), names)


def curse(repeat):
    cases = [
        (simulate.correlated, (1.5, 2.5)),
        (simulate.skew_normal, (2.2, 2.5)),
        (simulate.exponential, (1.2, 1.2)),
    ]
    sizes, rows = [20, 40, 80, 160, 320], []
    for ax, (law, z) in zip(panels(3), cases, strict=True):
        (truth,) = simulate.depths(0, law, z, 10**6, [0])
        found = [repeat(100, simulate.depths, law, z, n, [0])[:, 0] for n in sizes]
        boxes(ax, found, sizes)
        ax.axhline(truth, color="black", linestyle="--", linewidth=1)
        ax.set(title=law.__name__.replace("_", " "), xlabel="n", ylabel="Tukey depth")
        rows.append([law.__name__, *(f"{np.mean(f):.3f}" for f in [*found, truth])])
    table(["law", *(f"n = {n}" for n in sizes), "population"], rows)


def outliers(repeat):
    depths, truth = repeat(100, simulate.outlier_example), np.arange(110) >= 100
    names = ["Tukey", "robust", "affine-invariant"]
    for ax, name, depth in zip(panels(3), names, depths[0], strict=True):
        order = np.argsort(depth, kind="stable")
        ax.scatter(np.arange(110), depth[order], s=6, color=BLUE, label="inliers")
        ranks = np.flatnonzero(truth[order])
        ax.scatter(ranks, depth[order][ranks], marker="x", color=RED, label="outliers")
        ax.set(title=name, xlabel="rank", ylabel="depth")
    legend_below(ax)
    aucs = np.mean(
        [[roc_auc_score(truth, -d) for d in draw] for draw in depths], axis=0
    )
    table(["", *names], [["mean ROC-AUC", *(f"{auc:.3f}" for auc in aucs)]])


def debiasing(repeat):
    (*axes, right), sizes, rows = panels(3), [20, 40, 80, 160, 320], []
    for ax, z, style in zip(axes, [(1, 1), (0.5, 0.5)], ["o-", "s--"], strict=True):
        count = repeat.count(1000)
        radii = [
            debiasing_radius(z, simulate.standard, n, n_repeats=count) for n in sizes
        ]
        found = np.array(
            [
                repeat(1000, simulate.depths, simulate.standard, z, n, [0, r])
                for n, r in zip(sizes, radii, strict=True)
            ]
        )
        truth = normal.depth(np.linalg.norm(z), 0)
        boxes(ax, list(found[..., 1]), sizes)
        ax.axhline(truth, color="black", linestyle="--", linewidth=1)
        ax.set(title=f"z = {z}", xlabel="n", ylabel="robust depth")
        right.loglog(sizes, radii, style, color=BLUE, label=f"z = {z}")
        worst = np.abs(found.mean(axis=1) - truth).max(axis=0)
        slope = np.polyfit(np.log(sizes), np.log(np.maximum(radii, 1e-12)), 1)[0]
        rows.append([z, f"{slope:.2f}", *(f"{bias:.3f}" for bias in worst)])
    right.set(xlabel="n", ylabel="δ")
    right.minorticks_off()
    right.set_xticks(sizes, sizes)
    right.set_yticks([1e-4, 1e-3, 1e-2])
    right.legend()
    table(["z", "power of n in δ", "largest bias, Tukey", "robust"], rows)


def ordering(repeat):
    names = [
        "(a) robust, untied",
        "(b) Tukey, untied",
        "(c) robust, tied",
        "share of ties",
    ]
    sizes, rows = [25, 50, 100, 200], []
    for ax, d in zip(panels(2), [2, 10], strict=True):
        means = np.array(
            [repeat(1999, simulate.ordering, n, d).mean(axis=0) for n in sizes]
        )
        styles = zip(
            ["o:", "s--", "o-", "D"], [BLUE, "black", RED, ORANGE], strict=True
        )
        for name, curve, (style, colour) in zip(names, means.T, styles, strict=True):
            ax.plot(sizes, curve, style, color=colour, markersize=4, label=name)
        ax.set(title=f"d = {d}", xlabel="n", ylabel="probability", ylim=(0, 1.02))
        rows += [
            [d, n, *(f"{p:.2f}" for p in m)] for n, m in zip(sizes, means, strict=True)
        ]
    legend_below(ax)
    table(["d", "n", *names], rows)


def subsets(repeat):
    counts = [repeat(1000, simulate.stable_subsets, r).mean() for r in (0, 0.7)]
    table(["correlation", "0", "0.7"], [["subsets", *(f"{c:.1f}" for c in counts)]])


def cross_validation(repeat):
    X, y = simulate.two_classes(200, np.random.default_rng(0))
    radii = np.geomspace(0.002, 0.8, repeat.count(20))
    errors = simulate.cross_validated_errors(X, y, radii)
    left, right = panels(2)
    for label, colour in enumerate([BLUE, ORANGE]):
        left.scatter(*X[y == label].T, s=6, color=colour)
    left.set(title="two classes of 200 rows", xlabel="x0", ylabel="x1")
    right.semilogx(radii, errors, "o-", color=BLUE, markersize=4)
    right.set(title="10-fold cross-validation", xlabel="δ", ylabel="error")
    table(["δ", "error"], zip(radii.round(3), errors.round(4), strict=True))


def classifier(repeat):
    names, rows = ["robust", "Tukey", "Tukey,\nno ties", "LDA"], []
    for ax, n in zip(panels(2, 2, sharey=True).flat, [20, 50, 100, 200], strict=True):
        *errors, deltas = repeat(100, simulate.max_depth, n).T
        boxes(ax, errors, names)
        ax.set(title=f"{n} rows a class", ylabel="test error")
        rows.append(
            [n, *(f"{np.mean(e):.1%}" for e in errors), f"{np.median(deltas):g}"]
        )
    table(["rows a class", *(n.replace("\n", " ") for n in names), "median δ"], rows)


class Repeat:
    """Runs a simulation once for each seed; in quick mode, only a few times."""

    def __init__(self, quick):
        self.quick = quick

    def count(self, full):
        return max(full // 200, 2) if self.quick else full

    def __call__(self, full, simulation, *args):
        calls = (delayed(simulation)(seed, *args) for seed in range(self.count(full)))
        return np.array(Parallel(1 if self.quick else -1)(calls))


EXPERIMENTS = [
    curse,
    shapes.heat_maps,
    shapes.contours,
    shapes.breakdown,
    outliers,
    debiasing,
    shapes.level_sets,
    shapes.saturation,
    subsets,
    shapes.derivative,
    shapes.decay,
    ordering,
    cross_validation,
    classifier,
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="experiments to run; by default, all")
    parser.add_argument(
        "--quick", action="store_true", help="a few repeats, as a check"
    )
    parser.add_argument(
        "--out", type=Path, help="for pictures: docs/images, or build/ if quick"
    )
    options = parser.parse_args()
    known = {experiment.__name__: experiment for experiment in EXPERIMENTS}
    if not set(options.names) <= set(known):
        parser.error(f"the experiments are {', '.join(known)}")
    out = options.out or ROOT / ("build" if options.quick else "docs/images")
    out.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("Agg")
    for name in options.names or known:
        print(f"\n## {name}")
        known[name](Repeat(options.quick))
        if plt.get_fignums():
            save(out / f"{name}.png")
