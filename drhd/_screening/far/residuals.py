"""Each cell's residual, given the cells of its row that are not set aside.

A *residual* is a cell's distance from its prediction, in conditional standard
deviations. A wrong cell spoils the predictions of its whole row. So the worst cell is
set aside, as if it were missing, until the rest is ordinary; and a cell that then fits
is put back. Each column has its own *fence*, and a longer tail puts it farther out.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._runtime.arrays import Array
from ..._scatter.fence import admitted
from .regression import Regression

# The ratio of these quantiles of the residuals' sizes tells the length of their tail.
BULK_QUANTILE = 0.7
TAIL_QUANTILE = 0.95
# The fence is the tail quantile times this power of that ratio. For a normal law that
# is nearly 5 standard deviations, and for a t law with 3 degrees about 1 cell in 750.
TAIL_POWER = 1.4
# The ratio counts as at most this.
LONGEST_TAIL = 4.0
# The fence is at least this many robust standard deviations out.
NEAREST_FENCE = 5.0
# It grows from this share of the cells. More far cells than the rest are a group.
FENCE_SUPPORT = 0.93
# An exact relation holds only to within rounding. So a spread counts as at least this
# share of what the rounding would give.
LEAST_SPREAD = 0.5
# With fewer residuals than this, a column's spread is unknown and it is not judged.
FEWEST_RESIDUALS = 5
# A cell is set aside from this share of its fence on.
ASIDE_SHARE = 0.8
# A row's search ends after this many cells have been set aside or put back.
MOST_MOVES = 12
# What it costs to set a cell aside, beside the squared distance of the rest of the row.
ASIDE_COST = 16.0
# The degrees of freedom of a t law, by which an unusual row is predicted less surely.
ROW_FREEDOM = 10


class Limits(NamedTuple):
    """Arrays (m,), in the units of the residuals."""

    spreads: Array
    fences: Array

    def cell_fences(self, missing_shares: Array) -> Array:
        """The fences (k, m) of cells with these shares of variance from missing ones.

        A tight relation draws a column's fence in. That holds only while the relation's
        other cells are present, so what missing cells add is never given a nearer
        fence.
        """
        return np.maximum(self.fences, NEAREST_FENCE * np.sqrt(missing_shares))


class Residuals(NamedTuple):
    """Arrays (k, m) for k rows, on the measurements' scales."""

    residuals: Array  # NaN for a missing cell
    plain: Array  # the same, with no allowance for the row being unusual
    means: Array
    deviations: Array  # the conditional standard deviations
    # The shares of their squares that the row's other missing cells have added.
    missing_shares: Array
    is_aside: Array
    costs: Array  # (k,), how unusual each row is, with its cells that are set aside

    def take(self, places: Array) -> "Residuals":
        """A copy of the rows at these places."""
        return Residuals(*(array[places] for array in self))

    def put(self, places: Array, other: "Residuals") -> None:
        """Overwrite the rows at these places."""
        for ours, theirs in zip(self, other, strict=True):
            ours[places] = theirs


def fit_limits(residuals: Array, is_graded: Array, regression: Regression) -> Limits:
    """The robust spread and the fence of each column of residuals (n, m)."""
    return _limits(residuals, is_graded, LEAST_SPREAD * regression.noise_deviations())


def own_fences(standard: Array, is_graded: Array) -> Array:
    """The fences (m,) of the measurements themselves, before any prediction."""
    return _limits(standard, is_graded, np.full(standard.shape[1], LEAST_SPREAD)).fences


def _limits(residuals: Array, is_graded: Array, least_spreads: Array) -> Limits:
    m = residuals.shape[1]
    limits = Limits(np.ones(m), np.full(m, np.inf))
    for j in range(m):
        sizes = np.sort(np.abs(residuals[is_graded[:, j], j]))
        if len(sizes) >= FEWEST_RESIDUALS:
            limits.spreads[j], limits.fences[j] = _spread_and_fence(
                sizes, least_spreads[j]
            )
    return limits


def _spread_and_fence(sizes: Array, least_spread: float) -> tuple[float, float]:
    """Of sorted sizes. The fence takes in the sizes within it, until no more come."""
    normal_bulk = ndtri((1 + BULK_QUANTILE) / 2)
    least_bulk = least_spread * normal_bulk

    def bulk_of(inside: Array) -> float:
        return max(inside[int(BULK_QUANTILE * len(inside))], least_bulk)

    def fence_of(inside: Array) -> float:
        bulk = bulk_of(inside)
        tail = inside[int(TAIL_QUANTILE * len(inside))]
        by_tail = tail * min(tail / bulk, LONGEST_TAIL) ** TAIL_POWER
        return max(by_tail, NEAREST_FENCE * bulk / normal_bulk)

    inside = admitted(sizes, max(int(FENCE_SUPPORT * len(sizes)), 1), fence_of)
    return bulk_of(inside) / normal_bulk, fence_of(inside)


def residuals_given(
    regression: Regression, matrix: Array, influences: Array, is_aside: Array
) -> Residuals:
    """The residuals of the matrix's rows, without the cells `is_aside` (k, m)."""
    m = is_aside.shape[1]
    trusted = without(matrix, is_aside)
    prediction = regression.predict(trusted, influences)
    means = prediction.means[:, :m]
    variances = prediction.variances[:, :m]
    errors = matrix[:, :m] - means

    # The farther out a cell's predictors are, the less sure is its prediction.
    own_squares = np.where(np.isnan(trusted[:, :m]), 0.0, errors**2 / variances)
    squares = np.maximum(prediction.squared_distances[:, None] - own_squares, 0)
    present = np.count_nonzero(~np.isnan(trusted), axis=1)[:, None]
    by_leverage = 1 + squares / len(regression.influences)
    by_tail = np.maximum((ROW_FREEDOM + squares) / (ROW_FREEDOM + present), 1)
    deviations = np.sqrt(variances * by_leverage * by_tail)

    whole_row_precisions = np.diag(regression.precision)[:m] + influences[:, :m] ** 2
    return Residuals(
        residuals=errors / deviations,
        plain=errors / np.sqrt(variances),
        means=means,
        deviations=deviations,
        missing_shares=np.maximum(1 - 1 / (variances * whole_row_precisions), 0),
        is_aside=is_aside,
        costs=prediction.squared_distances + ASIDE_COST * is_aside.sum(axis=1),
    )


def without(matrix: Array, is_aside: Array) -> Array:
    """A copy of the matrix, with missing cells for the measurements `is_aside`."""
    trusted = matrix.copy()
    trusted[:, : is_aside.shape[1]][is_aside] = np.nan
    return trusted


def set_aside(
    regression: Regression,
    matrix: Array,
    influences: Array,
    limits: Limits,
    is_far_alone: Array,
) -> Residuals:
    """The residuals, without the cells whose removal leaves the most ordinary rows.

    Wrong cells that agree with one another make a right one look worst. So a second
    search starts without the cells that are far in their own column, `is_far_alone`.

    The `limits` are those of the plain residuals. With the allowance for an unusual
    row, two wrong cells would excuse each other.
    """
    best = _search(regression, matrix, influences, limits, np.zeros_like(is_far_alone))

    rows = np.flatnonzero((is_far_alone & ~best.is_aside).any(axis=1))
    other = _search(
        regression, matrix[rows], influences[rows], limits, is_far_alone[rows]
    )
    is_better = other.costs < best.costs[rows]
    best.put(rows[is_better], other.take(is_better))
    return best


def _search(
    regression: Regression,
    matrix: Array,
    influences: Array,
    limits: Limits,
    is_aside: Array,
) -> Residuals:
    """Move one cell of each row at a time, from the start `is_aside`."""
    result = residuals_given(regression, matrix, influences, is_aside)
    rows = np.arange(len(matrix))
    for _ in range(MOST_MOVES):
        fences = limits.cell_fences(result.missing_shares[rows])
        moves = _next_moves(result.plain[rows], result.is_aside[rows], fences)
        rows = rows[moves >= 0]
        if len(rows) == 0:
            break
        changed = result.is_aside[rows]
        changed[np.arange(len(rows)), moves[moves >= 0]] ^= True
        update = residuals_given(regression, matrix[rows], influences[rows], changed)
        result.put(rows, update)
    return result


def _next_moves(residuals: Array, is_aside: Array, fences: Array) -> Array:
    """In each row, the column to set aside or else to put back; -1 if there is none."""
    sizes = np.abs(residuals)
    is_far = sizes > ASIDE_SHARE * fences
    to_remove = is_far & ~is_aside
    to_restore = ~is_far & is_aside

    moves = np.full(len(sizes), -1)
    rows = np.flatnonzero(to_restore.any(axis=1))
    moves[rows] = np.where(to_restore[rows], sizes[rows], np.inf).argmin(axis=1)
    # The largest residual is that of the cell whose removal brings its row nearest.
    rows = np.flatnonzero(to_remove.any(axis=1))
    moves[rows] = np.where(to_remove[rows], sizes[rows], 0).argmax(axis=1)
    return moves
