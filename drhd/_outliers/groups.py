"""The groups of rows that a detector leaves out together."""

from typing import Any

import numpy as np

from .._estimators.copies import mostly_copies
from .._runtime.arrays import Array
from .._runtime.warning import warn
from .._tables.frames import as_labels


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
