"""Checks of labels, priors and class weights."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_X_y
from sklearn.utils.multiclass import check_classification_targets

from .._estimators import validation
from .._estimators.copies import warn_if_table_of_counts
from .._runtime.arrays import Array
from .._runtime.masses import masses_at, mean_one, present_rows
from .._tables.frames import as_labels

# How far from 1 priors may sum. They may have been through float32, or been printed.
PRIORS_ATOL = 1e-6


class LabelledRows(NamedTuple):
    """The training rows, without any of weight 0."""

    rows: Array  # (n, d)
    labels: Array  # (n,), the index of each row's class
    masses: Array | None  # (n,), of mean 1

    def where(self, index: Array) -> "LabelledRows":
        masses = masses_at(self.masses, index)
        return LabelledRows(self.rows[index], self.labels[index], masses)


def check_labelled(
    estimator: BaseEstimator, X: ArrayLike, y: Any, sample_weight: Any, holds_out: bool
) -> tuple[LabelledRows, Array]:
    """`check_sample`, for rows with a label each. Also the sorted classes (k,).

    `holds_out` says that the estimator will score its training rows as fresh ones.
    """
    rows = validation.check_sample(estimator, X)
    rows, y = check_X_y(
        rows,
        as_labels(y),
        dtype=float,
        order="C",
        ensure_all_finite=False,
        estimator=estimator,
    )
    check_classification_targets(y)
    return _label_rows(rows, y, sample_weight, holds_out)


def check_unlabelled(
    estimator: BaseEstimator, X: ArrayLike, sample_weight: Any
) -> LabelledRows:
    """`check_sample`, with all rows in one class."""
    rows = validation.check_sample(estimator, X)
    labelled, _ = _label_rows(rows, np.zeros(len(rows)), sample_weight, holds_out=True)
    return labelled


def _label_rows(
    rows: Array, y: Array, sample_weight: Any, holds_out: bool
) -> tuple[LabelledRows, Array]:
    weights = validation.check_weights(sample_weight, len(rows))
    positions, masses = present_rows(weights, len(rows), mean_one)
    if len(positions) < len(rows):
        rows = rows[positions]
    classes, labels = np.unique(y[positions], return_inverse=True)
    if holds_out and weights is not None:
        warn_if_table_of_counts(np.column_stack([rows, labels]), weights[positions])
    return LabelledRows(rows, labels, masses), classes


def check_classes(
    estimator: BaseEstimator, X: ArrayLike, y: Any, sample_weight: Any, holds_out: bool
) -> tuple[LabelledRows, Array]:
    """`check_labelled`, for a classifier, which needs two classes or more."""
    labelled, classes = check_labelled(estimator, X, y, sample_weight, holds_out)
    if len(classes) < 2:
        (only_class,) = classes.tolist()
        which = "" if sample_weight is None else " of any weight"
        raise ValueError(
            f"y has only one class{which}, {only_class!r}, and a classifier needs at "
            "least 2. To model one class, use DepthOutlierDetector."
        )
    return labelled, classes


def check_priors(priors: Any, classes: Array) -> Array:
    """The probability of each class. None makes them equal."""
    n_classes = len(classes)
    if priors is None:
        return np.full(n_classes, 1 / n_classes)

    values = np.array(priors)
    # A series from `value_counts` is in the order of the counts, but has the labels.
    if hasattr(priors, "iloc") and set(priors.index) == set(classes.tolist()):
        values = np.array(priors.loc[classes.tolist()])
    is_vector = values.dtype.kind in "iuf" and values.shape == (n_classes,)
    if is_vector and (values >= 0).all() and abs(values.sum() - 1) < PRIORS_ATOL:
        return values.astype(float)
    raise ValueError(
        f"priors must be {n_classes} non-negative numbers, one for each class, that "
        f"sum to 1; got {priors!r}."
    )


def check_class_weight(
    class_weight: Any, classes: Array, labels: Array, masses: Array | None
) -> Array | None:
    """The weight (n,) of each row's class, whose index is in `labels`; or None."""
    if class_weight is None:
        return None
    if isinstance(class_weight, str) and class_weight == "balanced":
        class_sizes = np.bincount(labels, masses)
        return class_sizes.sum() / (len(classes) * class_sizes[labels])

    names = classes.tolist()
    if isinstance(class_weight, dict):
        weights = [class_weight.get(name, 1) for name in names]
        # As in scikit-learn, it may name more classes, such as those that a fold lacks.
        weighted_names = set(class_weight)
        names_agree = weighted_names <= set(names) or weighted_names >= set(names)
        if names_agree and all(map(_is_weight, weights)) and any(weights):
            return np.array(weights, dtype=float)[labels]
    raise ValueError(
        "class_weight must be None, 'balanced', or a dict of non-negative weights for "
        f"some of the classes {names}; got {class_weight!r}."
    )


def _is_weight(value: Any) -> bool:
    return validation.is_number(value) and 0 <= value < np.inf
