"""Rows as a metric needs them: numbers, categories, any objects, or distances."""

from typing import Any

import numpy as np

from .._depths import metrics
from .._runtime.arrays import Array
from .._runtime.seeding import shuffled_order
from .._tables.frames import as_items, as_objects
from . import feature_names, validation


def check_objects(estimator: Any, X: Any, metric: metrics.Metric, reset: bool) -> Array:
    """The rows of X for `fit`, which notes their layout, or else as queries."""
    if not metrics.takes_objects(metric):
        check = validation.check_sample if reset else validation.check_queries
        rows = check(estimator, X)
        if metric == "precomputed" and reset:
            if rows.shape[0] != rows.shape[1]:
                raise ValueError(
                    "With metric='precomputed', X must be the square matrix of the "
                    f"distances between its rows; got shape {rows.shape}."
                )
            metrics.checked(rows, metric)
        return rows
    is_table = reset or hasattr(estimator, "n_features_in_")
    rows = as_objects(X) if is_table else as_items(X)
    if rows.ndim != 2 and not callable(metric):
        raise ValueError(
            f"metric={metric!r} needs a table, with a row for each object."
        )
    if metric == "nan_euclidean":
        rows = validation.check_rows_with_nan(rows)
    if reset:
        feature_names.note_columns(
            estimator, X, rows.shape[1] if rows.ndim == 2 else None
        )
    elif rows.ndim == 2:
        feature_names.check_names(estimator, X)
        feature_names.check_width(estimator, rows.shape[1])
    return rows


def is_numeric(rows: Array, metric: metrics.Metric) -> bool:
    """Whether checked rows are a table of numbers."""
    return rows.dtype != object and metric != "precomputed"


def random_order(rows: Array, metric: metrics.Metric, seed: int) -> Array:
    """For a table of numbers it does not depend on the order that the rows came in."""
    if is_numeric(rows, metric):
        return shuffled_order(rows, seed)
    return np.random.default_rng(seed).permutation(len(rows))
