"""Tell which of the user's queries are rows of the sample.

Equality would not do, since a pipeline's `fit_transform` and `transform` can differ by
rounding. So a query is a row if their *keys* agree in every column, where the key of a
value x is arcsinh((x - median) / scale). Near the median a difference of keys is in
column scales, and far from it the difference is relative, as rounding is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._projection.frame import column_scales
from .._projection.rounding import without_rounding
from .._projection.row_index import NO_ROW, RowIndex
from .._runtime.arrays import Array, distinct_rows
from .._runtime.limits import SMALLEST
from .._scatter.units import column_medians, difference

# Keys this near to each other differ only by rounding.
TOLERANCE = 1e-7
# The same for a value that may have been through float32.
FLOAT32_TOLERANCE = 1e-4
# Roughly the most that a fresh query risks being taken for a row.
FALSE_MATCH_CHANCE = 1e-3
# A column's scale is at least this share of its centre, which sets its rounding.
MIN_SCALE_SHARE = 1e-8


class LeftOut(NamedTuple):
    """The sample rows that each query is scored without, or NO_ROW."""

    own_row: Array  # (m,)
    copy: Array  # (m,), another row that equals it

    @property
    def counts(self) -> Array:
        return np.count_nonzero(np.array(self) != NO_ROW, axis=0)


def left_out_rows(
    leave_out: Array,
    find_own: Callable[[Array], Array],
    find_copy: Callable[[Array], Array],
) -> LeftOut:
    """Up to `leave_out` (m,) rows for each query. `find_own` takes a mask of those."""
    own_row = np.full(len(leave_out), NO_ROW)
    copy = np.full(len(leave_out), NO_ROW)
    loses_one = leave_out >= 1
    if loses_one.any():
        own_row[loses_one] = find_own(loses_one)
    loses_two = (leave_out >= 2) & (own_row != NO_ROW)
    if loses_two.any():
        copy = np.where(loses_two, find_copy(own_row), NO_ROW)
    return LeftOut(own_row, copy)


class StoredRows:
    """The rows of `sample` (n, d), which are indexed when they are first asked for."""

    def __init__(self, sample: Array) -> None:
        self._sample = sample
        self._index: _KeyIndex | None = None
        self._copies: Array | None = None

    def find(self, queries: Array) -> Array:
        """The row (m,) that each query is, but for rounding; or NO_ROW."""
        if self._index is None:
            self._index = _KeyIndex(self._sample)
        return self._index.find(queries)

    def copy_of(self, rows: Array) -> Array:
        """Another row (m,) that equals each of these; or NO_ROW."""
        if self._copies is None:
            self._copies = _copies(self._sample)
        return self._copies[rows]

    def left_out(self, queries: Array, leave_out: Array) -> LeftOut:
        """Up to `leave_out` (m,) rows that each query is."""
        return left_out_rows(
            leave_out, lambda mask: self.find(queries[mask]), self.copy_of
        )


def _copies(sample: Array) -> Array:
    """For each row, a neighbour in sorted order that equals it; or NO_ROW."""
    _, kinds = distinct_rows(sample + 0.0)  # adding turns -0.0 into 0.0
    order = np.argsort(kinds, kind="stable")
    is_repeat = kinds[order[1:]] == kinds[order[:-1]]
    earlier = order[:-1][is_repeat]
    later = order[1:][is_repeat]

    copies = np.full(len(sample), NO_ROW)
    copies[earlier] = later
    copies[later] = earlier
    return copies


class _KeyIndex:
    """The sample's keys, and the centres and scales that give those of a query."""

    def __init__(self, sample: Array) -> None:
        n, d = sample.shape
        self._centre = column_medians(sample)
        scales = column_scales(difference(without_rounding(sample), self._centre))
        scales = scales + MIN_SCALE_SHARE * abs(self._centre)
        self._scales = np.maximum(scales, SMALLEST)

        # Boxes of this side around the n rows fill about that share of a unit cube.
        self._max_tolerance = (FALSE_MATCH_CHANCE / n) ** (1 / d)
        self._rows = RowIndex(sample, self._keys(sample))

    def _keys(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = difference(points, self._centre) / self._scales
        return np.arcsinh(scaled.clip(-1 / SMALLEST, 1 / SMALLEST))

    def find(self, queries: Array) -> Array:
        # The values tell their precision; their container may have widened it.
        with np.errstate(over="ignore"):
            fits_float32 = queries.astype(np.float32) == queries
        tolerance = np.where(fits_float32, FLOAT32_TOLERANCE, TOLERANCE)
        tolerance = np.minimum(tolerance, self._max_tolerance)
        return self._rows.find(self._keys(queries), tolerance)
