"""Axes, colours, markers and legends that the pictures share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patheffects import withStroke
from sklearn.base import BaseEstimator

from .._runtime.arrays import Array

# From Okabe and Ito's palette, which is safe for colour-blind readers.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
SKY_BLUE = "#56B4E9"
RED = "#D55E00"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY_BLUE, RED)

# Keeps a label legible over lines, points and colours.
HALO = [withStroke(linewidth=2.5, foreground="white")]

# The area that the dots of one group share, in square points. A large group gets
# small dots, which do not hide what lies beneath them.
TOTAL_DOT_AREA = 2000
# A smaller dot could not be seen.
MIN_DOT_AREA = 2
# A larger dot would blur where its row lies.
MAX_DOT_AREA = 14
# The greatest factor by which the dot of a repeated row grows.
MAX_DOT_GROWTH = 5
# More dots than this hide one another, and as vectors would make a PDF large and slow.
MANY_DOTS = 2000
# The least area of a dot in a legend.
LEGEND_DOT_AREA = 20


def new_axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """The user's axes, or else those of a new figure with this size in inches."""
    if ax is None:
        _, ax = plt.subplots(figsize=size, layout="constrained")
    return ax


def plane_axes(ax: Axes | None, depth: BaseEstimator) -> Axes:
    """`new_axes`, labelled with the two columns on which `depth` was fitted."""
    ax = new_axes(ax)
    xlabel, ylabel = column_labels(depth)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def column_labels(depth: BaseEstimator) -> list[str]:
    """The names of the two columns on which `depth` was fitted."""
    names = getattr(depth, "feature_names_in_", ["x0", "x1"])
    return [literal(name) for name in names]


def literal(value: object) -> str:
    """A user's text, which matplotlib must not read as a formula or hide."""
    text = str(value).replace("$", r"\$")
    if text.startswith("_"):  # a legend leaves out such labels
        return "\N{ZERO WIDTH SPACE}" + text
    return text


def axis_top(values: Array) -> float:
    """An upper limit a little above values that are not negative, and never 0."""
    highest = values.max()
    if highest == 0:
        highest = 1
    return 1.05 * highest


def dots(
    ax: Axes,
    rows: Array,
    masses: Array | None = None,
    size: float = 1,
    linewidths: float = 0,
    **style: Any,
) -> None:
    """Scatter rows (n, 2), with areas that suit their number and grow with mass."""
    distinct, inverse = np.unique(rows, axis=0, return_inverse=True)
    counts = np.bincount(inverse.ravel(), masses)
    fair_area = TOTAL_DOT_AREA / max(len(distinct), 1)
    area = size * np.clip(fair_area, MIN_DOT_AREA, MAX_DOT_AREA)
    growth = np.minimum(np.sqrt(counts), MAX_DOT_GROWTH)
    areas = area * growth[inverse.ravel()]
    style.setdefault("rasterized", len(rows) > MANY_DOTS)
    ax.scatter(rows[:, 0], rows[:, 1], s=areas, linewidths=linewidths, **style)


def legend_beside(ax: Axes) -> None:
    """A legend outside the axes, where it covers nothing."""
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def clarify_legend(ax: Axes) -> None:
    """Show the dots in the legend plainly, however tiny and faint they are."""
    legend = ax.get_legend()
    assert legend is not None
    for marker in legend.findobj(PathCollection):
        area = max([LEGEND_DOT_AREA, *marker.get_sizes()])
        marker.set(sizes=[area], alpha=1)


def grid_points(x: Array, y: Array) -> Array:
    """The points (len(y) * len(x), 2) of a grid, with x changing fastest."""
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
