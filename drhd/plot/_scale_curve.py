"""The scale curve."""

import numpy as np
from matplotlib.axes import Axes

from .._estimators import validation
from .._estimators.base_depth import BaseDepth
from ..regions._central import levels_for
from ..regions._levels import check_outlinable, outline
from ._style import (
    COLOURS,
    literal,
    new_axes,
)

COVERAGES = np.linspace(0.1, 0.9, 9)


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
    levels = levels_for(depth, COVERAGES.tolist())
    volumes = {level: outline(depth, level, rough=True).volume for level in set(levels)}
    ax = new_axes(ax)
    colour = COLOURS[len(ax.lines) % len(COLOURS)]
    ax.plot(
        COVERAGES,
        [volumes[level] for level in levels],
        ".-",
        color=colour,
        label=None if label is None else literal(label),
    )
    size = ["length", "area", "volume"][d - 1]
    ax.set(
        xlabel="share of the sample",
        ylabel=f"{size} of the central region",
        xlim=(0, 1),
    )
    ax.update_datalim([(0, 0)])
    if label is not None:
        ax.legend(loc="upper left")  # which a rising curve leaves empty
    return ax
