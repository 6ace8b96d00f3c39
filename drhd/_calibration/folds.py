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
    fold_numbers = np.unique(folds).tolist()
    pieces = []
    for k, fold in enumerate(fold_numbers, start=1):
        progress.step(f"scoring fold {k} of {len(fold_numbers)}")
        in_fold = folds == fold
        unseeing = fit_without(fold)
        copies = leave_out[in_fold, None]
        pieces.append(unseeing.depths_without(rows[in_fold], copies, workers))

    depths = np.empty((len(rows), pieces[0].shape[1]))
    depths[np.argsort(folds, kind="stable")] = np.vstack(pieces)
    return depths
