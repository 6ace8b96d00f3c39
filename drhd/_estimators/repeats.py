"""Rows that repeat one another, and so look deeper than a fresh row is."""

from typing import Any

import numpy as np

from .._runtime.arrays import Array, distinct_rows
from .._runtime.warning import warn
from .._scatter.marginals import POPULATION_ROWS
from .tables import as_labels

# A column is continuous if it tells this share of so many distinct rows apart, and its
# steps are as uneven as this, unlike those of a grid.
TOLD_APART, FEWEST_ROWS, UNEVEN = 0.9, 10, 3


def check_groups(groups: Any, X: Array, is_numeric: bool) -> Array | None:
    """The number of each row's group. Without groups, it warns if X needs them."""
    n = len(X)
    if groups is None:
        if is_numeric and mostly_copies(X):
            warn(
                "Most rows have a copy, so they look deeper than fresh rows do, and "
                "too many of those will be flagged. Drop the copies, or pass "
                "fit(X, groups=...) with one label for a row and its copies."
            )
        return None
    labels = np.squeeze(as_labels(groups, "groups"))
    if labels.shape != (n,):
        raise ValueError(
            f"groups needs one label for each of {n} rows; got shape {labels.shape}."
        )
    numbers: dict[Any, int] = {}
    found = np.array([numbers.setdefault(g, len(numbers)) for g in labels.tolist()])
    if any(label != label for label in numbers):
        raise ValueError("groups has missing labels. Give those rows a group.")
    if len(numbers) < 2:
        raise ValueError(
            "groups needs at least 2 groups, since each is left out in turn. Cut a "
            "series into stretches, as by numpy.arange(len(X)) // 100."
        )
    return found


def mostly_copies(X: Array) -> bool:
    """Whether most rows have a copy, which continuous data does not have by chance."""
    if len(X) > POPULATION_ROWS:  # a random sample would part the copies
        keys = np.nan_to_num(X).clip(-1e300, 1e300) @ np.cos(np.arange(X.shape[1]))
        order = np.argpartition(np.sin(1e6 * np.arcsinh(keys)), POPULATION_ROWS)
        X = X[order[:POPULATION_ROWS]]
    distinct, which = distinct_rows(X)
    if len(distinct) < FEWEST_ROWS or np.mean(np.bincount(which)[which] > 1) <= 0.5:
        return False
    for column in distinct.T:
        steps = np.diff(np.unique(column[column == column]) / 2)
        if (
            len(steps) + 1 >= TOLD_APART * len(distinct)
            and np.median(steps) / UNEVEN > steps.min()
        ):
            return True
    return False
