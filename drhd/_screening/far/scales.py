"""The scales on which a measurement may be modelled: linear, square root and logarithm.

For u = (x - origin) / unit, a scale is Box and Cox's (u^power - 1) / power, which is
log u at power 0. Below a knot it goes on as a line, so a value of the wrong sign is
far, and not undefined. A column with both signs has arcsinh u in place of the
logarithm, and no root. The result is centred, and divided by its spread.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox

from ..._runtime.arrays import Array
from ..._runtime.limits import HORIZON, LARGEST, SMALLEST_SCALE
from ..._scatter.marginals import scaled
from ..._scatter.units import difference

POWERS = (1.0, 0.5, 0.0)
# A column has one sign if at most this share of its values have the other.
OTHER_SIGN = 0.02
# Zero is an ordinary value if this many rows hold it.
ZERO_ROWS = 3
# This quantile of the positive values counts as a small one.
SMALL_QUANTILE = 0.05
# The knot lies this many times below a small value, so a lost digit is still on the
# curve.
KNOT_RATIO = 30.0
# About this share of a normal law lies within one standard deviation of its centre.
ONE_SIGMA = 0.7


class Scale(NamedTuple):
    """An increasing or decreasing map from a column's values to standard ones."""

    origin: float
    unit: float
    power: float
    knot: float | None = None  # None if the column may have both signs
    centre: float = 0.0
    spread: float = 1.0

    def apply(self, values: Array) -> Array:
        """The standard values. NaN stays NaN."""
        u = self._in_units(values)
        if self.knot is not None:
            above = np.maximum(u, self.knot)
            line = (u - above) * self.knot ** (self.power - 1)
            curved = boxcox(above, self.power) + line
        elif self.power == 0:
            curved = np.arcsinh(u)
        else:
            curved = u
        return ((curved - self.centre) / self.spread).clip(-HORIZON, HORIZON)

    def invert(self, standard: Array) -> Array:
        """The values that `apply` maps to `standard`."""
        curved = self.centre + self.spread * standard
        with np.errstate(over="ignore"):
            if self.knot is not None:
                above = np.maximum(curved, boxcox(self.knot, self.power))
                line = (curved - above) / self.knot ** (self.power - 1)
                u = inv_boxcox(above, self.power) + line
            elif self.power == 0:
                u = np.sinh(curved)
            else:
                u = curved
            return (self.origin + self.unit * u).clip(-LARGEST, LARGEST)

    def log_slopes(self, values: Array) -> Array:
        """The logarithm of the size of the derivative of `apply`."""
        u = self._in_units(values)
        if self.knot is not None:
            logs = (self.power - 1) * np.log(np.maximum(u, self.knot))
        elif self.power == 0:
            logs = -np.log(np.hypot(u, 1))
        else:
            logs = np.zeros(len(u))
        return logs - np.log(abs(self.unit)) - np.log(self.spread)

    def _in_units(self, values: Array) -> Array:
        return scaled(values, np.array(self.origin), np.array(self.unit))


def candidate_scales(values: Array) -> list[Scale]:
    """A scale for each of the POWERS, for finite values that vary."""
    centre, spread = centre_and_spread(values)
    scales = [Scale(centre, spread, 1.0)]
    for power in POWERS[1:]:
        scale = _one_signed(values, power)
        if scale is not None:
            scales.append(_standardised(scale, values))
        elif power == 0:
            scales.append(_standardised(Scale(centre, 2 * spread, power), values))
        else:
            scales.append(scales[0])
    return scales


def _standardised(scale: Scale, values: Array) -> Scale:
    centre, spread = centre_and_spread(scale.apply(values))
    return scale._replace(centre=centre, spread=spread)


def centre_and_spread(values: Array) -> tuple[float, float]:
    """The median, and a robust standard deviation of the values that differ from it."""
    centre = float(np.partition(values, len(values) // 2)[len(values) // 2])
    distances = np.abs(difference(values, centre))
    distances = np.sort(distances[distances > 0])
    if len(distances) == 0:
        return centre, 1.0
    spread = distances[int(ONE_SIGMA * (len(distances) - 1))]
    return centre, max(float(spread), SMALLEST_SCALE)


def _one_signed(values: Array, power: float) -> Scale | None:
    """The power of the distance from zero; None if the values have both signs."""
    sign = 1.0 if np.sum(values > 0) >= np.sum(values < 0) else -1.0
    sizes = sign * values
    if np.mean(sizes < 0) > OTHER_SIGN:
        return None

    positive = np.sort(sizes[sizes > 0])
    typical = float(positive[len(positive) // 2])
    small = float(positive[int(SMALL_QUANTILE * len(positive))])
    small = max(small, typical / HORIZON**2)
    if _is_zero_ordinary(sizes):
        # The origin lies a small value beyond it.
        return Scale(-sign * small, sign * typical, power, knot=small / typical)
    return Scale(0.0, sign * typical, power, knot=small / typical / KNOT_RATIO)


def _is_zero_ordinary(sizes: Array) -> bool:
    """Whether several rows hold zero, or it is just one step down, as in counts."""
    if np.sum(sizes == 0) >= ZERO_ROWS:
        return True
    steps = np.diff(np.unique(sizes[sizes >= 0]))
    return bool(0 in sizes and steps[0] < 2 * np.median(steps))
