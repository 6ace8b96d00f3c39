"""Each column as a function of a standard normal variable.

A value that holds the ranks from a to b stands for the interval between the normal
quantiles of a and b. Its score is that interval's mean, and the interval's variance is
what the tie has lost. Dummies, counts and censored columns then need no rule.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._projection.rounding import without_rounding
from .._runtime.arrays import Array
from .._runtime.limits import FARTHEST_FITTED
from .estimate import Scatter
from .units import borrow_scales, difference

# A value so many scales from the median is a code, such as -9999, and sets no scale.
CODE = 30.0
# A value that is so many times farther out than its rank suggests may be an error.
STEEPEST = 3.0
# Rows that give the marginals.
POPULATION_ROWS = 20_000


class Marginals(NamedTuple):
    """Arrays of shape (d,)."""

    centre: Array
    scales: Array
    lost: Array  # the variance that ties hide: 0 if continuous, near 1 for a rare dummy
    varies: Array

    def standard(self, rows: Array) -> Array:
        """The columns that vary, in their scales."""
        return scaled(rows, self.centre, self.scales)[:, self.varies]

    def lost_matrix(self) -> Array:
        """What a scatter of `standard` rows lacks."""
        return np.diag(self.lost[self.varies])


def fit_marginals(rows: Array) -> Marginals:
    """`rows` must be in random order, and may have gaps."""
    present = (column[~np.isnan(column), None] for column in rows[:POPULATION_ROWS].T)
    columns = (without_rounding(column)[:, 0] for column in present)
    centre, scales, lost = np.array([_marginal(column) for column in columns]).T
    return Marginals(centre, borrow_scales(centre, scales), lost, scales > 0)


def column_scatter(rows: Array) -> Scatter:
    """The columns' own scales, as a scatter."""
    d = rows.shape[1]
    return Scatter(*fit_marginals(rows)[:2], np.eye(d), d)


def scaled(rows: Array, centre: Array, scales: Array) -> Array:
    """(rows - centre) / scales, kept small enough to whiten and to square."""
    with np.errstate(over="ignore"):
        standard = difference(rows, centre) / scales
    return standard.clip(-FARTHEST_FITTED, FARTHEST_FITTED)


def normal_scores(counts: Array) -> tuple[Array, Array]:
    """The mean and variance of each interval, for sorted values with these counts."""
    shares = counts / counts.sum()
    edges = ndtri(np.cumsum(counts[:-1]) / counts.sum())
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    means, squares = (
        -np.diff(np.pad(f, 1)) / shares for f in (density, edges * density)
    )
    return means, np.maximum(1 + squares - means**2, 0) * (counts > 1)


def weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]


def _marginal(column: Array) -> tuple[float, float, float]:
    """The median, the scale and the lost variance. The scale is 0 for a constant."""
    values, counts = np.unique(column, return_counts=True)
    if len(values) <= 1:
        return values.sum(), 0.0, 0.0
    centre = weighted_median(values, counts)
    gaps, (scores, variances) = difference(values, centre), normal_scores(counts)
    others = gaps != 0
    with np.errstate(over="ignore"):
        slopes = gaps[others] / (scores[others] - scores[~others])
        scale = weighted_median(slopes, counts[others])
        is_code = np.abs(gaps) / CODE > scale
    if is_code.any():
        return _marginal(np.repeat(values[~is_code], counts[~is_code]))
    # An interval is as much wider as the column is steeper there.
    variances[others] *= np.clip(slopes / scale, 1, STEEPEST) ** 2
    return centre, scale, variances @ counts / counts.sum()
