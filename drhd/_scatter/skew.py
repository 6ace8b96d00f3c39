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

from .._runtime import progress
from .._runtime.arrays import Array, dot, norm
from .._runtime.limits import FARTHEST_FITTED, MAX_ORDER
from .bulk import SCATTER_ROWS, SUPPORT, Bulk
from .low_rank import LowRank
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
# The loss is bounded, and so is that gain. It grows no further below this many rows.
MIN_CHANCE_ROWS = 50
# If at most LUCKY_SHARE of the columns get a map, that may be luck. They must then pass
# with LUCKY_GAIN in place of CHANCE_GAIN.
LUCKY_SHARE = 0.01
LUCKY_GAIN = 3.0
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


class Lines(NamedTuple):
    """k lines offset + slope * x, and how badly each fits, as arrays of shape (k,)."""

    offset: Array
    slope: Array
    loss: Array


def fit_maps(rows: Array) -> list[Map | None]:
    """Each column's map, or None if it stays linear. `rows` are in random order."""
    first_maps = _fit_each(rows)
    # The rest needs a scatter. A larger table is on its way to be reduced.
    if not any(first_maps) or min(rows.shape) > MAX_ORDER:
        return first_maps

    # A far group makes its columns look skewed, so they are judged again without it.
    mapped_bulk = _fit_bulk(_apply_maps(first_maps, rows))
    maps = first_maps
    if mapped_bulk.is_far.any():
        maps = _fit_each(rows[~mapped_bulk.is_far])
    if not any(maps):
        return maps

    linear_shares = _unexplained_shares(_fit_bulk(rows))
    may_be_tight = _is_mapped(maps) & (linear_shares < TIGHT_SHARE)
    if not may_be_tight.any():
        return maps

    if (_is_mapped(maps) != _is_mapped(first_maps)).any():
        mapped_bulk = _fit_bulk(_apply_maps(maps, rows))
    is_bent = _unexplained_shares(mapped_bulk) > TIGHT_ADVANTAGE * linear_shares
    for j in np.flatnonzero(may_be_tight & is_bent):
        maps[j] = None
    return maps


def _fit_each(rows: Array) -> list[Map | None]:
    """The map of each column by itself."""
    columns = np.ascontiguousarray(rows.T)
    maps = [fit_map(column) for column in columns]
    progress.advance()

    # Among hundreds of normal columns, one or two look skewed by luck.
    is_mapped = _is_mapped(maps)
    if is_mapped.mean() <= LUCKY_SHARE:
        for j in np.flatnonzero(is_mapped):
            maps[j] = fit_map(columns[j], LUCKY_GAIN)
    return maps


def _is_mapped(maps: list[Map | None]) -> Array:
    return np.array([column_map is not None for column_map in maps])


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


def _unexplained_shares(bulk: Bulk) -> Array:
    """The share (d,) of each column's spread that is left, given the other columns."""
    scatter = bulk.scatter()
    if isinstance(scatter.root, LowRank):
        return 1 / (
            scatter.root.stretched_lengths(-1) * scatter.root.stretched_lengths(1)
        )
    spreads = norm(scatter.root.T)
    inverse_conditional_spreads = norm(np.asarray(scatter.whitening())) * scatter.scales
    return 1 / (inverse_conditional_spreads * spreads)


def fit_map(column: Array, chance_gain: float = CHANCE_GAIN) -> Map | None:
    """The best map of one column, if it is clearly better than a line."""
    histogram = _histogram(column)
    if histogram is None:
        return None
    quantiles = _quantiles(histogram)

    min_gain = chance_gain / max(histogram.counts.sum(), MIN_CHANCE_ROWS)
    least_loss = _loss_to_beat(quantiles, min_gain)
    if least_loss <= 0:  # as for most normal columns
        return None

    best_map = None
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


def _loss_to_beat(quantiles: Quantiles, min_gain: float) -> float:
    """The loss below which a map is clearly better than none."""
    half_range = float(np.ptp(quantiles.values / 2))  # the whole could overflow
    if half_range == 0:
        half_range = 1.0
    standard = scaled(quantiles.values, quantiles.median, half_range)
    (linear_loss,) = _fit_lines(standard[None], quantiles.scores).loss
    return min(MAX_LOSS_RATIO * linear_loss, linear_loss - min_gain)


def _candidate_maps(
    histogram: Histogram, quantiles: Quantiles
) -> Iterator[tuple[Map, float]]:
    """Every increasing map that is tried, with its loss. None has its floor yet."""
    curves = []
    penalties = []
    powers = []
    for sign in (1, -1):  # the long tail is on the right, or on the left
        for origin, is_natural in _origins(histogram, quantiles, sign).items():
            unit = quantiles.median - origin
            if not 0 < sign * unit < np.inf:
                continue

            u = scaled(quantiles.values, origin, unit)
            knot = u[u > 0].min()
            if is_natural:
                knot *= NATURAL_KNOT_SHARE
            for power in POWERS:
                curves.append(Map(origin, unit, power, 0, 1, knot, floor=0))
                penalties.append(1.0 if is_natural else SHIFT_PENALTY)
                powers.append(boxcox(np.maximum(u, knot), power))
    if not curves:
        return

    signs = np.sign([curve.unit for curve in curves])
    lines = _fit_lines(np.array(powers), signs[:, None] * quantiles.scores)
    losses = lines.loss * penalties
    for k in np.flatnonzero(lines.slope > 0):
        candidate = curves[k]._replace(offset=lines.offset[k], slope=lines.slope[k])
        yield candidate, losses[k]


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


def _fit_lines(x: Array, scores: Array) -> Lines:
    """A robust line through the `scores` against each row of x (k, `QUANTILE_LEVELS`).

    A residual r, in units of `RESIDUAL_SCALE`, has the bounded loss r² / (1 + r²). That
    is minimised by least squares with the weights 1 / (1 + r²)².
    """
    # The middle half, which far values do not reach, gives the start.
    is_middle = np.abs(QUANTILE_LEVELS - 0.5) < 0.25
    weights = is_middle.astype(float)
    for _ in range(REWEIGHTINGS):
        weights /= weights.sum(axis=-1, keepdims=True)
        means = dot(weights, x)
        centred = x - means[:, None]
        variance = dot(weights, centred**2)
        covariance = dot(weights, centred * scores)
        slope = covariance / np.where(variance > 0, variance, np.inf)
        offset = dot(weights, scores) - slope * means

        residuals = (scores - offset[:, None] - slope[:, None] * x) / RESIDUAL_SCALE
        closeness = 1 / (1 + np.minimum(np.abs(residuals), MAX_RESIDUAL) ** 2)
        weights = closeness**2

    loss = RESIDUAL_SCALE**2 * (1 - closeness.mean(axis=1))
    return Lines(offset, slope, loss)
