"""Checks of labels, priors and class weights."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_X_y
from sklearn.utils.multiclass import check_classification_targets

from .._estimators import validation
from .._runtime.arrays import Array
from .._tables.frames import as_labels

# How far from 1 priors may sum. They may have been through float32, or been printed.
PRIORS_ATOL = 1e-6


class LabelledRows(NamedTuple):
    """Rows (n, d), the sorted classes (k,), and each row's index (n,) among those."""

    rows: Array
    classes: Array
    labels: Array


def check_labelled(estimator: BaseEstimator, X: ArrayLike, y: Any) -> LabelledRows:
    """`check_sample`, for rows with a class label each."""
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
    classes, labels = np.unique(y, return_inverse=True)
    return LabelledRows(rows, classes, labels)


def check_classes(estimator: BaseEstimator, X: ArrayLike, y: Any) -> LabelledRows:
    """`check_labelled`, for a classifier, which needs two classes or more."""
    labelled = check_labelled(estimator, X, y)
    if len(labelled.classes) < 2:
        (only_class,) = labelled.classes.tolist()
        raise ValueError(
            f"y has only one class, {only_class!r}, and a classifier needs at least 2. "
            "To model one class, use DepthOutlierDetector."
        )
    return labelled


def check_priors(priors: Any, n_classes: int) -> Array:
    """The probability of each class. None makes them equal."""
    if priors is None:
        return np.full(n_classes, 1 / n_classes)

    values = np.array(priors)
    is_vector = values.dtype.kind in "iuf" and values.shape == (n_classes,)
    if is_vector and (values >= 0).all() and abs(values.sum() - 1) < PRIORS_ATOL:
        return values.astype(float)
    raise ValueError(
        f"priors must be {n_classes} non-negative numbers, one for each class, that "
        f"sum to 1; got {priors!r}."
    )


def check_class_weight(
    class_weight: Any, classes: Array, labels: Array
) -> Array | None:
    """The weight (n,) of each row, whose class has the index in `labels`; or None."""
    if class_weight is None:
        return None
    if isinstance(class_weight, str) and class_weight == "balanced":
        class_sizes = np.bincount(labels)
        return len(labels) / (len(classes) * class_sizes[labels])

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
