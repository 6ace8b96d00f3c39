"""The bagplot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .. import regions
from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._runtime.arrays import Array
from ._checks import check_plane
from ._style import (
    COLOURS,
    HALO,
    dots,
    legend_beside,
    literal,
    plane_axes,
)

NAME_ROOM = (0.08, 0.04)
BAG_ID = "drhd-bag"


def bagplot(
    depth: BaseDepth,
    *,
    factor: float = 3.0,
    color: Any = None,
    label: str | None = None,
    fence: bool = False,
    names: bool | ArrayLike = False,
    ax: Axes | None = None,
) -> Axes:
    """The box plot of the plane: the median, the bag, the loop and the outliers.

    It draws `regions.bag`. To compare groups, draw each on the same axes. The legend
    stands beside them, so make your own with ``plt.subplots(layout="constrained")``.

    Parameters
    ----------
    depth : RobustHalfspaceDepth or AffineInvariant, fitted on 2 features
    factor : float, default=3.0
        As in `regions.bag`, which says how many normal rows it calls outliers.
    color : matplotlib colour, optional
        By default each group on the axes gets its own.
    label : str, optional
        The group's one entry in the legend. Without it the legend names the parts.
    fence : bool, default=False
        Whether to draw the enlarged bag, beyond which rows are outliers.
    names : bool or array-like of shape (n_samples,), default=False
        A name for each row that was fitted, to write beside the outliers. True writes
        their positions.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from drhd import AffineInvariant, plot
    >>> ax = plot.bagplot(AffineInvariant().fit(load_wine().data[:, 3:5]))
    >>> ax.get_legend_handles_labels()[1]
    ['loop', 'bag', 'outliers', 'median']
    """
    sample = halfspace_depth(depth).sample
    check_plane(depth, "bagplot")
    row_names = np.arange(len(sample)) if isinstance(names, bool) else np.asarray(names)
    if row_names.shape != (len(sample),):
        raise ValueError(
            f"names must be True, False or {len(sample)} names, one for each row."
        )
    centre, bag, loop, outliers = regions.bag(depth, factor=factor)

    ax = plane_axes(ax, depth)
    earlier = sum(patch.get_gid() == BAG_ID for patch in ax.patches)
    color = COLOURS[earlier % len(COLOURS)] if color is None else color

    def entry(part: str) -> str | None:
        return part if label is None and not earlier else None

    ax.fill(*loop.vertices.T, color=color, alpha=0.15, label=entry("loop"))
    ax.fill(
        *bag.vertices.T,
        color=color,
        alpha=0.45,
        label=entry("bag") if label is None else literal(label),
        gid=BAG_ID,
    )
    if fence:
        ring = centre + factor * (np.vstack([bag.vertices, bag.vertices[:1]]) - centre)
        ax.plot(*ring.T, "--", color=color, linewidth=1, label=entry("fence"))
    dots(ax, np.delete(sample, outliers, axis=0), color=color, zorder=2)
    if len(outliers):
        cross = {"marker": "x", "color": color, "label": entry("outliers")}
        dots(ax, sample[outliers], 2.5, linewidths=1.5, **cross)
    star: dict[str, Any] = {
        "s": 140,
        "marker": "*",
        "color": "white" if label is None and not earlier else color,
        "edgecolor": "black",
    }
    ax.scatter(*centre, label=entry("median"), zorder=3, **star)
    if names is not False:
        _write_names(ax, sample[outliers], row_names[outliers])
    legend_beside(ax)
    return ax


def _write_names(ax: Axes, points: Array, names: Array) -> None:
    """Write each name beside its point, or with a line toward the middle if taken."""
    ax.autoscale_view()
    room = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1) * NAME_ROOM
    middle = np.mean(ax.get_ylim())
    taken = [np.array(text.get_position()) for text in ax.texts]
    for k in np.argsort(-points[:, 1], kind="stable"):
        beside = place = points[k] + room / 4
        while any((np.abs(place - other) < 0.99 * room).all() for other in taken):
            place = place + np.array([0, np.copysign(room[1] / 4, middle - beside[1])])
        taken.append(place)
        line = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.5}
        ax.annotate(
            literal(names[k]),
            tuple(points[k]),
            tuple(place),
            fontsize="small",
            path_effects=HALO,
            arrowprops=None if place is beside else line,
        )
