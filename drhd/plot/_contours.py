"""The contours of a map, and labels on them that keep apart."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from .. import regions
from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING
from ._pixels import Pixels
from ._style import grid_points
from ._surface import Surface

LABEL_SIZE = "small"
# The width of a character and the height of a label, with some air, in font sizes.
CHARACTER_WIDTH = 0.7
LABEL_HEIGHT = 1.5
# The places for a label along each side of a polygon.
PLACES_PER_SIDE = 10
# Hiding all the dots that it can is as bad for a label as this much less clearance.
HIDING_COST = 0.3
# Hiding more dots than this is no worse: they are a crowd.
MAX_HIDDEN_DOTS = 5
# Contours lie over the dots, and labels over both.
CONTOUR_LAYER = 4
LABEL_LAYER = 5
# A pale edge keeps a contour visible over the darkest colours.
PALE_EDGE = withStroke(linewidth=1.8, foreground="white", alpha=0.5)


def draw_contour(
    ax: Axes, surface: Surface, pixels: Pixels, level: float, style: dict[str, Any]
) -> Array:
    """Outline the scores of at least `level`, and return points (k, 2) of the line."""
    if level <= 0:  # which the whole plane reaches
        return np.empty((0, 2))
    if surface.has_polygons:  # which contours of the pixels would make wobbly
        region = regions.depth_region(surface.depth, level)
        if region.is_empty:
            return np.empty((0, 2))
        (polygon,) = ax.fill(
            *region.vertices.T, fill=False, zorder=CONTOUR_LAYER, **style
        )
        polygon.set_path_effects([PALE_EDGE])
        return np.asarray(Path(polygon.get_xy()).interpolated(PLACES_PER_SIDE).vertices)

    if not pixels.scores.min() < level <= pixels.scores.max():
        return np.empty((0, 2))
    plural_style: dict[str, Any] = {
        f"{name}s": [value] for name, value in style.items()
    }
    # A plateau at the level itself is inside.
    just_below = level * (1 - ROUNDING)
    n_earlier = len(ax.collections)
    contour = ax.contour(*pixels, [just_below], zorder=CONTOUR_LAYER, **plural_style)
    for line in ax.collections[n_earlier:]:  # before matplotlib 3.8, not `contour`
        line.set_path_effects([PALE_EDGE])
    return np.vstack([np.empty((0, 2)), *contour.allsegs[0]])


def label_contours(ax: Axes, lines: list[Array], names: list[str], dots: Array) -> None:
    """Write each name on its line (k, 2), unless no place is left for it there.

    A line whose name is empty is only avoided. The limits and any legend must be set.
    """
    if not any(names):
        return
    font_size = FontProperties(size=LABEL_SIZE).get_size_in_points()
    width = CHARACTER_WIDTH * (max(map(len, names)) + 1)
    room = font_size * ax.figure.dpi / 72 * np.array([width, LABEL_HEIGHT])

    def in_rooms(points: Array) -> Array:
        """Coordinates in which each label takes a square with sides of 1."""
        return (ax.transData.transform(points) - ax.bbox.min) / room

    far_corner = ax.bbox.size / room
    scaled_lines = [in_rooms(line) for line in lines]
    scaled_dots = KDTree(in_rooms(dots))
    taken = in_rooms(_under_legend(ax))
    # A short line has the fewest places, and so chooses first.
    for k in np.argsort([np.ptp(line, axis=0).sum() for line in scaled_lines]):
        places = scaled_lines[k]
        is_inside = ((places > 0.5) & (places < far_corner - 0.5)).all(axis=1)
        is_free = is_inside & (_clearance(places, taken) >= 1)
        would_vanish = np.ptp(places, axis=0).max() < 0.5  # beneath its own label
        if not names[k] or would_vanish or not is_free.any():
            continue

        other_lines = np.vstack([taken, *scaled_lines[:k], *scaled_lines[k + 1 :]])
        merits = _merits(places, other_lines, scaled_dots)
        best = np.where(is_free, merits, -np.inf).argmax()
        taken = np.vstack([taken, places[best]])
        _write_label(ax, lines[k][best], names[k])


def _under_legend(ax: Axes) -> Array:
    """Points (k, 2) that fill the box of any legend."""
    legend = ax.get_legend()
    if legend is None:
        return np.empty((0, 2))
    box = legend.get_window_extent().transformed(ax.transData.inverted())
    x = np.linspace(box.x0, box.x1, PLACES_PER_SIDE)
    y = np.linspace(box.y0, box.y1, PLACES_PER_SIDE)
    return grid_points(x, y)


def _clearance(places: Array, others: Array) -> Array:
    """How far (k,) each place is from the nearest of the `others`, in labels."""
    distances, _ = KDTree(others).query(places, p=np.inf)
    return distances


def _merits(places: Array, other_lines: Array, dots: KDTree) -> Array:
    """A good place leaves no doubt which line is meant, and hides few dots."""
    clearance = np.minimum(_clearance(places, other_lines), 1)
    n_hidden = dots.query_ball_point(places, r=0.5, p=np.inf, return_length=True)
    hiding = np.minimum(n_hidden / MAX_HIDDEN_DOTS, 1)
    # Among equals the highest wins, so that the labels of nested lines form a column.
    return clearance - HIDING_COST * hiding + 1e-3 * places[:, 1]


def _write_label(ax: Axes, place: Array, name: str) -> None:
    x, y = place
    backing = {"boxstyle": "round,pad=0.12", "color": "white", "alpha": 0.85, "lw": 0}
    ax.text(
        x,
        y,
        name,
        size=LABEL_SIZE,
        color="black",
        ha="center",
        va="center",
        bbox=backing,
        zorder=LABEL_LAYER,
        clip_on=True,
    )
