"""How many rows a detector calibrates on, and its threshold."""

from typing import Any

import numpy as np

from .._estimators import validation
from .._estimators.kinds import Kind
from .._runtime.arrays import Array
from .._runtime.limits import SMALLEST
from .._runtime.warning import warn
from .._scatter.bulk import SUPPORT
from .._scatter.fence import fence
from .subsample import FEWEST_ROWS

# Rows to calibrate on, if there are so many: p-values reach 1 in that. A large fit can
# afford a fifth of its rows, up to a limit. A small contamination gets more, so that
# this many are expected below the threshold.
CALIBRATION_ROWS, MANY_ROWS, ROWS_BELOW = 2500, 10_000, 100


def check_contamination(value: Any) -> float:
    """The share of the rows to flag, or 0 for "auto"."""
    if validation.is_auto(value):
        return 0.0
    return validation.check_share(value, "contamination, if not 'auto',", 0.5)


def size(n: int, contamination: float) -> int:
    """The most of n rows to calibrate on. 0 stands for contamination="auto"."""
    for_threshold = min(ROWS_BELOW / (contamination or 1), n)
    return max(CALIBRATION_ROWS, min(n // 5, MANY_ROWS), int(for_threshold))


def threshold(scores: Array, contamination: float, kind: Kind, d: int) -> float:
    """The depth below which a row is flagged. It warns if that cannot work as asked."""
    n = len(scores)
    if contamination:
        offset = float(np.quantile(scores, contamination))
    else:  # Far out a depth is delta over a distance.
        offset = 1 / fence(
            1 / np.maximum(scores, SMALLEST), SUPPORT, d, kind.fence_steps
        )
        offset *= offset > SMALLEST**0.5
    tied, flagged = float(np.mean(scores == offset)), float(np.mean(scores < offset))
    if offset == 0 == kind.delta:
        warn(
            f"{tied:.0%} of the rows tie at a Tukey depth of 0, so the threshold is 0 "
            "and nothing can be flagged. Use delta > 0, which ranks them."
        )
    elif contamination and max(n, 1 / contamination) > FEWEST_ROWS:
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
            "they all have depth 1. Use a smaller delta, unless the rows are all alike"
            if offset == 1
            else "many rows are alike, as when all columns are binary. Raise "
            "contamination past the tie, or rank the rows with score_samples"
        )
        warn(
            f"Only {flagged:.1%} of the rows are flagged, not {share:.1%}, because "
            f"{tied:.1%} of the scores tie at the threshold: {cause}."
        )
