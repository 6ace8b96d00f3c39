"""Rows that repeat one another, and so look deeper than a fresh row is."""

import numpy as np

from .._runtime.arrays import Array, distinct_rows
from .._scatter.marginals import POPULATION_ROWS

# A column is continuous if it tells this share of so many distinct rows apart, and its
# steps are as uneven as this, unlike those of a grid.
TOLD_APART, FEWEST_ROWS, UNEVEN = 0.9, 10, 3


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
