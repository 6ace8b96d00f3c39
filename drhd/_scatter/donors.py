"""Missing cells, filled from a nearby row, the *donor*.

A conditional mean would put a row between two clusters, or in the hole of a ring. So a
row with missing cells finds its nearest rows in the sample, by the cells that it has.
Its donor is the one of these candidates with the least sum of distances to the others.
The missing cells then get their conditional means about the donor, and not about the
sample's centre: these are the donor's values, adjusted so that tight relations between
columns hold.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, Array, norm, product, slices
from .._runtime.limits import HORIZON, ROUNDING
from .._runtime.seeding import shuffled
from .bulk import neighbour_scatter
from .marginals import scaled
from .missing import has_missing, precision_of

# A donor is the most central of this many nearest rows, and so is no outlier itself.
N_CANDIDATES = 7
# In the search for them, a cell counts as at most this many scales out.
MAX_CELL = 100.0
# A squared distance below this is the rounding of zero.
SAME_ROW_SQUARE = ROUNDING * MAX_CELL
# The rows that fill a sample's own missing cells. More would make the cost quadratic.
DONOR_ROWS = 5000
# The distances that are held at once, which bounds the memory.
BLOCK_DISTANCES = 16 * CACHE


class Donors:
    """The rows of a sample, or `max_rows` of them, ready to fill missing cells.

    A row is the last choice for a cell that it misses itself.
    """

    def __init__(self, sample: Array, max_rows: int | None = None) -> None:
        sample = shuffled(sample, 0)[:max_rows]
        self._scatter = neighbour_scatter(sample)
        self._precision = precision_of(self._scatter.whitening())
        self._sample = self._precision.fill(sample, self._scatter.location)
        self._points = self._standard(self._sample)

        # The donors' side (3 d, n) of the product in `_squared_distances`. HORIZON
        # serves as a penalty that is far above any one cell's squared difference.
        penalties = HORIZON * np.isnan(sample)
        self._terms = np.hstack([-2 * self._points, self._points**2, penalties]).T

    def fill(self, rows: Array, keeps_own: bool = True) -> Array:
        """A copy of `rows` (m, d) without missing cells.

        With `keeps_own`, a row of the sample gets its own values back. A leave-one-out
        depth could otherwise not recognise it.
        """
        rows = np.array(rows, dtype=float)
        incomplete_rows = np.flatnonzero(np.isnan(rows).any(axis=1))
        n, d = self._sample.shape
        numbers_per_row = max(n, N_CANDIDATES * d)
        for part in slices(len(incomplete_rows), BLOCK_DISTANCES // numbers_per_row):
            block = rows[incomplete_rows[part]]
            donors = self._sample[self._choose(block, keeps_own)]
            rows[incomplete_rows[part]] = self._precision.fill(block, donors)
        return rows

    def _standard(self, rows: Array) -> Array:
        """The rows in the columns' own scales. Missing cells stay NaN."""
        standard = scaled(rows, self._scatter.location, self._scatter.scales)
        return standard.clip(-MAX_CELL, MAX_CELL)

    def _squared_distances(self, rows: Array) -> Array:
        """From each row to each donor (m, n), over the cells that the row has.

        The sum of (x - y)² is expanded, so that one product does the work. It also adds
        a penalty for each missing cell that the two share. For a row x and a donor y,
        the three blocks of the product are x (-2 y), (x is known) y², and (x is
        missing) penalty.
        """
        is_missing = np.isnan(rows)
        known = np.nan_to_num(self._standard(rows))
        squares = product(np.hstack([known, ~is_missing, is_missing]), self._terms)
        squares += (known**2).sum(axis=1, keepdims=True)
        return squares

    def _choose(self, rows: Array, keeps_own: bool) -> Array:
        """The position (m,) of each row's donor."""
        squares = self._squared_distances(rows)
        count = min(N_CANDIDATES, len(self._sample))
        candidates = np.argpartition(squares, count - 1, axis=1)[:, :count]

        points = self._points[candidates]  # (m, count, d)
        distance_sums = norm(points[:, :, None] - points[:, None]).sum(axis=2)

        if keeps_own:
            is_same = np.take_along_axis(squares, candidates, axis=1) < SAME_ROW_SQUARE
            is_stored = is_same.any(axis=1, keepdims=True)
            distance_sums[is_stored & ~is_same] = np.inf

        return candidates[np.arange(len(rows)), distance_sums.argmin(axis=1)]


class FilledSample(NamedTuple):
    """A sample whose missing cells were filled from its own rows."""

    rows: Array  # (n, d)
    was_missing: Array | None  # (n, d); None if no cell was


def fill_sample(rows: Array) -> FilledSample:
    if not has_missing(rows):
        return FilledSample(rows, None)
    return FilledSample(Donors(rows, DONOR_ROWS).fill(rows), np.isnan(rows))


def completed(rows: Array) -> Array:
    """The rows of `fill_sample`."""
    return fill_sample(rows).rows


class LazyDonors:
    """The donors that filled a sample, so that queries are filled alike.

    They are fitted when they are first needed, and never to the filled cells. Those
    nearly tie with their donors' cells, which in few rows would pass for a scale.
    """

    def __init__(self, sample: FilledSample) -> None:
        self._sample = sample
        self._donors: Donors | None = None

    def fill(self, queries: Array, keeps_own: bool = True) -> Array:
        if not has_missing(queries):
            return queries
        if self._donors is None:
            rows, was_missing = self._sample
            if was_missing is None:
                self._donors = Donors(rows)
            else:
                self._donors = Donors(np.where(was_missing, np.nan, rows), DONOR_ROWS)
        return self._donors.fill(queries, keeps_own)
