"""Draw the pictures of the manual that no guide's code makes."""

import csv
import runpy

import matplotlib.pyplot as plt
import numpy as np
from common import RESULTS, ROOT, normal
from pictures import legend_below, panels, save

from drhd import RobustHalfspaceDepth
from drhd.plot._style import BLUE, ORANGE

FORMULA = (
    r"$D_\delta(z) \;=\; \min_{\|u\| = 1} \;\;"
    r"\max_{Q \,:\, W(Q,\, P_n) \,\leq\, \delta}"
    r" \; Q\,\left(\langle u,\, X - z \rangle \geq 0\right)$"
)


def halfspace():
    """The deciding halfspace of one query, before and after the rows move."""
    X, z = normal(20, 2, seed=3), np.array([1.0, 0.9])
    depth = RobustHalfspaceDepth(0.1).fit(X)
    (value,), (u,) = depth.explain([z])
    along, is_inside = np.array([-u[1], u[0]]), (X - z) @ u >= 0
    moved = depth.worst_case(z).points
    starts = np.vstack([X, X[np.abs((X - moved[-1]) @ along).argmin()]])[: len(moved)]
    titles = [
        f"As it is: {is_inside.mean():.0%} inside",
        f"After δ = 0.1 is spent: {value:.0%}",
    ]
    axes = panels(2, zoom=1.15)
    for ax, title in zip(axes, titles, strict=True):
        corners = z + 20 * np.array([along, -along, u - along, u + along])
        ax.fill(*corners.T, color=BLUE, alpha=0.12, label="halfspace")
        ax.scatter(*X.T, c=np.where(is_inside, BLUE, "0.55"), s=18, zorder=2)
        ax.scatter(*z, color="black", marker="*", s=140, zorder=4, label="query")
        ax.set(
            title=title,
            xlim=(-2.6, 3.6),
            ylim=(-2.8, 2.8),
            aspect=1,
            xticks=[],
            yticks=[],
        )
    is_moved = (moved != starts).any(axis=1)
    for start, end in zip(starts[is_moved], moved[is_moved], strict=True):
        ax.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": ORANGE})
    ax.scatter(*moved[is_moved].T, color=ORANGE, s=18, zorder=3, label="moved rows")
    legend_below(ax)


def formula():
    plt.figure(figsize=(6, 0.8)).text(0, 0.5, FORMULA, size=19, math_fontfamily="cm")


def wines():
    """The depths that the quickstart sums up."""
    found = runpy.run_path(str(ROOT / "docs/examples/quickstart.py"))
    ax, groups = panels(1, zoom=1.2), found["groups"]
    for k, rows in enumerate(groups.values()):
        ax.plot(
            found["robust"].score_samples(rows),
            np.full(len(rows), k),
            "|",
            color=BLUE,
            ms=22,
        )
    ax.set_yticks(range(len(groups)), [name.replace(" c", "\nc") for name in groups])
    ax.set(xlabel="depth in the first cultivar", ylim=(2.6, -0.6))


def radius():
    """What `ranking.py --parts radius` has recorded."""
    with (RESULTS / "radius.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    titles = {"dirty": "outliers in the training rows", "clean": "clean training rows"}
    axes = panels(2, zoom=0.95, sharey=True)
    for ax, (setting, title) in zip(axes, titles.items(), strict=True):
        for depth in dict.fromkeys(row["depth"] for row in rows):
            own = [row for row in rows if row["depth"] == depth]
            multiples = [float(row["multiple"]) for row in own]
            aucs = [float(row[setting]) for row in own]
            ax.plot(multiples, aucs, marker="o", label=f'"{depth}"')
        ax.axvline(1, color="0.7", linestyle=":", zorder=0)
        ax.set(title=title, xlabel='δ, as a multiple of "auto"', xscale="log")
        ax.set_xticks(multiples, [f"{multiple:g}" for multiple in multiples])
        ax.minorticks_off()
    axes[0].set_ylabel("mean ROC-AUC")
    legend_below(ax)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for draw in halfspace, formula, wines, radius:
        draw()
        save(ROOT / "docs/images" / f"{draw.__name__}.png")
