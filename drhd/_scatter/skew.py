"""Monotone maps that make the bulk of a skewed column normal, and keep far values far.

A depth has one scale for each direction, so a long tail would hide errors on the other
side. A map is Box and Cox's power of the distance from an origin on the short side:

    score = offset + slope * (u ** power - 1) / power,    u = (x - origin) / unit,

with log(u) for the power 0. The unit is the median's distance from the origin. If the
long tail is on the left, the unit is negative, and the score changes its sign too.

A few origins and powers are tried. For each, a robust line gives the offset and the
slope that bring the column's quantiles nearest to their normal scores (see
`marginals`). The best map is used if it fits clearly better than the column as it is.
Ranks would do as well in the bulk, but would pull far values in.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox

from .._runtime.arrays import Array, norm
from .._runtime.limits import FARTHEST_FITTED
from .bulk import SCATTER_ROWS, SUPPORT, Bulk
from .marginals import normal_scores, scaled, weighted_median

# The powers that are tried, from the square root to the logarithm.
POWERS = (0.5, 0.25, 0.0)
# Origins are tried this far beyond the end of the short side, in lengths of that side.
ORIGIN_SHIFTS = (0.3, 1.0)
# Such an origin is less natural than zero, so its loss is multiplied by this.
SHIFT_PENALTY = 1.5
# The power gives way to a line below the lowest quantile. Where the origin is natural,
# a value near it is far, so that happens only at this share of the quantile.
NATURAL_KNOT_SHARE = 1e-3

# A map is fitted to the quantiles at these levels, which leave out the extreme values.
QUANTILE_LEVELS = np.linspace(0.015, 0.985, 98)
# Fewer distinct values than this, besides heavy ties, do not tell a curve.
MIN_DISTINCT_VALUES = 8
# A value that holds this share of the rows is a *heavy tie*. It stands for an interval,
# and fits no curve. So does a tie at an end, such as 0, that reaches the quantiles.
HEAVY_TIE_SHARE = 0.1
# However short the column, this many equal values at an end may be chance.
MAX_CHANCE_TIE = 2

# In the robust line, a residual of this many standard deviations has half the top loss.
RESIDUAL_SCALE = 0.4
# A residual is cut off at this many `RESIDUAL_SCALE`, so that its square is finite.
MAX_RESIDUAL = 1e3
# The rounds of weighted least squares that fit the line.
REWEIGHTINGS = 4

# A map must cut the loss of the column as it is to this share.
MAX_LOSS_RATIO = 0.6
# It must also gain more than chance would, which is this over the number of rows.
CHANCE_GAIN = 1.5
# A map would bend a tight linear relation. So a column stays linear if the other
# columns then predict it to this share of its spread,
TIGHT_SHARE = 0.2
# and this many times better than they do with the maps.
TIGHT_ADVANTAGE = 2.0


class Map(NamedTuple):
    """offset + slope * boxcox(u), for u = (x - origin) / unit; times the unit's sign.

    Below u = `knot` it is a line, which reaches `floor` at the origin. Saved models
    hold the fields as a plain tuple, so their order must stay.
    """

    origin: float
    unit: float
    power: float
    offset: float
    slope: float
    knot: float
    floor: float

    def apply(self, values: Array) -> Array:
        """The scores of the column's values."""
        u = scaled(values, self.origin, self.unit)
        rise = self._curve(self.knot) - self.floor
        on_line = self.floor + rise * u / self.knot
        return np.sign(self.unit) * np.where(u < self.knot, on_line, self._curve(u))

    def invert(self, scores: Array) -> Array:
        """The values of scores that are expected. None lies beyond the origin."""
        scores = np.sign(self.unit) * scores
        knot_score = self._curve(self.knot)

        rise = knot_score - self.floor
        on_line = np.maximum(scores - self.floor, 0) / rise * self.knot

        powers = (np.maximum(scores, knot_score) - self.offset) / self.slope
        on_curve = np.minimum(inv_boxcox(powers, self.power), FARTHEST_FITTED)

        u = np.where(scores < knot_score, on_line, on_curve)
        return self.origin + self.unit * u

    def _curve(self, u: Array | float) -> Array:
        return self.offset + self.slope * boxcox(np.maximum(u, self.knot), self.power)


class Histogram(NamedTuple):
    """The m distinct values of a column, in order, as arrays of shape (m,)."""

    values: Array
    counts: Array
    scores: Array  # the normal score of each value
    is_heavy: Array  # the heavy ties


class Quantiles(NamedTuple):
    """A column without its heavy ties, at the `QUANTILE_LEVELS`."""

    values: Array
    scores: Array

    @property
    def median(self) -> float:
        return self.values[len(self.values) // 2]


class Line(NamedTuple):
    """The line offset + slope * x, and how badly it fits."""

    offset: float
    slope: float
    loss: float


def fit_maps(rows: Array) -> list[Map | None]:
    """Each column's map, or None if it stays linear. `rows` are in random order."""
    maps = [fit_map(column) for column in rows.T]
    if all(column_map is None for column_map in maps):
        return maps

    # A far group makes its columns look skewed, so they are judged again without it.
    is_far = _fit_bulk(_apply_maps(maps, rows)).is_far
    maps = [fit_map(column) for column in rows[~is_far].T]

    mapped_shares = _unexplained_shares(_apply_maps(maps, rows))
    linear_shares = _unexplained_shares(rows)
    is_tight = linear_shares < np.minimum(TIGHT_SHARE, mapped_shares / TIGHT_ADVANTAGE)
    for j in np.flatnonzero(is_tight):
        maps[j] = None
    return maps


def _apply_maps(maps: list[Map | None], rows: Array) -> Array:
    columns = []
    for column_map, column in zip(maps, rows.T, strict=True):
        if column_map is None:
            columns.append(column)
        else:
            columns.append(column_map.apply(column))
    return np.column_stack(columns)


def _fit_bulk(rows: Array) -> Bulk:
    return Bulk(rows, min(len(rows), SCATTER_ROWS), SUPPORT)


def _unexplained_shares(rows: Array) -> Array:
    """The share (d,) of each column's spread that is left, given the other columns."""
    root = _fit_bulk(rows).scatter().root
    spreads = norm(root.T)
    inverse_conditional_spreads = norm(np.linalg.inv(root))
    return 1 / (inverse_conditional_spreads * spreads)


def fit_map(column: Array) -> Map | None:
    """The best map of one column, if it is clearly better than a line."""
    histogram = _histogram(column)
    if histogram is None:
        return None
    quantiles = _quantiles(histogram)

    best_map = None
    least_loss = _loss_to_beat(quantiles, n=histogram.counts.sum())
    for candidate, loss in _candidate_maps(histogram, quantiles):
        if loss < least_loss:
            best_map = candidate
            least_loss = loss

    if best_map is None:
        return None
    return _with_floor(best_map, histogram)


def _histogram(column: Array) -> Histogram | None:
    """The column's distinct values; None if they are too few to tell a curve."""
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    if len(values) == 0:
        return None

    n = counts.sum()
    is_heavy = counts >= HEAVY_TIE_SHARE * n
    ends = [0, -1]
    is_heavy[ends] = counts[ends] > max(QUANTILE_LEVELS[0] * n, MAX_CHANCE_TIE)
    if np.count_nonzero(~is_heavy) < MIN_DISTINCT_VALUES:
        return None
    return Histogram(values, counts, normal_scores(counts).means, is_heavy)


def _quantiles(histogram: Histogram) -> Quantiles:
    counts = np.where(histogram.is_heavy, 0, histogram.counts)
    positions = np.searchsorted(np.cumsum(counts), counts.sum() * QUANTILE_LEVELS)
    return Quantiles(histogram.values[positions], histogram.scores[positions])


def _loss_to_beat(quantiles: Quantiles, n: int) -> float:
    """The loss below which a map is clearly better than none, for n rows."""
    half_range = float(np.ptp(quantiles.values / 2))  # the whole could overflow
    if half_range == 0:
        half_range = 1.0
    standard = scaled(quantiles.values, quantiles.median, half_range)
    linear_loss = _fit_line(standard, quantiles.scores).loss
    return min(MAX_LOSS_RATIO * linear_loss, linear_loss - CHANCE_GAIN / n)


def _candidate_maps(
    histogram: Histogram, quantiles: Quantiles
) -> Iterator[tuple[Map, float]]:
    """Every increasing map that is tried, with its loss. None has its floor yet."""
    for sign in (1, -1):  # the long tail is on the right, or on the left
        for origin, is_natural in _origins(histogram, quantiles, sign).items():
            unit = quantiles.median - origin
            if not 0 < sign * unit < np.inf:
                continue

            u = scaled(quantiles.values, origin, unit)
            knot = u[u > 0].min()
            if is_natural:
                knot *= NATURAL_KNOT_SHARE
            penalty = 1.0 if is_natural else SHIFT_PENALTY

            for power in POWERS:
                powers = boxcox(np.maximum(u, knot), power)
                offset, slope, loss = _fit_line(powers, sign * quantiles.scores)
                if slope > 0:
                    candidate = Map(origin, unit, power, offset, slope, knot, floor=0)
                    yield candidate, penalty * loss


def _origins(
    histogram: Histogram, quantiles: Quantiles, sign: int
) -> dict[float, bool]:
    """The origins to try for a long tail toward `sign`, and whether each is natural.

    Zero is natural if the column ends before it, and so is a heavy tie at the end.
    """
    # The short side ends at the outermost quantile, or at a heavy tie beyond it.
    heavy_ties = histogram.values[histogram.is_heavy]
    end = sign * np.min(sign * np.append(quantiles.values, heavy_ties))

    median = weighted_median(histogram.values, histogram.counts)
    if median == end:  # half of the rows tie there
        median = quantiles.median
    short_side = median - end

    origins = {end - shift * short_side: False for shift in ORIGIN_SHIFTS}
    if sign * end >= 0:
        origins[0.0] = True
    if end in heavy_ties:
        origins[end] = True
    return origins


def _with_floor(curve: Map, histogram: Histogram) -> Map:
    """Continue a map below its knot. A heavy tie at the origin keeps its own score."""
    knot_score = curve.offset + curve.slope * boxcox(curve.knot, curve.power)
    is_origin_tie = histogram.is_heavy & (histogram.values == curve.origin)
    if not is_origin_tie.any():
        # The line is the curve's tangent at the knot.
        rise = curve.slope * curve.knot**curve.power
        return curve._replace(floor=knot_score - rise)

    scores = np.sign(curve.unit) * histogram.scores
    floor = scores[is_origin_tie].item()
    # The line must rise, so the knot moves up at least to the score that follows.
    knot_score = max(knot_score, scores[scores > floor].min())
    knot = inv_boxcox((knot_score - curve.offset) / curve.slope, curve.power)
    return curve._replace(floor=floor, knot=np.fmax(knot, curve.knot))


def _fit_line(x: Array, scores: Array) -> Line:
    """A robust line through the `scores` against x, both at the `QUANTILE_LEVELS`.

    A residual r, in units of `RESIDUAL_SCALE`, has the bounded loss r² / (1 + r²). That
    is minimised by least squares with the weights 1 / (1 + r²)².
    """
    # The middle half, which far values do not reach, gives the start.
    is_middle = np.abs(QUANTILE_LEVELS - 0.5) < 0.25
    weights = is_middle.astype(float)
    for _ in range(REWEIGHTINGS):
        weights /= weights.sum()
        centred = x - weights @ x
        variance = weights @ centred**2
        covariance = weights @ (centred * scores)
        slope = 0.0 if variance == 0 else covariance / variance
        offset = weights @ (scores - slope * x)

        residuals = (scores - offset - slope * x) / RESIDUAL_SCALE
        residuals = residuals.clip(-MAX_RESIDUAL, MAX_RESIDUAL)
        closeness = 1 / (1 + residuals**2)
        weights = closeness**2

    loss = RESIDUAL_SCALE**2 * np.mean(1 - closeness)
    return Line(offset, slope, loss)
