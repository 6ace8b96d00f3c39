"""Each column as a function of a standard normal variable.

A value that holds the ranks from a to b stands for the interval between the normal
quantiles of a and b. Its *score* is that interval's mean, and the interval's variance
is what the tie has *lost*. Dummies, counts and censored columns then need no rule.

A column's centre is its median m. Its scale is the median, over the other values x, of

    slope(x) = (x - m) / (score(x) - score(m)).

For a normal column every slope is near the standard deviation. Unlike the median
absolute deviation, this scale is positive for every column that is not constant.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._projection.rounding import without_rounding
from .._runtime.arrays import CACHE, Array, slices
from .._runtime.limits import FARTHEST_FITTED
from .factors import Scatter, unrelated_columns
from .units import borrow_scales, difference

# A value this many scales from the median is a placeholder, such as -9999, and has no
# say in the scale.
PLACEHOLDER_SCALES = 30.0
# A value whose slope is over this many scales may be an error, and counts as this many.
MAX_RELATIVE_SLOPE = 3.0
# The marginals are fitted to this many rows at most, which bounds their cost.
POPULATION_ROWS = 20_000
# Stands for an infinite normal quantile. The density there rounds to 0.
LAST_EDGE = 40.0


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

    def lost_by_ties(self) -> Array:
        """What the variances of `standard` rows lack."""
        return self.lost[self.varies]


class NormalScores(NamedTuple):
    """The normal interval that each distinct value stands for."""

    means: Array
    variances: Array  # 0 for a value that is not tied


def fit_marginals(rows: Array) -> Marginals:
    """The marginals of `rows` (n, d), in random order, with any missing cells."""
    return fit_exact_marginals(with_exact_ties(rows[:POPULATION_ROWS]))


def with_exact_ties(rows: Array) -> Array:
    """`without_rounding`, for rows that may miss cells."""
    is_missing = np.isnan(rows)
    is_complete = ~is_missing.any(axis=0)
    if is_complete.all():
        return without_rounding(rows)

    rows = np.array(rows)
    rows[:, is_complete] = without_rounding(rows[:, is_complete])
    for j in np.flatnonzero(~is_complete):
        is_present = ~is_missing[:, j]
        rows[is_present, j] = without_rounding(rows[is_present, j, None]).ravel()
    return rows


def fit_exact_marginals(rows: Array) -> Marginals:
    """`fit_marginals`, of rows whose ties are exact already."""
    n, d = rows.shape
    parts = slices(d, CACHE // n)
    centre, scales, lost = np.hstack([_fit_columns(rows[:, part].T) for part in parts])
    return Marginals(centre, borrow_scales(centre, scales), lost, varies=scales > 0)


def column_scatter(rows: Array) -> Scatter:
    """The columns' own scales, as a scatter."""
    marginals = fit_marginals(rows)
    return unrelated_columns(marginals.centre, marginals.scales, np.ones(rows.shape[1]))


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
    return _interval_moments(counts, np.cumsum(counts), counts.sum())


def _interval_moments(counts: Array, ends: Array, totals: Array) -> NormalScores:
    """For values whose ranks end at `ends` out of `totals`, in column after column."""
    shares = counts / totals
    # At a column's last edge, which is also the next one's first, both terms vanish.
    n = np.max(totals, initial=1)
    if np.all(totals == n) and n < len(ends):  # all columns share their ranks' edges
        edges, density = (table[ends] for table in _edges(np.arange(n + 1) / n))
    else:
        edges, density = _edges(ends / totals)
    means = -_steps(density) / shares
    mean_squares = 1 - _steps(edges * density) / shares

    variances = np.maximum(mean_squares - means**2, 0)
    variances[counts == 1] = 0
    return NormalScores(means, variances)


def _edges(shares: Array) -> tuple[Array, Array]:
    """The normal quantiles of these shares, and the density at each."""
    edges = np.minimum(ndtri(shares), LAST_EDGE)
    return edges, np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)


def _steps(values: Array) -> Array:
    """Each value less the one before it, where the first follows a zero."""
    return values - np.concatenate([[0.0], values[:-1]])


def weighted_median(values: Array, weights: Array) -> float:
    """The least of the values at which the cumulative weight reaches one half."""
    if (weights == 1).all():  # no sort is needed
        middle = (len(values) - 1) // 2
        return np.partition(values, middle)[middle]

    order = np.argsort(values)
    middle = np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)
    return values[order[middle]]


class _Values(NamedTuple):
    """The distinct values of some columns, in order, as flat arrays."""

    values: Array
    owners: Array  # the column of each
    starts: Array  # the rank at which each begins, from 0
    ends: Array  # the rank after its last


def _distinct_values(cells: Array, n_present: Array) -> _Values:
    """Those of sorted columns (c, n), each with `n_present` cells before any NaN."""
    is_first = ~np.isnan(cells)
    is_first[:, 1:] &= cells[:, 1:] != cells[:, :-1]
    owners, starts = np.divmod(np.flatnonzero(is_first), cells.shape[1])
    next_starts = np.roll(starts, -1)
    ends = np.where(next_starts == 0, n_present[owners], next_starts)
    return _Values(cells[is_first], owners, starts, ends)


def _fit_columns(columns: Array) -> Array:
    """The medians, scales and lost variances (3, c) of columns (c, n).

    The scale of a constant is 0, and so is the median of an empty column.
    """
    cells = np.array(columns, dtype=float, order="C")
    cells.sort()
    is_present = ~np.isnan(cells)
    n_present = np.count_nonzero(is_present, axis=1)
    centre = np.nan_to_num(_lower_medians(cells, n_present))

    values, owners, starts, ends = _distinct_values(cells, n_present)
    counts = ends - starts
    scores, variances = _interval_moments(counts, ends, n_present[owners])
    deviations = difference(values, centre[owners])
    is_centre = deviations == 0
    centre_scores = np.zeros(len(cells))
    centre_scores[owners[is_centre]] = scores[is_centre]

    with np.errstate(over="ignore", invalid="ignore"):
        slopes = deviations / (scores - centre_scores[owners])  # NaN at the centre
        cell_slopes = np.full(cells.shape, np.nan)
        cell_slopes[is_present] = np.repeat(slopes, counts)
        cell_slopes.sort()
        n_slopes = np.count_nonzero(~np.isnan(cell_slopes), axis=1)
        scales = np.where(n_slopes > 0, _lower_medians(cell_slopes, n_slopes), 0)
        # Where the slope exceeds the scale, an interval is wider by their ratio.
        stretches = np.fmax(slopes / scales[owners], 1).clip(max=MAX_RELATIVE_SLOPE)
    hidden = np.bincount(owners, variances * stretches**2 * counts, len(cells))
    lost = np.where(n_slopes > 0, hidden / np.maximum(n_present, 1), 0)
    fits = np.array([centre, scales, lost])

    is_placeholder = np.abs(deviations) / PLACEHOLDER_SCALES > scales[owners]
    if is_placeholder.any():
        cells[is_present] = np.repeat(np.where(is_placeholder, np.nan, values), counts)
        to_refit = np.unique(owners[is_placeholder])
        fits[:, to_refit] = _fit_columns(cells[to_refit])
    return fits


def _lower_medians(cells: Array, counts: Array) -> Array:
    """The median (c,) of the first `counts` cells of each sorted column (c, n)."""
    return cells[np.arange(len(cells)), (counts - 1) // 2]
