"""Halfspace depths of training rows, in scatters that did not see them.

`_scatter.classes.unseen_shift` undoes most of what a row does to the scatter of its
class. But with about as many columns as rows, what is left tells the row's label. The
scatters are then fitted anew without each fold of the rows.
"""

import numpy as np

from .._estimators.base import fitted_depth, workers_of
from .._estimators.composite import Composite
from .._runtime.arrays import Array
from .class_depths import class_members, fit_halfspace_depths

# Each class is dealt into this many folds.
N_FOLDS = 3
# A table is wide if it has fewer rows than this for each column.
WIDE_ROWS_PER_COLUMN = 2


def is_wide(groups: list[Array]) -> bool:
    """Whether these groups of rows need cross-fitted scatters."""
    n = sum(len(group) for group in groups)
    d = groups[0].shape[1]
    return n < WIDE_ROWS_PER_COLUMN * d


def has_rows_to_spare(groups: list[Array]) -> bool:
    """Whether every class is still much the same without one of its folds."""
    return min(len(group) for group in groups) >= 2 * N_FOLDS


def cross_fitted_depths(
    model: Composite, groups: list[Array], delta: float, seed: int
) -> list[Array]:
    """For each group in random order, its rows' depths (n_k, k) in all the groups."""
    rows = np.vstack(groups)
    class_sizes = [len(group) for group in groups]
    folds = np.concatenate([np.arange(size) % N_FOLDS for size in class_sizes])

    depths = np.empty((len(rows), len(groups)))
    for fold in np.unique(folds):
        seen = [_without_fold(group, fold) for group in groups]
        in_fold = folds == fold
        for label, part in enumerate(fit_halfspace_depths(model, seen, delta, seed)):
            # A fresh row that is a stored one's copy would leave that copy out, too.
            depths[in_fold, label] = fitted_depth(part).depths(
                rows[in_fold], workers_of(model), leave_out=True
            )
    return np.split(depths, np.cumsum(class_sizes)[:-1])


def cross_fitted_rows(
    model: Composite, rows: Array, labels: Array, delta: float, seed: int
) -> Array:
    """The same depths (n, k), for labelled rows in any order."""
    members = class_members(rows, labels, seed)
    groups = [rows[positions] for positions in members]
    depths = np.vstack(cross_fitted_depths(model, groups, delta, seed))
    return depths[np.argsort(np.concatenate(members))]


def _without_fold(group: Array, fold: int) -> Array:
    if len(group) == 1:  # the class would vanish
        return group
    return group[np.arange(len(group)) % N_FOLDS != fold]
