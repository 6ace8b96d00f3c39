"""The matrix on which the regression is fitted.

Its columns are, in order: the m measurements on their scales; a level's median for each
measurement that has a key; a dummy for each measurement's heavy tie; the dummies of the
categories; and a constant. All but the first m are *conditions*, which predict and are
not judged. The dummies of a rare or missing category are missing, as its effect is
unknown.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._runtime.arrays import Array
from .scales import Scale

# The constant is this large so that no ridge shrinks the intercept.
CONSTANT = 30.0
# The least variance of a condition, which keeps dummies that repeat one another apart.
CONDITION_NOISE = 1e-4
# The least variance of a measurement, far above the rounding of the arithmetic.
MEASUREMENT_NOISE = 1e-9


class Measurement(NamedTuple):
    """A column of numbers that is judged."""

    position: int  # in the table
    values: Array  # (n,), finite or NaN
    step: float  # what it is rounded to
    heavy_tie: float | None  # a value, such as no rain, that very many rows hold

    def is_graded(self, rows: Array) -> Array:
        """Which of these rows have a value outside the heavy tie."""
        values = self.values[rows]
        if self.heavy_tie is None:
            return ~np.isnan(values)
        return ~np.isnan(values) & (values != self.heavy_tie)


class Category(NamedTuple):
    """A column whose levels may shift the measurements."""

    codes: Array  # (n,), with -1 for a missing cell
    common: Array  # the codes of the levels that are known well, the commonest first

    @property
    def width(self) -> int:
        """Its number of dummies. The commonest level needs none."""
        return len(self.common) - 1

    def dummies(self, rows: Array) -> Array:
        is_level = self.codes[rows, None] == self.common
        is_known = is_level.any(axis=1, keepdims=True)
        return np.where(is_known, is_level[:, 1:], np.nan)


@dataclass(frozen=True)
class Design:
    """The columns of the matrix. Both dictionaries keep the order of its columns."""

    measurements: list[Measurement]
    scales: list[Scale]
    medians: dict[int, Array] = field(default_factory=dict)  # (n,), by measurement
    categories: dict[int, Category] = field(default_factory=dict)

    def standard(self, rows: Array) -> Array:
        """The measurements (k, m) of these rows, on their scales."""
        pairs = zip(self.measurements, self.scales, strict=True)
        return np.column_stack([scale.apply(x.values[rows]) for x, scale in pairs])

    def is_graded(self, rows: Array) -> Array:
        """(k, m): the cells whose residuals tell a column's spread."""
        return np.column_stack([x.is_graded(rows) for x in self.measurements])

    def matrix(self, rows: Array) -> Array:
        """All columns (k, d) of these rows."""
        parts = [self.standard(rows)]
        for j, medians in self.medians.items():
            parts.append(self.scales[j].apply(medians[rows]))
        for measurement in self.measurements:
            if measurement.heavy_tie is not None:
                values = measurement.values[rows]
                is_tied = values == measurement.heavy_tie
                parts.append(np.where(np.isnan(values), np.nan, is_tied))
        for category in self.categories.values():
            parts.append(category.dummies(rows))
        parts.append(np.full(len(rows), CONSTANT))
        return np.column_stack(parts)

    def places(self, width: int) -> dict[int, slice]:
        """Where each category's dummies stand, in a matrix of this width."""
        start = width - 1 - sum(category.width for category in self.categories.values())
        places = {}
        for position, category in self.categories.items():
            places[position] = slice(start, start + category.width)
            start += category.width
        return places

    def noise(self, rows: Array, width: int) -> Array:
        """The least variance (d,) of each column: a value is known only to its step."""
        noise = np.full(width, CONDITION_NOISE)
        for j, measurement in enumerate(self.measurements):
            values = measurement.values[rows][measurement.is_graded(rows)]
            if len(values) == 0:
                continue
            log_slope = np.median(self.scales[j].log_slopes(values))
            log_step = min(log_slope + np.log(measurement.step), 0.0)
            # The variance of a uniform error of one step.
            noise[j] = np.exp(2 * log_step) / 12 + MEASUREMENT_NOISE
        return noise
