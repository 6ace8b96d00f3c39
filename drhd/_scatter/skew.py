"""Monotone maps that make the bulk of a skewed column normal, and keep far values far.

A depth has one scale for each direction, so a long tail would hide errors on the other
side. A map is Box and Cox's power of the distance from an origin, fitted to the normal
scores of the values. Ranks would do as well in the bulk, but would pull far values in.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox

from .._runtime.arrays import Array, norm
from .._runtime.limits import FARTHEST_FITTED
from .bulk import SCATTER_ROWS, SUPPORT, Bulk
from .marginals import normal_scores, scaled, weighted_median

POWERS = (0.5, 0.25, 0.0)
# An origin is zero, or so many times the reach of the short side beyond its end.
SHIFTS = (0.3, 1.0)
# A map is fitted to the quantiles at these levels. It needs so many distinct values.
LEVELS = np.linspace(0.015, 0.985, 98)
FEWEST_VALUES = 8
# A value that holds this share of the rows is an interval, and fits no curve. So is
# one at an end, such as 0, that reaches into the quantiles.
HEAVY_TIE = 0.1
# A residual of so many standard deviations has lost most of its weight.
RESIDUAL, REWEIGHTINGS = 0.4, 4
# A map must cut the loss to this share, and by more than chance: this, over the rows.
CLEARLY, CHANCE = 0.6, 1.5
# An origin other than zero is less natural, and its loss counts so many times.
SHIFT_PENALTY = 1.5
# The power gives way to a line below the lowest quantile. Where the origin is natural,
# a value near it is far, so that happens only at this share of the quantile.
KNOT = 1e-3
# A column stays linear if the others then predict it to this share of its spread, and
# so many times better than with the maps.
TIGHT, TIGHTER = 0.2, 2.0


class Map(NamedTuple):
    """offset + slope * boxcox(u), for u = (x - origin) / unit; times the unit's sign.

    Below the `knot` it is a line, which reaches `floor` at the origin.
    """

    origin: float
    unit: float
    power: float
    offset: float
    slope: float
    knot: float
    floor: float

    def _curve(self, u: Array | float) -> Array:
        return self.offset + self.slope * boxcox(np.maximum(u, self.knot), self.power)

    def apply(self, values: Array) -> Array:
        u = scaled(values, np.array(self.origin), np.array(self.unit))
        line = self.floor + (self._curve(self.knot) - self.floor) * u / self.knot
        return np.sign(self.unit) * np.where(u < self.knot, line, self._curve(u))

    def invert(self, scores: Array) -> Array:
        """The values of scores that are expected. None lies beyond the origin."""
        scores, joint = np.sign(self.unit) * scores, self._curve(self.knot)
        line = np.maximum(scores - self.floor, 0) / (joint - self.floor) * self.knot
        curve = inv_boxcox(
            (np.maximum(scores, joint) - self.offset) / self.slope, self.power
        )
        u = np.where(scores < joint, line, np.minimum(curve, FARTHEST_FITTED))
        return self.origin + self.unit * u


def fit_maps(rows: Array) -> list[Map | None]:
    """Each column's map, or None if it stays linear. `rows` are in random order."""
    maps, size = [fit_map(column) for column in rows.T], min(len(rows), SCATTER_ROWS)
    if not any(maps):
        return maps
    # A far group makes its columns look skewed, so they are judged again without it.
    mapped = Bulk(_applied(maps, rows), size, SUPPORT)
    maps = [fit_map(column) for column in rows[~mapped.is_far].T]
    mapped = Bulk(_applied(maps, rows), size, SUPPORT)
    linear = _unexplained(Bulk(rows, size, SUPPORT))
    is_tight = linear < np.minimum(TIGHT, _unexplained(mapped) / TIGHTER)
    return [None if tight else each for each, tight in zip(maps, is_tight, strict=True)]


def _applied(maps: list[Map | None], rows: Array) -> Array:
    pairs = zip(maps, rows.T, strict=True)
    return np.column_stack([each.apply(x) if each else x for each, x in pairs])


def _unexplained(table: Bulk) -> Array:
    """The share of each column's spread that is left, given the other columns."""
    root = table.scatter().root
    return 1 / (norm(np.linalg.inv(root)) * norm(root.T))


def fit_map(column: Array) -> Map | None:
    """The best map of one column, if it is clearly better than a line."""
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    is_light = counts < HEAVY_TIE * counts.sum()
    is_light[[0, -1][: len(values)]] = counts[[0, -1][: len(values)]] <= max(
        LEVELS[0] * counts.sum(), 2
    )
    if is_light.sum() < FEWEST_VALUES:
        return None
    scores, n = normal_scores(counts)[0], counts[is_light].sum()
    places = np.searchsorted(np.cumsum(counts * is_light), n * LEVELS)
    x, z, middle = values[places], scores[places], weighted_median(values, counts)
    linear = _fit_line(scaled(x, x[len(x) // 2], np.ptp(x / 2) or np.array(1.0)), z)[2]
    best, least = None, min(CLEARLY * linear, linear - CHANCE / counts.sum())
    for sign in 1, -1:
        # The short side ends at the lowest quantile, or at a heavy tie beyond it.
        end = sign * np.min(sign * np.append(x, values[~is_light]))
        reach = (middle if middle != end else x[len(x) // 2]) - end
        origins = {end - shift * reach: SHIFT_PENALTY for shift in SHIFTS}
        origins |= {0.0: 1.0} if sign * end >= 0 else {}
        origins |= {end: 1.0} if end in values[~is_light] else {}
        for origin, penalty in origins.items():
            unit = x[len(x) // 2] - origin
            if not 0 < sign * unit < np.inf:
                continue
            u = scaled(x, np.array(origin), np.array(unit))
            knot = u[u > 0].min() * (KNOT if penalty == 1 else 1)
            for power in POWERS:
                offset, slope, loss = _fit_line(
                    boxcox(np.maximum(u, knot), power), sign * z
                )
                if slope > 0 and penalty * loss < least:
                    best, least = (
                        Map(origin, unit, power, offset, slope, knot, 0),
                        penalty * loss,
                    )
    return best and _with_floor(best, values, scores, is_light)


def _with_floor(found: Map, values: Array, scores: Array, is_light: Array) -> Map:
    """Continue a map below its knot. A heavy tie at the origin keeps its own score."""
    sign, tie = np.sign(found.unit), ~is_light & (values == found.origin)
    joint = found.offset + found.slope * boxcox(found.knot, found.power)
    if not tie.any():
        return found._replace(floor=joint - found.slope * found.knot**found.power)
    floor = float(sign * scores[tie][0])
    joint = max(joint, np.min(sign * scores[sign * scores > floor]))
    knot = inv_boxcox((joint - found.offset) / found.slope, found.power)
    return found._replace(floor=floor, knot=np.fmax(knot, found.knot))


def _fit_line(x: Array, z: Array) -> tuple[float, float, float]:
    """The offset, the slope and the redescending loss of z against x."""
    # The middle half, which far values do not reach, gives the start.
    weights = 1.0 * (np.abs(LEVELS - 0.5) < 0.25)
    for _ in range(REWEIGHTINGS):
        weights /= weights.sum()
        centred = x - weights @ x
        slope = weights @ (centred * z) / (weights @ centred**2 or np.inf)
        offset = weights @ (z - slope * x)
        weights = 1 / (
            1 + np.square(((z - offset - slope * x) / RESIDUAL).clip(-1e3, 1e3))
        )
        loss, weights = RESIDUAL**2 * np.mean(1 - weights), weights**2
    return offset, slope, loss
