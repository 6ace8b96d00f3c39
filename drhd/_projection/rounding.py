"""Values of a column that differ only by rounding, and so are one value.

A zero computed as (a + b) - a - b is some 1e-16. Taken as data, that would be the
scale of a mostly-zero column, and its rows would no longer lie in one plane.

Rounding shows in the *steps* between a column's sorted values: a few are tiny, and
then their sizes leap to those of the real steps. Values that only tiny steps separate
form a *run*, and are replaced by its middle value.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array

# The leading rows, in which such values are sought.
ROUNDING_ROWS = 4096
# In the sorted sizes of a column's steps, a leap by this factor is no accident.
LEAP_FACTOR = 1e6
# Rounding is at least this share of a column's real steps, if its terms were small...
MIN_STEP_SHARE = 1e-24
# ...and at most this share, if they were large.
MAX_STEP_SHARE = 1e-8
# A column that spans no more floating-point numbers than this is constant.
CONSTANT_ULPS = 4
# Up to this many large steps may be those to placeholders, such as -9999.
MAX_PLACEHOLDER_STEPS = 2


class Runs(NamedTuple):
    """The runs of one column."""

    middles: Array  # the middle value of each run, in increasing order
    width: float  # a value this near to one of them is that value


class Rounding:
    """The runs of each column that shows rounding. `rows` must be in random order."""

    def __init__(self, rows: Array) -> None:
        self._runs: dict[int, Runs] = {}
        columns = np.array(rows[:ROUNDING_ROWS].T, order="C")
        columns.sort()

        # Rounding repeats itself, so among more than a few values some would be equal.
        has_ties = (columns[:, 1:] == columns[:, :-1]).any(axis=1)
        is_short = len(rows) <= 2 * CONSTANT_ULPS
        candidates = np.flatnonzero(has_ties | is_short)
        for j in candidates[_has_tiny_step(columns[candidates])].tolist():
            with np.errstate(over="ignore"):
                width = _rounding_width(columns[j])
                if width != 0:
                    self._runs[j] = _find_runs(columns[j], width)

    def remove(self, points: Array) -> Array:
        """`points` (m, d), with each value in a run replaced by the middle one.

        They are copied only if some column has runs.
        """
        if not self._runs:
            return points

        points = np.array(points, dtype=float)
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


def _find_runs(values: Array, width: float) -> Runs:
    """Cut the sorted values at every step that is larger than `width`."""
    starts = np.flatnonzero(np.diff(values) > width) + 1
    middles = [run[len(run) // 2] for run in np.split(values, starts)]
    return Runs(np.array(middles), width)


def _has_tiny_step(columns: Array) -> Array:
    """Which sorted `columns` (k, n) may show rounding. Most are ruled out at once."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(columns)
        least = np.min(steps, axis=1, where=steps > 0, initial=np.inf)
        largest = np.fmax.reduce(steps, axis=1, initial=0)
        size = np.fmax.reduce(np.abs(columns), axis=1, initial=0)
        is_in_last_bits = least <= CONSTANT_ULPS * np.spacing(size)
    return is_in_last_bits | (largest / LEAP_FACTOR > least)


def _rounding_width(values: Array) -> float:
    """How far rounding has moved the sorted values; 0 if it does not show.

    Beside a wild value, true measurements have relatively tiny steps too. They must not
    be taken for rounding.
    """
    steps = np.diff(values)

    # A least step that is a whole number comes from counts or codes, not from rounding.
    sizes = np.sort(steps[steps > 0])
    if len(sizes) == 0 or sizes[0] % 1 == 0:
        return 0.0

    span = values[-1] - values[0]
    if span <= CONSTANT_ULPS * np.spacing(np.abs(values[0])):
        return 2 * float(span)  # wide enough to make the whole column one run

    leaps = np.flatnonzero(sizes[1:] / LEAP_FACTOR > sizes[:-1])
    if len(leaps) == 0:
        return 0.0
    largest_tiny = sizes[leaps[0]]
    real_sizes = sizes[leaps[0] + 1 :]

    # A placeholder or two, such as -9999, make few large steps and are exact. Then the
    # small steps all lie in one run, and are the measurements.
    run_of_step = np.cumsum(steps > largest_tiny)
    is_tiny = (steps > 0) & (steps <= largest_tiny)
    n_inexact_runs = len(np.unique(run_of_step[is_tiny]))
    if len(real_sizes) <= MAX_PLACEHOLDER_STEPS and n_inexact_runs <= 1:
        return 0.0

    median_real = real_sizes[len(real_sizes) // 2]
    if MIN_STEP_SHARE < largest_tiny / median_real < MAX_STEP_SHARE:
        return float(largest_tiny * np.sqrt(LEAP_FACTOR))  # well within the leap
    return 0.0
