"""Rerun the experiments of Ivanovs and Mozharovskyi (2024): pictures and tables."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import paper_simulations as simulate
from common import ROOT, table
from joblib import Parallel, delayed
from PIL import Image
from scipy.stats import norm
from sklearn.metrics import roc_auc_score

from drhd import RobustHalfspaceDepth, debiasing_radius, normal, plot
from drhd.regions import breakdown_point, depth_region, median, median_region

BLUE, ORANGE, RED = "#0072B2", "#E69F00", "#D55E00"


def panels(columns, rows=1, zoom=1, **options):
    size = (3.7 * zoom * columns, 3.1 * zoom * rows)
    return plt.subplots(rows, columns, figsize=size, layout="constrained", **options)[1]


def outline(ax, region, **style):
    ax.fill(*region.vertices.T, fill=False, **style)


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


def heat_maps(repeat):
    X = simulate.standard(25, np.random.default_rng(5))
    names = ["Tukey's depth: 0 outside the hull", "Robust depth: every point is ranked"]
    for ax, delta, name in zip(panels(2, zoom=1.3), [0, 0.1], names, strict=True):
        levels = [0.03, 0.06, 0.2, 0.35, 0.5] if delta else [0.2]
        depth = RobustHalfspaceDepth(delta).fit(X)
        plot.depth_map(depth, levels=levels, extent=(-4, 4, -4, 4), ax=ax).set(
            title=name
        )


def contours(repeat, level=0.12):
    X = simulate.correlated(100, np.random.default_rng(0)) - 1
    angles = np.linspace(0, 2 * np.pi, 200)
    truth = (
        norm.isf(level)
        * np.column_stack([np.cos(angles), np.sin(angles)])
        @ simulate.ROOT
    )
    x, y = np.meshgrid(np.linspace(-2, 2, 70), np.linspace(-4, 4, 70))
    tukey, rows = depth_region(RobustHalfspaceDepth(0).fit(X), level), []
    for ax, delta in zip(panels(3), [0.05, 0.015, 0.005], strict=True):
        depth = RobustHalfspaceDepth(delta).fit(X)
        lower = depth.lower_depth(np.column_stack([x.ravel(), y.ravel()]))
        ax.scatter(*X.T, s=4, color="0.6")
        ax.plot(*truth.T, "k--", linewidth=1, label="true")
        outline(ax, tukey, color="black", label="Tukey")
        outline(ax, depth_region(depth, level), color=RED, label="upper")
        ax.contour(x, y, lower.reshape(x.shape), [level], colors=BLUE, linewidths=1)
        ax.plot([], [], color=BLUE, linewidth=1, label="lower")
        ax.set(title=f"δ = {delta}", xlabel="x0", ylabel="x1")
        held = (depth.lower_depth(truth) <= level) & (
            level <= depth.score_samples(truth)
        )
        rows.append([delta, f"{held.mean():.0%}"])
    ax.legend(fontsize="small")
    table(["δ", "share of the true contour between the two"], rows)


def breakdown(repeat):
    (left, *maps), deltas = panels(3, 2, zoom=1.15).T, np.linspace(0, 0.45, 100)
    X, some = (
        simulate.standard(1000, np.random.default_rng(0)),
        [0, 0.05, 0.1, 0.2, 0.3],
    )
    fits = [RobustHalfspaceDepth(delta).fit(X) for delta in some]
    curves = [
        ("maximal depth", normal.max_depth, [median(fit).depth for fit in fits]),
        ("α*", normal.breakdown_point, [breakdown_point(fit) for fit in fits]),
    ]
    rows = []
    for ax, (name, formula, found) in zip(left, curves, strict=True):
        ax.plot(deltas, formula(deltas), color=BLUE, label="standard normal")
        ax.scatter(some, found, color=RED, zorder=3, label="1000 rows")
        ax.set(xlabel="δ", ylabel=name)
        ax.legend()
        rows.append(
            [
                name,
                *(
                    f"{f:.3f} ({formula(r):.3f})"
                    for r, f in zip(some, found, strict=True)
                ),
            ]
        )
    table(["1000 rows (closed form)", *(f"δ = {delta}" for delta in some)], rows)

    rows = []
    for column, delta in zip(maps, [0, 0.1], strict=True):
        for ax, bad in zip(column, [30, 50], strict=True):
            distances = []
            for far in (1000, 10):
                Y = np.vstack([X[: 120 - bad], far + 0.5 * X[-bad:]])
                point, highest = median(depth := RobustHalfspaceDepth(delta).fit(Y))
                distances.insert(0, f"{np.linalg.norm(point):.1f}")
            levels = highest * np.array([4, 5, 6]) / 7
            plot.depth_map(depth, levels=levels, extent=(-3, 12, -3, 12), ax=ax)
            ax.scatter(
                *point, marker="*", s=90, color="white", edgecolor="black", zorder=4
            )
            ax.set(title=f"δ = {delta}, {bad} of 120 moved")
            rows.append([delta, bad, *distances])
    table(["δ", "moved", "median's norm, moved to 10", "moved to 1000"], rows)


def outliers(repeat):
    depths, truth = repeat(100, simulate.outlier_example), np.arange(110) >= 100
    names = ["Tukey", "robust", "affine-invariant"]
    for ax, name, depth in zip(panels(3), names, depths[0], strict=True):
        order = np.argsort(depth, kind="stable")
        ax.scatter(np.arange(110), depth[order], s=6, color=BLUE, label="inliers")
        ranks = np.flatnonzero(truth[order])
        ax.scatter(ranks, depth[order][ranks], marker="x", color=RED, label="outliers")
        ax.set(title=name, xlabel="rank", ylabel="depth")
    ax.legend()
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


def level_sets(repeat):
    left, right = panels(
        2, subplot_kw={"aspect": "equal", "xlabel": "x0", "ylabel": "x1"}
    )
    X = simulate.standard(10, np.random.default_rng(1))
    left.scatter(*X.T, color="black", s=10)
    outline(left, depth_region(RobustHalfspaceDepth(0).fit(X), 0.1), color="black")
    for level, colour in [(0.1, BLUE), (0.05, ORANGE)]:
        region = depth_region(RobustHalfspaceDepth(0.1).fit(X), level)
        outline(left, region, color=colour, label=f"level {level}")
    triangle = np.array([[0, 0], [4, 0], [1, 2]])
    right.scatter(*triangle.T, color="black", s=10)
    for delta, colour in [(0.9, RED), (1, BLUE), (1.3, ORANGE)]:
        region = median_region(RobustHalfspaceDepth(delta).fit(triangle))
        outline(right, region, color=colour, label=f"δ = {delta}")
    for ax, title in [(left, "outer level sets, δ = 0.1"), (right, "median regions")]:
        ax.set_title(title)
        ax.legend(fontsize="small", loc="upper right")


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
    ax.figure.axes[0].legend(fontsize="small", loc="center right")
    table(["d", "n", *names], rows)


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
    heat_maps,
    contours,
    breakdown,
    outliers,
    debiasing,
    level_sets,
    ordering,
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
        plt.savefig(path := out / f"{name}.png", dpi=90)
        plt.close()
        Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)
