"""Which dates merely follow those of a fit, and where a day is best cut open.

Time goes on, so a *later* date says nothing about its row, however far it is from the
fitted dates in their own spread. Beyond a *horizon* it is taken for an error again.
"""

import re
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .reading import Reading
from .times import DAY

YEAR = 365.25 * DAY
# Fewer dates than this do not tell where they end.
MIN_DATES = 5
# The closest run of this share of the distinct dates is sound. A break that is longer
# than BREAK_RUNS times that run parts placeholders, such as 1970, from the rest.
SOUND_SHARE = 0.7
BREAK_RUNS = 2
# The last date is still going on if it has less than this share of the usual rows.
UNFINISHED_SHARE = 0.5
# The span of the dates leaves out this share at each end, which may be errors.
END_SHARE = 0.02
# A date this share of the span beyond it, or one step, is still an ordinary one.
END_MARGIN = 0.1
# A fresh row from the same period may lie this many mean gaps beyond the last date.
SPARE_GAPS = 2
# The horizon lies this many spans after the last date, within these limits. The upper
# one keeps a date that is a century off beyond it.
HORIZON_SPANS = 2
MIN_HORIZON = 10 * YEAR
MAX_HORIZON = 50 * YEAR
# Irregular dates over so long a span are seldom a log. They get the least horizon.
LONG_SPAN = 20 * YEAR
# A series is regular if this share of its steps are within STEP_RTOL of their median,
# as working days and months are.
REGULAR_SHARE = 0.6
STEP_RTOL = 0.15
# Dates of birth end long before the day of the fit, and so get a nearer horizon.
BIRTH_NAME = re.compile(r"birth|born|(^|[\W_])dob($|[\W_])", re.IGNORECASE)
BIRTH_HORIZON = 5 * YEAR

# A cut that moves some times to another day must leave at most this share of the
# variance. Otherwise the day starts at midnight.
MAX_VARIANCE_SHARE = 0.8


class Timeline(NamedTuple):
    """The dates of a fit, in the numbers of their reading."""

    start: float
    end: float
    horizon: float
    # The fitted dates between those two, which time's passing does not explain.
    strays: Array

    def is_later(self, numbers: Array) -> Array:
        """Mark the dates that merely follow those of the fit."""
        follows = (self.end < numbers) & (numbers <= self.horizon)
        return follows & ~np.isin(numbers, self.strays)


def fit_timeline(reading: Reading) -> Timeline | None:
    """The timeline of a column of dates; None for any other, or for few dates."""
    if reading.kind != "date":
        return None
    dates = np.sort(reading.numbers[np.isfinite(reading.numbers)])
    if len(dates) < MIN_DATES:
        return None

    unbroken = _unbroken(dates)
    start, last = inner_ends(unbroken)
    span = last - start
    steps = np.diff(unbroken[(start <= unbroken) & (unbroken <= last)])
    margin = max(END_MARGIN * span, steps.max(initial=0))
    ordinary = unbroken[unbroken <= last + margin]
    end = float(ordinary[-1]) + SPARE_GAPS * span / len(unbroken)
    strays = np.unique(dates[dates > end])

    distinct, counts = np.unique(ordinary, return_counts=True)
    if counts[-1] < UNFINISHED_SHARE * np.median(counts):
        end = float(distinct[-2])  # so that the rest of the last day is later

    if BIRTH_NAME.search(str(reading.name)):
        reach = BIRTH_HORIZON
    elif span > LONG_SPAN and not _is_regular(ordinary):
        reach = MIN_HORIZON
    else:
        reach = float(np.clip(HORIZON_SPANS * span, MIN_HORIZON, MAX_HORIZON))
    return Timeline(start, end, end + reach, strays)


def inner_ends(dates: Array) -> tuple[float, float]:
    """The first and the last of sorted dates, but for a few that may be errors."""
    skipped = min(max(int(END_SHARE * len(dates)), 1), (len(dates) - 1) // 4)
    return float(dates[skipped]), float(dates[-1 - skipped])


def _unbroken(dates: Array) -> Array:
    """The sorted dates that no long break parts from most of the others."""
    distinct = np.unique(dates)
    n_steps = max(int(SOUND_SHARE * (len(distinct) - 1)), 1)
    if len(distinct) <= n_steps:
        return dates
    runs = distinct[n_steps:] - distinct[:-n_steps]
    is_break = np.diff(distinct) > BREAK_RUNS * runs.min()
    pieces = np.append(0, np.cumsum(is_break))
    sound = distinct[pieces == pieces[runs.argmin()]]
    return dates[(sound[0] <= dates) & (dates <= sound[-1])]


def _is_regular(dates: Array) -> bool:
    steps = np.diff(np.unique(dates))
    usual = np.median(steps)
    return bool(np.mean(np.abs(steps - usual) <= STEP_RTOL * usual) >= REGULAR_SHARE)


def start_of_day(reading: Reading) -> float:
    """The second at which to cut a column's times of day into a line; else 0.

    It is opposite their mean on the circle, which is where that line has the least
    variance. It may be negative, so that the times at the mean keep their numbers.
    """
    if reading.kind != "time":
        return 0.0
    times = np.sort(reading.numbers[np.isfinite(reading.numbers)] % DAY)
    n = len(times)
    if n < 2:
        return 0.0

    # The cut before the k-th time moves the k earlier ones to the next day.
    shares_moved = np.arange(n) / n
    centred = times - times.mean()
    covariances = np.append(0, np.cumsum(centred)[:-1]) / n
    variances = centred.var() + DAY * (
        2 * covariances + DAY * shares_moved * (1 - shares_moved)
    )
    best = int(variances.argmin())

    mean = (times.mean() + DAY * shares_moved[best]) % DAY
    gains_little = variances[best] > MAX_VARIANCE_SHARE * variances[0]
    if best > 0 and gains_little:  # as where the times fill the day
        return 0.0
    return float(np.round(mean) - DAY / 2)


def from_start(times: Array, start: float) -> Array:
    """Times of day, moved by whole days to within a day after the `start`."""
    if start == 0:
        return times
    return times - DAY * np.floor((times - start) / DAY)
