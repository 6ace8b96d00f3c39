"""The DD-plot of a classifier: each row at its depths in two classes."""

import math
from itertools import combinations
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_consistent_length, column_or_1d

from .._calibration.composite import warn_of_empty_rows
from .._classification.dd_classifier import DDClassifier
from .._classification.max_depth import MaxDepthClassifier
from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.pipelines import split_model, transformed
from .._runtime.arrays import Array
from .._tables.frames import as_labels
from ._checks import check_kind
from ._dd_panel import Group, draw_groups
from ._style import BLUE, COLOURS, ORANGE, axis_top, grid_points, literal, new_axes

# Each pair of classes has a panel, and 8 classes already make 28.
MAX_CLASSES = 8
# Up to this many classes keep their own colours from panel to panel. Later colours of
# the palette look too much like the first ones.
MAX_COLOURED_CLASSES = 4
# As many panels with their legends as fit the width of a page.
PANELS_PER_ROW = 3
# Points along each side of the grid on which the classifier's decision is drawn.
DECISION_PIXELS = 300
# The shade of the part of a panel in which a third class wins.
OTHER_CLASS_COLOUR = "0.9"
# The views of a classifier that has several, in the order of its columns of depths.
VIEWS = {"both": ("halfspace", "kernel"), "all": ("halfspace", "kernel", "smooth")}


def dd_plot(
    classifier: Any,
    X: ArrayLike,
    y: ArrayLike,
    *,
    classes: ArrayLike | None = None,
    view: str | None = None,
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
    classifier : fitted DDClassifier or MaxDepthClassifier
        Or a pipeline that ends in one, or a fitted search such as `GridSearchCV`.
    X : array-like of shape (n_samples, n_features)
        Rows as `classifier.predict` takes them. So for raw rows pass the whole
        pipeline, and not its last step.
    y : array-like of shape (n_samples,)
    classes : list of 2 to 8 labels, optional
        The classes to show, of any number that were fitted. Of a pair, the first is on
        the horizontal axis. By default, all of them.
    view : {"halfspace", "kernel", "smooth"}, optional
        The depth to show. It is needed with ``depth="all"``, which has these three, and
        with ``depth="both"``, which has the first two. No decision is drawn then,
        since one view does not make it.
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

    One pair among three classes, in one of three views:

    >>> X, y = load_iris(return_X_y=True)
    >>> classifier = DDClassifier(depth="all").fit(X, y)
    >>> plot.dd_plot(classifier, X, y, classes=[2, 1], view="kernel").get_xlabel()
    'kernel depth in class 2'
    """
    last_step, earlier_steps = split_model(classifier)
    check_kind(last_step, "dd_plot", DDClassifier, MaxDepthClassifier)
    chosen = _check_classes(last_step.classes_, classes)
    view_position = _check_view(last_step, view)
    labels = _check_labels(last_step.classes_, y)
    check_consistent_length(X, y)
    is_shown = np.isin(labels, last_step.classes_[chosen])
    if not is_shown.any():
        raise ValueError(f"y has no row of the classes {classes!r}. Choose others.")

    X = transformed(X, earlier_steps)
    queries = validation.check_queries(last_step, X)[is_shown]
    labels = labels[is_shown]
    warn_of_empty_rows(queries, "places in the plot")
    depths = last_step._depth_space().depths(queries, workers_of(last_step))
    by_view = depths.reshape(len(depths), -1, len(last_step.classes_))
    depths = by_view[:, view_position]
    if log and depths[:, chosen].min() == 0:
        raise ValueError("Some depths are 0. Use log=False, or fit with delta > 0.")

    pairs = [list(pair) for pair in combinations(chosen, 2)]
    panels = _panels(ax, len(pairs))
    for panel, pair in zip(panels, pairs, strict=True):
        colours = _pair_colours(pair, chosen, len(last_step.classes_))
        _draw_pair(panel, last_step, pair, colours, labels, depths, view, log)

    if len(panels) == 1:
        return panels[0]
    return panels


def _check_classes(fitted_classes: Array, classes: Any) -> list[int]:
    """The positions, among the `fitted_classes`, of those to show."""
    known = fitted_classes.tolist()
    wanted = known if classes is None else np.array(classes, dtype=object).tolist()
    if np.ndim(wanted) != 1 or len(wanted) < 2 or len(set(wanted)) < len(wanted):
        raise ValueError(
            "classes must be two or more different labels, such as "
            f"classes={known[:2]}; got {classes!r}."
        )
    unknown = [label for label in wanted if label not in known]
    if unknown:
        raise ValueError(f"The classes {unknown} were not fitted. Choose from {known}.")
    if len(wanted) > MAX_CLASSES:
        raise ValueError(
            f"dd_plot draws at most {MAX_CLASSES} classes; got {len(wanted)}. Choose "
            f"some of them, such as classes={known[:2]}."
        )
    return [known.index(label) for label in wanted]


def _view_names(classifier: DDClassifier | MaxDepthClassifier) -> tuple[str, ...]:
    owner: Any = getattr(classifier, "transformer_", classifier)
    return VIEWS.get(owner.depth, (owner.depth,))


def _check_view(classifier: DDClassifier | MaxDepthClassifier, view: Any) -> int:
    """The position of the view to show."""
    names = _view_names(classifier)
    if view is not None:
        validation.check_choice(view, "For this classifier, view", names)
        return names.index(view)
    if len(names) > 1:
        raise ValueError(
            "With depth='both' or 'all' a row has two depths or more in each class, "
            f"which a plane cannot show. Choose one of {names}, as in view='kernel'."
        )
    return 0


def _check_labels(classes: Array, y: ArrayLike) -> Array:
    labels = column_or_1d(as_labels(y))
    unknown_labels = set(labels.tolist()) - set(classes.tolist())
    if unknown_labels:
        raise ValueError(f"y has labels other than the classes {classes.tolist()}.")
    return labels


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


def _pair_colours(pair: list[int], chosen: list[int], n_classes: int) -> list[str]:
    if n_classes <= MAX_COLOURED_CLASSES:
        return [COLOURS[k] for k in pair]
    if len(chosen) <= MAX_COLOURED_CLASSES:
        return [COLOURS[chosen.index(k)] for k in pair]
    return [BLUE, ORANGE]


def _draw_pair(
    ax: Axes,
    classifier: DDClassifier | MaxDepthClassifier,
    pair: list[int],
    colours: list[str],
    labels: Array,
    depths: Array,
    view: str | None,
    log: bool,
) -> None:
    """The panel of the two classes whose positions in `classes_` are `pair`.

    The rows have `labels` (n,), and `depths` (n, n_classes) in the `view`.
    """
    classes = classifier.classes_[pair]
    shown_depths = depths[np.isin(labels, classes)]
    if len(shown_depths) == 0:  # the panel still shows the decision
        shown_depths = depths
    steps = _grid_steps(shown_depths[:, pair], log)

    if len(_view_names(classifier)) == 1:
        # On the grid, the depths in the other classes stay at their medians.
        grid = np.tile(np.median(shown_depths, axis=0), (len(steps) ** 2, 1))
        grid[:, pair] = grid_points(steps, steps)
        decisions = classifier._predict_from_depths(grid).reshape(len(steps), -1)
        _draw_decisions(ax, steps, decisions, classes, colours)

    first, second = (
        Group(literal(label), depths[labels == label][:, pair], colour)
        for label, colour in zip(classes, colours, strict=True)
    )
    prefix = "depth in class " if view is None else f"{view} depth in class "
    draw_groups(ax, first, second, (steps[0], steps[-1]), prefix, log)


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
