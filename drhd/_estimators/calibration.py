"""Which rows a detector stores and calibrates on, and its threshold."""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.warning import warn
from .._scatter.estimate import Scatter
from .._scatter.shrinkage import SAMPLE_SHARE, WILD
from .._scatter.units import Units

# Rows to calibrate on, if there are so many: p-values reach 1 in that. A large fit can
# afford a fifth of its rows, up to a limit. A small contamination gets more, so that
# this many are expected below the threshold.
ROWS, MANY_ROWS, ROWS_BELOW = 2500, 10_000, 100
# contamination="auto" flags a depth that is this many times less than the median one.
# Far from the centre a depth is delta over the distance, so this is a fence at three
# times the typical distance, as in a bagplot.
FENCE = 3.0
# Rows beyond that fence, and so many standard deviations away, are not stored if they
# are more than this share.
NEAREST_FENCE, MASKING_SHARE = 5.0, 0.05
# The MCD leaves out this share of the rows, besides the contamination.
SPARE_SHARE = 0.05
# A scatter draws the rows that it has seen inward, by about d^1.5 / n standard
# deviations of their distances. From so much on, calibration is cross-fitted.
SEEN_SHIFT = 0.04
FOLDS, MOST_FOLDS, FEWEST_ROWS = 5, 20, 10


def size(n: int, contamination: float | None) -> int:
    """The most of n rows to calibrate on. None stands for contamination="auto"."""
    for_threshold = min(ROWS_BELOW / (contamination or 1), n)
    return max(ROWS, min(n // 5, MANY_ROWS), int(for_threshold))


def support(contamination: float | None) -> float:
    """The share of the rows that the MCD fits, which must leave the outliers out."""
    return float(np.clip(1 - (contamination or 0) - SPARE_SHARE, 0.5, SAMPLE_SHARE))


def masking_rows(
    rows: Array, scatter: Scatter, contamination: float | None, wild_too: bool
) -> Array:
    """The far rows, if they are so many that they would be deep among one another.

    Wild rows, as from a code, stay if a quantile sets the threshold. Otherwise, if they
    outnumbered the contamination, they would set one that nothing else falls below.
    """
    distances = Units(scatter.location, scatter.whitening(), scatter.rank).distances(
        rows
    )
    typical = np.quantile(distances, support(contamination) / 2)
    is_far = distances > max(FENCE * typical, NEAREST_FENCE)
    is_far &= (distances < WILD) | (contamination is None or wild_too)
    return is_far & (is_far.mean() > MASKING_SHARE)


def folds(n: int, d: int) -> int:
    """Into how many parts to cross-fit a scatter; 0 if there is no need."""
    if n < FEWEST_ROWS or d**1.5 / n < SEEN_SHIFT:
        return 0
    # A part must be small beside the rows that the columns leave to spare.
    return FOLDS if n <= d else min(-(-FOLDS * n // (n - d)), MOST_FOLDS, n)


def folds_for_scales(n: int, total: int, d: int) -> int:
    """`folds`, for mere column scales, which all of the `total` rows have set."""
    return 0 if n < FEWEST_ROWS or 2 * d**0.5 / total < SEEN_SHIFT else FOLDS


def threshold(scores: Array, contamination: float | None, delta: float) -> float:
    """The depth below which a row is flagged. It warns if that cannot work as asked."""
    n = len(scores)
    if contamination is None:
        offset = float(np.median(scores)) / FENCE
    else:
        offset = float(np.quantile(scores, contamination))
    tied, flagged = float(np.mean(scores == offset)), float(np.mean(scores < offset))
    if offset == 0 == delta:
        warn(
            f"{tied:.0%} of the rows tie at a Tukey depth of 0, so the threshold is 0 "
            "and nothing can be flagged. Use delta > 0, which ranks them."
        )
    elif contamination is not None and max(n, 1 / contamination) > FEWEST_ROWS:
        _warn_if_unmet(contamination, n, flagged, tied, offset)
    return offset


def _warn_if_unmet(
    share: float, n: int, flagged: float, tied: float, offset: float
) -> None:
    if share * n < 1:
        warn(
            f"contamination={share:g} needs at least {np.ceil(1 / share):,.0f} rows, "
            f"and {n:,} are too few: about 1 in {n + 1:,} will be flagged. Fit on more "
            "rows, or use contamination='auto'."
        )
    elif flagged < share / 2:
        cause = (
            "they all have depth 1. Use a smaller delta"
            if offset == 1
            else "many rows are alike, as when all columns are binary. Raise "
            "contamination past the tie, or rank the rows with score_samples"
        )
        warn(
            f"Only {flagged:.1%} of the rows are flagged, not {share:.1%}, because "
            f"{tied:.1%} of the scores tie at the threshold: {cause}."
        )
