"""Gaps that are filled from a nearby row, for a sample of any shape.

A conditional mean would put a row between two clusters, or in the hole of a ring.
"""

import numpy as np

from .._runtime.arrays import CACHE, Array, norm, product, slices
from .._runtime.limits import HORIZON, ROUNDING
from .._runtime.seeding import shuffled
from .bulk import neighbour_scatter
from .gaps import filled, has_gaps
from .marginals import scaled

# A donor is the most central of so many nearest rows, and so is no outlier itself.
CANDIDATES = 7
# In the search for them a cell counts as at most so many scales out.
REACH = 100.0
# The rows that fill a sample's own gaps.
DONOR_ROWS = 5000


class Donors:
    """The rows of a sample. Where they have gaps themselves, they cannot give."""

    def __init__(self, sample: Array, most: int | None = None) -> None:
        sample = shuffled(sample, 0)[:most]
        scatter = neighbour_scatter(sample)
        self._units, self._whitening = scatter[:2], scatter.whitening()
        self._is_gap = np.isnan(sample)
        self._sample = filled(sample, scatter.location, self._whitening)
        self._rows = scaled(self._sample, *self._units).clip(-REACH, REACH)
        self._terms = np.hstack(
            [-2 * self._rows, self._rows**2, HORIZON * self._is_gap]
        ).T

    def fill(self, rows: Array) -> Array:
        """A donor's values are adjusted, so that tight relations hold."""
        rows, gappy = np.array(rows, dtype=float), np.flatnonzero(np.isnan(rows).any(1))
        for part in slices(len(gappy), 16 * CACHE // len(self._sample)):
            some = rows[gappy[part]]
            donors = self._sample[self._choose(some)]
            rows[gappy[part]] = filled(some, donors, self._whitening)
        return rows

    def _choose(self, rows: Array) -> Array:
        is_gap = np.isnan(rows)
        known = np.nan_to_num(scaled(rows, *self._units)).clip(-REACH, REACH)
        squares = product(np.hstack([known, ~is_gap, is_gap]), self._terms)
        squares += (known**2).sum(axis=1, keepdims=True)
        count = min(CANDIDATES, len(self._sample))
        near = np.argpartition(squares, count - 1, axis=1)[:, :count]
        points = self._rows[near]
        remoteness = norm(points[:, :, None] - points[:, None]).sum(axis=2)
        # A stored row must get its own values back, so that it can be left out.
        is_same = np.take_along_axis(squares, near, axis=1) < ROUNDING * REACH
        remoteness[~is_same & is_same.any(axis=1, keepdims=True)] = np.inf
        return near[np.arange(len(rows)), remoteness.argmin(axis=1)]


def completed(rows: Array) -> Array:
    """A sample, with its gaps filled from its own rows."""
    return Donors(rows, DONOR_ROWS).fill(rows) if has_gaps(rows) else rows
