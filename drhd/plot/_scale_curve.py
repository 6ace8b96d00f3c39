"""The scale curve: how the central regions grow with the share that they hold."""

import numpy as np
from matplotlib.axes import Axes

from .._estimators import validation
from .._estimators.base_depth import BaseDepth
from ..regions._central import central_levels
from ..regions._guards import check_outlinable
from ..regions._levels import level_set
from ._style import COLOURS, literal, new_axes

# The coverages at which a scale curve is computed.
COVERAGES = np.linspace(0.1, 0.9, 9)
# The word for a region's size, by dimension.
SIZE_NAMES = {1: "length", 2: "area", 3: "volume"}


def scale_curve(
    depth: BaseDepth, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The volume of the central region against its coverage: higher is more spread.

    To compare samples, draw each on the same axes.

    Parameters
    ----------
    depth : RobustHalfspaceDepth or AffineInvariant, fitted on at most 3 features
    label : str, optional
        The curve's entry in the legend.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from drhd import AffineInvariant, plot
    >>> plot.scale_curve(AffineInvariant().fit(load_iris().data[:50, :2])).get_ylabel()
    'area of the central region'
    """
    n, d = check_outlinable(depth).sample.shape
    validation.check_enough_rows(n, d + 2, "A scale curve")
    volumes = _central_volumes(depth)

    ax = new_axes(ax)
    colour = COLOURS[len(ax.lines) % len(COLOURS)]
    (curve,) = ax.plot(COVERAGES, volumes, ".-", color=colour)
    ax.set_xlabel("share of the sample")
    ax.set_ylabel(f"{SIZE_NAMES[d]} of the central region")
    ax.set_xlim(0, 1)
    ax.update_datalim([(0, 0)])  # so that the vertical axis reaches down to 0

    if label is not None:
        curve.set_label(literal(label))
        ax.legend(loc="upper left")  # which a rising curve leaves empty
    return ax


def _central_volumes(depth: BaseDepth) -> list[float]:
    """The volume of the central region at each of `COVERAGES`."""
    levels = central_levels(depth, COVERAGES.tolist())
    # Where depths tie, several coverages share a level, which is outlined only once.
    volume_at = {}
    for level in set(levels):
        volume_at[level] = level_set(depth, level, rough=True).volume
    return [volume_at[level] for level in levels]
