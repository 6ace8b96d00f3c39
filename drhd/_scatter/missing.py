"""Missing cells, and what a row's other cells lead one to expect of them.

Take a normal law with the mean μ and the precision (inverse scatter) P. For a row x
with missing cells in the columns g, whose other columns are o, the missing cells have

    the conditional mean          μ[g] - inv(P[g, g]) P[g, o] (x[o] - μ[o]),
    the conditional covariance    inv(P[g, g]).

That mean is also the filling with the least Mahalanobis distance from μ. A row with k
missing cells needs only a k × k system, and rows with the same k are solved together.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, Array, dot, norm, product, slices, unit
from .._runtime.limits import LARGEST, ROUNDING
from .lost import Lost
from .low_rank import Factor, LowRank
from .marginals import scaled

# Added to a precision's unit diagonal, so that rounding leaves no block singular.
PRECISION_RIDGE = ROUNDING / 100
# The numbers in one batch of systems, which bounds the memory.
BATCH_NUMBERS = 8 * CACHE
# The same for the cells of the rows that are filled together.
PART_NUMBERS = 16 * CACHE


class MissingBatch(NamedTuple):
    """m rows that have k missing cells each."""

    rows: Array  # (m,), their positions
    columns: Array  # (m, k), the columns g of those cells

    def flat_indices(self, d: int) -> Array:
        """The places (m, k, k) of the blocks P[g, g] in a flattened P (d, d)."""
        return d * self.columns[:, :, None] + self.columns[:, None, :]


def missing_batches(is_missing: Array, takes_rows: bool) -> Iterator[MissingBatch]:
    """The incomplete rows, in batches with the same number k of missing cells.

    A caller that `takes_rows` P[g], and not only the blocks P[g, g], gets smaller ones.
    """
    d = is_missing.shape[1]
    counts = is_missing.sum(axis=1)
    for k in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == k)
        numbers_per_row = k * d if takes_rows else k * k + d
        for part in slices(len(rows), BATCH_NUMBERS // numbers_per_row):
            columns = np.flatnonzero(is_missing[rows[part]]) % d
            yield MissingBatch(rows[part], columns.reshape(-1, k))


def summed_covariances(precision: Array, is_missing: Array) -> Array:
    """The sum (d, d) of the rows' conditional covariances, which filling loses."""
    d = len(precision)
    total = np.zeros(d * d)
    for batch in missing_batches(is_missing, takes_rows=False):
        places = batch.flat_indices(d)
        covariances = np.linalg.inv(precision.take(places))
        np.add.at(total, places.ravel(), covariances.ravel())
    return total.reshape(d, d)


def conditional_means(precision: Array, offsets: Array) -> Array:
    """Offsets (n, d) from the mean, with each missing cell at its conditional mean."""
    d = len(precision)
    is_missing = np.isnan(offsets)
    offsets = np.where(is_missing, 0, offsets)
    # With zeros in those cells, a product with all of P gives P[g, o] (x[o] - μ[o]).
    pulls = product(offsets, precision)

    for batch in missing_batches(is_missing, takes_rows=False):
        cells = (batch.rows[:, None], batch.columns)
        blocks = precision.take(batch.flat_indices(d))
        offsets[cells] = np.linalg.solve(blocks, -pulls[cells][..., None])[..., 0]
    return offsets


def has_missing(rows: Array) -> bool:
    return rows.dtype.kind == "f" and bool(np.isnan(rows).any())


def filled(rows: Array, location: Array, whitening: Factor) -> Array:
    """`Precision.fill`, for a caller that needs it only once."""
    if not has_missing(rows):
        return rows
    return precision_of(whitening).fill(rows, location)


class Precision(ABC):
    """The precision whitening @ whitening.T.

    Attributes
    ----------
    spreads : ndarray of shape (d,)
        The standard deviation of each cell, given all the others.
    """

    spreads: Array

    def fill(self, rows: Array, location: Array) -> Array:
        """The rows (n, d), with their missing cells at their conditional means.

        `location` is μ, and may differ by row.
        """
        if not has_missing(rows):
            return rows
        rows = np.array(rows, dtype=float)
        location = np.broadcast_to(location, rows.shape)

        incomplete_rows = np.flatnonzero(np.isnan(rows).any(axis=1))
        for part in slices(len(incomplete_rows), PART_NUMBERS // rows.shape[1]):
            members = incomplete_rows[part]
            incomplete = rows[members]
            with np.errstate(over="ignore"):
                means = self._means(incomplete, location[members])
            means = means.clip(-LARGEST, LARGEST)
            rows[members] = np.where(np.isnan(incomplete), means, incomplete)
        return rows

    @abstractmethod
    def _means(self, rows: Array, location: Array) -> Array:
        """The conditional means (m, d). It copies the rows, so they must be few."""

    @abstractmethod
    def uncertainty(self, is_missing: Array) -> Lost:
        """The mean conditional covariance, which filling loses."""


class MatrixPrecision(Precision):
    """It costs d³ to build, so keep it."""

    def __init__(self, whitening: Array) -> None:
        self.spreads = 1 / norm(whitening)
        # In units of the spreads, so that its diagonal is 1.
        factor = unit(whitening)
        self._matrix = factor @ factor.T
        self._matrix[np.diag_indices(len(factor))] += PRECISION_RIDGE

    def _means(self, rows: Array, location: Array) -> Array:
        offsets = conditional_means(self._matrix, scaled(rows, location, self.spreads))
        return location + offsets * self.spreads

    def uncertainty(self, is_missing: Array) -> Lost:
        total = summed_covariances(self._matrix, is_missing)
        return Lost(total * np.outer(self.spreads, self.spreads) / len(is_missing))


class LowRankPrecision(Precision):
    """In the scales of a `LowRank` scatter it is I + A G A', for the axes A."""

    def __init__(self, scatter: LowRank) -> None:
        self.spreads = scatter.scales / scatter.stretched_lengths(-1)
        self._scatter = scatter
        # The diagonal of G. Rounding must leave no block singular.
        self._excess = np.maximum(scatter.spreads**-2, ROUNDING) - 1

    def _means(self, rows: Array, location: Array) -> Array:
        scales = self._scatter.scales
        is_missing = np.isnan(rows)
        offsets = np.nan_to_num(scaled(rows, location, scales))
        pulls = self._scatter.stretch(offsets, -2)
        for offset, pull, columns in zip(offsets, pulls, is_missing, strict=True):
            left, right = self._covariance_factors(columns)
            offset[columns] = -pull[columns] + left @ (right @ pull[columns])
        return location + offsets * scales

    def uncertainty(self, is_missing: Array) -> Lost:
        total = np.zeros(is_missing.shape[1])
        for columns in is_missing[is_missing.any(axis=1)]:
            left, right = self._covariance_factors(columns)
            total[columns] += 1 - dot(left, right.T)
        return Lost(total * self._scatter.scales**2 / len(is_missing))

    def _covariance_factors(self, columns: Array) -> tuple[Array, Array]:
        """L (k, r) and R (r, k), for which inv(P[g, g]) = I - L R (Woodbury)."""
        axes = self._scatter.axes[columns]
        k, r = axes.shape
        weighted = (axes * self._excess).T
        if k < r:  # the same by the smaller system
            return np.linalg.solve(np.eye(k) + axes @ weighted, axes), weighted
        return axes, np.linalg.solve(np.eye(r) + weighted @ axes, weighted)


def precision_of(whitening: Factor) -> Precision:
    if isinstance(whitening, LowRank):
        return LowRankPrecision(whitening)
    return MatrixPrecision(whitening)
