"""Depths of training rows, by a fit that never saw them.

A scatter draws the rows that it has seen inward, so they look deeper than fresh rows.
Where that matters, the rows are cut into folds, and all that was learnt from them is
learnt again without each fold.
"""

from collections.abc import Callable

import numpy as np

from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.blocks import Workers
from .calibrated import CalibratedDepths


def cross_fit(
    fit_without: Callable[[int], CalibratedDepths],
    rows: Array,
    folds: Array,
    workers: Workers,
    leave_out: Array | int = 1,
) -> Array:
    """The depths (m, p) of the `rows`, each by `fit_without` its fold in `folds` (m,).

    A row loses up to `leave_out` (m,) copies of itself there. A fresh row would lose 1.
    """
    leave_out = np.broadcast_to(leave_out, len(rows))

    def score_fold(fold: int) -> Array:
        in_fold = folds == fold
        copies = leave_out[in_fold, None]
        return fit_without(fold).depths_without(rows[in_fold], copies, workers)

    return by_fold(score_fold, folds)


def by_fold(score_fold: Callable[[int], Array], folds: Array) -> Array:
    """The depths (m, p) that `score_fold` gives to each fold, in the rows' order."""
    fold_numbers = np.unique(folds).tolist()
    pieces = []
    for k, fold in enumerate(fold_numbers, start=1):
        progress.step(f"scoring fold {k} of {len(fold_numbers)}")
        pieces.append(score_fold(fold))

    depths = np.empty((len(folds), pieces[0].shape[1]))
    depths[np.argsort(folds, kind="stable")] = np.vstack(pieces)
    return depths
