"""Projection onto the capped simplex, whose points lie in [0, 1] and have a given sum.

The nearest such point to y is clip(y - shift, 0, 1), for the one shift that gives the
sum. Once it is known which entries reach 1, the others are a projection onto a plain
simplex. Its shift is the greatest, over j, of

    (the sum of their j largest - the sum that they must reach) / j.

That shift may bring more entries to 1, so the two steps alternate.

The kernel depth's descent, in `hilbert`, projects its weights so after each step.
"""

import numpy as np

from .._runtime.arrays import Array, last_true, true_counts
from .._runtime.tiles import clip_to_unit

# Alternations of the two steps. The final scaling makes up for what they leave.
SHIFT_PASSES = 2
# The shift is at least this far below the last entry that the total needs, so that the
# weights never sum to 0.
MIN_SHIFT = 1e-6


def capped_weights(targets: Array, total: Array) -> Array:
    """Project float32 `targets` (m, n) to the sums `total` (m,), and scale to sum 1.

    This works in place. No weight is then much above 1 / total.
    """
    m, n = targets.shape
    falling = np.sort(targets, axis=1)[:, ::-1]

    # The shift lies within 1 below the last entry that the total needs. Measuring from
    # that entry keeps the sums small enough for float32.
    n_needed = np.minimum(np.ceil(total).astype(int), n)
    origin = falling[np.arange(m), n_needed - 1, None]
    falling = np.subtract(falling, origin, order="C").clip(-1, 1)
    shift = _shift(falling, total)

    targets -= origin
    targets -= shift[:, None]
    clip_to_unit(targets)
    targets /= np.einsum("mn->m", targets)[:, None]
    return targets


def _shift(falling: Array, total: Array) -> Array:
    """The shift (m,) for rows (m, n) that are sorted from the largest entry down."""
    m, n = falling.shape
    rows = np.arange(m)
    sums = np.cumsum(falling, axis=1)
    shift = np.zeros_like(total)
    for _ in range(SHIFT_PASSES):
        n_capped = np.minimum(true_counts(falling >= 1 + shift[:, None]), n - 1)
        capped_sum = np.where(n_capped > 0, sums[rows, n_capped - 1], 0)
        # `sums` includes the capped entries, so the goal for the others does too.
        goal = total - n_capped + capped_sum
        shift = _simplex_shift(falling, sums, n_capped, goal)
    return shift


def _simplex_shift(falling: Array, sums: Array, n_capped: Array, goal: Array) -> Array:
    """The greatest (sums - goal) / j, where j counts the entries after the capped."""
    m, n = falling.shape
    # Indices are into the flattened arrays, which `take` reads fastest.
    row_start = n * np.arange(m)
    last_capped = row_start + n_capped - 1

    def stays_positive(index: Array) -> Array:
        # The test passes the capped entries and the first after them, so that it is
        # true up to one index and false from there on, as a bisection needs.
        count = index - last_capped
        return (count <= 1) | (falling.take(index) * count > sums.take(index) - goal)

    last_positive = last_true(stays_positive, row_start, n)
    shift = (sums.take(last_positive) - goal) / (last_positive - last_capped)
    return shift.clip(-1, -MIN_SHIFT).astype(np.float32)
