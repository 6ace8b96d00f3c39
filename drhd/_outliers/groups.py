"""The groups of rows that a detector leaves out together.

The threshold is set by the scores of training rows, each left out of the sample. A row
whose copy or replicate stays in looks too deep, so its whole group is left out with it.
"""

from typing import Any

import numpy as np

from .._estimators.copies import mostly_copies
from .._runtime.arrays import Array
from .._runtime.warning import warn
from .._tables.frames import as_labels


def warn_if_groups_are_needed(X: Array) -> None:
    """Warn if most rows of a numeric table have a copy."""
    if mostly_copies(X):
        warn(
            "Most rows have a copy, so they can look deeper than fresh rows do, and "
            "too many of those may be flagged. Drop the copies, or pass "
            "fit(X, groups=...) with one label for a row and its copies."
        )


def check_groups(groups: Any, n: int, present: Array) -> Array:
    """The group (n,) of each row, numbered from 0 in order of first appearance.

    The rows at the positions `present` must be in several.
    """
    labels = np.squeeze(as_labels(groups, "groups"))
    if labels.shape != (n,):
        raise ValueError(
            f"groups needs one label for each of {n} rows; got shape {labels.shape}."
        )

    # Labels of mixed types cannot be sorted, so a dict numbers them.
    label_list = labels.tolist()
    numbers = {label: k for k, label in enumerate(dict.fromkeys(label_list))}
    if any(label != label for label in numbers):  # only NaN differs from itself
        raise ValueError("groups has missing labels. Give those rows a group.")
    codes = np.array([numbers[label] for label in label_list])
    if np.ptp(codes[present]) == 0:
        raise ValueError(
            "groups needs at least 2 groups, since each is left out in turn. Cut a "
            "series into stretches, as by numpy.arange(len(X)) // 100."
        )
    return codes
