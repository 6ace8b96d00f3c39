"""The ranking of rows by an outlier detector."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._estimators import validation
from .._estimators.pipelines import split_model
from .._outliers.detector import DepthOutlierDetector
from .._runtime.arrays import Array
from ._checks import check_kind
from ._style import BLUE, HALO, RED, legend_beside, literal, new_axes

# With more rows, a linear axis of ranks would squeeze the outliers against its edge.
MAX_LINEAR_RANKS = 300


def outlier_ranking(
    detector: Any,
    X: ArrayLike,
    *,
    n_named: int = 5,
    ax: Axes | None = None,
) -> Axes:
    """The depths of the rows in increasing order, with the detector's threshold.

    Above 300 rows the ranks are on a logarithmic axis, which spreads out the outliers.
    So are the scores of ``depth="all"``, which are p-values.

    Parameters
    ----------
    detector : fitted DepthOutlierDetector
        Or a pipeline that ends in one, or a fitted search such as `GridSearchCV`.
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
    last_step, _ = split_model(detector)
    check_kind(last_step, "outlier_ranking", DepthOutlierDetector)
    n_named = validation.check_count(n_named, "n_named", 0)

    scores = detector.score_samples(X)
    order = np.argsort(scores, kind="stable")
    depths = scores[order]
    names = [_row_name(X, row) for row in order[:n_named]]

    ax = new_axes(ax)
    _draw_ranking(ax, depths, last_step.offset_)
    _write_names(ax, names, depths)

    ax.set(xlabel="rank", ylabel="depth")
    if len(last_step.depths_) > 1:
        ax.set(ylabel="least p-value of the views", yscale="log")
    if len(depths) > MAX_LINEAR_RANKS:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    legend_beside(ax)
    return ax


def _row_name(X: Any, position: int) -> str:
    """The row's label in a pandas index, or else its position."""
    if hasattr(X, "iloc") and hasattr(X, "index"):
        return literal(X.index[position])
    return literal(position)


def _draw_ranking(ax: Axes, depths: Array, threshold: float) -> None:
    """Draw increasing `depths` against their ranks, with crosses for the outliers."""
    ranks = np.arange(1, len(depths) + 1)

    def draw_group(is_member: Array, name: str, colour: str, marker: str) -> None:
        x = ranks[is_member]
        y = depths[is_member]
        ax.scatter(x, y, s=20, color=colour, marker=marker, label=f"{len(x)} {name}")

    is_outlier = depths < threshold
    draw_group(is_outlier, "outliers", RED, marker="x")
    draw_group(~is_outlier, "inliers", BLUE, marker=".")
    ax.axhline(threshold, color="black", linestyle="--", linewidth=1, label="threshold")


def _write_names(ax: Axes, names: list[str], depths: Array) -> None:
    """Name the first points of the ranking, each with a line to its point."""
    line = {"arrowstyle": "-", "color": "0.7", "linewidth": 0.5, "relpos": (0, 0.5)}
    for k, name in enumerate(names):
        # The curve rises, so the names step down from the empty corner above its start.
        x = 0.07 + 0.025 * k
        y = 0.95 - 0.06 * k
        ax.annotate(
            name,
            xy=(k + 1, depths[k]),
            xytext=(x, y),
            textcoords="axes fraction",
            fontsize="small",
            va="center",
            arrowprops=line,
            path_effects=HALO,
        )
