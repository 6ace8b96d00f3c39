"""Which of a detector's rows are left out together, and what is fitted without them.

A threshold that is set on rows that the scatter has seen flags too many fresh ones.
Where that shift matters, the rows are cut into folds. Rows that the user has grouped
vouch for one another in the same way, so a group shares a fold.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._calibration.calibrated import CalibratedDepths
from .._calibration.folds import cross_fit
from .._calibration.specs import Spec, StoredDepth
from .._estimators.base import fitted_depth
from .._projection.row_index import NO_ROW
from .._runtime.arrays import Array
from .._runtime.masses import effective_size
from .subsample import Subsample

# A smaller shift, in standard deviations of the rows' distances, is not worth folds.
MIN_SEEN_SHIFT = 0.04
# Fewer rows than this cannot spare a fold.
MIN_ROWS_FOR_FOLDS = 10
# Few rows for the columns need more folds, but each costs a fit.
MAX_FOLDS = 20
# With many rows for the columns, so few folds err by a third of the shift.
FEWEST_FOLDS = 4
# Groups are left out whatever the size of the sample, which must not thin much.
GROUP_FOLDS = 10
# The fold of a row that needs none.
NO_FOLD = -1


class Folds(NamedTuple):
    """The folds of the training rows."""

    numbers: Array  # (n,), each row's fold, or NO_FOLD
    leave_sample: bool  # whether a fold leaves the sample, as well as the scatter


class CrossFitted(NamedTuple):
    """Scores by fits without the rows' folds."""

    as_fresh: Array  # (m,), of the rows that were asked for
    # (n_stored,), what a query gets if it equals a stored row; NaN without a fold
    of_stored: Array


def group_folds(groups: Array, order: Array) -> Folds:
    """Groups are dealt out as `order` meets them."""
    _, first_place, group_at_place = np.unique(
        groups[order], return_index=True, return_inverse=True
    )
    rank_of_group = np.argsort(np.argsort(first_place))
    fold_at_place = rank_of_group[group_at_place] % GROUP_FOLDS
    numbers = np.full(len(groups), NO_FOLD)
    numbers[order] = fold_at_place
    return Folds(numbers, leave_sample=True)


def scatter_folds(subsample: Subsample, n_calibration: int) -> Folds:
    """Folds for the rows that the scatter sees, if it shifts their scores enough."""
    spec = subsample.spec
    positions, masses = subsample.scatter_rows
    n = len(positions)
    d = subsample.X.shape[-1]
    numbers = np.full(len(subsample.X), NO_FOLD)

    # Calibration rows that the scatter has not seen dilute the shift.
    shift = spec.seen_shift(max(n, n_calibration), d)
    min_folds = spec.min_folds
    if masses is not None:  # a heavy row draws the scatter further
        if shift < MIN_SEEN_SHIFT:  # but there are rows to spare
            min_folds = FEWEST_FOLDS
        shift *= n / effective_size(masses)
    if n >= MIN_ROWS_FOR_FOLDS:
        if shift >= MIN_SEEN_SHIFT:
            n_folds = _count_folds(n, d, min_folds)
            numbers[positions] = np.arange(n) % n_folds
        # However many rows there are, one that alone differs has made a column's scale.
        lone_rows = subsample.lone_rows()
        numbers[lone_rows] = np.maximum(numbers[lone_rows], 0)

    # Unseen rows vouch for one another, so a fold also leaves the sample. But a plain
    # covariance of fewer rows makes them look farther by about as much.
    return Folds(numbers, leave_sample=spec.uses_bulk or not spec.estimates_scatter)


def _count_folds(n: int, d: int, min_folds: int) -> int:
    if n <= d:
        return min_folds
    # A fold must be small beside the n - d rows that the columns leave to spare.
    return min(math.ceil(min_folds * n / (n - d)), MAX_FOLDS, n)


def cross_fitted_scores(
    subsample: Subsample, whole: StoredDepth, folds: Folds, positions: Array
) -> CrossFitted:
    """Score the rows at `positions`, which include all stored ones that have a fold."""
    X = subsample.X
    stored = whole.positions
    spec = subsample.spec.for_folds(whole.depth)
    stand_ins = _stand_ins(whole, X[stored], spec)
    has_copy = np.bincount(stand_ins)[stand_ins] > 1
    repeated = stored[has_copy & (folds.numbers[stored] != NO_FOLD)]

    # A row that has a copy is scored twice: as a fresh row, which loses a copy that is
    # not its own, and as itself.
    n_own = np.zeros(len(X), dtype=int)
    n_own[stored] = 0 if folds.leave_sample else 1
    may_have_copy = np.ones(len(X), dtype=bool)
    may_have_copy[stored] = has_copy  # the others are spared the search for one
    n_as_fresh = n_own + may_have_copy
    leave_out = np.concatenate([n_as_fresh[positions], n_own[repeated]])
    asked = np.concatenate([positions, repeated])
    fit_without = partial(_fit_without_fold, subsample, spec, folds)
    depths = cross_fit(
        fit_without, X[asked], folds.numbers[asked], spec.workers, leave_out
    )
    as_fresh, as_itself = np.split(depths[:, 0], [len(positions)])

    scores = np.full(len(X), np.nan)
    scores[positions] = as_fresh
    scores[repeated] = as_itself
    return CrossFitted(as_fresh, _mean_over_copies(scores[stored], stand_ins))


def _stand_ins(whole: StoredDepth, rows: Array, spec: Spec) -> Array:
    """The sample row (n,) that each stored row is taken for. Copies share one."""
    found = fitted_depth(whole.depth).rows_of(rows, spec.workers)
    return np.where(found == NO_ROW, np.arange(len(rows)), found)


def _mean_over_copies(scores: Array, stand_ins: Array) -> Array:
    """A query cannot tell which of some equal rows it is, so they share one score."""
    # Measured from the least of them, equal scores have exactly their own mean.
    least = np.full(len(scores), np.nan)
    np.fmin.at(least, stand_ins, scores)
    totals = np.bincount(stand_ins, np.nan_to_num(scores - least[stand_ins]))
    counts = np.bincount(stand_ins, ~np.isnan(scores))
    return least[stand_ins] + (totals / np.maximum(counts, 1))[stand_ins]


def _fit_without_fold(
    subsample: Subsample, spec: Spec, folds: Folds, fold: int
) -> CalibratedDepths:
    """A depth whose scatter, and mostly also whose sample, lacks the rows of `fold`."""
    is_held_out = folds.numbers == fold
    scatter = subsample.scatter_without(is_held_out)

    stored = subsample.stored
    remains = ~is_held_out[stored.positions]
    if folds.leave_sample and remains.any():
        stored = stored.where(remains).rescaled()
    part = spec.fit(subsample.X, stored, scatter).depth
    return CalibratedDepths([fitted_depth(part)])
