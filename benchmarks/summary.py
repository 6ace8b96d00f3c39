"""Draw quality against time, from the tables in docs/benchmarks.md."""

import re

import matplotlib.pyplot as plt
from common import ROOT
from pictures import panels, save

from drhd.plot._style import BLUE

# By their places among the page's tables of methods.
TITLES = {
    2: "outliers in the training rows",
    3: "clean training rows",
    7: "two classes",
    5: "many classes",
}
OURS = {"halfspace", "kernel", "all", "DD", "DD, both", "DD, all", "max depth"}
# Their names would cover a neighbour on the right.
LABELLED_LEFT = {"LDA", "SVM"}


def comparisons(text):
    """For each table of methods, its measure and their (name, mean, total seconds)."""
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        lines = [line.strip("| ").split(" | ") for line in table.splitlines()]
        header, _, *rows = lines
        if header[-1] == "total seconds":
            methods = [
                (name, float(mean), float(seconds))
                for name, mean, *_, seconds in rows
                if mean != "none"
            ]
            yield header[1], methods


if __name__ == "__main__":
    plt.switch_backend("Agg")
    tables = list(comparisons((ROOT / "docs/benchmarks.md").read_text("utf-8")))
    for ax, (place, title) in zip(
        panels(2, 2, zoom=1.1).flat, TITLES.items(), strict=True
    ):
        measure, methods = tables[place]
        for name, quality, seconds in methods:
            colour = BLUE if name in OURS else "0.4"
            ax.scatter(seconds, quality, color=colour)
            ax.annotate(
                name,
                (seconds, quality),
                (-5 if name in LABELLED_LEFT else 5, 0),
                ha="right" if name in LABELLED_LEFT else "left",
                textcoords="offset points",
                va="center",
                color=colour,
                fontsize="small",
            )
        ax.set(
            title=title, xlabel="total seconds", ylabel=f"mean {measure}", xscale="log"
        )
        ax.margins(0.35, 0.1)
    save(ROOT / "docs/images/summary.png")
