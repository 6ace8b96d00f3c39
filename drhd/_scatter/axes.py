"""The 2 d axes of a table: its columns, and its decorrelated columns.

With the columns in their standard deviations, and R their correlations, a row x has the
decorrelated columns

    x ((1 - s) R + s I)^(-1/2).

Of all roots the symmetric one moves the columns least, so that the j-th decorrelated
column is still mostly the j-th column. The shrinkage s keeps few rows from making an
axis look thinner than it is.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, product
from .factors import OFF_SPAN
from .marginals import scaled
from .units import standardise

# The shrinkage is this share of d / n, and at least MIN_SHRINKAGE. So little of it
# leaves a tight relation tight, and a row that breaks one stands out.
SHRINKAGE_RATE = 0.03
MIN_SHRINKAGE = 1e-4


class Axes(NamedTuple):
    """Along each axis, the rows that were fitted have a spread of 1, or none."""

    centre: Array  # (d,)
    scales: Array  # (d,); tiny for a constant column, so that to leave it is far
    decorrelation: Array  # (d, d)

    def project(self, rows: Array) -> Array:
        """The coordinates (m, 2 d) of rows: the columns, then the decorrelated ones."""
        standard = scaled(rows, self.centre, self.scales)
        return np.hstack([standard, product(standard, self.decorrelation)])

    def normals(self, axis_indices: Array) -> Array:
        """The normals (m, d) of these axes in the user's columns, of any length."""
        d = len(self.centre)
        columns = axis_indices % d
        is_column = np.arange(d) == columns[:, None]
        is_decorrelated = axis_indices[:, None] >= d
        standard = np.where(is_decorrelated, self.decorrelation.T[columns], is_column)
        return standard / self.scales


def fit_axes(rows: Array) -> Axes:
    """The axes of complete rows (n, d)."""
    d = rows.shape[1]
    standard, median, sizes = standardise(rows, robust=False)
    means = standard.mean(axis=0)
    spreads = standard.std(axis=0)
    varies = spreads > 0

    decorrelation = np.eye(d)
    points = (standard - means)[:, varies] / spreads[varies]
    decorrelation[np.ix_(varies, varies)] = _decorrelation(points)
    scales = sizes * np.where(varies, spreads, OFF_SPAN)
    return Axes(median + sizes * means, scales, decorrelation)


def _decorrelation(points: Array) -> Array:
    """The symmetric root for standardised points (n, d), scaled to unit spreads."""
    n, d = points.shape
    shrinkage = max(SHRINKAGE_RATE * d / n, MIN_SHRINKAGE)
    if shrinkage >= 1 or d == 0:
        return np.eye(d)

    # The directions that few rows do not span have only the shrinkage for a variance.
    _, spreads, axes = np.linalg.svd(points / np.sqrt(n), full_matrices=False)
    gains = 1 / np.sqrt((1 - shrinkage) * spreads**2 + shrinkage)
    largest_gain = 1 / np.sqrt(shrinkage)
    root = largest_gain * np.eye(d) - (axes.T * (largest_gain - gains)) @ axes
    return root / (points @ root).std(axis=0)
