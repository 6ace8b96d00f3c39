"""Pictures. Each function draws on `ax`, or on new axes, and returns the axes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import (
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
)

from . import regions
from ._depths.halfspace import HalfspaceDepth
from ._estimators import validation
from ._estimators.base import workers_of
from ._estimators.base_depth import BaseDepth, halfspace_depth
from ._estimators.classifiers import DDClassifier, MaxDepthClassifier, depth_space
from ._estimators.outliers import DepthOutlierDetector
from ._estimators.tables import as_labels
from ._runtime.arrays import Array

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError(
        "drhd.plot needs matplotlib. Install it with `pip install matplotlib`, or "
        'install drhd with its extra: `pip install ".[plot]"` in a clone.'
    ) from error

__all__ = ["bagplot", "dd_plot", "depth_map", "direction_profile", "outlier_ranking"]

# From Okabe and Ito's palette, which is safe for colour-blind readers.
_BLUE, _ORANGE, _RED, _SKY = "#0072B2", "#E69F00", "#D55E00", "#56B4E9"
# Pixels along each side of a map.
_GRID = 160
# Rows whose depths place the bag.
_BAG_ROWS = 5000
# For a central difference, in radians.
_ANGLE_STEP = 1e-7


def depth_map(
    depth: BaseDepth,
    *,
    levels: ArrayLike | None = None,
    extent: tuple[float, float, float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A heat map of the depth, with contours and the sample. White is depth 0.

    Parameters
    ----------
    depth : RobustHalfspaceDepth or AffineInvariant, fitted on 2 features
    levels : array-like, optional
        The depths at which to draw contours.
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
    fitted = _check_plane(depth, "depth_map")
    box = _window(depth) if extent is None else validation.check_extent(extent)
    x, y = np.linspace(box[::2], box[1::2], _GRID).T
    depths = fitted.depths(_pairs(x, y), workers_of(depth)).reshape(_GRID, _GRID)
    ax = _plane(ax, depth)
    heat = np.ma.masked_equal(depths, 0)
    top = min(1.25 * depths.max(), 1) or 1  # leaves the sample visible on the darkest
    mesh = ax.pcolormesh(x, y, heat, cmap="YlOrBr", vmin=0, vmax=top, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=f"depth at δ = {depth.delta_:.3g}")
    if np.ptp(depths) > 0:
        usual = MaxNLocator(5).tick_values(0, depths.max())[1:]
        heights = np.unique(usual if levels is None else levels)
        lines = ax.contour(x, y, depths, heights, colors="0.25", linewidths=0.7)
        ax.clabel(lines, fontsize="small", fmt="%.2g")
    _points(ax, depth.sample_, s=_dot(depth.sample_), color="black", linewidths=0)
    ax.set(xlim=box[:2], ylim=box[2:])
    return ax


def bagplot(depth: BaseDepth, *, factor: float = 3.0, ax: Axes | None = None) -> Axes:
    """The box plot of the plane: the median, the bag, the fence and the outliers.

    The bag is the depth region that holds half the sample. The fence is the bag
    enlarged about the median, and the rows beyond it are outliers.

    Parameters
    ----------
    depth : RobustHalfspaceDepth or AffineInvariant, fitted on 2 features
    factor : float, default=3.0
        The enlargement. With 3, about 0.2% of a normal sample is beyond the fence.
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
    ['bag', 'fence', 'outliers', 'median']
    """
    fitted = _check_plane(depth, "bagplot")
    if validation.check_radius(factor, "factor") < 1:
        raise ValueError(f"factor must be at least 1; got {factor!r}.")
    sample, (centre, highest) = depth.sample_, regions.median(depth)
    depths = fitted.depths(sample[:: len(sample) // _BAG_ROWS + 1], workers_of(depth))
    bag = regions.depth_region(depth, min(float(np.median(depths)), highest))
    corners = centre[None] if bag.is_empty else bag.vertices
    outside = ~bag.contains(centre + (sample - centre) / factor)

    ax = _plane(ax, depth)
    ax.fill(*corners.T, facecolor=_SKY, edgecolor=_BLUE, alpha=0.6, label="bag")
    fence = centre + factor * (np.vstack([corners, corners[0]]) - centre)
    ax.plot(*fence.T, color=_BLUE, linestyle="--", linewidth=1, label="fence")
    _points(ax, sample[~outside], s=_dot(sample), color="0.25", linewidths=0)
    _points(ax, sample[outside], marker="x", color=_RED, label="outliers")
    star = {"s": 130, "marker": "*", "color": _ORANGE, "edgecolor": "black"}
    _points(ax, centre[None], label="median", **star)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.2 * (high - low))  # so that the legend hides no outlier
    ax.legend(loc="upper center", ncols=2)
    return ax


def dd_plot(
    classifier: DDClassifier | MaxDepthClassifier,
    X: ArrayLike,
    y: ArrayLike,
    *,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Each row at its depths in the two classes, over the classifier's decision.

    Parameters
    ----------
    classifier : DDClassifier or MaxDepthClassifier, fitted on 2 classes
    X : array-like of shape (n_samples, n_features)
    y : array-like of shape (n_samples,)
    log : bool, default=False
        Whether to use logarithmic axes, which spread out the small depths of data with
        many features. They need ``delta > 0``.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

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
    if len(classes) != 2:
        raise ValueError(
            f"dd_plot needs 2 classes, one for each axis; got {len(classes)}. Fit the "
            "classifier on a pair of them."
        )
    if not set(labels.tolist()) <= set(classes.tolist()):
        raise ValueError(f"y has labels other than the classes {classes.tolist()}.")
    check_consistent_length(X, y)
    to_depths, to_labels = depth_space(classifier)
    depths = to_depths(validation.check_queries(classifier, X))
    if log and depths.min() == 0:
        raise ValueError("Some depths are 0. Use log=False, or fit with delta > 0.")
    top = 1.05 * (depths.max() or 1)
    ticks = (
        np.geomspace(depths.min() / 1.3, top, 300) if log else np.linspace(0, top, 300)
    )
    side = to_labels(_pairs(ticks, ticks)) == classes[1]
    side = side.reshape(len(ticks), -1).astype(float)

    ax = _axes(ax)
    ax.contourf(ticks, ticks, side, [-1, 0.5, 2], colors=[_BLUE, _ORANGE], alpha=0.12)
    if np.ptp(side) > 0:
        ax.contour(ticks, ticks, side, [0.5], colors="black", linewidths=1)
    for label, colour, marker in zip(classes, (_BLUE, _ORANGE), "o^", strict=True):
        style = {"s": 1.5 * _dot(labels), "color": colour, "marker": marker}
        _points(ax, depths[labels == label], label=str(label), clip_on=False, **style)
    scale = "log" if log else "linear"
    ax.set(xlabel=f"depth in class {classes[0]}", xscale=scale, xlim=ticks[[0, -1]])
    ax.set(ylabel=f"depth in class {classes[1]}", yscale=scale, ylim=ticks[[0, -1]])
    ax.legend(loc="upper left" if log else "upper right")
    return ax


def outlier_ranking(
    detector: DepthOutlierDetector, X: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """The depths of the rows in increasing order, with the detector's threshold.

    Parameters
    ----------
    detector : fitted DepthOutlierDetector
    X : array-like of shape (n_samples, n_features)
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
    _check_kind(detector, "outlier_ranking", DepthOutlierDetector)
    depths = np.sort(detector.score_samples(X))
    ranks, flagged = np.arange(1, len(depths) + 1), depths < detector.offset_
    ax = _axes(ax)
    for rows, name, colour, marker in (
        (flagged, "outliers", _RED, "x"),
        (~flagged, "inliers", _BLUE, "."),
    ):
        label = f"{np.count_nonzero(rows)} {name}"
        ax.scatter(
            ranks[rows], depths[rows], s=20, color=colour, marker=marker, label=label
        )
    ax.axhline(
        detector.offset_, color="black", linestyle="--", linewidth=1, label="threshold"
    )
    ax.set(xlabel="rank", ylabel="depth")
    ax.legend(loc="upper left")
    return ax


def direction_profile(
    depth: BaseDepth, z: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """The value of each halfspace through z, and its derivative, by angle.

    The depth is the least value. At ``delta=0`` the value is a staircase, and has no
    derivative to draw.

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
    fitted = _check_plane(depth, "direction_profile")
    point = validation.check_point(depth, z)
    angles, step = np.linspace(0, 2 * np.pi, 1001), _ANGLE_STEP

    def values(at: Array) -> Array:
        return fitted.profile(point, np.column_stack([np.cos(at), np.sin(at)]))

    ax = _axes(ax)
    ax.plot(angles, values(angles), color=_BLUE, label="value", zorder=3)
    if depth.delta_ > 0:
        slopes = (values(angles + step) - values(angles - step)) / (2 * step)
        ax.plot(angles, slopes, color=_ORANGE, linewidth=0.8, label="derivative")
    (least,), ((cosine, sine),) = fitted.run(
        HalfspaceDepth.explain, point, workers_of(depth)
    )
    best = np.arctan2(sine, cosine) % (2 * np.pi)
    ax.scatter(best, least, color="black", zorder=4, label=f"depth {least:.3g}")
    ax.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    ax.set_xticks(np.pi / 2 * np.arange(5), ["0", "π/2", "π", "3π/2", "2π"])
    first, second = _names(depth)
    ax.set(xlabel=f"angle of the normal, from {first} toward {second}")
    ax.set(ylabel="mass in the halfspace")
    ax.legend()
    return ax


def _check_kind(estimator: Any, plot: str, *kinds: type) -> None:
    if not isinstance(estimator, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(
            f"{plot} needs a fitted {wanted}; got {type(estimator).__name__}. For a "
            "pipeline, pass its last step and pipeline[:-1].transform(X)."
        )
    check_is_fitted(estimator)


def _check_plane(depth: BaseDepth, plot: str) -> HalfspaceDepth:
    fitted = halfspace_depth(depth)
    if depth.n_features_in_ != 2:
        raise ValueError(
            f"{plot} needs a depth fitted on 2 features; got {depth.n_features_in_}. "
            "Fit it on two columns, or on two principal components."
        )
    return fitted


def _axes(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def _names(depth: BaseDepth) -> list[str]:
    return list(getattr(depth, "feature_names_in_", ["x0", "x1"]))


def _plane(ax: Axes | None, depth: BaseDepth) -> Axes:
    ax = _axes(ax)
    ax.set(xlabel=_names(depth)[0], ylabel=_names(depth)[1])
    return ax


def _window(depth: BaseDepth) -> Array:
    """(left, right, bottom, top): the sample with a margin."""
    low, high = depth.sample_.min(axis=0), depth.sample_.max(axis=0)
    size = np.where(high > low, high - low, (high - low).max() or 1.0)
    return np.column_stack([low - size / 4, high + size / 4]).ravel()


def _pairs(x: Array, y: Array) -> Array:
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def _points(ax: Axes, rows: Array, **style: Any) -> None:
    ax.scatter(rows[:, 0], rows[:, 1], **style)


def _dot(rows: Array) -> float:
    """A marker's area that suits so many rows."""
    return float(np.clip(2000 / len(rows), 1, 14))
