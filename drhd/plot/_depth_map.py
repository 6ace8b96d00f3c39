"""The heat map of a depth, or of a detector's scores, in the plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from numpy.typing import ArrayLike

from .._estimators import validation
from .._runtime.arrays import Array
from .._runtime.masses import masses_at
from .._runtime.warning import warn
from ._contours import draw_contour, label_contours
from ._levels import check_shares, named_levels, share_levels
from ._pixels import Pixels
from ._style import BLUE, MANY_DOTS, clarify_legend, dots, grid_points, plane_axes
from ._surface import Rows, Surface

# About how many contours a map has by default.
DEFAULT_CONTOURS = 5
# The share of the colour bar that one label needs.
LABEL_ROOM = 0.06
# The contours look the same on the map and on its colour bar.
CONTOUR_STYLE: dict[str, Any] = {"color": "0.2", "linewidth": 0.7}
THRESHOLD_STYLE: dict[str, Any] = {
    "color": "black",
    "linewidth": 1.5,
    "linestyle": "--",
}
# Many dots are counted in this many cells along each side of the map...
CROWD_CELLS = 80
# ...and those of one cell share the ink of this many, so that the colours show through.
CELL_INK = 1.5
# A fainter dot would be rounded away.
MIN_OPACITY = 0.008


def depth_map(
    depth: Any,
    *,
    levels: int | ArrayLike | None = None,
    shares: ArrayLike | None = None,
    X: Any = None,
    extent: tuple[float, float, float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A heat map of the depth, with labelled contours and the sample.

    White is depth 0. A dot grows with its row's repeats and weight. More than 2000 dots
    fade where they crowd, and are saved as an image, at the `dpi` of ``savefig``. A
    contour has no label if no room is left. Above 20,000 rows, a halfspace depth with
    ``delta > 0`` is interpolated where it is smooth, to about 1% of its value.

    A detector's map shows its `score_samples`, its threshold as a dashed line, and its
    outliers as crosses. It judges a training row without that row, so a cross can lie
    just inside the line.

    Parameters
    ----------
    depth : a depth estimator or DepthOutlierDetector, fitted on 2 features
        Or a pipeline that ends in one, or a fitted search such as `GridSearchCV`. The
        map is then in the two columns, and the units, that the pipeline takes.
    levels : int or array-like, optional
        The depths at which to draw contours, or about how many to draw. By default
        about 5, but none for a detector with ``depth="all"``.
    shares : float or array-like of floats in (0, 1], optional
        In place of `levels`, draw the contours that hold these shares of the fitted
        sample's weight. If ties or few rows add over 0.02 to a share, the label says
        what the contour holds. Above 5000 rows, that many stand for the sample. A
        detector counts its `calibration_scores_`, as it does for its threshold.
    X : array-like of shape (n_rows, 2), optional
        The rows to draw, except any with a missing cell. By default, those that the
        model has stored, with such cells filled in. A detector stores at most
        `max_samples`, and may leave out far rows, so pass X to see every outlier. It is
        needed for a pipeline whose steps cannot be inverted.
    extent : (left, right, bottom, top), optional
        The part of the plane to show. By default, the rows and a margin.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from drhd import AffineInvariant, plot
    >>> sepals = load_iris(as_frame=True).data.iloc[:50, :2]
    >>> plot.depth_map(AffineInvariant().fit(sepals)).get_xlabel()
    'sepal length (cm)'

    The contours around half of the rows and around 90% of them:

    >>> ax = plot.depth_map(AffineInvariant().fit(sepals), shares=[0.5, 0.9])
    >>> [text.get_text() for text in ax.texts]
    ['50%', '90%']
    """
    surface = Surface(depth)
    if levels is not None and shares is not None:
        raise ValueError("levels and shares both choose the contours. Pass only one.")
    if levels is None:
        # Joined p-values are ragged, and their contours would bury the threshold.
        levels = [] if surface.is_joined else DEFAULT_CONTOURS
    wanted_levels = validation.check_levels(levels)
    wanted_shares = None if shares is None else check_shares(shares)
    box = None if extent is None else validation.check_extent(extent)

    rows = surface.stored_rows() if X is None else surface.given_rows(X)
    if box is None:
        box = _default_extent(surface, rows.points)
    pixels = surface.pixels(box)
    if wanted_shares is None:
        names = named_levels(wanted_levels, pixels.scores)
    else:
        names = share_levels(surface, pixels, wanted_shares)

    ax = plane_axes(ax, surface.plane.first_step)
    colour_bar = _draw_heat(ax, pixels, surface.name)
    lines = _draw_contours(ax, surface, pixels, sorted(names))
    _mark_levels(colour_bar, list(lines), pixels.scores.max())
    if wanted_shares is not None:
        _warn_of_lost_shares([names[level] for level in names if level not in lines])
    threshold_lines = _draw_threshold(ax, colour_bar, surface, pixels)
    _draw_rows(ax, rows, box)

    ax.set(xlim=box[:2], ylim=box[2:])
    if threshold_lines or rows.is_outlier.any():
        ax.legend(loc="upper left", fontsize="small")  # in the margin around the rows
        clarify_legend(ax)
    labels = [names[level] for level in lines] + [""] * len(threshold_lines)
    label_contours(ax, [*lines.values(), *threshold_lines], labels, rows.points)
    return ax


def _default_extent(surface: Surface, points: Array) -> Array:
    """(left, right, bottom, top): the points, and a quarter of their size each way."""
    low = points.min(axis=0)
    high = points.max(axis=0)
    sizes = high - low
    if sizes.any():
        sizes[sizes == 0] = sizes.max()  # a constant column takes the other's size
    else:
        sizes = np.ones(2)

    box = np.column_stack([low, high]).ravel()
    margins = np.outer(sizes, [-0.25, 0.25]).ravel()
    # An edge stays at the points if a step, such as a logarithm, ends beyond them.
    for margin in np.diag(margins):
        wider = box + margin
        if surface.plane.takes(grid_points(wider[:2], wider[2:])):
            box = wider
    return box


def _darkest_depth(max_depth: float) -> float:
    """Where the colours end: above the deepest pixel, so that dots show on it."""
    if max_depth == 0:
        return 1
    return min(1.25 * max_depth, 1)


def _draw_heat(ax: Axes, pixels: Pixels, name: str) -> Colorbar:
    """Colour the pixels by their scores, and add a colour bar with this `name`."""
    x, y, depths = pixels
    mesh = ax.pcolormesh(
        x,
        y,
        np.ma.masked_equal(depths, 0),
        shading="nearest",
        cmap="YlOrBr",
        vmin=0,
        vmax=_darkest_depth(depths.max()),
        rasterized=True,
    )
    return ax.figure.colorbar(mesh, ax=ax, label=name)


def _draw_contours(
    ax: Axes, surface: Surface, pixels: Pixels, levels: list[float]
) -> dict[float, Array]:
    """Draw the contours that exist, and return the points of each by its level."""
    lines = {}
    for level in levels:
        line = draw_contour(ax, surface, pixels, level, CONTOUR_STYLE)
        if len(line) > 0:
            lines[level] = line
    return lines


def _mark_levels(colour_bar: Colorbar, levels: list[float], max_depth: float) -> None:
    """Show the increasing levels of the contours on the colour bar."""
    if not levels:
        return
    for level in levels:
        colour_bar.ax.axhline(level, **CONTOUR_STYLE)

    candidates = list(levels)
    if len(levels) <= 2:  # so few numbers give little sense of the scale
        candidates.append(max_depth)

    min_spacing = LABEL_ROOM * _darkest_depth(max_depth)
    ticks = [0.0]
    for candidate in candidates:
        if candidate - ticks[-1] > min_spacing:
            ticks.append(candidate)
    colour_bar.set_ticks(ticks, labels=[f"{tick:.3g}" for tick in ticks])


def _warn_of_lost_shares(names: list[str]) -> None:
    if names:
        warn(
            f"The map has no contour for {', '.join(names)} of the sample: it lies "
            "beyond the extent, between the pixels, or at depth 0. Choose another "
            "extent, or other shares."
        )


def _draw_threshold(
    ax: Axes, colour_bar: Colorbar, surface: Surface, pixels: Pixels
) -> list[Array]:
    """Draw a detector's threshold. Returns its line, if the map has one."""
    if surface.detector is None:
        return []
    threshold = surface.detector.offset_
    line = draw_contour(ax, surface, pixels, threshold, THRESHOLD_STYLE)
    if len(line) == 0:
        return []
    colour_bar.ax.axhline(threshold, **THRESHOLD_STYLE)
    # A legend ignores contours, so an empty line stands in for this one.
    ax.plot([], [], label=f"threshold {threshold:.3g}", **THRESHOLD_STYLE)
    return [line]


def _draw_rows(ax: Axes, rows: Rows, box: Array) -> None:
    """Crosses for any outliers, and dots for the other rows."""
    points, masses, is_outlier = rows
    if is_outlier.any():
        # Many crosses are small, and need thin strokes.
        stroke = 0.4 if len(points) > MANY_DOTS else 1
        cross: dict[str, Any] = {
            "marker": "x",
            "color": BLUE,
            "label": "outliers",
            "zorder": 3,
        }
        outlier_masses = masses_at(masses, is_outlier)
        dots(ax, points[is_outlier], outlier_masses, 1.5, stroke, **cross)

    inliers = points[~is_outlier]
    masses = masses_at(masses, ~is_outlier)
    opacities = None
    if len(inliers) > MANY_DOTS:
        # Copies make one larger dot, and no crowd.
        inliers, copies = np.unique(inliers, axis=0, return_inverse=True)
        masses = np.bincount(copies.ravel(), masses)
        opacities = _opacities(inliers, box)
    dots(ax, inliers, masses, color="black", alpha=opacities, zorder=3)


def _opacities(points: Array, box: Array) -> Array:
    """The opacity (n,) of each point: full if it is alone, and faint in a crowd."""
    low = box[::2]
    high = box[1::2]
    cells = np.floor(CROWD_CELLS * (points - low) / (high - low))
    _, cell_of_point, counts = np.unique(
        cells, axis=0, return_inverse=True, return_counts=True
    )
    return np.clip(CELL_INK / counts[cell_of_point.ravel()], MIN_OPACITY, 1)
