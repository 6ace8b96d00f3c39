"""Scores of training rows by a fit that never saw them.

A scatter draws the rows that it has seen inward, so they look deeper than fresh rows,
and a threshold that is set on them flags too many. Where that shift matters, the rows
are cut into folds, and each fold is scored by a scatter of the others. Rows that the
user has grouped vouch for one another in the same way, so a group shares a fold.
"""

import math
from typing import NamedTuple

import numpy as np

from .._depths.fitted import FittedDepth
from .._estimators.base import fitted_depth
from .._estimators.base_depth import halfspace_depth
from .._estimators.composite import DepthPart
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.blocks import Workers
from .subsample import Subsample

# A smaller shift, in standard deviations of the rows' distances, is not worth folds.
MIN_SEEN_SHIFT = 0.04
# Fewer rows than this cannot spare a fold.
MIN_ROWS_FOR_FOLDS = 10
# The usual number of folds.
MIN_FOLDS = 5
# Few rows for the columns need more folds, but each costs a fit.
MAX_FOLDS = 20
# Groups are left out whatever the size of the sample, which must not thin much.
GROUP_FOLDS = 10
# The fold of a row that the scatter never sees.
NO_FOLD = -1


class FoldDepth(NamedTuple):
    """The depth that scores one fold."""

    depth: FittedDepth
    leave_out: bool  # whether the fold's rows must be sought in its sample


def group_folds(groups: Array, order: Array) -> Array:
    """The fold (n,) of each row. Groups are dealt out as `order` meets them."""
    _, first_place, group_at_place = np.unique(
        groups[order], return_index=True, return_inverse=True
    )
    rank_of_group = np.argsort(np.argsort(first_place))
    fold_at_place = rank_of_group[group_at_place] % GROUP_FOLDS
    place_of_row = np.argsort(order)
    return fold_at_place[place_of_row]


def needs_folds(subsample: Subsample, n_calibration: int) -> bool:
    """Whether the scatter shifts the calibration scores enough to matter."""
    n = len(subsample.scatter_rows)
    d = subsample.X.shape[-1]
    if n < MIN_ROWS_FOR_FOLDS:
        return False
    # Calibration rows that the scatter has not seen dilute the shift.
    shift = subsample.recipe.seen_shift(max(n, n_calibration), d)
    return shift >= MIN_SEEN_SHIFT


def scatter_folds(subsample: Subsample) -> Array:
    """The fold (n,) of each row that the scatter sees, and NO_FOLD for the others."""
    n = len(subsample.scatter_rows)
    d = subsample.X.shape[-1]
    if n <= d:
        n_folds = MIN_FOLDS
    else:
        # A fold must be small beside the n - d rows that the columns leave to spare.
        n_folds = min(math.ceil(MIN_FOLDS * n / (n - d)), MAX_FOLDS, n)

    folds = np.full(len(subsample.X), NO_FOLD)
    folds[subsample.scatter_rows] = np.arange(n) % n_folds
    return folds


def cross_fitted_scores(
    subsample: Subsample,
    folds: Array,
    positions: Array,
    whole: DepthPart,
    workers: Workers,
    *,
    is_grouped: bool,
) -> Array:
    """The depths of the rows at `positions`, each by a fit without its fold.

    `whole` is the depth of all stored rows.
    """
    scores = np.empty(len(positions))
    fold_numbers = np.unique(folds[positions])
    for k, fold in enumerate(fold_numbers, start=1):
        progress.step(f"scoring fold {k} of {len(fold_numbers)}")
        is_in_fold = folds[positions] == fold
        fit = _fit_without_fold(subsample, folds, fold, whole, is_grouped)
        queries = subsample.X[positions[is_in_fold]]
        scores[is_in_fold] = fit.depth.depths(queries, workers, fit.leave_out)
    return scores


def _fit_without_fold(
    subsample: Subsample, folds: Array, fold: int, whole: DepthPart, is_grouped: bool
) -> FoldDepth:
    """A depth whose scatter, and mostly also whose sample, lacks the rows of `fold`."""
    recipe = subsample.recipe
    # No scatter sees the rows of NO_FOLD, so for them nothing is held out.
    is_held_out = (folds == fold) & (folds != NO_FOLD)
    scatter = subsample.scatter_without(is_held_out[subsample.scatter_rows])

    # Unseen rows vouch for one another, so a fold also leaves the sample. But a plain
    # covariance of fewer rows makes them look farther by about as much.
    stored = subsample.stored
    remains = ~is_held_out[stored]
    leaves_sample = (is_grouped or recipe.uses_bulk) and remains.any()
    if leaves_sample:
        stored = stored[remains]

    if leaves_sample and recipe.shares_sample:
        assert scatter is not None
        depth = halfspace_depth(whole).rewhitened(remains, scatter.units())
        return FoldDepth(depth, leave_out=False)
    part = recipe.fit(subsample.X, stored, scatter, whole.delta_).depth
    return FoldDepth(fitted_depth(part), leave_out=True)
