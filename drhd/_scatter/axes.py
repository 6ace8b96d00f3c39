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
from .._runtime.limits import MAX_ORDER
from .factors import OFF_SPAN
from .marginals import scaled
from .missing import filled
from .units import standardise

# The shrinkage is (d / n)³, and at least this. So with many rows a tight relation stays
# tight, and with no more rows than columns nothing is decorrelated.
MIN_SHRINKAGE = 1e-4


class Axes(NamedTuple):
    """Along each axis, the rows that were fitted have a spread of 1, or none.

    A column that is not `mixed` with others is its own decorrelated column. Its two
    axes are held once, and count twice.
    """

    centre: Array  # (d,)
    scales: Array  # (d,); tiny for a constant column, so that to leave it is far
    mixed: Array  # (v,), the columns that are decorrelated
    decorrelation: Array  # (v, v)
    n_varying: int  # the columns that are not constant

    def project(self, rows: Array) -> Array:
        """The coordinates (m, d + v) of rows: the columns, then the mixed ones."""
        standard = scaled(rows, self.centre, self.scales)
        if len(self.mixed) == 0:
            return standard
        return np.hstack(
            [standard, product(standard[:, self.mixed], self.decorrelation)]
        )

    def by_column(self, values: Array) -> Array:
        """The sum (m, d) of the `values` (m, d + v) over each column's two axes."""
        d = len(self.centre)
        of_decorrelated = values[:, :d].copy()
        of_decorrelated[:, self.mixed] = values[:, d:]
        return values[:, :d] + of_decorrelated

    def normals(self, axis_indices: Array) -> Array:
        """The normals (m, d) of these axes in the user's columns, of any length."""
        d = len(self.centre)
        standard = 1.0 * (np.arange(d) == axis_indices[:, None])
        is_mixed = axis_indices >= d
        mixtures = self.decorrelation.T[axis_indices[is_mixed] - d]
        standard[np.ix_(is_mixed, self.mixed)] = mixtures
        return standard / self.scales

    def fill(self, rows: Array) -> Array:
        """The rows, with their missing cells at their conditional means."""
        mixed = self.mixed
        complete = np.where(np.isnan(rows), self.centre, rows)
        whitening = self.decorrelation / self.scales[mixed, None]
        complete[:, mixed] = filled(rows[:, mixed], self.centre[mixed], whitening)
        return complete


def fit_axes(rows: Array, masses: Array | None, shrinkage_rows: int | None) -> Axes:
    """The axes of complete rows (n, d), shrunk as for these or `shrinkage_rows`."""
    standard, median, sizes = standardise(rows, robust=False)
    means = np.average(standard, axis=0, weights=masses)
    spreads = _spreads(standard, masses)
    varies = spreads > 0
    n_varying = int(varies.sum())

    total = len(rows) if masses is None else round(masses.sum())
    shrinkage = max((n_varying / (shrinkage_rows or total)) ** 3, MIN_SHRINKAGE)
    mixed = np.empty(0, dtype=int)
    decorrelation = np.eye(0)
    if shrinkage < 1 and 0 < n_varying <= MAX_ORDER:
        mixed = np.flatnonzero(varies)
        points = (standard - means)[:, mixed] / spreads[mixed]
        decorrelation = _decorrelation(points, masses, shrinkage)
    scales = sizes * np.where(varies, spreads, OFF_SPAN)
    return Axes(median + sizes * means, scales, mixed, decorrelation, n_varying)


def _spreads(points: Array, masses: Array | None) -> Array:
    """The standard deviation (d,) of each column."""
    deviations = points - np.average(points, axis=0, weights=masses)
    return np.sqrt(np.average(deviations**2, axis=0, weights=masses))


def _decorrelation(points: Array, masses: Array | None, shrinkage: float) -> Array:
    """The symmetric root for standardised points (n, d), scaled to unit spreads."""
    n, d = points.shape
    heavy = points if masses is None else points * (masses / masses.mean())[:, None]
    shrunk = (1 - shrinkage) * heavy.T @ points / n + shrinkage * np.eye(d)
    variances, vectors = np.linalg.eigh(shrunk)
    root = vectors / np.sqrt(variances) @ vectors.T
    return root / _spreads(points @ root, masses)
