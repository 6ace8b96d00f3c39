"""Values that stand for "unknown", such as -999, or a blood pressure of 0.

A placeholder is a value that several rows share, at one end of its column and apart
from the rest. How far apart it must be depends on what it is. Among positive values,
zero or less is of another kind, so it is enough that they end well above it. That
spares the zeros of amounts that reach down to zero, such as rain. Any other value must
be farther from the rest than they range.

A value that the other columns predict, such as no wage without a job, is a state of the
row. The model treats it as missing too, but it is not reported.
"""

import numpy as np

from .._runtime.arrays import Array, dot
from .._runtime.limits import LARGEST
from .far.levels import LevelTest

FEWEST_ROWS = 3
# At one end there may be this many, such as 97, 98 and 99.
MOST_PLACEHOLDERS = 3
# The rest must be this rich, or the column holds codes, and none of them is special.
FEWEST_OTHER_VALUES = 4
FEWEST_OTHER_ROWS = 10
# The rest ends at this quantile, and its tail begins at that one.
END_QUANTILE = 0.02
TAIL_QUANTILE = 0.25
# Zero is apart if the positive values end this many lengths of their tail above it.
TAIL_LENGTHS = 1.2
# That tail counts as at least this many steps between values.
FEWEST_STEPS = 2
# If one value holds more than this share of the rest, they are listed prices or grades,
# and zero may well be on the list.
LISTED_SHARE = 0.25
# Any other value is apart if it lies this many times the range of the rest beyond it.
RANGES = 1.5
# The other columns predict a value if they explain this share of where it stands.
EXPLAINED_SHARE = 0.3
# There a predictor counts as at most this many spreads out.
REACH = 30.0


def repeated_values_apart(numbers: Array) -> list[float]:
    """The values of a column that may be placeholders."""
    values = numbers[np.isfinite(numbers)].clip(-LARGEST, LARGEST)
    distinct, counts = np.unique(values, return_counts=True)
    lowest = _apart_below(distinct, counts, is_low_end=True)
    is_left = ~np.isin(distinct, lowest)

    # The high end is the low end of the mirrored column.
    mirrored = -distinct[is_left][::-1]
    mirrored_counts = counts[is_left][::-1]
    highest = _apart_below(mirrored, mirrored_counts, is_low_end=False)
    return lowest + [-value for value in highest]


def _apart_below(values: Array, counts: Array, is_low_end: bool) -> list[float]:
    """The repeated ones among the least of sorted values, if they lie apart."""
    repeated = np.flatnonzero(counts >= FEWEST_ROWS)[:MOST_PLACEHOLDERS]
    for last in repeated[::-1]:
        shared = repeated[repeated <= last]
        n_shared = counts[shared].sum()
        n_stray = counts[: last + 1].sum() - n_shared
        if n_stray > max(FEWEST_ROWS, END_QUANTILE * counts.sum()):
            continue

        other_values = values[last + 1 :]
        other_counts = counts[last + 1 :]
        rest = np.repeat(other_values, other_counts)
        if len(other_values) < FEWEST_OTHER_VALUES or len(rest) < FEWEST_OTHER_ROWS:
            continue

        step = float(np.median(np.diff(other_values)))
        is_minority = n_shared < len(rest)
        is_measured = other_counts.max() <= LISTED_SHARE * len(rest)
        may_be_zero = is_low_end and is_minority and is_measured
        if may_be_zero and _is_below_positive(values[last], rest, step):
            return values[shared].tolist()
        if _is_beyond_range(values[last], other_values, other_counts):
            return values[shared].tolist()
    return []


def _is_below_positive(value: float, rest: Array, step: float) -> bool:
    """Whether zero or less lies well below the tail of the sorted, positive `rest`."""
    if not value <= 0 < rest[0]:
        return False
    end, tail = np.quantile(rest, [END_QUANTILE, TAIL_QUANTILE])
    return bool(end - value > TAIL_LENGTHS * max(tail - end, FEWEST_STEPS * step))


def _is_beyond_range(value: float, others: Array, counts: Array) -> bool:
    """Whether a value is farther below the sorted `others` than those range.

    Sizes have long tails away from zero, so there the ratios must be so far apart too.
    """
    # A few stray values at either end do not count, unless they repeat.
    shares_up_to = np.cumsum(counts) / counts.sum()
    shares_below = shares_up_to - counts / counts.sum()
    is_inner = (shares_up_to > END_QUANTILE) & (shares_below < 1 - END_QUANTILE)
    core = others[is_inner | (counts >= FEWEST_ROWS)]
    if len(core) < FEWEST_OTHER_VALUES or core[0] - value <= RANGES * np.ptp(core):
        return False
    if core[0] >= 0 or core[-1] > 0:
        return True
    logs = np.log(-core[core < 0])
    return bool(np.log(-value) - logs.max() > np.ptp(logs))


def are_predicted(is_held: Array, predictors: Array | None, keys: list[Array]) -> Array:
    """Whether the other columns tell which rows hold each of k values.

    `is_held` (n, k) is 1 where a row holds a value. The `predictors` (n, d) include a
    constant. Each of the `keys` is the codes (n,) of a column, with missing cells in
    such rows.
    """
    centred = is_held - is_held.mean(axis=0)
    total = (centred**2).sum(axis=0)
    is_predicted = np.zeros(is_held.shape[1], dtype=bool)

    if predictors is not None:
        points = predictors.clip(-REACH, REACH)
        moments = points.T @ points + np.eye(points.shape[1])
        pulls = np.linalg.solve(moments, points.T).T
        # Each row's error when it is left out.
        errors = centred - pulls @ (points.T @ centred)
        errors /= (1 - dot(pulls, points))[:, None]
        is_predicted |= (errors**2).sum(axis=0) < (1 - EXPLAINED_SHARE) * total

    test = LevelTest(centred)
    for codes in keys:
        is_predicted |= test.share_left(codes) ** 2 < 1 - EXPLAINED_SHARE
    return is_predicted
