"""The values of the halfspaces through one point of the plane, by angle."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from .._depths.halfspace import HalfspaceDepth
from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._runtime.arrays import Array
from .._scatter.units import standardise
from ._checks import check_plane
from ._style import BLUE, ORANGE, column_labels, new_axes

# Angles at which the curves are drawn: about two for each pixel of a usual figure.
N_ANGLES = 1001
# The step of the central difference, in radians.
ANGLE_STEP = 1e-7
# With columns more unlike in scale, nearly every angle gives the same halfspaces.
MAX_SCALE_RATIO = 10
# The derivative's axis is fitted to this quantile of its size, so that a spike leaves
# the picture and does not flatten the rest.
SLOPE_QUANTILE = 0.97


def direction_profile(
    depth: BaseDepth, z: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """The value of each halfspace through z, and its derivative, by angle.

    A halfspace's value is the most mass that the radius ``delta`` can bring into it,
    and the depth is the least value. At ``delta=0`` the value is a staircase, and has
    no derivative to draw. The derivative has its own axis, on the right. For a depth
    with a scatter, and columns whose scales differ more than tenfold, the angle is
    measured between the standardised columns.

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
    check_plane(depth, "direction_profile")
    query = validation.check_point(depth, z)

    scales = standardise(fitted.sample).scales
    has_unlike_scales = np.ptp(np.log(scales)) > np.log(MAX_SCALE_RATIO)
    has_scatter = not fitted.metric.is_scalar
    is_standardised = has_unlike_scales and has_scatter
    # A normal in the user's columns, times `scales`, has the angle that is drawn.
    scales = scales / scales.min() if is_standardised else np.ones(2)

    def values_at(angles: Array) -> Array:
        normals = np.column_stack([np.cos(angles), np.sin(angles)]) / scales
        return fitted.profile(query, normals)

    ax = new_axes(ax)
    angles = np.linspace(0, 2 * np.pi, N_ANGLES)
    values = values_at(angles)
    ax.plot(angles, values, color=BLUE, label="value", zorder=3)
    top = 1.05 * values.max() if values.any() else 1

    if depth.delta_ > 0:
        rises = values_at(angles + ANGLE_STEP) - values_at(angles - ANGLE_STEP)
        _draw_derivative(ax, angles, rises / (2 * ANGLE_STEP), top)

    depths, normals = fitted.run(HalfspaceDepth.explain, query, workers_of(depth))
    _mark_depth(ax, depths[0], normals[0] * scales)

    _label_angles(ax, depth, is_standardised)
    ax.set(ylabel="value: mass in the halfspace", ylim=(0, top))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _draw_derivative(ax: Axes, angles: Array, slopes: Array, top: float) -> None:
    """Draw `slopes` against an axis on the right, whose 0 is at half of `top`."""
    steepest_shown = 1.3 * np.quantile(np.abs(slopes), SLOPE_QUANTILE)
    if steepest_shown == 0:
        steepest_shown = 1
    zero_height = top / 2
    gain = zero_height / steepest_shown

    def to_height(slope: ArrayLike) -> Array:
        return np.multiply(slope, gain) + zero_height

    def to_slope(height: ArrayLike) -> Array:
        return np.subtract(height, zero_height) / gain

    # The line keeps the slopes as its data, and a transform puts them in place.
    placement = Affine2D().scale(1, gain).translate(0, zero_height)
    ax.plot(
        angles,
        slopes,
        color=ORANGE,
        linewidth=0.8,
        label="derivative",
        transform=placement + ax.transData,
    )
    right_axis = ax.secondary_yaxis("right", functions=(to_slope, to_height))
    right_axis.set_ylabel("derivative by angle")
    ax.axhline(zero_height, color="0.8", linewidth=0.6, zorder=0)


def _mark_depth(ax: Axes, value: float, normal: Array) -> None:
    """A dot at the least value, and at the angle of the `normal` that attains it."""
    x, y = normal
    angle = np.arctan2(y, x) % (2 * np.pi)
    label = f"depth {value:.3g}"
    ax.scatter(angle, value, color="black", zorder=4, label=label, clip_on=False)


def _label_angles(ax: Axes, depth: BaseDepth, is_standardised: bool) -> None:
    ax.set_xticks(np.pi / 2 * np.arange(5), ["0", "π/2", "π", "3π/2", "2π"])
    first, second = column_labels(depth)
    label = f"angle of the normal, from {first} toward {second}"
    if is_standardised:
        label += "\n(standardised)"
    ax.set_xlabel(label)
