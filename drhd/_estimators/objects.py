"""Rows as a metric needs them: numbers, categories, any objects, or distances."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._depths import metrics
from .._runtime.arrays import Array
from .._runtime.masses import Chosen, RandomRows, weighted_order
from .._tables.frames import as_items, as_objects
from . import feature_names, validation


def check_objects(
    estimator: BaseEstimator, X: Any, metric: metrics.Metric, reset: bool
) -> Array:
    """The rows of X, in the form that the metric takes.

    As in scikit-learn, `reset` is True in `fit`, which notes the columns, and False for
    queries, which must have the same ones.
    """
    if metrics.takes_objects(metric):
        return _check_any_values(estimator, X, metric, reset)
    if not reset:
        return validation.check_queries(estimator, X)

    rows = validation.check_sample(estimator, X)
    if metric == "precomputed":
        if rows.shape[0] != rows.shape[1]:
            raise ValueError(
                "With metric='precomputed', X must be the square matrix of the "
                f"distances between its rows; got shape {rows.shape}."
            )
        metrics.checked(rows, metric)
    return rows


def _check_any_values(
    estimator: BaseEstimator, X: Any, metric: metrics.Metric, reset: bool
) -> Array:
    """A table (n, d) that need not hold finite numbers, or a sequence of objects."""
    # If the sample had no columns, then each query is one object, whatever its shape.
    may_have_columns = reset or hasattr(estimator, "n_features_in_")
    rows = as_objects(X) if may_have_columns else as_items(X)
    is_table = rows.ndim == 2
    if not is_table and not callable(metric):
        raise ValueError(
            f"metric={metric!r} needs a table, with a row for each object."
        )
    if metric == "nan_euclidean":
        rows = validation.check_rows_with_nan(rows)

    if reset:
        n_columns = rows.shape[1] if is_table else None
        feature_names.note_columns(estimator, X, n_columns)
    elif is_table:
        feature_names.check_names(estimator, X)
        feature_names.check_width(estimator, rows.shape[1])
    return rows


def is_numeric(rows: Array, metric: metrics.Metric) -> bool:
    """Whether checked rows are a table of numbers."""
    return rows.dtype != object and metric != "precomputed"


def random_rows(
    X: Array, present: Chosen, metric: metrics.Metric, seed: int
) -> RandomRows:
    """The `present` rows of X, shuffled.

    A table of numbers ends up in the same order, whatever order its rows came in.
    """
    n = len(present.positions)
    if not is_numeric(X, metric):
        order = np.random.default_rng(seed).permutation(n)
    elif n == len(X):  # which spares a copy
        order = weighted_order(X, present.masses, seed)
    else:
        order = weighted_order(X[present.positions], present.masses, seed)
    return RandomRows(present.where(order), seed)
