"""Colours, markers and legends that the pictures share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from .._estimators.base_depth import BaseDepth
from .._runtime.arrays import Array

# From Okabe and Ito's palette, which is safe for colour-blind readers.
BLUE, ORANGE, RED = "#0072B2", "#E69F00", "#D55E00"
COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", RED)
# Keeps a label legible over lines, points and colours.
HALO = [withStroke(linewidth=2.5, foreground="white")]


def new_axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def panels(ax: Any, count: int) -> Array:
    """So many axes: those given, or new ones in rows of three."""
    if ax is None and count > 1:
        rows = -(-count // 3)
        figure = plt.figure(figsize=(12.5, 3.2 * rows), layout="constrained")
        ax = [figure.add_subplot(rows, 3, k + 1) for k in range(count)]
    axes = np.array(new_axes(ax), dtype=object).ravel()
    if len(axes) != count:
        raise ValueError(
            f"ax must be {count} axes, one for each pair; got {len(axes)}."
        )
    return axes


def dots(ax: Axes, rows: Array, size: float = 1, **style: Any) -> None:
    """Scatter rows, with areas that suit their number and grow where they repeat."""
    distinct, which, copies = np.unique(
        rows, axis=0, return_inverse=True, return_counts=True
    )
    area = size * np.clip(2000 / max(len(distinct), 1), 2, 14)
    areas = area * np.minimum(np.sqrt(copies), 5)[which.ravel()]
    ax.scatter(rows[:, 0], rows[:, 1], s=areas, **{"linewidths": 0, **style})


def literal(text: Any) -> str:
    """A user's text, which matplotlib must not read as a formula or hide."""
    text = str(text).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def legend_beside(ax: Axes) -> None:
    """A legend outside the axes, where it covers nothing."""
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def grid_points(x: Array, y: Array) -> Array:
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def column_labels(depth: BaseDepth) -> list[str]:
    return [literal(name) for name in getattr(depth, "feature_names_in_", ["x0", "x1"])]


def plane_axes(ax: Axes | None, depth: BaseDepth) -> Axes:
    ax = new_axes(ax)
    ax.set(xlabel=column_labels(depth)[0], ylabel=column_labels(depth)[1])
    return ax
