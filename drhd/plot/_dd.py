"""DD-plots: each row at its depths in two groups."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from numpy.typing import ArrayLike
from sklearn.utils.validation import (
    check_consistent_length,
    column_or_1d,
)

from .._classification.dd_classifier import DDClassifier
from .._classification.max_depth import MaxDepthClassifier
from .._estimators import validation
from .._estimators.base import workers_of
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._tables.frames import as_labels
from .._two_samples import Pooled
from ._checks import check_kind
from ._style import (
    BLUE,
    COLOURS,
    ORANGE,
    dots,
    grid_points,
    legend_beside,
    literal,
    new_axes,
    panels,
)

MOST_CLASSES = 8


def dd_plot(
    classifier: DDClassifier | MaxDepthClassifier,
    X: ArrayLike,
    y: ArrayLike,
    *,
    log: bool = False,
    ax: Any = None,
) -> Any:
    """Each row at its depths in two classes, over the classifier's decision.

    More than two classes get a panel for each pair. The decision there is drawn with
    the depths in the other classes at their medians over that pair's rows. Where a
    third class would win, the panel is grey.

    Parameters
    ----------
    classifier : DDClassifier or MaxDepthClassifier, fitted on 2 to 8 classes
    X : array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
    log : bool, default=False
        Whether to use logarithmic axes, which spread out the small depths of data with
        many features. They need ``delta > 0``.
    ax : matplotlib Axes, or one for each pair of classes, optional

    Returns
    -------
    ax : matplotlib Axes, or an array with one for each pair of classes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from drhd import DDClassifier, plot
    >>> X, y = (part[50:] for part in load_iris(return_X_y=True))
    >>> plot.dd_plot(DDClassifier().fit(X, y), X, y).get_xlabel()
    'depth in class 1'
    """
    check_kind(classifier, "dd_plot", DDClassifier, MaxDepthClassifier)
    holder: Any = getattr(classifier, "transformer_", classifier)
    if len(holder.depths_) > len(classifier.classes_):
        raise ValueError(
            "With depth='both' a row has two depths in each class, which a plane "
            "cannot show. Plot a classifier with depth='halfspace' or 'kernel'."
        )
    classes, labels = classifier.classes_, column_or_1d(as_labels(y))
    if len(classes) > MOST_CLASSES:
        raise ValueError(
            f"dd_plot draws at most {MOST_CLASSES} classes; got {len(classes)}. Fit "
            "the classifier on some of them."
        )
    if not set(labels.tolist()) <= set(classes.tolist()):
        raise ValueError(f"y has labels other than the classes {classes.tolist()}.")
    check_consistent_length(X, y)
    queries = validation.check_queries(classifier, X)
    depths = classifier._depth_space().depths(queries, workers_of(classifier))
    if log and depths.min() == 0:
        raise ValueError("Some depths are 0. Use log=False, or fit with delta > 0.")
    pairs = list(combinations(range(len(classes)), 2))
    axes = panels(ax, len(pairs))
    for each, pair in zip(axes, map(list, pairs), strict=True):
        is_member = [labels == label for label in classes[pair]]
        shown = depths[is_member[0] | is_member[1]]
        shown = shown if len(shown) else depths
        top = 1.05 * (shown[:, pair].max() or 1)
        ticks = (
            np.geomspace(shown[:, pair].min() / 1.3, top, 300)
            if log
            else np.linspace(0, top, 300)
        )
        grid = np.tile(np.median(shown, axis=0), (len(ticks) ** 2, 1))
        grid[:, pair] = grid_points(ticks, ticks)
        decided = classifier._predict_from_depths(grid).reshape(len(ticks), -1)
        colours = [COLOURS[k] for k in pair] if len(classes) <= 4 else [BLUE, ORANGE]
        if (is_other := ~np.isin(decided, classes[pair])).any():
            each.contourf(ticks, ticks, 1.0 * is_other, [0.5, 2], colors=["0.9"])
            each.fill([], [], color="0.9", label="another class")
        for label, colour in zip(classes[pair], colours, strict=True):
            side = 1.0 * (decided == label)
            each.contourf(ticks, ticks, side, [0.5, 2], colors=[colour], alpha=0.12)
            if np.ptp(side) > 0:
                each.contour(ticks, ticks, side, [0.5], colors="black", linewidths=1)
        groups = [
            (literal(classes[k]), depths[rows][:, pair], colour)
            for k, rows, colour in zip(pair, is_member, colours, strict=True)
        ]
        _depth_against_depth(
            each, groups, "class ", ticks[[0, -1]], "log" if log else "linear"
        )
    return axes[0] if len(pairs) == 1 else axes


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
    pooled = Pooled(X, Y, depth, seed=0)
    is_first = np.arange(len(pooled.rows)) < pooled.size
    depths = pooled.depths(is_first).T
    first, second = map(literal, labels)
    groups = [(first, depths[is_first], BLUE), (second, depths[~is_first], ORANGE)]
    _depth_against_depth(
        ax := new_axes(ax), groups, "", [0, 1.05 * (depths.max() or 1)], "linear"
    )
    return ax


def _depth_against_depth(
    ax: Axes, groups: list[tuple[str, Array, str]], prefix: str, limits: Any, scale: str
) -> None:
    """A square panel with its diagonal, and the points of two groups."""
    ax.plot(limits, limits, ":", color="0.4", linewidth=1)
    for (name, depths, colour), marker in zip(groups, "o^", strict=True):
        dots(ax, depths, 1.5, label=name, color=colour, marker=marker, clip_on=False)
    (first, *_), (second, *_) = groups
    ax.set(xlabel=f"depth in {prefix}{first}", xscale=scale, xlim=limits)
    ax.set(ylabel=f"depth in {prefix}{second}", yscale=scale, ylim=limits)
    for axis in (ax.xaxis, ax.yaxis) if scale == "log" else ():
        is_narrow = limits[1] < 300 * limits[0]
        axis.set_major_locator(LogLocator(subs=(1, 3) if is_narrow else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    ax.set_box_aspect(1)
    legend_beside(ax)
