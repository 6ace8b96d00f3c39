"""How many rows a detector calibrates on, and its threshold.

A score is a depth, and a row is flagged if its score is below the threshold. The
detector's `_calibrate` chooses between two rules:

- For a given contamination, it takes that quantile of the calibration scores.
- For "auto", which is None here, it calls `fence_threshold`. Far out, a depth is delta
  over a distance, so the 1 / scores serve as distances. The threshold is 1 over their
  fence, the point at which they end by their own spread.
"""

from typing import Any

import numpy as np

from .._calibration.joining import Scale, fit_fenced_scale
from .._estimators import validation
from .._runtime.arrays import Array
from .._runtime.limits import SMALLEST
from .._runtime.masses import effective_size
from .._runtime.warning import warn
from .._scatter.bulk import SUPPORT
from .._scatter.fence import fence

# The usual number of rows to calibrate on. The least p-value is about 1 over it.
CALIBRATION_ROWS = 2500
# A large fit can afford to calibrate on a fifth of its rows, up to this many.
LARGE_CALIBRATION_ROWS = 10_000
# A small contamination gets enough rows that this many fall below the threshold.
ROWS_BELOW_THRESHOLD = 100
# Each of three views can raise a false alarm, so their fences take wider steps.
JOINED_WIDENING = 1.2
# Of the rows that the axes find ordinary, this share of all may still be far.
UNSEEN_SHARE = 0.1
# Fewer far rows than this are outliers, and never a population of their own.
MIN_POPULATION_ROWS = 40
# A sample of at most this size is a toy, whose share of flagged rows must be rough.
TOY_ROWS = 10
# A threshold is unsteady if the weights leave it fewer effective rows than this.
MIN_EFFECTIVE_ROWS = 30


def check_contamination(value: Any) -> float | None:
    """The share of the rows to flag, or None for "auto"."""
    if validation.is_auto(value):
        return None
    return validation.check_share(value, "contamination, if not 'auto',", high=0.5)


def calibration_size(n: int, contamination: float | None) -> int:
    """The number of rows to calibrate on, if a sample of n rows has that many."""
    affordable = min(n // 5, LARGE_CALIBRATION_ROWS)
    size = max(CALIBRATION_ROWS, affordable)
    if contamination is None:
        return size
    needed = int(min(ROWS_BELOW_THRESHOLD / contamination, n))
    return max(size, needed)


def fence_threshold(
    scores: Array, d: int, fence_steps: float, support: float = SUPPORT
) -> float:
    """The threshold for contamination="auto", from the scores of rows of d columns.

    The fence grows from the deepest `support` share of the rows. More `fence_steps`
    put it farther out, and so flag fewer rows.
    """
    distances = 1 / np.maximum(scores, SMALLEST)
    threshold = 1 / fence(distances, support, d, fence_steps)
    if threshold <= SMALLEST**0.5:
        # Only depths of 0, for which SMALLEST stood in, put the fence this far out.
        return 0.0
    return threshold


def joined_fences(
    depths: Array, d: int, fence_steps: list[float]
) -> tuple[list[Scale], float]:
    """The scales of the three views, by held-out `depths` (n, 3), and the threshold.

    A score is below that threshold if any view has the row beyond its fence.
    """
    support = _ordinary_share(depths, d)
    level = 1 / (2 * len(depths))  # below the share of any row
    scales = []
    for column, steps in zip(depths.T, fence_steps, strict=True):
        depth_at_fence = fence_threshold(column, d, JOINED_WIDENING * steps, support)
        scales.append(fit_fenced_scale(column, depth_at_fence, level))
    return scales, level


def _ordinary_share(depths: Array, d: int) -> float:
    """The share of the rows that every view must have within its fence.

    To the halfspace depth, any second population is far. The axes store it, unless it
    is tight, and so tell whether it is really far off.
    """
    halfspace, along_axes, _ = depths.T
    n_far = np.count_nonzero(halfspace < fence_threshold(halfspace, d, 1.0))
    if n_far < MIN_POPULATION_ROWS:
        return SUPPORT
    ordinary_share = np.mean(along_axes >= fence_threshold(along_axes, d, 1.0))
    return max(float(ordinary_share) - UNSEEN_SHARE, SUPPORT)


def warn_if_unmet(
    scores: Array,
    masses: Array | None,
    threshold: float,
    contamination: float | None,
    delta: float,
) -> None:
    """Warn if the threshold cannot flag rows as the user asked."""
    n = len(scores)
    tied_share = float(np.average(scores == threshold, weights=masses))
    flagged_share = float(np.average(scores < threshold, weights=masses))

    if threshold == 0 and delta == 0:
        warn(
            f"{tied_share:.0%} of the rows tie at a Tukey depth of 0, so the threshold "
            "is 0 and nothing can be flagged. Use delta > 0, which ranks them."
        )
        return
    if masses is not None and _has_few_heavy_rows(masses, contamination):
        warn(
            "A few rows hold most of the sample_weight, so the threshold and the "
            f"p-values rest on them: {n:,} rows count as about "
            f"{effective_size(masses):.0f}. Trim the largest weights. If they count "
            "independent repeats, pass the repeated rows, as a row is left out whole."
        )
        return
    if contamination is None:
        return
    needed_rows = 1 / contamination
    # A toy is spared the warnings, unless it asks for a share that no toy could give.
    if n <= TOY_ROWS and needed_rows <= TOY_ROWS:
        return

    if contamination * n < 1:
        warn(
            f"contamination={contamination:g} needs at least "
            f"{np.ceil(needed_rows):,.0f} rows, and {n:,} are too few: about 1 in "
            f"{n + 1:,} will be flagged. Fit on more rows, or use contamination='auto'."
        )
    elif flagged_share < contamination / 2:
        warn(
            f"Only {flagged_share:.1%} of the rows are flagged, not "
            f"{contamination:.1%}, because {tied_share:.1%} of the scores tie at the "
            f"threshold: {_cause_of_tie(threshold)}."
        )


def _has_few_heavy_rows(masses: Array, contamination: float | None) -> bool:
    """Whether there are too few effective rows, and the weights are the cause."""
    if len(masses) <= 2 * TOY_ROWS:  # which are few, whatever their weights
        return False
    needed_rows = max(MIN_EFFECTIVE_ROWS, 1 / (contamination or 1))
    return effective_size(masses) < min(needed_rows, len(masses) / 2)


def _cause_of_tie(threshold: float) -> str:
    if threshold == 1:
        return (
            "they all have depth 1. Use a smaller delta, unless the rows are all alike"
        )
    return (
        "many rows are alike, as when all columns are binary. Raise contamination "
        "past the tie, or rank the rows with score_samples"
    )
