"""Numbers that lie apart from all others in their column, whatever their row."""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import LARGEST

# A column's core leaves out END_SHARE of the rows at each end, and at least END_ROWS.
END_SHARE = 0.02
END_ROWS = 2
# Beyond the core, a value is far after a jump of this many times the range before it.
JUMP = 3.0
# The lower tail of a positive column runs from its core's end to this quantile.
TAIL_QUANTILE = 0.25
# A value is tiny if it lies this many lengths of the tail below it, in logarithms.
TAIL_LENGTHS = 2.0
# And if it is at least this many times smaller.
LEAST_RATIO = 2.0
# And if a stretch between the two, this share of the end's value, holds no value.
EMPTY_SHARE = 0.2
# The values must end sharply there: the empty stretch is longer than the range of the
# NEXT_ROWS rows above it.
NEXT_ROWS = 10


def ordinary_range(numbers: Array, is_reference: Array) -> tuple[float, float]:
    """Where a column of few values ends: a rating of 55 is far from those of 1 to 5.

    With only one common value there is no scale to judge by, and so no end.
    """
    values = np.sort(numbers[is_reference & ~np.isnan(numbers)]).clip(-LARGEST, LARGEST)
    skipped = _end_rows(len(values))
    if len(values) <= 2 * skipped or values[skipped] == values[-1 - skipped]:
        return -np.inf, np.inf

    low = float(values[skipped])
    high = float(values[-1 - skipped])
    for value in np.unique(values[values > high]).tolist():
        if value - high <= JUMP * (high - low):
            high = value
    for value in np.unique(values[values < low])[::-1].tolist():
        if low - value <= JUMP * (high - low):
            low = value
    margin = JUMP * (high - low)
    return low - margin, high + margin


def tiny_limit(values: Array) -> float:
    """The value below which a positive measurement is tiny; -inf for any other column.

    A tenth of an age is only a few standard deviations below the mean age. But it is
    far below every other age in ratio, as a lost digit leaves it.
    """
    values = np.sort(values[~np.isnan(values)])
    skipped = _end_rows(len(values))
    if len(values) <= 2 * skipped or values[skipped] <= 0:
        return -np.inf

    positive = values[values > 0]
    end = values[skipped]
    tail = max(positive[int(TAIL_QUANTILE * len(positive))], end)
    limit = end * min((end / tail) ** TAIL_LENGTHS, 1 / LEAST_RATIO)

    # Values that thin out toward zero, as times of day do, are not tiny.
    tops = np.arange(1, np.searchsorted(values, end, side="right"))
    stretches = values[tops] - values[tops - 1]
    next_ranges = values[np.minimum(tops + NEXT_ROWS, len(values) - 1)] - values[tops]
    step = np.median(np.diff(np.unique(values)))
    least_stretch = max(EMPTY_SHARE * end, step)
    is_sharp = stretches > np.maximum(next_ranges, least_stretch)
    sharp_end = values[tops[is_sharp]].max(initial=-np.inf)
    return float(min(limit, sharp_end))


def _end_rows(n: int) -> int:
    return max(int(END_SHARE * n), END_ROWS)
