"""The look of the manual's pictures."""

import matplotlib.pyplot as plt
from PIL import Image


def panels(columns, rows=1, zoom=1, **options):
    size = (3.7 * zoom * columns, 3.1 * zoom * rows)
    return plt.subplots(rows, columns, figsize=size, layout="constrained", **options)[1]


def legend_below(ax):
    """The legend of one panel, under the figure, where it hides no data."""
    handles, labels = ax.get_legend_handles_labels()
    ax.figure.legend(
        handles, labels, loc="outside lower center", ncols=len(labels), frameon=False
    )


def save(path):
    """Save and close the current figure, as a small PNG."""
    has_colour_bar = any(ax.get_label() == "<colorbar>" for ax in plt.gcf().axes)
    plt.savefig(path, dpi=90, bbox_inches="tight")
    plt.close("all")
    image = Image.open(path).convert("RGB")
    # A palette is far smaller, but would band a colour bar.
    (image if has_colour_bar else image.quantize(256)).save(path, optimize=True)
