"""Missing cells, and what a row's other cells lead one to expect of them.

Take a normal law with the mean μ and the precision (inverse scatter) P. For a row x
with missing cells in the columns g, whose other columns are o, the missing cells have

    the conditional mean          μ[g] - inv(P[g, g]) P[g, o] (x[o] - μ[o]),
    the conditional covariance    inv(P[g, g]).

That mean is also the filling with the least Mahalanobis distance from μ. A row with k
missing cells needs only a k × k system, and rows with the same k are solved together.

`Completion` alternates this with a fit of μ and P, which is the EM algorithm.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, Array, capped, norm, product, slices, unit
from .._runtime.limits import HORIZON, LARGEST, ROUNDING
from .marginals import scaled
from .spectrum import Spectrum, cross_validated

# The most steps of EM each time that the bulk is chosen.
MAX_EM_STEPS = 12
# EM has converged once a step changes the cells' conditional spreads by this share, in
# root mean square. A tight relation needs many steps, and a loose one two or three.
EM_RTOL = 0.03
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


def filled(rows: Array, location: Array, whitening: Array) -> Array:
    """`Precision.fill`, for a caller that needs it only once."""
    if not has_missing(rows):
        return rows
    return Precision(whitening).fill(rows, location)


class Precision:
    """The precision whitening @ whitening.T. It costs d³ to build, so keep it.

    Attributes
    ----------
    spreads : ndarray of shape (d,)
        The standard deviation of each cell, given all the others.
    matrix : ndarray of shape (d, d)
        The precision in units of those spreads, so that its diagonal is 1.
    """

    def __init__(self, whitening: Array) -> None:
        factor = unit(whitening)
        self.matrix = factor @ factor.T
        self.matrix[np.diag_indices(len(factor))] += PRECISION_RIDGE
        self.spreads = 1 / norm(whitening)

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
            rows[members] = self._fill_part(rows[members], location[members])
        return rows

    def _fill_part(self, rows: Array, location: Array) -> Array:
        """`fill`. It copies the rows several times, so they must be few."""
        offsets = conditional_means(self.matrix, scaled(rows, location, self.spreads))
        with np.errstate(over="ignore"):
            means = (location + offsets * self.spreads).clip(-LARGEST, LARGEST)
        return np.where(np.isnan(rows), means, rows)

    def uncertainty(self, is_missing: Array) -> Array:
        """The mean conditional covariance (d, d) that filling loses."""
        total = summed_covariances(self.matrix, is_missing)
        return total * np.outer(self.spreads, self.spreads) / len(is_missing)


class Completion:
    """Standardised rows, filled with 0 at first, and then by `refill`.

    Attributes
    ----------
    points : ndarray of shape (n, d)
        The filled rows.
    is_missing : ndarray of shape (n, d)
        The cells that were missing.
    lost : ndarray of shape (d, d)
        What a covariance of the points lacks: the uncertainty of the missing cells,
        plus the given matrix `lost_by_ties`.
    """

    def __init__(self, standard: Array, lost_by_ties: Array) -> None:
        self._lost_by_ties = lost_by_ties
        self.is_missing = np.isnan(standard)
        self.points = capped(np.nan_to_num(standard), HORIZON)
        # Until the first fit, a missing cell hides the whole variance of its column,
        # which is 1.
        self.lost = lost_by_ties + np.diag(self.is_missing.mean(axis=0))
        # The conditional spreads by which the missing cells were last filled.
        self._spreads = np.ones(standard.shape[1])

    def refill(self, is_bulk: Array) -> None:
        """Fill all rows anew, by EM on those of the first rows that `is_bulk` marks."""
        if self.is_missing.any():
            self.fit(is_bulk)

    def fit(self, is_bulk: Array, rtol: float = EM_RTOL) -> Spectrum:
        """`refill`, and return the scatter of the marked rows."""
        bulk_rows = np.flatnonzero(is_bulk)
        fit = cross_validated(self.points[bulk_rows], self.lost)
        if not self.is_missing.any():
            return fit

        unfilled = np.where(self.is_missing, np.nan, self.points)
        precision = Precision(fit.whitening)
        for _ in range(MAX_EM_STEPS):
            if self._change(precision) <= rtol:
                break
            self._spreads = precision.spreads
            bulk = precision.fill(unfilled[bulk_rows], fit.location)
            lost_by_filling = precision.uncertainty(self.is_missing[bulk_rows])
            self.lost = self._lost_by_ties + lost_by_filling
            fit = cross_validated(bulk, self.lost)
            precision = Precision(fit.whitening)

        self.points = precision.fill(unfilled, fit.location)
        return fit

    def _change(self, precision: Precision) -> float:
        """How far, relatively, its spreads are from those that were last used."""
        changes = np.log(precision.spreads / self._spreads)
        return float(np.sqrt(np.mean(changes**2)))

    def distances(self, is_bulk: Array, fit: Spectrum | None = None) -> Array:
        """Each row's distance (n,) from those of the first rows that `is_bulk` marks.

        A marked row is measured by a fit that did not see it, as the others are. A
        caller that has their scatter passes it as `fit`.
        """
        bulk_rows = np.flatnonzero(is_bulk)
        if fit is None:
            fit = cross_validated(self.points[bulk_rows], self.lost)
        distances = fit.distances(self.points)
        distances[bulk_rows] = fit.held_out_distances
        return distances
