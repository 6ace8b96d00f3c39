"""The heat map of a depth in the plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .. import regions
from .._depths.halfspace import HalfspaceDepth
from .._estimators import validation
from .._estimators.base import fitted_depth, workers_of
from .._estimators.base_depth import BaseDepth
from .._runtime.arrays import Array
from .._runtime.masses import mean_one
from ._checks import check_plane
from ._style import dots, grid_points, plane_axes

# Pixels along each side of the map of a halfspace depth.
HALFSPACE_PIXELS = 160
# A kernel depth takes far longer for each pixel.
KERNEL_PIXELS = 90
# About how many contours a map has by default.
DEFAULT_CONTOURS = 5
# The share of the colour bar that one label needs.
LABEL_ROOM = 0.06
# The contours look the same on the map and on its colour bar.
CONTOUR_COLOUR = "0.2"
CONTOUR_WIDTH = 0.7


def depth_map(
    depth: Any,
    *,
    levels: int | ArrayLike | None = None,
    extent: tuple[float, float, float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A heat map of the depth, with contours and the sample. White is depth 0.

    A dot grows with its row's repeats and weight.

    Parameters
    ----------
    depth : a depth estimator of any kind, fitted on 2 features
    levels : int or array-like, optional
        The depths at which to draw contours, or about how many to draw.
    extent : (left, right, bottom, top), optional
        The part of the plane to show. By default, the sample and a margin.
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
    """
    fitted = fitted_depth(depth)
    check_plane(depth, "depth_map")
    if extent is None:
        left, right, bottom, top = _extent_around(fitted.sample)
    else:
        left, right, bottom, top = validation.check_extent(extent)
    if levels is None:
        levels = DEFAULT_CONTOURS
    wanted_levels = validation.check_levels(levels)

    n_pixels = HALFSPACE_PIXELS if isinstance(fitted, HalfspaceDepth) else KERNEL_PIXELS
    x = np.linspace(left, right, n_pixels)
    y = np.linspace(bottom, top, n_pixels)
    depths = fitted.depths(grid_points(x, y), workers_of(depth))
    depths = depths.reshape(n_pixels, n_pixels)

    ax = plane_axes(ax, depth)
    colour_bar = _draw_heat(ax, x, y, depths, depth.delta_)

    levels = _contour_levels(wanted_levels, depths)
    if len(levels) > 0:
        _label_contours(colour_bar, levels, depths.max())
        if depth.delta_ == 0:
            _draw_tukey_contours(ax, depth, levels)
        else:
            ax.contour(
                x, y, depths, levels, colors=CONTOUR_COLOUR, linewidths=CONTOUR_WIDTH
            )

    dots(ax, fitted.sample, mean_one(fitted.masses), color="black", zorder=3)
    ax.set(xlim=(left, right), ylim=(bottom, top))
    return ax


def _extent_around(sample: Array) -> tuple[float, float, float, float]:
    """(left, right, bottom, top): the sample, and a quarter of its size each way."""
    low = sample.min(axis=0)
    high = sample.max(axis=0)
    sizes = high - low
    if sizes.any():
        sizes[sizes == 0] = sizes.max()  # a constant column takes the other's size
    else:
        sizes = np.ones(2)

    left, bottom = low - sizes / 4
    right, top = high + sizes / 4
    return left, right, bottom, top


def _darkest_depth(max_depth: float) -> float:
    """Where the colours end: above the deepest pixel, so that dots show on it."""
    if max_depth == 0:
        return 1
    return min(1.25 * max_depth, 1)


def _draw_heat(ax: Axes, x: Array, y: Array, depths: Array, delta: float) -> Colorbar:
    """Colour the pixels by their `depths` (len(y), len(x)), and add a colour bar."""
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
    return ax.figure.colorbar(mesh, ax=ax, label=f"depth at δ = {delta:.3g}")


def _contour_levels(wanted: int | Array, depths: Array) -> Array:
    """The levels that cross the map: of those given, or of a count of round ones."""
    if isinstance(wanted, int):
        locator = MaxNLocator(wanted + 1)
        levels = np.array(locator.tick_values(depths.min(), depths.max()))
    else:
        levels = wanted
    return levels[(levels > depths.min()) & (levels <= depths.max())]


def _label_contours(colour_bar: Colorbar, levels: Array, max_depth: float) -> None:
    """Name the contours on the colour bar, where nothing hides the numbers."""
    for level in levels:
        colour_bar.ax.axhline(level, color=CONTOUR_COLOUR, linewidth=CONTOUR_WIDTH)

    candidates = list(levels)
    if len(levels) == 1:  # one number alone gives little sense of the scale
        candidates.append(max_depth)

    min_spacing = LABEL_ROOM * _darkest_depth(max_depth)
    ticks = [0.0]
    for candidate in candidates:
        if candidate - ticks[-1] > min_spacing:
            ticks.append(candidate)
    colour_bar.set_ticks(ticks, labels=[f"{tick:.3g}" for tick in ticks])


def _draw_tukey_contours(ax: Axes, depth: BaseDepth, levels: Array) -> None:
    """Draw the exact polygons, which contours of the pixels would make wobbly."""
    for level in levels:
        region = regions.depth_region(depth, level)
        if not region.is_empty:
            x, y = region.vertices.T
            ax.fill(x, y, fill=False, color=CONTOUR_COLOUR, linewidth=CONTOUR_WIDTH)
