"""The ranking of rows by an outlier detector."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline

from .._estimators import validation
from .._outliers.detector import DepthOutlierDetector
from ._checks import check_kind
from ._style import (
    BLUE,
    HALO,
    RED,
    legend_beside,
    literal,
    new_axes,
)

LINEAR_RANKS = 300


def outlier_ranking(
    detector: DepthOutlierDetector | Pipeline,
    X: ArrayLike,
    *,
    n_named: int = 5,
    ax: Axes | None = None,
) -> Axes:
    """The depths of the rows in increasing order, with the detector's threshold.

    Above 300 rows the ranks are on a logarithmic axis, which spreads out the outliers.

    Parameters
    ----------
    detector : fitted DepthOutlierDetector, or a pipeline that ends in one
    X : array-like of shape (n_samples, n_features)
    n_named : int, default=5
        How many of the least deep rows to name: by a DataFrame's index, or by position.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from drhd import DepthOutlierDetector, plot
    >>> X = load_wine().data
    >>> ax = plot.outlier_ranking(DepthOutlierDetector(contamination=0.05).fit(X), X)
    >>> ax.get_legend_handles_labels()[1]
    ['9 outliers', '169 inliers', 'threshold']
    """
    last = detector
    while isinstance(last, Pipeline):
        last = last[-1]
    check_kind(last, "outlier_ranking", DepthOutlierDetector)
    n_named = validation.check_count(n_named, "n_named", 0)
    scores = detector.score_samples(X)
    order = np.argsort(scores, kind="stable")
    depths, ranks = scores[order], np.arange(1, len(scores) + 1)
    flagged = depths < last.offset_
    ax = new_axes(ax)
    for rows, name, colour, marker in (
        (flagged, "outliers", RED, "x"),
        (~flagged, "inliers", BLUE, "."),
    ):
        label = f"{np.count_nonzero(rows)} {name}"
        ax.scatter(
            ranks[rows], depths[rows], s=20, color=colour, marker=marker, label=label
        )
    ax.axhline(
        last.offset_, color="black", linestyle="--", linewidth=1, label="threshold"
    )
    names = getattr(X, "index", None) if hasattr(X, "iloc") else None
    # The curve rises, so the names stand in the empty corner above its start.
    for k, row in enumerate(order[:n_named]):
        line = {"arrowstyle": "-", "color": "0.7", "linewidth": 0.5, "relpos": (0, 0.5)}
        place = 0.07 + 0.025 * k, 0.95 - 0.06 * k
        name = literal(row if names is None else names[row])
        ax.annotate(
            name,
            (k + 1, depths[k]),
            place,
            textcoords="axes fraction",
            fontsize="small",
            va="center",
            arrowprops=line,
            path_effects=HALO,
        )
    ax.set(xlabel="rank", ylabel="depth")
    if len(ranks) > LINEAR_RANKS:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    legend_beside(ax)
    return ax
