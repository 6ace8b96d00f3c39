"""Like rows may vouch for a residual that is far for its column.

A linear prediction with one spread errs where a relation curves, or where the spread
grows. But then it errs alike in like rows. Those are the nearest rows by the ranks of
the other columns, each weighted by how well it tells the column or its residual's size.

The residual is judged by its robust depth among theirs (the paper's D_delta on a line):
the mass that a budget can bring out as far. It is wrong if that is under about two
rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from ..._projection.transport import solve
from ..._runtime.arrays import CACHE, Array, dot, least_columns, slices
from ..._runtime.limits import SMALLEST
from .residuals import Limits, Residuals
from .scales import ONE_SIGMA

LIKE_ROWS = 20
# They are compared in the columns that weigh most, and in the prediction.
COMPARED_COLUMNS = 12
# The budget of the depth, in standard deviations of the like rows' residuals.
BUDGET = 5.0
# That deviation counts as at least this share of the whole column's.
LEAST_LOCAL_SPREAD = 0.5
# It takes this many like rows to vouch for a cell.
FEWEST_WITNESSES = 2
# It takes more if errors are so common that as many would meet with this probability.
CHANCE = 0.02
# Distances that differ by less than this are tied, and the order of the rows decides.
TIE = 1e-9


class Verdict(NamedTuple):
    """Arrays (k,) for k cells of one column. All but the first are residuals."""

    is_wrong: Array
    typical: Array  # the median among the like rows
    low: Array  # and their range, without the wrong ones
    high: Array
    spread: Array


class LikeRows:
    """The n fitted rows, with their `features` (n, d) and their residuals.

    Their `predictions` (n, m) must not leave each row out. That would make a prediction
    tell its row's own residual, so that wrong cells would find one another.
    """

    def __init__(
        self,
        features: Array,
        predictions: Array,
        fit: Residuals,
        is_graded: Array,
        limits: Limits,
    ) -> None:
        self._sorted = np.sort(features, axis=0)
        self._ranks = np.column_stack(
            [
                mid_ranks(x, known)
                for x, known in zip(features.T, self._sorted.T, strict=True)
            ]
        )
        self._deviations = np.maximum(self._ranks.std(axis=0), SMALLEST)
        self._predictions = predictions
        self._fit = fit
        self._is_graded = is_graded
        self._limits = limits

    def judge(
        self, j: int, features: Array, means: Array, residuals: Array, own: Array
    ) -> Verdict:
        """Judge k cells of measurement j, which are predicted as `means`.

        `own` (k,) is the index of each cell's row among the fitted ones, or -1.
        """
        pool = np.flatnonzero(self._is_graded[:, j])
        theirs = self._fit.residuals[pool, j]
        among = theirs[self._nearest(j, pool, features, means, own)]  # (k, LIKE_ROWS)

        typical = np.median(among, axis=1)
        distances = np.abs(among - typical[:, None])
        least = LEAST_LOCAL_SPREAD * self._limits.spreads[j]
        spread = np.maximum(np.quantile(distances, ONE_SIGMA, axis=1), least)

        sides = np.sign(residuals - typical)
        gaps = (sides / spread)[:, None] * (residuals[:, None] - among)
        witnesses = solve(gaps, BUDGET).value * among.shape[1]
        is_wrong = witnesses < _witnesses_needed(residuals, theirs, among.shape[1])

        is_ordinary = distances <= BUDGET * spread[:, None]
        low = np.where(is_ordinary, among, np.inf).min(axis=1)
        high = np.where(is_ordinary, among, -np.inf).max(axis=1)
        return Verdict(is_wrong, typical, low, high, spread)

    def _nearest(
        self, j: int, pool: Array, features: Array, means: Array, own: Array
    ) -> Array:
        """The like rows (k, LIKE_ROWS) of each cell, as indices into the pool."""
        weights = self._weights(j, pool)
        columns = np.argsort(-weights, kind="stable")[:COMPARED_COLUMNS]
        gains = weights[columns] / self._deviations[columns]
        points = self._ranks[np.ix_(pool, columns)] * gains
        ranks = [mid_ranks(features[:, k], self._sorted[:, k]) for k in columns]
        queries = np.column_stack(ranks) * gains

        # The prediction weighs as much as the columns together. A rank has the
        # standard deviation 1 / sqrt(12).
        gain = np.linalg.norm(weights[columns]) * np.sqrt(12)
        known = np.sort(self._predictions[pool, j])
        points = np.column_stack(
            [points, gain * mid_ranks(self._predictions[pool, j], known)]
        )
        queries = np.column_stack([queries, gain * mid_ranks(means, known)])

        count = min(LIKE_ROWS, len(pool) - 1)
        offsets = dot(points, points) + np.linspace(0, TIE, len(pool))
        nearest = np.empty((len(queries), count), dtype=np.intp)
        for part in slices(len(queries), 8 * CACHE // len(pool)):
            squares = offsets - 2 * queries[part] @ points.T
            squares[own[part, None] == pool] = np.inf
            nearest[part] = least_columns(squares, count)
        return nearest

    def _weights(self, j: int, pool: Array) -> Array:
        """How well each other column (d,) tells column j, or its residual's size."""
        ranks = self._ranks[pool] / self._deviations
        sizes = np.minimum(np.abs(self._fit.residuals[pool, j]), self._limits.fences[j])
        weights = np.zeros(ranks.shape[1])
        for target in ranks[:, j], sizes:
            centred = target - target.mean()
            covariances = centred @ ranks / len(pool)
            correlations = np.abs(covariances) / max(centred.std(), SMALLEST)
            weights = np.maximum(weights, correlations)
        weights[j] = 0.0
        return weights


def mid_ranks(values: Array, known: Array) -> Array:
    """Each value's mid-rank among the sorted `known` ones, from -1/2 to 1/2."""
    below = np.searchsorted(known, values, side="left")
    up_to = np.searchsorted(known, values, side="right")
    return (below + up_to) / (2 * len(known)) - 0.5


def _witnesses_needed(residuals: Array, theirs: Array, count: int) -> Array:
    """Like rows vouch only if more of them are as far than of `count` random rows."""
    ordered = np.sort(theirs)
    halfway = mid_ranks(residuals / 2, ordered)
    share_beyond = 0.5 - np.sign(residuals) * halfway
    # The binomial probability of more than 0, 1, ... such rows.
    tails = bdtrc(np.arange(count), count, share_beyond[:, None])
    return np.maximum(1 + np.sum(tails > CHANCE, axis=1), FEWEST_WITNESSES)
