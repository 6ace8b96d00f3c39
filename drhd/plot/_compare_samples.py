"""The DD-plot of two samples."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._runtime.blas import one_blas_thread
from .._two_samples import PooledSamples
from ._dd_panel import Group, draw_groups
from ._style import BLUE, ORANGE, axis_top, literal, new_axes


@one_blas_thread
def compare_samples(
    X: Any,
    Y: Any,
    *,
    depth: Any = None,
    labels: tuple[Any, Any] = ("X", "Y"),
    ax: Axes | None = None,
) -> Axes:
    """The DD-plot of two samples: each row at its depths in X and in Y.

    Samples of one law lie along the diagonal. A shift pulls the two apart toward the
    axes, and a difference in scale bends both to one side. A row's depth in its own
    sample leaves that row out.

    Parameters
    ----------
    X, Y, depth
        As in `stats.two_sample_test`.
    labels : pair of str, default=("X", "Y")
        The names of the two samples.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from drhd import plot
    >>> X = load_iris().data
    >>> plot.compare_samples(X[50:100], X[100:]).get_xlabel()
    'depth in X'
    """
    if isinstance(labels, str) or len(labels) != 2:
        raise ValueError(
            f"labels must be two names, one for each sample; got {labels!r}."
        )
    first_name, second_name = labels

    pooled = PooledSamples(X, Y, depth, seed=0)
    is_first = np.arange(len(pooled.rows)) < pooled.n_first
    points = pooled.depths(is_first).T

    ax = new_axes(ax)
    first = Group(literal(first_name), points[is_first], BLUE)
    second = Group(literal(second_name), points[~is_first], ORANGE)
    draw_groups(ax, first, second, limits=(0, axis_top(points)))
    return ax
