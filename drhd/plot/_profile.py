"""The values of the halfspaces through one point of the plane."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from .._depths.halfspace import HalfspaceDepth
from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._runtime.arrays import Array
from .._scatter.estimate import standardise
from ._checks import check_plane
from ._style import (
    BLUE,
    ORANGE,
    column_labels,
    new_axes,
)

ANGLE_STEP = 1e-7
UNLIKE_SCALES = 10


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
    check_plane(depth, "direction_profile")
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
    first, second = column_labels(depth)
    suffix = "\n(standardised)" if is_rescaled else ""
    ax.set(xlabel=f"angle of the normal, from {first} toward {second}{suffix}")
    ax.set(ylabel="value: mass in the halfspace", ylim=(0, top))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax
