"""Pictures of a depth in the plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from .. import regions
from .._depths.halfspace import HalfspaceDepth
from .._estimators import validation
from .._estimators.base import fitted_depth, workers_of
from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._runtime.arrays import Array
from .._scatter.estimate import standardise
from ._style import (
    BLUE,
    COLOURS,
    HALO,
    ORANGE,
    dots,
    grid_points,
    legend_beside,
    literal,
    new_axes,
)

# Pixels along each side of a map. A kernel depth takes far longer for each.
GRID, KERNEL_GRID = 160, 90
# For a central difference, in radians.
ANGLE_STEP = 1e-7
# With columns more unlike in scale, nearly every angle gives the same halfspaces.
UNLIKE_SCALES = 10
# The share of a colour bar that one label needs, and of the axes that one name does.
LABEL_ROOM, NAME_ROOM = 0.06, (0.08, 0.04)
# Marks the bags on an axes, so that the next one gets another colour.
BAG_ID = "drhd-bag"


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
    _check_plane(depth, "depth_map")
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

    ax = _plane(ax, depth)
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
    _check_plane(depth, "bagplot")
    row_names = np.arange(len(sample)) if isinstance(names, bool) else np.asarray(names)
    if row_names.shape != (len(sample),):
        raise ValueError(
            f"names must be True, False or {len(sample)} names, one for each row."
        )
    centre, bag, loop, outliers = regions.bag(depth, factor=factor)

    ax = _plane(ax, depth)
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


def direction_profile(
    depth: BaseDepth, z: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """The value of each halfspace through z, and its derivative, by angle.

    The depth is the least value. At ``delta=0`` the value is a staircase, and has no
    derivative to draw. The derivative has its own axis, on the right. For a depth with
    a scatter, and columns whose scales differ more than tenfold, the angle is measured
    between the standardised columns.

    Parameters
    ----------
    depth : RobustHalfspaceDepth or AffineInvariant, fitted on 2 features
    z : array-like of shape (2,)
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from drhd import RobustHalfspaceDepth, plot
    >>> depth = RobustHalfspaceDepth(0.1).fit([[1, 1], [1, -1]])
    >>> plot.direction_profile(depth, [0, 0]).get_legend_handles_labels()[1]
    ['value', 'derivative', 'depth 0.1']
    """
    fitted = halfspace_depth(depth)
    _check_plane(depth, "direction_profile")
    point, scales = validation.check_point(depth, z), standardise(fitted.sample)[2]
    is_rescaled = not fitted.metric.is_scalar and np.ptp(np.log(scales)) > np.log(
        UNLIKE_SCALES
    )
    scales = scales / scales.min() if is_rescaled else np.ones(2)
    angles = np.linspace(0, 2 * np.pi, 1001)

    def values(at: Array) -> Array:
        return fitted.profile(point, np.column_stack([np.cos(at), np.sin(at)]) / scales)

    ax, profile = new_axes(ax), values(angles)
    ax.plot(angles, profile, color=BLUE, label="value", zorder=3)
    top = 1.05 * profile.max() or 1
    if depth.delta_ > 0:
        slopes = (values(angles + ANGLE_STEP) - values(angles - ANGLE_STEP)) / (
            2 * ANGLE_STEP
        )
        # Its zero is at half height, and a spike may leave the picture.
        gain = top / 2 / (1.3 * np.quantile(np.abs(slopes), 0.97) or 1)
        shift = Affine2D().scale(1, gain).translate(0, top / 2) + ax.transData
        ax.plot(
            angles,
            slopes,
            color=ORANGE,
            linewidth=0.8,
            label="derivative",
            transform=shift,
        )
        both_ways = (lambda y: (y - top / 2) / gain, lambda s: s * gain + top / 2)
        ax.secondary_yaxis("right", functions=both_ways).set_ylabel(
            "derivative by angle"
        )
        ax.axhline(top / 2, color="0.8", linewidth=0.6, zorder=0)
    (least,), (normal,) = fitted.run(HalfspaceDepth.explain, point, workers_of(depth))
    best = np.arctan2(*(normal * scales)[::-1]) % (2 * np.pi)
    ax.scatter(
        best, least, color="black", zorder=4, label=f"depth {least:.3g}", clip_on=False
    )
    ax.set_xticks(np.pi / 2 * np.arange(5), ["0", "π/2", "π", "3π/2", "2π"])
    first, second = _names(depth)
    suffix = "\n(standardised)" if is_rescaled else ""
    ax.set(xlabel=f"angle of the normal, from {first} toward {second}{suffix}")
    ax.set(ylabel="value: mass in the halfspace", ylim=(0, top))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _check_plane(depth: Any, plot: str) -> None:
    if (d := getattr(depth, "n_features_in_", 0)) != 2 or depth.sample_.dtype == object:
        raise ValueError(
            f"{plot} needs a depth fitted on 2 features; got {d}. Fit it on two "
            "columns of numbers, or on two principal components."
        )


def _names(depth: BaseDepth) -> list[str]:
    return [literal(name) for name in getattr(depth, "feature_names_in_", ["x0", "x1"])]


def _plane(ax: Axes | None, depth: BaseDepth) -> Axes:
    ax = new_axes(ax)
    ax.set(xlabel=_names(depth)[0], ylabel=_names(depth)[1])
    return ax


def _window(sample: Array) -> Array:
    """(left, right, bottom, top): the sample with a margin."""
    low, high = sample.min(axis=0), sample.max(axis=0)
    size = np.where(high > low, high - low, (high - low).max() or 1.0)
    return np.column_stack([low - size / 4, high + size / 4]).ravel()
