"""One calibrated depth of a detector: its fit, and what it says of queries."""

from typing import NamedTuple

import numpy as np

from .._calibration.calibrated import CalibratedDepths
from .._calibration.specs import DepthPart
from .._depths.halfspace import HalfspaceDepth
from .._estimators.base import fitted_depth
from .._projection.row_index import NO_ROW
from .._runtime import progress
from .._runtime.arrays import Array, unit
from .._scatter.span import Span, onto_span
from . import cross_fitting
from .subsample import Subsample


class FittedView(NamedTuple):
    """A depth, and the held-out scores of the training rows."""

    depth: DepthPart
    # The cross-fitted score of each row of its sample, or NaN; None if no row has one.
    stored_scores: Array | None
    scores: Array  # (n,), as if the rows were fresh; NaN where none was needed


def fit_view(
    subsample: Subsample, needed: Array, groups: Array | None, n_calibration: int
) -> FittedView:
    """Fit the depth, and score at least the training rows at the positions `needed`."""
    whole = subsample.fit_depth()
    stored = whole.positions
    if groups is None:
        folds = cross_fitting.scatter_folds(subsample, n_calibration)
        in_folds = stored[folds.numbers[stored] != cross_fitting.NO_FOLD]
    else:
        order = subsample.population.rows.every.positions
        folds = cross_fitting.group_folds(groups, order)
        in_folds = np.union1d(stored, needed)

    scores = np.full(len(subsample.X), np.nan)
    stored_scores = None
    if len(in_folds) > 0:
        scores[in_folds], stored_scores = cross_fitting.cross_fitted_scores(
            subsample, whole, folds, in_folds
        )

    progress.step("calibrating the threshold")
    others = needed[np.isnan(scores[needed])]
    if len(others) > 0:
        leave_out = np.where(np.isin(others, stored), 2, 1)
        calibrated = calibrate(whole.depth, stored_scores, span=None)
        scores[others] = calibrated.depths_without(
            subsample.X[others], leave_out[:, None], subsample.spec.workers
        )[:, 0]
    return FittedView(whole.depth, stored_scores, scores)


def calibrate(
    depth: DepthPart, stored_scores: Array | None, span: Span | None
) -> CalibratedDepths:
    """The calibrated depth of a view."""
    cross_fitted = [] if stored_scores is None else [stored_scores[:, None]]
    return CalibratedDepths([fitted_depth(depth)], span, cross_fitted)


def listed_scores(view: CalibratedDepths, block: Array) -> tuple[Array]:
    """The cross-fitted score (m,) of each query; NaN if it is no row that has one."""
    (stored,) = view.find_rows(block)
    return (view.look_up(stored)[:, 0],)


def is_below(view: CalibratedDepths, block: Array, level: float) -> tuple[Array]:
    """Whether each score is below `level`. A bound spares most queries a search."""
    (fitted,) = view.fitted
    if not isinstance(fitted, HalfspaceDepth):  # which alone has such a bound
        (depths,) = view.score(block)
        return (depths[:, 0] < level,)

    block = fitted.complete(onto_span(block, view.span))
    is_low = np.zeros(len(block), dtype=bool)

    # Neither shortcut holds for a stored row, which would count itself.
    is_stored = fitted.find_rows(block) != NO_ROW
    if is_stored.any():
        (depths,) = view.score(block[is_stored])
        is_low[is_stored] = depths[:, 0] < level

    needs_search = ~is_stored & ~fitted.exceeds(block, level)
    if needs_search.any():
        is_low[needs_search] = fitted.is_below(block[needs_search], level)
    return (is_low,)


def explain(
    view: CalibratedDepths, block: Array, owners: Array | None
) -> tuple[Array, Array, Array]:
    """Scores (m,), directions (m, d), and each cell's share (m, d) of the blame.

    `owners` (d,) tells which columns stand for one of the user's, if that is known.
    """
    (fitted,) = view.fitted
    queries = fitted.complete(onto_span(block, view.span))
    depths, directions, blame = fitted.blame(queries)
    if owners is not None and isinstance(fitted, HalfspaceDepth):
        blame = fitted.joint_parts(queries, owners)
    (listed,) = listed_scores(view, block)
    depths = np.where(np.isnan(listed), depths, listed)

    is_present = block == block  # unlike isnan, this also takes categories
    # Rows of unit length cannot overflow in the sum below.
    blame = unit(np.maximum(blame, 0) * is_present)
    blame[~blame.any(axis=1)] = 1  # at the centre no feature stands out
    shares = blame / blame.sum(axis=1)[:, None]
    return depths, directions, shares


def expect(view: CalibratedDepths, block: Array) -> tuple[Array]:
    """The queries (m, d), with what their other cells predict for the missing ones."""
    (fitted,) = view.fitted
    expected = fitted.expect(onto_span(block, view.span))
    return (expected.clip(fitted.sample.min(axis=0), fitted.sample.max(axis=0)),)
