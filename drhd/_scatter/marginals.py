"""Each column as a function of a standard normal variable.

A value that holds the ranks from a to b stands for the interval between the normal
quantiles of a and b. Its *score* is that interval's mean, and the interval's variance
is what the tie has *lost*. Dummies, counts and censored columns then need no rule.

A column's centre is its median m. Its scale is the median, over the other values x, of

    slope(x) = (x - m) / (score(x) - score(m)).

For a normal column every slope is near the standard deviation. Unlike the median
absolute deviation, this scale is positive for every column that is not constant.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._projection.rounding import without_rounding
from .._runtime.arrays import Array
from .._runtime.limits import FARTHEST_FITTED
from .factors import Scatter
from .units import borrow_scales, difference

# A value this many scales from the median is a placeholder, such as -9999, and has no
# say in the scale.
PLACEHOLDER_SCALES = 30.0
# A value whose slope is over this many scales may be an error, and counts as this many.
MAX_RELATIVE_SLOPE = 3.0
# The marginals are fitted to this many rows at most, which bounds their cost.
POPULATION_ROWS = 20_000


class Marginals(NamedTuple):
    """What is known of each column alone, as arrays of shape (d,)."""

    centre: Array
    scales: Array  # positive, even for a constant column
    # The variance that ties hide, in squared scales: near 1 for a rare dummy, and 0 for
    # a continuous column.
    lost: Array
    varies: Array  # False for a constant or an empty column

    def standard(self, rows: Array) -> Array:
        """The columns that vary, centred and in their scales."""
        return scaled(rows, self.centre, self.scales)[:, self.varies]

    def lost_matrix(self) -> Array:
        """What a scatter of `standard` rows lacks."""
        return np.diag(self.lost[self.varies])


class NormalScores(NamedTuple):
    """The normal interval that each distinct value stands for."""

    means: Array
    variances: Array  # 0 for a value that is not tied


def fit_marginals(rows: Array) -> Marginals:
    """The marginals of `rows` (n, d), in random order, with any missing cells."""
    fits = []
    for column in np.ascontiguousarray(rows[:POPULATION_ROWS].T):
        present = column[~np.isnan(column)]
        present = without_rounding(present[:, None]).ravel()
        fits.append(_fit_column(present))

    centre, scales, lost = np.array(fits).T
    return Marginals(centre, borrow_scales(centre, scales), lost, varies=scales > 0)


def column_scatter(rows: Array) -> Scatter:
    """The columns' own scales, as a scatter."""
    d = rows.shape[1]
    marginals = fit_marginals(rows)
    return Scatter(marginals.centre, marginals.scales, root=np.eye(d), rank=d)


def scaled(rows: Array, centre: Array | float, scales: Array | float) -> Array:
    """(rows - centre) / scales, kept small enough to whiten and to square."""
    standard = difference(rows, centre)
    with np.errstate(over="ignore"):
        standard /= scales
    return standard.clip(-FARTHEST_FITTED, FARTHEST_FITTED, out=standard)


def normal_scores(counts: Array) -> NormalScores:
    """The mean and variance of each interval, for sorted values with these counts.

    With the normal density φ, an interval (a, b) of probability p has the mean
    (φ(a) - φ(b)) / p, and the mean square 1 + (a φ(a) - b φ(b)) / p.
    """
    if len(counts) == counts.sum():
        means, variances = _untied_scores(len(counts))
        return NormalScores(means.copy(), variances.copy())
    return _interval_moments(counts)


@lru_cache(maxsize=64)
def _untied_scores(n: int) -> NormalScores:
    """The scores of n distinct values, which most columns of a wide table share."""
    return _interval_moments(np.ones(n, dtype=int))


def _interval_moments(counts: Array) -> NormalScores:
    shares = counts / counts.sum()
    edges = ndtri(np.cumsum(counts[:-1]) / counts.sum())
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)

    # The padding stands for the two infinite edges, where both terms vanish.
    means = -np.diff(_padded(density)) / shares
    mean_squares = 1 - np.diff(_padded(edges * density)) / shares

    variances = np.maximum(mean_squares - means**2, 0)
    variances[counts == 1] = 0
    return NormalScores(means, variances)


def _padded(values: Array) -> Array:
    """The values between two zeros. `np.pad` takes ten times as long."""
    return np.concatenate([[0.0], values, [0.0]])


def weighted_median(values: Array, weights: Array) -> float:
    """The least of the values at which the cumulative weight reaches one half."""
    if (weights == 1).all():  # no sort is needed
        middle = (len(values) - 1) // 2
        return np.partition(values, middle)[middle]

    order = np.argsort(values)
    middle = np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)
    return values[order[middle]]


def _fit_column(column: Array) -> tuple[float, float, float]:
    """The median, the scale and the lost variance. The scale is 0 for a constant."""
    values, counts = np.unique(column, return_counts=True)
    if len(values) <= 1:
        constant = values.sum()  # the one value, or 0 for an empty column
        return constant, 0.0, 0.0

    centre = weighted_median(values, counts)
    deviations = difference(values, centre)
    scores, variances = normal_scores(counts)
    is_off_centre = deviations != 0
    score_deviations = scores[is_off_centre] - scores[~is_off_centre]
    with np.errstate(over="ignore"):
        slopes = deviations[is_off_centre] / score_deviations
        scale = weighted_median(slopes, counts[is_off_centre])
        is_placeholder = np.abs(deviations) / PLACEHOLDER_SCALES > scale

    if is_placeholder.any():
        measurements = np.repeat(values[~is_placeholder], counts[~is_placeholder])
        return _fit_column(measurements)

    # Where the slope exceeds the scale, an interval is wider by their ratio.
    variances[is_off_centre] *= np.clip(slopes / scale, 1, MAX_RELATIVE_SLOPE) ** 2
    lost = variances @ counts / counts.sum()
    return centre, scale, lost
