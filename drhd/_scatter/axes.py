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

# The shrinkage is (d / n)³, and at least this. So with many rows a tight relation stays
# tight, and with no more rows than columns nothing is decorrelated.
MIN_SHRINKAGE = 1e-4


class Axes(NamedTuple):
    """Along each axis, the rows that were fitted have a spread of 1, or none."""

    centre: Array  # (d,)
    scales: Array  # (d,); tiny for a constant column, so that to leave it is far
    decorrelation: Array  # (d, d)
    n_varying: int  # the columns that are not constant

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


def fit_axes(rows: Array, masses: Array | None, shrinkage_rows: int | None) -> Axes:
    """The axes of complete rows (n, d), shrunk as for these or `shrinkage_rows`."""
    n, d = rows.shape
    standard, median, sizes = standardise(rows, robust=False)
    means = np.average(standard, axis=0, weights=masses)
    spreads = _spreads(standard, masses)
    varies = spreads > 0

    points = (standard - means)[:, varies] / spreads[varies]
    total = n if masses is None else round(masses.sum())
    decorrelation = np.eye(d)
    decorrelation[np.ix_(varies, varies)] = _decorrelation(
        points, masses, shrinkage_rows or total
    )
    scales = sizes * np.where(varies, spreads, OFF_SPAN)
    return Axes(median + sizes * means, scales, decorrelation, int(varies.sum()))


def _spreads(points: Array, masses: Array | None) -> Array:
    """The standard deviation (d,) of each column."""
    deviations = points - np.average(points, axis=0, weights=masses)
    return np.sqrt(np.average(deviations**2, axis=0, weights=masses))


def _decorrelation(points: Array, masses: Array | None, shrinkage_rows: int) -> Array:
    """The symmetric root for standardised points (n, d), scaled to unit spreads."""
    n, d = points.shape
    shrinkage = max((d / shrinkage_rows) ** 3, MIN_SHRINKAGE)
    if shrinkage >= 1 or d == 0:
        return np.eye(d)

    heavy = points if masses is None else points * (masses / masses.mean())[:, None]
    shrunk = (1 - shrinkage) * heavy.T @ points / n + shrinkage * np.eye(d)
    variances, vectors = np.linalg.eigh(shrunk)
    root = vectors / np.sqrt(variances) @ vectors.T
    return root / _spreads(points @ root, masses)
