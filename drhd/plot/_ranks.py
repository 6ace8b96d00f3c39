"""Pictures of depths as ranks, in any dimension."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import (
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
)

from .._classification.dd_classifier import DDClassifier, depth_space
from .._classification.max_depth import MaxDepthClassifier
from .._estimators import validation
from .._estimators.base_depth import BaseDepth
from .._outliers.detector import DepthOutlierDetector
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._tables.frames import as_labels
from .._two_samples import Pooled
from ..regions._central import levels_for
from ..regions._levels import check_outlinable, outline
from ._style import (
    BLUE,
    COLOURS,
    HALO,
    ORANGE,
    RED,
    dots,
    grid_points,
    legend_beside,
    literal,
    new_axes,
    panels,
)

# The coverages at which a scale curve is computed.
COVERAGES = np.linspace(0.1, 0.9, 9)
MOST_CLASSES, LINEAR_RANKS = 8, 300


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
    _check_kind(classifier, "dd_plot", DDClassifier, MaxDepthClassifier)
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
    to_depths, to_labels = depth_space(classifier)
    depths = to_depths(validation.check_queries(classifier, X))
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
        decided = to_labels(grid).reshape(len(ticks), -1)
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
    _check_kind(last, "outlier_ranking", DepthOutlierDetector)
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


def _check_kind(estimator: Any, plot: str, *kinds: type) -> None:
    if not isinstance(estimator, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(
            f"{plot} needs a fitted {wanted}; got {type(estimator).__name__}. For a "
            "pipeline, pass its last step and pipeline[:-1].transform(X)."
        )
    check_is_fitted(estimator)
