"""The heat map of a depth in the plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .. import regions
from .._depths.halfspace import HalfspaceDepth
from .._estimators import validation
from .._estimators.base import fitted_depth, workers_of
from .._runtime.arrays import Array
from ._checks import check_plane
from ._style import (
    dots,
    grid_points,
    plane_axes,
)

GRID, KERNEL_GRID = 160, 90
LABEL_ROOM = 0.06


def depth_map(
    depth: Any,
    *,
    levels: int | ArrayLike | None = None,
    extent: tuple[float, float, float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A heat map of the depth, with contours and the sample. White is depth 0.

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
    box = _window(fitted.sample) if extent is None else validation.check_extent(extent)
    wanted = validation.check_levels(5 if levels is None else levels)
    grid = GRID if isinstance(fitted, HalfspaceDepth) else KERNEL_GRID
    x, y = np.linspace(box[::2], box[1::2], grid).T
    depths = fitted.depths(grid_points(x, y), workers_of(depth)).reshape(grid, grid)
    if isinstance(wanted, int):
        wanted = np.array(
            MaxNLocator(wanted + 1).tick_values(depths.min(), depths.max())
        )
    heights = wanted[(wanted > depths.min()) & (wanted <= depths.max())]

    ax = plane_axes(ax, depth)
    heat = np.ma.masked_equal(depths, 0)
    top = min(1.25 * depths.max(), 1) or 1  # leaves the sample visible on the darkest
    mesh = ax.pcolormesh(
        x, y, heat, shading="nearest", cmap="YlOrBr", vmin=0, vmax=top, rasterized=True
    )
    bar = ax.figure.colorbar(mesh, ax=ax, label=f"depth at δ = {depth.delta_:.3g}")
    line: dict[str, Any] = {"color": "0.2", "linewidth": 0.7}
    # The contours are named on the colour bar, where nothing hides the numbers.
    for height in heights:
        bar.ax.axhline(height, **line)
    ticks = [0.0]
    for height in [*heights, *([depths.max()] if len(heights) < 2 else [])]:
        ticks += [height] if height - ticks[-1] > LABEL_ROOM * top else []
    if len(heights):
        bar.set_ticks(ticks, labels=[f"{tick:.3g}" for tick in ticks])
    if depth.delta_ > 0 and len(heights):
        ax.contour(x, y, depths, heights, colors="0.2", linewidths=0.7)
    elif depth.delta_ == 0:  # Tukey's are polygons, which a grid would make wobbly
        for height in heights:
            if len(corners := regions.depth_region(depth, height).vertices):
                ax.fill(*corners.T, fill=False, **line)
    dots(ax, fitted.sample, color="black", zorder=3)
    ax.set(xlim=box[:2], ylim=box[2:])
    return ax


def _window(sample: Array) -> Array:
    """(left, right, bottom, top): the sample with a margin."""
    low, high = sample.min(axis=0), sample.max(axis=0)
    size = np.where(high > low, high - low, (high - low).max() or 1.0)
    return np.column_stack([low - size / 4, high + size / 4]).ravel()
