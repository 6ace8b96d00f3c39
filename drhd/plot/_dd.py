"""DD-plots: each row at its depths in two classes, or in two samples."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_consistent_length, column_or_1d

from .._classification.dd_classifier import DDClassifier
from .._classification.max_depth import MaxDepthClassifier
from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.pipelines import split_model
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._tables.frames import as_labels
from .._two_samples import PooledSamples
from ._checks import check_kind
from ._style import (
    BLUE,
    COLOURS,
    ORANGE,
    axis_top,
    dots,
    grid_points,
    legend_beside,
    literal,
    new_axes,
)

# Each pair of classes has a panel, and 8 classes already make 28.
MAX_CLASSES = 8
# Up to this many classes keep their own colours from panel to panel. Later colours of
# the palette look too much like the first ones.
MAX_COLOURED_CLASSES = 4
# As many panels with their legends as fit the width of a page.
PANELS_PER_ROW = 3
# Points along each side of the grid on which the classifier's decision is drawn.
DECISION_PIXELS = 300
# A logarithmic axis that spans less than this factor holds few powers of ten, so it
# has ticks at 3 times each of them too.
NARROW_LOG_SPAN = 300
# The shade of the part of a panel in which a third class wins.
OTHER_CLASS_COLOUR = "0.9"


class _Group(NamedTuple):
    """One of the two classes or samples in a panel."""

    name: str
    points: Array  # (k, 2): its rows' depths in the first group and in the second
    colour: str


def dd_plot(
    classifier: Any,
    X: ArrayLike,
    y: ArrayLike,
    *,
    log: bool = False,
    ax: Any = None,
) -> Any:
    """Each row at its depths in two classes, over the classifier's decision.

    A training row is drawn at the depths that it would have if it were fresh. More
    than two classes get a panel for each pair. The decision there is drawn with
    the depths in the other classes at their medians over that pair's rows. Where a
    third class would win, the panel is grey.

    Parameters
    ----------
    classifier : DDClassifier or MaxDepthClassifier, fitted on 2 to 8 classes
        Or a pipeline that ends in one, or a fitted search such as `GridSearchCV`.
    X : array-like of shape (n_samples, n_features)
        Rows as `classifier.predict` takes them. So for raw rows pass the whole
        pipeline, and not its last step.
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
    last_step, earlier_steps = split_model(classifier)
    _check_classifier(last_step)
    classes = last_step.classes_
    labels = column_or_1d(as_labels(y))
    _check_classes(classes, labels)
    check_consistent_length(X, y)

    for steps in earlier_steps:
        X = steps.transform(X)
    queries = validation.check_queries(last_step, X)
    depths = last_step._depth_space().depths(queries, workers_of(last_step))
    if log and depths.min() == 0:
        raise ValueError("Some depths are 0. Use log=False, or fit with delta > 0.")

    pairs = [list(pair) for pair in combinations(range(len(classes)), 2)]
    panels = _panels(ax, len(pairs))
    for panel, pair in zip(panels, pairs, strict=True):
        _draw_pair(panel, last_step, pair, labels, depths, log)

    if len(panels) == 1:
        return panels[0]
    return panels


def _check_classifier(classifier: Any) -> None:
    check_kind(classifier, "dd_plot", DDClassifier, MaxDepthClassifier)
    parts = getattr(classifier, "transformer_", classifier).depths_
    if len(parts) > len(classifier.classes_):
        raise ValueError(
            "With depth='both' or 'all' a row has two depths or more in each class, "
            "which a plane cannot show. Plot a classifier with depth='halfspace' or "
            "'kernel'."
        )


def _check_classes(classes: Array, labels: Array) -> None:
    if len(classes) > MAX_CLASSES:
        raise ValueError(
            f"dd_plot draws at most {MAX_CLASSES} classes; got {len(classes)}. Fit "
            "the classifier on some of them."
        )
    unknown_labels = set(labels.tolist()) - set(classes.tolist())
    if unknown_labels:
        raise ValueError(f"y has labels other than the classes {classes.tolist()}.")


def _panels(ax: Any, n_panels: int) -> Array:
    """An array of `n_panels` axes: the user's, or those of a new figure."""
    if ax is None and n_panels > 1:
        n_rows = math.ceil(n_panels / PANELS_PER_ROW)
        figure = plt.figure(figsize=(12.5, 3.2 * n_rows), layout="constrained")
        positions = range(1, n_panels + 1)
        ax = [figure.add_subplot(n_rows, PANELS_PER_ROW, k) for k in positions]

    panels = np.array(new_axes(ax), dtype=object).ravel()
    if len(panels) != n_panels:
        raise ValueError(
            f"ax must be {n_panels} axes, one for each pair; got {len(panels)}."
        )
    return panels


def _draw_pair(
    ax: Axes,
    classifier: DDClassifier | MaxDepthClassifier,
    pair: list[int],
    labels: Array,
    depths: Array,
    log: bool,
) -> None:
    """The panel of the two classes whose positions in `classes_` are `pair`.

    The rows have `labels` (n,) and `depths` (n, n_classes).
    """
    classes = classifier.classes_
    first_class, second_class = classes[pair]
    is_first = labels == first_class
    is_second = labels == second_class
    if len(classes) <= MAX_COLOURED_CLASSES:
        colours = [COLOURS[k] for k in pair]
    else:
        colours = [BLUE, ORANGE]

    shown_depths = depths[is_first | is_second]
    if len(shown_depths) == 0:  # the panel still shows the decision
        shown_depths = depths
    steps = _grid_steps(shown_depths[:, pair], log)

    # On the grid, the depths in the other classes stay at their medians.
    grid = np.tile(np.median(shown_depths, axis=0), (len(steps) ** 2, 1))
    grid[:, pair] = grid_points(steps, steps)
    decisions = classifier._predict_from_depths(grid).reshape(len(steps), len(steps))
    _draw_decisions(ax, steps, decisions, classes[pair], colours)

    points = depths[:, pair]
    first_colour, second_colour = colours
    first = _Group(literal(first_class), points[is_first], first_colour)
    second = _Group(literal(second_class), points[is_second], second_colour)
    limits = (steps[0], steps[-1])
    _draw_groups(ax, first, second, limits, prefix="class ", log=log)


def _grid_steps(depths: Array, log: bool) -> Array:
    """The grid's coordinates on either axis: evenly spaced as drawn, past `depths`."""
    top = axis_top(depths)
    if log:
        return np.geomspace(depths.min() / 1.3, top, DECISION_PIXELS)
    return np.linspace(0, top, DECISION_PIXELS)


def _draw_decisions(
    ax: Axes, steps: Array, decisions: Array, classes: Array, colours: list[str]
) -> None:
    """Shade where each of two `classes` wins on the grid, and draw the borders."""
    # A mask is drawn as heights of 0 and 1, so its edge is the contour at 1/2.
    edge = [0.5]
    inside = [0.5, 2]

    is_other = ~np.isin(decisions, classes)
    if is_other.any():
        heights = is_other.astype(float)
        ax.contourf(steps, steps, heights, inside, colors=[OTHER_CLASS_COLOUR])
        # A legend ignores contours, so an empty patch stands in for this one.
        ax.fill([], [], color=OTHER_CLASS_COLOUR, label="another class")

    for label, colour in zip(classes, colours, strict=True):
        wins = decisions == label
        heights = wins.astype(float)
        ax.contourf(steps, steps, heights, inside, colors=[colour], alpha=0.12)
        if wins.any() and not wins.all():
            ax.contour(steps, steps, heights, edge, colors="black", linewidths=1)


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
    first = _Group(literal(first_name), points[is_first], BLUE)
    second = _Group(literal(second_name), points[~is_first], ORANGE)
    _draw_groups(ax, first, second, limits=(0, axis_top(points)))
    return ax


def _draw_groups(
    ax: Axes,
    first: _Group,
    second: _Group,
    limits: tuple[float, float],
    prefix: str = "",
    log: bool = False,
) -> None:
    """A square panel with its diagonal, and the points of two groups.

    Both axes span `limits`. In their labels, `prefix` goes before a group's name.
    """
    ax.plot(limits, limits, ":", color="0.4", linewidth=1)
    for group, marker in ((first, "o"), (second, "^")):
        dots(
            ax,
            group.points,
            size=1.5,
            label=group.name,
            color=group.colour,
            marker=marker,
            clip_on=False,
        )

    scale = "log" if log else "linear"
    ax.set(xlabel=f"depth in {prefix}{first.name}", xscale=scale, xlim=limits)
    ax.set(ylabel=f"depth in {prefix}{second.name}", yscale=scale, ylim=limits)
    if log:
        _set_log_ticks(ax, *limits)
    ax.set_box_aspect(1)
    legend_beside(ax)


def _set_log_ticks(ax: Axes, low: float, high: float) -> None:
    """Label both logarithmic axes with plain numbers, such as 0.01 and 0.03."""
    multiples = (1, 3) if high < NARROW_LOG_SPAN * low else (1,)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(LogLocator(subs=multiples))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
