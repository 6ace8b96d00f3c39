"""Values of a column that differ only by rounding, and so are one value.

A zero computed as (a + b) - a - b is some 1e-16. Taken at its word, that would be the
scale of a mostly-zero column, and its rows would no longer lie in one plane.
"""

import numpy as np

from .._runtime.arrays import Array

# Rows in which such values are sought.
ROWS = 4096
# Between neighbouring values, no law has steps that leap by this factor.
LEAP = 1e6
# Rounding is this share of a column's real steps, as its terms are larger or smaller.
LEAST_SHARE, MOST_SHARE = 1e-24, 1e-8
# A column that spans so few floating-point numbers is constant.
ULPS = 4


class Rounding:
    """The runs of values that are one value, in each column that has any."""

    def __init__(self, rows: Array) -> None:
        """`rows` must be in random order."""
        self._runs: dict[int, tuple[Array, float]] = {}
        for j, values in enumerate(np.sort(rows[:ROWS].T)):
            with np.errstate(over="ignore"):
                if width := _width(values):
                    runs = np.split(values, np.flatnonzero(np.diff(values) > width) + 1)
                    self._runs[j] = np.array([r[len(r) // 2] for r in runs]), width

    def remove(self, points: Array) -> Array:
        """`points`, with each value in a run replaced by the middle one."""
        points = np.array(points, dtype=float) if self._runs else points
        for j, (middles, width) in self._runs.items():
            borders = middles[:-1] / 2 + middles[1:] / 2
            nearest = middles[np.searchsorted(borders, points[:, j])]
            with np.errstate(over="ignore"):
                is_near = np.abs(points[:, j] - nearest) <= width
            points[is_near, j] = nearest[is_near]
        return points


def without_rounding(rows: Array) -> Array:
    """The rows, with their ties made exact."""
    return Rounding(rows).remove(rows)


def _width(values: Array) -> float:
    """How far rounding has moved the sorted values; 0 if it does not show.

    Measurements beside wild values have small steps too. But rounding repeats itself
    and leaves no whole numbers, and a code or two make few steps, and are exact.
    """
    steps = np.diff(values)
    if steps.all() and len(values) > 2 * ULPS:
        return 0.0
    sizes = np.sort(steps[steps > 0])
    if len(sizes) == 0 or sizes[0] % 1 == 0:
        return 0.0
    if values[-1] - values[0] <= ULPS * np.spacing(np.abs(values[0])):
        return 2 * float(values[-1] - values[0])
    leaps = np.flatnonzero(sizes[1:] / LEAP > sizes[:-1])
    if len(leaps) == 0:
        return 0.0
    small, real = sizes[leaps[0]], sizes[leaps[0] + 1 :]
    # Each run of values lies between two real steps.
    blurred = np.unique(np.cumsum(steps > small)[(steps > 0) & (steps <= small)])
    is_code = len(real) < 3 and len(blurred) < 2
    is_rounding = LEAST_SHARE < small / real[len(real) // 2] < MOST_SHARE
    return float(small * np.sqrt(LEAP)) if is_rounding and not is_code else 0.0
