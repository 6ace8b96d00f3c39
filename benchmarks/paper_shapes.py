"""The paper's experiments on the shape of the depth in one sample."""

import numpy as np
import paper_simulations as simulate
from common import table
from pictures import legend_below, panels
from scipy.stats import norm

from drhd import RobustHalfspaceDepth, normal, plot
from drhd.plot._style import BLUE, ORANGE, RED
from drhd.regions import (
    breakdown_point,
    depth_region,
    median,
    median_region,
    saturation_radius,
)


def outline(ax, region, **style):
    ax.fill(*region.vertices.T, fill=False, **style)


def heat_maps(repeat):
    X = simulate.standard(25, np.random.default_rng(5))
    names = ["Tukey's depth: 0 outside the hull", "Robust depth: every point is ranked"]
    for ax, delta, name in zip(panels(2, zoom=1.3), [0, 0.1], names, strict=True):
        levels = [0.06, 0.12, 0.2, 0.32, 0.48] if delta else [0.04, 0.12, 0.2, 0.32]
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
    legend_below(ax)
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
            levels = [round(0.6 * highest, 2)]  # more labels would hide the median
            plot.depth_map(depth, levels=levels, extent=(-3, 12, -3, 12), ax=ax)
            ax.scatter(
                *point, marker="*", s=90, color="white", edgecolor="black", zorder=4
            )
            ax.set(title=f"δ = {delta}, {bad} of 120 moved")
            rows.append([delta, bad, *distances])
    table(["δ", "moved", "median's norm, moved to 10", "moved to 1000"], rows)


def level_sets(repeat):
    left, right = panels(
        2, zoom=1.15, subplot_kw={"aspect": "equal", "xlabel": "x0", "ylabel": "x1"}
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
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def saturation(repeat):
    x, y = np.meshgrid(*[np.linspace(-3, 3, 60)] * 2)
    rows = []
    for ax, correlation in zip(panels(2, zoom=1.15), [0, 0.5], strict=True):
        X = simulate.with_correlation(100, correlation, np.random.default_rng(0))
        depth = RobustHalfspaceDepth(1).fit(X)
        radii = saturation_radius(depth, np.c_[x.ravel(), y.ravel()]).reshape(x.shape)
        heat = ax.pcolormesh(x, y, radii, cmap="YlOrBr", shading="gouraud")
        ax.figure.colorbar(heat, label="least δ for depth 1")
        ax.clabel(ax.contour(x, y, radii, [1, 1.5, 2], colors="black", linewidths=1))
        point = median(depth).point
        ax.scatter(*point, marker="*", s=70, color="black")
        ax.set(
            title=f"correlation {correlation}", aspect="equal", xlabel="x0", ylabel="x1"
        )
        rows.append([correlation, f"{saturation_radius(depth, [point])[0]:.3f}"])
    table(["correlation", "least δ at the median"], rows)


def derivative(repeat):
    X = simulate.standard(100, np.random.default_rng(0))
    ax = panels(1, zoom=1.3)
    plot.direction_profile(RobustHalfspaceDepth(0.1).fit(X), [0.5, 0.5], ax=ax)


def decay(repeat, delta=0.1):
    rng, ax, rows = np.random.default_rng(0), panels(1, zoom=1.3), []
    X, distances = simulate.standard(30_000, rng), np.geomspace(1, 1e4, 17)
    for name, freedom, colour in [
        ("normal", 1e6, BLUE),
        ("Cauchy", 1, ORANGE),
        ("t, ½ degree of freedom", 0.5, RED),
    ]:
        sample = X / np.sqrt(rng.chisquare(freedom, (len(X), 1)) / freedom)
        depth = RobustHalfspaceDepth(delta).fit(sample)
        found = depth.score_samples(np.c_[distances, 0 * distances])
        ax.loglog(distances, found, color=colour, label=name)
        power = np.polyfit(np.log(distances[4:13]), np.log(found[4:13]), 1)[0]
        rows.append([name, f"{power:.2f}", f"{min(found * distances) / delta:.2f}"])
    ax.loglog(distances, delta / distances, "k:", label="δ / distance")
    ax.set(xlabel="distance from the centre", ylabel="depth")
    ax.legend(fontsize="small", loc="lower left")
    table(
        ["law", "power of the distance, 10 to 1000", "least distance × depth / δ"], rows
    )
