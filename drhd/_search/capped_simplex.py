"""Projection onto the capped simplex, whose points lie in [0, 1] and have a given sum.

The nearest such point to y is clip(y - shift, 0, 1), for the one shift that gives the
sum. Once it is known which entries reach 1, the others are a projection onto a plain
simplex. Its shift is the greatest, over j, of

    (the sum of their j largest - the sum that they must reach) / j.

That shift may bring more entries to 1, so the two steps alternate. An entry with a mass
counts as that many equal entries.

The kernel depth's descent, in `hilbert`, projects its weights so after each step.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, last_true, rough_order, true_counts
from .._runtime.tiles import clip_to_unit

# Alternations of the two steps. The final scaling makes up for what they leave.
SHIFT_PASSES = 2
# The shift is at least this far below the last entry that the total needs, so that the
# weights never sum to 0.
MIN_SHIFT = 1e-6


class _Sorted(NamedTuple):
    """Rows (m, n) of entries from the largest down, and their running totals."""

    falling: Array
    sums: Array  # of the entries times their masses
    held: Array | None  # of the masses


def capped_weights(targets: Array, total: Array, masses: Array | None = None) -> Array:
    """Project float32 `targets` (m, n) to the sums `total` (m,), and scale to sum 1.

    This works in place. No weight is then much above its mass (m, n) over the total.
    """
    m, n = targets.shape
    held = None
    if masses is None:
        falling = np.sort(targets, axis=1)[:, ::-1]
        n_needed = np.minimum(np.ceil(total).astype(int), n)
    else:
        flat_order = rough_order(targets)[:, ::-1] + n * np.arange(m)[:, None]
        falling = targets.take(flat_order)
        sorted_masses = masses.take(flat_order).astype(float)  # some are tiny
        held = np.cumsum(sorted_masses, axis=1)
        n_needed = 1 + true_counts(held[:, :-1] < total[:, None])

    # The shift lies within 1 below the last entry that the total needs. Measuring from
    # that entry keeps the sums small enough for float32.
    origin = falling[np.arange(m), n_needed - 1, None]
    falling = np.subtract(falling, origin, order="C").clip(-1, 1)
    terms = falling if masses is None else falling * sorted_masses
    shift = _shift(_Sorted(falling, np.cumsum(terms, axis=1), held), total)

    targets -= origin
    targets -= shift[:, None]
    clip_to_unit(targets)
    if masses is not None:
        targets *= masses
    targets /= np.einsum("mn->m", targets)[:, None]
    return targets


def _shift(entries: _Sorted, total: Array) -> Array:
    """The shift (m,) that gives each row its total."""
    n = entries.falling.shape[1]
    shift = np.zeros_like(total)
    for _ in range(SHIFT_PASSES):
        is_capped = entries.falling >= 1 + shift[:, None]
        n_capped = np.minimum(true_counts(is_capped), n - 1)
        shift = _simplex_shift(entries, n_capped, total)
    return shift


def _simplex_shift(entries: _Sorted, n_capped: Array, total: Array) -> Array:
    """The greatest (sums - goal) / j, where j counts the entries after the capped."""
    falling, sums, held = entries
    m, n = falling.shape
    # Indices are into the flattened arrays, which `take` reads fastest.
    row_start = n * np.arange(m)
    last_capped = row_start + n_capped - 1

    def of_capped(totals: Array) -> Array:
        return np.where(n_capped > 0, totals.take(last_capped), 0)

    capped_mass = n_capped if held is None else of_capped(held)
    # `sums` includes the capped entries, so the goal for the others does too.
    goal = total - capped_mass + of_capped(sums)

    def count(index: Array) -> Array:
        return index - last_capped if held is None else held.take(index) - capped_mass

    def stays_positive(index: Array) -> Array:
        # The test passes the capped entries and the first after them, so that it is
        # true up to one index and false from there on, as a bisection needs.
        is_first = index <= last_capped + 1
        return is_first | (falling.take(index) * count(index) > sums.take(index) - goal)

    last_positive = last_true(stays_positive, row_start, n)
    shift = (sums.take(last_positive) - goal) / count(last_positive)
    return shift.clip(-1, -MIN_SHIFT).astype(np.float32)
