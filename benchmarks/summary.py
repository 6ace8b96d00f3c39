"""Draw quality against time, from the tables in docs/benchmarks.md."""

import re

import matplotlib.pyplot as plt
from common import ROOT
from pictures import panels, save

from drhd.plot._style import BLUE

# In the order of the page's first tables that have a total time.
TITLES = [
    ("outliers in the training rows", "mean ROC-AUC"),
    ("clean training rows", "mean ROC-AUC"),
    ("two classes", "mean error, %"),
    ("many classes", "mean error, %"),
]
OURS = {"halfspace", "kernel", "DD", "DD, both", "DD, all", "max depth"}


def comparisons(text):
    """For each table of methods, their (name, mean quality, total seconds)."""
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        cells = [
            [c.strip(" *") for c in row.split("|")[1:-1]] for row in table.splitlines()
        ]
        rows = {row[0]: row[1:] for row in cells}
        if "total time" in rows:
            columns = zip(rows["set"], rows["mean"], rows["total time"], strict=True)
            yield [
                (name, float(mean), float(time.removesuffix(" s")))
                for name, mean, time in columns
                if mean != "none"
            ]


if __name__ == "__main__":
    plt.switch_backend("Agg")
    tables = comparisons((ROOT / "docs/benchmarks.md").read_text("utf-8"))
    for ax, (title, measure), methods in zip(
        panels(2, 2, zoom=1.1).flat, TITLES, tables, strict=False
    ):
        for name, quality, seconds in methods:
            colour = BLUE if name in OURS else "0.4"
            ax.scatter(seconds, quality, color=colour)
            ax.annotate(
                name,
                (seconds, quality),
                (-5 if name == "LDA" else 5, 0),
                ha="right" if name == "LDA" else "left",
                textcoords="offset points",
                va="center",
                color=colour,
                fontsize="small",
            )
        ax.set(title=title, xlabel="total seconds", ylabel=measure, xscale="log")
        ax.margins(0.3, 0.1)
    save(ROOT / "docs/images/summary.png")
